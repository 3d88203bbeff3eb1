"""Reading JSON with clear errors, and writing files atomically."""

import json
import os
import secrets
import shutil
import stat
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from ssg_envs.core.errors import InputError, located

PathLike = str | os.PathLike[str]

STILLS = (".png", ".svg", ".pdf")  # The suffixes of pictures.

# Each of these endings promises a format, by which people and programs choose how to open a file.
_FORMAT_ENDINGS = {
    *(".csv", ".tsv", ".tab", ".xls", ".xlsx", ".xlsm", ".xlsb", ".xltx", ".ods", ".numbers"),
    *(".doc", ".docx", ".odt", ".rtf", ".pages", ".ppt", ".pptx", ".odp", ".md", ".tex", ".epub"),
    *(".html", ".htm", ".xhtml", ".mhtml", ".ics", ".ical", ".icalendar", ".vcs"),
    *(".json", ".jsonl", ".ndjson", ".geojson", ".xml", ".yaml", ".yml", ".toml", ".kml", ".kmz", ".gpx"),
    *(*STILLS, ".jpg", ".jpeg", ".gif", ".webp", ".bmp", ".tif", ".tiff", ".eps", ".ps", ".svgz", ".mp4"),
    *(".zip", ".gz", ".tgz", ".bz2", ".xz", ".zst", ".7z", ".rar", ".tar"),
    *(".npy", ".npz", ".pkl", ".pickle", ".pt", ".pth", ".onnx", ".safetensors", ".mat", ".h5", ".hdf5"),
    *(".parquet", ".feather", ".arrow", ".db", ".sqlite", ".nfg", ".efg"),
}


def exists(path: PathLike) -> bool:
    """Whether there is such a file or folder. If that cannot be found out, an `InputError` says why."""
    try:
        Path(path).stat()
    except (FileNotFoundError, NotADirectoryError, ValueError):
        return False
    except OSError as error:  # Such as a folder on the way that cannot be entered.
        raise InputError(f"cannot be reached: {error.strerror}", file=path) from None
    return True


def read_bytes(path: PathLike) -> bytes:
    """A file's content, or an `InputError` that says why it cannot be read."""
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", file=path) from None


def read_json(path: PathLike) -> dict[str, Any]:
    """The JSON object in a file, which may be UTF-8, UTF-16 or UTF-32."""
    with located(file=path):
        try:
            data = json.loads(read_bytes(path), object_pairs_hook=_without_repeats)
        except json.JSONDecodeError as error:
            raise InputError(f"line {error.lineno}, column {error.colno}: not JSON: {error.msg}") from None
        except UnicodeDecodeError as error:
            raise InputError(f"byte {error.start}: not JSON text; save it as UTF-8") from None
        except RecursionError:
            raise InputError("nested too deeply") from None
        except InputError:
            raise
        except ValueError:
            raise InputError("holds a number with too many digits") from None
        if not isinstance(data, dict):
            raise InputError("must hold one JSON object, {...}")
    return data


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    data: dict[str, Any] = {}
    for key, value in pairs:
        if key in data:
            raise InputError(f'the key "{key}" appears twice in one object')
        data[key] = value
    return data


def check_format(data: dict[str, Any], newest: int) -> None:
    """Refuse stored data that has no format version, or one that this release does not know."""
    version = data.get("format")
    if type(version) is not int or version < 1:
        raise InputError(f"must be a version number, such as {newest}", ("format",))
    if version > newest:
        cause = f"version {version} is newer than this release reads ({newest}); upgrade ssg-envs"
        raise InputError(cause, ("format",))


def check_writable(path: PathLike, sparing: Iterable[PathLike] = ()) -> None:
    """Refuse, before any long work, a path that cannot be written or is one of the inputs in `sparing`."""
    target = Path(path)
    if exists(path) and any(exists(spared) and target.samefile(spared) for spared in sparing):
        raise InputError("is an input, which would be lost; name another file", file=path)
    if target.parts[:1] == ("~",) and not exists("~"):  # Writing would make a folder of that name.
        raise InputError('begins with "~", which only a shell expands; write the folder in full', file=path)
    if target.is_dir():
        raise InputError("is a folder; name a file", file=path)
    folder = next(parent for parent in target.absolute().parents if exists(parent))
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"cannot be written: {folder} is not a writable folder", file=path)


