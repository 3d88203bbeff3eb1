"""Depth-first branch and bound, compiled with numba. Each level assigns zero, one or two boats to a target.

A branch's upper bound is the value so far, plus the later targets' Lagrangian profits, plus what each boat
can still earn in the decision diagram. All state is in a `SearchStack`, so the search can pause and resume.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ssg_envs.core.arrays import FloatArray, IntArray
from ssg_envs.core.compilation import compiled
from ssg_solvers.port.oracles.exact.diagram import DETOUR, ROW, SKIP, TAKE, TARGET

FOUND, PAUSED, EXHAUSTED = range(3)
# The counters: the levels assigned, how many of them are known to be schedulable, and the effort spent.
DEPTH, SCHEDULED, EFFORT = range(3)
NODE, SLACK, BUSY = range(3)  # A boat's fields: its node, its slack, and whether it has any job.
UNEXPANDED = -1  # A level's `open_count` before its branches are generated.


class SearchStack(NamedTuple):
    """The state of the search, with a level for each target.

    A *job* is `boat * activities + activity`, or -1 for none. A branch is a pair of jobs.
    """

    counters: IntArray
    boats: IntArray  # (level, boat, field)
    value_so_far: FloatArray  # (level,): the weighted coverage of the levels above.
    open_count: IntArray  # (level,): how many branches are still to be explored.
    branches: IntArray  # (level, branch, 2): the most promising last.
    bounds: FloatArray  # (level, branch): upper bounds.
    chosen: IntArray  # (level, 2): the branch being explored.


def new_stack(levels: int, roots: IntArray, time_limits: IntArray, jobs: int) -> SearchStack:
    """The stack at the root of the search.

    Args:
        roots, time_limits: (boat,), each boat's first node and first slack.
        jobs: the number of distinct jobs.
    """
    boats, max_branches = np.zeros((levels + 1, len(roots), 3), dtype=np.int64), 1 + jobs * (jobs + 1) // 2
    boats[0, :, :2] = np.column_stack([roots, time_limits])
    return SearchStack(
        np.zeros(3, dtype=np.int64),
        boats,
        np.zeros(levels + 1),
        np.full(levels + 1, UNEXPANDED),
        np.zeros((levels, max_branches, 2), dtype=np.int64),
        np.zeros((levels, max_branches)),
        np.zeros((levels, 2), dtype=np.int64),
    )


@compiled("i8(i8[:, :, ::1], f8[:, ::1], i8, i8, f8, i8, i8)", inline="always")
def _insert(
    branches: IntArray, bounds: FloatArray, level: int, count: int, bound: float, first: int, second: int
) -> int:
    """Insert a branch among a level's `count` branches, sorted by bound. Returns the new count."""
    at = count
    while at and bounds[level, at - 1] > bound:
        bounds[level, at] = bounds[level, at - 1]
        branches[level, at, 0] = branches[level, at - 1, 0]
        branches[level, at, 1] = branches[level, at - 1, 1]
        at -= 1
    bounds[level, at], branches[level, at, 0], branches[level, at, 1] = bound, first, second
    return count + 1


