"""Evaluating a leader's policy against the optimal commitment."""

from collections.abc import Iterator

import numpy as np

from ssg_envs.bayesian.rules import ACTION_TOLERANCE
from ssg_envs.core.arrays import FloatArray
from ssg_envs.core.payoffs import TIE_TOLERANCE
from ssg_envs.core.records import NonNegative, Number
from ssg_solvers.bayesian.solution import BayesianSolution, Commitment, optimality_tolerance
from ssg_solvers.core.robustness import DEFAULT_TOLERANCE
from ssg_solvers.evaluation.intervals import Estimate, estimate
from ssg_solvers.evaluation.players import Player
from ssg_solvers.evaluation.report import (
    CONFIDENCE,
    Interval,
    Report,
    drop_point_intervals,
    gap_closed_interval,
)
from ssg_solvers.evaluation.rollouts import Rollouts


class BayesianReport(Report):
    """The evaluation of a leader's policy, with payoffs averaged over episodes and types.

    In each episode, every type best-responds to the mixed strategy of that episode.

    Attributes:
        regret: the upper bound on the optimum, less `defender_value`.
        defender_worst: the leader's payoff if each type plays, of its best actions and those that trail by
            less than `tolerance`, the one that is worst for the leader.
        tolerance: in the units of the follower's payoffs. The default is 2% of their range.

    Example:
        >>> from ssg_solvers import evaluate
        >>> report = evaluate("uniform", ([[2, 4], [1, 3]], [[1, 0], [0, 2]]))
        >>> report.defender_value, round(report.regret, 3)
        (3.5, 0.167)
    """

    regret: Number
    defender_worst: Number
    tolerance: NonNegative


def evaluate_leader(
    player: Player, rollouts: Rollouts, reference: BayesianSolution, tolerance: float | None
) -> BayesianReport:
    """The report for a policy: exact for a `Commitment`, and otherwise sampled from the rollouts."""
    game, negligible = rollouts.game, optimality_tolerance(rollouts.game)
    tie_tolerance = TIE_TOLERANCE if isinstance(player.known, Commitment) else ACTION_TOLERANCE
    tolerance = DEFAULT_TOLERANCE * game.follower_range if tolerance is None else tolerance
    measured = _estimate_payoffs(player, rollouts, tie_tolerance, tolerance)
    leader_payoff, follower_payoff, worst = measured.mean.tolist()
    leader_interval, follower_interval, worst_interval = zip(
        measured.low.tolist(), measured.high.tolist(), strict=True
    )
    uniform = float(game.expected_payoffs(np.full(game.leader_action_count, 1 / game.leader_action_count))[0])
    optimum = (reference.defender_value, reference.defender_bound)
    closed = gap_closed_interval(leader_interval, (uniform, uniform), optimum, negligible)
    intervals: dict[str, Interval | None] = {
        "defender_value": leader_interval,
        "defender_worst": worst_interval,
        "regret": (optimum[0] - leader_interval[1], optimum[1] - leader_interval[0]),
    }
    follower_tolerance = TIE_TOLERANCE * sum(
        type_.probability * type_.payoff_scale for type_ in game.possible_types
    )
    proved = reference.status == "optimal"
    return BayesianReport(
        defender_value=leader_payoff,
        attacker_value=follower_payoff,
        exploitability=None,
        gap_closed=(leader_payoff - uniform) / (optimum[1] - uniform) if closed else None,
        regret=optimum[1] - leader_payoff,
        defender_worst=worst,
        tolerance=tolerance,
        reference="the proved optimum" if proved else "a bound on the optimum",
        episodes=measured.count,
        intervals=drop_point_intervals(intervals, negligible)
        | drop_point_intervals({"attacker_value": follower_interval}, follower_tolerance)
        | drop_point_intervals({"gap_closed": closed}, 1e-6),
    )


def played_strategies(player: Player, rollouts: Rollouts) -> Iterator[FloatArray]:
    """The mixed strategies that a policy plays, in batches of (episode, leader action)."""
    return (episodes.state.strategy for episodes, _ in rollouts.play(player))


def _estimate_payoffs(player: Player, rollouts: Rollouts, tie_tolerance: float, tolerance: float) -> Estimate:
    """The means of the leader's payoff, the follower's payoff and the leader's worst-case payoff."""
    game = rollouts.game

    def payoffs(strategies: FloatArray) -> FloatArray:
        worst = game.worst_payoff(strategies, tolerance, tie_tolerance)
        return np.stack([*game.expected_payoffs(strategies, tie_tolerance), worst], axis=-1)

    if isinstance(player.known, Commitment):
        return Estimate.exact(payoffs(player.known.strategy))
    lowest, highest = (
        sum(
            type_.probability
            * np.array([extreme(type_.leader), extreme(type_.follower), extreme(type_.leader)])
            for type_ in game.possible_types
        )
        for extreme in (np.min, np.max)
    )
    return estimate(map(payoffs, played_strategies(player, rollouts)), lowest, highest, 1 - CONFIDENCE)
