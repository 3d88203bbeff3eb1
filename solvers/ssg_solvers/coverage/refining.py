"""Refining a solution, and making it robust, by whichever way suits the size of its game."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from ssg_envs import InputError, Payoffs
from ssg_envs.core.arrays import FloatArray
from ssg_solvers.column_generation.claims import Claims
from ssg_solvers.column_generation.mixture import Mixture
from ssg_solvers.column_generation.near_best import defender_worst, near_best
from ssg_solvers.column_generation.oracle import Oracle, Priced
from ssg_solvers.column_generation.pricing import Pricer
from ssg_solvers.column_generation.refinement.exact import LPRefiner, Test
from ssg_solvers.column_generation.refinement.regions import equilibrium_regions, robust_regions
from ssg_solvers.column_generation.refinement.surrogate import surrogate
from ssg_solvers.column_generation.solution import CoverageSolution
from ssg_solvers.core.budget import Budget

MAX_LP_TARGETS = 100  # A larger game has too many LPs to solve.
QUICK_COLUMNS = 2  # How many each LP may add, in a game that has little to gain.
# A game has enough to gain if this fraction of the patrols' effort is spare, without and with a time limit.
MIN_SPARE, MIN_SPARE_WITH_TIME = 0.6, 0.4
MINIMAX_TIME = 0.4  # The fraction of the time left for the minimax strategy, if it is no equilibrium.
BINDING = 0.005  # A target binds if it trails the best by less than this fraction of the attacker's range.
FIRST_STAGE_TIME = 0.7  # The fraction of the time left that the first of two stages may use.
SURROGATE_SHORTFALL = 1e-3  # As a fraction of the defender's range. Beyond it, a margin is tried as well.


def refine(
    solution: CoverageSolution,
    oracles: Sequence[Oracle],
    max_coverage: FloatArray,
    budget: Budget,
    *,
    exactly: bool,
) -> CoverageSolution:
    """The solution with both of its strategies refined. Neither value gets worse."""
    payoffs, margin = solution.game.payoffs, solution.margin or 0.0

    def keeps_minimax_value(mixture: Mixture) -> bool:
        return payoffs.attacker(mixture.coverage).max() <= solution.minimax_value + payoffs.attacker_tolerance

    def keeps_value(mixture: Mixture) -> bool:
        target, attacker_payoff = payoffs.best_reply(mixture.coverage), payoffs.attacker(mixture.coverage)
        lead = attacker_payoff.flat[target] - np.delete(attacker_payoff, target).max(initial=-np.inf)
        loss = solution.defender_value - payoffs.defender(mixture.coverage).flat[target]
        return loss <= payoffs.defender_tolerance and lead >= margin - payoffs.attacker_tolerance

    pricer, is_large = Pricer(oracles, Claims(max_coverage), budget), max_coverage.size > MAX_LP_TARGETS
    min_spare = MIN_SPARE if math.isinf(budget.seconds_left) else MIN_SPARE_WITH_TIME
    is_thorough = exactly or _spare_effort(solution, pricer) > min_spare
    if is_large and not is_thorough:
        return solution

    def refined(start: Mixture, is_good: Test, budget: Budget, attacked: int | None = None) -> Mixture:
        """The refined minimax strategy, or the refined equilibrium if `attacked` is given."""
        if is_large:
            # Imported here, since it loads numba, which small games of some kinds never need.
            from ssg_solvers.column_generation.refinement.first_order import refine_by_steps

            found = refine_by_steps(payoffs, start, pricer, max_coverage, budget, attacked, margin)
            return found if is_good(found) else start
        refiner = LPRefiner(
            payoffs, pricer, max_coverage, known, budget, np.inf if is_thorough else QUICK_COLUMNS
        )
        if attacked is None:
            return refiner.refine_minimax(start, is_good)
        regions = equilibrium_regions(payoffs, solution.defender_value, max_coverage, solution.minimax_bound)
        return refiner.refine(start, is_good, regions, solution.defender_value, margin)

    mixture, minimax = known = [solution.mixture, solution.minimax_mixture]
    share = 1.0 if keeps_value(minimax) else MINIMAX_TIME
    minimax = refined(minimax, keeps_minimax_value, budget.sub_budget(share))
    if keeps_value(minimax):
        return solution.with_strategies(minimax, minimax)
    known.append(minimax)
    mixture = refined(mixture, keeps_value, budget, payoffs.best_reply(mixture.coverage))
    return solution.with_strategies(mixture, minimax)


def _spare_effort(solution: CoverageSolution, pricer: Pricer) -> float:
    """The fraction of the coverage that patrols can give which the attacker's best targets do not take."""
    payoffs, coverage = solution.game.payoffs, solution.minimax_mixture.coverage
    weights = (payoffs.attacker_covered < payoffs.attacker_uncovered).ravel().astype(float)
    columns = next(pricer.answers(weights), Priced(())).columns
    most = max([coverage.sum(), *(column.coverage.sum() for column in columns)])
    needed = coverage[near_best(payoffs, coverage, BINDING * payoffs.attacker_range)].sum()
    return float(1 - needed / most) if most else 1.0


