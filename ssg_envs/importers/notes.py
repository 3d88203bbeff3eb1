"""Telling the user what an import assumed or left out."""

import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_recording: ContextVar[tuple[dict[str, None], bool]] = ContextVar("notes given, and whether to warn")


def note(message: str, *, quiet: bool = False) -> None:
    """Give a `UserWarning`, which `ssg import` prints as a note. A `quiet` one is only recorded."""
    given, warn = _recording.get(({}, True))
    if warn and not quiet and message not in given:
        warnings.warn(message, stacklevel=2)
    given[message] = None


@contextmanager
def recording_notes(*, warn: bool = True) -> Iterator[Collection[str]]:
    """Collect the block's notes in order. None is repeated, although a file may be read several times."""
    given: dict[str, None] = {}
    token = _recording.set((given, warn))
    try:
        yield given
    finally:
        _recording.reset(token)


def listed(names: Iterable[str], limit: int | None = None) -> str:
    """The names for a message, quoted and cut short at `limit`: "a", "b" and 3 more."""
    quoted = [f'"{name}"' for name in names]
    shown = quoted[:limit]
    return ", ".join(shown) + (f" and {len(quoted) - len(shown):,} more" if shown != quoted else "")
