"""A feed's trips: where each stops, and when. A *call* is one row of stop_times.txt."""

import functools
import sys
from array import array
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ssg_envs.core.arrays import BoolArray, IntArray
from ssg_envs.core.errors import InputError
from ssg_envs.importers.gtfs.files import FeedFiles
from ssg_envs.importers.notes import listed, note
from ssg_envs.importers.tables import Row, Table
from ssg_envs.importers.tables.table import TOTAL
from ssg_envs.importers.text.clock import DAY_SECONDS, seconds_of

MAX_CALLS = 100 * 10**6  # Rows of stop_times.txt, on the chosen routes.
MAX_RUNS = 10_000  # Frequencies may repeat one trip this often.

_BLANK = -1
_CALL_FIELDS = 8  # `_PartialTrip` packs this many numbers for each call.
_NO_STOP = -1  # This stands for a stop at which nobody may board or alight.
_TIMES = ("arrival_time", "departure_time")
_NOT_ALLOWED = ("1", "1.0")  # A data frame writes the second, in a column with blanks.
_seconds_of = functools.lru_cache(maxsize=2**17)(seconds_of)


@dataclass(frozen=True)
class Trip:
    """A trip's calls. Arrivals and departures are in seconds from its first departure."""

    service: str
    starts: IntArray  # When each of its runs sets out, in seconds of the service day.
    stops: IntArray  # (call,), numbered as in `read_trips`.
    arrivals: IntArray  # (call,)
    departures: IntArray  # (call,)
    boarding: BoolArray  # (call,): whether passengers may board.
    alighting: BoolArray  # (call,)
    route: str  # The name that passengers know.
    headsigns: Sequence[str]  # (call,): the sign shown there. Empty if the feed gives none.
    exact: bool  # False if it keeps only to a headway, or if some of its times were filled in.


@dataclass
class _PartialTrip:
    """A trip whose calls are still being read."""

    service: str
    route: str
    headsigns: list[str]  # The trip's own, and then those that its calls show instead.
    exact: bool = True
    starts: list[int] = field(default_factory=list)
    # Each call's sequence, line, stop, arrival, departure, boarding, alighting and sign, packed tightly.
    calls: "array[int]" = field(default_factory=lambda: array("q"))


