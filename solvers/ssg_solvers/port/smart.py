"""Branch and price, after Shieh et al., "Efficiently Solving Time-Dependent Joint Activities" (2013)."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ssg_envs.core.records import Flag, checked
from ssg_envs.port import PortGame
from ssg_solvers.column_generation.loop import StopCriteria
from ssg_solvers.column_generation.master import Master
from ssg_solvers.column_generation.oracle import Oracle, Relaxation
from ssg_solvers.column_generation.search import StackelbergSearch
from ssg_solvers.column_generation.solution import CoverageSolution
from ssg_solvers.core.budget import Budget
from ssg_solvers.port.oracles.heuristics import tsp_order
from ssg_solvers.port.oracles.milps import boat_milp, fleet_milp
from ssg_solvers.port.origamip import relax
from ssg_solvers.port.problem import PortProblem

# ORIGAMIP gets this fraction of a time limit, or this many seconds of it if that is more.
ORIGAMIP_FRACTION, MIN_ORIGAMIP_SECONDS = 0.3, 0.5


@checked
def smart_o(game: PortGame, budget: Budget, *, solver: Any = None, prune: Flag = True) -> CoverageSolution:
    """SMART_O, which is exact: branch and price, with one MILP for the whole fleet as its oracle."""
    return branch_and_price(game, budget, partial(fleet_milp, solver=solver), prune)


@checked
def smart_h(game: PortGame, budget: Budget, *, prune: Flag = True) -> CoverageSolution:
    """SMART_H, a heuristic: branch and price, planning one boat at a time along a TSP tour."""
    return branch_and_price(game, budget, tsp_order, prune)


@checked
def smart_h_milp(
    game: PortGame, budget: Budget, *, solver: Any = None, prune: Flag = True
) -> CoverageSolution:
    """SMART_H with a MILP for each boat in place of the TSP tour."""
    return branch_and_price(game, budget, partial(boat_milp, solver=solver), prune)


def branch_and_price(
    game: PortGame, budget: Budget, make_oracle: Callable[[PortProblem, Budget], Oracle], prune: bool
) -> CoverageSolution:
    """Solve each target's LP by column generation, and then the minimax problem in any time that is left.

    A time limit only cuts this sequence short, so more time never lowers the defender's value.

    Args:
        prune: skip the targets whose upper bound cannot beat the incumbent. Their order is the same either
            way: highest bound first.
    """
    problem = PortProblem(game)
    oracle = make_oracle(problem, budget)
    # An unfinished LP proves nothing, so with a very short time limit only ORIGAMIP's bound is computed.
    min_fraction = MIN_ORIGAMIP_SECONDS / max(budget.seconds_left, MIN_ORIGAMIP_SECONDS)
    origamip = relax(problem, budget.sub_budget(max(ORIGAMIP_FRACTION, min_fraction)))
    search = StackelbergSearch(
        game, [oracle], Relaxation(origamip.lower_bound, origamip.max_coverage), budget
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
