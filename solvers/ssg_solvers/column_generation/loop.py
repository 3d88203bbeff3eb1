"""Column generation on one objective of the master."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ssg_solvers.column_generation.master import PRECISION, ColumnLP, Dual, MasterSolution
from ssg_solvers.column_generation.pricing import ORACLE_TOLERANCE, Pricer, score
from ssg_solvers.core.budget import Budget

SMOOTHING = 0.8  # How far toward the best dual so far the oracle's weights are moved.
PATIENCE = 50  # Rounds over which progress is measured.
MIN_PROGRESS = 0.03  # A heuristic has stalled if those rounds gain less than this fraction of the gap left.

# Why a search ended with its gap open, for `Budget.explain_stop`.
MEMORY_FULL = "the pure strategies found fill the memory allowed for them, so more time would not help"
COLUMN_LIMIT = "an LP reached its limit on columns, so more time would not help"
STALLED = "the heuristic oracles have stalled, and only an exact oracle could close the gap"
NEARLY_CLOSED = "the gap is within the tolerance at which heuristic oracles stop"
NO_COLUMN = "the oracles find no better pure strategy, but cannot prove that there is none"
BEYOND_PRECISION = "an LP is beyond the solver's numerical precision, so more time would not help"
OUT_OF_EFFORT = "the search has done the work allowed without a time limit; give one to search for longer"
STAGE_OUT_OF_TIME = "a stage used up its share of the time limit, so a longer limit may help"


@dataclass(frozen=True)
class StopCriteria:
    """When to stop column generation before optimality is proved. Any one criterion suffices.

    Attributes:
        value_at_least: the master's value has reached this.
        bound_at_most: the upper bound has fallen to this.
        gap: the bound is this close to the value.
        heuristic_gap: like `gap`, but only while the oracles are not exact. Unless it is None, such oracles
            are also stopped when they stall.
        max_columns: this many columns have been added.
        out_of_effort: asked in each round. It limits the work of a solve that has no time limit.
    """

    value_at_least: float = np.inf
    bound_at_most: float = -np.inf
    gap: float = 0.0
    heuristic_gap: float | None = None
    max_columns: float = np.inf
    out_of_effort: Callable[[], bool] = lambda: False

    def is_met(self, value: float, bound: float) -> bool:
        """Whether the value and the bound answer what the caller asked."""
        return (
            value >= self.value_at_least
            or bound <= self.bound_at_most
            or bound - value <= max(self.gap, PRECISION)
        )


@dataclass(frozen=True)
class GenerationResult:
    """Where column generation stopped."""

    optimum: MasterSolution | None  # The latest, if any was found in time.
    bound: float  # Proved: no mixture of any strategies has a higher objective.
    stop_reason: str | None  # Why the gap was left open, or None if it was not.


def generate_columns(
    master: ColumnLP,
    pricer: Pricer,
    budget: Budget,
    stop: StopCriteria,
    *,
    bound: float,
    centre: Dual | None = None,
    smoothing: float = SMOOTHING,
    report: Callable[[float, float], None] = lambda value, bound: None,
    explain: bool = True,
) -> GenerationResult:
    """Solve the master and add the oracles' columns, in turn, until none helps or `stop` says so.

    Args:
        bound: an upper bound on the objective that is already known.
        centre: a dual believed to be good. Pricing near the best dual so far, rather than at the master's
            own, damps its oscillation (Wentges, "Weighted Dantzig-Wolfe Decomposition for Linear
            Mixed-integer Programming", 1997).
        smoothing: the weight of that best dual. 0 turns smoothing off.
        report: given the value and the bound after each round.
        explain: tell the budget why, if the gap is left open. False suits a stage that others follow.
    """
    search = _DualSearch(master, pricer, budget, bound, centre)
    optimum, recent = None, deque[float](maxlen=PATIENCE)
    first = len(master.columns)
    reason: str | None = BEYOND_PRECISION  # If the loop's own condition ends it with time left.
    while not budget.expired and (latest := master.solve(budget)) is not None:
        optimum, value = latest, latest.value
        recent.append(value)
        report(value, search.bound)
        if stop.is_met(value, search.bound):
            reason = None
            break
        if len(master.columns) - first >= stop.max_columns or master.memory.is_full:
            reason = MEMORY_FULL if master.memory.is_full else COLUMN_LIMIT
            break
        if stop.out_of_effort():
            reason = OUT_OF_EFFORT
            break
        left = min(search.bound, stop.value_at_least) - value
        stalled = len(recent) == PATIENCE and value - recent[0] < MIN_PROGRESS * left
        if (
            stop.heuristic_gap is not None
            and not pricer.exact
            and (stalled or search.bound - value <= stop.heuristic_gap)
        ):
            # Before stopping, ask every oracle once: a late one in the chain may turn out to be exact.
            added = search.price(optimum.dual, optimum, thorough=True)
            if not (pricer.exact and added):
                reason = STALLED if stalled else NEARLY_CLOSED
                break
            continue
        if smoothing > 0 and search.centre is not None:
            smoothed = optimum.dual.toward(search.centre, smoothing)
            if search.price(smoothed, optimum, first_only=True):
                continue
        if budget.expired or not search.price(optimum.dual, optimum):
            reason = NO_COLUMN
            break
    # The last pricing may have closed the gap, to within the rounding that an oracle is allowed.
    if optimum is not None and stop.is_met(optimum.value, search.bound - ORACLE_TOLERANCE):
        reason = None
    elif reason is not None and budget.expired:
        reason = STAGE_OUT_OF_TIME
    if reason is not None and explain:
        budget.explain_stop(reason)
    bound = search.bound if optimum is None else max(search.bound, optimum.value)
    return GenerationResult(optimum, bound, reason)


class _DualSearch:
    """Prices duals, and keeps the best Lagrangian bound and the best dual (the stability centre) so far."""

    def __init__(
        self, master: ColumnLP, pricer: Pricer, budget: Budget, bound: float, centre: Dual | None
    ) -> None:
        self._master, self._pricer, self._budget = master, pricer, budget
        self.bound, self.centre = bound, centre
        # The bound that the centre would give, if the oracle that priced it were exact.
        self._centre_bound = np.inf if centre is None else bound

    def price(
        self, dual: Dual, optimum: MasterSolution, *, first_only: bool = False, thorough: bool = False
    ) -> bool:
        """Ask the oracles in turn at a dual, until a column improves the master. Returns whether one did.

        Args:
            optimum: of the master. Its own dual decides whether a column improves it.
            first_only: ask only the first oracle.
            thorough: ask every oracle, even after a column is found.
        """
        master_weights = optimum.dual.weights
        to_beat = float(master_weights @ optimum.mixture.coverage.ravel()) + PRECISION
        added, best = 0, float(dual.weights @ optimum.mixture.coverage.ravel())
        for answer in self._pricer.answers(dual.weights):
            if answer.bound is not None:
                self.bound = min(self.bound, dual.constant + answer.bound)
            best = max([best, *(score(column, dual.weights) for column in answer.columns)])
            added += self._master.add(
                column for column in answer.columns if score(column, master_weights) > to_beat
            )
            if first_only or self._budget.expired or (added and not thorough):
                break
        if dual.constant + best < self._centre_bound:
            self.centre, self._centre_bound = dual, dual.constant + best
        return added > 0