def read_trips(files: FeedFiles, routes: Mapping[str, str]) -> tuple[list[Trip], list[str]]:
    """The trips of these routes (names by id), and the ids of the stops that they serve."""
    trips: dict[str, _PartialTrip] = {}
    listing = files.table("trips.txt", ("route_id", "service_id", "trip_id"), {"trip_headsign": ()})
    for row in listing.where("route_id", routes):
        with listing.bad_rows:
            if row.text("trip_id") in trips:
                raise row.error("trip_id", "is listed twice; give each trip its own id")
            route, headsign = routes[row.get("route_id")], row.value("trip_headsign")
            trips[row.text("trip_id")] = _PartialTrip(row.text("service_id"), route, [headsign])
    _note_unknown(listing, listing.skipped - files.ids("route_id"), "route")
    known_trips = files.ids("trip_id")
    _add_frequencies(files, trips, known_trips)

    optional = (*_TIMES, "pickup_type", "drop_off_type", "stop_headsign", "start_pickup_drop_off_window")
    table = files.table(
        "stop_times.txt", ("trip_id", "stop_id", "stop_sequence"), dict.fromkeys(optional, ())
    )
    known_stops = {row.get("stop_id") for row in files.table("stops.txt", ("stop_id",))} - {""}
    numbers: dict[str, int] = {}
    for count, row in enumerate(table.where("trip_id", trips)):
        if count == MAX_CALLS:
            raise InputError(f"has over {MAX_CALLS:,} calls; choose fewer --route-types", file=table.file)
        if row.has("start_pickup_drop_off_window"):  # Served on demand, with no timetable.
            continue
        with table.bad_rows:
            sequence = row.whole("stop_sequence", high=2**53)
            times = [_time(row, role) if row.has(role) else _BLANK for role in _TIMES]
            allowed = row.get("pickup_type") not in _NOT_ALLOWED, row.get("drop_off_type") not in _NOT_ALLOWED
            if not any(allowed):
                stop = _NO_STOP
            elif row.get("stop_id") not in known_stops:
                stop = _NO_STOP  # Its times still place the trip's other calls.
                table.bad_rows.add(row.error("stop_id", "is not in stops.txt; add it there"))
            else:
                stop = numbers.setdefault(row.get("stop_id"), len(numbers))
            trip, sign = trips[row.get("trip_id")], 0
            if row.has("stop_headsign"):
                sign = len(trip.headsigns)
                trip.headsigns.append(sys.intern(row.get("stop_headsign")))
            trip.calls.extend((sequence, row.line, stop, *times, *allowed, sign))
    _note_unknown(table, table.skipped - known_trips, "trip")
    if not numbers:
        raise InputError("has no calls for the trips of the chosen routes", file=table.file)
    whole = [each for id_, partial in trips.items() if (each := _trip(id_, partial, table))]
    table.bad_rows.report(sum(len(partial.calls) for partial in trips.values()) // _CALL_FIELDS)
    return whole, list(numbers)


def _note_unknown(table: Table, ids: Collection[str], what: str) -> None:
    """Report the ids by which a table refers to a route or a trip that the feed does not have."""
    if unknown := sorted(id_ for id_ in ids if not TOTAL.fullmatch(id_)):
        note(f"{table.file}: left out the rows whose {what}_id is not in {what}s.txt: {listed(unknown, 5)}.")


def _time(row: Row, role: str) -> int:
    text = row.text(role)
    if ":" not in text or (seconds := _seconds_of(text)) is None:
        raise row.error(role, "is not a time; write one such as 07:05:00 or 25:10:00")
    return seconds


def _add_frequencies(files: FeedFiles, trips: dict[str, _PartialTrip], known_trips: Collection[str]) -> None:
    """Give each trip in frequencies.txt the start of each of its runs."""
    required = ("trip_id", "start_time", "end_time", "headway_secs")
    for row in files.rows_if_any("frequencies.txt", required, {"exact_times": ()}):
        with row.table.bad_rows:
            if row.get("trip_id") not in known_trips:
                raise row.error("trip_id", "is not in trips.txt")
            if (trip := trips.get(row.get("trip_id"))) is None:
                continue
            start, end = _time(row, "start_time"), _time(row, "end_time")
            end += DAY_SECONDS * (end < start)  # Written as 01:00 for 25:00.
            # A period of no length is one run, whatever its headway.
            starts = range(start, end, row.whole("headway_secs", low=1)) if end > start else [start]
            if len(trip.starts) + len(starts) > MAX_RUNS:
                raise row.error("headway_secs", f"makes over {MAX_RUNS:,} runs of a trip; is it in seconds?")
            trip.starts.extend(starts)
            trip.exact &= row.get("exact_times") in ("1", "1.0")


def _trip(id_: str, trip: _PartialTrip, table: Table) -> Trip | None:
    """Fill in a trip's blank times, and drop the stops that it only passes. None if it has no usable call."""
    calls = _usable_calls(id_, np.frombuffer(trip.calls, np.int64).reshape(-1, _CALL_FIELDS), table)
    if not len(calls):
        return None
    _, _, stops, arrivals, departures, boarding, alighting, signs = calls.T
    times = np.column_stack([arrivals, departures])
    times = np.where(times == _BLANK, times[:, ::-1], times)
    exact = trip.exact and bool((times != _BLANK).all())
    times = _fill_times(times)
    start = times[0, 1]
    served = stops != _NO_STOP
    arrivals, departures = (times[served] - start).T
    return Trip(
        service=trip.service,
        starts=np.array(trip.starts or [start]),
        stops=stops[served],
        arrivals=arrivals,
        departures=departures,
        boarding=boarding[served] > 0,
        alighting=alighting[served] > 0,
        route=trip.route,
        headsigns=[trip.headsigns[sign] for sign in signs[served].tolist()],
        exact=exact,
    )


def _usable_calls(id_: str, calls: IntArray, table: Table) -> IntArray:
    """A trip's packed calls in order. Repeats, and untimed calls at its ends, go to the table's bad rows."""

    def without(bad: BoolArray, cause: str) -> IntArray:
        for line in calls[bad, 1].tolist():
            table.bad_rows.add(InputError(f'line {line}: trip "{id_}" {cause}', file=table.file))
        return calls[~bad]

    calls = calls[calls[:, 0].argsort(kind="stable")]
    repeated = np.diff(calls[:, 0], prepend=-1) == 0
    calls = without(repeated, "has this stop_sequence twice; number its calls apart")
    timed = (calls[:, 3:5] != _BLANK).any(axis=1)
    inside = np.logical_or.accumulate(timed) & np.logical_or.accumulate(timed[::-1])[::-1]
    return without(~inside, "needs a time at its first and last stops")


def _fill_times(times: IntArray) -> IntArray:
    """A trip's (call, arrival or departure), running on past midnight, with blanks filled in evenly."""
    timed = times[:, 0] != _BLANK
    known = times[timed].ravel()
    known[1:] += DAY_SECONDS * np.cumsum(known[1:] < known[:-1] - DAY_SECONDS // 2)
    if timed.all():
        return known.reshape(-1, 2)
    calls = np.arange(len(times))
    times[timed] = known.reshape(-1, 2)
    times[~timed] = np.interp(calls[~timed], calls[timed].repeat(2), known).round()[:, None]
    return times
