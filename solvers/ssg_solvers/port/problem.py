"""What the methods and oracles share while solving one port game."""

from functools import cached_property

import numpy as np

from ssg_envs.core.arrays import FloatArray, IntArray
from ssg_envs.port import PortGame
from ssg_envs.port.fleet import IDLE, NEVER
from ssg_envs.port.rules import PortRules
from ssg_solvers.column_generation.oracle import Column
from ssg_solvers.port.patrol import FleetPlan, Patrol, empty_plan

# Effort is counted in units of roughly ten nanoseconds, rather than timed, so that a seed fixes the answer.
EFFORT_PER_SECOND = 100_000_000
MAX_REMEMBERED = 3000  # This many patrols are kept. The oldest are dropped first.
MAX_REMEMBERED_ENTRIES = 100_000_000  # Patrols times boats times targets.


class PortProblem:
    """A port game with tables by boat type, and the patrols found so far, for warm starts.

    An *option* is a pair of a boat type and an activity that boats of that type can do.

    Attributes:
        representative: (type,), the index of one boat of each type.
        type_count: (type,), the number of boats of each type.
        option_type, option_activity: (option,)
        option_joint: (option, option), the joint effectiveness, or 0 if the pair lacks two distinct boats.
        max_coverage: (target,), the highest coverage that any patrol gives each target.
        effort: what the heuristics and the exact oracle have spent so far.
    """

    def __init__(self, game: PortGame) -> None:
        self.game, self.fleet, self._rules = game, game.fleet, PortRules(game)
        fleet = self.fleet
        _, self.representative, self.type_count = np.unique(
            fleet.boat_type, return_index=True, return_counts=True
        )
        self.option_type, self.option_activity = np.nonzero(fleet.can_do[self.representative])
        two_boats = self.type_count[self.option_type] > (self.option_type[:, None] == self.option_type)
        self.option_joint = fleet.joint[np.ix_(self.option_activity, self.option_activity)] * two_boats
        self.max_coverage = self._max_coverage()
        self.effort = 0
        self._plans = [empty_plan(game)]
        self._coverages = np.zeros((1, fleet.target_count))

    @cached_property
    def tsp_tours(self) -> list[IntArray]:
        """For each of the fleet's graphs, a short tour through every target."""
        return [_tsp_tour(travel, self.fleet.base) for travel in self.fleet.travel]

    @cached_property
    def activity_choices(self) -> tuple[FloatArray, FloatArray]:
        """The single and joint activities that can cover a target.

        Returns:
            How many of each activity they use, as (activity, choice); and their effectiveness, as (choice,).
        """
        fleet = self.fleet
        one, two = (self.option_activity[options] for options in np.nonzero(self.option_joint))
        pairs = np.unique(np.column_stack([one, two])[one <= two], axis=0)
        single = np.eye(len(fleet.effectiveness))
        uses = np.vstack([single, single[pairs[:, 0]] + single[pairs[:, 1]]]).T
        return uses, np.append(fleet.effectiveness, fleet.joint[tuple(pairs.T)])

    def trivial_bound(self, weights: FloatArray) -> float:
        """An upper bound on `weights . coverage`: every target with positive weight at its `max_coverage`."""
        return float(np.maximum(weights, 0) @ self.max_coverage)

    def useful_targets(self, weights: FloatArray) -> IntArray:
        """The targets at which an activity can raise `weights . coverage`, the most promising first.

        Oracles may ignore the others, since a boat can pass a target without acting.
        """
        potential = weights * self.max_coverage
        return np.argsort(-potential, kind="stable")[: np.count_nonzero(potential > 0)]

    def column(self, plan: FleetPlan) -> Column:
        """A plan's `Patrol` and coverage."""
        return Patrol(self._rules, plan.activity.astype(np.int8), plan.finish.astype(np.int16)).column()

    def remember(self, plan: FleetPlan) -> Column:
        """Store a plan as a warm start, unless one with the same coverage is stored. Returns its column."""
        column = self.column(plan)
        if not (self._coverages == column.coverage).all(axis=1).any():
            kept = min(MAX_REMEMBERED, MAX_REMEMBERED_ENTRIES // plan.activity.size)
            self._plans = [
                *self._plans[-kept:],
                FleetPlan(plan.activity.astype(np.int8), plan.finish.astype(np.int16)),
            ]
            self._coverages = np.vstack([self._coverages[-kept:], column.coverage])
        return column

    def best_remembered(self, weights: FloatArray, count: int) -> list[FleetPlan]:
        """Copies of the best stored plans, without their activities at targets of weight 0 or less."""
        best = np.argsort(-(self._coverages @ np.maximum(weights, 0)), kind="stable")[:count]
        plans = (self._plans[index] for index in best)
        return [
            FleetPlan(np.where(weights > 0, activity.astype(np.int64), IDLE), finish.astype(np.int64))
            for activity, finish in plans
        ]

    def _max_coverage(self) -> FloatArray:
        """The best single or joint activity at each target, if the boats visit nothing else."""
        fleet, boat = self.fleet, self.representative[self.option_type]
        earliest = fleet.to_base[boat] + fleet.duration[self.option_activity, None]  # (option, target)
        latest = fleet.time_limit[boat, None] - fleet.to_base[boat]
        possible = earliest <= latest
        best = (fleet.effectiveness[self.option_activity, None] * possible).max(axis=0, initial=0)
        for option, joint in enumerate(self.option_joint):
            apart = np.maximum(earliest - latest[option], earliest[option] - latest)
            meet = possible & possible[option] & (apart <= fleet.window)
            best = np.maximum(best, (joint[:, None] * meet).max(axis=0))
        return best


def _tsp_tour(travel: IntArray, base: int) -> IntArray:
    """A heuristic travelling salesman tour that starts at the base: nearest neighbour, then 2-opt."""
    order, unvisited = [base], np.arange(len(travel)) != base
    while unvisited.any():
        order.append(int(np.where(unvisited, travel[order[-1]], 2 * NEVER).argmin()))
        unvisited[order[-1]] = False
    tour, improved = np.array([*order, base]), True
    while improved:
        improved = False
        for first in range(1, len(order) - 1):
            before, start, ends, after = tour[first - 1], tour[first], tour[first:-1], tour[first + 1 :]
            saved = travel[before, start] + travel[ends, after] - travel[before, ends] - travel[start, after]
            if saved.max() > 0:
                segment = slice(first, first + int(saved.argmax()) + 1)
                tour[segment], improved = tour[segment][::-1].copy(), True
    return tour[:-1]
