"""The ERASER MILP, over any linear constraints on coverage. It serves both ERASER and ERASER-C.

From Kiekintveld et al., "Computing Optimal Randomized Resource Allocations for Massive Security Games"
(2009).
"""

from collections.abc import Callable, Sequence
from typing import Generic, NamedTuple, TypeVar

import numpy as np
import pulp

from ssg_envs import Payoffs
from ssg_envs.core.arrays import FloatArray
from ssg_solvers.column_generation.master import ScaledPayoffs
from ssg_solvers.column_generation.solution import OPTIMALITY_FACTOR
from ssg_solvers.core import milp
from ssg_solvers.core.budget import Budget, OutOfTimeError
from ssg_solvers.core.milp import weighted_sum

StrategyT = TypeVar("StrategyT")


class EraserResult(NamedTuple, Generic[StrategyT]):
    """The best confirmed strategy, and a proved upper bound on the defender's payoff."""

    strategy: StrategyT | None  # None if nothing was found in time.
    bound: float


def solve_eraser_milp(
    problem: pulp.LpProblem,
    coverage: Sequence[pulp.LpVariable],
    payoffs: Payoffs,
    upper_bounds: FloatArray | None,
    confirm: Callable[[int], tuple[float, StrategyT] | None],
    budget: Budget,
    *,
    solver: pulp.LpSolver | str | None,
    gap: float,
) -> EraserResult[StrategyT]:
    """Add the attacker's best response to a problem, and maximise the defender's payoff.

    Big-M constraints turn the solver's integrality tolerance into spurious payoff. So the target that the
    MILP picks is confirmed exactly. If it is worth less than the MILP's bound, the MILP is solved again
    with that target excluded.

    Args:
        problem: holds the constraints on coverage.
        coverage: its variable for each target.
        upper_bounds: (target,), on the defender's payoff if that target is attacked. They tighten the
            MILP. None gives the paper's own.
        confirm: given the attacked target, returns the defender's best payoff and a strategy that earns
            it; or None if that target cannot be a best response.
    """
    defender = ScaledPayoffs(payoffs.defender_uncovered, payoffs.defender_covered)
    try:
        attack = _add_best_response(problem, coverage, payoffs, upper_bounds, budget)
    except OutOfTimeError:
        attack = {}
    value, strategy = -np.inf, None
    bound = defender.unscale(1.0) if upper_bounds is None else float(upper_bounds.max())
    while attack and not budget.expired:
        budget.report(f"MILP: defender gets at most {bound:.5g}")
        result = milp.maximise(problem, budget, solver, gap / defender.range)
        remaining_bound = defender.unscale(result.bound)  # It omits the excluded targets.
        if strategy is not None or result.found:
            bound = min(bound, max(value, remaining_bound))
        if not result.found:
            break
        target = max(attack, key=lambda target: attack[target].varValue or 0.0)
        if (confirmed := confirm(target)) is not None and confirmed[0] > value:
            value, strategy = confirmed
        if bound <= value + max(gap, OPTIMALITY_FACTOR * payoffs.defender_tolerance / 2):
            break
        attack.pop(target).upBound = 0
        if not attack and strategy is not None:
            bound = value
    return EraserResult(strategy, bound)


def _add_best_response(
    problem: pulp.LpProblem,
    coverage: Sequence[pulp.LpVariable],
    payoffs: Payoffs,
    upper_bounds: FloatArray | None,
    budget: Budget,
) -> dict[int, pulp.LpVariable]:
    """Add the objective and the big-M constraints, in payoffs scaled to [0, 1].

    The paper has one big M, here 1, and a binary variable for every target. Given `upper_bounds`, each
    constraint gets its own smaller big M, the bounds become a cut, and targets that cannot be a best response
    get no binary variable.

    Returns:
        Each target's binary variable, which is 1 if it is attacked.
    """
    attacker = ScaledPayoffs(payoffs.attacker_uncovered, payoffs.attacker_covered)
    defender = ScaledPayoffs(payoffs.defender_uncovered, payoffs.defender_covered)
    everyone = np.arange(len(coverage))
    candidates = everyone if upper_bounds is None else everyone[np.isfinite(upper_bounds)]
    # The attacker's and the defender's payoffs at the attacked target: k and d in the paper.
    level, value = problem.add_variable("level", 0, 1), problem.add_variable("value", 0, 1)
    attack = {
        t: problem.add_variable(f"attack{t}", 0, 1, cat=pulp.LpInteger)
        for t in budget.checking(candidates.tolist())
    }
    problem += 1 * value
    problem += weighted_sum(list(attack.values()), budget) == 1
    attacker_big_m = defender_big_m = np.ones(len(coverage))
    if upper_bounds is not None:
        scaled_bounds = (upper_bounds[candidates] - defender.lowest) / defender.range
        problem += value <= weighted_sum(list(attack.values()), budget, scaled_bounds)
        attacker_big_m = 1 - _min_payoffs(attacker)
        defender_big_m = np.maximum(0, scaled_bounds.max() - _min_payoffs(defender))
    for target, cover in budget.checking(enumerate(coverage)):
        attacker_payoff = float(attacker.slope[target]) * cover + float(attacker.base[target])
        problem += level >= attacker_payoff
        if target in attack:
            defender_payoff = float(defender.slope[target]) * cover + float(defender.base[target])
            spared = 1 - attack[target]
            problem += level - attacker_payoff <= float(attacker_big_m[target]) * spared
            problem += value - defender_payoff <= float(defender_big_m[target]) * spared
    return attack


def _min_payoffs(player: ScaledPayoffs) -> FloatArray:
    """A player's lowest payoff at each target, whatever its coverage."""
    return player.base + np.minimum(0, player.slope)
