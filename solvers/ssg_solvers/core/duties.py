"""A roster's days and duties: what each kind of game supplies, and every roster format reads."""

import copy
import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np


class Day(NamedTuple):
    """One day of a roster, before it is drawn."""

    number: int  # Counted from 1.
    date: datetime.date | None
    solution: Any  # A `Solution`, of the class that its kind's functions take.
    rng: np.random.Generator  # The days of a seeded roster share one.

    @property
    def title(self) -> str:
        return f"Day {self.number}" + (f", {self.date:%A} {self.date}" if self.date else "")


def replayed(days: Sequence[Day]) -> list[Day]:
    """The days with copies of their generators, so that every format draws the same roster."""
    generators = copy.deepcopy([day.rng for day in days])
    return [day._replace(rng=rng) for day, rng in zip(days, generators, strict=True)]


@dataclass(frozen=True, kw_only=True)
class Duty:
    """One row of a day's roster, in the officer's view.

    A unit's planned duties come first, and then the others by importance.
    """

    unit: str  # Empty if the roster is not divided by unit.
    cells: Mapping[str, object]  # The row in a CSV file. All duties have the same keys.
    printed: Mapping[str, object]  # The row on a page, by heading, and the details in a calendar.
    summary: str  # Its title in a calendar.
    place: str = ""
    planned: bool = True  # False if it applies only after a delay or an event.
    span: tuple[int, int] | None = None  # Seconds from the day's midnight. None for the whole day.
    guidance: str = ""  # How to use this duty and others like it. A page shows each text once.
    footnote: str = ""  # An unplanned duty that this one refers to, for a calendar, which has none of those.


def plain_duty(row: Mapping[str, object]) -> Duty:
    """A row of any kind, as a duty that lasts the whole day."""
    printed = {str(key).replace("_", " ").capitalize(): row[key] for key in row if key != "unit"}
    summary = ", ".join(f"{key} {cell}" for key, cell in row.items() if key != "unit" and cell != "")
    return Duty(unit=str(row.get("unit", "")), cells=row, printed=printed, summary=summary)


def seconds_at(clock: str | None) -> int:
    """Seconds from midnight to a game's clock time, such as "07:15" or "07:15:30"."""
    return sum(int(part) * 60 ** (2 - place) for place, part in enumerate((clock or "0").split(":")))
