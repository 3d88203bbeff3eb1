"""`Budget`: the time limit, random generator and progress callback of one solve."""

import copy
import itertools
import math
import signal
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

import numpy as np

from ssg_envs.core.progress import Progress, silent

Item = TypeVar("Item")

_catching: list["Budget"] = []  # The budgets that Ctrl-C would end now, outermost first.


class OutOfTimeError(Exception):
    """Abandons work that is of no use unless it is finished, such as building a model."""


class Budget:
    """The time and the random numbers that one solve may use. An oracle's factory is given one.

    Slow work should check `expired` often, and once it is true return the best that it has. Only the
    attributes below are public; any other member may change.

    Args:
        time_limit: in seconds from now, or None for no limit.
        seed: for `rng`.

    Attributes:
        rng: a NumPy generator, seeded by the `seed` of `solve`.
        seconds_left: infinite without a limit, and 0 after Ctrl-C.
        expired: whether no time is left.

    Example:
        >>> Budget().seconds_left, Budget(time_limit=0).expired
        (inf, True)
    """

    def __init__(self, time_limit: float | None = None, seed: int = 0, progress: Progress = silent) -> None:
        self.rng = np.random.default_rng(seed)
        self._start = time.perf_counter()
        self._limit = math.inf if time_limit is None else time_limit
        self._deadline = self._start + self._limit
        self._stop = threading.Event()
        self._progress = progress
        self._explanations: list[str] = []  # Shared with the budgets of its stages.

    @property
    def elapsed(self) -> float:
        """Seconds since the solve began."""
        return time.perf_counter() - self._start

    @property
    def seconds_left(self) -> float:
        """Infinite without a limit, and 0 after an interruption."""
        return 0.0 if self._stop.is_set() else max(0.0, self._deadline - time.perf_counter())

    @property
    def expired(self) -> bool:
        """Whether the time limit has passed, or the solve was interrupted."""
        return self.seconds_left == 0

    @property
    def interrupted(self) -> bool:
        """Whether it ended by Ctrl-C or `interrupt`, rather than by the clock."""
        return self._stop.is_set()

    def sub_budget(self, fraction: float) -> "Budget":
        """A budget for one stage, with a fraction of the time left. An interruption ends both."""
        part = copy.copy(self)
        part._deadline = time.perf_counter() + fraction * self.seconds_left
        return part

    def until_expired(self, items: Iterable[Item]) -> Iterator[Item]:
        """The items, for as long as time is left."""
        return itertools.takewhile(lambda _: not self.expired, items)

    def check(self) -> None:
        """Raise an `OutOfTimeError` if no time is left."""
        if self.expired:
            raise OutOfTimeError

    def checking(self, items: Iterable[Item]) -> Iterator[Item]:
        """The items, with a `check` before each."""
        for item in items:
            self.check()
            yield item

    def interrupt(self) -> None:
        """Expire this budget now, with all that share its solve."""
        self._stop.set()

    def explain_stop(self, reason: str) -> None:
        """Say why more time would not help. The last reason given becomes the solution's `stop_reason`."""
        self._explanations.append(reason)

    @property
    def stop_reason(self) -> str | None:
        """Why the work ended: Ctrl-C, the clock, or the last reason given. None if there was none."""
        if self.expired:
            return "stopped by Ctrl-C" if self.interrupted else "the time limit was reached"
        return self._explanations[-1] if self._explanations else None

    def report(self, message: str) -> None:
        """Pass a message, and the fraction of the time limit used, to the progress callback."""
        self._progress(message, self.elapsed / self._limit if 0 < self._limit < math.inf else None)

    @contextmanager
    def catching_ctrl_c(self) -> Iterator[None]:
        """Make the first Ctrl-C end the budget rather than the program. The second is not caught.

        Where these blocks are nested, it ends the budgets of them all.
        """
        on_main = threading.current_thread() is threading.main_thread()
        handler = signal.getsignal(signal.SIGINT)
        if not on_main or handler not in (signal.default_int_handler, _first_press):
            yield
            return
        if any(outer.interrupted for outer in _catching):
            self.interrupt()
        outermost = not _catching
        _catching.append(self)
        try:
            if outermost:
                signal.signal(signal.SIGINT, _first_press)
            yield
        finally:
            _catching.pop()
            if outermost:
                signal.signal(signal.SIGINT, signal.default_int_handler)


def _first_press(*_: object) -> None:
    signal.signal(signal.SIGINT, signal.default_int_handler)
    for budget in _catching:
        budget.interrupt()


@contextmanager
def reraising_ctrl_c() -> Iterator[None]:
    """Raise `KeyboardInterrupt` after a `solve` or `train` that Ctrl-C cut short, lest its result be used."""
    budget = Budget()
    with budget.catching_ctrl_c():
        yield
    if budget.interrupted:
        raise KeyboardInterrupt


@contextmanager
def raising_on_ctrl_c() -> Iterator[None]:
    """Make the first Ctrl-C raise `KeyboardInterrupt` at once, even within a `solve` or `train`.

    This is for a user's code, which checks no budget, and whose result must be whole.
    """
    on_main = threading.current_thread() is threading.main_thread()
    if not on_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    # `catching_ctrl_c` leaves any handler but Python's own in place.
    signal.signal(signal.SIGINT, lambda number, frame: signal.default_int_handler(number, frame))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
