"""Rows as CSV that a spreadsheet opens safely: rosters, and the results of sweeps."""

import csv
import io
from collections.abc import Mapping, Sequence

from ssg_envs.core.text import printable

FORMULA_STARTS = ("=", "+", "-", "@")

Rows = Sequence[Mapping[str, object]]


def csv_text(rows: Rows) -> str:
    """A table with a column for every key that any row has."""
    # A roster in which no resource is ever used has no rows, and keeps its first heading.
    headings = list(dict.fromkeys(key for row in rows for key in row)) or ["day"]
    stream = io.StringIO()
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(map(_inert, headings))
    writer.writerows([_inert(row.get(key)) for key in headings] for row in rows)
    return stream.getvalue()


def csv_bytes(rows: Rows) -> bytes:
    """The content of a CSV file. The byte-order mark is what makes Excel read the names as UTF-8."""
    text = csv_text(rows)
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def _inert(cell: object) -> object:
    """An apostrophe keeps a spreadsheet from running a name as a formula."""
    if not isinstance(cell, str):
        return cell
    text = printable(cell)
    return f"'{text}" if text.lstrip().startswith(FORMULA_STARTS) else text
