"""Bounds on the defender's value from a relaxation of the game.

A relaxation proves *cuts*, `weights . coverage <= bound`, which hold for every strategy. The highest value
that one cut allows is a bound. It equals the relaxation's optimum if the weights are the gradient there.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from ssg_envs.core.arrays import FloatArray
from ssg_solvers.column_generation.quantal.terms import Box, Terms
from ssg_solvers.core.budget import Budget

# Dinkelbach's method crawls against a sharp attacker, so after a few rounds bisection takes over.
DINKELBACH_ROUNDS, MAX_ROUNDS = 3, 24
MARGIN = 0.005  # A bound is found to within this fraction of the gap.


class Cut(NamedTuple):
    """A proof that `weights . c <= bound` for the coverage c of every strategy. The arrays are flat.

    Attributes:
        coverage: one that the relaxation allows, so that it can prove no bound below the value there.
    """

    weights: FloatArray
    bound: float
    coverage: FloatArray


class Bounder(Protocol):
    """Maximises the defender's value over a relaxation, a stage at a time."""

    def next_cut(self, known: float, budget: Budget) -> Cut | None:
        """Work for one more stage, or until the budget expires. None if there is nothing more to prove.

        Args:
            known: the lowest bound on the defender's value so far.
        """


BounderFactory = Callable[[Terms, FloatArray], Bounder]  # It is given the flat coverage of a good strategy.


def value_bound(terms: Terms, cut: Cut, box: Box, value: float, known: float, tolerance: float) -> float:
    """A proved bound on V over the coverages in the box that satisfy a cut.

    Args:
        value: that of some strategy.
        known: the result, unless a lower bound is proved.
        tolerance: how precisely the bound is wanted where it is close to `value`.
    """
    coverage, reached = cut.coverage, value
    for attempt in range(MAX_ROUNDS):
        reached = max(reached, terms.expectation(coverage))
        level = reached + max(MARGIN * (reached - value), tolerance / 4)
        if not level < known:
            break
        if attempt >= DINKELBACH_ROUNDS:
            level = (reached + known) / 2
        centred = terms.around(coverage, level)
        price = centred.price(cut.weights, cut.bound, box, coverage, precision=1e-3)
        if centred.proves(price * cut.weights, price * cut.bound, box):
            known = level
            if attempt < DINKELBACH_ROUNDS:
                break
        else:
            reached = level
        coverage = centred.best_coverage(price * cut.weights, box)
    return known
