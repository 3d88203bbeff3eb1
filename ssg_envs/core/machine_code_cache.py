"""Numba's caches of machine code, changed so that a damaged file or a full disk costs only time."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from numba.core.caching import FunctionCache, NullCache

CACHED = "compiling to machine code, which later runs will not need to do"
UNCACHED = "compiling to machine code; set NUMBA_CACHE_DIR to a writable folder to do this only once"


def cache_for(function: Callable[..., Any], announce: Callable[[str], None]) -> Any:
    """A function's cache, which calls `announce` whenever the function has to be compiled."""
    try:
        return _DiskCache(function, announce)
    except RuntimeError:  # No folder is writable.
        return _NoCache(announce)


class _DiskCache(FunctionCache):
    def __init__(self, function: Callable[..., Any], announce: Callable[[str], None]) -> None:
        super().__init__(function)
        self._announce = announce

    def load_overload(self, signature: object, context: object) -> object:
        try:
            if (machine_code := super().load_overload(signature, context)) is not None:
                return machine_code
        except Exception:  # Damage can show as almost any error.
            with suppress(OSError):
                self.flush()
        self._announce(CACHED)
        return None

    def save_overload(self, signature: object, machine_code: object) -> None:
        # The disk may be full, or hold a damaged index that could not be flushed.
        with suppress(Exception):
            super().save_overload(signature, machine_code)


class _NoCache(NullCache):
    def __init__(self, announce: Callable[[str], None]) -> None:
        self._announce = announce

    def load_overload(self, signature: object, context: object) -> None:
        self._announce(UNCACHED)
