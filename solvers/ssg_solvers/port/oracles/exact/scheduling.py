"""Ordering and timing the assigned activities, so that joint ones finish within the window."""

import numpy as np
from numpy.typing import NDArray

from ssg_envs.core.arrays import IntArray
from ssg_envs.core.compilation import compiled
from ssg_envs.port.fleet import NEVER

FEASIBLE, INFEASIBLE, UNDECIDED = range(3)

# A *slot* is a position in one boat's route. The columns of the table of slots:
BOAT = 0
TARGET = 1
PARTNER = 2  # The earlier slot with which this one is joint, or -1.
MIN_GAP = 3  # The travel and activity time since the boat's previous finish.
LATEST = 4  # The latest feasible finishing tick.
STOP = 5  # The target's rank among those at which the boat acts, which are its *stops*.
REMAINING = 6  # The bit mask of the stops that the boat has yet to make.


@compiled("void(i8[:, ::1], i8[::1], i2[:, ::1])")
def fill_onward(travel: IntArray, to_base: IntArray, onward: NDArray[np.int16]) -> None:
    """The least travel from each stop, through each set of the others, to the base, by Held-Karp.

    Args:
        travel: (stop, stop)
        onward: the output, as (bit mask of the set, stop).
    """
    for stop in range(len(to_base)):
        onward[0, stop] = to_base[stop]
    for remaining in range(1, 1 << len(to_base)):
        for stop in range(len(to_base)):
            onward[remaining, stop] = NEVER
        for first in range(len(to_base)):
            if remaining >> first & 1:
                after = onward[remaining ^ (1 << first), first]
                for stop in range(len(to_base)):
                    onward[remaining, stop] = min(onward[remaining, stop], travel[first, stop] + after)


@compiled("b1(i8[:, ::1], i8[::1], i8, i8)")
def _propagate(slots: IntArray, finish: IntArray, last: int, window: int) -> bool:
    """Raise the finishing ticks of the slots up to `last` to the earliest that routes and windows allow.

    Returns:
        False if some slot would finish too late.
    """
    changed = True
    while changed:
        changed = False
        for slot in range(last + 1):
            follows = slot > 0 and slots[slot - 1, BOAT] == slots[slot, BOAT]
            ready, partner = finish[slot - 1] if follows else 0, slots[slot, PARTNER]
            finish[slot] = max(finish[slot], ready + slots[slot, MIN_GAP])
            if partner >= 0:
                finish[slot] = max(finish[slot], finish[partner] - window)
                if finish[partner] < finish[slot] - window:
                    finish[partner], changed = finish[slot] - window, True
            if finish[slot] > slots[slot, LATEST]:
                return False
    return True


@compiled("i8[::1](i8[:, ::1], i8)")
def _connected_boats(partner: IntArray, first: int) -> IntArray:
    """The boats connected to `first` by joint activities, itself included, in breadth-first order.

    Args:
        partner: (boat, target), the other boat in a joint activity, or -1.
    """
    group, seen, size = np.full(len(partner), first), np.zeros(len(partner), np.bool_), 1
    seen[first] = True
    for turn in range(len(partner)):
        for other in partner[group[turn]]:
            if other >= 0 and not seen[other]:
                group[size], seen[other], size = other, True, size + 1
    return group[:size].copy()


