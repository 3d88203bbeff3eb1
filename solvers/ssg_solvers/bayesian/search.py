"""The state that every method shares: the scaled game, the incumbent strategy and the upper bound."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ssg_envs.bayesian import BayesianGame, FollowerType
from ssg_envs.bayesian.game import joint_payoffs
from ssg_envs.core.arrays import FloatArray
from ssg_envs.core.payoffs import TIE_TOLERANCE
from ssg_solvers.bayesian.solution import BayesianSolution, optimality_tolerance


class ScaledType(NamedTuple):
    """One type's payoffs, scaled for a solver, each as (leader action, follower action)."""

    leader: FloatArray  # Weighted by the type's probability. The sum over the types lies in [0, 1].
    follower: FloatArray  # These payoffs are at most 0, and at least -1 before a Harsanyi transform.


class CommitmentSearch:
    """The progress of a search for the leader's best commitment.

    Attributes:
        types: the scaled payoffs of each type with a positive probability.
        payoff_range: the leader's payoff that is one scaled unit.
        strategy: the incumbent, which starts as the best pure strategy.
        value: the incumbent's exact payoff to the leader, scaled.
        bound: an upper bound on any strategy's value, scaled.
        type_bounds: the same for the part of the value that comes from each type.
        margins: by how much each type's action must trail its best to be ruled out, scaled. At an SSE, 0.
        tolerance: a difference between `bound` and `value` that counts as none, scaled.
    """

    def __init__(self, game: BayesianGame) -> None:
        self.game = game
        possible = game.possible_types
        self.payoff_range = sum(type_.probability * float(np.ptp(type_.leader)) for type_ in possible) or 1.0
        self._offset = sum(type_.probability * float(type_.leader.min()) for type_ in possible)
        self.types = [
            ScaledType(
                type_.probability * (type_.leader - type_.leader.min()) / self.payoff_range,
                _scaled_advantages(type_),
            )
            for type_ in possible
        ]
        self.tolerance = optimality_tolerance(game) / self.payoff_range
        self.type_bounds = [float(type_.leader.max()) for type_ in self.types]
        self.bound, self.margins = sum(self.type_bounds), [0.0] * len(possible)
        self.strategy, self.value = best_pure_strategy(game), -np.inf
        self.offer(self.strategy)

    def responses(self, strategy: FloatArray) -> list[int]:
        """The action that each type plays against a strategy."""
        return [int(type_.best_response(strategy)) for type_ in self.game.possible_types]

    def payoffs(self, strategy: FloatArray, responses: Sequence[int]) -> list[float]:
        """The leader's scaled payoff from each type's response."""
        pairs = zip(self.types, responses, strict=True)
        return [float(strategy @ type_.leader[:, action]) for type_, action in pairs]

    def offer(self, strategy: FloatArray | None) -> None:
        """Make a strategy the incumbent if its exact value is higher."""
        if strategy is None:
            return
        value = sum(self.payoffs(strategy, self.responses(strategy)))
        if value > self.value:
            self.strategy, self.value = strategy, value

    def tighten_bound(self, bound: float) -> None:
        """Record that no strategy's value exceeds both this scaled bound and the incumbent's value."""
        self.bound = min(self.bound, max(bound, self.value))

    def is_proved(self, gap: float) -> bool:
        """Whether the incumbent is proved optimal to within `gap`, which is not scaled."""
        return self.bound - self.value <= gap / self.payoff_range + self.tolerance / 10

    def harsanyi(self) -> ScaledType:
        """The Harsanyi transform: a single type, whose actions are the joint actions of all types.

        The follower's payoffs are summed without the types' probabilities. That keeps the same best
        responses, and keeps a rare type's preferences from being lost to rounding.
        """
        return ScaledType(*(joint_payoffs(side) for side in zip(*self.types, strict=True)))

    def scale(self, payoff: float) -> float:
        """The scaled value of a payoff to the leader."""
        return (payoff - self._offset) / self.payoff_range

    def unscale(self, scaled: float) -> float:
        """The leader's payoff for a scaled value."""
        return self._offset + self.payoff_range * scaled

    def progress(self) -> str:
        return f"value {self.unscale(self.value):.6g}, bound {self.unscale(self.bound):.6g}"

    def solution(self, grid_bound: float | None = None) -> BayesianSolution:
        """The incumbent and the bound as a solution."""
        return BayesianSolution.of(self.game, self.strategy, self.unscale(self.bound), grid_bound=grid_bound)


def _scaled_advantages(follower: FollowerType) -> FloatArray:
    """The follower's payoffs less each row's maximum, scaled into [-1, 0]. Best responses are unchanged."""
    advantages = follower.follower - follower.follower.max(axis=1, keepdims=True)
    advantages[advantages >= -TIE_TOLERANCE * follower.payoff_scale] = 0
    return advantages / (-advantages.min() or 1.0)


def best_pure_strategy(game: BayesianGame) -> FloatArray:
    """The best single action to commit to, as a mixed strategy."""
    values = sum(
        type_.probability * np.where(_scaled_advantages(type_) == 0, type_.leader, -np.inf).max(axis=1)
        for type_ in game.possible_types
    )
    return np.eye(1, game.leader_action_count, int(np.argmax(values)))[0]
