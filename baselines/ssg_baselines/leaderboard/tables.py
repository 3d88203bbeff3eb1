"""Methods ranked within each track: as text for a terminal, and as Markdown for a page."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import Path
from statistics import fmean

from ssg_baselines.leaderboard import tracks
from ssg_baselines.leaderboard.scores import Row, runs_of
from ssg_baselines.leaderboard.tasks import Task
from ssg_baselines.sweeps.summary import mean_and_half_width
from ssg_envs import InputError
from ssg_envs.core.files import check_writable, read_bytes
from ssg_envs.core.game import counted
from ssg_envs.core.text import aligned

BEGIN, END = "<!-- leaderboard: begin -->", "<!-- leaderboard: end -->"
RANK_COLUMNS = ("Rank", "Method", "Mean", "Worst seed")
OVERSHOOT = 1.05  # Updates are whole, so a run may end this far past its budget.


class Ranking:
    """The methods of one track, by the mean of their scores over the games of these tasks.

    Only a method that has played all of those games with every seed has a mean and a rank.
    """

    def __init__(self, tasks: Sequence[Task], rows: Sequence[Row]) -> None:
        self.track = tasks[0].track
        self.closed, self.distance = tasks[0].figures
        self.games = {part: task for task in tasks for part in task.parts}
        # `scores[game][method]` is the last row of each seed.
        self.scores = {
            game: {method: [run[-1] for run in runs] for method, runs in runs_of(rows, task, game).items()}
            for game, task in self.games.items()
        }

    def ranks(self) -> Iterator[tuple[str, str, str, str]]:
        """The cells of `RANK_COLUMNS`, the best first."""
        methods = dict.fromkeys(method for played in self.scores.values() for method in played)
        by_seed = {method: means for method in methods if (means := self._means_over_games(method))}
        overall = {method: fmean(means) for method, means in by_seed.items()}
        for method in sorted(overall, key=lambda method: -overall[method]):
            rank = 1 + sum(other > overall[method] for other in overall.values())
            yield str(rank), method, _percent(by_seed[method]), _percent([min(by_seed[method])])
        yield from (("-", method, "-", "-") for method in methods if method not in overall)

    def _means_over_games(self, method: str) -> list[float]:
        """One for each seed, or none if a run is missing."""
        games = [played.get(method, []) for played in self.scores.values()]
        if any(len(rows) < len(tracks.SEEDS) for rows in games):
            return []
        return [fmean(row[self.closed] for row in rows) for rows in zip(*games, strict=True)]

    def cells(self, rows: Sequence[Row]) -> tuple[str, str]:
        """The mean score and distance of one method's seeds in one game."""
        missing = "" if len(rows) == len(tracks.SEEDS) else f" of {counted(len(rows), 'seed')}"
        distance = fmean(row[self.distance] for row in rows)
        return _percent([row[self.closed] for row in rows]) + missing, f"{distance:z.2f}"


def rankings(tasks: Sequence[Task], rows: Sequence[Row]) -> list[Ranking]:
    return [Ranking(list(same), rows) for _, same in groupby(tasks, lambda task: task.track)]


def as_text(ranking: Ranking, marked: str) -> str:
    """A track's ranks and then each game's scores, with an arrow at the marked method."""
    columns = ("Game", "Method", f"{ranking.closed}, %", ranking.distance, "Steps", "CPU seconds")
    by_game = []
    for game, played in ranking.scores.items():
        best_first = sorted(played, key=lambda method: -fmean(row[ranking.closed] for row in played[method]))
        for method in best_first:
            rows = played[method]
            costs = _steps(rows, ranking.games[game]), f"{fmean(row['cpu_seconds'] for row in rows):.0f}"
            by_game.append((game if method == best_first[0] else "", method, *ranking.cells(rows), *costs))
    tables = (
        aligned([(*head, ""), *((*cells, "<-" if cells[1] == marked else "") for cells in body)])
        for head, body in ((RANK_COLUMNS, list(ranking.ranks())), (columns, by_game))
    )
    return "\n\n".join([_title(ranking), *tables])


def as_markdown(ranking: Ranking) -> str:
    """A track's table, with a column for each game."""
    head = [*RANK_COLUMNS, *(f"`{game}`, {_count(task.steps)}" for game, task in ranking.games.items())]
    body = []
    for rank, method, *means in ranking.ranks():
        seeds = (played.get(method) for played in ranking.scores.values())
        games = ("{} ({})".format(*ranking.cells(rows)) if rows else "-" for rows in seeds)
        body.append([rank, f"`{method}`", *means, *games])
    first, *rest = (f"| {' | '.join(cells)} |" for cells in (head, *body))
    return "\n".join([f"### {_title(ranking)}", "", first, "|---" * len(head) + "|", *rest])


def _title(ranking: Ranking) -> str:
    count = sum(len(task.parts) for task in tracks.TASKS if task.track == ranking.track)
    played = "" if len(ranking.games) == count else f", on {len(ranking.games)} of its {count} games"
    return f"Track {ranking.track}{played}"


def _percent(fractions: Sequence[float]) -> str:
    """A mean, with half the width of its interval if there are several values."""
    return "±".join(f"{100 * part:z.1f}" for part in mean_and_half_width(fractions) if part is not None)


def _steps(rows: Sequence[Row], task: Task) -> str:
    """The mean steps of training, with the budget if they exceed it."""
    if not (steps := [row["steps"] for row in rows if row["steps"] is not None]):
        return "-"
    excess = f", over the budget of {_count(task.steps)}" if fmean(steps) > OVERSHOOT * task.steps else ""
    return _count(fmean(steps)) + excess


def _count(steps: float) -> str:
    return f"{round(steps / 1e6, 1):g}M" if steps >= 1e5 else f"{steps:,.0f}"


def surrounding_text(page: Path) -> tuple[str, str]:
    """A page's text before and after the tables, with the markers. A new page gets a title."""
    check_writable(page)
    if not page.exists():
        return f"# Leaderboard\n\n{BEGIN}", f"{END}\n"
    before, begin, rest = read_bytes(page).decode("utf-8", "surrogateescape").partition(BEGIN)
    _, end, after = rest.partition(END)
    if not end:
        raise InputError(f"has no lines {BEGIN} and {END} to write between; name another file", file=page)
    return before + begin, end + after
