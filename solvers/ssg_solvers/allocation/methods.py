"""The methods for allocation games: ORIGAMI, ORIGAMI-MILP, ERASER and `level-sets`.

The first three are from Kiekintveld et al., "Computing Optimal Randomized Resource Allocations for Massive
Security Games" (2009).
"""

from typing import Any

import numpy as np
import pulp

from ssg_envs import InputError
from ssg_envs.allocation import AllocationGame
from ssg_envs.core.arrays import FloatArray
from ssg_envs.core.payoffs import defender_upper_bounds
from ssg_envs.core.records import Flag, NonNegative, checked
from ssg_solvers.allocation.level_sets import MIN_SPARE, LevelSets, comb_mixture
from ssg_solvers.assignment.eraser import solve_eraser_milp
from ssg_solvers.column_generation.bounds import trivial_lower_bound
from ssg_solvers.column_generation.master import ScaledPayoffs
from ssg_solvers.column_generation.solution import CoverageSolution
from ssg_solvers.core import milp
from ssg_solvers.core.budget import Budget, OutOfTimeError

MAX_MILP_TARGETS = 200_000
MILP_TOLERANCE = 1e-6  # Allows for any solver's error, as a fraction of the payoffs' range.


def origami(game: AllocationGame, budget: Budget, *, gap: float = 0.0) -> CoverageSolution:
    """ORIGAMI, by one sort. It needs coverage that never hurts the defender or helps the attacker."""
    _check_coverage_protects(game, "origami")
    return level_sets(game, budget)


@checked
def level_sets(
    game: AllocationGame, budget: Budget, *, gap: float = 0.0, margin: NonNegative = 0.0
) -> CoverageSolution:
    """ORIGAMI extended to any payoffs, and to a margin for the attacked target."""
    levels = LevelSets(game)
    if margin:
        budget.explain_stop(
            "the bound is for strategies without the margin, so the gap is the margin's price"
        )
    value, coverage = levels.equilibrium()
    solution = levels.solution(_best_with_margin(levels, budget, gap, margin) if margin else coverage, value)
    return solution.model_copy(update={"margin": margin or None})


def refine(solution: CoverageSolution) -> CoverageSolution:
    """A solution from `level_sets`, with both of its strategies refined in closed form."""
    game, payoffs = solution.game, solution.game.payoffs
    is_spent = solution.mixture.coverage.sum() >= game.resources * (1 - MIN_SPARE)
    if is_spent and solution.mixture is solution.minimax_mixture:  # No other coverage is minimax.
        return solution
    levels = LevelSets(game)
    coverage = minimax = levels.refined_minimax()
    if solution.margin:
        coverage = levels.spread(solution.coverage, sparing=payoffs.best_reply(solution.coverage))
    elif game.expected_payoffs(minimax)[0] < solution.defender_value - payoffs.defender_tolerance:
        coverage = levels.refined_equilibrium()
    return solution.with_strategies(comb_mixture(game, coverage), comb_mixture(game, minimax))


def _best_with_margin(levels: LevelSets, budget: Budget, gap: float, margin: float) -> FloatArray:
    """The defender's best coverage among those where the attacked target beats every other by `margin`.

    A target wins by the margin exactly when it is still a best response with its payoffs lowered by that
    much. So each target's lowered game is solved, in order of its upper bound.
    """
    game, payoffs = levels.game, levels.game.payoffs
    upper_bounds = defender_upper_bounds(payoffs, levels.minimax_value, levels.max_coverage)
    value, coverage = -np.inf, None
    for target in np.argsort(-upper_bounds, kind="stable"):
        if upper_bounds[target] <= value + gap:
            break
        if budget.expired and coverage is None:
            raise InputError(f"no strategy was found in time that keeps a margin of {margin:g}", ("margin",))
        if budget.expired:
            break
        budget.report(f"margin: defender gets {value:.5g}, at most {upper_bounds[target]:.5g}")
        reduction = margin * (np.arange(len(upper_bounds)) == target)
        lowered = payoffs.replace(
            attacker_covered=payoffs.attacker_covered - reduction,
            attacker_uncovered=payoffs.attacker_uncovered - reduction,
        )
        found = LevelSets(game.model_copy(update={"payoffs": lowered})).best_if_attacked(np.array([target]))
        if found is not None and found[0] > value:
            value, coverage = found
    if coverage is None:
        raise InputError(
            f"no strategy makes one target the attacker's best by {margin:g}; try less", ("margin",)
        )
    return coverage


