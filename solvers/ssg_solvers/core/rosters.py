"""Drawing duty rosters: which solution each day uses, and the rows that it gives."""

import datetime
import secrets
from collections.abc import Sequence
from typing import Annotated

import numpy as np
from pydantic import Field

from ssg_envs.core.errors import InputError, located
from ssg_envs.core.records import Count, Flag, Whole, checked
from ssg_solvers.core.duties import Day, replayed
from ssg_solvers.core.registry import solvers_for
from ssg_solvers.core.solution import Solution

MAX_DAYS = 100_000  # Far more than any plan needs, so that a simulation can estimate the coverage.
MAX_ROWS = 3_000_000  # About 2 GB.

DayCount = Annotated[Count, Field(le=MAX_DAYS)]
StartDate = Annotated[datetime.date, Field(strict=True)] | str | None


@checked
def draw_roster(
    solution: Solution | Sequence[Solution],
    *,
    days: DayCount = 1,
    seed: Whole | None = None,
    officer: Flag = False,
    start_date: StartDate = None,
) -> list[dict[str, object]]:
    """Draw a duty roster, each day an independent sample from the defender's mixed strategy.

    Args:
        solution: from `solve` or `load_solution`. Given several, each date uses one whose trains run on it.
        days: how many days to draw.
        seed: for tests only, since a roster that can be reproduced can be predicted. Without it, each day
            is seeded by the operating system, so that no day reveals anything about another.
        officer: give a rail roster as an officer follows it, with one row for each stay and the ride that
            ends it. By default there is a row for each step. Other kinds have only one view.
        start_date: the date of day 1, such as "2025-01-31". A date on which no game's trains run is refused.

    Returns:
        One dict per duty. Each has "day", counted from 1, and the keys of that kind of game.

    Example:
        >>> from ssg_solvers import solve
        >>> roster = draw_roster(solve("allocation"), days=7)
        >>> roster[-1]["day"]
        7
    """
    return roster_rows(plan_days(solution, days, seed, start_date), officer)


def plan_days(
    solution: Solution | Sequence[Solution], count: int, seed: int | None, start_date: StartDate
) -> list[Day]:
    """Give each day its date, its solution and its random numbers."""
    solutions = list(solution) if isinstance(solution, list | tuple) else [solution]
    if not solutions or not all(isinstance(each, Solution) for each in solutions):
        raise InputError("must be a solution from solve or load_solution, or a list of them", ("solution",))
    games = [each.game for each in solutions]
    if len(kinds := {game.kind for game in games}) > 1:
        raise InputError(f"a roster is for one kind of game, not {' and '.join(sorted(kinds))}")

    dates: Sequence[datetime.date | None]
    if start_date is not None:
        with located("start_date"):
            dates = _dates(start_date, count)
        choices = solvers_for(games[0].kind).choose_games(games, dates)
    elif len(solutions) == 1:
        dates, choices = [None] * count, [0] * count
    else:
        raise InputError(
            "is needed to choose among several solutions; give the date of day 1", ("start_date",)
        )

    seeded = None if seed is None else np.random.default_rng(seed)
    return [
        Day(number, date, solutions[choice], seeded or np.random.default_rng(secrets.randbits(256)))
        for number, (date, choice) in enumerate(zip(dates, choices, strict=True), start=1)
    ]


def roster_rows(days: Sequence[Day], officer: bool) -> list[dict[str, object]]:
    """The rows of these days, in the officer's view or the kind's own."""
    solvers = solvers_for(days[0].solution.game.kind)
    rows: list[dict[str, object]] = []
    for day in replayed(days):
        if officer:
            rows += ({"day": day.number, **duty.cells} for duty in solvers.duties(day.solution, day.rng))
        else:
            rows += ({"day": day.number, **row} for row in solvers.roster(day.solution, day.rng))
        if len(days) > 1 and (expected := len(rows) * len(days) // day.number) > MAX_ROWS:
            cause = f"{len(days):,} days need about {expected:,} rows, above the limit of {MAX_ROWS:,}"
            raise InputError(cause, ("days",))
    return rows


def _dates(start: datetime.date | str, count: int) -> list[datetime.date]:
    try:
        first = datetime.date.fromisoformat(str(start))
    except ValueError:
        raise InputError(f'"{start}" is not a date; write one such as 2025-01-31') from None
    if first.year > 9000:  # A patrol can last for years, and dates end at 9999.
        raise InputError(f"must be before the year 9001, not {first}")
    return [first + datetime.timedelta(day) for day in range(count)]
