"""The one reader of tables: CSV as people save it, and xlsx."""

import contextlib
import itertools
import reprlib
import unicodedata
import warnings
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from ssg_envs.errors import InputError, unknown
from ssg_envs.files import PathLike
from ssg_envs.importers.notes import note
from ssg_envs.importers.numerals import readings
from ssg_envs.importers.sheets import Sheet, sheets_of
from ssg_envs.importers.sources import Source
from ssg_envs.records import LARGEST

HEADER_WITHIN = 50  # Lines. Whatever stands above the header is a title.
_NO_VALUE = {"", "null", "na", "n/a", "#n/a", "-"}


@dataclass(frozen=True)
class Layout:
    """A sort of table. Each role lists its column's usual headers, best first, apart from its own name."""

    what: str  # Such as "a table of stations".
    required: Mapping[str, Sequence[str]]
    optional: Mapping[str, Sequence[str]] = field(default_factory=dict)

    @property
    def roles(self) -> dict[str, Sequence[str]]:
        return {**self.required, **self.optional}


def plain(text: str) -> str:
    """Text without case, accents, spaces or punctuation, for comparing headers and names."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    # Other marks than Latin accents are kept: in many scripts they are the vowels.
    return "".join(
        c for c in letters if unicodedata.category(c)[0] in "LNM" and not "\u0300" <= c <= "\u036f"
    )


class _Header(NamedTuple):
    """A line that may be the header of a table."""

    sheet: Sheet
    line: int
    cells: list[str]
    layout: Layout
    places: dict[str, int]  # The column of each role found.

    @property
    def missing(self) -> list[str]:
        return [role for role in self.layout.required if role not in self.places]


class Table:
    """Iterates over the rows below the header, afresh each time, without holding a text file in memory."""

    def __init__(self, file: Source, header: _Header) -> None:
        self.file, self.layout = file, header.layout
        self.headers = {role: header.cells[place].strip() for role, place in header.places.items()}
        self._header = header
        self._decimal_marks: dict[str, str] = {}

    def __iter__(self) -> Iterator["Row"]:
        return self._rows(self._header.sheet.lines())

    def where(self, role: str, values: Container[str]) -> Iterator["Row"]:
        """The rows that have one of these values. It passes quickly over the others."""
        place, lines = self._header.places[role], self._header.sheet.lines()
        return self._rows(line for line in lines if place < len(line[1]) and line[1][place].strip() in values)

    def _rows(self, lines: Iterable[tuple[int, list[str]]]) -> Iterator["Row"]:
        header, width = self._header, len(self._header.cells)
        for line, cells in lines:
            if line <= header.line or cells == header.cells or not "".join(cells).strip():
                continue
            if len(cells) > width and "".join(cells[width:]).strip():
                cause = f"line {line} has {len(cells)} cells, but the header has {width}"
                raise InputError(
                    f"{cause}; quote any value with a {header.sheet.delimiter!r}", file=self.file
                )
            cells = cells + [""] * (width - len(cells))
            yield Row(self, line, {role: cells[place].strip() for role, place in header.places.items()})

    def _decimal_mark(self, row: "Row", role: str) -> str:
        """Settle a value such as 1,234 by the rest of its column, or else by the file's delimiter."""
        if role not in self._decimal_marks:
            marks = {next(iter(found)) for other in self if len(found := readings(other.get(role))) == 1}
            self._decimal_marks[role] = marks.pop() if len(marks) == 1 else self._usual_mark(row, role)
        return self._decimal_marks[role]

    def _usual_mark(self, row: "Row", role: str) -> str:
        text, delimiter = row.get(role), self._header.sheet.delimiter
        if "." in text and delimiter != ";":
            return "."
        found = readings(text)
        if "." in text or delimiter not in ",;":
            doubt = f"may be {found['.']:g} or {found[',']:g}"
            raise row.error(role, f"{doubt}; drop the thousands separators, or add a 0 to the decimals")
        mark = "," if delimiter == ";" else "."
        note(str(row.error(role, f"is read as {found[mark]:g}, and others like it in the same way.")))
        return mark


class Row(NamedTuple):
    """A line of a table. Its cells are asked for by role."""

    table: Table
    line: int
    cells: dict[str, str]

    def get(self, role: str) -> str:
        """The cell's text, which is empty if the table has no such column."""
        return self.cells.get(role, "")

    def has(self, role: str) -> bool:
        """Whether the cell holds a value, rather than nothing, NULL or N/A."""
        return self.get(role).casefold() not in _NO_VALUE

    def text(self, role: str) -> str:
        """The cell's text, which may not be empty."""
        if not (text := self.get(role)):
            raise self.error(role, "is empty; fill it in, or delete the row")
        return text

    def number(self, role: str, low: float = -LARGEST, high: float = LARGEST) -> float:
        if not (found := readings(self.text(role))):
            raise self.error(role, "is not a number; write one such as 12.5")
        values = {value for value in found.values() if low <= value <= high}
        if len(values) > 1:
            return found[self.table._decimal_mark(self, role)]
        if not values:
            raise self.error(role, f"must be from {low:g} to {high:g}")
        return values.pop()

    def error(self, role: str, cause: str) -> InputError:
        """An error that reads `file: line 7, column "Riders": "many" <cause>`."""
        text = self.get(role)
        value = f'"{text if len(text) <= 60 else text[:57] + "..."}" ' if text else ""
        place = f'line {self.line}, column "{self.table.headers.get(role, role)}"'
        return InputError(f"{place}: {value}{cause}", file=self.table.file)