@compiled(
    "UniTuple(i8, 2)(i8, i8[:, ::1], i8[::1], i8[::1], i8[:, :, ::1], i8[:, ::1], i8[::1], i8,"
    " i2[:, :, ::1], i8, i8[:, ::1])",
)
def schedule(
    first: int,
    chosen: IntArray,
    boat_type: IntArray,
    time_limit: IntArray,
    travel: IntArray,
    to_base: IntArray,
    duration: IntArray,
    window: int,
    onward: NDArray[np.int16],
    max_tries: int,
    out: IntArray,
) -> tuple[int, int]:
    """Schedule the boat `first` and the boats connected to it, by backtracking over their visiting orders.

    Targets are numbered as in the `DecisionDiagram`.

    Args:
        chosen: (target, 2), the jobs at each target, as in a `SearchStack`.
        travel: (type, target, target)
        to_base: (type, target)
        onward: for each boat, from `fill_onward`. Stops at targets after those in `chosen` do no harm.
        out: (boat, target). It receives these boats' finishing ticks if they are feasible.

    Returns:
        `FEASIBLE`, `INFEASIBLE`, or `UNDECIDED` after `max_tries` steps; and the number of steps taken.
    """
    boats, targets, activity_count = len(boat_type), len(chosen), len(duration)
    # `stops` and `ticks` are (boat, stop). `stop_at` and `partner` are (boat, target).
    stops, ticks = np.zeros((boats, targets), np.int64), np.zeros((boats, targets), np.int64)
    stop_at, partner = np.full((boats, targets), -1), np.full((boats, targets), -1)
    stop_count = np.zeros(boats, np.int64)
    for target in range(targets):
        for side in range(2):
            if chosen[target, side] >= 0:
                boat, act = divmod(chosen[target, side], activity_count)
                stops[boat, stop_count[boat]], ticks[boat, stop_count[boat]] = target, duration[act]
                stop_at[boat, target] = stop_count[boat]
                partner[boat, target] = chosen[target, 1 - side] // activity_count
                stop_count[boat] += 1
    slots, count = np.full((2 * targets + 1, REMAINING + 1), -1), 0
    for boat in _connected_boats(partner, first):
        for _ in range(stop_count[boat]):
            slots[count, BOAT], count = boat, count + 1
    finish = np.zeros((count + 1, count), np.int64)  # Row s + 1 has the earliest times, given slots up to s.
    slot, tries = 0, 0
    while 0 <= slot < count:
        if tries >= max_tries:
            return UNDECIDED, tries
        boat, stop = slots[slot, BOAT], slots[slot, STOP] + 1
        follows, own_type = slot > 0 and slots[slot - 1, BOAT] == boat, boat_type[boat]
        remaining = slots[slot - 1, REMAINING] if follows else (1 << stop_count[boat]) - 1
        while stop < stop_count[boat] and not remaining >> stop & 1:
            stop += 1
        if stop == stop_count[boat]:
            slots[slot, STOP], slot = -1, slot - 1
            continue
        tries, target, remaining = tries + 1, stops[boat, stop], remaining ^ (1 << stop)
        latest = time_limit[boat] - onward[boat, remaining, stop]
        for later in range(stop_count[boat]):
            latest -= ticks[boat, later] * (remaining >> later & 1)
        leg = travel[own_type, slots[slot - 1, TARGET], target] if follows else to_base[own_type, target]
        slots[slot, STOP], slots[slot, TARGET], slots[slot, REMAINING] = stop, target, remaining
        slots[slot, MIN_GAP], slots[slot, PARTNER] = leg + ticks[boat, stop], -1
        for earlier in range(slot):
            finish[slot + 1, earlier], earlier_target = finish[slot, earlier], slots[earlier, TARGET]
            joining = stop_at[boat, earlier_target]
            if earlier_target == target:
                slots[slot, PARTNER] = earlier
            elif joining >= 0 and remaining >> joining & 1:  # This boat has yet to join that slot's boat.
                ahead = travel[own_type, target, earlier_target] + ticks[boat, joining]
                latest = min(latest, slots[earlier, LATEST] + window - ahead)
        slots[slot, LATEST], finish[slot + 1, slot] = latest, 0
        if _propagate(slots, finish[slot + 1], slot, window):
            slot += 1
    for placed in range(slot):
        out[slots[placed, BOAT], slots[placed, TARGET]] = finish[count, placed]
    return FEASIBLE if slot == count else INFEASIBLE, tries
