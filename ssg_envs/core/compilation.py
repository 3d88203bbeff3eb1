"""Compiling with numba: a cache where one can be written, and a message when compiling is needed."""

import functools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

from ssg_envs.core.progress import Progress, silent

# An index in a hot loop is cast to this, since numba tests a signed one for being negative at every look-up.
unsigned: Callable[[Any], Any] = np.uint32

_progress: ContextVar[Progress] = ContextVar("progress", default=silent)


@contextmanager
def announcing_compilation(progress: Progress) -> Iterator[None]:
    """Tell `progress` of any compiling in the block. `silent` leaves an outer block's callback in place."""
    once_per_message = functools.cache(lambda message, fraction: progress(message, fraction))
    token = _progress.set(_progress.get() if progress is silent else once_per_message)
    try:
        yield
    finally:
        _progress.reset(token)


def compiled(signature: object = None, **options: object) -> Callable[[Callable[..., Any]], Any]:
    """`numba.njit`, with a cache if one can be written. A function with a signature compiles on import."""
    # Imported here, since the kinds that need no numba should not wait for it.
    from numba import njit

    from ssg_envs.core.machine_code_cache import cache_for

    def decorate(function: Callable[..., Any]) -> Any:
        dispatcher = njit(**options)(function)
        if dispatcher is function:  # NUMBA_DISABLE_JIT is set, as for a debugger.
            return function
        dispatcher._cache = cache_for(function, lambda message: _progress.get()(message, None))
        if signature is not None:
            dispatcher.compile(signature)
            dispatcher.disable_compile()
        return dispatcher

    return decorate


class CompiledLoop:
    """A decorator like `compiled(nogil=True)`, which imports numba only when the function is first needed.

    The rules use it, since making, loading or solving a game steps no episode.

    Args:
        counts_references: as numba does by default. It is needed to make an array or to take a `Generator`,
            but makes each array argument several times slower to pass.
    """

    def __init__(self, function: Callable[..., Any], counts_references: bool = False) -> None:
        self._function, self._counts_references = function, counts_references
        self._machine_code: dict[object, Callable[..., Any]] = {}

    def __call__(self, *arguments: object) -> Any:
        return self._dispatcher(*arguments)

    def machine_code(self, *examples: object) -> Callable[..., Any]:
        """The function for arguments of these types. It checks no type, which makes a call much quicker."""
        if self._dispatcher is self._function:
            return self._function
        # Each new batch of episodes asks, and `typeof` is slower than a whole episode.
        key = tuple(
            (x.dtype, x.ndim, x.flags.num) if isinstance(x, np.ndarray) else type(x) for x in examples
        )
        if key not in self._machine_code:
            from numba import typeof

            self._machine_code[key] = self._dispatcher.compile(tuple(map(typeof, examples)))
        return self._machine_code[key]

    @property
    def _numba_type_(self) -> object:
        """This lets compiled code call it."""
        return self._dispatcher._numba_type_

    @functools.cached_property
    def _dispatcher(self) -> Any:
        return compiled(nogil=True, error_model="numpy", _nrt=self._counts_references)(self._function)
