"""Branch and price, after Shieh et al., "Efficiently Solving Time-Dependent Joint Activities" (2013)."""

import numpy as np

from ssg_solvers.column_generation.loop import StopCriteria
from ssg_solvers.column_generation.master import Master
from ssg_solvers.column_generation.oracle import Oracle, Relaxation
from ssg_solvers.column_generation.search import StackelbergSearch
from ssg_solvers.column_generation.solution import CoverageSolution
from ssg_solvers.core.budget import Budget
from ssg_solvers.port.origamip import relax
from ssg_solvers.port.problem import PortProblem

# ORIGAMIP gets this fraction of a time limit, or this many seconds of it if that is more.
ORIGAMIP_FRACTION, MIN_ORIGAMIP_SECONDS = 0.3, 0.5


def origamip_bound(problem: PortProblem, budget: Budget) -> Relaxation:
    """ORIGAMIP's bound, within part of the budget.

    An unfinished LP proves nothing, so with a very short time limit only this bound is computed.
    """
    min_fraction = MIN_ORIGAMIP_SECONDS / max(budget.seconds_left, MIN_ORIGAMIP_SECONDS)
    return relax(problem, budget.sub_budget(max(ORIGAMIP_FRACTION, min_fraction)))


def branch_and_price(
    problem: PortProblem, oracle: Oracle, relaxation: Relaxation, budget: Budget, *, prune: bool = True
) -> CoverageSolution:
    """Solve each target's LP by column generation, and then the minimax problem in any time that is left.

    A time limit only cuts this sequence short, so more time never lowers the defender's value.

    Args:
        prune: skip the targets whose upper bound cannot beat the incumbent. Their order is the same either
            way: highest bound first.
    """
    game = problem.game
    search = StackelbergSearch(
        game, [oracle], Relaxation(relaxation.lower_bound, relaxation.max_coverage), budget
    )
    master = Master(game.payoffs)
    master.add(search.first_columns)
    for target in budget.until_expired(np.argsort(-search.upper_bounds, kind="stable").tolist()):
        if not prune or search.upper_bounds[target] > search.value + game.payoffs.defender_tolerance:
            search.solve_target(master, target, StopCriteria(), plain=True)
    minimax = Master(game.payoffs)
    minimax.add(master.columns)
    search.solve_minimax(minimax, StopCriteria(), budget, None, smoothing=0)
    solution = search.solution(float(search.upper_bounds.max()))
    return solution.replace(team_bound=solution.minimax_bound)
