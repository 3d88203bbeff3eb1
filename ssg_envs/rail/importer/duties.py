"""Reading a table of duties: each unit's shift, depot and break, in clock times."""

import math
import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

from ssg_envs.importers.notes import listed, note
from ssg_envs.importers.places.lookup import PlaceIndex
from ssg_envs.importers.places.place import Place
from ssg_envs.importers.tables import Layout, Row, Table
from ssg_envs.importers.tables.times import RowTimes
from ssg_envs.importers.text.clock import DAY_MINUTES, DAY_SECONDS, clock_time, seconds_of
from ssg_envs.rail.game import MAX_UNITS, RailGame, Unit
from ssg_envs.rail.importer.service_notes import LATE_NIGHT

MAX_OVERNIGHT_HOURS = 16  # A longer shift that ends before it starts is probably a slip, such as 6 to 2.

UNIT_HEADERS = ("unit_name", "unit_id", "team", "crew", "call_sign", "patrol", "officer", "name", "duty")
_START = ("start_time", "shift_start", "starts", "begin", "from", "on", "sign_on", "book_on", "time_in")
_END = (
    "end_time",
    "shift_end",
    "ends",
    "finish",
    "finish_time",
    "to",
    "until",
    "off",
    "sign_off",
    "book_off",
)
_OPTIONAL = {
    "depot": ("base", "home_depot", "home_station", "home", "station", "depot_name", "start_station"),
    "break_start": ("break_from", "break_at", "break_time", "meal_start", "meal_break", "meal", "break"),
    "break_minutes": ("break_mins", "break_min", "break_length", "break_duration", "meal_minutes"),
    "break_end": ("break_to", "break_until", "meal_end"),
}
DUTIES = (
    Layout("a table of duties", {"unit": (*UNIT_HEADERS, "shift"), "start": _START, "end": _END}, _OPTIONAL),
    Layout("a table of duties", {"unit": UNIT_HEADERS, "hours": ("shift", "times")}, _OPTIONAL),
)
_MINUTES = re.compile(r"(\d+) ?m(?:ins?|inutes)?\.?", re.IGNORECASE)


class Duty(NamedTuple):
    """A row of the table. Times are minutes from the midnight that begins the chosen date."""

    row: Row
    start: int
    end: int
    rest: tuple[int, int] | None  # When the break begins, in minutes into the shift, and when it ends.


def read_duties(table: Table) -> list[Duty]:
    """The table's duties, on one service day."""
    table.check_filled()
    rows, lines = list(table), dict[str, int]()
    if len(rows) > MAX_UNITS:
        raise rows[MAX_UNITS].error("unit", f"is above the limit of {MAX_UNITS:,} units")
    for row in rows:
        if (line := lines.setdefault(row.name("unit"), row.line)) != row.line:
            raise row.error("unit", f"is also on line {line}; each row is a unit, so give it its own name")
    if unread := listed(table.other_columns(), 10):
        note(f"{table.file}: these columns are not read: {unread}. Name one with --column ROLE=HEADER.")
    times = RowTimes(rows, ("start", "end", "hours", "break_start", "break_end"))
    duties = [_duty(row, times) for row in rows]
    # A shift from 00:30 may be the last of the day. It is taken so if that makes the day shorter.
    late = [duty for duty in duties if 60 * duty.start < LATE_NIGHT]
    moved = [
        duty._replace(start=duty.start + DAY_MINUTES, end=duty.end + DAY_MINUTES) if duty in late else duty
        for duty in duties
    ]
    if len(hours_of(moved)) < len(hours_of(duties)):
        names = listed((duty.row.name("unit") for duty in late), 5)
        note(f"{table.file}: the shifts of {names} are taken to follow the others, after midnight.")
        return moved
    return duties


def hours_of(duties: Sequence[Duty]) -> range:
    """The minutes from the first start to the last end."""
    return range(min(duty.start for duty in duties), max(duty.end for duty in duties))


def _duty(row: Row, times: RowTimes) -> Duty:
    first, last = ("hours", "hours") if "hours" in row.table.headers else ("start", "end")
    start, length = times.period(row, first)[1:3]
    if first != last:
        length = (times.period(row, last).start - start) % DAY_MINUTES or DAY_MINUTES
    elif length is None:
        raise row.error(first, "needs a start and an end, as in 06:00-14:00")
    is_plain = not _is_next_day(row.get(last)) and start + length > DAY_MINUTES
    if is_plain and length > 60 * MAX_OVERNIGHT_HOURS:
        cause = f"makes a shift of {length / 60:.3g} hours from {clock_time(start)}"
        raise row.error(last, f"{cause}; if that is meant, write its end as {clock_time(start + length)}")
    rest = _break(row, times, start, length)
    start += DAY_MINUTES * _is_next_day(row.get(first))
    return Duty(row, start, start + length, rest)