@compiled(
    "i8(i8[::1], i8[:, :, ::1], f8[::1], i8[::1], i8[:, :, ::1], f8[:, ::1], i8[:, ::1], i4[:, ::1], f8[::1],"
    " i8[::1], i8[:, ::1], f8[::1], f8[:, ::1], f8[::1], f8[::1], f8[::1], f8, i8)",
)
def descend(
    counters: IntArray,
    boats: IntArray,
    value_so_far: FloatArray,
    open_count: IntArray,
    branches: IntArray,
    bounds: FloatArray,
    chosen: IntArray,
    nodes: NDArray[np.int32],
    values: FloatArray,
    boat_type: IntArray,
    duration: IntArray,
    effectiveness: FloatArray,
    joint: FloatArray,
    weights: FloatArray,
    max_coverage: FloatArray,
    later_profit: FloatArray,
    incumbent: float,
    pause_at: int,
) -> int:
    """Search for a full assignment whose value exceeds `incumbent`, ignoring the joint activities' timing.

    The first seven arguments are a `SearchStack`, which is updated in place.

    Args:
        nodes, duration: from the `DecisionDiagram`.
        values: from `fill_values`.
        weights, max_coverage: (level,)
        later_profit: (level,), the total Lagrangian profit of the targets at deeper levels.
        pause_at: the effort at which to pause.

    Returns:
        `FOUND`, with the assignment in `chosen`; `PAUSED`; or `EXHAUSTED` if no branch is left.
    """
    level, boat_count, activity_count = counters[DEPTH], len(boat_type), len(effectiveness)
    # The jobs open at a level: the boat, the activity, and the change in what that boat can still earn.
    max_jobs = boat_count * activity_count
    job_boat, job_activity = np.empty(max_jobs, np.int64), np.empty(max_jobs, np.int64)
    change = np.empty(max_jobs)
    twin = np.empty(boat_count, np.int64)  # To break symmetry: the last earlier interchangeable boat, or -1.
    while 0 <= level < len(weights) and counters[EFFORT] < pause_at:
        if open_count[level] == UNEXPANDED:
            skipping, jobs, count = value_so_far[level] + later_profit[level], 0, 0
            for boat in range(boat_count):
                node, slack = boats[level, boat, NODE], boats[level, boat, SLACK]
                if nodes[node, TARGET] != level:
                    skipping += values[nodes[node, ROW] + slack]
                    continue
                without = values[nodes[nodes[node, SKIP], ROW] + slack]
                skipping, twin[boat] = skipping + without, -1
                for other in range(boat):
                    # Boats at the same node are interchangeable only if they have no jobs to time yet.
                    if boats[level, other, NODE] == node and not boats[level, boat, BUSY]:
                        twin[boat] = other
                for act in range(activity_count):
                    left = slack - nodes[node, DETOUR] - duration[boat_type[boat], act]
                    if left >= 0:
                        job_boat[jobs], job_activity[jobs] = boat, act
                        change[jobs] = values[nodes[nodes[node, TAKE], ROW] + left] - without
                        jobs += 1
            if skipping > incumbent:
                count = _insert(branches, bounds, level, count, skipping, -1, -1)
            for one in range(jobs):
                boat, act = job_boat[one], job_activity[one]
                if twin[boat] >= 0:
                    continue
                alone = skipping + change[one] + weights[level] * effectiveness[act]
                if alone > incumbent and effectiveness[act] > 0:
                    count = _insert(branches, bounds, level, count, alone, boat * activity_count + act, -1)
                for two in range(one + 1, jobs):
                    other, both = job_boat[two], joint[act, job_activity[two]]
                    paired = skipping + change[one] + change[two] + weights[level] * both
                    distinct = twin[other] < 0 or (twin[other] == boat and job_activity[two] >= act)
                    if paired > incumbent and other != boat and distinct and 0 < both <= max_coverage[level]:
                        second = other * activity_count + job_activity[two]
                        count = _insert(
                            branches, bounds, level, count, paired, boat * activity_count + act, second
                        )
            open_count[level] = count
            counters[EFFORT] += 10 + jobs * (jobs + 8) // 8
        top = open_count[level] - 1
        if top < 0 or bounds[level, top] <= incumbent:
            level -= 1
            continue
        first, second = branches[level, top, 0], branches[level, top, 1]
        open_count[level], chosen[level, 0], chosen[level, 1] = top, first, second
        counters[SCHEDULED] = min(counters[SCHEDULED], level)
        for boat in range(boat_count):
            node, slack, busy = boats[level, boat, NODE], boats[level, boat, SLACK], boats[level, boat, BUSY]
            if nodes[node, TARGET] == level:
                act = first - boat * activity_count
                if not 0 <= act < activity_count:  # The first job is not this boat's.
                    act = second - boat * activity_count
                if 0 <= act < activity_count:
                    slack -= nodes[node, DETOUR] + duration[boat_type[boat], act]
                    node, busy = nodes[node, TAKE], 1
                else:
                    node = nodes[node, SKIP]
            boats[level + 1, boat, NODE], boats[level + 1, boat, SLACK] = node, slack
            boats[level + 1, boat, BUSY] = busy
        gained = effectiveness[first % activity_count] if first >= 0 else 0.0
        if second >= 0:
            gained = joint[first % activity_count, second % activity_count]
        value_so_far[level + 1] = value_so_far[level] + weights[level] * gained
        level += 1
        open_count[level] = UNEXPANDED
    counters[DEPTH] = level
    return EXHAUSTED if level < 0 else FOUND if level == len(weights) else PAUSED
