"""Bounds on the players' payoffs that need no LP."""

import numpy as np

from ssg_envs import Payoffs
from ssg_envs.core.arrays import FloatArray, IntArray


def defender_upper_bounds(payoffs: Payoffs, lower_bound: float, max_coverage: FloatArray) -> FloatArray:
    """An upper bound on the defender's payoff at each target, if it is the one attacked, as a flat array.

    The attacked target pays the attacker at least `lower_bound`, which confines its coverage to an interval
    within [0, max_coverage]. The defender's payoff is highest at one end of that interval. An empty
    interval gives minus infinity.
    """
    slope = payoffs.attacker_covered - payoffs.attacker_uncovered
    with np.errstate(over="ignore"):
        crossing = np.clip(
            (lower_bound - payoffs.attacker_uncovered) / np.where(slope == 0, 1, slope), 0, max_coverage
        )
    low, high = np.where(slope > 0, crossing, 0), np.where(slope < 0, crossing, max_coverage)
    possible = (
        np.maximum(payoffs.attacker_uncovered, payoffs.attacker(max_coverage))
        >= lower_bound - payoffs.attacker_tolerance
    )
    return np.where(possible, np.maximum(payoffs.defender(low), payoffs.defender(high)), -np.inf).ravel()


def attackable_targets(payoffs: Payoffs, lower_bound: float) -> IntArray:
    """The flat indices of the targets that can pay the attacker this much."""
    return np.flatnonzero(np.maximum(payoffs.attacker_uncovered, payoffs.attacker_covered) >= lower_bound)


def trivial_lower_bound(payoffs: Payoffs, max_coverage: FloatArray) -> float:
    """A lower bound on the attacker's payoff, as if every target had its best coverage at once."""
    return float(np.minimum(payoffs.attacker_uncovered, payoffs.attacker(max_coverage)).max())
