"""Reading a port game's roster back. Its activities are all that count; the travel between is checked."""

from collections.abc import Iterator

from ssg_envs.core.arrays import FloatArray
from ssg_envs.core.errors import InputError
from ssg_envs.importers.tables import Layout, Row, read_table
from ssg_envs.importers.tables.sources import Source
from ssg_envs.importers.text.clock import seconds_of
from ssg_envs.port import PortGame
from ssg_solvers.evaluation.roster_days import DATE, DAY, name_index, rows_by_day
from ssg_solvers.port.patrol import Patrol

ROSTER = Layout("a roster", DAY | {"unit": ("boat",), "time": (), "place": ("site",), "activity": ()}, DATE)
_NO_ACTIVITY = ("wait", "go to ", "end of patrol")


def read_days(game: PortGame, file: Source) -> Iterator[FloatArray]:
    """Each day's coverage, as (target,)."""
    boats, sites = name_index([boat.name for boat in game.boats], "boat"), name_index(game.targets, "site")
    activities = name_index([activity.name for activity in game.activities], "activity name")
    ticks = {seconds_of(game.clock(tick)): tick for tick in reversed(range(game.fleet.horizon + 1))}

    def start_of(row: Row) -> int:
        if (tick := ticks.get(seconds_of(row.text("time")))) is None:
            raise row.error("time", f"is not a tick of the patrol, such as {game.clock(1)}")
        return tick

    def visit(row: Row) -> tuple[str, str, int]:
        site, activity = game.targets[sites.require(row, "place")], activities.require(row, "activity")
        return site, game.activities[activity].name, start_of(row) + int(game.fleet.duration[activity])

    for rows in rows_by_day(read_table(file, ROSTER)):
        by_boat: list[list[Row]] = [[] for _ in game.boats]
        for row in sorted(rows, key=start_of):
            if activities.matches(text := row.get("activity")) or not text.startswith(_NO_ACTIVITY):
                by_boat[boats.require(row, "unit")].append(row)
        routes = [list(map(visit, own)) for own in by_boat]
        try:
            patrol = Patrol.along(game, routes)
        except InputError as error:
            _, boat, position = error.place
            raise by_boat[int(boat)][int(position)].error("activity", error.cause) from None
        yield patrol.coverage()
