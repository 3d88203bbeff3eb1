"""Reading tables of ridership: how many people use each station, and when."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from ssg_envs.core.arrays import FloatArray
from ssg_envs.core.errors import InputError
from ssg_envs.core.game import counted
from ssg_envs.importers.notes import listed, note
from ssg_envs.importers.places.lookup import PlaceIndex
from ssg_envs.importers.places.place import Place
from ssg_envs.importers.tables import Layout
from ssg_envs.importers.tables.table import Row, Table
from ssg_envs.importers.text.clock import DAY_MINUTES
from ssg_envs.importers.text.periods import Period, parse_span
from ssg_envs.rail.importer.count_times import CountTimes, PatrolDay, choose_days

_NAMES = ("station_name", "stop_name", "name")
_STATION = ("stop_id", "station_id", "station_code", "stop_code", "code", "stop", *_NAMES, "id")
COUNTS = {
    "riders": ("ridership", "passengers", "total", "count", "journeys", "footfall", "volume"),
    "entries": ("entry", "boardings", "ons", "tap_ins"),
    "exits": ("exit", "alightings", "offs", "tap_outs"),
}
_OTHER_ROLES = {
    "name": _NAMES,
    "time": (
        *("hour", "hour_of_day", "start_time", "time_of_day", "period"),
        *("timestamp", "datetime", "time_period", "time_slot", "interval", "hr"),
    ),
    "date": ("service_date", "day"),
    "day_type": ("day_of_week", "weekday", "type_of_day", "day_name", "service_day", "dow", "day"),
}

_DESCRIPTION = "a table of ridership"
RIDERSHIP = (
    # First, since a column of totals often stands beside the hours.
    Layout(
        _DESCRIPTION,
        {"station": _STATION},
        _OTHER_ROLES,
        in_series=lambda header: parse_span(header) is not None,
    ),
    *(
        Layout(_DESCRIPTION, {"station": _STATION, count: usual}, COUNTS | _OTHER_ROLES)
        for count, usual in COUNTS.items()
    ),
)
UNCOUNTED = Layout(_DESCRIPTION, {"station": _STATION}, _OTHER_ROLES)  # Its counts have an unknown header.

Counts = dict[tuple[int, Period], float]  # The riders at each (station, period).


def read_ridership(
    tables: Sequence[Table], stations: Sequence[Place], named_roles: Collection[str], day: PatrolDay
) -> FloatArray:
    """Riders on the mean of the days that are like the patrol's, as (station, minute of the day).

    The tables may divide the counts by station, by time, by day, or into entries and exits.

    Args:
        named_roles: the roles whose columns the user named with `--column`.
    """
    for table in tables:
        table.check_filled()
        check_hours(table)
    index, files = PlaceIndex(stations), ", ".join(str(table.file) for table in tables)
    all_times = [CountTimes(table, day) for table in tables]
    choose_days(all_times, day)
    parts = []
    for times in all_times:
        roles = _count_roles(times.table, named_roles)
        if times.labels or not any(other.labels for other in all_times):
            parts.append((roles, _station_counts(index, roles, times)))
    riders = _mean_day(parts, len(stations))
    if (days := len({period.date for _, counts in parts for _, period in counts} - {""})) > 1:
        note(f"{files} covers {days:,} days; their mean is used.")
    present = {station for _, counts in parts for station, _ in counts}
    fill_with_median(riders, present, stations, files, "ridership")
    return riders


def fill_with_median(
    figures: FloatArray, present: set[int], stations: Sequence[Place], file: object, what: str
) -> None:
    """Give the stations that a table lacks the others' median. `figures` is (station, minute of the day)."""
    if missing := [station for station in range(len(stations)) if station not in present]:
        figures[missing] = np.median(figures[list(present)], axis=0)
        note(
            f"{file} lacks {counted(len(missing), 'station')}, given the median {what} instead: "
            f"{listed(stations[station].name for station in missing)}."
        )


