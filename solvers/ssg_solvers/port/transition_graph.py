"""The time-expanded transition graph of Shieh et al. (2013), in which a boat's patrol is a unit flow."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ssg_envs.core.arrays import IntArray
from ssg_envs.port.fleet import Fleet


@dataclass(frozen=True)
class TransitionGraph:
    """Flow constraints on non-negative variables: the jobs, then the moves, and last the number of boats.

    A *job* is an activity at a target with its finishing tick. A *move* travels one leg or waits one tick.
    Only the jobs need to be integer: integer moves that connect them then exist.
    """

    target: IntArray  # (job,)
    activity: IntArray  # (job,)
    finish: IntArray  # (job,)
    equalities: sparse.csr_array  # equalities @ variables == 0
    inequalities: sparse.csr_array  # inequalities @ variables <= 0


def direct_legs(fleet: Fleet, boat: int) -> tuple[IntArray, IntArray, IntArray]:
    """The legs on which a boat passes no other target. Shortest paths are made of these.

    Targets with no travel time between them are merged into one location. Otherwise flow could circulate
    among them without a boat.

    Returns:
        Each target's location, as (target,); and the legs' start and end locations, each as (leg,).
    """
    travel = fleet.travel[fleet.graph[boat]]
    location = (travel == 0).argmax(axis=1)
    reachable = np.unique(location[2 * fleet.to_base[boat] <= fleet.time_limit[boat]])
    distance = travel[np.ix_(reachable, reachable)].astype(np.int16)
    np.fill_diagonal(distance, fleet.time_limit[boat] + 1)
    start, end = np.nonzero([row < (row[:, None] + distance).min(axis=0) for row in distance])
    return location, reachable[start[start != end]], reachable[end[start != end]]


def transition_graph(fleet: Fleet, boat: int, targets: IntArray) -> TransitionGraph:
    """The graph of a boat that may act only at these targets, and at most once at each."""
    to_base, time_limit, travel = fleet.to_base[boat], fleet.time_limit[boat], fleet.travel[fleet.graph[boat]]
    location, start, end = direct_legs(fleet, boat)
    ticks = np.arange(time_limit + 1)

    def timed_arcs(start: IntArray, end: IntArray, duration: IntArray) -> tuple[IntArray, IntArray, IntArray]:
        """One arc for each step and feasible starting tick: its step, its tail node and its head node."""
        step, tick = np.nonzero(
            (ticks >= to_base[start, None]) & (ticks <= (time_limit - to_base[end] - duration)[:, None])
        )
        return (
            step,
            location[start[step]] * len(ticks) + tick,
            location[end[step]] * len(ticks) + tick + duration[step],
        )

    activities = np.flatnonzero(fleet.can_do[boat])
    job_target, job_activity = targets.repeat(len(activities)), np.tile(activities, len(targets))
    job, job_tail, job_head = timed_arcs(job_target, job_target, fleet.duration[job_activity])
    start, end = np.append(start, np.unique(location)), np.append(end, np.unique(location))  # Waiting.
    _, move_tail, move_head = timed_arcs(start, end, np.maximum(travel[start, end], 1))
    source = location[fleet.base] * len(ticks)
    tail = np.concatenate([job_tail, move_tail, [source + time_limit]])
    head = np.concatenate([job_head, move_head, [source]])

    variables, jobs = np.arange(len(tail)), np.arange(len(job))
    instant = np.flatnonzero(job_tail == job_head)
    flowing = np.setdiff1d(variables, instant)

    def ones(rows: IntArray, columns: IntArray, height: int) -> sparse.csr_array:
        return sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=(height, len(variables)))

    entering, leaving = (
        ones(nodes[flowing], flowing, fleet.target_count * len(ticks)) for nodes in (head, tail)
    )
    # A job that takes no time carries no flow. It only needs the boat to be there.
    present = ones(np.arange(len(instant)), instant, len(instant)) - entering[job_head[instant]]
    jobs_at = ones(job_target[job], jobs, fleet.target_count)[targets]
    once = jobs_at - ones(np.arange(len(targets)), np.full(len(targets), variables[-1]), len(targets))
    # Redundant for integer flows. In the LP, it stops a fractional boat from acting twice on one visit.
    arriving = np.append(np.flatnonzero(tail // len(ticks) != head // len(ticks)), variables[-1])
    visited = jobs_at - ones(head[arriving] // len(ticks), arriving, fleet.target_count)[location[targets]]
    equalities = (entering - leaving)[np.unique(head)]
    inequalities = sparse.vstack([present, once, visited], "csr")
    return TransitionGraph(
        job_target[job], job_activity[job], job_head % len(ticks), equalities, inequalities
    )
