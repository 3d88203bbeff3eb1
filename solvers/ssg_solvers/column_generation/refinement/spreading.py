"""Refinement where coverage can be moved freely between targets, as in an allocation game."""

import numpy as np

from ssg_envs import Payoffs
from ssg_envs.core.arrays import BoolArray, FloatArray
from ssg_solvers.column_generation.near_best import near_best

BISECTION_STEPS = 52  # One for each bit of a float's mantissa.
BINDING = 0.005  # A target binds if it trails the best by less than this fraction of the attacker's range.


def spread(
    payoffs: Payoffs, coverage: FloatArray, lowered: BoolArray, max_coverage: FloatArray, total: float
) -> FloatArray:
    """Raise a coverage to a total, to hold the attacker to the lowest level at the `lowered` targets."""
    lowered = lowered & (payoffs.attacker_covered < payoffs.attacker_uncovered)
    if not lowered.any():
        return coverage
    uncovered, covered = payoffs.attacker_uncovered[lowered], payoffs.attacker_covered[lowered]
    least, most, available = coverage[lowered], max_coverage[lowered], total - coverage[~lowered].sum()
    best, low, high = coverage.copy(), 2 * covered.min() - uncovered.max(), uncovered.max()
    for _ in range(BISECTION_STEPS):
        level = (low + high) / 2
        if (needed := np.clip((uncovered - level) / (uncovered - covered), least, most)).sum() <= available:
            best[lowered], high = needed, level
        else:
            low = level
    return best


def misplaced(
    payoffs: Payoffs, coverage: FloatArray, max_coverage: FloatArray, total: float, lead: float
) -> float:
    """How much of a total coverage is unused, or is not where it would be if it could be moved freely.

    The targets that bind keep theirs. The result estimates how much a refinement has to gain.

    Args:
        lead: by how much the attacked target is meant to beat the others.
    """
    binds = near_best(payoffs, coverage, lead + BINDING * payoffs.attacker_range)
    return float(
        np.maximum(spread(payoffs, coverage * binds, ~binds, max_coverage, total) - coverage, 0).sum()
    )
