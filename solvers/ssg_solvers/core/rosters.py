"""Drawing duty rosters: which solution each day uses, and the rows that it gives."""

import datetime
import secrets
from collections.abc import Sequence
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import Field

from ssg_envs.core.errors import InputError, located
from ssg_envs.core.files import PathLike
from ssg_envs.core.progress import Progress, silent
from ssg_envs.core.records import Count, Flag, NonNegative, Whole, checked
from ssg_solvers.core.budget import reraising_ctrl_c
from ssg_solvers.core.duties import Day, replayed
from ssg_solvers.core.policy import Policy
from ssg_solvers.core.registry import solvers_for
from ssg_solvers.core.solution import Solution
from ssg_solvers.core.solve import as_solution

MAX_DAYS = 100_000  # Far more than any plan needs, so that a simulation can estimate the coverage.
MAX_ROWS = 3_000_000  # About 2 GB.

DayCount = Annotated[Count, Field(le=MAX_DAYS)]
StartDate = Annotated[datetime.date, Field(strict=True)] | str | None
Solved = TypeVar("Solved", bound=Solution)
Solutions = Solution | Policy | PathLike | Sequence[Solution | Policy | PathLike]


@checked
def draw_roster(
    solution: Solutions,
    *,
    days: DayCount = 1,
    seed: Whole | None = None,
    officer: Flag = False,
    start_date: StartDate = None,
    tolerance: NonNegative | None = None,
    progress: Progress = silent,
) -> list[dict[str, object]]:
    """Draw a duty roster, each day an independent sample from the defender's robust mixed strategy.

    Args:
        solution: from `solve`, its file, or a `pretrained_policy`. Given several, each date uses one whose
            trains run on it.
        days: how many days to draw.
        seed: for tests only, since a roster that can be reproduced can be predicted. Without it, each day
            is seeded by the operating system, so that no day reveals anything about another.
        officer: give a rail roster as an officer follows it, with one row for each stay and the ride that
            ends it. By default there is a row for each step. Other kinds have only one view.
        start_date: the date of day 1, such as "2025-01-31". A date on which no game's trains run is refused.
        tolerance: draw from `solution.robust(tolerance)`, so 0 draws from the solution as it is. By default
            it is 2% of the range of the attacker's payoffs, but a solution that was learned, was solved with
            a margin or is robust already is drawn as it is.
        progress: called while the robust strategy is found, as for `solve`.

    Returns:
        One dict per duty. Each has "day", counted from 1, and the keys of that kind of game.

    Example:
        >>> from ssg_solvers import solve
        >>> roster = draw_roster(solve("allocation"), days=7)
        >>> roster[-1]["day"]
        7
    """
    return roster_rows(plan_days(solution, days, seed, start_date, tolerance, progress), officer)


def plan_days(
    solution: Solutions,
    count: int,
    seed: int | None,
    start_date: StartDate,
    tolerance: float | None,
    progress: Progress,
) -> list[Day]:
    """Give each day its date, its strategy and its random numbers."""
    sources: Sequence[Any] = solution if isinstance(solution, list | tuple) else [solution]
    solutions = [each.as_solution() if isinstance(each, Policy) else as_solution(each) for each in sources]
    if not solutions or not all(isinstance(each, Solution) for each in solutions):
        raise InputError("must be a solution or its file, or a list of those", ("solution",))
    choices = choose_solutions(solutions, count, start_date)
    used = {choice for _, choice in choices}
    strategies = {choice: strategy_to_draw(solutions[choice], tolerance, progress) for choice in sorted(used)}
    seeded = None if seed is None else np.random.default_rng(seed)
    return [
        Day(number, date, strategies[choice], seeded or np.random.default_rng(secrets.randbits(256)))
        for number, (date, choice) in enumerate(choices, start=1)
    ]


def choose_solutions(
    solutions: Sequence[Solution], count: int, start_date: StartDate
) -> list[tuple[datetime.date | None, int]]:
    """Each day's date, if there is a start, and the index of the solution that it uses."""
    games = [solution.game for solution in solutions]
    if len(kinds := {game.kind for game in games}) > 1:
        raise InputError(f"a roster is for one kind of game, not {' and '.join(sorted(kinds))}")
    with located("start_date"):
        if start_date is None and len(solutions) > 1:
            raise InputError("is needed to choose among several solutions; give the date of day 1")
        if start_date is None:
            return [(None, 0)] * count
        dates = _dates(start_date, count)
    return list(zip(dates, solvers_for(games[0].kind).choose_games(games, dates), strict=True))


def strategy_to_draw(solution: Solved, tolerance: float | None, progress: Progress = silent) -> Solved:
    """The solution that a roster draws from: the robust one, unless this one is to be drawn as it is."""
    if tolerance is None and solution.drawn_as_is:
        return solution
    with reraising_ctrl_c():
        return solution.robust(tolerance, progress=progress)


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
