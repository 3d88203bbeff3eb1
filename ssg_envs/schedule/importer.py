"""Schedule games from tables of payoffs, schedules and resource types."""

import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Annotated

from pydantic import Field

from ssg_envs.assignment.game import MAX_RESOURCES
from ssg_envs.assignment.importer import PAYOFF_LAYOUTS, PAYOFFS, TARGET_HEADERS, read_targets
from ssg_envs.core.errors import InputError, unknown
from ssg_envs.core.records import Whole, checked
from ssg_envs.importers.importer import Importer
from ssg_envs.importers.notes import listed, note
from ssg_envs.importers.tables import Layout, Row, Table, check_columns, only_table, read_table
from ssg_envs.importers.text.numerals import plain_id
from ssg_envs.schedule.game import ResourceType, ScheduleGame

_SCHEDULE = ("schedules", "schedule_name", "schedule_id", "tour", "pairing")
_TYPE = ("resource_type", "office", "base")
SCHEDULES = Layout(
    "a table of schedules",
    {"schedule": _SCHEDULE, "target": ("targets", "flights", *TARGET_HEADERS)},
    {"type": (*_TYPE, "types", "offices")},
)
TYPES = Layout(
    "a table of resource types",
    {"type": (*_TYPE, "name"), "count": ("resources", "units", "marshals")},
    {"schedule": _SCHEDULE},
)
LAYOUTS = (PAYOFFS, TYPES, SCHEDULES, *PAYOFF_LAYOUTS[1:])

NameSet = dict[str, None]  # A set that keeps its order.


@checked
def build(
    sources: Sequence[Path],
    *,
    units: Annotated[Whole, Field(le=MAX_RESOURCES)] | None = None,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
) -> ScheduleGame:
    """A game from a table of payoffs, one of schedules, and either one of resource types or `units`."""
    tables = [read_table(source, *LAYOUTS, columns=columns, encoding=encoding) for source in sources]
    check_columns(columns, tables)
    payoff_table = only_table(tables, *PAYOFF_LAYOUTS)
    schedule_table, type_table = only_table(tables, SCHEDULES), only_table(tables, TYPES)
    if payoff_table is None or schedule_table is None:
        raise InputError(f"a schedule game needs {(PAYOFFS if payoff_table is None else SCHEDULES).what} too")
    if (type_table is None) == (units is None):
        raise InputError(f"say how many resources there are, either with --units or in {TYPES.what}")
    targets, payoffs = read_targets(payoff_table)
    known: NameSet = dict.fromkeys(targets)
    schedules: dict[str, NameSet] = {name: {} for name in schedule_table.names("schedule")}
    for row in schedule_table:
        schedules[row.text("schedule")].update(_names_in_cell(row, "target", known))
    if type_table is not None:
        types = _read_types(type_table, schedule_table, schedules)
    else:
        types = (ResourceType(name="unit", count=units or 0, schedules=tuple(schedules)),)
        if (header := schedule_table.headers.get("type")) is not None:
            note(f'With --units, any unit may take any schedule; "{header}" is ignored.')
    reached = {t for type_ in types if type_.count for name in type_.schedules for t in schedules[name]}
    if unreachable := [target for target in targets if target not in reached]:
        note(f"No resource can cover these targets: {listed(unreachable, 10)}.")
    return ScheduleGame(
        targets=targets,
        schedules={name: tuple(members) for name, members in schedules.items()},
        resource_types=types,
        payoffs=payoffs,
    )


def _names_in_cell(row: Row, role: str, known: Collection[str]) -> NameSet:
    """The known name in a cell, or the several that it lists."""
    text = row.text(role)
    parts = [text] if text in known else re.split("[;|]" if re.search("[;|]", text) else ",", text)
    names = dict.fromkeys(plain_id(part, known) for part in map(str.strip, parts) if part)
    for name in names or [text]:
        if name not in known:
            raise row.error(role, f"is not in the other tables: {unknown(role, name, known).cause}")
    return names


def _read_types(
    type_table: Table, schedule_table: Table, schedules: Collection[str]
) -> tuple[ResourceType, ...]:
    """The resource types. Either table may list the schedules that a type may take; by default, all."""
    counts: dict[str, int] = {}
    allowed: dict[str, NameSet] = {}
    for row in type_table:
        name, count = row.text("type"), row.whole("count", high=MAX_RESOURCES)
        if name in counts and "schedule" not in type_table.headers:
            raise row.error("type", "is listed twice; give each type one row")
        if counts.setdefault(name, count) != count:
            raise row.error("count", f'differs from the {counts[name]} given for "{name}" above')
        allowed.setdefault(name, {}).update(
            _names_in_cell(row, "schedule", schedules) if row.get("schedule") else {}
        )
    for row in schedule_table:
        for name in _names_in_cell(row, "type", counts) if row.get("type") else ():
            allowed[name][row.text("schedule")] = None
    if not any(allowed.values()):
        note("No table says which schedules are open to which type, so all are open to all.")
        allowed = dict.fromkeys(counts, dict.fromkeys(schedules))
    taken = set().union(*allowed.values())
    if unused := [name for name in schedules if name not in taken]:
        note(f"These schedules are open to no type: {listed(unused, 10)}.")
    return tuple(
        ResourceType(name=name, count=counts[name], schedules=tuple(allowed[name])) for name in counts
    )


IMPORTER = Importer("tables of payoffs and schedules", build, LAYOUTS)
