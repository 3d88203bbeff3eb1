"""Refining a solution, and making it robust, with the effort that suits its game."""

import math
from contextlib import suppress
from functools import wraps
from typing import Any, cast

from ssg_envs import CoverageGame, InputError
from ssg_envs.core.arrays import FloatArray
from ssg_envs.core.errors import without_none
from ssg_solvers.column_generation.claims import Claims, check_strategies
from ssg_solvers.column_generation.loop import STAGE_OUT_OF_TIME
from ssg_solvers.column_generation.mixture import Mixture
from ssg_solvers.column_generation.near_best import defender_worst, keeps_margin
from ssg_solvers.column_generation.pricing import Pricer
from ssg_solvers.column_generation.refinement.exact import LPRefiner, Test
from ssg_solvers.column_generation.refinement.regions import equilibrium_regions, robust_regions, safe_levels
from ssg_solvers.column_generation.refinement.spreading import spare_fraction
from ssg_solvers.column_generation.refinement.surrogate import surrogate
from ssg_solvers.column_generation.solution import CoverageSolution
from ssg_solvers.column_generation.stackelberg import HEURISTIC_GAP
from ssg_solvers.core.budget import Budget
from ssg_solvers.core.registry import Method
from ssg_solvers.coverage.solvers import Solvers

MAX_LP_TARGETS = 100  # A larger game has too many LPs to solve.
MIN_SPARE = 0.1  # A game has much to gain if this fraction of the patrols' coverage is spare.
QUICK_COLUMNS = 2  # How many each LP may add, in a game that has little to gain.
FIRST_STAGE_TIME = 0.7  # The fraction of the time left that the first of two stages may use.
MINIMAX_TIME = 0.4  # Likewise for refining a minimax strategy that is no equilibrium.
SEARCH_TIME = 0.3  # Likewise for finding a robust strategy that is then refined.


def with_refinement(solvers: Solvers, method: Method) -> Method:
    """A method that goes on to refine both of the strategies that it has found."""

    @wraps(method)
    def solve_and_refine(game: CoverageGame, budget: Budget, **options: Any) -> CoverageSolution:
        # Targets that are out of reach leave patrols idle, so then some time is kept for the refinement.
        keeps_time = 0 < budget.seconds_left < math.inf and not solvers.max_coverage(game).all()
        first_stage = budget.sub_budget(FIRST_STAGE_TIME) if keeps_time else budget
        solution = cast(CoverageSolution, method(game, first_stage, **options))
        solution = solution.model_copy(update={"margin": float(options.get("margin", 0)) or None})
        if first_stage.expired:
            budget.explain_stop(STAGE_OUT_OF_TIME)
        if budget.expired or solution.episodes:
            return solution
        solution = _Refinement(solvers, solution, budget, options.get("oracle")).refined_solution()
        check_strategies(options.get("oracle"), solution.mixture, solution.minimax_mixture)
        return solution

    return solve_and_refine


def robust_strategy(
    solvers: Solvers, solution: CoverageSolution, tolerance: float, budget: Budget, oracle: object
) -> Mixture:
    """The mixture of `solution.robust`."""
    if solution.mixture.coverage.size > MAX_LP_TARGETS:
        if not solvers.has_duties(solution.game):
            return _robust_by_surrogate(
                solvers, solvers.solve_by_default, solution, tolerance, budget, oracle
            )
        unrefined, search = solvers.methods["column-generation"], budget.sub_budget(SEARCH_TIME)
        start = _robust_by_surrogate(solvers, unrefined, solution, tolerance, search, oracle)
        mixture = _Refinement(solvers, solution, budget, oracle).refine_robust(start, tolerance)
    else:
        mixture = _Refinement(solvers, solution, budget, oracle).robust_strategy(tolerance)
    check_strategies(oracle, mixture)
    return mixture


