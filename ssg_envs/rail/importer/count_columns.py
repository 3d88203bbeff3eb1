"""Finding ridership under a header that is not a usual one, or in a table of stations."""

import functools
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from ssg_envs.core.errors import InputError
from ssg_envs.importers.notes import listed, note
from ssg_envs.importers.tables import Layout, Table, read_table
from ssg_envs.importers.tables.table import is_missing
from ssg_envs.importers.text.numerals import parse_number
from ssg_envs.importers.text.spelling import header_words, match_key
from ssg_envs.rail.importer.network_tables import CONNECTIONS, LINES, STATIONS, UNMAPPED_STATIONS
from ssg_envs.rail.importer.ridership import COUNTS, RIDERSHIP, UNCOUNTED

MIN_BUSIEST_COUNT = 50  # A column of smaller numbers is more likely to hold zones, lines or platforms.

_COUNT_WORDS = {
    "entries": {"entries", "entry", "entrances", "boardings", "boarding", "ons"},
    "exits": {"exits", "exit", "alightings", "alighting", "offs"},
    "riders": {
        *("riders", "ridership", "passengers", "passenger", "pax"),
        *("journeys", "footfall", "patronage", "taps"),
    },
}
_OTHER_WORDS = {
    *("id", "code", "index", "rank", "zone", "zip", "postcode", "year", "opened"),
    *("x", "y", "easting", "northing", "lat", "lon", "km", "m", "elevation", "percent", "pct", "change"),
}


def read_rail_tables(
    files: Iterable[tuple[Path, Sequence[Layout]]], columns: Mapping[str, str], encoding: str | None
) -> list[Table]:
    """Each file in one of its layouts. If none is ridership, that is sought in the lists of stations."""
    read = functools.partial(read_table, columns=columns, encoding=encoding)
    tables = [_read(read, path, layouts) for path, layouts in files]
    if any(table.layout in RIDERSHIP for table in tables):
        return tables
    result, named = list(tables), {match_key(header) for role, header in columns.items() if role in COUNTS}
    for table in tables:
        if table.layout not in (STATIONS, UNMAPPED_STATIONS, LINES):
            continue
        if named & set(map(match_key, table.other_columns())):
            result.append(read(table.file.path, *RIDERSHIP[1:]))
        elif not (headers := _count_headers(table)):
            continue
        elif table.layout is UNMAPPED_STATIONS or (table.layout is STATIONS and _roles_of(headers)):
            result.append(_with_counts(read, table.file.path, headers))
            if table.layout is UNMAPPED_STATIONS and not _names_the_connections(table, tables):
                result.remove(table)
        else:
            note(f"{table.file}: {_advice(headers)}.")
    return result


def _read(read: functools.partial[Table], path: Path, layouts: Sequence[Layout]) -> Table:
    """A file in one of the layouts. Failing that, ridership whose header only contains a word for it."""
    try:
        return read(path, *layouts)
    except InputError as error:
        try:
            headers = _count_headers(read(path, UNCOUNTED))
        except InputError:
            raise error from None
        if not headers or COUNTS.keys() & read.keywords["columns"]:
            raise
    return _with_counts(read, path, headers)


def _names_the_connections(listing: Table, tables: Sequence[Table]) -> bool:
    """Whether the connections give only ids, for which this table alone has the names."""
    ids = {row.get("id") for row in listing if row.get("id") != row.get("name")}
    rows = (row for table in tables if table.layout is CONNECTIONS for row in table)
    is_alone = all(table.layout is not STATIONS for table in tables)
    return is_alone and all(row.get("from") in ids and row.get("to") in ids for row in rows)


def _with_counts(read: functools.partial[Table], path: Path, headers: Sequence[str]) -> Table:
    """A file as ridership. It is an error unless these headers say which columns hold that."""
    if not (roles := _roles_of(headers)):
        raise InputError(f"{_advice(headers)}, or else delete them", file=path)
    used = listed(roles.values())
    note(f"{path}: ridership is read from {used}; name another column with --column riders=HEADER.")
    return read(path, *RIDERSHIP[1:], columns={**read.keywords["columns"], **roles})


def _advice(headers: Sequence[str]) -> str:
    return (
        f"the numbers under {listed(headers, 5)} are not read; "
        f'if they are ridership, name their column, as in --column riders="{headers[0]}"'
    )


def _count_headers(table: Table) -> list[str]:
    """The headers of the unread columns whose numbers could be counts of people."""
    headers = []
    for header, cells in table.other_columns().items():
        numbers = [max(parse_number(cell).values(), default=-1) for cell in cells if not is_missing(cell)]
        if not numbers or min(numbers) < 0 or header_words(header) & _OTHER_WORDS:
            continue
        if table.layout is UNCOUNTED or max(numbers) >= MIN_BUSIEST_COUNT:
            headers.append(header)
    return headers


def _roles_of(headers: Sequence[str]) -> dict[str, str]:
    """The header for each role of `COUNTS`, by the words in it. Empty if two headers suit one role."""
    roles: dict[str, str] = {}
    for header in headers:
        suited = [role for role, words in _COUNT_WORDS.items() if header_words(header) & words]
        role = "riders" if suited[:2] == ["entries", "exits"] else next(iter(suited), None)
        if role and roles.setdefault(role, header) != header:
            return {}
    return roles
