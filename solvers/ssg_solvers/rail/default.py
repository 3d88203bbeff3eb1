"""The default method for rail games, in up to three stages.

1. Unless the game is small, first-order steps with greedy patrols, beside the flow relaxation.
2. Unless those reach the gap, column generation on the master LP, with JESP and the exact oracle.
3. If a gap is left and the team is small, the centralised relaxation, which tightens the bounds.

A large game with duties first tries `_solve_quickly`, which usually spares it all three.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache, partial
from typing import Any

import numpy as np

from ssg_envs.core.arrays import FloatArray
from ssg_envs.core.records import NonNegative, checked
from ssg_envs.rail import RailGame
from ssg_solvers.column_generation.first_order import STEPS_PER_ROUND, FirstOrderSearch
from ssg_solvers.column_generation.oracle import Column, Oracle, Priced, Relaxation
from ssg_solvers.column_generation.solution import OPTIMALITY_FACTOR, CoverageSolution, gaps_are_closed
from ssg_solvers.column_generation.stackelberg import (
    default_gap,
    explain_default_gap,
    margin_error,
    solve_stackelberg,
)
from ssg_solvers.core.budget import Budget, OutOfTimeError
from ssg_solvers.coverage import solver_set
from ssg_solvers.rail.bounds import centralised
from ssg_solvers.rail.bounds.flow_relaxation import (
    bound_without_overlap,
    is_large,
    polish,
    quick_bound,
    relaxations,
)
from ssg_solvers.rail.event_tree import EventTree, tree_of
from ssg_solvers.rail.oracles.best_response import jesp, quick_patrol, quick_tree
from ssg_solvers.rail.oracles.exact import MAX_ENTRIES_BY_DEFAULT, exact_if_small

SMALL = 100  # With no more targets than this that can be attacked, the master LP is quick from the start.
RELAXATION_WORK = 3  # Matrix entries that PDHG visits in the time of one unit of `planning_cost`.
TIE_BREAK = 1e-12  # A weight that only decides what the others, of size 1, leave open.
MAX_LP_ROWS = 1000  # A larger master LP takes minutes, so it is solved only for a proof or a given gap.


@checked
def column_generation(
    game: RailGame, budget: Budget, *, oracle: Any = None, gap: float | None = None, margin: NonNegative = 0.0
) -> CoverageSolution:
    """The minimax problem, then the few targets that can matter."""
    if oracle is not None:
        return solver_set.column_generation(game, budget, oracle=oracle, gap=gap, margin=margin)
    tree = tree_of(game)
    round_work = RELAXATION_WORK * STEPS_PER_ROUND * quick_tree(tree).cost
    sequence = relaxations(game, budget, round_work)
    relaxation = next(sequence)
    has_few_rows = _count_rows(game, relaxation) <= SMALL
    is_long_day = is_large(tree) and game.has_duties
    if has_few_rows and is_long_day and (quick := _solve_quickly(game, relaxation, budget, gap, margin)):
        return quick
    if has_few_rows and not is_long_day:
        *_, relaxation = relaxation, *sequence
        solution = solve_stackelberg(
            game, default_oracles(game, budget), relaxation, budget, gap=gap, margin=margin
        )
    else:
        plan, prove = partial(_busy_patrol, tree, budget), partial(quick_bound, game)
        search = FirstOrderSearch(game, plan, relaxation, sequence, prove, budget, gap=gap, margin=margin)
        search.run()
        solution, relaxation = _finish(game, search, budget, gap, margin), search.relaxation
    with suppress(OutOfTimeError):
        solution = _tighten(game, solution, relaxation, budget, gap)
    return solution


def default_oracles(game: RailGame, budget: Budget) -> Sequence[Oracle]:
    """JESP, then JESP with restarts, then the exact oracle if the game is small enough."""
    return _oracle_chain(game, budget, cache(partial(exact_if_small, game, MAX_ENTRIES_BY_DEFAULT, budget)))


def quick_oracle(game: RailGame, budget: Budget) -> Oracle:
    """The patrols of the first-order steps."""
    tree = tree_of(game)
    return lambda weights: Priced((quick_patrol(tree, budget, weights, budget.rng, False),))


def _oracle_chain(game: RailGame, budget: Budget, exact: Callable[[], Oracle | None]) -> Sequence[Oracle]:
    """The exact oracle's tables can take seconds, so `exact` is not called until JESP has found nothing."""

    def exact_if_possible(weights: FloatArray) -> Priced:
        return Priced(()) if (oracle := exact()) is None else oracle(weights)

    heuristics = [jesp(game, budget), jesp(game, budget, restarts=5)]
    return heuristics if len(game.units) == 1 else [*heuristics, exact_if_possible]  # JESP is exact for one.


