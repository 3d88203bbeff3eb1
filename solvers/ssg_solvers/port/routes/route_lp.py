"""The LP in which each boat mixes over its routes, and each target over its single and joint activities.

A target may use no more of an activity than the routes bring there on average. The LP ignores the windows,
and that the boats' routes must fit together on each day, so it bounds every mixed strategy. The duals of
those supply rows are *prices*. At any non-negative prices, the problem of the best patrol separates:

- each target picks the activities with the highest *profit*, weighted coverage less prices;
- each boat picks the route that earns the most.

The profits and the earnings add up to an upper bound on `weights . coverage`. Every bound here is computed
that way, so it holds whatever the LP solver's tolerance, and also if column generation is cut short.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ssg_envs.core.arrays import FloatArray, IntArray
from ssg_envs.port.fleet import IDLE
from ssg_solvers.column_generation.master import PRIMAL_SIMPLEX, ScaledPayoffs
from ssg_solvers.column_generation.quantal.piecewise import PiecewiseBounder
from ssg_solvers.column_generation.quantal.terms import Terms
from ssg_solvers.core import lp
from ssg_solvers.core.budget import Budget
from ssg_solvers.port.patrol import FleetPlan
from ssg_solvers.port.problem import PortProblem
from ssg_solvers.port.routes.tours import TourSearch

MAX_TARGETS = 300
MAX_TRANSITIONS = 15_000_000  # All boat types' completion bounds share this size.
WIDTHS = (100, 1000, 10_000)  # The search for routes widens while it decides nothing.
ROUTES_PER_ROUND = 30  # Each boat type adds at most this many.
MIN_GAIN = 1e-12  # A new route must beat those in the LP by this much.


@dataclass(frozen=True)
class PricedBound:
    """An upper bound on `weights . coverage` over the LP's targets, with the parts that it adds up."""

    weights: FloatArray  # (target,)
    prices: FloatArray  # (target, activity)
    profits: FloatArray  # (target,)
    earnings: FloatArray  # (type,): an upper bound on one boat's.
    bound: float


def fits(problem: PortProblem, targets: int) -> bool:
    """Whether the LP over that many targets is small enough to solve."""
    ticks = int((problem.fleet.time_limit[problem.representative] + 1).sum())
    return targets <= MAX_TARGETS and targets**2 * ticks <= MAX_TRANSITIONS