def robust_by_lps(
    solution: CoverageSolution,
    tolerance: float,
    oracles: Sequence[Oracle],
    max_coverage: FloatArray,
    budget: Budget,
) -> Mixture:
    """Search the regions for the highest `defender_worst`, and then refine within those that reach it."""
    payoffs, known = solution.game.payoffs, [solution.mixture, solution.minimax_mixture]
    pricer, lower_bound = Pricer(oracles, Claims(max_coverage), budget), solution.minimax_bound
    refiner = LPRefiner(payoffs, pricer, max_coverage, known, budget)
    best = refiner.maximise_worst(
        _most_robust(payoffs, known, tolerance),
        tolerance,
        lower_bound,
        solution.defender_bound,
        budget.sub_budget(FIRST_STAGE_TIME),
    )
    value = defender_worst(payoffs, best.coverage, tolerance)

    def keeps_value(mixture: Mixture) -> bool:
        return defender_worst(payoffs, mixture.coverage, tolerance) >= value - payoffs.defender_tolerance

    regions = robust_regions(payoffs, value, tolerance, max_coverage, lower_bound)
    return refiner.refine(best, keeps_value, regions, value, tolerance)


def robust_by_surrogate(
    solution: CoverageSolution,
    tolerance: float,
    solve: Callable[..., CoverageSolution],
    max_coverage: FloatArray,
    budget: Budget,
) -> Mixture:
    """Solve the surrogate game. If that falls short of what it promised, solve with a margin too.

    Args:
        solve: the kind's default method, which takes a game, a budget and options.
    """
    game, payoffs = solution.game, solution.game.payoffs
    other = surrogate(payoffs, solution.minimax_mixture.coverage, max_coverage, tolerance)
    mixtures = [solution.mixture, solution.minimax_mixture]

    def falls_short(slack: float) -> bool:
        best = max(defender_worst(payoffs, mixture.coverage, tolerance) for mixture in mixtures)
        return best < other.value - slack and not budget.expired

    if falls_short(payoffs.defender_tolerance):
        changed = game.model_copy(update={"payoffs": other.payoffs})
        mixtures.append(solve(changed, budget.sub_budget(FIRST_STAGE_TIME)).mixture)
    if falls_short(SURROGATE_SHORTFALL * payoffs.defender_range):
        with suppress(InputError):  # No strategy may keep the margin.
            mixtures.append(solve(game, budget, margin=tolerance).mixture)
    return _most_robust(payoffs, mixtures, tolerance)


def _most_robust(payoffs: Payoffs, mixtures: Sequence[Mixture], tolerance: float) -> Mixture:
    return max(mixtures, key=lambda mixture: defender_worst(payoffs, mixture.coverage, tolerance))
