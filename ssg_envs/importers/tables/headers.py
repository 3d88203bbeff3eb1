"""Finding a table's header, and the role of each column.

A *role* is what an importer calls a column, such as "station", whatever the file's header calls it.
"""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ssg_envs.core.errors import InputError
from ssg_envs.importers.tables.sheets import Sheet, sheets_of
from ssg_envs.importers.tables.sources import Source
from ssg_envs.importers.text.spelling import match_key, normalise

MAX_HEADER_LINE = 50  # Lines above the header are ignored as a title.


@dataclass(frozen=True, eq=False)
class Layout:
    """The columns of one type of table. Each role lists the other headers that it accepts, best first."""

    what: str  # Such as "a table of stations".
    required: Mapping[str, Sequence[str]]
    optional: Mapping[str, Sequence[str]] = field(default_factory=dict)
    # Recognises the headers of a series of columns, such as one per hour. At least two are then required.
    in_series: Callable[[str], bool] | None = None

    @property
    def roles(self) -> dict[str, Sequence[str]]:
        return {**self.required, **self.optional}


class Header(NamedTuple):
    """A line that may be the header of a table."""

    sheet: Sheet
    line: int
    cells: list[str]
    layout: Layout
    columns: dict[str, int]  # The column of each role found. Each column of a series has a role of its own.

    @property
    def missing(self) -> list[str]:
        """The required roles that have no column."""
        return [role for role in self.layout.required if role not in self.columns]

    @property
    def match_score(self) -> tuple[int, int, int]:
        """How much it looks like its layout's header, the required columns first."""
        return len(self.layout.required) - len(self.missing), len(self.columns), sum(map(bool, self.cells))


def possible_headers(
    source: Source, layouts: Sequence[Layout], named: Mapping[str, str], encoding: str | None
) -> Iterator[Header]:
    """Candidates for the header: each of the file's first lines, under each delimiter and each layout.

    Args:
        named: the headers that the user gave for some roles.
    """
    sheets, errors, any_line = sheets_of(source, encoding), [], False
    accepted = [_accepted_headers(layout, named) for layout in layouts]
    for sheet in sheets:
        try:
            for line, cells in itertools.islice(sheet.lines(), MAX_HEADER_LINE):
                if not (keys := _keys(cells)):
                    continue
                any_line = True
                for layout, roles in zip(layouts, accepted, strict=True):
                    if (columns := _assign_roles(cells, keys, layout, roles)) is not None:
                        yield Header(sheet, line, cells, layout, columns)
        except InputError as error:  # Good text cannot always be split at the wrong delimiter.
            errors.append(error)
    if errors and (len(errors) == len(sheets) or not any_line):
        raise errors[0]
    if not any_line:
        raise InputError("is empty", file=source)


def check_unique(header: Header, source: Source) -> None:
    """Refuse a header in which the column for some role appears twice."""
    keys = [match_key(cell) for cell in header.cells]
    for role, column in header.columns.items():
        if role in header.layout.roles and keys.count(keys[column]) > 1:
            cause = f'line {header.line}: two columns are headed "{header.cells[column]}"; rename one'
            raise InputError(cause, file=source)


def _keys(cells: list[str]) -> dict[str, int]:
    """The first column under each header, by its `match_key`."""
    return {key: column for column, cell in reversed(list(enumerate(cells))) if (key := match_key(cell))}


def _accepted_headers(layout: Layout, named: Mapping[str, str]) -> list[tuple[str, str]]:
    """Roles and their headers: first those that the user named, then the usual ones."""
    chosen = [(role, header) for role, header in named.items() if role in layout.roles]
    usual = [(role, header) for role, headers in layout.roles.items() for header in (role, *headers)]
    return [(role, match_key(header)) for role, header in chosen + usual]


def _assign_roles(
    cells: list[str], keys: dict[str, int], layout: Layout, accepted: list[tuple[str, str]]
) -> dict[str, int] | None:
    """The column for each role, with at most one role per column. None if the layout's series is missing."""
    columns: dict[str, int] = {}
    for role, key in accepted:
        if key in keys and keys[key] not in columns.values():
            columns.setdefault(role, keys[key])
    if layout.in_series is None:
        return columns
    series = [
        column for column, cell in enumerate(cells if columns else ()) if layout.in_series(normalise(cell))
    ]
    return columns | {f"column {column + 1}": column for column in series} if len(series) > 1 else None
