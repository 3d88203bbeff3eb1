"""The methods that choose the best responses by a MILP, and then confirm its answer exactly.

DOBSS and ASAP are from Paruchuri et al., "Coordinating randomized policies for increasing security of agent
systems" (2009).
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Annotated

import numpy as np
import pulp
from pydantic import Field

from ssg_envs.bayesian import BayesianGame
from ssg_envs.core.arrays import FloatArray
from ssg_envs.core.records import Count, checked
from ssg_solvers.bayesian.branch_and_bound import branch_and_bound
from ssg_solvers.bayesian.formulations import (
    MAX_COEFFICIENTS,
    ResponseMILP,
    dobss_formulation,
    tight_formulation,
)
from ssg_solvers.bayesian.lps import (
    BestResponseLP,
    bound_with_known_type,
    local_search,
    solve_each_response,
)
from ssg_solvers.bayesian.response_tree import ResponseTree
from ssg_solvers.bayesian.search import CommitmentSearch, ScaledType
from ssg_solvers.bayesian.solution import BayesianSolution
from ssg_solvers.bayesian.strategy_lp import TypeResponse
from ssg_solvers.core.budget import Budget, OutOfTimeError
from ssg_solvers.core.milp import maximise, values_of

MAX_K = 1_000_000
MAX_STARTS = 100  # Each start of the local search takes time in proportion to the game's size.
TALLNESS = 5  # A game is tall if the leader has this many times as many actions as all the types together.


def tight_milp(
    game: BayesianGame, budget: Budget, *, gap: float = 0.0, solver: pulp.LpSolver | str | None = None
) -> BayesianSolution:
    """A MILP with one copy of the strategy per type and response, and no big M. One type needs only LPs.

    Local search finds an incumbent, and `branch_and_bound` then solves the MILP unless a `solver` is given.
    Where the matrices are tall or the MILP would be too large, a `ResponseTree` is searched instead.
    """
    search = CommitmentSearch(game)
    if len(search.types) == 1 and solver is None:
        search.tighten_bound(
            solve_each_response(search.types[0], budget, search.offer, gap / search.payoff_range)
        )
        return search.solution().replace(method="multiple-lps")
    fits = sum(type_.leader.size * type_.leader.shape[1] for type_ in search.types) <= MAX_COEFFICIENTS
    is_tall = game.leader_action_count > sum(type_.leader.shape[1] for type_ in search.types) * TALLNESS
    with suppress(OutOfTimeError):
        _search_locally(search, budget)
        if solver is None and not search.is_proved(gap):
            budget.check()
            if fits and not is_tall:
                branch_and_bound(search, budget, gap / search.payoff_range)
            else:
                search.tighten_bound(
                    ResponseTree(search, budget).explore({}, budget, gap / search.payoff_range)
                )
        budget.check()
        if solver is not None and not fits:
            return _solve_exactly(search, dobss_formulation, budget, gap, solver).replace(method="dobss")
        # The MILP is for the user's solver, or for the nodes that rounding left open.
        if fits and (solver is not None or not search.is_proved(gap)):
            return _solve_exactly(search, tight_formulation, budget, gap, solver)
    return search.solution()


def dobss(
    game: BayesianGame, budget: Budget, *, gap: float = 0.0, solver: pulp.LpSolver | str | None = None
) -> BayesianSolution:
    """DOBSS: the decomposed big-M MILP."""
    return _solve_exactly(CommitmentSearch(game), dobss_formulation, budget, gap, solver)


@checked
def asap(
    game: BayesianGame,
    budget: Budget,
    *,
    k: Annotated[Count, Field(le=MAX_K)] = 10,
    gap: float = 0.0,
    solver: object = None,
) -> BayesianSolution:
    """ASAP: the best strategy whose probabilities are multiples of 1/k."""
    search = CommitmentSearch(game)
    try:
        model = dobss_formulation(search.types, budget, k)
    except OutOfTimeError:
        return search.solution(grid_bound=search.unscale(search.bound))
    bound_with_known_type(search, budget)

    def confirm(responses: list[TypeResponse]) -> float:
        counts = np.rint(values_of(model.strategy))
        search.offer(counts / counts.sum())
        # These responses cannot be cut off: another strategy on the grid may truly induce them.
        return np.inf

    bound = _solve_with_cuts(search, model, budget, gap, solver, confirm)
    budget.explain_stop(
        f"ASAP has run to its end, and tries only multiples of 1/{k}; tight-milp proves the optimum"
    )
    return search.solution(grid_bound=search.unscale(max(search.value, min(bound, search.bound))))


def _search_locally(search: CommitmentSearch, budget: Budget) -> None:
    """Local search from each type's own optimum."""
    starts: list[FloatArray] = []

    def add_start(strategy: FloatArray) -> None:
        if len(starts) < MAX_STARTS:
            starts.append(strategy)
            search.offer(strategy)  # Time may run out before the local search.

    bound_with_known_type(search, budget, add_start)
    local_search(search, BestResponseLP(search.types, budget), starts, budget)


def _solve_exactly(
    search: CommitmentSearch,
    formulation: Callable[[Sequence[ScaledType], Budget], ResponseMILP],
    budget: Budget,
    gap: float,
    solver: pulp.LpSolver | str | None,
) -> BayesianSolution:
    """Solve a MILP for the best responses, and take the strategy from the LP for those responses."""
    try:
        model, response_lp = formulation(search.types, budget), BestResponseLP(search.types, budget)
    except OutOfTimeError:
        return search.solution()

    def confirm(responses: list[TypeResponse]) -> float:
        # One small LP, so it runs even when the time is up.
        strategy, confirmed = response_lp.solve(responses, Budget())
        search.offer(strategy)
        return confirmed

    search.tighten_bound(_solve_with_cuts(search, model, budget, gap, solver, confirm))
    if not search.is_proved(gap):
        budget.explain_stop("the MILP solver has finished, and its tolerances or settings prove no more")
    return search.solution()


def _solve_with_cuts(
    search: CommitmentSearch,
    model: ResponseMILP,
    budget: Budget,
    gap: float,
    solver: pulp.LpSolver | str | None,
    confirm: Callable[[list[TypeResponse]], float],
) -> float:
    """Solve the MILP and return its scaled upper bound.

    If the solver's tolerances made the chosen responses look better than they are, a no-good cut excludes
    them, and the MILP is solved again.

    Args:
        confirm: returns an upper bound on the true value of the chosen responses.
    """
    problem, bound, cut_bound = model.problem, np.inf, -np.inf
    while not budget.expired:
        budget.report(f"branching from {search.progress()}")
        result = maximise(problem, budget, solver, gap / search.payoff_range)
        bound = min(bound, max(result.bound, cut_bound))
        if not result.found:
            # Every strategy induces some responses, so with none cut off, "infeasible" is the solver's error.
            return bound if bound > -np.inf else np.inf
        responses = [
            (number, max(choices, key=lambda response: choices[response].value()))
            for number, choices in enumerate(model.choices)
        ]
        confirmed = confirm(responses)
        if confirmed >= (pulp.value(problem.objective) or 0.0) - search.tolerance:
            break
        cut_bound = max(cut_bound, confirmed, search.value)
        chosen = pulp.lpSum(model.choices[number][response] for number, response in responses)
        problem += chosen <= len(responses) - 1
    return bound
