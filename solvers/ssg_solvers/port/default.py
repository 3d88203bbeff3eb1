"""The default method: column generation on the minimax problem, with ever dearer oracles and bounds.

No stage depends on the time limit, which only cuts the sequence short. So more time never gives worse.
"""

import math
from typing import Any

from ssg_envs.core.records import NonNegative, checked
from ssg_envs.port import PortGame
from ssg_solvers.column_generation import loop
from ssg_solvers.column_generation.claims import Claims
from ssg_solvers.column_generation.loop import StopCriteria
from ssg_solvers.column_generation.master import Master
from ssg_solvers.column_generation.oracle import Oracle, Relaxation
from ssg_solvers.column_generation.pricing import ORACLE_TOLERANCE, Pricer
from ssg_solvers.column_generation.search import StackelbergSearch
from ssg_solvers.column_generation.solution import CoverageSolution, gaps_are_closed
from ssg_solvers.column_generation.stackelberg import solve_stackelberg
from ssg_solvers.core.budget import Budget
from ssg_solvers.coverage.solver_set import column_generation
from ssg_solvers.port.oracles.exact.oracle import BranchAndBoundOracle
from ssg_solvers.port.oracles.heuristics import LocalSearch, tsp_order
from ssg_solvers.port.patrol import plan_of
from ssg_solvers.port.problem import EFFORT_PER_SECOND, PortProblem
from ssg_solvers.port.relaxation import quick_bound, route_bound
from ssg_solvers.port.shedding import steer_attacker

QUICK_COLUMNS_PER_TARGET = 2  # The TSP-order oracle gives these before the route LP is solved.
# The first pass allows this for one call of local search, and of the exact oracle. Each pass doubles both.
RESTARTS, EFFORT_PER_CALL = 20, EFFORT_PER_SECOND // 2
MAX_EFFORT = 90 * EFFORT_PER_SECOND  # Without a time limit, all oracles together stop here.
MAX_STALLED_PASSES = 4
TOO_LARGE = "local search has stalled, and the port is beyond the exact oracle, so more time would not help"


def default_oracles(problem: PortProblem, budget: Budget) -> list[Oracle]:
    """The default chain, cheapest first: quick local search, thorough local search, branch and bound."""
    effort = _max_effort(budget)
    exact = BranchAndBoundOracle(problem, budget, effort, effort_per_call=effort / 10)
    return [LocalSearch(problem, budget), LocalSearch(problem, budget, RESTARTS), exact]


@checked
def search_then_prove(
    game: PortGame,
    budget: Budget,
    *,
    oracle: Any = None,
    gap: float | None = None,
    margin: NonNegative = 0.0,
) -> CoverageSolution:
    """Column generation with local search and branch and bound, bounded by an LP over single routes.

    A quick strategy comes first, then the route LP's bound, and then the search between the two.
    """
    if oracle is not None or margin:
        return column_generation(game, budget, oracle=oracle, gap=gap, margin=margin)
    problem = PortProblem(game)
    search = _MinimaxSearch(problem, budget, gap)
    search.generate([tsp_order(problem, budget)], QUICK_COLUMNS_PER_TARGET * problem.fleet.target_count)
    search.tighten_bound()
    if (reason := _search_ever_harder(search, problem, budget)) is not None:
        budget.explain_stop(reason)
    return search.finish()


def _search_ever_harder(search: "_MinimaxSearch", problem: PortProblem, budget: Budget) -> str | None:
    """Repeat column generation with twice the effort while that may help. Returns why the gap stays open."""
    scale, stalled = 1, 0
    while stalled < MAX_STALLED_PASSES:
        thorough, before = LocalSearch(problem, budget, scale * RESTARTS), search.minimax_gap
        exact = BranchAndBoundOracle(problem, budget, effort_per_call=scale * EFFORT_PER_CALL)
        reason = search.generate([LocalSearch(problem, budget), thorough, exact])
        if reason not in (loop.STALLED, loop.NO_COLUMN):
            return reason
        narrowed = search.minimax_gap < before - problem.game.payoffs.attacker_tolerance
        scale, stalled = 2 * scale, 0 if narrowed or exact.needs_more_effort else stalled + 1
    return TOO_LARGE


