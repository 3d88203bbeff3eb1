"""Tables of ridership: how many people use each station, and when."""

import math
import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from ssg_envs.arrays import FloatArray
from ssg_envs.errors import InputError
from ssg_envs.game import counted
from ssg_envs.importers.clock import DAY_MINUTES, minute_of_day
from ssg_envs.importers.directory import Directory
from ssg_envs.importers.notes import listed, note
from ssg_envs.importers.places import Place
from ssg_envs.importers.tables import Layout, Row, Table

_NAMES = ("station_name", "stop_name", "name")
_STATION = ("stop_id", "station_id", "station_code", "stop_code", "code", "stop", *_NAMES, "id")
_COUNTS = {
    "riders": ("ridership", "passengers", "total", "count", "journeys", "footfall", "volume"),
    "entries": ("entry", "boardings", "ons", "tap_ins"),
    "exits": ("exit", "alightings", "offs", "tap_outs"),
}
_OTHERS = {
    "name": _NAMES,
    "time": ("hour", "hour_of_day", "start_time", "time_of_day", "period", "timestamp", "datetime"),
    "date": ("service_date", "day", "day_type", "day_of_week", "weekday"),
}
RIDERSHIP = tuple(  # Any one of the counts will do.
    Layout("a table of ridership", {"station": _STATION, count: headers}, _COUNTS | _OTHERS)
    for count, headers in _COUNTS.items()
)

_DATE = re.compile(r"(\d{1,4}[-/.]\d\d?[-/.]\d{1,4})[T ]")
_RANGE = re.compile(r"([\w:.]{1,10}(?: [ap]m)?) ?(?:-|\u2013|to) ?([\w:. ]+)", re.IGNORECASE)


class _Period(NamedTuple):
    date: str
    start: int  # Minutes from midnight.
    minutes: int | None  # None if the row does not say.


def read_ridership(table: Table, stations: Sequence[Place], named: Collection[str]) -> FloatArray:
    """Riders on the table's mean day, as (station, minute of the day).

    Args:
        named: The roles whose columns the user chose.
    """
    counts = _station_counts(table, Directory(stations), _count_roles(table, named))
    usual_minutes = _usual_minutes({period.start for _, period in counts})
    riders = np.zeros((len(stations), DAY_MINUTES))
    dates: dict[int, set[str]] = {}
    for (station, period), count in counts.items():
        minutes = period.minutes or usual_minutes
        riders[station, (period.start + np.arange(minutes)) % DAY_MINUTES] += count / minutes
        dates.setdefault(station, set()).add(period.date)
    for station, own in dates.items():
        riders[station] /= len(own)
    if (days := len(set().union(*dates.values()))) > 1:
        note(f"{table.file} covers {days:,} days; their mean is used.")
    if lacking := [station for station in range(len(stations)) if station not in dates]:
        riders[lacking] = np.median(riders[list(dates)], axis=0)
        note(
            f"{table.file} lacks {counted(len(lacking), 'station')}, given the median ridership instead: "
            f"{listed(stations[station].name for station in lacking)}."
        )
    return riders


def _count_roles(table: Table, named: Collection[str]) -> list[str]:
    """A total stands for the entries and exits beside it, unless the user chose those."""
    parts: list[str] = [role for role in ("entries", "exits") if role in table.headers]
    return parts if "riders" not in table.headers or any(role in named for role in parts) else ["riders"]


def _station_counts(table: Table, directory: Directory, roles: list[str]) -> dict[tuple[int, _Period], float]:
    counts: dict[tuple[int, _Period], float] = {}
    found: dict[tuple[str, str], int | None] = {}
    seen: set[tuple[tuple[str, str], _Period]] = set()
    repeat = None
    for row in table:
        label = row.text("station"), row.get("name")
        if label not in found:
            # The name goes first, as a table's own numbering may happen to collide with the network's.
            by_name = directory.matches(row.get("name"))
            found[label] = min(by_name) if len(by_name) == 1 else directory.find(row, "station")
        if (station := found[label]) is None:
            continue
        period = _period(row)
        if (label, period) in seen:
            repeat = repeat or row
        seen.add((label, period))
        counts[station, period] = counts.get((station, period), 0) + sum(row.number(r, low=0) for r in roles)
    strangers = listed((label for (label, _), station in found.items() if station is None), 10)
    if not counts:
        cause = f"no row matches a station's id, code or name ({strangers}); try --column station=HEADER"
        raise InputError(cause if found else "has no rows below its header", file=table.file)
    if strangers:
        note(f"{table.file} has rows that match no station, which are left out: {strangers}.")
    if repeat:
        advice = "If a column tells them apart, name it with --column time=HEADER or date=HEADER."
        note(str(repeat.error("station", f"is counted again for one time; such rows are added up. {advice}")))
    return counts


def _period(row: Row) -> _Period:
    if "time" not in row.table.headers:
        return _Period(row.get("date"), 0, DAY_MINUTES)
    date, text = row.get("date"), row.text("time")
    if ends := _RANGE.fullmatch(text):
        # In "7-8 pm" the first time is not what it seems.
        if ends[1].lower().endswith("m") != ends[2].lower().endswith("m"):
            raise row.error("time", "needs am or pm on both times, or on neither")
        start, end = (_minute(row, time) for time in ends.groups())
        return _Period(date, start, (end - start) % DAY_MINUTES or DAY_MINUTES)
    if stamp := _DATE.match(text):
        date, text = stamp[1], text[stamp.end() :]
    return _Period(date, _minute(row, text), None)


def _minute(row: Row, text: str) -> int:
    if (minute := minute_of_day(text)) is None:
        raise row.error("time", "is not a time of day; write one such as 7, 07:15 or 07:00-10:00")
    return minute


def _usual_minutes(starts: set[int]) -> int:
    """How long a row lasts: the spacing of the times, but an hour at most unless they span the day."""
    spacing = math.gcd(DAY_MINUTES, *(start - min(starts) for start in starts))
    return spacing if len(starts) > 2 and spacing * len(starts) == DAY_MINUTES else min(spacing, 60)
