"""The leader's mixed strategy, as a policy and as a solution."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import model_validator

from ssg_envs import InputError
from ssg_envs.bayesian import BayesianGame
from ssg_envs.core.arrays import FloatArray, Observations
from ssg_envs.core.errors import located
from ssg_envs.core.payoffs import TIE_TOLERANCE
from ssg_envs.core.records import Array, Number, as_array, check_total
from ssg_envs.core.rewards import SIGNAL_SIZE
from ssg_solvers.core.policy import Policy
from ssg_solvers.core.robustness import StackelbergSolution

# This is a fraction of the leader's largest absolute payoff, averaged over the types.
RELATIVE_TOLERANCE = 1e-7


def optimality_tolerance(game: BayesianGame) -> float:
    """The status is `optimal` when the bound and the leader's payoff differ by at most this."""
    return RELATIVE_TOLERANCE * sum(
        type_.probability * float(np.abs(type_.leader).max()) for type_ in game.possible_types
    )


class Commitment(Policy):
    """The policy that commits to the same mixed strategy in every episode. `evaluate` is exact for it.

    Args:
        game: the game in which it plays.
        strategy: one probability for each of the leader's actions.
        seed: has no effect, since the action is the strategy itself.

    Example:
        >>> from ssg_envs import load_game
        >>> from ssg_solvers import evaluate
        >>> game = load_game(([[2, 4], [1, 3]], [[1, 0], [0, 2]]))
        >>> evaluate(Commitment(game, [0.5, 0.5]), game).defender_value
        3.5
    """

    def __init__(self, game: BayesianGame, strategy: ArrayLike, seed: int | None = None) -> None:
        super().__init__(game, (SIGNAL_SIZE + 1,), seed)
        with located("strategy"):
            self.strategy = as_array(strategy)
            if self.strategy.shape != (game.leader_action_count,) or self.strategy.min() < 0:
                raise InputError(f"must be {game.leader_action_count} probabilities, one per leader action")
            check_total(self.strategy)

    def _act(self, observations: Observations, rng: np.random.Generator) -> Observations:
        # At -1, an action of probability zero stays at zero whatever the rounding of the others.
        action = np.where(self.strategy > 0, self.strategy, -1).astype(np.float32)
        return np.tile(action, (len(observations), 1))


class BayesianSolution(StackelbergSolution):
    """The leader's mixed strategy, its exact values against each type's best response, and proved bounds.

    Attributes:
        strategy: one probability for each of the leader's actions.
        defender_value: the leader's expected payoff.
        defender_bound: an upper bound on the leader's payoff from any strategy.
        attacker_value: the follower's expected payoff, over the types.
        grid_bound: from `asap` only: an upper bound over strategies in multiples of 1/k.
        nash_value: from `mip-nash` only: the leader's payoff in the simultaneous-move equilibrium.

    Example:
        >>> from ssg_solvers import solve
        >>> solution = solve(([[2, 4], [1, 3]], [[1, 0], [0, 2]]))
        >>> solution.strategy.round(3).tolist(), solution.replies, round(solution.defender_value, 3)
        ([0.667, 0.333], [1], 3.667)
    """

    attacker_value: Number
    strategy: Array
    grid_bound: Number | None = None
    nash_value: Number | None = None

    @classmethod
    def of(cls, game: BayesianGame, strategy: FloatArray, bound: float, **figures: Any) -> Self:
        """The solution for a strategy and an upper bound, with a method's own `figures`, if it has any."""
        leader_payoff, follower_payoff = map(float, game.expected_payoffs(strategy))
        return cls(
            game=game,
            status="optimal" if bound - leader_payoff <= optimality_tolerance(game) else "feasible",
            defender_value=leader_payoff,
            defender_bound=max(bound, leader_payoff),
            attacker_value=follower_payoff,
            strategy=strategy,
            **figures,
        )

    @model_validator(mode="after")
    def _check_values(self) -> Self:
        leader_payoff, _ = self.game.expected_payoffs(self.policy().strategy)
        if abs(leader_payoff - self.defender_value) > optimality_tolerance(self.game):
            raise InputError("is not what the stored strategy gives in the stored game", ("defender_value",))
        return self

    @property
    def replies(self) -> list[str | int]:
        """Each type's best response: the action's name if it has one, and otherwise its index."""
        return [
            follower.action_name(int(follower.best_response(self.strategy))) for follower in self.game.types
        ]

    def policy(self, seed: int | None = None) -> Commitment:
        """The policy that commits to `strategy`."""
        return Commitment(self.game, self.strategy, seed)

    def summary(self) -> dict[str, Any]:
        """The figures that the method gave, and `replies`, as plain data."""
        figures = {name: value for name, value in super().summary().items() if value is not None}
        return figures | {"replies": self.replies}

    def _attacker_range(self) -> float:
        return self.game.follower_range

    def _worst_value(self, tolerance: float) -> float:
        return float(self.game.worst_payoff(self.strategy, tolerance))

    def _can_rest_on_a_tie(self) -> bool:
        """False if the leader loses what each type gains, up to a shift and a change of unit."""
        for type_ in self.game.possible_types:
            leader, follower = (
                payoffs / (np.ptp(payoffs) or 1) for payoffs in (type_.leader, type_.follower)
            )
            if np.ptp(leader + follower) > TIE_TOLERANCE:
                return True
        return False
