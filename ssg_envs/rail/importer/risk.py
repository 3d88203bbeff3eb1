"""Reading a force's own table of each station's worth, which is laid out as ridership is."""

import difflib
from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from ssg_envs.core.arrays import BoolArray, FloatArray, IntArray
from ssg_envs.core.errors import InputError
from ssg_envs.importers.notes import listed, note
from ssg_envs.importers.places.lookup import PlaceIndex
from ssg_envs.importers.places.place import Place
from ssg_envs.importers.tables import Layout, Row, Table
from ssg_envs.importers.text.clock import DAY_MINUTES, clock_time
from ssg_envs.importers.text.periods import Period
from ssg_envs.rail.importer.count_times import CountTimes, PatrolDay, choose_days
from ssg_envs.rail.importer.ridership import (
    COUNTS,
    RIDERSHIP,
    UNCOUNTED,
    check_hours,
    default_minutes,
    fill_with_median,
    row_counts,
    station_rows,
)

_WORTH = ("worth", "value", "risk_score", "score", "weight", "rating", "threat", "riders", *COUNTS["riders"])
_DESCRIPTION = "a table of risk"
RISK = (
    Layout(_DESCRIPTION, UNCOUNTED.required, UNCOUNTED.optional, RIDERSHIP[0].in_series),
    Layout(_DESCRIPTION, {**UNCOUNTED.required, "risk": _WORTH}, UNCOUNTED.optional),
)


def read_risk(table: Table, stations: Sequence[Place], day: PatrolDay, minutes: IntArray) -> FloatArray:
    """Each target's worth, as (station, step). Unlike a count, it is neither added up nor spread over time.

    Args:
        minutes: (step, minute), the minutes of the day in each step.
    """
    figures = _figures(table, stations, day)
    length = default_minutes({period.start for _, period in figures if not period.minutes})
    worth, dates = np.zeros((2, len(stations), DAY_MINUTES))
    taken: dict[tuple[int, str], BoolArray] = defaultdict(lambda: np.zeros(DAY_MINUTES, dtype=bool))
    for (station, period), (figure, row) in figures.items():
        during = (period.start + np.arange(period.minutes or length)) % DAY_MINUTES
        if taken[station, period.date][during].any():
            raise row.error("station", "has another row whose period overlaps this one")
        taken[station, period.date][during] = True
        dates[station, during] += 1
        worth[station, during] += (figure - worth[station, during]) / dates[station, during]
    present = {station for station, _ in figures}
    _check_times(table, dates[sorted(present)][:, minutes].min(axis=2) > 0, minutes[:, 0])
    fill_with_median(worth, present, stations, table.file, "worth")
    # A mean of the differences leaves a figure that holds for the whole step exactly as it was written.
    at_start = worth[:, minutes[:, :1]]
    by_step = at_start[:, :, 0] + (worth[:, minutes] - at_start).mean(axis=2)
    if not by_step.any():
        raise InputError("gives no station any worth during the patrol", file=table.file)
    return by_step


def _figures(
    table: Table, stations: Sequence[Place], day: PatrolDay
) -> dict[tuple[int, Period], tuple[float, Row]]:
    """The worth at each (station, period) of the chosen days, with its row."""
    table.check_filled()
    check_hours(table)
    times = CountTimes(table, day)
    choose_days([times], day)
    index, figures = PlaceIndex(stations), dict[tuple[int, Period], tuple[float, Row]]()
    matched = set()
    for row, station in station_rows(index, times):
        matched.add(row.line)
        for period, figure in row_counts(row, ["risk"], times):
            if (first := figures.setdefault((station, period), (figure, row)))[0] != figure:
                raise row.error("station", f"has another worth for that time on line {first[1].line}")
    # A misspelt station would otherwise get the median, or 0, in place of the force's own figure.
    periods = Counter(station for station, _ in figures)
    most = max(periods.values())
    missing = {place.name.casefold(): place.name for n, place in enumerate(stations) if periods[n] < most}
    for row in (row for row in table if times.includes(row) and row.line not in matched):
        if near := difflib.get_close_matches(row.get("station").casefold(), missing, n=1, cutoff=0.8):
            raise row.error(
                "station", f'matches no station, and "{missing[near[0]]}" lacks a row; is it that?'
            )
    return figures


def _check_times(table: Table, is_given: BoolArray, starts: IntArray) -> None:
    """Note the steps at which some station has no figure, and refuse a table that misses most of the patrol.

    Args:
        is_given: (station, step).
        starts: (step,), minutes of the day.
    """
    if is_given.all():
        return
    steps = listed(map(clock_time, starts[~is_given.all(axis=0)].tolist()), 5)
    advice = "A figure lasts for an hour at most, unless its time is a range such as 06:00-10:00"
    if is_given.any(axis=0).mean() < 0.5:
        raise InputError(f"gives no worth for most of the patrol: {steps}. {advice}", file=table.file)
    note(f"{table.file}: a time with no figure is worth 0, as in the steps from {steps}. {advice}.")
