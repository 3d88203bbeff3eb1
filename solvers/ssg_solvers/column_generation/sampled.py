"""Columns whose coverage is only sampled, such as a learned oracle's."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ssg_envs import InputError
from ssg_envs.core.arrays import Observations
from ssg_envs.core.factory import episodes_for
from ssg_envs.core.game import CoverageGame
from ssg_solvers.column_generation.mixture import Mixture
from ssg_solvers.column_generation.oracle import Column, Strategy
from ssg_solvers.core.dense_network import DenseNetwork
from ssg_solvers.evaluation.intervals import Estimate
from ssg_solvers.evaluation.rollouts import Rollouts

RESAMPLE_EPISODES = 100_000


class NetworkStrategy:
    """A network that sees the whole team, as a member of a mixture."""

    sees_team = True

    def __init__(self, game: CoverageGame, network: DenseNetwork) -> None:
        episodes = episodes_for(game)
        network.check_fit(episodes.observation_space, episodes.action_space)
        self.network, self._space = network, episodes.action_space

    def coverage(self) -> None:
        return None

    def act(self, observations: Observations, rng: np.random.Generator, unit: int | None = None) -> Any:
        if unit is not None:
            raise InputError("this network sees the whole team, so one unit cannot play it alone")
        return self.network.act(observations, self._space, rng)

    def duties(self, rng: np.random.Generator) -> Iterator[Mapping[str, object]]:
        raise InputError("a network decides as the day unfolds, so it has no roster")

    def to_data(self) -> dict[str, Any]:
        return {"network": self.network.to_data()}


def sample_column(game: CoverageGame, strategy: Strategy, episodes: int, rng: np.random.Generator) -> Column:
    """A strategy with its mean coverage over new episodes."""
    rollouts = Rollouts(game, episodes_for(game), episodes, int(rng.integers(2**63)))
    alone = Mixture((Column(np.zeros(game.payoffs.shape), strategy),), np.ones(1))
    played = rollouts.play(alone.policy(game, None))
    total = np.sum([batch.coverage.sum(axis=0) for batch, _ in played], axis=0)
    return Column(total / episodes, strategy, episodes)


def resample_mixture(
    game: CoverageGame, mixture: Mixture, rng: np.random.Generator, episodes: int = RESAMPLE_EPISODES
) -> Mixture:
    """The mixture with its sampled columns sampled again, which removes the master's selection bias."""
    columns = tuple(
        sample_column(game, column.strategy, math.ceil(probability * episodes), rng)
        if column.episodes and column.strategy is not None
        else column
        for column, probability in zip(mixture.columns, mixture.probabilities, strict=True)
    )
    return Mixture(columns, mixture.probabilities) if mixture.episodes else mixture


def coverage_estimate(mixture: Mixture, risk: float) -> Estimate:
    """Hoeffding intervals for a mixture's coverage, which all hold with probability 1 - `risk`."""
    mean, pairs = mixture.coverage, zip(mixture.columns, mixture.probabilities, strict=True)
    spread = sum(probability**2 / column.episodes for column, probability in pairs if column.episodes)
    radius = math.sqrt(spread * math.log(2 * mean.size / risk) / 2)
    return Estimate(mean, np.maximum(mean - radius, 0), np.minimum(mean + radius, 1), mixture.episodes)
