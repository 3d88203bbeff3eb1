"""From a file's bytes to lines of cells: encodings, delimiters and workbooks."""

import csv
import io
import itertools
from collections.abc import Callable, Iterator
from functools import partial
from typing import IO, NamedTuple

import chardet

from ssg_envs.core.errors import InputError, located
from ssg_envs.importers.notes import note
from ssg_envs.importers.tables.sources import Source
from ssg_envs.importers.tables.workbooks import Line, read_workbook

MAX_LINE_LENGTH = 10**6
SAMPLE_BYTES = 10**8  # A file's encoding is told from this much of it.

# A short table says too little to tell code pages apart, so cp1252 stands for any of them.
_ENCODINGS = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")


class Sheet(NamedTuple):
    """One way to read a file: with one delimiter, or as one sheet of a workbook."""

    lines: Callable[[], Iterator[Line]]
    delimiter: str = ","
    title: str = ""  # A workbook's sheet has one.


def sheets_of(source: Source, encoding: str | None) -> list[Sheet]:
    """The ways to read a file. `encoding` is for text that is not Unicode."""
    with source.open() as stream:
        start = stream.read(SAMPLE_BYTES)
    if start.startswith(b"PK\x03\x04") and source.member is None:
        return [Sheet(lines.__iter__, title=title or "?") for title, lines in read_workbook(source)]
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("is an old or locked Excel workbook; save it as xlsx or CSV", file=source)
    encoding = _encoding_of(source, start, encoding)
    # The delimiter is the one that gives a known header. Sniffers are misled by titles and decimal commas.
    return [Sheet(partial(_text_lines, source, encoding, delimiter), delimiter) for delimiter in ",;\t|"]


def _encoding_of(source: Source, start: bytes, legacy: str | None) -> str:
    """The encoding of a file that begins with `start`: some form of Unicode, or else `legacy` or cp1252."""
    try:
        "".encode(legacy or "utf-8")
    except (LookupError, ValueError):
        raise InputError(f'no encoding "{legacy}"; try one such as cp1252 or shift_jis') from None
    found = chardet.detect(start, max_bytes=SAMPLE_BYTES, include_encodings=_ENCODINGS, compat_names=False)[
        "encoding"
    ]
    if found in ("ascii", None):  # Text with control characters is taken for binary, and has none.
        return "utf-8"
    if found != "cp1252":
        return found
    if legacy is None:
        note(
            f"{source} is not UTF-8, so it is read as Western European (cp1252). "
            "If names look wrong, give its code page with --encoding."
        )
    return legacy or found


def _text_lines(source: Source, encoding: str, delimiter: str) -> Iterator[Line]:
    with source.open() as stream, io.TextIOWrapper(stream, encoding) as text, located(file=source):
        try:
            yield from _split(_numbered_lines(text), delimiter)
        except UnicodeError:
            cause = f"is not {encoding} text; save it as UTF-8, or give its code page with --encoding"
            raise InputError(cause) from None


def _numbered_lines(text: IO[str]) -> Iterator[tuple[int, str]]:
    """The lines with their numbers, refusing one so long that it could fill memory."""
    for number, line in enumerate(iter(partial(text.readline, MAX_LINE_LENGTH), ""), 1):
        if len(line) == MAX_LINE_LENGTH:
            raise InputError(f"line {number} has over {MAX_LINE_LENGTH:,} characters")
        yield number, line.rstrip("\r\n\x1a")  # DOS ends a file with the last of these.


def _split(lines: Iterator[tuple[int, str]], delimiter: str) -> Iterator[Line]:
    """Split lines into cells. A stray quotation mark is tolerated unless it would swallow later rows."""
    reader = partial(csv.reader, delimiter=delimiter, skipinitialspace=True)
    for number, line in lines:
        if '"' not in line:
            yield number, line.split(delimiter)
            continue
        try:
            cells = next(reader([line + "\n"]))
            if cells[-1].endswith("\n"):  # A quoted cell is still open.
                rest = (later + "\n" for _, later in lines)
                cells = next(reader(itertools.chain([line + "\n"], rest), strict=True))
        except csv.Error as error:
            cause = f"line {number}: cannot be split into cells ({error}); look for a stray quotation mark"
            raise InputError(cause) from None
        yield number, cells
