"""The sets of targets on which one boat earns the most, when it is paid a price for each activity.

This is the Held-Karp dynamic program, which grows sets one target at a time and keeps the shortest way
through each. It drops a set as soon as the `completion` bound shows that it cannot earn enough.
"""

from typing import NamedTuple

import numpy as np

from ssg_envs.core.arrays import BoolArray, FloatArray, IntArray
from ssg_envs.core.compilation import compiled
from ssg_envs.port.fleet import IDLE, NEVER, Fleet
from ssg_solvers.core.budget import Budget
from ssg_solvers.port.routes.completion import completion_bounds, nearest_neighbours, next_memories

MAX_NEIGHBOURS = 8
TARGETS_PER_NEIGHBOUR = 4  # With few targets, searching is cheaper than a tight bound.
MAX_ENTRIES = 6_000_000  # The arrays for the sets of one size hold at most this many.


class Tours(NamedTuple):
    """Sets of targets, at each of which the boat acts."""

    members: BoolArray  # (set, target)
    slack: IntArray  # (set,): the ticks that its shortest tour leaves for activities.
    earnings: FloatArray  # (set,): with the best activities.
    cutoff: float  # Every non-empty set that earns more is listed.


class _Level(NamedTuple):
    """The sets of one size."""

    members: BoolArray  # (set, target)
    reach: IntArray  # (set, target + 1): the least travel through the set to a target, or last to the base.
    earned: FloatArray  # (set, ticks): the most that its activities earn within that much time.


