"""Boats and their activities, their form as arrays in whole ticks, and the coverage that they give."""

import math
from typing import TYPE_CHECKING

import numpy as np
from scipy.sparse import csgraph

from ssg_envs.core.arrays import BoolArray, FloatArray, IntArray
from ssg_envs.core.records import Name, NonNegative, Probability, Record

if TYPE_CHECKING:
    from ssg_envs.port.game import PortGame

MAX_TICKS = 2000
NEVER = MAX_TICKS + 1  # An infinite time: later than any patrol can last.
IDLE = -1  # The activity of a boat that does none.
ROUNDING = 1e-12  # This relative tolerance makes 0.3 minutes three ticks of 0.1, rounded either way.

Links = tuple[tuple[str, str, float], ...]  # (target, target, minutes)


class Activity(Record):
    """Something that a boat can do at a target to protect it.

    Args:
        name: how boats and joint activities refer to it.
        minutes: how long it takes. It may take no time.
        effectiveness: the probability that it stops an attack on the target, when one boat does it alone.

    Example:
        >>> Activity(name="inspect", minutes=15, effectiveness=0.5).effectiveness
        0.5
    """

    name: Name
    minutes: NonNegative
    effectiveness: Probability


class Boat(Record):
    """One of the defender's units. Each has its own links, so it can also stand for a helicopter.

    Args:
        name: for rosters and pictures.
        max_minutes: the time by which it must be back at the base.
        activities: the names of the activities that it can do.
        links: the undirected edges that it can travel, as (target, target, minutes).

    Example:
        >>> boat = Boat(name="b1", max_minutes=60, activities=["inspect"], links=[("dock", "pier", 5)])
        >>> boat.activities
        ('inspect',)
    """

    name: Name
    max_minutes: NonNegative
    activities: tuple[Name, ...]
    links: tuple[tuple[Name, Name, NonNegative], ...]


def ticks_needed(minutes: float, tick_minutes: float) -> int:
    """A duration in ticks, rounded up."""
    return math.ceil(min(minutes / tick_minutes * (1 - ROUNDING), NEVER))


def ticks_within(minutes: float, tick_minutes: float) -> int:
    """A time limit in ticks, rounded down."""
    return math.floor(min(minutes / tick_minutes * (1 + ROUNDING), NEVER))


class Fleet:
    """The boats of a `PortGame` as arrays, with every time in ticks.

    Boats with the same links share a *graph*. Boats with the same graph, time limit and activities are
    interchangeable, and have the same *type*.

    Methods describe a patrol by two arrays, both (boat, target): `activity`, the index of what the boat does
    at the target or `IDLE`, and `finish`, the tick at which that activity ends.

    Attributes:
        base: the index of the base among the targets.
        window: two activities are joint if they finish at most this far apart.
        horizon: the longest time limit.
        duration, effectiveness: (activity,)
        joint: (activity, activity), the effectiveness of a pair; 0 unless it beats both activities alone.
        time_limit, graph, boat_type: (boat,)
        can_do: (boat, activity)
        travel: (graph, target, target), the time along a shortest path, or `NEVER`.
        to_base: (boat, target), the travel time to the base.
    """

    def __init__(self, game: "PortGame") -> None:
        tick, targets, activities, boats = game.tick_minutes, game.targets, game.activities, game.boats
        self.target_count = len(targets)
        self.target_index = {name: index for index, name in enumerate(targets)}
        self.activity_index = {activity.name: index for index, activity in enumerate(activities)}
        self.base, self.window = self.target_index[game.base], ticks_within(game.window_minutes, tick)
        self.duration = np.array([ticks_needed(activity.minutes, tick) for activity in activities])
        self.effectiveness = np.array([activity.effectiveness for activity in activities], dtype=float)
        self.joint = np.zeros((len(self.effectiveness), len(self.effectiveness)))
        for first, second, effectiveness in game.joint:
            a, b = self.activity_index[first], self.activity_index[second]
            self.joint[a, b] = self.joint[b, a] = effectiveness
        self.joint[self.joint <= np.maximum.outer(self.effectiveness, self.effectiveness)] = 0

        self.time_limit = np.array([ticks_within(boat.max_minutes, tick) for boat in boats])
        self.horizon = int(self.time_limit.max())
        self.can_do = np.array([[name in boat.activities for name in self.activity_index] for boat in boats])
        graphs: dict[Links, int] = {}
        self.graph = np.array([graphs.setdefault(boat.links, len(graphs)) for boat in boats])
        self.travel = np.array([self._travel_times(links, tick) for links in graphs])
        self.to_base = self.travel[self.graph, self.base]
        traits = np.column_stack([self.graph, self.time_limit, self.can_do])
        self.boat_type = np.unique(traits, axis=0, return_inverse=True)[1].ravel()

    def joint_effectiveness(
        self, activity: IntArray, finish: IntArray, other: IntArray, other_finish: IntArray
    ) -> FloatArray:
        """The effectiveness of two boats' activities at a target if joint, or else 0. Arrays broadcast."""
        together = (activity != IDLE) & (other != IDLE) & (np.abs(finish - other_finish) <= self.window)
        return self.joint[activity, other] * together

    def coverage(self, activity: IntArray, finish: IntArray) -> FloatArray:
        """The best single or joint effectiveness. The arguments are (boat, ...), and the result is (...)."""
        best = (self.effectiveness[activity] * (activity != IDLE)).max(axis=0)
        for boat in range(1, len(activity)):
            pairs = self.joint_effectiveness(activity[boat], finish[boat], activity[:boat], finish[:boat])
            best = np.maximum(best, pairs.max(axis=0))
        return best

    def partners(self, activity: IntArray, finish: IntArray, boat: int, target: int) -> BoolArray:
        """Which other boats act jointly with this one at a target, as (boat,)."""
        activities, finishes = activity[:, target], finish[:, target]
        return (self.joint_effectiveness(activities[boat], finishes[boat], activities, finishes) > 0) & (
            np.arange(len(activities)) != boat
        )

    def route(self, activity: IntArray, finish: IntArray) -> IntArray:
        """The targets at which one boat acts, in order of time. The arguments are that boat's rows.

        Of two activities that finish at the same tick, the one that takes no time comes second.
        """
        visited = np.flatnonzero(activity != IDLE)
        return visited[np.lexsort((-self.duration[activity[visited]], finish[visited]))]

    def shortest_path(self, boat: int, start: int, goal: int) -> list[int]:
        """The targets on a shortest path, both ends included. Links that take no time are skipped."""
        travel, path = self.travel[self.graph[boat]], [start]
        while travel[path[-1], goal] > 0:
            from_here = travel[path[-1]]
            on_path = np.flatnonzero((from_here + travel[goal] == from_here[goal]) & (from_here > 0))
            path.append(int(on_path[from_here[on_path].argmin()]))
        return path if path[-1] == goal else [*path, goal]

    def _travel_times(self, links: Links, tick_minutes: float) -> IntArray:
        """All-pairs shortest travel times, as (target, target)."""
        direct = np.full((self.target_count, self.target_count), np.inf)
        for first, second, minutes in links:
            a, b = self.target_index[first], self.target_index[second]
            direct[a, b] = min(direct[a, b], ticks_needed(minutes, tick_minutes))
        graph = csgraph.csgraph_from_dense(np.minimum(direct, direct.T), null_value=np.inf)
        return np.minimum(csgraph.dijkstra(graph), NEVER).astype(np.int64)
