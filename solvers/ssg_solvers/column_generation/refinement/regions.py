"""The coverages at which every near-best response pays the defender some value, as a union of convex regions.

Let the *level* be the attacker's best payoff. Each target must either be *safe*, which means that it pays the
defender the value, or trail the level by the tolerance. A target's *safe level* is the most that it can pay
the attacker while it is safe. Being safe is the easier condition exactly where that exceeds the level minus
the tolerance, so the level decides which targets should be safe. See Kiekintveld, Islam and Kreinovich,
"Security Games with Interval Uncertainty" (2013).
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ssg_envs import Payoffs
from ssg_envs.core.arrays import FloatArray


class Region(NamedTuple):
    """The coverages at which `attacked` is a best response, and all but the `safe` targets trail it.

    Targets are flat indices, and `safe` includes `attacked`.
    """

    attacked: int
    safe: frozenset[int]


def safe_coverages(payoffs: Payoffs, value: float, max_coverage: FloatArray) -> FloatArray:
    """The least and the most coverage at which each target is safe, as (2, target). NaN if it never is."""
    gain = payoffs.defender_covered - payoffs.defender_uncovered
    with np.errstate(over="ignore"):
        crossing = np.clip(
            (value - payoffs.defender_uncovered) / np.where(gain == 0, 1, gain), 0, max_coverage
        )
    ends = np.array([np.where(gain > 0, crossing, 0), np.where(gain < 0, crossing, max_coverage)])
    best = np.maximum(payoffs.defender_uncovered, payoffs.defender(max_coverage))
    return np.where(best >= value - payoffs.defender_tolerance, ends, np.nan)


def safe_levels(payoffs: Payoffs, value: float, max_coverage: FloatArray) -> FloatArray:
    """The most that each target can pay the attacker while it is safe, as a flat array."""
    levels = payoffs.attacker(safe_coverages(payoffs, value, max_coverage)).max(axis=0).ravel()
    return np.where(np.isnan(levels), -np.inf, levels)


def equilibrium_regions(
    payoffs: Payoffs, value: float, max_coverage: FloatArray, lower_bound: float
) -> Iterator[Region]:
    """A region for each target that could be attacked, and then pay the defender the value."""
    levels = safe_levels(payoffs, value - payoffs.defender_tolerance, max_coverage)
    for target in np.flatnonzero(levels >= lower_bound - payoffs.attacker_tolerance).tolist():
        yield Region(target, frozenset({target}))


def robust_regions(
    payoffs: Payoffs, value: float, tolerance: float, max_coverage: FloatArray, lower_bound: float
) -> Iterator[Region]:
    """Regions that hold every coverage whose `defender_worst` is the value or more, the likeliest first.

    Args:
        lower_bound: on the minimax value, and so on the level.
    """
    tie, levels = payoffs.attacker_tolerance, safe_levels(payoffs, value, max_coverage)
    lowest = np.minimum(payoffs.attacker_uncovered, payoffs.attacker(max_coverage)).ravel()
    lower_bound = lowest[np.isneginf(levels)].max(initial=lower_bound - tolerance) + tolerance
    order = np.argsort(-levels, kind="stable")
    if not (attackable := order[levels[order] >= lower_bound - tie].tolist()):
        return  # The loops below would try every subset of the ambiguous targets, and yield nothing.
    most = np.count_nonzero(levels > lower_bound - tolerance - tie)
    # Where coverage moves both players' payoffs the same way, neither condition implies the other.
    attacker_gain = payoffs.attacker_covered - payoffs.attacker_uncovered
    aligned = (np.sign(attacker_gain) * np.sign(payoffs.defender_covered - payoffs.defender_uncovered)) > 0
    ambiguous = [target for target in order.tolist() if aligned.flat[target] and levels[target] > -np.inf]
    for changes in range(len(ambiguous) + 1):
        for changed in itertools.combinations(ambiguous, changes):
            for attacked in attackable:
                fewest = np.count_nonzero(levels > levels[attacked] - tolerance)
                for count in range(fewest, max(fewest, most) + 1):
                    safe = frozenset(order[:count].tolist()).symmetric_difference(changed)
                    yield Region(attacked, safe | {attacked})