class _Refinement:
    """The oracles and the effort with which one solution is refined.

    A small game gets every oracle, and so is refined exactly. A larger one gets the user's, or else only
    the cheapest.
    """

    def __init__(self, solvers: Solvers, solution: CoverageSolution, budget: Budget, oracle: object) -> None:
        game = solution.game
        self._solution, self._payoffs, self._budget = solution, game.payoffs, budget
        self._max_coverage: FloatArray = solvers.max_coverage(game)
        self._is_small = self._max_coverage.size <= solvers.refined_exactly_up_to
        self._has_duties = solvers.has_duties(game)
        self._is_large = self._max_coverage.size > MAX_LP_TARGETS
        if oracle is None and self._is_large and solvers.quick_oracle is not None:
            oracle = solvers.quick_oracle(game, budget)
        oracles, claims = solvers.oracle_chain(game, budget, oracle), Claims(self._max_coverage)
        self._thorough_pricer = Pricer(oracles, claims, budget)
        affordable = oracles if oracle is not None or self._is_small else oracles[:1]
        self._pricer = Pricer(affordable, claims, budget)
        self._known = [solution.mixture, solution.minimax_mixture]

    def refined_solution(self) -> CoverageSolution:
        """The solution with both of its strategies refined. Neither value gets worse."""
        solution, budget = self._solution, self._budget
        is_thorough = self._is_worthwhile(solution.minimax_mixture)
        if self._is_large and not is_thorough:
            return solution
        mixture, minimax, margin = solution.mixture, solution.minimax_mixture, solution.margin or 0.0
        first_stage = budget if self._keeps_value(minimax) else budget.sub_budget(MINIMAX_TIME)
        if self._is_large:
            minimax = self._by_steps(minimax, self._keeps_minimax_value, first_stage, None, margin)
        else:
            minimax = self._lps(is_thorough, first_stage).refine_minimax(minimax, self._keeps_minimax_value)
            self._known.append(minimax)
        if self._keeps_value(minimax):
            mixture = minimax
        elif self._is_large:
            attacked = self._payoffs.best_reply(mixture.coverage)
            mixture = self._by_steps(mixture, self._keeps_value, budget, attacked, margin)
        else:
            value = solution.defender_value
            regions = equilibrium_regions(self._payoffs, value, self._max_coverage, solution.minimax_bound)
            refiner = self._lps(is_thorough, budget)
            mixture = refiner.refine(mixture, self._keeps_value, regions, value, margin)
        return solution.with_strategies(mixture, minimax)

    def robust_strategy(self, tolerance: float) -> Mixture:
        """Search the regions for the highest `defender_worst`, and then refine within those that reach it."""
        payoffs, lower_bound = self._payoffs, self._solution.minimax_bound
        first_stage = self._budget.sub_budget(FIRST_STAGE_TIME)
        search = LPRefiner(payoffs, self._thorough_pricer, self._max_coverage, self._known, first_stage)
        best = max(self._known, key=lambda mixture: defender_worst(payoffs, mixture.coverage, tolerance))
        best = search.maximise_worst(best, tolerance, lower_bound, self._solution.defender_bound)
        value = defender_worst(payoffs, best.coverage, tolerance)

        def keeps_value(mixture: Mixture) -> bool:
            return defender_worst(payoffs, mixture.coverage, tolerance) >= value - payoffs.defender_tolerance

        self._known.append(best)
        regions = robust_regions(payoffs, value, tolerance, self._max_coverage, lower_bound)
        possible = (each for each in self._budget.until_expired(regions) if search.may_reach(each, value))
        refiner = self._lps(self._is_worthwhile(best, lead=tolerance), self._budget)
        return refiner.refine(best, keeps_value, possible, value, tolerance)

    def refine_robust(self, start: Mixture, tolerance: float) -> Mixture:
        """Refine a large game's robust strategy, whose `defender_worst` may fall by the heuristics' gap.

        That slack frees the units from targets that they can barely reach. The result is no worse than the
        solution, which is returned if the steps fail.
        """
        payoffs, solved = self._payoffs, self._solution.mixture
        found, least = (defender_worst(payoffs, each.coverage, tolerance) for each in (start, solved))
        value = max(found - HEURISTIC_GAP * payoffs.defender_range, least)

        def keeps_value(mixture: Mixture) -> bool:
            return defender_worst(payoffs, mixture.coverage, tolerance) >= value - payoffs.defender_tolerance

        attacked = payoffs.best_reply(start.coverage)
        allowed = safe_levels(payoffs, value, self._max_coverage)
        refined = self._by_steps(start, keeps_value, self._budget, attacked, tolerance, allowed)
        return solved if refined is start else refined

    def _is_worthwhile(self, mixture: Mixture, lead: float = 0.0) -> bool:
        """Whether the game is small or has duties, or a mixture has much to gain."""
        if self._is_small or self._has_duties:
            return True
        return (
            spare_fraction(self._payoffs, mixture.coverage, self._max_coverage, self._pricer, lead)
            > MIN_SPARE
        )

    def _lps(self, is_thorough: bool, budget: Budget) -> LPRefiner:
        max_columns = math.inf if is_thorough else QUICK_COLUMNS
        return LPRefiner(self._payoffs, self._pricer, self._max_coverage, self._known, budget, max_columns)

    def _by_steps(
        self,
        start: Mixture,
        is_good: Test,
        budget: Budget,
        attacked: int | None,
        margin: float,
        allowed: FloatArray | None = None,
    ) -> Mixture:
        # Imported here because it loads numba, which small allocation and schedule games never need.
        from ssg_solvers.column_generation.refinement.first_order import refine_by_steps

        problem = self._payoffs, start, self._pricer, self._max_coverage, budget
        found = refine_by_steps(*problem, attacked, margin, allowed, prioritise=self._has_duties)
        return found if is_good(found) else start

    def _keeps_minimax_value(self, mixture: Mixture) -> bool:
        highest = self._payoffs.attacker(mixture.coverage).max()
        return bool(highest <= self._solution.minimax_value + self._payoffs.attacker_tolerance)

    def _keeps_value(self, mixture: Mixture) -> bool:
        """Whether it pays the defender as much as the solution does, by the same margin."""
        payoffs, margin = self._payoffs, self._solution.margin or 0.0
        target = payoffs.best_reply(mixture.coverage)
        loss = self._solution.defender_value - payoffs.defender(mixture.coverage).flat[target]
        return loss <= payoffs.defender_tolerance and keeps_margin(payoffs, mixture.coverage, target, margin)