class TourSearch:
    """One boat's search. Within it, a target is its position in `targets`.

    Args:
        max_transitions: of the completion bound: targets squared, times ticks, times memories.

    Attributes:
        max_width: the most partial tours of one size that fit in memory.
        work: roughly the number of steps taken by all calls.
    """

    def __init__(self, fleet: Fleet, boat: int, targets: IntArray, max_transitions: int) -> None:
        size, travel = len(targets), fleet.travel[fleet.graph[boat]][np.ix_(targets, targets)]
        self.time_limit, self._to_base = int(fleet.time_limit[boat]), fleet.to_base[boat, targets]
        self._duration = np.where(fleet.can_do[boat], fleet.duration, NEVER)
        # Targets with no travel between them are taken in order, which loses nothing and rules out cycles.
        self._legs = np.ascontiguousarray(np.where((travel == 0) & np.tri(size, dtype=bool), NEVER, travel))
        transitions = size**2 * (self.time_limit + 1)
        affordable = (max_transitions // transitions >> 1).bit_length()
        count = min(MAX_NEIGHBOURS, size // TARGETS_PER_NEIGHBOUR, affordable)
        self._neighbours = nearest_neighbours(travel, count)
        self._next_memory = next_memories(self._neighbours)
        self._transitions, self.work = transitions << count, 0
        self.max_width = MAX_ENTRIES // (size + self.time_limit)

    def above(self, prices: FloatArray, threshold: float, width: int, budget: Budget) -> Tours:
        """The non-empty sets that earn more than a threshold, as far as the width and the budget allow.

        Args:
            prices: (target, activity). Minus infinity rules an activity out.
            width: the most partial tours of one size to keep. Those with the highest bounds are kept.
        """
        size, limit, cutoff = len(prices), self.time_limit, threshold
        arriving = completion_bounds(
            self._legs, self._to_base, limit, self._duration, prices, self._next_memory
        )
        self.work += self._transitions // 4
        level = _Level(np.zeros((1, size), bool), np.append(self._to_base, 0)[None], np.zeros((1, limit + 1)))
        found = [(level.members[:0], np.zeros(0, np.int64), np.zeros(0))]
        while True:
            bounds = _extension_bounds(*level, self._neighbours, arriving).ravel()
            self.work += 10_000 + len(bounds) * limit
            kept = np.flatnonzero(bounds > threshold)
            if (excess := len(kept) - (0 if budget.expired else min(width, self.max_width))) > 0:
                ranked = kept[np.argpartition(bounds[kept], excess - 1)]
                kept, cutoff = ranked[excess:], max(cutoff, bounds[ranked[excess - 1]])
            if not len(kept):
                members, slack, earnings = map(np.concatenate, zip(*found, strict=True))
                return Tours(members, slack, earnings, float(cutoff))
            level = self._extend(level, *np.divmod(kept, size), prices)
            slack = limit - level.reach[:, -1]
            earnings = level.earned[np.arange(len(slack)), slack]
            listed = earnings > threshold
            found.append((level.members[listed], slack[listed], earnings[listed]))

    def routes(self, members: BoolArray, slack: IntArray, prices: FloatArray) -> IntArray:
        """The best activity at each member of each set, as (set, target), with `IDLE` elsewhere."""
        return _best_activities(members, slack, prices, self._duration)

    def _extend(self, level: _Level, parent: IntArray, target: IntArray, prices: FloatArray) -> _Level:
        """The sets made by adding each target to its parent. Equal sets are merged."""
        members = level.members[parent]
        members[np.arange(len(target)), target] = True
        order = np.lexsort(np.packbits(members, axis=1).T)
        travel = self._legs, self._to_base
        return _Level(*_merge(order, members, parent, target, *level[1:], *travel, prices, self._duration))


@compiled("f8[:, ::1](b1[:, ::1], i8[:, ::1], f8[:, ::1], i8[:, ::1], f8[:, :, ::1])")
def _extension_bounds(
    members: BoolArray, reach: IntArray, earned: FloatArray, neighbours: IntArray, arriving: FloatArray
) -> FloatArray:
    """An upper bound on what a route earns that begins with a set and then a target, as (set, target)."""
    bounds = np.full(members.shape, -np.inf)
    for row in range(len(members)):
        for target in range(members.shape[1]):
            if members[row, target]:
                continue
            memory, left = 0, earned.shape[1] - 1 - reach[row, target]
            for bit in range(neighbours.shape[1]):
                memory |= members[row, neighbours[target, bit]] << bit
            for used in range(left + 1):
                total = earned[row, used] + arriving[target, left - used, memory]
                bounds[row, target] = max(bounds[row, target], total)
    return bounds


@compiled("void(f8[::1], f8[::1], i8[::1], f8[::1])")
def _add_activity(before: FloatArray, prices: FloatArray, duration: IntArray, after: FloatArray) -> None:
    """One step of a knapsack over ticks, which takes exactly one of a target's activities."""
    for ticks in range(len(after)):
        after[ticks] = -np.inf
        for act in range(len(duration)):
            if duration[act] <= ticks:
                after[ticks] = max(after[ticks], before[ticks - duration[act]] + prices[act])


@compiled(
    "Tuple((b1[:, ::1], i8[:, ::1], f8[:, ::1]))(i8[::1], b1[:, ::1], i8[::1], i8[::1], i8[:, ::1],"
    " f8[:, ::1], i8[:, ::1], i8[::1], f8[:, ::1], i8[::1])"
)
def _merge(
    order: IntArray,
    members: BoolArray,
    parent: IntArray,
    target: IntArray,
    parent_reach: IntArray,
    parent_earned: FloatArray,
    legs: IntArray,
    to_base: IntArray,
    prices: FloatArray,
    duration: IntArray,
) -> tuple[BoolArray, IntArray, FloatArray]:
    """The `_Level` of partial tours, each a parent and then a target. `order` makes equal sets adjacent."""
    count, size = members.shape
    merged, reach = np.empty((count, size), np.bool_), np.full((count, size + 1), NEVER)
    earned, row = np.empty((count, parent_earned.shape[1])), -1
    for tour in order:
        is_new, last = row < 0, target[tour]
        for other in range(size):
            is_new = is_new or members[tour, other] != merged[row, other]
        if is_new:
            row += 1
            _add_activity(parent_earned[parent[tour]], prices[last], duration, earned[row])
        travelled = parent_reach[parent[tour], last]
        for other in range(size):
            merged[row, other] = members[tour, other]
            reach[row, other] = min(reach[row, other], travelled + legs[last, other])
        reach[row, size] = min(reach[row, size], travelled + to_base[last])
    return merged[: row + 1], reach[: row + 1], earned[: row + 1]


@compiled("i8[:, ::1](b1[:, ::1], i8[::1], f8[:, ::1], i8[::1])")
def _best_activities(members: BoolArray, slack: IntArray, prices: FloatArray, duration: IntArray) -> IntArray:
    """Solve each set's knapsack, and trace its choices back."""
    count, size = members.shape
    routes = np.full((count, size), IDLE)
    for row in range(count):
        earned, step, ticks = np.zeros((size + 1, slack[row] + 1)), 0, slack[row]
        for target in range(size):
            if members[row, target]:
                _add_activity(earned[step], prices[target], duration, earned[step + 1])
                step += 1
        for target in range(size - 1, -1, -1):
            if members[row, target]:
                step, best = step - 1, -np.inf
                for act in range(len(duration)):
                    left = ticks - duration[act]
                    if left >= 0 and earned[step, left] + prices[target, act] > best:
                        best, routes[row, target] = earned[step, left] + prices[target, act], act
                ticks -= duration[routes[row, target]]
    return routes
