"""Leaving out the few rows of a table that cannot be read, so that they do not refuse all the others."""

from types import TracebackType

from ssg_envs.core.errors import InputError
from ssg_envs.core.game import counted
from ssg_envs.importers.notes import note

MAX_SHOWN = 3  # Bad rows that a note describes.


class BadRows:
    """Collects the errors of a table's rows. As a context, it catches and keeps an `InputError`.

    Args:
        max_fraction: the share of rows that may be bad. If more are, the table is refused.
    """

    def __init__(self, max_fraction: float) -> None:
        self._max_fraction = max_fraction
        self._errors: list[InputError] = []
        self._count = 0

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: TracebackType | None) -> bool:
        if isinstance(error, InputError):
            self.add(error)
        return isinstance(error, InputError)

    def add(self, error: InputError) -> None:
        """Keep a row's error, or raise it at once if no row may be bad."""
        if not self._max_fraction:
            raise error
        self._count += 1
        if self._count <= MAX_SHOWN:
            self._errors.append(error)

    def report(self, rows: int) -> None:
        """Note or refuse the errors collected since the last report, which came from this many rows."""
        errors, count = self._errors, self._count
        self._errors, self._count = [], 0
        if count > self._max_fraction * rows:
            raise errors[0]
        if count:
            causes = " ".join(f"At {error.cause.rstrip('.')}." for error in errors)
            note(f"{errors[0].file}: left out {counted(count, 'bad row')} of {rows:,}. {causes}")
