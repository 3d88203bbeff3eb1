"""Spreading a patrol's spare time at random, so that boats keep no timetable.

Every rule on a patrol's timing limits the difference of two finishing ticks. With the shortest paths between
such limits, a time drawn within its current range can always be completed to a whole patrol (Dechter, Meiri
and Pearl, "Temporal constraint networks", 1991).
"""

import itertools

import numpy as np
from scipy.sparse import csgraph

from ssg_envs.core.arrays import FloatArray, IntArray
from ssg_envs.port.fleet import Fleet

Visit = tuple[int, int]  # (boat, target)


def spread_slack(fleet: Fleet, activity: IntArray, finish: IntArray, rng: np.random.Generator) -> IntArray:
    """New finishing ticks for a patrol, with the same routes, joint activities and coverage.

    For a boat that acts alone, every feasible timing of its route is equally likely.

    Args:
        activity, finish: (boat, target), as in a `FleetPlan`.
    """
    routes = [fleet.route(*own).tolist() for own in zip(activity, finish, strict=True)]
    # Visit 0 is the start of the patrol, at tick 0.
    visits = [(boat, target) for boat, route in enumerate(routes) for target in route]
    number = {visit: position for position, visit in enumerate(visits, start=1)}
    limits = np.minimum(
        _route_limits(fleet, activity, routes, number), _joint_limits(fleet, activity, finish, number)
    )
    limits = csgraph.shortest_path(csgraph.csgraph_from_dense(limits, null_value=np.inf))

    earliest, latest, spread = -limits[:, 0], limits[0], finish.copy()
    for boat in rng.permutation(len(routes)).tolist():
        for done, target in enumerate(routes[boat]):
            visit, remaining = number[boat, target], len(routes[boat]) - done
            # This wait's share of the slack, which the later waits and the time after the route also share.
            wait = rng.binomial(int(latest[visit] - earliest[visit]), rng.beta(1, remaining))
            spread[boat, target] = tick = earliest[visit] + wait
            earliest = np.maximum(earliest, tick - limits[:, visit])
            latest = np.minimum(latest, tick + limits[visit])
    return spread


def _route_limits(
    fleet: Fleet, activity: IntArray, routes: list[list[int]], number: dict[Visit, int]
) -> FloatArray:
    """Entry (i, j) is how long after visit i visit j may finish, given travel and the time limits."""
    limits = np.full((len(number) + 1,) * 2, np.inf)
    for boat, route in enumerate(routes):
        previous, place = 0, fleet.base
        for target in route:
            visit, travel = number[boat, target], fleet.travel[fleet.graph[boat], place, target]
            limits[visit, previous] = -(travel + fleet.duration[activity[boat, target]])
            previous, place = visit, target
        limits[0, previous] = fleet.time_limit[boat] - fleet.to_base[boat, place]
    return limits


def _joint_limits(fleet: Fleet, activity: IntArray, finish: IntArray, number: dict[Visit, int]) -> FloatArray:
    """Entry (i, j) is how long after visit i visit j may finish, if coverage is not to change."""
    limits = np.full((len(number) + 1,) * 2, np.inf)
    for target, coverage in enumerate(fleet.coverage(activity, finish)):
        boats = [boat for boat in range(len(activity)) if (boat, target) in number]
        for first, second in itertools.permutations(boats, 2):
            joint = fleet.joint[activity[first, target], activity[second, target]]
            lead = finish[first, target] - finish[second, target]
            if joint and abs(lead) <= fleet.window:
                limits[number[first, target], number[second, target]] = fleet.window
            elif joint > coverage and lead > 0:
                # Even more coverage can harm the defender, by sending the attacker to another target.
                limits[number[first, target], number[second, target]] = -(fleet.window + 1)
    return limits
