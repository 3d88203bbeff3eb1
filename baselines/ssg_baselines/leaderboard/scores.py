"""Scores and curves as plain rows: those of finished jobs, and the published ones."""

import csv
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from ssg_baselines.leaderboard.tasks import Task, TaskJob
from ssg_baselines.sweeps.jobs import Figures, JobResult
from ssg_envs.core.files import read_bytes

Row = dict[str, Any]

SCORES = "scores.csv"
PUBLISHED = Path(__file__).with_name(SCORES)
DECIMALS = 5
_TYPES = {"track": str, "game": str, "method": str, "seed": int, "steps": int}  # The rest are floats.


def published_scores() -> list[Row]:
    """Our methods' scores and learning curves, as they ship with the package.

    Returns:
        A row for each checkpoint of each run, in order, so a run's last row is its score. The keys are
        `track`, `game`, `method`, `seed` and `steps`; `defender_gap_closed` and `equilibrium_gap`, or for an
        attacker `gap_closed` and `regret`; and in the last row `cpu_seconds`. What does not apply is None.

    Example:
        >>> rows = [row for row in published_scores() if row["game"] == "rail-quantal"]
        >>> [row["steps"] // 100_000 for row in rows if (row["method"], row["seed"]) == ("ppo", 7301)]
        [1, 2, 3, 4, 5, 6, 7, 8, 9, 10]
    """
    lines = read_bytes(PUBLISHED).decode("utf-8-sig").splitlines()
    return [
        {key: _TYPES.get(key, float)(cell) if cell else None for key, cell in row.items()}
        for row in csv.DictReader(lines)
    ]


def rows_of(jobs: Iterable[TaskJob], finished: Mapping[str, JobResult]) -> Iterator[Row]:
    """The rows of those jobs that have a result, in the form of `published_scores`."""
    for job in jobs:
        if (result := finished.get(job.key)) is not None:
            task, figures = job.task, result.figures
            for point in result.curve[:-1]:
                yield _row(job, task.name, dict(point))
            for part in dict.fromkeys([task.name, *task.parts]):
                own = {name: figures.get(f"{part}_{name}", figures[name]) for name in task.figures}
                yield _row(job, part, {**figures, **own}) | {"cpu_seconds": round(result.cpu_seconds, 1)}


def _row(job: TaskJob, game: str, figures: Figures) -> Row:
    row = {"track": job.task.track, "game": game, "method": job.method, "seed": job.seed}
    rounded = {name: round(value, DECIMALS) for name, value in job.task.scores_in(figures).items()}
    return row | {"steps": figures.get("steps")} | rounded


def runs_of(rows: Iterable[Row], task: Task, game: str) -> dict[str, list[list[Row]]]:
    """Each method's runs on a task or one of its parts. A run is one seed's rows."""
    runs: dict[str, dict[int, list[Row]]] = {}
    for row in rows:
        if (row["track"], row["game"]) == (task.track, game):
            runs.setdefault(row["method"], {}).setdefault(row["seed"], []).append(row)
    return {method: list(by_seed.values()) for method, by_seed in runs.items()}
