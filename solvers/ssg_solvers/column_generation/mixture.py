"""A mixed strategy, and the policy that plays it by means of the shared signal."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

import numpy as np

from ssg_envs import InputError
from ssg_envs.core.arrays import FloatArray, Observations
from ssg_envs.core.episodes import action_sizes
from ssg_envs.core.factory import episodes_for
from ssg_envs.core.game import CoverageGame
from ssg_envs.core.rules import is_team
from ssg_envs.interfaces.parallel import unit_agents
from ssg_solvers.column_generation.oracle import Column, Strategy
from ssg_solvers.core.policy import Policy
from ssg_solvers.evaluation.mixing import Population, split_by_signal


@dataclass(frozen=True, eq=False)
class Mixture:
    """A mixed strategy.

    Attributes:
        columns: its pure strategies, each a `Column` with `coverage` and `strategy`.
        probabilities: one per column. They are positive, and add up to 1.
    """

    columns: tuple[Column, ...]
    probabilities: FloatArray

    @classmethod
    def of(cls, columns: Sequence[Column], weights: FloatArray) -> "Mixture":
        """From an LP's solution, whose zeros are left out and whose rounding is cleaned up."""
        used = np.flatnonzero(weights > 1e-13).tolist()
        return cls(tuple(columns[index] for index in used), weights[used] / weights[used].sum())

    @cached_property
    def coverage(self) -> FloatArray:
        """The expected coverage, shaped like the payoffs."""
        return mean_coverage([column.coverage for column in self.columns], self.probabilities)

    @property
    def episodes(self) -> int:
        """How many episodes were sampled for its coverage; 0 if that is exact."""
        return sum(column.episodes for column in self.columns)

    def strategies(self) -> tuple[Strategy, ...]:
        """Each column's strategy, or an `InputError` if one has none."""
        return tuple(column.playable_strategy() for column in self.columns)

    def policy(self, game: CoverageGame, seed: int | None) -> "MixturePolicy":
        """The policy that plays it. If a column holds a user's policy, that is a `mix`."""
        if not any(column.holds_policy for column in self.columns):
            return MixturePolicy(game, self.strategies(), self.probabilities, seed)
        episodes_for(game)  # This refuses a game that exists only as its oracle.
        members = [
            column.strategy if column.holds_policy else Mixture((column,), np.ones(1)).policy(game, seed)
            for column in self.columns
        ]
        return cast(MixturePolicy, Population(members, self.probabilities, game, seed))


def mean_coverage(coverages: Sequence[FloatArray], probabilities: FloatArray) -> FloatArray:
    """The probability-weighted mean of the coverages, clipped to [0, 1] against rounding."""
    total = np.zeros_like(coverages[0])
    for probability, coverage in zip(probabilities, coverages, strict=True):
        total += probability * coverage
    return np.clip(total, 0, 1)


class MixturePolicy(Policy):
    """Plays the pure strategy that the signal's first number selects.

    Every unit observes the same signal on every step, so all agree without memory or communication.

    Args:
        unit: act for this unit alone, on its local observations. None acts for the whole team.
    """

    def __init__(
        self,
        game: CoverageGame,
        strategies: Sequence[Strategy],
        probabilities: FloatArray,
        seed: int | None,
        unit: int | None = None,
    ) -> None:
        episodes = episodes_for(game)
        space = episodes.observation_space
        if unit is not None and is_team(episodes.rules):
            space = episodes.wrap_space(episodes.rules.unit_observation_space)
        width = space.shape[0]
        super().__init__(game, (width, width + game.payoffs.defender_covered.size), seed)
        self.strategies, self.probabilities = tuple(strategies), probabilities
        self._unit, self._episodes = unit, episodes

    @property
    def decentralised(self) -> bool:
        """Whether every unit acts on its own observation alone."""
        return not any(getattr(strategy, "sees_team", False) for strategy in self.strategies)

    def per_agent(self) -> dict[str, Policy]:
        """A policy for each PettingZoo agent, which acts on that unit's observation alone."""
        if not is_team(self._episodes.rules):
            raise InputError(f"{self.game.kind} games have one agent")
        agents = unit_agents(len(action_sizes(self._episodes.action_space)))
        return {
            agent: MixturePolicy(
                self._episodes.game, self.strategies, self.probabilities, int(self._rng.integers(2**63)), unit
            )
            for unit, agent in enumerate(agents)
        }

    def _act(self, observations: Observations, rng: np.random.Generator) -> Any:
        groups = list(split_by_signal(observations, self.probabilities))
        actions = [self.strategies[member].act(seen, rng, self._unit) for member, _, seen in groups]
        return np.concatenate(actions)[np.concatenate([rows for _, rows, _ in groups]).argsort()]
