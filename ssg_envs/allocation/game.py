"""The allocation game: its fields and its actions."""

from functools import cached_property
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field
from scipy import sparse

from ssg_envs.assignment.actions import ActionTable
from ssg_envs.assignment.game import MAX_RESOURCES, AssignmentGame
from ssg_envs.core.game import counted
from ssg_envs.core.records import Whole


class AllocationGame(AssignmentGame):
    """A security game with identical resources, each of which covers one target or stays idle.

    This is the compact game of Kiekintveld et al., "Computing Optimal Randomized Resource Allocations for
    Massive Security Games" (2009).

    Args:
        targets: distinct names.
        resources: how many the defender has.
        payoffs: a `Payoffs`, or a dict of its four arrays, with one number per target.

    Example:
        >>> AllocationGame(
        ...     targets=["gate", "hall"],
        ...     resources=1,
        ...     payoffs={
        ...         "defender_covered": [0, 0],
        ...         "defender_uncovered": [-3, -1],
        ...         "attacker_covered": [0, 0],
        ...         "attacker_uncovered": [3, 1],
        ...     },
        ... )
        <allocation game: 2 targets, 1 resource>
    """

    kind: ClassVar[str] = "allocation"

    resources: Annotated[Whole, Field(le=MAX_RESOURCES)]

    @cached_property
    def action_table(self) -> ActionTable:
        count = len(self.targets)
        covers = sparse.eye_array(count, dtype=bool, format="csr")
        return ActionTable(covers, np.ones((1, count), dtype=bool), np.array([self.resources]))

    def describe(self) -> str:
        return f"{counted(len(self.targets), 'target')}, {counted(self.resources, 'resource')}"
