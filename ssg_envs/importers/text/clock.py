"""Parsing and formatting times of day."""

import datetime
import re
import zoneinfo

from ssg_envs.core.errors import InputError

DAY_MINUTES = 24 * 60
DAY_SECONDS = 60 * DAY_MINUTES

_TIME = re.compile(r"(\d{1,3})(?:[:.h]([0-5]\d)(?::([0-5]\d)(?:\.\d+)?)?|h)?\s*(?:([ap])\.?m\.?)?", re.I)


def seconds_of(text: str) -> int | None:
    """Seconds from midnight to a time such as 7, 07:15, 7:15 pm or 25:10:00. None if it is not a time."""
    if not (parts := _TIME.fullmatch(text)):
        return None
    hours, minutes, seconds = (int(part or 0) for part in parts.groups()[:3])
    if half := parts[4]:
        if not 1 <= hours <= 12:
            return None
        hours = hours % 12 + (12 if half in "pP" else 0)
    return 3600 * hours + 60 * minutes + seconds


def minute_of_day(text: str) -> int | None:
    """The nearest minute of the day, so that 25:10 is 01:10. None if it is not a time before 48:00."""
    seconds = seconds_of(text)
    return None if seconds is None or seconds >= 48 * 3600 else round(seconds / 60) % DAY_MINUTES


def clock_time(minute: int) -> str:
    """A minute of the day as "HH:MM"."""
    return "{:02d}:{:02d}".format(*divmod(minute, 60))


def start_minute(start_time: str) -> int:
    """The option `start_time`, in minutes from midnight. As in a feed, it may be past 24:00."""
    if (seconds := seconds_of(start_time)) is None or seconds >= 2 * DAY_SECONDS:
        raise InputError(f'"{start_time}" is not a time of day; write one such as 07:00', ("start_time",))
    return round(seconds / 60)


def zone_named(name: str) -> datetime.tzinfo | None:
    """The time zone with a name such as "Europe/Berlin". None if there is no such zone."""
    try:
        return zoneinfo.ZoneInfo(name)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        return None
