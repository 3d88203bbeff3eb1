"""The simple policies of a coverage game."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np

from ssg_envs import CoverageGame, InputError
from ssg_envs.core.arrays import FloatArray, IntArray, Observations
from ssg_envs.core.episodes import action_sizes
from ssg_envs.core.factory import episodes_for
from ssg_envs.interfaces.masks import flat_masks
from ssg_solvers.column_generation.mixture import MixturePolicy
from ssg_solvers.column_generation.oracle import Strategy
from ssg_solvers.core.policy import Policy
from ssg_solvers.core.registry import Baseline
from ssg_solvers.evaluation.players import ReadsState

# Takes a game and a weight per target, or None for equal ones. Picks legal actions by those weights.
RandomStrategy = Callable[[Any, FloatArray | None], Strategy]


def random_baselines(random_strategy: RandomStrategy) -> dict[str, Baseline]:
    """The baselines "uniform" and "weighted", for a kind that has a random `Strategy` of its own."""

    def uniform(game: CoverageGame, seed: int | None) -> Policy:
        """Picks uniformly among the unmasked actions."""
        return _policy_of(game, random_strategy(game, None), seed)

    def weighted(game: CoverageGame, seed: int | None) -> Policy:
        """Picks unmasked actions in proportion to the attacker's uncovered payoff."""
        payoffs = game.payoffs
        weights = payoffs.attacker_uncovered - min(0.0, payoffs.attacker_uncovered.min())
        weights = weights + 1e-9 * payoffs.attacker_range  # Among worthless targets, pick uniformly.
        return _policy_of(game, random_strategy(game, weights), seed)

    return {"uniform": uniform, "weighted": weighted}


def _policy_of(game: CoverageGame, strategy: Strategy, seed: int | None) -> Policy:
    policy = _StateReadingPolicy if isinstance(strategy, ReadsState) else MixturePolicy
    return policy(game, [strategy], np.ones(1), seed)


class _StateReadingPolicy(MixturePolicy):
    """Plays one strategy that `ReadsState`, and so does too."""

    def act_in(self, state: Any, rng: np.random.Generator) -> IntArray:
        return cast(ReadsState, self.strategies[0]).act_in(state, rng)


class UniformOverMasks(Policy):
    """Picks uniformly among the unmasked actions."""

    def __init__(self, game: CoverageGame, seed: int | None) -> None:
        episodes = episodes_for(game)
        width = episodes.observation_space.shape[0]
        super().__init__(game, (width, width + game.payoffs.defender_covered.size), seed)
        self._space = episodes.action_space

    def _act(self, observations: Observations, rng: np.random.Generator) -> Any:
        return self._act_masked(observations, lambda: None, rng)

    def _act_masked(
        self, observations: Observations, masks: Callable[[], Any], rng: np.random.Generator
    ) -> Any:
        if (given := masks()) is None:
            raise InputError("this policy picks among the legal actions, so predict needs action_masks=")
        legal = flat_masks(given, len(observations), self._space)
        parts = np.split(legal + rng.random(legal.shape), action_sizes(self._space).cumsum()[:-1], axis=1)
        return np.stack([part.argmax(axis=1) for part in parts], axis=1).reshape(
            -1, *(self._space.shape or ())
        )
