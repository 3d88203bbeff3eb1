"""The times of day in some columns of a table, which are read together as one way of writing them."""

from collections.abc import Sequence

from ssg_envs.importers.notes import note
from ssg_envs.importers.tables.table import Row
from ssg_envs.importers.text.clock import DAY_MINUTES
from ssg_envs.importers.text.numerals import parse_number
from ssg_envs.importers.text.periods import Period, lacks_am_or_pm, parse_periods


class RowTimes:
    """The period in each of these rows' cells, under these roles."""

    def __init__(self, rows: Sequence[Row], roles: Sequence[str]) -> None:
        texts = {row.value(role) for row in rows for role in roles} - {""}
        numbers = {text: min(parse_number(text).values(), default=-1) for text in texts}
        if all(0 <= number < 2 for number in numbers.values()) and any(n % 1 for n in numbers.values()):
            # A spreadsheet's times are fractions of a day, and exceed 1 after midnight.
            minutes = {text: round(DAY_MINUTES * number) % DAY_MINUTES for text, number in numbers.items()}
            self._periods = {text: Period("", minute, None) for text, minute in minutes.items()}
            return
        self._periods, assumption = parse_periods(texts)
        if assumption:
            note(f"{rows[0].table.file}: the time {assumption}, and the others in the same way.")

    def period(self, row: Row, role: str) -> Period:
        """The cell's time or range, which it must hold."""
        return checked_period(self._periods, row, role, row.text(role))


def checked_period(periods: dict[str, Period], row: Row, role: str, text: str) -> Period:
    """The period for a text, or an error that blames the row's cell."""
    if text not in periods:
        raise row.error(role, "is not a time of day; write one such as 7, 07:15 or 07:00-10:00")
    if periods[text].minutes and lacks_am_or_pm(text):
        raise row.error(role, "needs am or pm on both times, or on neither")
    return periods[text]
