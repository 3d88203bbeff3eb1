"""The solver set of allocation games: their methods, oracle and baselines, by name."""

import numpy as np

from ssg_envs.allocation import AllocationGame
from ssg_envs.core.arrays import FloatArray
from ssg_envs.core.errors import without_none
from ssg_solvers.allocation.comb import Comb
from ssg_solvers.allocation.level_sets import LevelSets
from ssg_solvers.allocation.methods import eraser, level_sets, origami, origami_milp, refine
from ssg_solvers.allocation.quantal import priced_allocation
from ssg_solvers.allocation.roster_reading import read_days
from ssg_solvers.assignment.baselines import RandomAssignment, coverages
from ssg_solvers.column_generation.oracle import Column, Oracle, Priced, Relaxation
from ssg_solvers.core.budget import Budget
from ssg_solvers.core.registry import check_same
from ssg_solvers.core.solution import Solution
from ssg_solvers.coverage.baselines import random_baselines
from ssg_solvers.coverage.solver_set import CoverageSolverSet, column_generation


def exact(game: AllocationGame, budget: Budget) -> Oracle:
    """Covers the targets with the largest positive weights."""

    def price(weights: FloatArray) -> Priced:
        top = np.argsort(-weights, kind="stable")[: game.resources]
        covered = np.zeros(len(weights))
        covered[top] = weights[top] > 0
        return Priced((Column(covered, Comb(game, covered)),), float(weights @ covered))

    return price


class _UniformAllocation(RandomAssignment):
    """The `uniform` baseline. By symmetry, its exact coverage follows from how many resources idle."""

    def coverage(self) -> FloatArray:
        targets, turns = len(self.game.targets), int(self.game.action_table.resource_counts[0])
        distribution = np.ones(1)  # Entry k is the probability that k resources have idled so far.
        for turn in range(turns):
            idles_now = distribution / (targets - turn + np.arange(len(distribution)) + 1)
            distribution = np.append(distribution - idles_now, 0) + np.append(0, idles_now)
            distribution = distribution[:-1] if distribution[-1] < 1e-30 else distribution
        return np.full(targets, (turns - distribution @ np.arange(len(distribution))) / targets)


def auto(
    game: AllocationGame,
    budget: Budget,
    *,
    oracle: object = None,
    gap: float | None = None,
    margin: float | None = None,
) -> Solution:
    """The refined equilibrium, by the fastest exact method that suits the payoffs and the options."""
    options = without_none(oracle=oracle, gap=gap, margin=margin or None)
    if oracle is not None:
        name, method = SOLVERS.method(game, "column-generation")
        return method(game, budget, **options).model_copy(update={"method": name})
    name = "origami" if game.payoffs.coverage_protects.all() and not margin else "level-sets"
    return refine(level_sets(game, budget, **options)).model_copy(update={"method": name})


def relax(game: AllocationGame, budget: Budget) -> Relaxation:
    """The exact minimax value, as column generation's lower bound."""
    levels = LevelSets(game)
    return Relaxation(levels.minimax_value, levels.max_coverage)


def random_strategy(game: AllocationGame, target_weights: FloatArray | None) -> RandomAssignment:
    """The strategy of a baseline: uniform, or in proportion to the weights."""
    return (
        _UniformAllocation(game, None) if target_weights is None else RandomAssignment(game, target_weights)
    )


def check_fit(solved: AllocationGame, other: AllocationGame) -> None:
    """Raise an `InputError` unless the games have the same targets and resources."""
    check_same(targets=(solved.targets, other.targets), resources=(solved.resources, other.resources))


SOLVERS = CoverageSolverSet(
    methods={
        "auto": auto,
        "origami": origami,
        "level-sets": level_sets,
        "origami-milp": origami_milp,
        "eraser": eraser,
        "column-generation": column_generation,
    },
    oracles={"exact": exact},
    baselines=random_baselines(random_strategy),
    relax=relax,
    quantal_start=priced_allocation,
    read_strategy=Comb.read,
    coverages=coverages,
    check_fit=check_fit,
    read_roster=read_days,
)
