"""Allocation games from a table of targets and payoffs."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from ssg_envs.allocation.game import AllocationGame
from ssg_envs.assignment.game import MOST_RESOURCES
from ssg_envs.assignment.tables import PAYOFFS, SOME_PAYOFFS, VALUES, holds_payoffs, read_targets
from ssg_envs.errors import InputError
from ssg_envs.importers.tables import check_columns, read_table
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
    if len(sources) > 1:
        raise InputError("is a second table, and an allocation is read from one", file=sources[1])
    table = read_table(sources[0], PAYOFFS, VALUES, *SOME_PAYOFFS, columns=columns, encoding=encoding)
    check_columns(columns, [table])
    if units is None:
        raise InputError("say how many resources there are, with --units")
    targets, payoffs = read_targets(table)
    return AllocationGame(targets=targets, resources=units, payoffs=payoffs)


def _recognises(sources: Sequence[Path], options: Mapping[str, Any]) -> bool:
    return len(sources) == 1 and holds_payoffs(sources[0], options)


IMPORTER = Importer("a table of targets and payoffs", _recognises, build, reads_headers=True)
