"""The robust strategy of a large game, as the equilibrium of a game with other payoffs.

A large game has too many regions to try, so one is chosen as if coverage could be moved freely between
targets. That choice is exact in an allocation game whose coverage protects every target.
"""

from typing import NamedTuple

import numpy as np

from ssg_envs import Payoffs
from ssg_envs.core.arrays import FloatArray
from ssg_solvers.column_generation.bounds import attackable_targets
from ssg_solvers.column_generation.near_best import defender_worst, near_best
from ssg_solvers.column_generation.refinement.regions import safe_coverages, safe_levels

BISECTION_STEPS = 40


class Surrogate(NamedTuple):
    """Payoffs whose equilibrium is robust in the real game, and the `defender_worst` expected of it."""

    payoffs: Payoffs
    value: float


def surrogate(payoffs: Payoffs, minimax: FloatArray, max_coverage: FloatArray, tolerance: float) -> Surrogate:
    """Payoffs under which one target is the best response exactly when the others are safe or trail it.

    Args:
        minimax: the coverage of the refined minimax strategy.
    """
    value = _estimate_value(payoffs, minimax, max_coverage, tolerance)
    levels = safe_levels(payoffs, value, max_coverage).reshape(payoffs.shape)
    attacked, level = np.arange(levels.size).reshape(payoffs.shape) == levels.argmax(), levels.max()
    defender = np.array([payoffs.defender_covered, payoffs.defender_uncovered])
    attacker = np.array([payoffs.attacker_covered, payoffs.attacker_uncovered])
    # A safe target's payoff is replaced by one that equals the level where the defender gets the value.
    if_safe = level + (value - defender) * payoffs.attacker_range / payoffs.defender_range
    attacker = np.select([attacked, levels > level - tolerance], [attacker, if_safe], attacker + tolerance)
    defender = np.where(attacked, defender, defender.min() - payoffs.defender_range)
    return Surrogate(Payoffs(**dict(zip(Payoffs.model_fields, [*defender, *attacker], strict=True))), value)


def _estimate_value(
    payoffs: Payoffs, minimax: FloatArray, max_coverage: FloatArray, tolerance: float
) -> float:
    """The highest `defender_worst` that the minimax strategy's coverage of its near-best responses can buy.

    The other targets trail those already, at no cost to them.
    """
    minimax_value = float(payoffs.attacker(minimax).max())
    kept = attackable_targets(payoffs, minimax_value - tolerance)
    payoffs = Payoffs(**{name: getattr(payoffs, name).take(kept) for name in Payoffs.model_fields})
    minimax, max_coverage = minimax.take(kept), max_coverage.take(kept)
    scarce = near_best(payoffs, minimax, tolerance)
    drop = np.maximum(payoffs.attacker_uncovered - payoffs.attacker_covered, 1e-12 * payoffs.attacker_range)

    def is_affordable(value: float) -> bool:
        level = safe_levels(payoffs, value, max_coverage).max()
        if level < minimax_value - payoffs.attacker_tolerance:
            return False
        to_trail = np.maximum(payoffs.attacker_uncovered - level + tolerance, 0) / drop
        needed = np.fmin(safe_coverages(payoffs, value, max_coverage)[0], to_trail)[scarce]
        return bool((needed <= max_coverage[scarce]).all() and needed.sum() <= minimax[scarce].sum())

    low = defender_worst(payoffs, minimax, tolerance)
    high = float(np.max([payoffs.defender_covered, payoffs.defender_uncovered]))
    for _ in range(BISECTION_STEPS):
        middle = (low + high) / 2
        low, high = (middle, high) if is_affordable(middle) else (low, middle)
    return low
