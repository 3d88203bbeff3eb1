"""One run of branch and bound, which alternates between assigning boats and timing their activities."""

import math

import numpy as np

from ssg_envs.core.arrays import IntArray
from ssg_solvers.port.oracles.exact import branching, scheduling
from ssg_solvers.port.oracles.exact.branching import DEPTH, EFFORT, SCHEDULED
from ssg_solvers.port.oracles.exact.diagram import DecisionDiagram, fill_values
from ssg_solvers.port.patrol import FleetPlan, empty_plan
from ssg_solvers.port.problem import EFFORT_PER_SECOND, PortProblem
from ssg_solvers.port.routes.route_lp import PricedBound

MAX_STOPS = 18  # Timing a route takes a table over the subsets of its stops.
MAX_SUBSETS = 1 << 21  # All boats' tables together hold this many.
MAX_TRIES = 2_000_000  # Backtracking steps in one call of `scheduling.schedule`.
MIN_IMPROVEMENT = 1e-11  # A patrol must beat the incumbent by this much, for weights of size 1.
EFFORT_PER_SLICE = EFFORT_PER_SECOND // 50  # The time limit is checked after each slice.
EFFORT_PER_TRY, EFFORT_PER_CALL = 10, 1000  # The cost of `scheduling.schedule`.
EFFORT_PER_ASSIGNMENT = 3000


class AssignmentSearch:
    """A search for patrols that beat an incumbent value. It checks the timing only of assignments that do.

    Args:
        targets: those of the diagram and of the dual, in their order.

    Attributes:
        plans: the patrols found, each better than the one before.
        incumbent: the best value so far.
    """

    def __init__(
        self,
        problem: PortProblem,
        targets: IntArray,
        diagram: DecisionDiagram,
        dual: PricedBound,
        incumbent: float,
    ) -> None:
        fleet, boats = problem.fleet, problem.representative
        self._problem, self._targets = problem, targets
        self.incumbent, self._undecided_bound = incumbent, -math.inf
        self.plans: list[FleetPlan] = []
        jobs = int(np.count_nonzero(fleet.can_do))
        self._stack = branching.new_stack(len(targets), diagram.root[fleet.boat_type], fleet.time_limit, jobs)
        later_profit = np.append(dual.profits[:0:-1].cumsum()[::-1], 0)
        objective = (
            fleet.effectiveness,
            fleet.joint,
            dual.weights,
            problem.max_coverage[targets],
            later_profit,
        )
        values = np.zeros(diagram.size)
        fill_values(diagram.nodes, diagram.duration, dual.prices, values)
        self._branching_inputs = diagram.nodes, values, fleet.boat_type, diagram.duration, *objective
        self._travel = np.ascontiguousarray(fleet.travel[np.ix_(fleet.graph[boats], targets, targets)])
        self._to_base = np.ascontiguousarray(fleet.to_base[np.ix_(boats, targets)])
        stops = min(MAX_STOPS, diagram.max_stops, (MAX_SUBSETS // len(fleet.boat_type) >> 1).bit_length())
        self._onward = np.empty((len(fleet.boat_type), 1 << stops, stops), dtype=np.int16)
        self._tabled_stops: list[list[int]] = [[] for _ in fleet.boat_type]
        self._scheduling_inputs = (
            fleet.boat_type,
            fleet.time_limit,
            self._travel,
            self._to_base,
            fleet.duration,
            fleet.window,
            self._onward,
        )
        self._finish = np.zeros((len(fleet.boat_type), len(targets)), dtype=np.int64)

    @property
    def effort(self) -> int:
        return int(self._stack.counters[EFFORT])

    @property
    def bound(self) -> float:
        """An upper bound over the open branches, and over those whose timing could not be decided."""
        stack = self._stack
        open_count = stack.open_count[: stack.counters[DEPTH] + 1].tolist()
        open_bounds = [stack.bounds[level, count - 1] for level, count in enumerate(open_count) if count > 0]
        if open_count and open_count[-1] == branching.UNEXPANDED:
            above = len(open_count) - 2
            open_bounds.append(stack.bounds[above, open_count[above]] if above >= 0 else math.inf)
        return float(max([self._undecided_bound, *open_bounds]))

    def run_slice(self) -> bool:
        """Search for `EFFORT_PER_SLICE`. Returns whether any branch is still open."""
        pause_at = self.effort + EFFORT_PER_SLICE
        while (
            state := branching.descend(
                *self._stack, *self._branching_inputs, self.incumbent + MIN_IMPROVEMENT, pause_at
            )
        ) == branching.FOUND:
            self._stack.counters[DEPTH] = self._check_assignment()
        return state == branching.PAUSED

    def _check_assignment(self) -> int:
        """Make the stack's assignment the incumbent if it can be scheduled. Returns the level to resume at.

        Adding jobs never makes scheduling easier, so an infeasible prefix prunes its whole subtree.
        """
        stack, activity_count = self._stack, len(self._problem.fleet.effectiveness)
        given, side = np.nonzero(stack.chosen >= 0)
        boat, act = np.divmod(stack.chosen[given, side], activity_count)
        stack.counters[EFFORT] += EFFORT_PER_ASSIGNMENT
        timed_levels = self._tabulate(boat, given)
        for level in range(stack.counters[SCHEDULED], len(stack.chosen)):
            job = stack.chosen[level, 0]
            if level == timed_levels:
                status = scheduling.UNDECIDED
            else:
                status = scheduling.FEASIBLE if job < 0 else self._schedule(job // activity_count, level + 1)
            if status == scheduling.UNDECIDED:
                self._undecided_bound = max(
                    self._undecided_bound, stack.bounds[level, stack.open_count[level]]
                )
            if status != scheduling.FEASIBLE:
                return level
            stack.counters[SCHEDULED] = level + 1
        activity, finish = empty_plan(self._problem.game)
        if all(self._schedule(each, len(stack.chosen)) == scheduling.FEASIBLE for each in set(boat.tolist())):
            activity[boat, self._targets[given]], finish[:, self._targets] = act, self._finish
            self.incumbent = float(stack.value_so_far[-1])
            self.plans.append(FleetPlan(activity, finish))
        else:
            self._undecided_bound = max(self._undecided_bound, stack.value_so_far[-1])
        return len(stack.chosen) - 1

    def _tabulate(self, boat: IntArray, level: IntArray) -> int:
        """Bring each boat's table of onward travel up to date, given the boat and the level of each job.

        Returns:
            The number of levels that the tables cover. Beyond them some boat has too many stops.
        """
        levels, max_stops = len(self._targets), self._onward.shape[2]
        for each, boat_type in enumerate(self._problem.fleet.boat_type):
            stops = level[boat == each]
            if len(stops) > max_stops:
                levels, stops = min(levels, stops[max_stops]), stops[:max_stops]
            if stops.tolist() != self._tabled_stops[each][: len(stops)]:
                self._tabled_stops[each] = stops.tolist()
                travel = self._travel[boat_type, stops[:, None], stops]
                scheduling.fill_onward(travel, self._to_base[boat_type, stops], self._onward[each])
                self._stack.counters[EFFORT] += EFFORT_PER_CALL + (len(stops) ** 2 << len(stops)) // 20
        return levels

    def _schedule(self, boat: int, levels: int) -> int:
        """Schedule the first `levels` targets' jobs, for a boat and those connected to it."""
        chosen = self._stack.chosen[:levels]
        status, tries = scheduling.schedule(boat, chosen, *self._scheduling_inputs, MAX_TRIES, self._finish)
        self._stack.counters[EFFORT] += EFFORT_PER_CALL + EFFORT_PER_TRY * tries
        return status
