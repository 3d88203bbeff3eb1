"""The branch-and-bound oracle, which drives the other modules of this package within a budget.

A patrol falls short of the Lagrangian bound by at least what any one of its routes earns less than the best
route. So the search for patrols within some *depth* of the bound needs only the routes within that depth of
the best (Baldacci, Christofides and Mingozzi, "An Exact Algorithm for the Vehicle Routing Problem Based on
the Set Partitioning Formulation with Additional Cuts", 2008). The oracle deepens that search step by step.
Each step that finds nothing lowers the bound, and the first that finds a patrol finds the best.
"""

import math

import numpy as np

from ssg_envs.core.arrays import FloatArray, IntArray
from ssg_solvers.column_generation.oracle import Priced
from ssg_solvers.core.budget import Budget
from ssg_solvers.port.oracles.exact.assignment import MIN_IMPROVEMENT, AssignmentSearch
from ssg_solvers.port.oracles.exact.diagram import build_diagram
from ssg_solvers.port.oracles.heuristics import LocalSearch
from ssg_solvers.port.patrol import FleetPlan
from ssg_solvers.port.problem import EFFORT_PER_SECOND, PortProblem
from ssg_solvers.port.routes import route_lp
from ssg_solvers.port.routes.route_lp import PricedBound, RouteLP

MAX_JOBS = 200  # Pairs of a boat and an activity. Above this, the oracle bounds but does not branch.
MAX_WIDTH = 200_000  # The boat types' searches for routes share this width.
STARTING_PATROLS = 20  # The route LP starts from the routes of this many of the best known.
FIRST_DEPTH = 1 / 16  # The first search covers this much of the gap from the bound to the best patrol.
# The next step is this much deeper after a step of less than `CHEAP_EFFORT`, and after a dearer one.
FAST_DEEPENING, SLOW_DEEPENING = 2.0, 1.25
CHEAP_EFFORT = EFFORT_PER_SECOND // 500
WORK_PER_EFFORT = 3  # Steps of the route LP in one unit of effort.


class BranchAndBoundOracle:
    """Exact: branch and bound with Lagrangian bounds. If cut short, it still proves an upper bound.

    Args:
        effort: the limit for all calls together.
        effort_per_call: the limit for the search of one call, after its route LP.

    Attributes:
        needs_more_effort: whether some call has used up its effort.
    """

    def __init__(
        self,
        problem: PortProblem,
        budget: Budget,
        effort: float = math.inf,
        effort_per_call: float = math.inf,
    ) -> None:
        self._problem, self._budget = problem, budget
        self._effort_left, self._effort_per_call = effort, effort_per_call
        self.needs_more_effort = False
        self._heuristic = LocalSearch(problem, budget, restarts=0)

    def __call__(self, weights: FloatArray) -> Priced:
        problem, weights = self._problem, np.array(weights, dtype=float)
        heuristic, targets = self._heuristic(weights), problem.useful_targets(weights)
        if not len(targets) or self._effort_left <= 0 or not route_lp.fits(problem, len(targets)):
            return heuristic
        # Few routes reach the far targets, so deciding those first prunes soonest.
        targets = targets[np.argsort(-problem.fleet.to_base[:, targets].min(axis=0), kind="stable")]
        incumbent = float(weights[targets] @ heuristic.columns[0].coverage[targets])
        relaxation = RouteLP(problem, targets, problem.best_remembered(weights, STARTING_PATROLS))
        dual = relaxation.maximise(weights[targets], incumbent + MIN_IMPROVEMENT, self._budget)
        if dual is None:
            return heuristic
        bound, plans = self._deepen(relaxation, targets, dual, incumbent)
        self._spend(relaxation.work // WORK_PER_EFFORT)
        columns = (*map(problem.remember, reversed(plans)), *heuristic.columns)
        return Priced(columns, min(bound, problem.trivial_bound(weights)))

    def _spend(self, effort: int) -> None:
        self._effort_left -= effort
        self._problem.effort += effort

    def _deepen(
        self, relaxation: RouteLP, targets: IntArray, dual: PricedBound, incumbent: float
    ) -> tuple[float, list[FleetPlan]]:
        """Search ever further below the Lagrangian bound. Returns the bound proved, and the patrols found."""
        bound, plans = dual.bound, list[FleetPlan]()
        if bound <= incumbent + MIN_IMPROVEMENT or np.count_nonzero(self._problem.fleet.can_do) > MAX_JOBS:
            return max(bound, incumbent), plans
        depth, allowance = FIRST_DEPTH * (bound - incumbent), min(self._effort_per_call, self._effort_left)
        while allowance > 0 and not self._budget.expired:
            goal, work = max(dual.bound - depth, incumbent), relaxation.work
            if (search := self._search_above(goal, relaxation, targets, dual)) is None:
                break
            allowance -= (relaxation.work - work) / WORK_PER_EFFORT
            while search.run_slice() and search.effort < allowance and not self._budget.expired:
                pass
            allowance -= search.effort
            self._spend(search.effort)
            bound, plans = min(bound, max(search.bound, search.incumbent)), search.plans
            if plans or bound > goal or goal == incumbent:
                break
            depth *= FAST_DEEPENING if search.effort < CHEAP_EFFORT else SLOW_DEEPENING
        self.needs_more_effort |= allowance <= 0
        return bound, plans

    def _search_above(
        self, goal: float, relaxation: RouteLP, targets: IntArray, dual: PricedBound
    ) -> AssignmentSearch | None:
        """The search for patrols worth more than a goal, or None if they could use too many routes."""
        tours, width = [], MAX_WIDTH // len(dual.earnings)
        for search, threshold in zip(relaxation.searches, dual.earnings - (dual.bound - goal), strict=True):
            tours.append(search.above(dual.prices, threshold, width, self._budget))
            if tours[-1].cutoff > threshold:
                return None
        diagram = build_diagram(self._problem, tours)
        return None if diagram is None else AssignmentSearch(self._problem, targets, diagram, dual, goal)
