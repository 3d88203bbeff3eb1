"""Parsing a column that says when something was counted: hours, ranges, timestamps and zones."""

import datetime
import functools
import math
import re
from collections.abc import Collection
from typing import NamedTuple

from ssg_envs.importers.text.clock import DAY_MINUTES, clock_time, minute_of_day
from ssg_envs.importers.text.numerals import plain_integer

_RANGE = re.compile(r"([\w:.]{1,10}(?: [ap]m)?) ?(?:-|\u2013|to) ?([\w:. ]+)", re.IGNORECASE)
_HOUR_WORD = re.compile(r"^(?:hour|hr|h)[ _]?(?=\d)|(?<=\d) ?(?:hours?|hrs?|uhr|h)$", re.IGNORECASE)
_NO_COLONS = re.compile(r"^(\d\d)(\d\d) ?- ?(\d\d)(\d\d)$")
_BRACKETS = re.compile(r"""[(\[{]\s?['"]?(.+?)['"]?\s?[)\]}]""")
_NAMED = re.compile(r"[^\d()]+\((.+)\)")  # An example is "AM peak (07:00-10:00)".
_INTERVAL = re.compile(r"([\d:.]+), ([\d:.]+)")  # A data frame prints a bin so, inside brackets.
_DECIMAL = re.compile(r"(\d\d?)(?:[.,](\d+))?")
_MONTH = r"[^\W\d]{3,9}\.?"
_DATE = re.compile(
    rf"(?:{_MONTH},? )?(\d{{1,4}}[-/.]\d\d?[-/.]\d{{1,4}}|\d{{8}}|\d\d?[ -]{_MONTH}[ -]\d{{2,4}}"
    rf"|{_MONTH} \d\d?,? \d{{4}})(?:T|,? +(?:at )?|_)(?=\S)"
)
_ZONE = re.compile(r"(?<=[\dMm]) ?(?:(Z|UTC|GMT)|(?:UTC|GMT)?([-+])(\d\d?)(?::?([0-5]\d))?|[A-Z]{2,3}T)$")
_COMPACT = re.compile(r"(\d\d)(\d\d)(\d\d)?")


class Period(NamedTuple):
    date: str  # The date as it is written, or empty.
    start: int  # Minutes from midnight.
    minutes: int | None  # None if only the start is given.
    offset: int | None = None  # Minutes ahead of UTC, if given.

    def in_zone(self, zone: datetime.tzinfo) -> "Period | None":
        """The period by the clocks of a time zone. None unless it has an offset and an ISO date."""
        if self.offset is None:
            return None
        try:
            midnight = datetime.datetime.fromisoformat(self.date).replace(tzinfo=datetime.UTC)
            local = (midnight + datetime.timedelta(minutes=self.start - self.offset)).astimezone(zone)
        except (ValueError, OverflowError):
            return None
        return Period(local.date().isoformat(), 60 * local.hour + local.minute, self.minutes)


@functools.lru_cache(maxsize=4096)
def parse_span(text: str) -> tuple[int, int | None] | None:
    """When a period such as 7, h07, (07:00) or 0700-0715 begins, and its length in minutes, if given."""
    text = _bare(text)
    if not (ends := _RANGE.fullmatch(text)):
        return None if (start := _minute(text)) is None else (start, None)
    start, end = map(_minute, ends.groups())
    return None if start is None or end is None else (start, (end - start) % DAY_MINUTES or DAY_MINUTES)


def lacks_am_or_pm(text: str) -> bool:
    """Whether only one end of a range has am or pm. In "7-8 pm" the first time is not what it seems."""
    ends = _RANGE.fullmatch(_bare(split_date(text)[1]))
    return ends is not None and ends[1].lower().endswith("m") != ends[2].lower().endswith("m")


def split_date(text: str) -> tuple[str, str]:
    """A timestamp's date and the rest. The date is empty unless something follows it."""
    text = inner[1] if (inner := _BRACKETS.fullmatch(text)) and _DATE.match(inner[1]) else text
    return (stamp[1], text[stamp.end() :]) if (stamp := _DATE.match(text)) else ("", text)


