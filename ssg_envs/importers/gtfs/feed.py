"""A feed as a network of stations, with one day's departures."""

import contextlib
import datetime
import itertools
import statistics
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ssg_envs.core.arrays import FloatArray
from ssg_envs.core.errors import InputError
from ssg_envs.importers.gtfs.calendar import Calendar, date_of
from ssg_envs.importers.gtfs.files import FeedFiles, is_feed
from ssg_envs.importers.gtfs.routes import RouteTypes, chosen_routes
from ssg_envs.importers.gtfs.stations import Transfer, read_stations
from ssg_envs.importers.gtfs.timetable import Timetable
from ssg_envs.importers.gtfs.trips import Trip, read_trips
from ssg_envs.importers.places.network import Pair
from ssg_envs.importers.places.place import Place
from ssg_envs.importers.text.clock import DAY_MINUTES, DAY_SECONDS, zone_named

MAX_STOPS = 50_000  # The chosen routes may serve this many.


@dataclass(frozen=True)
class Feed:
    """A feed's network, from the trips of all days, and its departures on `date`."""

    stations: list[Place]  # Their names are distinct.
    legs: dict[Pair, float]  # Median minutes between adjacent stations, lower number first.
    date: datetime.date
    departures: FloatArray  # (station, minute of the day). 25:10 counts at 01:10.
    timetable: Timetable
    transfers: dict[Pair, Transfer]  # The keys are (from, to).


def sole_feed(sources: Sequence[Path], route_types: object, date: object) -> Path | None:
    """The feed among the sources. If there is none, `route_types` and `date` are refused."""
    feeds = [source for source in sources if is_feed(source)]
    if len(feeds) > 1:
        raise InputError(f"is a second feed, after {feeds[0]}; import one at a time", file=feeds[1])
    for option, value in (("route_types", route_types), ("date", date)):
        if not feeds and value is not None:
            raise InputError("chooses from a GTFS feed, and none was given", (option,))
    return feeds[0] if feeds else None


def read_feed(
    path: Path,
    route_types: RouteTypes,
    *,
    date: datetime.date | str | None = None,
    encoding: str | None = None,
) -> Feed:
    """Read the routes of some types from a zip or a folder. The date defaults to a busy, ordinary day."""
    if isinstance(date, str) and (date := date_of(text := date)) is None:
        raise InputError(f'"{text}" is not a date; write one such as 2025-01-31', ("date",))
    files = FeedFiles(path, encoding)
    trips, stop_ids = read_trips(files, chosen_routes(files, route_types))
    if len(stop_ids) > MAX_STOPS:
        cause = f"serves {len(stop_ids):,} stops, and the limit is {MAX_STOPS:,}; choose fewer --route-types"
        raise InputError(cause, file=path)
    patterns = {tuple(trip.stops.tolist()) for trip in trips}
    stations, station_of, transfers = read_stations(files, stop_ids, patterns)

    runs: Counter[str] = Counter()
    for trip in trips:
        runs[trip.service] += len(trip.starts)
    calendar = Calendar(files, runs)
    date = date or calendar.ordinary_day()
    timetable = Timetable(
        date, calendar, trips, station_of, [station.name for station in stations], _timezone(files)
    )
    services = calendar.services_on(date.toordinal())
    if not services and next(timetable.trains(0, DAY_SECONDS), None) is None:
        cause = f"none of the chosen routes runs on {date}; try --date {calendar.ordinary_day()}"
        raise InputError(cause, file=path)
    departures = _departures([trip for trip in trips if trip.service in services], station_of)
    return Feed(stations, _legs(trips, station_of), date, departures, timetable, transfers)


def _timezone(files: FeedFiles) -> datetime.tzinfo | None:
    """The time zone in agency.txt. Nothing else needs that table, so no fault in it is an error."""
    with contextlib.suppress(InputError):
        for row in files.rows_if_any("agency.txt", ("agency_timezone",)):
            return zone_named(row.get("agency_timezone"))
    return None


def _legs(trips: list[Trip], station_of: list[int]) -> dict[Pair, float]:
    """The median minutes of the ride between each two stations that are consecutive on some trip."""
    seconds = defaultdict(list)
    for trip in trips:
        pairs = itertools.pairwise(station_of[stop] for stop in trip.stops.tolist())
        for (a, b), ride in zip(pairs, (trip.arrivals[1:] - trip.departures[:-1]).tolist(), strict=True):
            if a != b:
                seconds[min(a, b), max(a, b)].append(max(ride, 0))
    return {pair: statistics.median(seconds[pair]) / 60 for pair in sorted(seconds)}


def _departures(trips: list[Trip], station_of: list[int]) -> FloatArray:
    """How many trips leave for another station, as (station, minute of the day)."""
    counts = np.zeros((max(station_of) + 1, DAY_MINUTES))
    numbers = np.array(station_of)
    for trip in trips:
        stations = numbers[trip.stops]
        leaves = np.flatnonzero(stations[:-1] != stations[1:])
        minutes = (trip.starts[:, None] + trip.departures[leaves]) // 60 % DAY_MINUTES
        np.add.at(counts, (stations[leaves], minutes), 1)
    return counts
