"""The base class of allocation and schedule games, and their random payoffs."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from ssg_envs.assignment.actions import ActionTable
from ssg_envs.core.arrays import FloatArray
from ssg_envs.core.errors import InputError, check_distinct
from ssg_envs.core.game import CoverageGame
from ssg_envs.core.payoffs import Payoffs
from ssg_envs.core.records import Name

MAX_TARGETS = 10_000_000
MAX_RESOURCES = 1_000_000
MAX_PURE_STRATEGIES = 250_000
MAX_CELLS = 10_000_000  # Each matrix of the normal form has at most this many.


class AssignmentGame(CoverageGame):
    """A game in which each target is covered fully or not at all. The payoffs are (target,), of any sign."""

    targets: Annotated[tuple[Name, ...], Field(min_length=1, max_length=MAX_TARGETS)]

    @model_validator(mode="after")
    def _check_targets(self) -> Self:
        check_distinct(self.targets, "targets")
        if self.positions:
            self._check_positions("target", dict.fromkeys(self.targets))
        self.payoffs.check_shape((len(self.targets),), "one for each target")
        return self

    @property
    def action_table(self) -> ActionTable:
        """The environment's actions: what each covers, and which resources may take it."""
        raise NotImplementedError

    def target(self, index: int) -> str:
        """The name of the target at an index into the payoffs."""
        return self.targets[index]

    def normal_form(self) -> tuple[FloatArray, FloatArray]:
        """Enumerate the defender's pure strategies: the sets of targets that can be covered at once.

        Returns:
            The defender's and the attacker's payoffs, each as (pure strategy, target). The empty set
            comes first.

        Raises:
            InputError: if there are over 250,000 pure strategies, or over 10,000,000 cells in a matrix.

        Example:
            >>> from ssg_envs import generate
            >>> defender, attacker = generate("allocation", targets=3, resources=1).normal_form()
            >>> defender.shape
            (4, 3)
        """
        limit = min(MAX_PURE_STRATEGIES, MAX_CELLS // len(self.targets))
        if (covered := self.action_table.pure_strategies(limit)) is None:
            raise InputError(f"is too large for the normal form: it has over {limit:,} pure strategies")
        return self.payoffs.defender(covered.astype(float)), self.payoffs.attacker(covered.astype(float))


def random_payoffs(targets: int, rng: np.random.Generator, *, zero_sum: bool) -> Payoffs:
    """Uniform integer payoffs: rewards from 1 to 100, and penalties from -100 to 0."""
    defender_reward, attacker_reward = rng.integers(1, 101, (2, targets))
    if zero_sum:
        defender_penalty, attacker_penalty = -attacker_reward, -defender_reward
    else:
        defender_penalty, attacker_penalty = rng.integers(-100, 1, (2, targets))
    return Payoffs(
        defender_covered=defender_reward,
        defender_uncovered=defender_penalty,
        attacker_covered=attacker_penalty,
        attacker_uncovered=attacker_reward,
    )