def read_table(
    file: PathLike | Source,
    *layouts: Layout,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
) -> Table:
    """Find a file's header, and with it the first of the layouts that it fits.

    Args:
        columns: The headers of roles, where they are not the usual ones. They may be meant for another
            table, so call `check_columns` once all are read.
        encoding: The code page of text that is not Unicode.
    """
    source = file if isinstance(file, Source) else Source(Path(file))
    nearest = None
    for header in _possible_headers(sheets_of(source, encoding), layouts, columns or {}):
        if not header.missing:
            _check_unique(header, source)
            return Table(source, header)
        nearest = max(nearest or header, header, key=_nearness)
    if nearest is None:
        raise InputError("is empty", file=source)
    role, found = nearest.missing[0], reprlib.Repr()
    found.maxlist = 20
    raise InputError(
        f'line {nearest.line}: {nearest.layout.what} needs a column "{(columns or {}).get(role, role)}", '
        f"but the headers are {found.repr(nearest.cells)}"
        + ("" if isinstance(file, Source) else f"; name it with --column {role}=HEADER"),
        file=source,
    )


def read_sole_table(
    sources: Sequence[Path], layout: Layout, columns: Mapping[str, str] | None, encoding: str | None
) -> Table:
    """For the kinds of game that are read from one table."""
    if len(sources) > 1:
        raise InputError(f"is a second file, and this game is read from {layout.what} alone", file=sources[1])
    table = read_table(sources[0], layout, columns=columns, encoding=encoding)
    check_columns(columns, [table])
    if next(iter(table), None) is None:
        raise InputError("has no rows below its header", file=sources[0])
    return table


def is_sole_table(layout: Layout, sources: Sequence[Path], options: Mapping[str, Any]) -> bool:
    """Whether the sources are one table with the layout's required columns."""
    with warnings.catch_warnings(action="ignore"), contextlib.suppress(InputError):
        read_table(sources[0], layout, columns=options.get("columns"), encoding=options.get("encoding"))
        return len(sources) == 1
    return False


def check_columns(columns: Mapping[str, str] | None, tables: Sequence[Table]) -> None:
    """Refuse a named column that none of the tables has."""
    for role, header in (columns or {}).items():
        takers = [table for table in tables if role in table.layout.roles]
        if not takers:
            roles = [role for table in tables for role in table.layout.roles]
            raise InputError(f"--column: the tables given have {unknown('role', role, roles).cause}")
        if all(plain(table.headers.get(role, "")) != plain(header) for table in takers):
            raise InputError(unknown("column", header, takers[0]._header.cells).cause, file=takers[0].file)


def _possible_headers(
    sheets: Sequence[Sheet], layouts: Sequence[Layout], columns: Mapping[str, str]
) -> Iterator[_Header]:
    faults, any_line = [], False
    for sheet in sheets:
        try:
            for line, cells in itertools.islice(sheet.lines(), HEADER_WITHIN):
                if any(keys := [plain(cell) for cell in cells]):
                    any_line = True
                    for layout in layouts:
                        yield _Header(sheet, line, cells, layout, _places(keys, layout, columns))
        except InputError as fault:  # Good text cannot always be split at the wrong delimiter.
            faults.append(fault)
    if faults and (len(faults) == len(sheets) or not any_line):
        raise faults[0]


def _places(keys: list[str], layout: Layout, columns: Mapping[str, str]) -> dict[str, int]:
    """Each column takes one role: first those that the user named, then the usual ones."""
    named = [(role, header) for role, header in columns.items() if role in layout.roles]
    usual = [(role, header) for role, headers in layout.roles.items() for header in (role, *headers)]
    places: dict[str, int] = {}
    for role, header in named + usual:
        with contextlib.suppress(ValueError):
            if (place := keys.index(plain(header))) not in places.values():
                places.setdefault(role, place)
    return places


def _nearness(header: _Header) -> tuple[int, int, int]:
    filled = sum(map(bool, header.cells))
    return len(header.layout.required) - len(header.missing), len(header.places), filled


def _check_unique(header: _Header, source: Source) -> None:
    keys = [plain(cell) for cell in header.cells]
    for place in header.places.values():
        if keys.count(keys[place]) > 1:
            cause = f'line {header.line}: two columns are headed "{header.cells[place]}"; rename one'
            raise InputError(cause, file=source)
