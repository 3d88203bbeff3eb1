"""Reading an allocation game's roster back: a row for each day and guarded target."""

from collections.abc import Iterator

import numpy as np

from ssg_envs.allocation import AllocationGame
from ssg_envs.core.arrays import FloatArray
from ssg_envs.importers.tables import Layout, read_table
from ssg_envs.importers.tables.sources import Source
from ssg_solvers.evaluation.roster_days import DATE, DAY, name_index, rows_by_day

ROSTER = Layout("a roster", DAY | {"target": ("site", "place")}, DATE)


def read_days(game: AllocationGame, file: Source) -> Iterator[FloatArray]:
    """Each day's coverage, as (target,). A row with no target is an idle resource."""
    targets = name_index(game.targets, "target")
    for rows in rows_by_day(read_table(file, ROSTER)):
        busy = [row for row in rows if row.get("target")]
        if len(busy) > game.resources:
            raise busy[game.resources].error("target", f"needs more than the {game.resources} resources")
        coverage = np.zeros(len(game.targets))
        coverage[[targets.require(row, "target") for row in busy]] = 1
        yield coverage