def _mean_day(parts: Sequence[tuple[tuple[str, ...], Counts]], stations: int) -> FloatArray:
    """Spread the counts over their minutes. Each station's dates are averaged, for each thing counted.

    Args:
        parts: for each table, the roles that it counts, and its counts.
    """
    dates = defaultdict(set)
    for roles, counts in parts:
        for station, period in counts:
            dates[station, roles, bool(period.date)].add(period.date)
    starts = [{period.start for _, period in counts if not period.minutes} for _, counts in parts]
    # Files with one time each show its length only together.
    lone_starts = set().union(*(own for own in starts if len(own) == 1))
    riders = np.zeros((stations, DAY_MINUTES))
    for (roles, counts), own in zip(parts, starts, strict=True):
        length = default_minutes(own if len(own) > 1 else lone_starts)
        for (station, period), count in counts.items():
            minutes, days = period.minutes or length, len(dates[station, roles, bool(period.date)])
            riders[station, (period.start + np.arange(minutes)) % DAY_MINUTES] += count / minutes / days
    return riders


def check_hours(table: Table) -> None:
    """Refuse two columns for the same time of day, and note which columns are read as times.

    Other columns, such as days of the month, can look like hours too.
    """
    headers: dict[tuple[int, int | None] | None, str] = {}
    for header in map(table.headers.__getitem__, table.series):
        if (span := parse_span(header)) in headers:
            cause = (
                f'the columns "{headers[span]}" and "{header}" are the same time of day; keep one for each'
            )
            raise InputError(cause, file=table.file)
        headers[span] = header
    if headers:
        first, *_, last = headers.values()
        note(f'{table.file}: the {len(headers)} columns from "{first}" to "{last}" are read as times of day.')


def _count_roles(table: Table, named_roles: Collection[str]) -> tuple[str, ...]:
    """The columns to add up: the total, or else entries and exits if it is absent or the user named those."""
    parts = tuple(role for role in ("entries", "exits") if role in table.headers)
    return parts if "riders" not in table.headers or set(named_roles) & set(parts) else ("riders",)


def station_rows(index: PlaceIndex, times: CountTimes) -> Iterator[tuple[Row, int]]:
    """A table's rows for the chosen days, with their stations. Those that match none get a note instead."""
    table = times.table
    found: dict[tuple[str, str], int | None] = {}
    for row in filter(times.includes, table):
        label = row.text("station"), row.get("name")
        if label not in found:
            # The name goes first, as a table's own numbering may happen to collide with the network's.
            by_name = index.matches(row.get("name"))
            found[label] = min(by_name) if len(by_name) == 1 else index.find(row, "station")
        if (station := found[label]) is not None:
            yield row, station
    unmatched = listed((label for (label, _), station in found.items() if station is None), 10)
    if all(station is None for station in found.values()):
        cause = f"no row matches a station's id, code or name ({unmatched}); try --column station=HEADER"
        raise InputError(cause, file=table.file)
    if unmatched:
        note(f"{table.file} has rows that match no station, which are left out: {unmatched}.")


def _station_counts(index: PlaceIndex, roles: Sequence[str], times: CountTimes) -> Counts:
    """A table's counts on the chosen days."""
    counts: Counts = {}
    seen: set[tuple[str, str, Period]] = set()
    repeat = None
    for row, station in station_rows(index, times):
        for period, count in row_counts(row, roles, times):
            if (key := (row.get("station"), row.get("name"), period)) in seen:
                repeat = repeat or row
            seen.add(key)
            counts[station, period] = counts.get((station, period), 0) + count
    if repeat:
        advice = "If a column tells them apart, name it with --column time=HEADER or date=HEADER."
        note(str(repeat.error("station", f"is counted again for one time; such rows are added up. {advice}")))
    return counts


def row_counts(row: Row, roles: Sequence[str], times: CountTimes) -> Iterator[tuple[Period, float]]:
    """A row's periods, each with its count."""
    for role in row.table.series:  # A pivot table leaves a blank where there was nobody.
        yield times.period(row, role), row.number(role, low=0) if row.has(role) else 0
    if not row.table.series:
        yield times.period(row), sum(row.number(role, low=0) for role in roles)


def default_minutes(starts: set[int]) -> int:
    """The length of a period that gives only its start.

    It is the spacing of the starts, but at most an hour unless they span the whole day.
    """
    spacing = math.gcd(DAY_MINUTES, *(start - min(starts) for start in starts))
    return spacing if len(starts) > 2 and spacing * len(starts) == DAY_MINUTES else min(spacing, 60)
