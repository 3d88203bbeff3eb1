"""Heuristic oracles, which plan one boat at a time for the coverage that it adds to the other boats'."""

import numpy as np

from ssg_envs.core.arrays import FloatArray, IntArray
from ssg_envs.port.fleet import IDLE
from ssg_solvers.column_generation.oracle import Oracle, Priced
from ssg_solvers.core.budget import Budget
from ssg_solvers.port.oracles import single_boat
from ssg_solvers.port.patrol import FleetPlan, empty_plan
from ssg_solvers.port.problem import PortProblem

MAX_SWEEPS = 8  # A hill climb replans each boat at most this many times.
MAX_COLUMNS = 8  # One call returns at most this many.
EFFORT_PER_REPLAN, STEPS_PER_EFFORT = 4000, 30  # A step is a pair of targets and a tick.


def marginal_rewards(
    problem: PortProblem, plan: FleetPlan, boat: int, targets: IntArray, weights: FloatArray
) -> FloatArray:
    """The weighted coverage that a boat would add, as (position in `targets`, activity, finishing tick)."""
    fleet = problem.fleet
    return single_boat.shaped_rewards(
        boat, targets, weights, *plan, fleet.effectiveness, fleet.joint, fleet.window, fleet.time_limit[boat]
    )


def _replan(problem: PortProblem, plan: FleetPlan, boat: int, order: IntArray, reward: FloatArray) -> None:
    """Replace one boat's part of the plan by its best patrol along `order`."""
    fleet = problem.fleet
    travel, own = fleet.travel[fleet.graph[boat]], (plan.activity[boat], plan.finish[boat])
    single_boat.best_in_order(order, reward, travel, fleet.base, fleet.duration, fleet.can_do[boat], *own)
    problem.effort += EFFORT_PER_REPLAN + len(order) ** 2 * reward.shape[2] // STEPS_PER_EFFORT


def _greedy_plan(problem: PortProblem, weights: FloatArray, budget: Budget) -> FleetPlan:
    """Plan each boat once, in turn, along the travelling salesman tour of its graph."""
    plan, is_useful = empty_plan(problem.game), weights * problem.max_coverage > 0
    for boat, graph in enumerate(problem.fleet.graph):
        order = problem.tsp_tours[graph][is_useful[problem.tsp_tours[graph]]]
        _replan(problem, plan, boat, order, marginal_rewards(problem, plan, boat, order, weights))
        if budget.expired:
            break
    return plan


def tsp_order(problem: PortProblem, budget: Budget) -> Oracle:
    """SMART_H's heuristic: plans each boat once, visiting targets in the order of a TSP tour."""

    def oracle(weights: FloatArray) -> Priced:
        plan = _greedy_plan(problem, np.array(weights, dtype=float), budget)
        return Priced((problem.column(plan),), problem.trivial_bound(weights))

    return oracle


class LocalSearch:
    """Heuristic: replans one boat at a time until none improves, with random restarts.

    It starts from SMART_H's patrol and from the best patrol found so far. Each restart perturbs one of the
    best patrols found so far.
    """

    def __init__(self, problem: PortProblem, budget: Budget, restarts: int = 2) -> None:
        self._problem, self._budget, self._restarts = problem, budget, restarts
        fleet = problem.fleet
        # Each activity's effectiveness alone, or half of its best joint effectiveness if that is more.
        self._optimistic = np.maximum(fleet.effectiveness, fleet.joint.max(axis=1) / 2)

    def __call__(self, weights: FloatArray) -> Priced:
        problem, weights = self._problem, np.array(weights, dtype=float)
        targets = problem.useful_targets(weights)
        remembered = problem.best_remembered(weights, 1 + self._restarts)
        starts = [_greedy_plan(problem, weights, self._budget), remembered[0].copy()]
        found = dict(self._hill_climb(plan, targets, weights) for plan in starts)
        for restart in range(self._restarts):
            if self._budget.expired:
                break
            plan = remembered[restart % len(remembered)].copy()
            self._perturb(plan, targets, weights)
            found.update([self._hill_climb(plan, targets, weights)])
        columns = tuple(problem.remember(found[value]) for value in sorted(found, reverse=True)[:MAX_COLUMNS])
        return Priced(columns, problem.trivial_bound(weights))

    def _hill_climb(self, plan: FleetPlan, targets: IntArray, weights: FloatArray) -> tuple[float, FleetPlan]:
        """Improve a plan in place, one boat at a time. Returns `weights . coverage` and the plan."""
        problem, value = self._problem, -np.inf
        for _ in range(MAX_SWEEPS):
            for boat in self._budget.rng.permutation(len(plan.activity)).tolist():
                if not self._budget.expired:
                    order = self._order(plan, boat, targets)
                    _replan(problem, plan, boat, order, marginal_rewards(problem, plan, boat, order, weights))
            before, value = value, float(weights @ plan.coverage(problem.fleet))
            if value <= before + single_boat.GAIN_TOLERANCE:
                break
        return value, plan

    def _perturb(self, plan: FleetPlan, targets: IntArray, weights: FloatArray) -> None:
        """Clear up to three boats, and replan them on noisy weights.

        All but the last are rewarded as if a partner will join them, so that new joint activities can form.
        """
        problem, rng = self._problem, self._budget.rng
        cleared = rng.permutation(len(plan.activity))[: rng.integers(1, 4)]
        plan.activity[cleared] = IDLE
        noisy = weights * rng.uniform(0.5, 1.5, len(weights))
        for turn, boat in enumerate(cleared.tolist(), start=1):
            order = self._order(plan, boat, targets)
            reward = marginal_rewards(problem, plan, boat, order, noisy)
            if turn < len(cleared):
                uncovered = noisy[order] * (plan.activity[:, order] == IDLE).all(axis=0)
                reward = np.maximum(reward, np.outer(uncovered, self._optimistic)[:, :, None])
            _replan(problem, plan, boat, order, reward)

    def _order(self, plan: FleetPlan, boat: int, targets: IntArray) -> IntArray:
        """A random order of the targets that contains the boat's current route."""
        fleet, rng = self._problem.fleet, self._budget.rng
        travel, noise = fleet.travel[fleet.graph[boat]], 1.5 * rng.random(2 * len(targets))
        return single_boat.insertion_order(
            rng.permutation(targets), plan.activity[boat], plan.finish[boat], travel, fleet.base, noise
        )