class RouteLP:
    """The LP over some of the targets, for one objective. Within it, a target is its position in `targets`.

    Its rows are, in order: the supply of each (target, activity); each target's mixture and each type's
    number of boats; and, for the minimax problem, the attacker's payoff at each target.

    Args:
        plans: patrols whose routes the LP starts from.
    """

    def __init__(self, problem: PortProblem, targets: IntArray, plans: Sequence[FleetPlan]) -> None:
        fleet, size = problem.fleet, len(targets)
        self._problem, self._targets, self._shape = problem, targets, (size, len(fleet.duration))
        share = MAX_TRANSITIONS // len(problem.type_count)
        self.searches = [TourSearch(fleet, boat, targets, share) for boat in problem.representative]
        self._uses, effectiveness = problem.activity_choices
        self._coverage = np.minimum(effectiveness, problem.max_coverage[targets, None])  # (target, choice)
        self._first_mixture = size * len(fleet.duration)
        self._first_type = self._first_mixture + size
        self._first_payoff = self._first_type + len(problem.type_count)
        self._model = lp.precise_model(simplex_strategy=PRIMAL_SIMPLEX)
        self._add_rows(np.concatenate([np.zeros(self._first_mixture), np.ones(size), problem.type_count]))
        self._known: set[tuple[int, bytes]] = set()
        self._lp_work = 0
        routes = np.array([plan.activity[:, targets] for plan in plans], dtype=np.int64)
        for boat_type in range(len(problem.type_count) if plans else 0):
            self._add_routes(boat_type, routes[:, fleet.boat_type == boat_type].reshape(-1, size))

    @property
    def work(self) -> int:
        """Roughly the number of steps taken so far."""
        return self._lp_work + sum(search.work for search in self.searches)

    def maximise(self, weights: FloatArray, goal: float, budget: Budget) -> PricedBound | None:
        """The lowest bound on `weights . coverage` that is found in time, if any is.

        Args:
            weights: positive.
            goal: a bound this low ends the search.
        """
        self._add_choices(-weights[:, None] * self._coverage, None)
        best, added = None, 1
        while added and (best is None or best.bound > goal) and (duals := self._solve(budget)) is not None:
            latest, added = self._price(weights, duals, budget)
            if best is None or latest.bound < best.bound:
                best = latest
        return best

    def minimax(self, attacker: ScaledPayoffs, budget: Budget) -> Iterator[tuple[float, FloatArray]]:
        """Minimise the attacker's best payoff.

        Yields:
            Each round's lower bound on the minimax value, with the probabilities that prove it, of an attack
            on each of the game's targets.
        """
        base, slope, size = attacker.base[self._targets], attacker.slope[self._targets], len(self._targets)
        self._add_rows(-base)
        level = np.append(np.zeros(self._first_payoff), -np.ones(size))[:, None]
        free = np.full(1, lp.INFINITY)
        lp.add_columns(self._model, np.ones(1), -free, free, sparse.csc_array(level))
        self._add_choices(np.zeros_like(self._coverage), slope[:, None] * self._coverage)
        while (duals := self._solve(budget)) is not None:
            attack = duals[self._first_payoff :] / duals[self._first_payoff :].sum()
            bound, added = self._price(-attack * slope, duals, budget)
            everywhere = np.zeros(len(attacker.base))
            everywhere[self._targets] = attack
            yield attacker.unscale(attack @ base - bound.bound), everywhere
            if not added:
                return

    def bounder(self, terms: Terms, coverage: FloatArray) -> PiecewiseBounder:
        """Maximise the defender's value against an attacker model. The LP must be over every target."""
        size = len(self._targets)
        self._add_rows(np.zeros(size))
        self._add_choices(np.zeros_like(self._coverage), -self._coverage)

        def solve(budget: Budget) -> tuple[FloatArray, float] | None:
            latest, added = None, 1
            while added and (duals := self._solve(budget)) is not None:
                latest, added = self._price(duals[self._first_payoff :], duals, budget)
            return None if latest is None else (latest.weights, latest.bound)

        return PiecewiseBounder(terms, coverage, self._model, self._first_payoff + np.arange(size), solve)

    def _solve(self, budget: Budget) -> FloatArray | None:
        """The rows' duals, or None if time ran out or the LP is beyond HiGHS's precision."""
        if budget.expired or not lp.run(self._model, budget):
            return None
        self._lp_work += (10 + self._model.getInfo().simplex_iteration_count) * self._model.getNumNz()
        return np.maximum(-np.array(self._model.getSolution().row_dual), 0)

    def _price(self, weights: FloatArray, duals: FloatArray, budget: Budget) -> tuple[PricedBound, int]:
        """Add each type's best routes at the duals' prices. Returns the bound, and how many were new."""
        prices = duals[: self._first_mixture].reshape(self._shape)
        worthwhile, added = np.where(prices > 0, prices, -np.inf), 0
        earnings = duals[self._first_type : self._first_payoff].copy()
        for boat_type, search in enumerate(self.searches):
            threshold = earnings[boat_type] + MIN_GAIN
            for width in WIDTHS:
                tours = search.above(worthwhile, threshold, width, budget)
                if len(tours.earnings) or tours.cutoff == threshold:
                    break
            best = np.argsort(-tours.earnings, kind="stable")[:ROUTES_PER_ROUND]
            routes = search.routes(tours.members[best], tours.slack[best], worthwhile)
            added += self._add_routes(boat_type, routes)
            earnings[boat_type] = tours.earnings.max(initial=tours.cutoff)
        profits = (weights[:, None] * self._coverage - prices @ self._uses).max(axis=1, initial=0)
        bound = float(profits.sum() + self._problem.type_count @ earnings)
        return PricedBound(weights, prices, profits, earnings, bound), added

    def _add_rows(self, upper: FloatArray) -> None:
        lp.add_rows(self._model, np.full(len(upper), -lp.INFINITY), upper)

    def _add_choices(self, cost: FloatArray, payoff: FloatArray | None) -> None:
        """Add a column for each (target, choice), with these costs and entries in the attacker's rows."""
        (size, activities), choices = self._shape, self._uses.shape[1]
        target = np.arange(size).repeat(choices)
        rows = [*(target * activities + act for act in range(activities)), self._first_mixture + target]
        entries = [*np.tile(self._uses, size), np.ones(len(target))]
        if payoff is not None:
            rows.append(self._first_payoff + target)
            entries.append(payoff.ravel())
        self._add_columns(cost.ravel(), np.column_stack(rows), np.column_stack(entries))

    def _add_routes(self, boat_type: int, routes: IntArray) -> int:
        """Add those of a type's routes, given as (route, target), that are new. Returns how many were."""
        keys = {(boat_type, route.tobytes()): index for index, route in enumerate(routes)}
        new = routes[[index for key, index in keys.items() if key not in self._known]]
        self._known.update(keys)
        size, activities = self._shape
        type_row = np.full(len(new), self._first_type + boat_type)
        rows = np.column_stack([np.arange(size) * activities + new, type_row])
        entries = np.column_stack([-1.0 * (new != IDLE), np.ones(len(new))])
        self._add_columns(np.zeros(len(new)), rows, entries)
        return len(new)

    def _add_columns(self, cost: FloatArray, rows: IntArray, entries: FloatArray) -> None:
        """Add non-negative columns. `rows` and `entries` are (column, position), padded with zero entries."""
        used = np.abs(entries) > lp.NEGLIGIBLE
        starts = np.append(0, used.sum(axis=1).cumsum())
        matrix = sparse.csc_array((entries[used], rows[used], starts), (self._model.getNumRow(), len(cost)))
        lp.add_columns(self._model, cost, np.zeros(len(cost)), np.full(len(cost), lp.INFINITY), matrix)
