"""Gymnasium specs that can be stored as JSON, though their options hold games, arrays or attackers."""

import dataclasses
import enum
import os
from collections.abc import Mapping

import numpy as np
from gymnasium.envs.registration import EnvSpec

from ssg_envs.core.attackers import attacker_data
from ssg_envs.core.game import Game
from ssg_envs.core.records import Record

_SCALARS = (str, int, float, type(None))


class _SpecWithObjects(EnvSpec):
    """Converts its options only in `to_json`, since a large game takes ten times the memory as lists."""

    def to_json(self) -> str:
        options = {name: _as_data(value, name) for name, value in self.kwargs.items()}
        return EnvSpec.to_json(dataclasses.replace(self, kwargs=options))


def storable(spec: EnvSpec | None) -> EnvSpec | None:
    """The same spec, with a `to_json` that writes each option in a form that the environment takes."""
    if spec is None or all(isinstance(value, _SCALARS) for value in spec.kwargs.values()):
        return spec
    fields = (field.name for field in dataclasses.fields(spec) if field.init)
    return _SpecWithObjects(**{name: getattr(spec, name) for name in fields})


def _as_data(value: object, option: str) -> object:
    """An option's value as lists, dicts, text and numbers."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, _SCALARS):
        return value
    if isinstance(value, enum.Enum):
        return value.value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, list | tuple):
        return [_as_data(entry, option) for entry in value]
    if isinstance(value, Mapping):
        return {key: _as_data(entry, option) for key, entry in value.items()}
    if option == "defender" and hasattr(value, "mixture"):  # No other part of a solution is used.
        return _as_data(value.mixture, option)
    if isinstance(value, Game):
        return value.to_file_data()
    if isinstance(value, Record) and option != "attacker":
        return value.to_data()
    if (data := attacker_data(value)) is not None:
        return _as_data(data, option)
    # The class of error that `json` raises, which is what Minari catches.
    raise TypeError(f"the option {option} holds a {type(value).__name__}, which cannot be stored as JSON")
