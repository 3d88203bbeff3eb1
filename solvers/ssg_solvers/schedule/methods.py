"""The methods for schedule games: column generation, and ERASER-C.

ERASER-C is from Kiekintveld et al., "Computing Optimal Randomized Resource Allocations for Massive Security
Games" (2009).
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pulp

from ssg_envs.core.arrays import FloatArray
from ssg_envs.core.errors import check_limit
from ssg_envs.core.records import Flag, NonNegative, checked
from ssg_envs.schedule import ScheduleGame
from ssg_solvers.assignment.eraser import solve_eraser_milp
from ssg_solvers.column_generation.mixture import Mixture
from ssg_solvers.column_generation.oracle import Oracle
from ssg_solvers.column_generation.solution import gaps_are_closed
from ssg_solvers.column_generation.stackelberg import solve_stackelberg
from ssg_solvers.core import milp
from ssg_solvers.core.budget import Budget, OutOfTimeError
from ssg_solvers.coverage.solver_set import column_generation
from ssg_solvers.schedule.decomposition import (
    COVERAGE_TOLERANCE,
    Part,
    decompose,
    mixture_of,
    nearest_mixture,
)
from ssg_solvers.schedule.marginals import MarginalLP
from ssg_solvers.schedule.multiplicative_weights import hold_to_level
from ssg_solvers.schedule.oracles import exact, rounding
from ssg_solvers.schedule.packing import SetPacking
from ssg_solvers.schedule.solution import ScheduleSolution

MAX_MILP_VARIABLES = 1_000_000  # PuLP and HiGHS together need a few kilobytes for each.
MILP_TIME_FRACTION = 0.5  # The rest is for decomposing ERASER-C's answer, which is of no use until then.


@checked
def seeded_column_generation(
    game: ScheduleGame,
    budget: Budget,
    *,
    oracle: object = None,
    gap: float | None = None,
    margin: NonNegative = 0.0,
    solver: object = None,
) -> ScheduleSolution:
    """Exact for any schedules. Unless an oracle is given, the LP over marginals seeds the columns."""
    if oracle is None:
        return _from_marginals(game, default_oracles(game, budget, solver), budget, gap, margin)
    chain = oracle if isinstance(oracle, list | tuple) else [oracle]
    chain = [exact(game, budget, solver=solver) if entry == "exact" else entry for entry in chain]
    return ScheduleSolution(**dict(column_generation(game, budget, oracle=chain, gap=gap, margin=margin)))


def default_oracles(
    game: ScheduleGame, budget: Budget, solver: pulp.LpSolver | str | None = None
) -> Sequence[Oracle]:
    """LP rounding, and then the exact oracle if its MILP fits in memory."""
    last = [exact(game, budget, solver=solver)] if SetPacking(game).fits_milp else []
    return [rounding(game, budget), *last]


def _from_marginals(
    game: ScheduleGame, oracles: Sequence[Oracle], budget: Budget, gap: float | None, margin: float
) -> ScheduleSolution:
    """Turn the marginal LP's optima into mixtures. If a gap remains, generate columns from those."""
    marginal_lp = MarginalLP(SetPacking(game), budget)
    packing, marginals = marginal_lp.packing, marginal_lp.equilibrium(budget, gap or 0.0)
    optima = budget.until_expired(_distinct_optima(marginal_lp, marginals))
    mixtures = [mixture for optimum in optima for mixture in _realise(packing, optimum, budget)]
    known = [column for mixture in mixtures for column in mixture.columns]
    mixtures.append(mixture_of(list(decompose(packing, None, budget, use_milp=False))))
    lower_bound, bound = marginal_lp.relaxation.lower_bound, float(marginal_lp.upper_bounds.max())
    initial = ScheduleSolution.best_of(game, mixtures, defender_bound=bound, minimax_bound=lower_bound)
    if margin == 0 and (gaps_are_closed(initial, gap) or budget.expired):
        return initial
    found = solve_stackelberg(
        game, oracles, marginal_lp.relaxation, budget, gap=gap, margin=margin, known=known
    )
    if not packing.fits_milp:
        budget.explain_stop(
            "LP rounding finds no better assignment, and the exact oracle's MILP is too large"
        )
    mixtures += [found.mixture, found.minimax_mixture]
    bound = min(bound, found.defender_bound)
    return ScheduleSolution.best_of(
        game,
        mixtures,
        defender_bound=bound,
        minimax_bound=found.minimax_bound,
        chosen=found.mixture if margin else None,
    )


def _realise(packing: SetPacking, marginals: FloatArray | None, budget: Budget) -> list[Mixture]:
    """Mixtures that come close to what the marginals promise.

    An LP's optimum makes many constraints tight that the payoffs do not need. So where it cannot be
    decomposed exactly, aiming only for the attacker's level is tried before an approximate decomposition.
    """
    parts: list[Part] = []
    exact_so_far, held = True, None
    for part in decompose(packing, marginals, budget, use_milp=False):
        if budget.expired:  # This part's LP may have been cut short.
            break
        parts.append(part)
        if exact_so_far and not (exact_so_far := part.fills_tight_rows):
            level = float(packing.game.payoffs.attacker(_coverage(packing, marginals)).max())
            if (held := hold_to_level(packing, level, budget)) is not None:
                break
    mixtures = [mixture_of(parts), *_best_prefixes(packing.game, mixture_of(parts))] if parts else []
    return mixtures if held is None else [held, *mixtures]


