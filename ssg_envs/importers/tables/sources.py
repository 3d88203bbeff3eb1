"""Files on disk or inside a zip, with their size checked before they are read."""

import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from ssg_envs.core.errors import InputError

MAX_BYTES = 16 * 10**9  # The limit on one table. A whole country's stop times are a few gigabytes.
MAX_COMPRESSION_RATIO = 200  # Real tables unpack to about 20 times their packed size.
SMALL_BYTES = 10**7  # A smaller file may have any compression ratio.

_ZIP_ERRORS = (
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    EOFError,
    NotImplementedError,
    UnicodeDecodeError,
)


@dataclass(frozen=True)
class Source:
    """A file that can be read any number of times."""

    path: Path
    member: str | None = None  # Its name inside the zip at `path`.

    def __str__(self) -> str:
        return str(self.path) if self.member is None else f"{self.path}/{self.member}"

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """The file's bytes as a stream. Any failure to read them is an `InputError`."""
        if self.member is None:
            with _reading(self), self.path.open("rb") as stream:
                if not stream.seekable():
                    raise InputError("is a pipe; save it as a file first", file=self)
                _check_size(self.path.stat().st_size, MAX_BYTES, self)
                yield stream
            return
        with open_zip(self.path) as archive:
            entry = archive.getinfo(self.member)
            check_unpacking([entry], MAX_BYTES, self)
            with archive.open(entry) as stream:
                yield stream


@contextmanager
def _reading(file: object) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror or error}", file=file) from None


@contextmanager
def open_zip(path: Path) -> Iterator[zipfile.ZipFile]:
    """Open a zip. Damage found while it is open is an `InputError`."""
    try:
        with _reading(path), zipfile.ZipFile(path) as archive:
            yield archive
    except _ZIP_ERRORS as error:
        raise InputError(f"is damaged, cut off or not a zip ({error}); fetch it again", file=path) from None


def check_unpacking(entries: list[zipfile.ZipInfo], max_bytes: int, file: object) -> None:
    """Refuse encrypted entries and zip bombs. `zipfile` never yields more than an entry's declared size."""
    if any(entry.flag_bits & 1 for entry in entries):
        raise InputError("is locked by a password; unpack it first", file=file)
    packed, size = sum(entry.compress_size for entry in entries), sum(entry.file_size for entry in entries)
    _check_size(size, max_bytes, file)
    if size > max(SMALL_BYTES, MAX_COMPRESSION_RATIO * packed):
        cause = f"expands from {packed:,} to {size:,} bytes, over {MAX_COMPRESSION_RATIO} times"
        raise InputError(f"{cause}; if you trust it, unpack it first", file=file)


def _check_size(size: int, max_bytes: int, file: object) -> None:
    if size > max_bytes:
        raise InputError(f"holds {size:,} bytes, and the limit is {max_bytes:,}", file=file)
