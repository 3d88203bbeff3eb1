"""A rail roster's rows in the game's terms: units and stations by number, and times in steps."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ssg_envs.importers.notes import listed, note
from ssg_envs.importers.tables import Layout, Row, read_table
from ssg_envs.importers.tables.sources import Source
from ssg_envs.importers.tables.times import RowTimes
from ssg_envs.importers.text.clock import DAY_MINUTES, start_minute
from ssg_envs.importers.text.numerals import plain_integer
from ssg_envs.importers.text.spelling import match_key
from ssg_envs.rail import RailGame
from ssg_envs.rail.importer.duties import UNIT_HEADERS
from ssg_envs.rail.model import tables_of
from ssg_envs.rail.tables import NONE
from ssg_solvers.evaluation.roster_days import DATE, DAY, day_of, name_index
from ssg_solvers.rail.roster.step_rows import AS_PLANNED, RESPOND, time_of

_REQUIRED = DAY | {
    "unit": UNIT_HEADERS,
    "time": ("start", "start_time", "from", "hour", "period", "step"),
    "station": ("place", "location", "station_name", "stop", "stop_name", "post"),
}
_OPTIONAL = DATE | {"end": ("end_time", "until", "to"), "situation": (), "activity": ()}
_ORDERS = dict.fromkeys(("row", "situation", "end", "destination", "board", "next_row", "if_missed_row"), ())
BY_STEP = Layout("a roster", _REQUIRED, _OPTIONAL)
BY_ORDER = Layout("a roster", _REQUIRED | _ORDERS, DATE | {"activity": ()})  # The officer's view.

_STEP = re.compile(r"(step ?)?(\d{1,9})", re.IGNORECASE)
_NOWHERE = ("off", "offduty", "onboard", "break")  # These `match_key`s may stand for a station.


@dataclass(frozen=True, eq=False)
class Entry:
    """What a row says. Rows that differ only in their day share one entry, which has the first of them."""

    row: Row
    unit: int
    time: float  # This and `end` count steps. Either may be fractional, or outside the unit's shift.
    end: float | None
    station: int  # NONE if the unit is at none.
    situation: str


Day = tuple[tuple[Entry, ...], ...]  # Each unit's entries.


class EntryError(Exception):
    """An entry breaks the rules on some day. The arguments are the entry, the role to blame and the cause."""


class Roster:
    """A roster's file, read.

    Attributes:
        entries: the distinct ones.
        days: in the order of their first rows. Each has the line of each of its entries.
    """

    def __init__(self, game: RailGame, file: Source) -> None:
        self.game, self.tables = game, tables_of(game)
        self.table = read_table(file, BY_ORDER, BY_STEP)
        self.table.check_filled()
        self.stations = name_index(game.stations, "station")
        self._units = name_index([unit.name for unit in game.units], "unit")
        roles = [role for role in self.table.headers if role not in DAY | DATE]
        first_rows: dict[tuple[str, ...], Row] = {}
        days: dict[object, dict[int, int]] = defaultdict(dict)  # From each first row's line to the day's own.
        for row in self.table:
            lines = days[day_of(row)]
            if row.get("activity") != RESPOND:  # The game itself calls the responder out.
                lines[first_rows.setdefault(tuple(map(row.get, roles)), row).line] = row.line
        rows = list(first_rows.values())
        self._counts_steps = game.step_minutes is None or match_key(self.table.headers["time"]) == "step"
        self._times = RowTimes(rows, () if self._counts_steps else ("time", "end"))
        self._aliases = self._unit_aliases(rows)
        entries = {row.line: self._entry(row) for row in rows}
        self.entries = list(entries.values())
        self.days = [{entries[first]: line for first, line in lines.items()} for lines in days.values()]
        self._note_unused()

    def by_unit(self, entries: Iterable[Entry]) -> Day:
        """A day's entries, in a form that is equal for equal days."""
        units: list[list[Entry]] = [[] for _ in self.game.units]
        for entry in entries:
            units[entry.unit].append(entry)
        return tuple(map(tuple, units))

    def _unit_aliases(self, rows: Sequence[Row]) -> dict[str, int]:
        """A force's own names for its units will do, if the game's units are all alike."""
        names, units = list(dict.fromkeys(row.text("unit") for row in rows)), self.game.units
        are_alike = len(self.tables.classes) == len({unit.effectiveness for unit in units}) == 1
        if not are_alike or len(names) > len(units) or any(map(self._units.matches, names)):
            return {}
        note(f"The units {listed(names, 5)} are taken for the game's, in that order.")
        return {name: number for number, name in enumerate(names)}

    def _entry(self, row: Row) -> Entry:
        unit = self._aliases[row.get("unit")] if self._aliases else self._units.require(row, "unit")
        time, end = self._steps(row, "time", unit)
        if row.has("end"):
            end = self._steps(row, "end", unit, after=time)[0]
        is_nowhere = not row.has("station") or match_key(row.get("station")) in _NOWHERE
        if is_nowhere and not self.stations.matches(row.get("station")):
            station = NONE
        else:
            station = self.stations.require(row, "station")
        situation = row.value("situation")
        if match_key(situation) in ("", "planned", match_key(AS_PLANNED)):
            situation = AS_PLANNED
        return Entry(row, unit, time, end, station, situation)

    def _steps(
        self, row: Row, role: str, unit: int, after: float | None = None
    ) -> tuple[float, float | None]:
        """A cell's time in steps, and its end if it is a range.

        A time of day is taken as near to the game's hours as it can be, or to the unit's if those repeat it.
        """
        game, text = self.game, row.text(role)
        if (step := _STEP.fullmatch(plain_integer(text))) and (step[1] or self._counts_steps):
            return int(step[2]), None
        if self._counts_steps or game.step_minutes is None:
            raise row.error(role, 'is not a step; write one such as 0 or "step 0"')
        period = self._times.period(row, role)
        day = DAY_MINUTES / game.step_minutes
        first, last = (0, game.steps - 1) if game.steps <= day else game.shift(game.units[unit])
        if last - first >= day:
            raise row.error(role, 'is ambiguous in a shift of over 24 hours; write a step, such as "step 3"')
        earliest = min((first + last + 1 - day) / 2, first) if after is None else after + 1e-9
        minute = period.start - start_minute(game.start_time or "00:00")
        minute += DAY_MINUTES * math.ceil((earliest * game.step_minutes - minute) / DAY_MINUTES)
        return minute / game.step_minutes, period.minutes and (minute + period.minutes) / game.step_minutes

    def _note_unused(self) -> None:
        """Note the rows that lie outside their units' shifts, and the units that have none."""
        game, shifts = self.game, [self.game.shift(unit) for unit in self.game.units]

        def is_outside(entry: Entry) -> bool:
            first, last = shifts[entry.unit]
            return entry.time > last + 1 or (entry.end or entry.time) < first

        if outside := [
            entry for entry in self.entries if entry.situation == AS_PLANNED and is_outside(entry)
        ]:
            hours = " to ".join(time_of(game, step) for step in shifts[outside[0].unit])
            error = outside[0].row.error("time", f"is outside the unit's steps, {hours}")
            if len(outside) == len(self.entries):
                raise error
            note(f"Only the game's hours and shifts count. At {error.cause}.")
        present = {entry.unit for entry in self.entries}
        if absent := listed((unit.name for n, unit in enumerate(game.units) if n not in present), 5):
            note(f"The roster has no row for {absent}, and a unit without rows covers nothing.")
