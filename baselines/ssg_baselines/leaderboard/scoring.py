"""`score`: a user's own training function on the leaderboard's games and seeds."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ssg_baselines.leaderboard.game_sets import GameSet, load_set, published_rows
from ssg_baselines.leaderboard.ranking import GAME_COLUMNS, OVERALL_COLUMNS, Ranking, Row
from ssg_baselines.sweeps.jobs import Job, JobResult, measure_training
from ssg_baselines.sweeps.planning import Entry
from ssg_baselines.sweeps.running import TABLE, SweepResults, save_tables
from ssg_baselines.sweeps.store import load_job, save_job
from ssg_envs import InputError
from ssg_envs.core.files import PathLike, check_writable
from ssg_envs.core.progress import Progress, silent
from ssg_envs.core.records import Name, checked
from ssg_envs.core.text import aligned
from ssg_solvers import Solution, solve
from ssg_solvers.core.budget import raising_on_ctrl_c

TrainingFunction = Callable[[Any, int], object]  # It takes a game and a seed.


def score(
    training: TrainingFunction,
    *,
    name: str = "yours",
    only: str | Collection[str] = (),
    out: PathLike | None = None,
    game_set: str = "ssg-v2",
    progress: Progress = silent,
) -> list[dict[str, Any]]:
    """Train with your own function on each game and seed of the leaderboard, and print its rows beside ours.

    Our rows ship with the package, so only your function runs. It runs in this process, one call at a time.

    Args:
        training: called as `training(game, seed)`. It returns any policy that `evaluate` takes, or a `Run`.
            A policy that needs its own environment, such as one with `observation="indices"`, is returned
            as `(policy, env)`. A generator yields `(steps, policy)`, and its last policy is scored.
            None skips the game, which then counts as a uniform patrol.
        name: of your method, in the tables.
        only: the games or kinds to play. The default is all of them.
        out: a folder in which each result is saved as it ends, with `results.csv`. A call with the same
            folder and name goes on from there, so change either when you change the function.
        game_set: the leaderboard's name.
        progress: called before each training with a message and the fraction done.

    Returns:
        Your rows, one for each game and seed that was played, as `sweep` gives them.

    Example:
        >>> rows = score(lambda game, seed: "weighted", only="allocation")  # doctest: +ELLIPSIS
        Method ...
        >>> len(rows), round(rows[0]["defender_gap_closed"], 2)
        (5, 0.51)
    """
    _check_names(name=name, game_set=game_set)
    if not callable(training):
        raise InputError("must be a function of a game and a seed that returns a policy", ("training",))
    folder = None if out is None else Path(out)
    if folder is not None:
        check_writable(folder / TABLE)
    games = load_set(game_set, [only] if isinstance(only, str) else only)
    if not games.ranked:
        raise InputError(f"{game_set} has no ranking to enter; use ssg-v2", ("game_set",))
    ours = published_rows(game_set)
    if any(row["method"] == name for row in ours):
        raise InputError(f'"{name}" is one of the methods of {game_set}; choose another', ("name",))

    entries, finished = _entries_for(games, name), dict[str, JobResult]()
    try:
        _play(training, entries, folder, finished, progress)
    finally:  # Hours of results may be in hand when the function fails.
        rows = SweepResults([entry for entry in entries if entry.job.key in finished], finished).rows()
        if rows:
            print(_as_text([*ours, *rows], games, name))
            if folder is not None:
                save_tables(rows, folder)
    if not rows:
        raise InputError("returned None for every game; it must return the policy", ("training",))
    return rows


@checked
def _check_names(*, name: Name, game_set: Name) -> None:
    """`checked` does the work."""


def _entries_for(games: GameSet, name: str) -> list[Entry]:
    """One for each game and seed, with the episodes and the reference that our methods had."""
    jobs = {(entry.game, entry.job.seed): entry.job for entry in games.entries}
    return [
        Entry(game, name, replace(job, action="algo", method=name, options={}))
        for (game, _), job in jobs.items()
    ]


def _play(
    training: TrainingFunction,
    entries: Sequence[Entry],
    folder: Path | None,
    finished: dict[str, JobResult],
    progress: Progress,
) -> None:
    """Put each entry's result into `finished`, by its job's key, from the folder or by training."""
    references: dict[str, Solution] = {}
    for position, entry in enumerate(entries):
        job, title = entry.job, f"{entry.game}, seed {entry.job.seed}"
        result = None if folder is None else load_job(folder, job)
        if result is None:
            progress(f"training on {title}", position / len(entries))
            try:
                result = _train_and_measure(training, job, references)
            except Exception as error:
                error.add_note(f"This was on {title}.")
                raise
            if result is None:
                continue
            if folder is not None:
                save_job(folder, job, result, {})
        finished[job.key] = result


def _train_and_measure(
    training: TrainingFunction, job: Job, references: dict[str, Solution]
) -> JobResult | None:
    """None if the function skips the game. `references` keeps each game's solution, by its fingerprint."""

    def reference() -> Solution:
        assert job.reference is not None
        if job.fingerprint not in references:
            references[job.fingerprint] = solve(job.game, job.reference.method, **job.reference.options)
        return references[job.fingerprint]

    with raising_on_ctrl_c():  # Otherwise `train` would return half a run, and `solve` a poor reference.
        return measure_training(training, job, reference)


def _as_text(rows: Sequence[Row], games: GameSet, name: str) -> str:
    """The overall ranking and each game's, with an arrow at the rows of the method of this name."""
    ranking = Ranking(rows, list(games.by_name), games.seeds)
    tables = (OVERALL_COLUMNS, ranking.overall()), (GAME_COLUMNS, ranking.by_game())
    return "\n\n".join(
        aligned([(*columns, ""), *((*line.cells, "<-" if line.method == name else "") for line in lines)])
        for columns, lines in tables
    )
