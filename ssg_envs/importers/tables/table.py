"""A table's rows, with cells read by role and errors that name the line and column."""

import itertools
import re
import reprlib
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from ssg_envs.core.errors import InputError, unknown
from ssg_envs.core.files import PathLike
from ssg_envs.core.records import MAX_MAGNITUDE
from ssg_envs.importers.notes import listed, note
from ssg_envs.importers.tables.bad_rows import BadRows
from ssg_envs.importers.tables.headers import Header, Layout, check_unique, possible_headers
from ssg_envs.importers.tables.sources import Source
from ssg_envs.importers.tables.workbooks import UNCOMPUTED, Line
from ssg_envs.importers.text.numerals import parse_number, plain_id
from ssg_envs.importers.text.spelling import match_key, normalise, note_lookalikes

TOTAL = re.compile(r"(?:grand |sub-?)?totals?:?", re.IGNORECASE)
_SAMPLE_LINES = 1000
_NO_VALUE = {"", "null", "na", "n/a", "#n/a", "-", "nan", "<na>", "none", "\\n"}  # The last is SQL's \N.


def is_missing(text: str) -> bool:
    """Whether a cell is blank, or holds a word for a missing value, such as NULL, N/A or nan."""
    return text.casefold() in _NO_VALUE


class Table:
    """Iterates over the rows below the header, afresh each time, without holding a text file in memory.

    A row that is read inside `with table.bad_rows:` is left out if it raises an `InputError`. Such rows are
    reported when the iteration ends. By default no row may be bad, and the error is raised.

    Attributes:
        ids: the roles in which 12.0 is the id 12, as a data frame writes it. Each has its exceptions.
    """

    def __init__(self, file: Source, header: Header) -> None:
        self.bad_rows = BadRows(max_fraction=0)
        self.file, self.layout = file, header.layout
        self.headers = {role: normalise(header.cells[column]) for role, column in header.columns.items()}
        self.series = [role for role in self.headers if role not in self.layout.roles]
        self.skipped: set[str] = set()
        self.ids: Mapping[str, Container[str]] = {}
        self._header = header
        self._decimal_marks: dict[str, str] = {}
        self._totals_noted = False
        self._check_computed(header.line, header.cells, range(len(header.cells)))

    def __iter__(self) -> Iterator["Row"]:
        return self._rows(line for line in self._header.sheet.lines() if not self._is_total(*line))

    def where(self, role: str, values: Container[str]) -> Iterator["Row"]:
        """The rows that have one of these values. The others are skipped without being parsed.

        Their values are kept in `skipped`.
        """

        def is_wanted(value: str) -> bool:
            if value and value not in values:
                self.skipped.add(value)
            return value in values

        return self._rows(line for value, line in self._column(role) if is_wanted(value))

    def values(self, role: str) -> set[str]:
        """The distinct values in a column, found without parsing the rows."""
        return {value for value, _ in self._column(role) if value}

    def names(self, *roles: str) -> dict[str, int]:
        """The names in these columns, numbered as they first appear."""
        names = dict.fromkeys(row.text(role) for row in self for role in roles)
        note_lookalikes(names, self.file)
        return {name: number for number, name in enumerate(names)}

    def other_columns(self) -> dict[str, list[str]]:
        """The first cells of each column that has no role, by header."""
        header = self._header
        lines = (
            cells for line, cells in header.sheet.lines() if line > header.line and cells != header.cells
        )
        sample = list(itertools.islice(lines, _SAMPLE_LINES))
        return {
            name: [normalise(cells[column]) for cells in sample if column < len(cells)]
            for column, name in enumerate(map(normalise, header.cells))
            if name and column not in header.columns.values()
        }

    def check_filled(self) -> None:
        """Refuse a table that has no rows."""
        if next(iter(self), None) is None:
            raise InputError("has no rows below its header", file=self.file)

    def _column(self, role: str) -> Iterator[tuple[str, Line]]:
        """Each line below the header, with its value in one column."""
        header, column, is_id = self._header, self._header.columns[role], role in self.ids
        for line, cells in header.sheet.lines():
            if line > header.line and column < len(cells) and cells != header.cells:
                value = normalise(cells[column])
                yield plain_id(value, self.ids[role]) if is_id else value, (line, cells)

    def _is_total(self, line: int, cells: list[str]) -> bool:
        """Whether a line has the word Total, and then nothing but numbers."""
        filled = filter(None, map(normalise, cells))
        if line <= self._header.line or not TOTAL.fullmatch(word := next(filled, "")):
            return False
        if not all(parse_number(cell) or is_missing(cell) for cell in filled):
            return False
        if not self._totals_noted:
            self._totals_noted = True
            note(f'{self.file}: line {line}: "{word}" is taken for a row of totals; such rows are left out.')
        return True

    def _rows(self, lines: Iterable[Line]) -> Iterator["Row"]:
        """The lines below the header as rows, without blank lines and repeats of the header."""
        header, width = self._header, len(self._header.cells)
        rows = 0
        for line, cells in lines:
            if line <= header.line or cells == header.cells or not (text := "".join(cells).strip()):
                continue
            if text == "```":  # It ends a table that was copied from Markdown.
                continue
            rows += 1
            if len(cells) > width and "".join(cells[width:]).strip():
                cause = f"line {line} has {len(cells)} cells, but the header has {width}"
                advice = f"quote any value with a {header.sheet.delimiter!r}"
                self.bad_rows.add(InputError(f"{cause}; {advice}", file=self.file))
                continue
            if header.sheet.title and UNCOMPUTED in cells:
                self._check_computed(line, cells, header.columns.values())
            cells, clean = cells + [""] * (width - len(cells)), str.strip if text.isascii() else normalise
            by_role = {role: clean(cells[column]) for role, column in header.columns.items()}
            if ".0" in text or "+" in text or not text.isascii():
                by_role |= {
                    role: plain_id(by_role[role], self.ids[role]) for role in self.ids.keys() & by_role
                }
            yield Row(self, line, by_role)
        self.bad_rows.report(rows)

    def _check_computed(self, line: int, cells: list[str], columns: Container[int]) -> None:
        """Refuse a formula that has no stored value, if it is in one of these columns."""
        for column, cell in enumerate(cells):
            if cell == UNCOMPUTED and column in columns:
                cause = (
                    f"line {line}, column {column + 1}: the formula has no stored value; "
                    "open the workbook in a spreadsheet program, recalculate it and save it"
                )
                raise InputError(cause, file=self.file)

    def _decimal_mark(self, row: "Row", role: str) -> str:
        """The decimal mark of a value such as 1,234, from the rest of its column or else the delimiter."""
        if role not in self._decimal_marks:
            marks = self._marks(role)
            self._decimal_marks[role] = marks.pop() if len(marks) == 1 else self._usual_mark(row, role)
        return self._decimal_marks[role]

    def _marks(self, *roles: str) -> set[str]:
        """The decimal marks of those numbers in some columns that can be read in only one way."""
        numbers = (parse_number(row.get(role)) for row in self for role in roles)
        return {next(iter(found)) for found in numbers if len(found) == 1}

    def _usual_mark(self, row: "Row", role: str) -> str:
        """The decimal mark that usually goes with the delimiter. Any doubt left is an error."""
        text, delimiter = row.get(role), self._header.sheet.delimiter
        if "." in text and delimiter != ";" and self._marks(*self.headers) != {","}:
            return "."
        found = parse_number(text)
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
        return not is_missing(self.get(role))

    def value(self, role: str) -> str:
        """The cell's text, or "" if it holds no value."""
        return self.get(role) if self.has(role) else ""

    def name(self, role: str, default: str | None = None) -> str:
        """The cell's text on one line, with single spaces. Without a default, it may not be empty."""
        return " ".join((self.text(role) if default is None else self.get(role) or default).split())

    def text(self, role: str) -> str:
        """The cell's text, which may not be empty."""
        if not (text := self.get(role)):
            raise self.error(role, "is empty; fill it in, or delete the row")
        return text

    def number(self, role: str, low: float = -MAX_MAGNITUDE, high: float = MAX_MAGNITUDE) -> float:
        """The cell's number, which must be from `low` to `high`."""
        if not (found := parse_number(self.text(role))):
            raise self.error(role, "is not a number; write one such as 12.5")
        values = {value for value in found.values() if low <= value <= high}
        if len(values) > 1:
            return found[self.table._decimal_mark(self, role)]
        if not values:
            raise self.error(role, f"must be from {low:g} to {high:g}")
        return values.pop()

    def whole(self, role: str, low: int = 0, high: int = 2**31) -> int:
        """The cell's whole number, which must be from `low` to `high`."""
        text = self.get(role)
        number = int(text) if text.isdecimal() and len(text) < 18 else self.number(role)
        if number % 1 or not low <= number <= high:
            raise self.error(role, f"must be a whole number from {low} to {high}")
        return int(number)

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
        columns: the headers that the user gave for some roles. They may be meant for another
            table, so call `check_columns` once all are read.
        encoding: the code page of text that is not Unicode.
    """
    source = file if isinstance(file, Source) else Source(Path(file))
    best = None
    for header in (headers := possible_headers(source, layouts, columns or {}, encoding)):
        if not header.missing:
            check_unique(header, source)
            if header.sheet.title:
                _note_other_sheets(header, headers, source)
            return Table(source, header)
        if best is None or header.match_score > best.match_score:
            best = header
    assert best is not None
    role, found = best.missing[0], reprlib.Repr()
    found.maxlist = 20
    raise InputError(
        f'line {best.line}: {best.layout.what} needs a column "{(columns or {}).get(role, role)}", '
        f"but the headers are {found.repr(best.cells)}"
        + ("" if isinstance(file, Source) else f"; name it with --column {role}=HEADER"),
        file=source,
    )


def _note_other_sheets(chosen: Header, later: Iterable[Header], source: Source) -> None:
    """Say which sheet is read, if others could have been."""
    titles = dict.fromkeys(each.sheet.title for each in later if not each.missing)
    if others := [title for title in titles if title != chosen.sheet.title]:
        note(
            f'{source}: only the sheet "{chosen.sheet.title}" is read, and not {listed(others, 5)}. '
            "To read another, move it to the front or save it as a file of its own."
        )


def read_sole_table(
    sources: Sequence[Path], *layouts: Layout, columns: Mapping[str, str] | None, encoding: str | None
) -> Table:
    """Read the table of a kind of game that takes exactly one source."""
    if len(sources) > 1:
        cause = f"is a second file, and this game is read from {layouts[0].what} alone"
        raise InputError(cause, file=sources[1])
    table = read_table(sources[0], *layouts, columns=columns, encoding=encoding)
    check_columns(columns, [table])
    table.check_filled()
    return table


def only_table(tables: Sequence[Table], *layouts: Layout, advice: str = "give one") -> Table | None:
    """The table in any of these layouts, if there is one. There may not be two, and it may not be empty."""
    found = [table for table in tables if table.layout in layouts]
    if len(found) > 1:
        raise InputError(f"is {layouts[0].what}, and so is {found[0].file}; {advice}", file=found[1].file)
    if not found:
        return None
    found[0].check_filled()
    return found[0]


def check_columns(columns: Mapping[str, str] | None, tables: Sequence[Table]) -> None:
    """Refuse a named column that none of the tables has."""
    for role, header in (columns or {}).items():
        with_role = [table for table in tables if role in table.layout.roles]
        if not with_role:
            roles = [role for table in tables for role in table.layout.roles]
            raise InputError(f"--column: the tables given have {unknown('role', role, roles).cause}")
        if all(match_key(table.headers.get(role, "")) != match_key(header) for table in with_role):
            raise InputError(
                unknown("column", header, with_role[0]._header.cells).cause, file=with_role[0].file
            )
