"""Turning a feed's trains, which keep clock time, into rides, which keep steps."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from ssg_envs.importers.gtfs.timetable import Call, Train
from ssg_envs.importers.text.clock import DAY_MINUTES, clock_time
from ssg_envs.rail.game import WALK, Ride

MAX_RIDE_STEPS = 2  # For a ride beyond the train's next stop.


class Window(NamedTuple):
    """The clock of a patrol, in seconds from the midnight that begins the chosen date."""

    start: int
    step: int  # The length of one.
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
    walks: Iterable[tuple[int, int]],
    names: Sequence[str],
    window: Window,
    limit: int,
) -> tuple[Ride, ...] | None:
    """The rides, in order of step, origin and destination. None if there would be more than `limit`.

    Args:
        walks: pairs of stations, by number. Each is a one-step ride each way, at every step.
        names: of the stations.
    """
    best: dict[tuple[int, int, int], _Journey | None] = {}  # None stands for a walk.
    for a, b in walks:
        best |= {(step, *ends): None for step in range(window.steps - 1) for ends in ((a, b), (b, a))}
        if len(best) > limit:
            return None
    for train in trains:
        for departs, journey in journeys_of(train, window):
            key = departs, journey.origin.station, journey.destination.station
            if (rival := best.setdefault(key, journey)) and journey.rank < rival.rank:
                best[key] = journey
        if len(best) > limit:
            return None
    return tuple(_ride(step, names[a], names[b], best[step, a, b], window) for step, a, b in sorted(best))


def journeys_of(train: Train, window: Window) -> Iterator[tuple[int, _Journey]]:
    """From each call, the journeys to the next stop and to those within `MAX_RIDE_STEPS`, with their step."""
    for position, origin in enumerate(train.calls):
        for number, destination in enumerate(train.journeys(position)):
            departs, arrives = window.steps_of(origin, destination)
            if departs < 0 or arrives >= window.steps or (number and arrives - departs > MAX_RIDE_STEPS):
                break
            yield departs, _Journey(train, origin, destination)


def _ride(departs: int, origin: str, destination: str, journey: _Journey | None, window: Window) -> Ride:
    if journey is None:
        return Ride(origin=origin, destination=destination, departs=departs, arrives=departs + 1, route=WALK)
    return Ride(
        origin=origin,
        destination=destination,
        departs=departs,
        arrives=window.steps_of(journey.origin, journey.destination)[1],
        route=journey.train.route,
        towards=journey.train.towards,
        boards=time_of_day(journey.origin.departure),
        alights=time_of_day(journey.destination.arrival),
    )


def time_of_day(seconds: int) -> str:
    """As "HH:MM". Seconds are dropped, so that nobody is told to board after the train has left."""
    return clock_time(seconds // 60 % DAY_MINUTES)
