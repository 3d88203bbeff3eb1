"""Turning a feed's trains, which keep clock time, into rides, which keep steps."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from ssg_envs.importers.gtfs.timetable import Call, Train
from ssg_envs.importers.text.clock import DAY_MINUTES, clock_time
from ssg_envs.rail.game import WALK, Ride

MAX_RIDE_STEPS = 2  # A ride beyond the train's next stop takes at most this many.


class Window(NamedTuple):
    """The clock of a patrol, in seconds from the midnight that begins the chosen date."""

    start: int
    step: int  # The length of a step.
    steps: int
    stay: int  # How long a unit patrols, from its step's clock time, before it may board.

    @property
    def last_step(self) -> int:
        """The clock time of the last step, by which every ride must have arrived."""
        return self.start + (self.steps - 1) * self.step

    def steps_of(self, origin: Call, destination: Call) -> tuple[int, int]:
        """The steps at which a ride between two calls of a train departs and arrives."""
        departs = (origin.departure - self.start - self.stay) // self.step
        return departs, max(-((self.start - destination.arrival) // self.step), departs + 1)


class _Journey(NamedTuple):
    train: Train
    origin: Call
    destination: Call

    @property
    def rank(self) -> tuple[int, int]:
        """The first to arrive is best, and of those the last to leave, which gives more time to patrol."""
        return self.destination.arrival, -self.origin.departure


def rides_of(
    trains: Iterable[Train],
    walks: Mapping[tuple[int, int], float],
    names: Sequence[str],
    window: Window,
    limit: int,
) -> tuple[Ride, ...] | None:
    """The rides, in order of step, origin and destination. None if there would be more than `limit`.

    Args:
        walks: the seconds from one station to another, by number. Each is a ride at every step, unless a
            train arrives at an earlier step.
        names: the stations' names.
    """
    best: dict[tuple[int, int, int], _Journey] = {}
    for train in trains:
        for departs, journey in _journeys(train, window):
            key = departs, journey.origin.station, journey.destination.station
            if journey.rank < best.setdefault(key, journey).rank:
                best[key] = journey
        if len(best) > limit:
            return None
    if len(walks) * (window.steps - 1) > limit:
        return None
    rides = {key: _ride(journey, names, window) for key, journey in best.items()}
    for (a, b), seconds in walks.items():
        length = max(math.ceil((window.stay + seconds) / window.step), 1)
        for step in range(window.steps - length):
            if (step, a, b) not in rides or step + length <= rides[step, a, b].arrives:
                rides[step, a, b] = Ride(
                    origin=names[a], destination=names[b], departs=step, arrives=step + length, route=WALK
                )
    return None if len(rides) > limit else tuple(rides[key] for key in sorted(rides))


def _journeys(train: Train, window: Window) -> Iterator[tuple[int, _Journey]]:
    """From each call, the journeys to the next stop and to those within `MAX_RIDE_STEPS`, with their step."""
    for position, origin in enumerate(train.calls):
        for number, destination in enumerate(train.journeys(position)):
            departs, arrives = window.steps_of(origin, destination)
            if departs < 0 or arrives >= window.steps or (number and arrives - departs > MAX_RIDE_STEPS):
                break
            yield departs, _Journey(train, origin, destination)


def _ride(journey: _Journey, names: Sequence[str], window: Window) -> Ride:
    train, origin, destination = journey
    departs, arrives = window.steps_of(origin, destination)
    return Ride(
        origin=names[origin.station],
        destination=names[destination.station],
        departs=departs,
        arrives=arrives,
        route=train.route,
        towards=origin.towards,
        boards=time_of_day(origin.departure),
        alights=time_of_day(destination.arrival),
    )


def time_of_day(seconds: int) -> str:
    """A time as "HH:MM". Seconds are dropped, so that nobody is told to board a train that has left."""
    return clock_time(seconds // 60 % DAY_MINUTES)