def _is_next_day(text: str) -> bool:
    """Whether a time is written as 24:00 or later."""
    return DAY_SECONDS <= (seconds_of(text) or 0) < 2 * DAY_SECONDS


def _break(row: Row, times: RowTimes, start: int, shift_minutes: int) -> tuple[int, int] | None:
    """The break, in minutes into the shift. Its length may come from any of three columns."""
    minutes = _break_minutes(row) if row.has("break_minutes") else None
    if not row.has("break_start"):
        if minutes or row.has("break_end"):
            raise row.error("break_start", "is needed, to say when the break begins")
        return None
    period = times.period(row, "break_start")
    if row.has("break_end"):
        period = period._replace(minutes=(times.period(row, "break_end").start - period.start) % DAY_MINUTES)
    if minutes is None and (minutes := period.minutes) is None:
        raise row.error("break_minutes", "is needed, to say how long the break lasts")
    if period.minutes not in (None, minutes):
        raise row.error("break_minutes", f"is not the {period.minutes} minutes between the break's times")
    begins = (period.start - start) % DAY_MINUTES
    if minutes and begins + minutes > shift_minutes:
        shift = f"{clock_time(start)} to {clock_time((start + shift_minutes) % DAY_MINUTES)}"
        raise row.error("break_start", f"begins a break of {minutes} minutes that is not within {shift}")
    return (begins, begins + minutes) if minutes else None


def _break_minutes(row: Row) -> int:
    """A length such as 30, 30 min or 0:30."""
    text = row.get("break_minutes")
    if with_unit := _MINUTES.fullmatch(text):
        return int(with_unit[1])
    if (":" in text or "h" in text) and (seconds := seconds_of(text)) is not None:
        return math.ceil(seconds / 60)
    return row.whole("break_minutes", high=DAY_MINUTES)


def units_of(
    duties: Sequence[Duty],
    stations: Sequence[Place],
    closed: Collection[int],
    step_minutes: int,
    effectiveness: float,
) -> tuple[Unit, ...]:
    """A unit for each duty. It works only the steps that lie wholly in its shift and outside its break."""
    index, origin = PlaceIndex(stations, "station"), hours_of(duties).start
    units, rounded = [], []
    for row, start, end, rest in duties:
        depot = None
        if row.has("depot") or index.matches(row.get("depot")):
            if (number := index.require(row, "depot")) in closed:
                raise row.error("depot", "is closed; give the unit another depot")
            depot = stations[number].name
        begins = start - origin
        shift = range(math.ceil(begins / step_minutes), (end - origin) // step_minutes)
        away = [begins + minute for minute in rest or ()]
        breaks = [t for t in shift if away and away[0] - step_minutes < t * step_minutes < away[1]]
        if len(breaks) == len(shift):
            cause = f"has no whole step of {step_minutes} minutes on patrol; try a smaller --step-minutes"
            raise row.error("unit", cause)
        if any(minute % step_minutes for minute in (begins, end - origin, *away)):
            rounded.append(row.name("unit"))
        unit = Unit(name=row.name("unit"), effectiveness=effectiveness, start=depot, end=depot)
        units.append(unit.replace(shift=(shift[0], shift[-1]), breaks=breaks))
    if rounded:
        note(
            f"Steps are {step_minutes} minutes long, from {clock_time(origin % DAY_MINUTES)}, so these "
            f"units have a shorter shift or a longer break than in the table: {listed(rounded, 10)}."
        )
    return tuple(units)


def note_idle_hours(game: RailGame) -> None:
    """Note the steps that no duty covers, and the units that no train takes from their depot."""
    on_patrol, stranded = set[int](), []
    for unit in game.units:
        first, last = game.shift(unit)
        on_patrol |= set(range(first, last + 1)) - set(unit.breaks)
        if unit.start and not any(
            game.network.number[unit.start] in m.origin for m in game.moves[first:last]
        ):
            stranded.append(unit.name)
    if idle := listed((str(game.clock(step)) for step in range(game.steps) if step not in on_patrol), 5):
        note(f"No unit is on patrol in the steps from {idle}.")
    if stranded:
        note(f"These units cannot leave their depot during their shift: {listed(stranded, 10)}.")
