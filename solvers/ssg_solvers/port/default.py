"""The default method: an answer from heuristics, and then a proof or a bound from the exact oracle."""

import math

from ssg_solvers.budget import Budget
from ssg_solvers.coverage.engine import find_equilibrium
from ssg_solvers.coverage.oracle import Column, Oracle, Relaxation
from ssg_solvers.coverage.solution import CoverageSolution
from ssg_solvers.port.exact import SECOND, Exact
from ssg_solvers.port.heuristics import LocalSearch, tsp_order
from ssg_solvers.port.model import Model
from ssg_solvers.port.smart import branch_and_price, opening, opening_bound

EFFORT = 90 * SECOND  # Of the exact oracle, when there is no time limit.
RESTARTS = 20
SMART_H_SHARE, SMART_H_SECONDS = 0.5, 10  # Of a time limit, whichever is more.


def oracles(model: Model, budget: Budget) -> list[Oracle]:
    effort = EFFORT if math.isinf(budget.left) else math.inf
    return [LocalSearch(model, budget), LocalSearch(model, budget, RESTARTS), Exact(model, budget, effort)]


def search_then_prove(model: Model, budget: Budget, gap: float | None) -> CoverageSolution:
    """Each stage starts from the best that the earlier ones found.

    Under a time limit the first is SMART_H itself, which has a good answer soonest. It must not take all of
    a long limit, since on a large game it crawls on long after local search would have passed it.
    """
    game, relaxation, best = model.game, opening_bound(model, budget), None
    if math.isfinite(budget.left):
        early = opening(budget, SMART_H_SHARE, SMART_H_SECONDS)
        best = branch_and_price(model, tsp_order(model, early), relaxation, early)
    *heuristics, exact = oracles(model, budget)
    if best is None:
        best = find_equilibrium(game, heuristics, relaxation, budget)
    elif not _settled(best, budget, gap):
        best = _best_of(find_equilibrium(game, heuristics, relaxation, budget, known=_columns(best)), best)
    if not _settled(best, budget, gap):
        proved = Relaxation(best.minimax_bound, relaxation.most)
        last = find_equilibrium(game, [*heuristics, exact], proved, budget, gap=gap, known=_columns(best))
        best = _best_of(last, best)
    return best.replace(team_bound=best.minimax_bound)


def _settled(best: CoverageSolution, budget: Budget, gap: float | None) -> bool:
    gaps = best.defender_bound - best.defender_value, best.minimax_value - best.minimax_bound
    return budget.spent or max(gaps) <= max(gap or 0.0, best.game.payoffs.tie)


def _columns(solution: CoverageSolution) -> list[Column]:
    return [*solution.minimax_mixture.columns, *solution.mixture.columns]


def _best_of(*solutions: CoverageSolution) -> CoverageSolution:
    floor = max(solution.minimax_bound for solution in solutions)
    return CoverageSolution.of(
        solutions[0].game,
        max(solutions, key=lambda solution: solution.defender_value).mixture,
        min(solutions, key=lambda solution: solution.minimax_value).minimax_mixture,
        defender_bound=min(solution.defender_bound for solution in solutions),
        minimax_bound=floor,
        team_bound=floor,
    )
