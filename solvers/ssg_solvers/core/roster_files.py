"""Drawing one roster, and saving it in any of its formats."""

import os
from collections.abc import Sequence
from pathlib import Path

from ssg_envs.core.errors import InputError
from ssg_envs.core.files import STILLS, PathLike, check_ending, check_writable, write_files
from ssg_envs.core.progress import Progress, silent
from ssg_envs.core.records import Flag, NonNegative, Whole, checked
from ssg_solvers.core.csv_tables import Rows, csv_bytes
from ssg_solvers.core.duties import Day, replayed
from ssg_solvers.core.registry import solvers_for
from ssg_solvers.core.rosters import DayCount, Solutions, StartDate, plan_days, roster_rows

PAGES, CALENDAR = (".html", ".htm"), ".ics"
MAX_CHART_DAYS = 7


@checked
def save_roster(
    solution: Solutions,
    out: PathLike | Sequence[PathLike],
    *,
    days: DayCount = 1,
    seed: Whole | None = None,
    officer: Flag = False,
    start_date: StartDate = None,
    tolerance: NonNegative | None = None,
    progress: Progress = silent,
) -> list[dict[str, object]]:
    """Draw a roster as `draw_roster` does, and write that one roster to each of some files.

    Args:
        solution: from `solve`, or its file. Given several, each date uses one whose trains run on it.
        out: a file, or several. A `.csv` file has every row, a `.html` file printable pages for each unit
            and day, and a `.ics` file is a calendar. A `.png`, `.svg` or `.pdf` is a chart of a rail roster.
            The ending of another format is refused, and any other name gets CSV.
        days: how many days to draw.
        seed: for tests only, since a roster that can be reproduced can be predicted.
        officer: give the CSV and the result in the officer's view. Pages and calendars always are.
        start_date: the date of day 1, such as "2025-01-31". A calendar needs it.
        tolerance: as for `draw_roster`. 0 draws from the solution as it is, not from its robust strategy.
        progress: as for `draw_roster`.

    Returns:
        The rows, as from `draw_roster`.

    Example:
        >>> from ssg_solvers import solve
        >>> files = ["week.html", "week.ics"]
        >>> rows = save_roster(solve("allocation"), files, days=7, start_date="2025-01-06")
        >>> rows[-1]["day"]
        7
    """
    paths = [Path(out)] if isinstance(out, str | os.PathLike) else [Path(path) for path in out]
    for path in paths:
        check_writable(path)
        check_ending(path, ".csv", *PAGES, CALENDAR, *STILLS)
    endings = {path.suffix.lower() for path in paths}
    if CALENDAR in endings and start_date is None:
        raise InputError(
            "is needed for a calendar; give the date of day 1, such as 2025-01-31", ("start_date",)
        )
    if days > MAX_CHART_DAYS and endings.intersection(STILLS):
        raise InputError(f"a chart shows at most {MAX_CHART_DAYS} days, not {days}", ("days",))
    planned = plan_days(solution, days, seed, start_date, tolerance, progress)
    rows = roster_rows(planned, officer)
    write_files({path: _content(path.suffix.lower(), planned, rows) for path in paths})
    return rows


def _content(ending: str, days: Sequence[Day], rows: Rows) -> bytes:
    """The file with this ending. The libraries for charts, pages and calendars load only when needed."""
    solvers = solvers_for(days[0].solution.game.kind)
    if ending in STILLS:
        from ssg_envs.core.pictures import still_bytes

        return still_bytes(solvers.draw_duties(replayed(days)), ending)
    if ending in (*PAGES, CALENDAR):
        from ssg_solvers.core.roster_documents import calendar, pages

        drawn = ((day, solvers.duties(day.solution, day.rng)) for day in replayed(days))
        return (calendar if ending == CALENDAR else pages)(drawn)
    return csv_bytes(rows)
