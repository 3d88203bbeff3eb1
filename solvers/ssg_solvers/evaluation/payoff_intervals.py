"""Confidence intervals for the players' values, from those for the coverage."""

from collections.abc import Callable

import numpy as np

from ssg_envs import Payoffs
from ssg_envs.core.arrays import BoolArray, FloatArray
from ssg_solvers.evaluation.intervals import Estimate
from ssg_solvers.evaluation.report import Interval


def payoff_bounds(
    payoff: Callable[[FloatArray], FloatArray], coverage: Estimate
) -> tuple[FloatArray, FloatArray]:
    """The lowest and highest value, at each target, of `payoffs.attacker` or `payoffs.defender`."""
    ends = payoff(coverage.low), payoff(coverage.high)
    return np.minimum(*ends), np.maximum(*ends)


def attacker_interval(payoffs: Payoffs, coverage: Estimate) -> Interval:
    """The range of the attacker's best payoff."""
    low, high = payoff_bounds(payoffs.attacker, coverage)
    return float(low.max()), float(high.max())


def defender_interval(payoffs: Payoffs, coverage: Estimate, threshold: float) -> Interval | None:
    """The range of the defender's payoff over the targets that may pay the attacker at least `threshold`.

    None if the coverage is exact.
    """
    if not coverage.count:
        return None
    possible = may_pay_attacker(payoffs, coverage, threshold)
    low, high = payoff_bounds(payoffs.defender, coverage)
    return float(low[possible].min()), float(high[possible].max())


def may_pay_attacker(payoffs: Payoffs, coverage: Estimate, threshold: float) -> BoolArray:
    """Whether each target may pay the attacker at least `threshold`."""
    return payoff_bounds(payoffs.attacker, coverage)[1] >= threshold


def shortfall_bounds(payoffs: Payoffs, coverage: Estimate) -> tuple[FloatArray, FloatArray]:
    """The least and the most by which each target's payoff to the attacker trails the best one's."""
    low, high = payoff_bounds(payoffs.attacker, coverage)
    # A target cannot trail itself, so the highest one is compared with the runner-up.
    rival = np.full(high.shape, high.max())
    rival.flat[high.argmax()] = np.delete(high, high.argmax()).max(initial=-np.inf)
    return np.maximum(low.max() - high, 0), np.maximum(rival - low, 0)
