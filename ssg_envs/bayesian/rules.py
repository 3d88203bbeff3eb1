"""The rules of a Bayesian game, over a batch of one-step episodes."""

from typing import NamedTuple

import numpy as np
from gymnasium import spaces

from ssg_envs.bayesian.game import BayesianGame
from ssg_envs.core.arrays import BoolArray, FloatArray, Observations
from ssg_envs.core.rules import zero_one_box

# The relative tolerance for a follower's ties. At an optimum some best responses are tied, and rounding
# the strategy to a float32 action separates their payoffs by up to 2.4e-7.
ACTION_TOLERANCE = 3e-7


class BayesianState(NamedTuple):
    """The leader's commitment in each episode of a batch."""

    committed: BoolArray  # (episode,)
    strategy: FloatArray  # (episode, leader action): zeros until the leader commits.


class BayesianRules:
    """The action is the leader's mixed strategy, and the reward its expected payoff over the types."""

    def __init__(self, game: BayesianGame) -> None:
        self.game = game
        self.observation_space = zero_one_box(1)
        self.action_space: spaces.Space = spaces.Box(-1.0, 1.0, (game.leader_action_count,), np.float32)

    def init(self, count: int, rng: np.random.Generator) -> BayesianState:
        return BayesianState(np.zeros(count, dtype=bool), np.zeros((count, self.game.leader_action_count)))

    def step(
        self, state: BayesianState, actions: FloatArray, rng: np.random.Generator
    ) -> tuple[BayesianState, FloatArray]:
        strategy = project_onto_simplex(actions.clip(-1, 1))
        leader_payoff, _ = self.game.expected_payoffs(strategy, ACTION_TOLERANCE)
        return BayesianState(np.ones_like(state.committed), strategy), leader_payoff

    def is_terminal(self, state: BayesianState) -> BoolArray:
        return state.committed.copy()

    def observe(self, state: BayesianState) -> Observations:
        return state.committed[:, None].astype(np.float32)

    def legal_action_mask(self, state: BayesianState) -> BoolArray:
        return np.ones(state.strategy.shape, dtype=bool)


def project_onto_simplex(points: FloatArray) -> FloatArray:
    """The nearest probability vector to each row, in Euclidean distance."""
    largest_first = -np.sort(-points, axis=1)
    shifts = (largest_first.cumsum(axis=1) - 1) / np.arange(1, points.shape[1] + 1)
    return np.maximum(points - shifts.max(axis=1, keepdims=True), 0)
