"""When the rows of a table of ridership were counted, and which of its days a patrol should follow."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from ssg_envs.core.errors import InputError, unknown
from ssg_envs.importers.gtfs.timetable import Timetable
from ssg_envs.importers.notes import listed, note
from ssg_envs.importers.tables.table import TOTAL, Row, Table
from ssg_envs.importers.tables.times import checked_period
from ssg_envs.importers.text.clock import DAY_MINUTES, clock_time, zone_named
from ssg_envs.importers.text.day_types import WORKING_DAYS, days_of
from ssg_envs.importers.text.periods import Period, parse_periods, split_date
from ssg_envs.importers.text.spelling import match_key

ALL_DAYS = "all"  # This `day_type` asks for the mean of every day.


class PatrolDay(NamedTuple):
    """What is known of the patrol's day: the user's options, and a feed's date and zone."""

    day_type: str | None
    timezone: str | None
    timetable: Timetable | None


class CountTimes:
    """The period of each row of a table.

    Attributes:
        labels: the dates or day types whose rows are used. `choose_days` narrows them.
    """

    def __init__(self, table: Table, day: PatrolDay) -> None:
        self.table = table
        cells: dict[str, set[str]] = {"time": set(), "date": set()}
        self.labels: dict[str, None] = {}
        for row in table:
            if not _is_total(row):
                self.labels[_day_label(row)] = None
                for role, texts in cells.items():
                    texts.add(row.get(role))
        self._role = "time" if "time" in table.headers or not _holds_times(cells["date"], table) else "date"
        texts = {table.headers[role] for role in table.series} or cells[self._role]
        periods, assumption = parse_periods(texts)
        if assumption:
            note(f"{table.file}: the time {assumption}, and the others in the same way.")
        self._periods = _by_local_clocks(periods, day, table.file)

    def includes(self, row: Row) -> bool:
        """Whether the row is for a chosen day, and is no total."""
        return not _is_total(row) and _day_label(row) in self.labels

    def period(self, row: Row, column: str | None = None) -> Period:
        """When a row was counted, or one column of it if the table has a column for each time."""
        date = _date(row) or row.get("day_type")
        if (role := column or self._role) not in self.table.headers:
            return Period(date, 0, DAY_MINUTES)
        text = self.table.headers[column] if column else row.text(role)
        period = checked_period(self._periods, row, role, text)
        return Period(period.date or date, period.start, period.minutes)


def choose_days(tables: Sequence[CountTimes], day: PatrolDay) -> None:
    """Keep the days that suit the patrol. Tables that label days in the same way are taken as one."""
    alike: dict[tuple[bool, bool], list[CountTimes]] = {}
    for times in tables:
        alike.setdefault((any(times.labels), any(map(days_of, times.labels))), []).append(times)
    for group in alike.values():
        labels = list(dict.fromkeys(label for times in group for label in times.labels))
        chosen = _chosen_labels(labels, day, ", ".join(str(times.table.file) for times in group))
        for times in group:
            times.labels = {label: None for label in times.labels if label in chosen}


def _is_total(row: Row) -> bool:
    return any(TOTAL.fullmatch(row.get(role)) for role in ("date", "day_type", "time"))


def _date(row: Row) -> str:
    return split_date(row.get("date"))[0] or row.get("date")


def _day_label(row: Row) -> str:
    return row.get("day_type") or _date(row)


def _holds_times(dates: Collection[str], table: Table) -> bool:
    """Whether a column of dates gives the time too. One time throughout is only how its dates are written."""
    if table.series:
        return False
    starts = {period.start for period in parse_periods(dates)[0].values() if period.date}
    column = f'{table.file}: the column "{table.headers.get("date")}"'
    if len(starts) > 1:
        note(f"{column} is read as the time of day as well.")
    elif any(starts):
        note(
            f"{column} always has the time {clock_time(min(starts))}, so each row is read as a whole day. "
            "If it is the time of the count, name the column with --column time=HEADER."
        )
    return len(starts) > 1


def _chosen_labels(labels: list[str], day: PatrolDay, file: object) -> set[str]:
    """Those of a table's dates or day types that the user named, or else that are like the patrol's day."""
    if day.day_type is not None:
        return _named_labels(labels, day.day_type, file)
    days = {label: days_of(label) for label in labels}
    weekday = day.timetable.date.weekday() if day.timetable else 0
    wanted = WORKING_DAYS if weekday in WORKING_DAYS else {weekday}
    # A label such as "Mon-Sun" beside "Mon-Fri" is a mean over other days too.
    chosen = [label for label in labels if days[label] and days[label] <= wanted]
    chosen = chosen or [label for label in labels if days[label] & wanted]
    if chosen and (others := [label for label in labels if label not in chosen]):
        note(
            f"{file}: the rows for {listed(chosen, 5)} are used, and not those for {listed(others, 5)}; "
            f"choose with --day-type, or --day-type {ALL_DAYS}."
        )
    elif not chosen and len(labels) > 1 and not all(any(map(str.isdigit, label)) for label in labels):
        note(f"{file}: the rows for {listed(labels, 7)} are all used; choose among them with --day-type.")
    return set(chosen or labels)


def _named_labels(labels: list[str], name: str, file: object) -> set[str]:
    """The label with this name, or else those for its days: "weekend" finds "Sat" and "Sun"."""
    if labels == [""]:
        note(f"{file} has no dates or day types, so --day-type leaves all its rows in.")
        return {""}
    wanted = days_of(name)
    days = {label: named for label in labels if wanted and (named := days_of(label))}
    chosen = (
        {label for label in labels if match_key(label) == match_key(name)}
        or {label for label in days if days[label] <= wanted}
        or {label for label in days if days[label] >= wanted}
        or set(labels if name.casefold() == ALL_DAYS else ())
    )
    if not chosen:
        raise InputError(f"--day-type: it has {unknown('day', name, labels).cause}", file=file)
    return chosen


def _by_local_clocks(periods: dict[str, Period], day: PatrolDay, file: object) -> dict[str, Period]:
    """Convert times with an offset to the user's time zone, or times in UTC to the feed's.

    Any other offset shows that the times are local already.
    """
    offsets = {period.offset for period in periods.values()} - {None}
    zone = day.timetable.zone if day.timetable and offsets == {0} else None
    if day.timezone is not None and (zone := zone_named(day.timezone)) is None:
        raise InputError(
            f'"{day.timezone}" is not a time zone; write one such as Europe/Berlin', ("timezone",)
        )
    if offsets and zone:
        local = {text: moved for text, period in periods.items() if (moved := period.in_zone(zone))}
        if len(local) == len(periods):
            note(f"{file}: its times are converted to {zone}; choose another zone with --timezone.")
            return local
    if offsets and day.timezone:
        cause = "--timezone needs a date and an offset with every time, as in 2025-01-31T07:00Z"
        raise InputError(cause, file=file)
    if offsets:
        which = "are in UTC, and are" if offsets == {0} else "have an offset from UTC, and are"
        note(f"{file}: its times {which} read as local, as written. To convert them, give --timezone.")
    elif day.timezone:
        note(f"{file}: its times have no offset from UTC, so --timezone leaves them as written.")
    return periods
