"""The methods of Kiekintveld et al., "Computing Optimal Randomized Resource Allocations", and one more."""

from typing import Any

import numpy as np

from ssg_envs import InputError
from ssg_envs.allocation import AllocationGame
from ssg_solvers import milp
from ssg_solvers.allocation.levels import Levels
from ssg_solvers.assignment.eraser import coverage_variables, erase, total
from ssg_solvers.budget import Budget
from ssg_solvers.coverage.caps import caps
from ssg_solvers.coverage.master import Scaled
from ssg_solvers.coverage.solution import CoverageSolution

MOST_MILP_TARGETS = 200_000
MILP_TOLERANCE = 1e-6  # Of any solver, as a share of the payoffs' range.


def origami(game: AllocationGame, budget: Budget, *, gap: float = 0.0) -> CoverageSolution:
    """One sort. For payoffs where coverage neither hurts the defender nor helps the attacker."""
    _check_protected(game, "origami")
    return level_sets(game, budget)


def level_sets(game: AllocationGame, budget: Budget, *, gap: float = 0.0) -> CoverageSolution:
    """ORIGAMI's sort, extended to any payoffs."""
    levels = Levels(game)
    found = levels.best()
    assert found is not None  # He attacks something.
    return levels.solution(found[1], found[0])


def origami_milp(
    game: AllocationGame, budget: Budget, *, solver: Any = None, gap: float = 0.0
) -> CoverageSolution:
    """The paper's MILP for the widest attack set. For the same payoffs as origami."""
    _check_protected(game, "origami-milp")
    payoffs, (problem, coverage) = game.payoffs, _within_resources(game, "origami_milp")
    his = Scaled(payoffs.attacker_uncovered, payoffs.attacker_covered)
    level = problem.add_variable("level", 0, 1)
    problem += -1 * level
    for target, (cover, base, slope) in enumerate(
        zip(coverage, his.base.tolist(), his.slope.tolist(), strict=True)
    ):
        tempting = problem.add_variable(f"tempting{target}", 0, 1, cat="Integer")
        problem += level >= slope * cover + base
        problem += level - (slope * cover + base) <= (1 - base) * (1 - tempting)
        problem += cover <= tempting
    budget.tell("MILP: looking for the attack set")
    solved, levels, found = milp.maximise(problem, budget, solver, gap / his.range), Levels(game), None
    if solved.found:
        near = MILP_TOLERANCE + payoffs.tie / his.range
        found = levels.best(np.flatnonzero(his.base >= (level.varValue or 0.0) - near))
    return levels.solution(None if found is None else found[1], float(_caps(levels).max()))


def eraser(game: AllocationGame, budget: Budget, *, solver: Any = None, gap: float = 0.0) -> CoverageSolution:
    """The paper's MILP over coverage and the attacked target. For any payoffs."""
    (problem, coverage), levels = _within_resources(game, "eraser"), Levels(game)
    found = erase(
        problem,
        coverage,
        game.payoffs,
        _caps(levels),
        lambda target: levels.best(np.array([target])),
        budget,
        solver=solver,
        gap=gap,
    )
    return levels.solution(found.plan, found.bound)


def _within_resources(game: AllocationGame, name: str) -> tuple[Any, list[Any]]:
    if len(game.targets) > MOST_MILP_TARGETS:
        raise InputError(f"the MILPs take at most {MOST_MILP_TARGETS:,} targets; use the default method")
    problem = milp.new_problem(name)
    coverage = coverage_variables(problem, len(game.targets))
    problem += total(coverage) <= game.resources
    return problem, coverage


def _caps(levels: Levels) -> np.ndarray:
    game = levels.game
    return caps(game.payoffs, levels.floor, np.full(game.payoffs.shape, min(1.0, game.resources)))


def _check_protected(game: AllocationGame, method: str) -> None:
    if (odd := np.flatnonzero(~game.payoffs.protected)).size:
        raise InputError(
            f"{method} needs coverage that neither hurts the defender nor helps the attacker, unlike at "
            f'"{game.targets[odd[0]]}"; use level-sets or eraser'
        )
