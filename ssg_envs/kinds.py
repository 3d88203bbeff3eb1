"""The registry of kinds of game. A kind's own package is imported when it is first needed."""

import importlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

import gymnasium
import pettingzoo

from ssg_envs.errors import look_up
from ssg_envs.game import Game

if TYPE_CHECKING:
    from ssg_envs.importers.headers import Layout


@dataclass(frozen=True)
class Environment:
    """An id, and the prefix of its classes in the kind's `env` module."""

    id: str
    prefix: str
    multi_agent: bool = False
    role: str = "defender"  # Who the agent is.


ENVIRONMENTS: dict[str, tuple[Environment, ...]] = {
    "rail": (Environment("ssg/RailPatrol-v0", "Rail", multi_agent=True),),
    "port": (Environment("ssg/PortPatrol-v0", "Port", multi_agent=True),),
    "surveillance": (
        Environment("ssg/Surveillance-v0", "Attacker", multi_agent=True, role="attacker"),
        Environment("ssg/SurveillanceDefender-v0", "Defender"),
    ),
    "allocation": (Environment("ssg/Allocation-v0", "Allocation"),),
    "schedule": (Environment("ssg/Schedule-v0", "Schedule"),),
    "bayesian": (Environment("ssg/Bayesian-v0", "Bayesian"),),
    "mdp": (Environment("ssg/PatrolMDP-v0", "MDP"),),
}


@dataclass(frozen=True)
class Importer:
    """Builds a game from other people's files."""

    reads: str  # What it takes, in a few words.
    build: Callable[..., Game]  # Takes the sources, then keyword-only options.
    layouts: Sequence["Layout"]  # The tables by which the kind is known.
    aids: Sequence["Layout"] = ()  # Those of them that make no game without another.
    takes: Callable[[Path], bool] = lambda path: False  # Whether it reads a source that is no table.
    one_table: bool = False


@dataclass(frozen=True)
class Kind:
    """What the package `ssg_envs.<kind>` declares as `KIND`."""

    game: type[Game]
    generate: Callable[..., Game]
    # Makes a game of a bare Python value, such as a pair of matrices. None if the value is not of its sort.
    adopt: Callable[[object], Game | None] = lambda value: None


def kind_named(name: object) -> Kind:
    look_up("kind of game", name, ENVIRONMENTS)
    return importlib.import_module(f"ssg_envs.{name}").KIND


def environment_for(kind: str, role: str = "defender") -> Environment:
    return look_up(f"{kind} environment for the role", role, {env.role: env for env in ENVIRONMENTS[kind]})


def episodes_for(game: Game, role: str = "defender") -> Any:
    """The `Episodes` inside a game's environment, with that environment's defaults."""
    module = importlib.import_module(f"ssg_envs.{game.kind}.env")
    return getattr(module, f"{environment_for(game.kind, role).prefix}Env").episodes_type(1, game)


def viewer_of(game: Game) -> ModuleType:
    """The kind's `viewer` module, which loads matplotlib."""
    return importlib.import_module(f"ssg_envs.{game.kind}.viewer")


def importers() -> dict[str, Importer]:
    """By kind, for the kinds whose `importer` module declares an `IMPORTER`."""
    return {
        kind: importlib.import_module(f"ssg_envs.{kind}.importer").IMPORTER
        for kind in ENVIRONMENTS
        if (Path(__file__).parent / kind / "importer.py").exists()
    }


def presets() -> dict[str, Path]:
    """The games that ship with the package. The one named after a kind is that kind's default."""
    folders = (Path(__file__).parent / kind / "presets" for kind in ENVIRONMENTS)
    return {
        path.stem: path
        for folder in folders
        for path in sorted(folder.glob("*.json"), key=lambda path: path.stem)
    }


def register() -> None:
    for kind, environments in ENVIRONMENTS.items():
        for environment in environments:
            stem = f"ssg_envs.{kind}.env:{environment.prefix}"
            gymnasium.register(environment.id, f"{stem}Env", vector_entry_point=f"{stem}VectorEnv")
            if environment.multi_agent:
                pettingzoo.register("parallel", environment.id, f"{stem}ParallelEnv")
                pettingzoo.register("aec", environment.id, _turn_based, kwargs={"id_": environment.id})


def _turn_based(id_: str, **options: Any) -> Any:
    from pettingzoo.utils import parallel_to_aec

    return parallel_to_aec(pettingzoo.make("parallel", id_, **options))
