"""The schedule game: its fields and its actions."""

from collections.abc import Collection, Sequence
from functools import cached_property
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator
from scipy import sparse

from ssg_envs.assignment.actions import ActionTable
from ssg_envs.assignment.game import MAX_RESOURCES, AssignmentGame
from ssg_envs.core.errors import InputError, check_distinct, unknown
from ssg_envs.core.game import counted
from ssg_envs.core.records import ByName, Name, Record, Whole

MAX_SCHEDULES = 500_000
MAX_TYPES = 1000


class ResourceType(Record):
    """A group of interchangeable resources, such as the air marshals of one office.

    Args:
        name: distinct within a game.
        count: the number of resources.
        schedules: the names of the schedules that they may take.

    Example:
        >>> ResourceType(name="north", count=2, schedules=["ab", "c"]).schedules
        ('ab', 'c')
    """

    name: Name
    count: Annotated[Whole, Field(le=MAX_RESOURCES)]
    schedules: tuple[Name, ...]


class ScheduleGame(AssignmentGame):
    """A security game in which each resource takes one schedule, a set of targets, or stays idle.

    No target may be covered twice. This is the air-marshal game of Kiekintveld et al., "Computing Optimal
    Randomized Resource Allocations for Massive Security Games" (2009).

    Args:
        targets: distinct names.
        schedules: each schedule's name and its targets.
        resource_types: each a `ResourceType`, or a dict of its fields.
        payoffs: a `Payoffs`, or a dict of its four arrays, with one number per target.

    Example:
        >>> ScheduleGame(
        ...     targets=["a", "b", "c"],
        ...     schedules={"ab": ["a", "b"], "c": ["c"]},
        ...     resource_types=[ResourceType(name="north", count=1, schedules=["ab", "c"])],
        ...     payoffs={
        ...         "defender_covered": [0, 0, 0],
        ...         "defender_uncovered": [-3, -2, -1],
        ...         "attacker_covered": [0, 0, 0],
        ...         "attacker_uncovered": [3, 2, 1],
        ...     },
        ... )
        <schedule game: 3 targets, 2 schedules, 1 resource of 1 type>
    """

    kind: ClassVar[str] = "schedule"

    schedules: ByName[Annotated[tuple[Name, ...], Field(min_length=1)]]
    resource_types: Annotated[tuple[ResourceType, ...], Field(max_length=MAX_TYPES)]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.schedules) > MAX_SCHEDULES:
            raise InputError(f"must have at most {MAX_SCHEDULES:,} entries", ("schedules",))
        if self.resources > MAX_RESOURCES:
            raise InputError(f"must count at most {MAX_RESOURCES:,} resources in all", ("resource_types",))
        targets = dict.fromkeys(self.targets)
        for name, members in self.schedules.items():
            _check_names("target", members, targets, "schedules", name)
        check_distinct((type_.name for type_ in self.resource_types), "resource_types")
        for position, type_ in enumerate(self.resource_types):
            _check_names("schedule", type_.schedules, self.schedules, "resource_types", position, "schedules")
        return self

    @property
    def resources(self) -> int:
        """The number of resources, over all types."""
        return sum(type_.count for type_ in self.resource_types)

    @cached_property
    def schedule_names(self) -> tuple[str, ...]:
        """The schedules' names, in the order of the environment's actions."""
        return tuple(self.schedules)

    @cached_property
    def schedule_indices(self) -> dict[str, int]:
        """Each schedule's action, by name."""
        return {name: number for number, name in enumerate(self.schedules)}

    @cached_property
    def action_table(self) -> ActionTable:
        number = {name: number for number, name in enumerate(self.targets)}
        members = np.array([number[name] for names in self.schedules.values() for name in names], dtype=int)
        starts = np.cumsum([0, *map(len, self.schedules.values())])
        shape = len(self.schedules), len(self.targets)
        covers = sparse.csr_array((np.ones(len(members), dtype=bool), members, starts), shape)
        allowed = np.zeros((len(self.resource_types), len(self.schedules)), dtype=bool)
        for row, type_ in zip(allowed, self.resource_types, strict=True):
            row[[self.schedule_indices[name] for name in type_.schedules]] = True
        return ActionTable(
            covers, allowed, np.array([type_.count for type_ in self.resource_types], dtype=int)
        )

    def describe(self) -> str:
        return (
            f"{counted(len(self.targets), 'target')}, {counted(len(self.schedules), 'schedule')}, "
            f"{counted(self.resources, 'resource')} of {counted(len(self.resource_types), 'type')}"
        )


def _check_names(what: str, names: Sequence[str], known: Collection[str], *place: str | int) -> None:
    check_distinct(names, *place)
    for position, name in enumerate(names):
        if name not in known:
            raise unknown(what, name, known, (*place, position))
