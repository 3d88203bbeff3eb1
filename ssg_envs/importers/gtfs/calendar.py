"""Which of a feed's services run on which day."""

import datetime
import re
from collections.abc import Mapping

import numpy as np

from ssg_envs.core.arrays import BoolArray
from ssg_envs.core.errors import InputError
from ssg_envs.importers.gtfs.files import FeedFiles
from ssg_envs.importers.notes import listed, note
from ssg_envs.importers.tables import Row
from ssg_envs.importers.text.numerals import parse_number

SPECIAL_DAYS = 9  # This many of the busiest days are passed over: festivals, or overlapping timetables.

# The index of a weekday is its ordinal modulo 7.
_WEEKDAYS = ("sunday", "monday", "tuesday", "wednesday", "thursday", "friday", "saturday")


class Calendar:
    """The days on which each service runs, from calendar.txt and calendar_dates.txt."""

    def __init__(self, files: FeedFiles, runs: Mapping[str, int]) -> None:
        """`runs` has the number of trips that each service of interest runs in a day."""
        self._runs, self._path = runs, files.path
        self._weekly: dict[str, list[range]] = {}  # The ordinals of its days, for each of its weekdays.
        for row in files.rows_if_any("calendar.txt", ("service_id", *_WEEKDAYS, "start_date", "end_date")):
            with row.table.bad_rows:
                if row.get("service_id") in runs:
                    first, last = _day(row, "start_date"), _day(row, "end_date")
                    weekdays = [day for day, role in enumerate(_WEEKDAYS) if row.whole(role, high=1)]
                    self._weekly.setdefault(row.get("service_id"), []).extend(
                        range(first + (weekday - first) % 7, last + 1, 7) for weekday in weekdays
                    )
        self._exceptions: dict[str, dict[int, bool]] = {}  # Whether it runs on a day, whatever its weeks say.
        for row in files.rows_if_any("calendar_dates.txt", ("service_id", "date", "exception_type")):
            with row.table.bad_rows:
                if (service := row.get("service_id")) in runs:
                    day, added = _day(row, "date"), row.whole("exception_type", 1, 2) == 1
                    self._exceptions.setdefault(service, {})[day] = added
        dated = self._weekly.keys() | self._exceptions.keys()
        if undated := listed((service for service in runs if service not in dated), 5):
            note(f"{files.path}: no calendar has the services {undated}, so their trips never depart.")

    def services_on(self, day: int) -> set[str]:
        """The services that run on a day, given as a date's ordinal."""
        return {s for s in self._runs if self._exceptions.get(s, {}).get(day, self._runs_weekly(s, day))}

    def runs_on(self, service: str, days: range) -> BoolArray:
        """Whether a service runs on each of some consecutive days, given as ordinals."""
        ordinals = np.arange(days.start, days.stop)
        running = np.zeros(len(days), bool)
        for weekly in self._weekly.get(service, ()):
            running |= (
                (weekly.start <= ordinals) & (ordinals < weekly.stop) & (ordinals % 7 == weekly.start % 7)
            )
        for day, added in self._exceptions.get(service, {}).items():
            if day in days:
                running[day - days.start] = added
        return running

    def ordinary_day(self) -> datetime.date:
        """A typical busy day: the first with the most trips, once the `SPECIAL_DAYS` are set aside."""
        weeks = [(self._runs[s], days) for s, weekly in self._weekly.items() for days in weekly if days]
        known = [day for _, days in weeks for day in (days[0], days[-1])]
        known += [day for days in self._exceptions.values() for day in days]
        first = min(known, default=0)
        # Each weekly service adds its runs at its first day, and takes them away a week after its last.
        changes = np.zeros(7 * ((max(known, default=0) - first) // 7 + 2), np.int64)
        for runs, days in weeks:
            changes[days[0] - first] += runs
            changes[days[-1] + 7 - first] -= runs
        totals = changes.reshape(-1, 7).cumsum(axis=0).ravel()
        for service, exceptions in self._exceptions.items():
            for day, running in exceptions.items():
                totals[day - first] += self._runs[service] * (running - self._runs_weekly(service, day))
        busiest = np.sort(totals[totals > 0])[::-1]
        if not busiest.size:
            cause = "neither calendar.txt nor calendar_dates.txt gives a day on which the chosen routes run"
            raise InputError(cause, file=self._path)
        ordinary = busiest[min(SPECIAL_DAYS, (len(busiest) - 1) // 2)]
        return datetime.date.fromordinal(first + int(np.argmax(totals == ordinary)))

    def _runs_weekly(self, service: str, day: int) -> bool:
        return any(day in days for days in self._weekly.get(service, ()))


def date_of(text: str) -> datetime.date | None:
    """The date written as 20250131 or 2025-01-31, or None if it is neither."""
    parts = re.fullmatch(r"(\d{4})-?(\d\d)-?(\d\d)(?:\.0|[ T]00:00:00)?", text)  # Data frames add an end.
    try:
        return datetime.date(*map(int, parts.groups())) if parts else None
    except ValueError:
        return None


def _day(row: Row, role: str) -> int:
    # A spreadsheet may have formatted the date as a number, such as 20,250,131 or 2.0250131E+07.
    forms = (row.text(role), *map(str, parse_number(row.get(role)).values()))
    if (date := next(filter(None, map(date_of, forms)), None)) is None:
        raise row.error(role, "is not a date; write one such as 20250131")
    return date.toordinal()
