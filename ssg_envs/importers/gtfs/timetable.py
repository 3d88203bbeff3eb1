"""The trains that run at any time, whichever service day a feed lists them under."""

import datetime
import functools
import itertools
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ssg_envs.importers.gtfs.calendar import Calendar
from ssg_envs.importers.gtfs.trips import Trip
from ssg_envs.importers.places.network import Pair
from ssg_envs.importers.text.clock import DAY_SECONDS


class Call(NamedTuple):
    """A train's halt at a station. Times are in seconds from the midnight that begins the chosen date."""

    station: int
    arrival: int
    departure: int
    boarding: bool
    alighting: bool
    towards: str  # The sign shown there, or else the train's last station.


class Train(NamedTuple):
    """One run of a trip, on one day."""

    route: str
    exact: bool  # False if its times are estimates.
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
    zone: datetime.tzinfo | None  # The agencies' time zone, in which all times are given.
    closed: Collection[int] = ()  # The stations at which nobody boards or alights.

    def lines(self) -> list[set[Pair]]:
        """For each sequence of stations that some trip follows, its consecutive pairs."""
        patterns = {tuple(trip.stops.tolist()) for trip in self.trips}
        return [set(itertools.pairwise(self.station_of[stop] for stop in stops)) for stops in patterns]

    def clock_change(self, since: int, until: int) -> int:
        """The seconds by which daylight saving puts the clocks forward between two times."""
        midnight = datetime.datetime.combine(self.date, datetime.time(), self.zone or datetime.UTC)
        try:
            before, after = (
                (midnight + datetime.timedelta(seconds=time)).utcoffset() for time in (since, until)
            )
        except OverflowError:
            return 0
        return round((after - before).total_seconds())  # type: ignore[operator]

    def day_start(self, day: int, clock: int) -> int:
        """When a service day's times count from, by the clocks as they are set at the time `clock`.

        GTFS counts from 12 hours before noon, which is not midnight on the day that the clocks change.
        """
        return day * DAY_SECONDS + self.clock_change(day * DAY_SECONDS + DAY_SECONDS // 2, clock)

    def trains(self, start: int, end: int) -> Iterator[Train]:
        """The trains that are under way at some time from `start` until `end`, in seconds as in `Call`.

        They include the earlier days' trips that run past 24:00, and the later days' if `end` lies there.
        Their times follow the clocks as they are set at `start`.
        """
        for day in self.days(start, end):
            services = self.calendar.services_on(self.date.toordinal() + day)
            offset = self.day_start(day, start)
            for trip in self.trips:
                if trip.service in services:
                    yield from self.runs(trip, offset, start, end)

    def days(self, start: int, end: int) -> range:
        """The service days whose trains may be under way then. -1 is the day before the date."""
        # A change of the clocks can move a service day by an hour.
        return range((start - self._latest - 3600) // DAY_SECONDS, (end + 3600) // DAY_SECONDS + 1)

    @functools.cached_property
    def _latest(self) -> int:
        """The last departure of any service day, in seconds."""
        return max(
            (int(trip.starts.max() + trip.departures.max(initial=0)) for trip in self.trips), default=0
        )

    def hops(self, start: int, end: int) -> Iterator[tuple[Call, Call]]:
        """Each call at which a passenger can board from `start` until `end`, with the train's next stop."""
        for train in self.trains(start, end):
            for position, origin in enumerate(train.calls):
                if start <= origin.departure < end and (following := next(train.journeys(position), None)):
                    yield origin, following

    def runs(self, trip: Trip, day_start: int, start: int, end: int) -> Iterator[Train]:
        """A trip's runs that are under way from `start` until `end`, if its service runs on some day."""
        if len(trip.stops) < 2:
            return
        starts = day_start + trip.starts
        if not (firsts := starts[(starts < end) & (starts + trip.departures.max() >= start)].tolist()):
            return
        stations = [self.station_of[stop] for stop in trip.stops.tolist()]
        signs = [sign or self.names[stations[-1]] for sign in trip.headsigns]
        is_open = [station not in self.closed for station in stations]
        boarding, alighting = trip.boarding & is_open, trip.alighting & is_open
        for first in firsts:
            columns = (first + trip.arrivals, first + trip.departures, boarding, alighting)
            calls = tuple(map(Call, stations, *(column.tolist() for column in columns), signs))
            yield Train(trip.route, trip.exact, calls)
