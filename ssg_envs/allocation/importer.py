"""Allocation games from a table of targets and payoffs."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated

from pydantic import Field

from ssg_envs.allocation.game import AllocationGame
from ssg_envs.assignment.game import MOST_RESOURCES
from ssg_envs.assignment.tables import PAYOFF_LAYOUTS, read_targets
from ssg_envs.errors import InputError
from ssg_envs.importers.tables import read_sole_table
from ssg_envs.kinds import Importer
from ssg_envs.records import Whole, checked


@checked
def build(
    sources: Sequence[Path],
    *,
    units: Annotated[Whole, Field(le=MOST_RESOURCES)] | None = None,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
) -> AllocationGame:
    """A game with one target for each row."""
    table = read_sole_table(sources, *PAYOFF_LAYOUTS, columns=columns, encoding=encoding)
    if units is None:
        raise InputError("say how many resources there are, with --units")
    targets, payoffs = read_targets(table)
    return AllocationGame(targets=targets, resources=units, payoffs=payoffs)


IMPORTER = Importer("a table of targets and payoffs", build, PAYOFF_LAYOUTS, one_table=True)