def parse_periods(texts: Collection[str]) -> tuple[dict[str, Period], str | None]:
    """The period of each of a column's distinct cells that has one, and any assumption that this took.

    The whole column is needed: 7.25 is 07:25 beside 7.20, but 07:15 beside 7.5 and 7.75.
    """
    if numbers := _decimal_times(texts) or _unpadded_times(texts):
        periods = {text: Period("", minute, None) for text, minute in numbers.items()}
        example = min((text for text in numbers if numbers[text] % 60), key=numbers.__getitem__, default=None)
        return periods, example and f'"{example}" is read as {clock_time(numbers[example])}'
    # In "07:00-05:00" the second part is an offset if it stays the same while the first part changes.
    ranges = [ends.groups() for text in texts if (ends := _RANGE.fullmatch(split_date(text)[1]))]
    offsets = len({start for start, _ in ranges}) > len({end for _, end in ranges})
    return {text: period for text in texts if (period := _period(text, offsets=offsets))}, None


def _bare(text: str) -> str:
    """A time or a range without brackets and words."""
    if inner := _BRACKETS.fullmatch(text) or _NAMED.fullmatch(text):
        text = "-".join(ends.groups()) if (ends := _INTERVAL.fullmatch(inner[1])) else inner[1]
    return _NO_COLONS.sub(r"\1:\2-\3:\4", _HOUR_WORD.sub("", text))


def _minute(text: str) -> int | None:
    return minute_of_day(plain_integer(text))


def _period(text: str, *, offsets: bool) -> Period | None:
    """One cell's period. With `offsets`, a dated "07:00-05:00" has an offset from UTC, and is no range."""
    date, time = split_date(text)
    offset = None
    if zone := _ZONE.search(time):
        clock, (utc, sign, hours, minutes) = time[: zone.start()], zone.groups()
        if sign != "-" or "T" in zone[0] or (date and (offsets or clock.count(":") == 2)):
            time, offset = clock, 0 if utc else None
            if sign:
                offset = int(f"{sign}1") * (60 * int(hours) + int(minutes or 0))
    if (digits := _COMPACT.fullmatch(time)) and (date or not digits[3]):
        time = ":".join(filter(None, digits.groups()))
    return Period(date, *span, offset) if (span := parse_span(time)) else None


def _decimal_times(texts: Collection[str]) -> dict[str, int]:
    """The minutes of a column of numbers, unless all are plain hours or clock times such as 7.30.

    They may be hours (7.5), clock times without their last zero (7.3), or a spreadsheet's fractions of a day.
    The reading that gives the roundest minutes is taken.
    """
    parts = {text: number for text in texts if (number := _DECIMAL.fullmatch(text))}
    if all(
        number[2] is None or ("." in text and minute_of_day(text) is not None)
        for text, number in parts.items()
    ):
        return {}
    values = {text: float(text.replace(",", ".")) for text in parts}
    readings = [{text: 60 * value for text, value in values.items()}]
    if all(value % 1 < 0.595 for value in values.values()):
        readings.append({text: 60 * int(value) + 100 * (value % 1) for text, value in values.items()})
    if max(values.values()) < 1:
        readings.append({text: DAY_MINUTES * value for text, value in values.items()})
    best = max(readings, key=lambda minutes: math.gcd(60, *map(round, minutes.values())))
    if len(parts) < len(texts) or max(values.values()) >= 48:
        return {}
    return {text: round(minute) % DAY_MINUTES for text, minute in best.items()}


def _unpadded_times(texts: Collection[str]) -> dict[str, int]:
    """The minutes of a column such as 600, 1430 and 30, from which a spreadsheet has dropped the zeros."""
    digits = {text: plain_integer(text) for text in texts}
    if not all(map(str.isdecimal, digits.values())) or 3 not in map(len, digits.values()):
        return {}
    minutes = {text: minute_of_day(f"{plain[:-2] or 0}:{plain[-2:]:0>2}") for text, plain in digits.items()}
    return {} if None in minutes.values() else {text: minute or 0 for text, minute in minutes.items()}
