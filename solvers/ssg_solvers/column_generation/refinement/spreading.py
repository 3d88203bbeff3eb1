"""Refinement where coverage can be moved freely between targets, as in an allocation game."""

import numpy as np

from ssg_envs import Payoffs
from ssg_envs.core.arrays import BoolArray, FloatArray
from ssg_solvers.column_generation.near_best import near_best
from ssg_solvers.column_generation.oracle import Priced
from ssg_solvers.column_generation.pricing import Pricer

BISECTION_STEPS = 52  # One for each bit of a float's mantissa.
BINDING = 0.005  # A target binds if it trails the best by less than this fraction of the attacker's range.
TIE_BREAK = 1e-4  # A weight that only decides what the binding targets leave open.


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


def spare_fraction(
    payoffs: Payoffs, coverage: FloatArray, max_coverage: FloatArray, pricer: Pricer, lead: float
) -> float:
    """An estimate of the fraction of the patrols' coverage that a refinement could put to better use.

    The targets that bind keep their coverage, and spreading the rest shows which targets lack some. But
    much of it may fall on stations that units only pass through. So the oracle is also asked how much more
    those targets can get from a patrol that serves the binding ones first.

    Args:
        lead: by how much the attacked target is meant to beat the others.
    """

    def most_at(targets: BoolArray, weights: FloatArray) -> float:
        columns = next(pricer.answers(weights.ravel()), Priced(())).columns
        return float(
            max(each[targets].sum() for each in (coverage, *(column.coverage for column in columns)))
        )

    protected = payoffs.attacker_covered < payoffs.attacker_uncovered
    binds = near_best(payoffs, coverage, lead + BINDING * payoffs.attacker_range)
    total = most_at(protected, protected.astype(float))
    lacking = np.maximum(spread(payoffs, coverage * binds, ~binds, max_coverage, total) - coverage, 0)
    lacks = lacking > 0
    gain = most_at(lacks, coverage * binds + TIE_BREAK * lacks) - coverage[lacks].sum()
    return float(min(lacking.sum(), gain) / total) if total else 0.0
