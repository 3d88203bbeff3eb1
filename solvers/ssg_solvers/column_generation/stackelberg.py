"""The equilibrium by column generation: the minimax problem first, then only the targets that can matter."""

from collections.abc import Sequence

import numpy as np

from ssg_envs import InputError, Payoffs
from ssg_envs.core.game import CoverageGame
from ssg_solvers.column_generation.loop import StopCriteria
from ssg_solvers.column_generation.master import Master
from ssg_solvers.column_generation.mixture import Mixture
from ssg_solvers.column_generation.oracle import Column, Oracle, Relaxation
from ssg_solvers.column_generation.search import StackelbergSearch
from ssg_solvers.column_generation.solution import CoverageSolution
from ssg_solvers.core.budget import Budget

# Heuristics stop at this relative gap: (value - lower bound) / (largest uncovered payoff - lower bound).
# On one target's LP, the gap is relative to the range of the defender's payoffs.
HEURISTIC_GAP = 1e-3
MINIMAX_TIME = 0.8  # The fraction of a time limit that the minimax problem may use, if there is a margin.
MAX_STALLED = 8  # Consecutive targets whose LP improves neither the best mixture nor a bound.


def solve_stackelberg(
    game: CoverageGame,
    oracles: Sequence[Oracle],
    relaxation: Relaxation,
    budget: Budget,
    *,
    gap: float | None = None,
    margin: float = 0.0,
    known: Sequence[Column] = (),
    incumbents: Sequence[Mixture] = (),
) -> CoverageSolution:
    """The defender's equilibrium strategy and the minimax strategy, each with its bound.

    Args:
        oracles: the chain, cheapest first.
        gap: stop once the values are proved to be this close to their bounds, in payoff units.
        margin: by how much the attacked target must beat every other for the attacker.
        known: columns from an earlier stage.
        incumbents: the best mixtures of an earlier stage. Their columns fill the master.
    """
    if margin > game.payoffs.attacker_range and game.payoffs.attacker_covered.size > 1:
        raise margin_error(margin, budget, is_proved=True)
    search = StackelbergSearch(game, oracles, relaxation, budget)
    # The search is offered every mixture that a shorter time limit could have ended with.
    master = Master(game.payoffs, search.lower_bound - margin - game.payoffs.attacker_tolerance, search.offer)
    master.add([*known, *search.first_columns])
    if incumbents:
        _warm_start(search, master, incumbents)
    # No minimax mixture keeps a margin, so some time must be left for the targets' LPs.
    minimax_budget = budget.sub_budget(MINIMAX_TIME) if margin > 0 and not incumbents else budget
    unit = master.attacker.range
    if gap is None:
        stop = StopCriteria(heuristic_gap=default_gap(game.payoffs, search.lower_bound) / unit)
    else:
        stop = StopCriteria(gap=gap / unit, heuristic_gap=0)
    search.solve_minimax(master, stop, minimax_budget, relaxation.attack_probabilities)
    heuristic_gap = HEURISTIC_GAP if gap is None else 0.0
    _solve_targets(search, master, gap, heuristic_gap)
    if gap is None and search.minimax_value - search.lower_bound <= game.payoffs.attacker_tolerance:
        # Where coverage barely moves the attacker's payoff, even so small a gap loosens the defender's bound.
        _solve_targets(search, master, 0.0, heuristic_gap)
    bound = float(search.upper_bounds.max())  # Over all strategies, so the price of a margin shows as a gap.
    if margin > 0:
        search.require(margin)
        for mixture in incumbents:
            search.offer(mixture)
        _solve_targets(search, master, gap, heuristic_gap)
    if search.best is None:
        raise margin_error(margin, budget, is_proved=bool(np.isneginf(search.upper_bounds).all()))
    solution = search.solution(bound)
    explain_default_gap(solution, gap, budget)
    return solution


def margin_error(margin: float, budget: Budget, *, is_proved: bool = False) -> InputError:
    """The error for a margin that no known strategy keeps."""
    goal = f"one target the attacker's best by {margin:g}"
    if is_proved:
        return InputError(f"no strategy makes {goal}; try less", ("margin",))
    if budget.expired:
        return InputError(f"no strategy was found in time that makes {goal}; give more time", ("margin",))
    return InputError(f"no strategy was found that makes {goal}; try less", ("margin",))


def default_gap(payoffs: Payoffs, lower_bound: float) -> float:
    """The minimax gap at which heuristics stop unless the user gives one, in payoff units."""
    return HEURISTIC_GAP * (float(payoffs.attacker_uncovered.max()) - lower_bound)


def explain_default_gap(solution: CoverageSolution, gap: float | None, budget: Budget) -> None:
    """Say so if the search has ended because the user gave no gap, and the default one is reached."""
    minimax_gap = solution.minimax_value - solution.minimax_bound
    if gap is None and minimax_gap <= default_gap(solution.game.payoffs, solution.minimax_bound):
        budget.explain_stop(
            f"the minimax gap is within the default of {HEURISTIC_GAP:.1%}; gap=0 goes further"
        )


def _warm_start(search: StackelbergSearch, master: Master, incumbents: Sequence[Mixture]) -> None:
    """Keep the best of the mixtures, and fill the master with their columns."""
    for mixture in incumbents:
        search.offer(mixture)
    for mixture in incumbents:
        master.add(search.budget.until_expired(mixture.columns))
    if not search.budget.expired:
        search.budget.report(f"mixing {len(master.columns):,} pure strategies")
        master.prune_columns(search.budget)


def _solve_targets(
    search: StackelbergSearch, master: Master, gap: float | None, heuristic_gap: float
) -> None:
    """Solve the LP of each target that could beat the best mixture, in order of its upper bound.

    Without a gap, those bounds take the minimax value found so far as if it were proved. Once it is
    proved this skips no target that could win, and otherwise it leaves few LPs to solve.
    """
    defender, tolerance = master.defender, max(gap or 0.0, search.payoffs.defender_tolerance)
    upper_bounds = (
        search.upper_bounds.copy()
        if gap is not None
        else np.minimum(search.upper_bounds, search.upper_bounds_at(search.minimax_value))
    )
    stalled = 0
    for target in np.argsort(-upper_bounds, kind="stable").tolist():
        if (
            upper_bounds[target] <= search.value + tolerance
            or search.budget.expired
            or stalled == MAX_STALLED
        ):
            return
        before = search.value, search.upper_bounds[target]
        stop = StopCriteria(
            value_at_least=defender.scale(upper_bounds[target] - search.payoffs.defender_tolerance),
            bound_at_most=defender.scale(search.value + tolerance),
            gap=(gap or 0.0) / defender.range,
            heuristic_gap=heuristic_gap,
        )
        search.solve_target(master, target, stop)
        stalled = stalled + 1 if before == (search.value, search.upper_bounds[target]) else 0
