"""The default method: an answer from local search, and then a proof or a bound from the exact oracle."""

import math

from ssg_envs.arrays import FloatArray
from ssg_solvers.budget import Budget
from ssg_solvers.coverage.engine import find_equilibrium
from ssg_solvers.coverage.oracle import Oracle, Priced, Relaxation
from ssg_solvers.coverage.solution import CoverageSolution
from ssg_solvers.port.exact import SECOND, Exact
from ssg_solvers.port.heuristics import LocalSearch
from ssg_solvers.port.model import Model
from ssg_solvers.port.origamip import relax

EFFORT = 90 * SECOND  # Of the exact oracle, when there is no time limit.
RESTARTS = 20


def oracles(model: Model, budget: Budget) -> list[Oracle]:
    effort = EFFORT if math.isinf(budget.left) else math.inf
    return [LocalSearch(model, budget), LocalSearch(model, budget, RESTARTS), Exact(model, budget, effort)]


def search_then_prove(model: Model, budget: Budget, gap: float | None) -> CoverageSolution:
    """Time spent on a proof is never taken from the search for a good strategy."""
    game, (quick, thorough, exact) = model.game, oracles(model, budget)
    relaxation = relax(model, budget.share(0.3))
    first = find_equilibrium(game, [quick, thorough], relaxation, budget)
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
    return CoverageSolution.of(
        game,
        max(second, first, key=lambda solution: solution.defender_value).mixture,
        min(second, first, key=lambda solution: solution.minimax_value).minimax_mixture,
        defender_bound=min(first.defender_bound, second.defender_bound),
        minimax_bound=second.minimax_bound,
        team_bound=second.minimax_bound,
    )