def _busy_patrol(
    tree: EventTree, budget: Budget, weights: FloatArray, rng: np.random.Generator, thorough: bool
) -> Column:
    """A `quick_patrol` in which a unit whose shift has no weight visits valuable targets at random.

    It would otherwise sit at its depot, in whatever part of the mixture the refinement does not replace.
    """
    if tree.game.has_duties:
        payoffs = tree.game.payoffs
        worth = (payoffs.attacker_uncovered - payoffs.attacker_covered.min()) / payoffs.attacker_range
        luck = rng.random((len(worth), 1)) * rng.random(worth.shape)
        weights = weights + TIE_BREAK * luck * worth**2
    return quick_patrol(tree, budget, weights, rng, thorough)


def _solve_quickly(
    game: RailGame, relaxation: Relaxation, budget: Budget, gap: float | None, margin: float
) -> CoverageSolution | None:
    """The solution by quick patrols and with no flow LP, if that reaches the gap or uses up the time.

    With duties, a target at the edge of the units' reach usually sets the attacker's value. Little coverage
    is then at stake, so a bound that ignores overlap is tight.
    """
    tree, payoffs = tree_of(game), game.payoffs

    def oracle(weights: FloatArray) -> Priced:
        column = _busy_patrol(tree, budget, weights, budget.rng, False)
        return Priced((column,), bound_without_overlap(tree_of(game, ()), np.maximum(weights, 0)))

    solution = solve_stackelberg(game, [oracle], relaxation, budget, gap=gap, margin=margin)
    is_closed = gaps_are_closed(solution, gap) or (
        gap is None
        and solution.minimax_value - solution.minimax_bound <= default_gap(payoffs, solution.minimax_bound)
    )
    return solution if is_closed or budget.expired else None


def _count_rows(game: RailGame, relaxation: Relaxation) -> int:
    """How many targets can pay the attacker the lower bound."""
    highest = np.maximum(game.payoffs.attacker_uncovered, game.payoffs.attacker_covered)
    return int(np.count_nonzero(highest >= relaxation.lower_bound))


def _finish(
    game: RailGame, search: FirstOrderSearch, budget: Budget, gap: float | None, margin: float
) -> CoverageSolution:
    """The result of the first-order steps, improved by the master LP where that can pay."""
    best, minimax, relaxation = search.best.mixture, search.minimax.mixture, search.relaxation
    assert minimax is not None
    if not budget.expired:
        exact = cache(partial(exact_if_small, game, MAX_ENTRIES_BY_DEFAULT, budget))
        is_worthwhile = gap is not None or best is None or _count_rows(game, relaxation) <= MAX_LP_ROWS
        wants_proof = gap == 0 or (gap is None and (len(game.units) == 1 or exact() is not None))
        if wants_proof or (is_worthwhile and not search.is_closed):
            relaxation = polish(game, relaxation, budget) if wants_proof else relaxation
            oracles = _oracle_chain(game, budget, exact)
            incumbents = [minimax] if best is None else [minimax, best]
            return solve_stackelberg(
                game, oracles, relaxation, budget, gap=gap, margin=margin, incumbents=incumbents
            )
    if best is None:
        raise margin_error(margin, budget)
    solution = CoverageSolution.of(
        game,
        best,
        minimax,
        defender_bound=search.defender_bound,
        minimax_bound=relaxation.lower_bound,
        team_bound=relaxation.lower_bound,
    )
    _explain_stop(solution, gap, budget)
    return solution


def _tighten(
    game: RailGame, solution: CoverageSolution, relaxation: Relaxation, budget: Budget, gap: float | None
) -> CoverageSolution:
    """The solution with the bounds of the centralised game, if it needs them and that game is small."""
    tree, payoffs = tree_of(game, ()), game.payoffs
    tolerance = default_gap(payoffs, solution.minimax_bound) if gap is None else gap
    is_closed = solution.minimax_value - solution.minimax_bound <= max(
        tolerance, OPTIMALITY_FACTOR * payoffs.attacker_tolerance
    )
    if is_closed or budget.expired or not centralised.is_affordable(tree):
        return solution
    budget.report("bounding by the centralised relaxation")
    relaxed = solve_stackelberg(
        game,
        [centralised.CentralisedOracle(tree, budget)],
        relaxation,
        budget,
        gap=tolerance / 4,
        incumbents=[solution.minimax_mixture, solution.mixture],
    )
    solution = CoverageSolution.of(
        game,
        solution.mixture,
        solution.minimax_mixture,
        defender_bound=min(solution.defender_bound, relaxed.defender_bound),
        minimax_bound=max(solution.minimax_bound, relaxed.minimax_bound),
        team_bound=max(solution.team_bound, relaxed.minimax_bound),
    )
    _explain_stop(solution, gap, budget)
    return solution


def _explain_stop(solution: CoverageSolution, gap: float | None, budget: Budget) -> None:
    if gap is None:
        budget.explain_stop("the strategy and the bounds have almost stopped improving; gap=0 goes further")
        explain_default_gap(solution, gap, budget)
    elif gap > 0 and gaps_are_closed(solution, gap):
        budget.explain_stop(f"both values are proved to be within gap={gap:g}; gap=0 goes further")
    else:
        budget.explain_stop("the oracles find no better patrol, and the relaxations prove no tighter bound")
