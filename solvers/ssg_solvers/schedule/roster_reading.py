"""Reading a schedule game's roster back: a row for each day and resource."""

from collections import defaultdict
from collections.abc import Iterator

from ssg_envs.core.arrays import FloatArray
from ssg_envs.core.errors import located
from ssg_envs.importers.tables import Layout, read_table
from ssg_envs.importers.tables.sources import Source
from ssg_envs.schedule import ScheduleGame
from ssg_solvers.evaluation.roster_days import DATE, DAY, name_index, rows_by_day
from ssg_solvers.schedule.assignment import Assignment

ROSTER = Layout("a roster", DAY | {"type": ("office",), "schedule": ()}, DATE)


def read_days(game: ScheduleGame, file: Source) -> Iterator[FloatArray]:
    """Each day's coverage, as (target,). A row with no schedule is an idle resource."""
    type_names = [each.name for each in game.resource_types]
    types, schedules = name_index(type_names, "resource type"), name_index(game.schedule_names, "schedule")
    for rows in rows_by_day(read_table(file, ROSTER)):
        taken = defaultdict(list)
        for row in (row for row in rows if row.get("schedule")):
            schedule = game.schedule_names[schedules.require(row, "schedule")]
            taken[type_names[types.require(row, "type")]].append(schedule)
        with located(file=f"{file}: the day that begins at line {rows[0].line}"):
            assignment = Assignment(game, taken)
        yield assignment.coverage()