def _robust_by_surrogate(
    solvers: Solvers,
    solve: Method,
    solution: CoverageSolution,
    tolerance: float,
    budget: Budget,
    oracle: object,
) -> Mixture:
    """Solve the surrogate game, and then the game with a margin, in case the surrogate was a poor guess."""
    game, payoffs = solution.game, solution.game.payoffs
    other = surrogate(payoffs, solution.minimax_mixture.coverage, solvers.max_coverage(game), tolerance)
    mixtures, options = [solution.mixture, solution.minimax_mixture], without_none(oracle=oracle)

    def worst(mixture: Mixture) -> float:
        return defender_worst(payoffs, mixture.coverage, tolerance)

    def falls_short(goal: float) -> bool:
        return max(map(worst, mixtures)) < goal - payoffs.defender_tolerance and not budget.expired

    if falls_short(other.value):
        changed = game.model_copy(update={"payoffs": other.payoffs})
        first_stage = budget.sub_budget(FIRST_STAGE_TIME)
        mixtures.append(cast(CoverageSolution, solve(changed, first_stage, **options)).mixture)
    if falls_short(solution.defender_bound):
        with suppress(InputError):  # There may be no strategy that keeps the margin.
            mixtures.append(cast(CoverageSolution, solve(game, budget, margin=tolerance, **options)).mixture)
    return max(mixtures, key=worst)
