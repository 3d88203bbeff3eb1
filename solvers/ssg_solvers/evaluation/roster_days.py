"""A roster that is read back from its file, as a sample of days. Each kind of game reads its own rows."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ssg_envs import CoverageGame, Game, InputError
from ssg_envs.core.files import PathLike
from ssg_envs.core.game import counted
from ssg_envs.core.text import printable
from ssg_envs.importers.notes import note, recording_notes
from ssg_envs.importers.places.lookup import PlaceIndex
from ssg_envs.importers.places.place import Place
from ssg_envs.importers.tables import Row, Table
from ssg_envs.importers.tables.sources import Source
from ssg_envs.importers.text.numerals import plain_integer
from ssg_envs.importers.text.spelling import normalise
from ssg_solvers.core.registry import solvers_for
from ssg_solvers.evaluation.intervals import Estimate, bentkus_estimate
from ssg_solvers.evaluation.report import CONFIDENCE

TABLE_ENDINGS = (".csv", ".tsv", ".tab", ".xlsx", ".xlsm", ".xls")
DAY = {"day": ("date", "service_date", "day_number")}  # Every roster's layout requires this role.
DATE = {"date": ()}  # It tells apart the days of a roster whose `day` is a weekday.


@dataclass(frozen=True)
class RosterDays:
    """The mean coverage of a roster's days, with intervals for the strategy that drew them."""

    coverage: Estimate  # Its count is the number of days.
    notes: tuple[str, ...]  # What was assumed or left out.


def is_roster(path: PathLike) -> bool:
    """Whether a policy's file is named as a table is. No solution can be saved under such a name."""
    return Path(path).suffix.lower() in TABLE_ENDINGS


def read_roster(path: PathLike, game: Game) -> RosterDays:
    """Read a roster of this game, and refuse a row that its rules forbid."""
    read_days = solvers_for(game.kind).read_roster
    if read_days is None or not isinstance(game, CoverageGame):
        raise InputError(f"the rosters of {game.kind} games cannot be read; give a solution", file=path)
    total, days, most_exposed = np.zeros(game.payoffs.shape), [], -np.inf
    with recording_notes(warn=False) as notes:
        for coverage in read_days(game, Source(Path(path))):
            total += coverage
            days.append(hash(coverage.tobytes()))
            most_exposed = max(most_exposed, game.payoffs.attacker(coverage).max())
        if cycle := _cycle(days):
            note(
                f"The roster repeats after {counted(cycle, 'day')}. "
                f"An attacker who sees that, and picks the day too, gets {most_exposed:.4g}."
            )
    # The uniform baseline takes the other half of the report's risk.
    return RosterDays(bentkus_estimate(total, len(days), (1 - CONFIDENCE) / 2), tuple(notes))


def _cycle(days: Sequence[int]) -> int | None:
    """The fewest days after which all repeat, if that happens at least twice."""
    lengths = (length for length in range(1, len(days) // 2 + 1) if days[length] == days[0])
    return next((n for n in lengths if all(days[i] == days[i - n] for i in range(n, len(days)))), None)


def day_of(row: Row) -> tuple[str, str]:
    """What the rows of one day have in common."""
    if not row.has("day") or row.get("day").startswith("#"):
        raise row.error("day", "names no day; fill it in on every row")
    return plain_integer(row.get("day")).casefold(), row.get("date")


def rows_by_day(table: Table) -> list[list[Row]]:
    """A roster's rows, grouped into its days."""
    table.check_filled()
    days = defaultdict(list)
    for row in table:
        days[day_of(row)].append(row)
    return list(days.values())


def name_index(names: Sequence[str], what: str) -> PlaceIndex:
    """Finds a game's names as an import finds stations, and also as our CSV escapes them."""
    written = [normalise(printable(name)) for name in names]
    places = [
        Place(name, None, (), (text, f"'{text}"), (text,)) for name, text in zip(names, written, strict=True)
    ]
    return PlaceIndex(places, what)