def _max_effort(budget: Budget) -> float:
    return MAX_EFFORT if math.isinf(budget.seconds_left) else math.inf


class _MinimaxSearch:
    """One master LP for all stages. Each minimax mixture gives the defender one by `steer_attacker`."""

    def __init__(self, problem: PortProblem, budget: Budget, gap: float | None) -> None:
        self._problem, self._budget, self._gap = problem, budget, gap
        self._max_effort = _max_effort(budget)
        self._payoffs, self._claims = problem.game.payoffs, Claims(problem.max_coverage)
        _ = problem.tsp_tours  # The first patrol needs them even after the deadline, so they come first.
        self._relaxation = quick_bound(problem, budget)
        self._search = StackelbergSearch(problem.game, [tsp_order(problem, budget)], self._relaxation, budget)
        self._master = Master(self._payoffs, self._search.lower_bound - self._payoffs.attacker_tolerance)
        self._master.add(self._search.first_columns)
        self._search.offer(steer_attacker(self._payoffs, self._search.minimax))

    def generate(self, chain: list[Oracle], columns: float = math.inf) -> str | None:
        """Add up to that many of these oracles' columns. Returns why they left the gap open, if they did."""
        search = self._search
        search.pricer = Pricer(chain, self._claims, self._budget)
        while not self._is_done():
            # The defender's gap can be many times the minimax gap, so that may have to fall below `gap`.
            goal = min(self._gap or 0.0, self.minimax_gap / 2) / self._master.attacker.range
            stop = StopCriteria(gap=goal, heuristic_gap=0, max_columns=columns, out_of_effort=self._is_spent)
            attack = self._relaxation.attack_probabilities
            found = search.solve_minimax(self._master, stop, self._budget, attack, explain=False)
            if found.optimum is not None:
                search.offer(steer_attacker(self._payoffs, found.optimum.mixture))
            if found.stop_reason is not None:
                return found.stop_reason
        return None

    def tighten_bound(self) -> None:
        """Solve the route LP, starting from the routes of the best mixture."""
        if not self._is_done():
            plans = [plan_of(column.strategy) for column in self._search.minimax.columns]
            self._relaxation = route_bound(self._problem, self._relaxation, self._budget, plans)
            self._search.raise_lower_bound(self._relaxation.lower_bound)

    def finish(self) -> CoverageSolution:
        """The solution, after the targets' own LPs if only the defender's gap is left.

        That happens where coverage barely moves the attacker's payoff, so that the minimax value says little
        about how well the attacked target can be covered.
        """
        best, budget, problem = self._solution(), self._budget, self._problem
        if budget.expired or not self._minimax_is_proved or gaps_are_closed(best, self._gap, factor=1):
            return best
        proved, known = Relaxation(best.minimax_bound, problem.max_coverage), best.minimax_mixture.columns
        last = solve_stackelberg(
            problem.game, default_oracles(problem, budget), proved, budget, gap=self._gap, known=known
        )
        return CoverageSolution.best_of(
            problem.game,
            [last.mixture, last.minimax_mixture, best.mixture, best.minimax_mixture],
            defender_bound=min(last.defender_bound, best.defender_bound),
            minimax_bound=max(last.minimax_bound, best.minimax_bound),
        )

    @property
    def minimax_gap(self) -> float:
        return self._search.minimax_value - self._search.lower_bound

    @property
    def _minimax_is_proved(self) -> bool:
        rounding = 3 * ORACLE_TOLERANCE * self._master.attacker.range
        return self.minimax_gap <= max(self._payoffs.attacker_tolerance, rounding)

    def _is_spent(self) -> bool:
        return self._problem.effort >= self._max_effort

    def _is_done(self) -> bool:
        """Whether time is up, the minimax problem is solved, or both gaps are as small as was asked."""
        defender_gap = self._search.upper_bounds.max() - self._search.value
        asked = max(self.minimax_gap, defender_gap) <= (self._gap or 0.0)
        return self._budget.expired or self._minimax_is_proved or asked

    def _solution(self) -> CoverageSolution:
        solution = self._search.solution(float(self._search.upper_bounds.max()))
        return solution.replace(team_bound=solution.minimax_bound)