@checked
def origami_milp(
    game: AllocationGame, budget: Budget, *, solver: Any = None, gap: float = 0.0, tighten: Flag = False
) -> CoverageSolution:
    """ORIGAMI-MILP: a MILP for the largest attack set. It takes the same payoffs as origami.

    The coverage and the bound follow in closed form from the MILP's attack set, so they hold whatever the
    solver's tolerance. The MILP's objective is not the defender's payoff, so `gap` cannot end it early.

    Args:
        tighten: give each target its own big M. The paper has one, here the range of the payoffs.
    """
    _check_coverage_protects(game, "origami-milp")
    try:
        payoffs, (problem, coverage) = game.payoffs, _coverage_problem(game, "origami_milp", budget)
    except OutOfTimeError:
        return _unsolved(game)
    attacker = ScaledPayoffs(payoffs.attacker_uncovered, payoffs.attacker_covered)
    level = problem.add_variable("level", 0, 1)
    problem += -1 * level
    members = []  # One binary variable per target, which is 1 in the attack set.
    rows = zip(coverage, attacker.base.tolist(), attacker.slope.tolist(), strict=True)
    for target, (cover, base, slope) in budget.until_expired(enumerate(rows)):
        members.append(problem.add_variable(f"member{target}", 0, 1, cat=pulp.LpInteger))
        problem += level >= slope * cover + base
        problem += level - (slope * cover + base) <= (1 - base if tighten else 1) * (1 - members[-1])
        problem += cover <= members[-1]
    budget.report("MILP: looking for the attack set")
    if budget.expired or not milp.maximise(problem, budget, solver).found:
        return _unsolved(game)
    chosen = milp.values_of(members) > 0.5
    borderline = np.abs(attacker.base - (level.varValue or 0.0)) <= MILP_TOLERANCE
    levels = LevelSets(game, chosen | borderline)
    bound, best = levels.equilibrium()
    return _no_worse_than_unsolved(levels, best, bound)


@checked
def eraser(
    game: AllocationGame, budget: Budget, *, solver: Any = None, gap: float = 0.0, tighten: Flag = False
) -> CoverageSolution:
    """ERASER: a MILP over the coverage and the attacked target. It takes any payoffs.

    Args:
        tighten: give the MILP each target's upper bound, from ORIGAMI's minimax value. The paper does not.
    """
    try:
        (problem, coverage), levels = _coverage_problem(game, "eraser", budget), LevelSets(game)
    except OutOfTimeError:
        return _unsolved(game)
    found = solve_eraser_milp(
        problem,
        coverage,
        game.payoffs,
        defender_upper_bounds(game.payoffs, levels.minimax_value, levels.max_coverage) if tighten else None,
        lambda target: levels.best_if_attacked(np.array([target])),
        budget,
        solver=solver,
        gap=gap,
    )
    if found.strategy is None:
        return _unsolved(game)
    return _no_worse_than_unsolved(levels, found.strategy, found.bound)


def _no_worse_than_unsolved(levels: LevelSets, coverage: FloatArray, bound: float) -> CoverageSolution:
    """A MILP's answer. An early incumbent or bound can be worse than what a shorter time limit gives."""
    game, unsolved = levels.game, _unsolved(levels.game)
    if unsolved.defender_value > game.expected_payoffs(coverage)[0] + game.payoffs.defender_tolerance:
        coverage = unsolved.coverage
    return levels.solution(coverage, min(bound, unsolved.defender_bound))


def _unsolved(game: AllocationGame) -> CoverageSolution:
    """The answer of a MILP that found nothing in time: even coverage, with the bounds that need no search."""
    payoffs, count = game.payoffs, len(game.targets)
    max_coverage = np.full(count, min(1.0, game.resources))
    lower_bound = trivial_lower_bound(payoffs, max_coverage)
    return CoverageSolution.best_of(
        game,
        [comb_mixture(game, np.full(count, min(1.0, game.resources / count)))],
        defender_bound=float(defender_upper_bounds(payoffs, lower_bound, max_coverage).max()),
        minimax_bound=lower_bound,
    )


def _coverage_problem(
    game: AllocationGame, name: str, budget: Budget
) -> tuple[pulp.LpProblem, list[pulp.LpVariable]]:
    """A problem with one coverage variable per target, whose sum is at most the resources."""
    if len(game.targets) > MAX_MILP_TARGETS:
        raise InputError(f"the MILPs take at most {MAX_MILP_TARGETS:,} targets; use the default method")
    problem = milp.new_problem(name)
    coverage = milp.new_variables(problem, "cover", len(game.targets), budget)
    problem += milp.weighted_sum(coverage, budget) <= game.resources
    return problem, coverage


def _check_coverage_protects(game: AllocationGame, method: str) -> None:
    if (unprotected := np.flatnonzero(~game.payoffs.coverage_protects)).size:
        raise InputError(
            f"{method} needs coverage that neither hurts the defender nor helps the attacker, unlike at "
            f'"{game.targets[unprotected[0]]}"; use level-sets or eraser'
        )
