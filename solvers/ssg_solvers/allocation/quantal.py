"""A start for the search against an attacker model, from the one constraint that an allocation has."""

import numpy as np

from ssg_envs.allocation import AllocationGame
from ssg_envs.core.arrays import FloatArray
from ssg_solvers.allocation.comb import Comb
from ssg_solvers.column_generation.mixture import Mixture
from ssg_solvers.column_generation.oracle import Column
from ssg_solvers.column_generation.quantal.terms import Box, Terms
from ssg_solvers.core.budget import Budget

MAX_ROUNDS = 50


def priced_allocation(game: AllocationGame, budget: Budget) -> Mixture:
    """Dinkelbach's method, with one price for the resources. It is optimal if coverage always protects."""
    payoffs, terms = game.payoffs, Terms.of_defender(game)
    coverage = np.full(len(game.targets), min(1.0, game.resources / len(game.targets)))
    for _ in budget.until_expired(range(MAX_ROUNDS)):
        value = terms.expectation(coverage)
        candidate = _spend(terms.around(coverage, value), game.resources, coverage)
        if (improvement := terms.expectation(candidate) - value) >= 0:
            coverage = candidate
        if improvement <= 1e-12 * payoffs.defender_range:
            break
    return Mixture((Column(coverage, Comb(game, coverage)),), np.ones(1))


def _spend(terms: Terms, resources: int, near: FloatArray) -> FloatArray:
    """Each target's best coverage, at the lowest price for which the resources suffice."""
    ones = np.ones(len(near))
    box = Box(0 * ones, ones)
    coverage = terms.best_coverage(terms.price(ones, resources, box, near) * ones, box)
    return coverage * min(1.0, resources / (coverage.sum() or 1.0))
