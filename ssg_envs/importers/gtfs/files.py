"""Finding a feed's tables, in a zip or a folder, at any depth."""

import functools
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path, PurePosixPath

from ssg_envs.core.errors import InputError
from ssg_envs.core.files import exists
from ssg_envs.importers.notes import listed
from ssg_envs.importers.tables import Layout, Row, Table, read_table
from ssg_envs.importers.tables.bad_rows import BadRows
from ssg_envs.importers.tables.sources import Source, open_zip
from ssg_envs.importers.text.numerals import plain_id, twin_ids

MAX_BAD_FRACTION = 0.5  # At most this share of a table's rows may be bad.
_DISPENSABLE = ("frequencies.txt", "transfers.txt")  # Any number of their rows may be bad.
_LISTINGS = {"route_id": "routes.txt", "trip_id": "trips.txt", "stop_id": "stops.txt"}
_ID_ROLES = {  # The kind of id in each column that holds one.
    **{role: role for role in (*_LISTINGS, "service_id")},
    **dict.fromkeys(("parent_station", "from_stop_id", "to_stop_id"), "stop_id"),
}


def is_feed(path: Path) -> bool:
    """Whether a source is meant as a feed rather than a table. A workbook is a zip too."""
    if path.is_dir() or path.suffix.lower() == ".zip":
        return True
    if not (path.is_file() and zipfile.is_zipfile(path)):
        return False
    with open_zip(path) as archive:
        return "[Content_Types].xml" not in archive.namelist()


class FeedFiles:
    """The tables in the same folder as a feed's stop_times.txt."""

    def __init__(self, path: Path, encoding: str | None) -> None:
        self.path, self._encoding = path, encoding
        files = _contents(path)
        folders = sorted(name.parent for name in files if name.name.lower() == "stop_times.txt")
        if not folders:
            hint = "; unpack it, and name the zip inside" if any(n.suffix == ".zip" for n in files) else ""
            raise InputError(f"is not a GTFS feed: it has no stop_times.txt{hint}", file=path)
        if len(folders) > 1 and folders[0].parts:
            raise InputError(f"holds several feeds, in {listed(map(str, folders), 5)}; name one", file=path)
        self._sources = {name.name.lower(): file for name, file in files.items() if name.parent == folders[0]}
        self._written = functools.cache(self._read_column)

    def table(self, name: str, required: Sequence[str], optional: Mapping[str, Sequence[str]] = {}) -> Table:
        """A table that the feed must have, with these required and optional columns.

        Read each row inside `with row.table.bad_rows:`, so that a bad one is left out with a note.
        """
        if name not in self._sources:
            raise InputError(f"has no {name}, which a GTFS feed needs", file=self.path)
        layout = Layout(name, dict.fromkeys(required, ()), optional)
        table = read_table(self._sources[name], layout, encoding=self._encoding)
        table.ids = {role: self._twins(_ID_ROLES[role]) for role in table.headers if role in _ID_ROLES}
        table.bad_rows = BadRows(1 if name in _DISPENSABLE else MAX_BAD_FRACTION)
        return table

    def rows_if_any(
        self, name: str, required: Sequence[str], optional: Mapping[str, Sequence[str]] = {}
    ) -> Iterator[Row]:
        """The rows of a table that a feed may leave out, or leave empty."""
        return iter(self.table(name, required, optional) if self._is_filled(name) else ())

    def ids(self, kind: str) -> set[str]:
        """Every route_id, trip_id or stop_id that the feed lists, as its tables give them."""
        twins = self._twins(kind)
        return {plain_id(id_, twins) for id_ in self._written(_LISTINGS[kind], kind)}

    def _twins(self, kind: str) -> set[str]:
        """The ids, such as 1 and 1.0, that the feed tells apart. Any other 1.0 is a data frame's 1."""
        if kind in _LISTINGS:
            return twin_ids(self._written(_LISTINGS[kind], kind))
        weekly, dated, used = (
            self._written(f"{name}.txt", kind) for name in ("calendar", "calendar_dates", "trips")
        )
        return twin_ids(weekly) | twin_ids(dated) | twin_ids(used & (weekly | dated))

    def _read_column(self, name: str, role: str) -> set[str]:
        if not self._is_filled(name):
            return set()
        return read_table(self._sources[name], Layout(name, {role: ()}), encoding=self._encoding).values(role)

    def _is_filled(self, name: str) -> bool:
        if name not in self._sources:
            return False
        with self._sources[name].open() as stream:
            return bool(stream.read(1024).strip(b"\xef\xbb\xbf\xff\xfe\0 \r\n"))


def _contents(path: Path) -> dict[PurePosixPath, Source]:
    if path.is_dir():
        exists(path / "stop_times.txt")  # Refuses a folder that cannot be entered, which would look empty.
        return {PurePosixPath(file.relative_to(path).as_posix()): Source(file) for file in path.rglob("*.*")}
    with open_zip(path) as archive:
        return {PurePosixPath(name.replace("\\", "/")): Source(path, name) for name in archive.namelist()}
