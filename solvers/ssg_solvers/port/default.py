"""The default method: an answer from local search, and then a proof or a bound from the exact oracle."""

import math

from ssg_envs.arrays import FloatArray
from ssg_solvers.budget import Budget
from ssg_solvers.coverage.engine import find_equilibrium
from ssg_solvers.coverage.oracle import Oracle, Priced, Relaxation
from ssg_solvers.coverage.solution import CoverageSolution
from ssg_solvers.port.exact import SECOND, Exact
from ssg_solvers.port.heuristics import LocalSearch, tsp_order
from ssg_solvers.port.model import Model
from ssg_solvers.port.origamip import relax
from ssg_solvers.port.smart import solve_targets

EFFORT = 90 * SECOND  # Of the exact oracle, when there is no time limit.
RESTARTS = 20


def oracles(model: Model, budget: Budget) -> list[Oracle]:
    effort = EFFORT if math.isinf(budget.left) else math.inf
    return [LocalSearch(model, budget), LocalSearch(model, budget, RESTARTS), Exact(model, budget, effort)]


def search_then_prove(model: Model, budget: Budget, gap: float | None) -> CoverageSolution:
    """Time spent on a proof is never taken from the search for a good strategy."""
    game, relaxation = model.game, relax(model, _opening(budget, 0.3))
    earlier = []
    if math.isfinite(budget.left):  # SMART_H has an answer soonest, which a short limit must not lose.
        search, _ = solve_targets(model, tsp_order(model, budget), relaxation, _opening(budget, 0.1))
        earlier.append(search.solution(float(search.caps.max())))
    quick, thorough, exact = oracles(model, budget)
    first = _best_of(find_equilibrium(game, [quick, thorough], relaxation, budget), *earlier)
    gaps = first.defender_bound - first.defender_value, first.minimax_value - first.minimax_bound
    if budget.spent or max(gaps) <= max(gap or 0.0, game.payoffs.tie):
        return first
    carried = [*first.minimax_mixture.columns, *first.mixture.columns]

    def resuming(weights: FloatArray) -> Priced:
        answer = quick(weights)
        columns = (*carried, *answer.columns)
        carried.clear()
        return Priced(columns, answer.bound)

    known = Relaxation(first.minimax_bound, relaxation.most)
    second = find_equilibrium(game, [resuming, thorough, exact], known, budget, gap=gap)
    return _best_of(second, first)


def _opening(budget: Budget, share: float) -> Budget:
    """A share of the time left, but a second if there is one."""
    return budget.share(max(share, 1 / max(budget.left, 1)))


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
