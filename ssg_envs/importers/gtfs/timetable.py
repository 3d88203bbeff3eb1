"""The trains that run at any time, whichever service day a feed lists them under."""

import datetime
import functools
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ssg_envs.importers.gtfs.calendar import Calendar
from ssg_envs.importers.gtfs.trips import Trip

DAY_SECONDS = 24 * 3600


class Call(NamedTuple):
    """A train's halt at a station. Times are in seconds from the midnight that begins the chosen date."""

    station: int
    arrival: int
    departure: int
    boarding: bool
    alighting: bool


class Train(NamedTuple):
    """One run of a trip, on one day."""

    route: str
    towards: str  # Its headsign, or else its last station.
    exact: bool  # As in `Trip`.
    calls: tuple[Call, ...]

    def journeys(self, position: int) -> Iterator[Call]:
        """The calls at which a passenger who boards at `calls[position]` can alight, in order."""
        origin = self.calls[position]
        for call in self.calls[position + 1 :] if origin.boarding else ():
            if call.alighting and call.station != origin.station and call.arrival >= origin.departure:
                yield call


@dataclass(frozen=True)
class Timetable:
    """A feed's trips, laid out in time around one date."""

    date: datetime.date
    calendar: Calendar
    trips: Sequence[Trip]
    station_of: Sequence[int]  # (stop,)
    names: Sequence[str]  # (station,)

    def trains(self, start: int, end: int) -> Iterator[Train]:
        """The trains that are under way at some time from `start` until `end`, in seconds as in `Call`.

        They include the earlier days' trips that run past 24:00, and the later days' if `end` lies there.
        """
        services = functools.cache(lambda day: self.calendar.services_on(self.date.toordinal() + day))
        for day, trip in self._trips_by_day(start, end):
            if trip.service in services(day):
                yield from self._runs(trip, day, start, end)

    def trains_of_any_date(self, start: int, end: int) -> Iterator[tuple[Train, str, int]]:
        """The trains that would be under way then if every service ran, whatever the date.

        Each comes with its service, and the day on which that must run: -1 is the day before the date.
        """
        for day, trip in self._trips_by_day(start, end):
            for train in self._runs(trip, day, start, end):
                yield train, trip.service, day

    def hops(self, start: int, end: int) -> Iterator[tuple[Call, Call]]:
        """Each call at which a passenger can board from `start` until `end`, with the train's next stop."""
        for train in self.trains(start, end):
            for position, origin in enumerate(train.calls):
                if start <= origin.departure < end and (following := next(train.journeys(position), None)):
                    yield origin, following

    def _trips_by_day(self, start: int, end: int) -> Iterator[tuple[int, Trip]]:
        trips = [trip for trip in self.trips if len(trip.stops) > 1]
        latest = max((int(trip.starts.max() + trip.departures.max()) for trip in trips), default=0)
        return itertools.product(range((start - latest) // DAY_SECONDS, end // DAY_SECONDS + 1), trips)

    def _runs(self, trip: Trip, day: int, start: int, end: int) -> Iterator[Train]:
        starts = trip.starts + day * DAY_SECONDS
        for first in starts[(starts < end) & (starts + trip.departures.max() >= start)].tolist():
            yield self._train(trip, first)

    def _train(self, trip: Trip, start: int) -> Train:
        stations = [self.station_of[stop] for stop in trip.stops.tolist()]
        columns = (start + trip.arrivals, start + trip.departures, trip.boarding, trip.alighting)
        calls = tuple(map(Call, stations, *(column.tolist() for column in columns)))
        return Train(trip.route, trip.headsign or self.names[stations[-1]], trip.exact, calls)
