"""The pure strategy of a schedule game: an assignment of resources to schedules."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ssg_envs import InputError
from ssg_envs.assignment.rules import read_turn
from ssg_envs.core.arrays import FloatArray, IntArray, Observations
from ssg_envs.core.errors import look_up
from ssg_envs.core.records import ByName, Name, Record
from ssg_envs.schedule import ScheduleGame


class _StoredAssignment(Record):
    schedules: ByName[tuple[Name, ...]]


class Assignment:
    """A pure strategy of a schedule game: the schedules that each resource type takes.

    Args:
        game: the game in which it plays.
        schedules: for each resource type's name, the names of its schedules. Other resources stay idle.

    Raises:
        InputError: if a type takes too many schedules or one not open to it, or a target is covered twice.

    Example:
        >>> from ssg_envs import generate
        >>> game = generate("schedule", flights=4, marshals=2, offices=1)
        >>> game.schedules["s1"]
        ('out1', 'back1')
        >>> Assignment(game, {"office1": ["s1"]}).coverage().tolist()
        [1.0, 0.0, 1.0, 0.0]
    """

    def __init__(self, game: ScheduleGame, schedules: Mapping[str, Sequence[str]]) -> None:
        self.game, table = game, game.action_table
        types = {type_.name: number for number, type_ in enumerate(game.resource_types)}
        self._actions = np.full(table.turn_count + 1, table.idle_action)  # (turn,)
        for name, taken in schedules.items():
            number, place = look_up("resource type", name, types, ("schedules",)), ("schedules", name)
            actions = [look_up("schedule", schedule, game.schedule_indices, place) for schedule in taken]
            if len(actions) > table.resource_counts[number]:
                raise InputError("has more schedules than these resources can take", place)
            if not (allowed := table.allowed[number, actions]).all():
                raise InputError(f'"{taken[int(allowed.argmin())]}" is not open to this type', place)
            self._actions[table.resource_counts[:number].sum() :][: len(actions)] = actions
        if (coverage := self.coverage()).max() > 1:
            raise InputError(f'cover "{game.targets[coverage.argmax()]}" twice', ("schedules",))

    @classmethod
    def read(cls, game: ScheduleGame, data: dict[str, Any]) -> "Assignment":
        """The inverse of `to_data`."""
        return cls(game, _StoredAssignment(**data).schedules)

    def coverage(self) -> FloatArray:
        """1 for each target that is covered and 0 for the others, as (target,)."""
        targets, valid = self.game.action_table.targets_of(self._actions)
        return np.bincount(targets[valid], minlength=len(self.game.targets)).astype(np.float64)

    def act(self, observations: Observations, rng: np.random.Generator, unit: int | None = None) -> IntArray:
        """Each row's action: the schedule of the resource whose turn it is."""
        return self._actions[read_turn(self.game, observations)]

    def duties(self, rng: np.random.Generator) -> Iterator[Mapping[str, object]]:
        """One day's roster. Schedules are shuffled within a type, so that no resource is predictable."""
        by_type = self.to_data()["schedules"]
        for type_ in self.game.resource_types:
            taken = by_type[type_.name]
            for resource, slot in enumerate(rng.permutation(type_.count), start=1):
                schedule = taken[slot] if slot < len(taken) else ""
                targets = "; ".join(self.game.schedules.get(schedule, ()))
                yield {"type": type_.name, "resource": resource, "schedule": schedule, "targets": targets}

    def to_data(self) -> dict[str, Any]:
        """The strategy as a solution file holds it."""
        game, busy = self.game, self._actions != self.game.action_table.idle_action
        schedules: dict[str, list[str]] = {type_.name: [] for type_ in game.resource_types}
        for type_, action in zip(
            game.action_table.type_at_turn[busy].tolist(), self._actions[busy].tolist(), strict=True
        ):
            schedules[game.resource_types[type_].name].append(game.schedule_names[action])
        return {"schedules": schedules}
