"""Reading a rail roster back, as each day's coverage. What a unit may do comes from the game's tables.

A table that says only where units are is a record: its delays and call-outs have happened, so none is added
(`routes`). One with the column `situation` is a plan: they are still to come, and the units follow its
instructions for them (`plans`).
"""

import functools
from collections.abc import Iterator

from ssg_envs.core.arrays import FloatArray
from ssg_envs.importers.notes import note
from ssg_envs.importers.tables.sources import Source
from ssg_envs.rail import RailGame
from ssg_solvers.rail.roster.step_rows import AS_PLANNED
from ssg_solvers.rail.roster_reading.entries import EntryError, Roster
from ssg_solvers.rail.roster_reading.plans import PlanReader
from ssg_solvers.rail.roster_reading.routes import RouteFinder

MAX_CACHED_DAYS = 1000  # A roster repeats its strategy's patrols, which are seldom more.


def read_days(game: RailGame, file: Source) -> Iterator[FloatArray]:
    """Each day's coverage, as (station, step)."""
    roster = Roster(game, file)
    if "situation" in roster.table.headers:
        coverage = PlanReader(roster).coverage
    else:
        coverage = RouteFinder(roster).coverage
        if game.delay or game.events:
            note(
                "The table is taken as a record of where units were, so no delay or call-out is added. "
                f'If it is a plan, add a column "situation" that says "{AS_PLANNED}".'
            )
    cached = functools.lru_cache(MAX_CACHED_DAYS)(coverage)
    for lines in roster.days:
        try:
            yield cached(roster.by_unit(lines))
        except EntryError as error:
            entry, role, cause = error.args
            raise entry.row._replace(line=lines[entry]).error(role, cause) from None