def check_ending(path: PathLike, *own: str) -> None:
    """Refuse a name whose ending promises a format other than those of the endings in `own`."""
    if (ending := Path(path).suffix.lower()) in _FORMAT_ENDINGS and ending not in own:
        choices = own[0] if len(own) == 1 else f"one of {', '.join(own)}"
        raise InputError(f"cannot be written as {ending}; end the name in {choices}", file=path)


def write_files(contents: Mapping[PathLike, bytes]) -> None:
    """Write files that belong together: all of them, or after an error none."""
    before: dict[PathLike, bytes | None] = {}
    # Only regular files can be put back, and a lone file never needs to be.
    for path in contents if len(contents) > 1 else ():
        if not exists(path) or Path(path).is_file():
            before[path] = read_bytes(path) if exists(path) else None
    try:
        with ExitStack() as drafts:
            for path, content in contents.items():
                drafts.enter_context(replacing(path)).write_bytes(content)
    except BaseException:
        # One file can refuse to be replaced after another has been, as one open in Excel does.
        for path, old in before.items():
            if old is None:
                Path(path).resolve().unlink(missing_ok=True)
            elif read_bytes(path) != old:
                write_files({path: old})
        raise


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path to write to, which replaces `path` only if the block succeeds.

    A file that is replaced keeps its permissions.
    """
    check_writable(path)
    target = Path(path).resolve()
    draft = target.with_name(f".{secrets.token_hex(6)}{target.suffix}")
    try:
        if target.exists() and not target.is_file():  # A pipe or a device is written to, never replaced.
            yield Path(path)
            return
        target.parent.mkdir(parents=True, exist_ok=True)
        if target.exists():
            draft.touch(0o600)  # Nobody else may read it before it has the old file's permissions.
        yield draft
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        if target.exists():
            _copy_permissions(target, draft)
        draft.replace(target)
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", file=path) from None
    finally:
        with suppress(OSError):
            draft.unlink()


def _copy_permissions(old: Path, new: Path) -> None:
    """Give a new file the mode, access lists, group and owner of an old one, as far as this user may."""
    before = old.stat()
    if hasattr(os, "chown"):
        for owner, group in (-1, before.st_gid), (before.st_uid, -1):
            with suppress(OSError):
                os.chown(new, owner, group)
    with suppress(OSError):  # Some file systems have no permissions.
        shutil.copystat(old, new)
        os.utime(new)
        if new.stat().st_gid != before.st_gid:  # The old group's rights must not pass to another.
            new.chmod(stat.S_IMODE(before.st_mode) & ~stat.S_IRWXG)


def write_json(path: PathLike, data: dict[str, Any]) -> None:
    """Write an object with one line per key."""
    with replacing(path) as draft, draft.open("w", encoding="utf-8") as stream:
        try:
            stream.write("{")
            for position, (key, value) in enumerate(data.items()):
                stream.write(f"{',' if position else ''}\n  {json.dumps(key)}: ")
                stream.writelines(_json_pieces(value))
            stream.write("\n}\n")
        except ValueError as error:  # From data that no `Record` checked, such as a user's strategy.
            raise InputError(f"cannot be written as JSON: {error}", file=path) from None


def _json_pieces(value: Any) -> Iterator[str]:
    """A value's JSON, member by member, so that a large game's text is never all in memory."""
    if not (isinstance(value, dict) and value and all(isinstance(key, str) for key in value)):
        yield json.dumps(value, ensure_ascii=False, allow_nan=False)
        return
    for position, (key, member) in enumerate(value.items()):
        yield f"{', ' if position else '{'}{json.dumps(key, ensure_ascii=False)}: "
        yield from _json_pieces(member)
    yield "}"