def _best_prefixes(game: ScheduleGame, mixture: Mixture) -> list[Mixture]:
    """The defender's best and the minimax mixture, among those made of the first few columns.

    A shorter time limit ends with one of them, so a longer one must keep them to be no worse.
    """
    total, values = np.zeros(len(game.targets)), []
    masses = mixture.probabilities.cumsum()
    for column, probability, mass in zip(mixture.columns, mixture.probabilities, masses, strict=True):
        total += probability * column.coverage
        coverage = np.minimum(total / mass, 1)
        values.append((game.expected_payoffs(coverage)[0], -game.payoffs.attacker(coverage).max()))
    counts = 1 + np.unique(np.argmax(values, axis=0))
    return [Mixture.of(mixture.columns[:count], mixture.probabilities[:count]) for count in counts]


@checked
def eraser_c(
    game: ScheduleGame, budget: Budget, *, solver: Any = None, gap: float = 0.0, tighten: Flag = False
) -> ScheduleSolution:
    """ERASER-C: a MILP over marginals. It reports whether their coverage can be played.

    Args:
        tighten: give the MILP each target's upper bound, from the minimax LP. The paper does not.
    """
    packing = SetPacking(game)
    count = packing.pair_count + 2 * len(game.targets)
    check_limit(count, MAX_MILP_VARIABLES, "the MILP would have {} variables", "use the default method")
    packing.check_fits_milp()
    marginal_lp = MarginalLP(packing, budget)
    milp_budget = budget.sub_budget(MILP_TIME_FRACTION)
    marginals, bound = _eraser_c_marginals(marginal_lp, milp_budget, solver, gap, tighten)
    if milp_budget.expired:
        budget.explain_stop("ERASER-C's MILP used up its share of the time; a longer limit extends it")
    # Without an answer from the MILP all resources idle, since the minimax LP's answer is not ERASER-C's.
    optima = [None] if marginals is None else _distinct_optima(marginal_lp, marginals)
    oracles = [exact(game, budget, solver=solver)]
    realised = []
    for optimum in optima:
        start = mixture_of(list(decompose(packing, optimum, budget, use_milp=True)))
        realised.append(nearest_mixture(start, _coverage(packing, optimum), oracles, budget))
    playable, note = None, "Time ran out before it was known whether ERASER-C's coverage can be played."
    if marginals is not None and realised[0].error <= COVERAGE_TOLERANCE:
        playable, note = True, "ERASER-C's coverage can be played."
    elif marginals is not None and (miss := realised[0].error_lower_bound) > COVERAGE_TOLERANCE / 2:
        playable = False
        budget.explain_stop("ERASER-C's coverage cannot be played; column-generation proves the optimum")
        note = (
            f"ERASER-C's coverage cannot be played: any mixture misses it by {miss:.3g} at "
            "some target. The values are a nearby mixture's; column-generation finds the best."
        )
    mixtures = [nearest.mixture for nearest in realised]
    solution = ScheduleSolution.best_of(
        game,
        mixtures,
        defender_bound=bound,
        minimax_bound=marginal_lp.relaxation.lower_bound,
        chosen=mixtures[0] if playable else None,
    )
    return solution.model_copy(update={"playable": playable, "note": note})


def _eraser_c_marginals(
    marginal_lp: MarginalLP, budget: Budget, solver: pulp.LpSolver | str | None, gap: float, tighten: bool
) -> tuple[FloatArray | None, float]:
    """The marginals of ERASER-C's MILP (None if out of time), and its bound on the defender's payoff."""
    packing, problem = marginal_lp.packing, milp.new_problem("eraser_c")
    payoffs, tried = packing.game.payoffs, []
    try:
        coverage = milp.new_variables(problem, "cover", len(packing.game.targets), budget)
        marginals = milp.new_variables(problem, "marginal", packing.pair_count, budget)
        for row, used in enumerate(milp.row_sums(packing.constraints.tocsr(), marginals, budget)):
            if row < len(coverage):
                problem += coverage[row] == used
            elif len(used):
                problem += used <= float(packing.capacity[row])
    except OutOfTimeError:
        best_case = np.maximum(payoffs.defender_covered, payoffs.defender_uncovered)
        return None, float((marginal_lp.upper_bounds if tighten else best_case).max())

    def confirm(target: int) -> tuple[float, FloatArray] | None:
        tried.append(target)
        return marginal_lp.best_if_attacked(target, budget)

    upper_bounds = marginal_lp.upper_bounds.copy() if tighten else None
    found = solve_eraser_milp(
        problem, coverage, payoffs, upper_bounds, confirm, budget, solver=solver, gap=gap
    )
    # A target whose LP was cut short keeps its earlier upper bound.
    return found.strategy, float(marginal_lp.upper_bounds[tried].max(initial=found.bound))


def _coverage(packing: SetPacking, marginals: FloatArray | None) -> FloatArray:
    return packing.covers @ (np.zeros(packing.pair_count) if marginals is None else marginals)


def _distinct_optima(marginal_lp: MarginalLP, marginals: FloatArray | None) -> list[FloatArray | None]:
    """The equilibrium's marginals, and then the minimax ones unless the former are minimax too."""
    if marginals is None:
        return [marginal_lp.minimax]
    payoffs = marginal_lp.packing.game.payoffs
    level = payoffs.attacker(_coverage(marginal_lp.packing, marginals)).max()
    if level <= marginal_lp.relaxation.lower_bound + payoffs.attacker_tolerance:
        return [marginals]
    return [marginals, marginal_lp.minimax]
