"""`score`: a user's own training function on the leaderboard's games and seeds."""

import hashlib
import inspect
import linecache
from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from typing import Any

from ssg_baselines.leaderboard import tracks
from ssg_baselines.leaderboard.scores import SCORES, published_scores, rows_of
from ssg_baselines.leaderboard.tables import as_text, rankings
from ssg_baselines.leaderboard.tasks import TaskJob
from ssg_baselines.sweeps.jobs import JobResult
from ssg_baselines.sweeps.planning import Entry
from ssg_baselines.sweeps.running import TABLE, SweepResults, save_tables
from ssg_baselines.sweeps.store import load_job, save_job
from ssg_envs import InputError
from ssg_envs.core.files import PathLike, check_writable, write_files
from ssg_envs.core.progress import Progress, silent
from ssg_envs.core.records import Name, checked
from ssg_envs.core.text import printable
from ssg_solvers.core.budget import raising_on_ctrl_c
from ssg_solvers.core.csv_tables import csv_bytes

TrainingFunction = Callable[[Any, int], object]  # It takes a game and a seed.

CURVES = "curves.png"


def score(
    training: TrainingFunction,
    *,
    name: str = "yours",
    only: str | Collection[str] = (),
    out: PathLike | None = None,
    game_set: str = tracks.NAME,
    progress: Progress = silent,
) -> list[dict[str, Any]]:
    """Train with your own function on each game and seed of the leaderboard, and print its ranks beside ours.

    Our scores and curves ship with the package, so only your function runs, in this process.

    Args:
        training: called as `training(game, seed)`. It returns any policy that `evaluate` takes, or
            `(policy, env)` if the policy needs its own environment. A generator yields `(steps, policy)`
            for a curve. The last policy is scored, also of a `Run`. None skips the game. In the track
            "unseen" it gets the list of training games, and gives a function from a game to its policy.
        name: of your method, in the tables.
        only: the tracks, games or kinds to play. The tracks "unseen" and "surveillance-attacker" ask
            something else of the function, so they are played only when named.
        out: a folder for `curves.png`, `scores.csv` and a sweep's files. Each result is saved as it ends,
            and is used again while the name and the file that defines the function stay the same.
        game_set: the leaderboard's name.
        progress: called before each training with a message and the fraction done.

    Returns:
        Your rows, one for each game and seed that was played, as `sweep` gives them.

    Example:
        >>> rows = score(lambda game, seed: "weighted", only="allocation")  # doctest: +ELLIPSIS
        Track small, on 1 of its 5 games...
        >>> len(rows), round(rows[0]["defender_gap_closed"], 2)
        (5, 0.51)
    """
    _check_names(name=name, game_set=game_set)
    if not callable(training):
        raise InputError("must be a function of a game and a seed that returns a policy", ("training",))
    folder = None if out is None else Path(out)
    if folder is not None:
        check_writable(folder / TABLE)
    tasks = tracks.select(game_set, [only] if isinstance(only, str) else only or ())
    if any(name in task.methods for task in tracks.TASKS):
        raise InputError(f'"{name}" is one of the methods of {game_set}; choose another', ("name",))
    source = _source_digest(training)
    jobs = [task.job(name, seed, training, source=source) for task in tasks for seed in tracks.SEEDS]
    saved = {job.key: found for job in jobs if folder and (found := load_job(folder, job))}
    finished = dict(saved)
    try:
        _play(jobs, folder, finished, progress)
    finally:  # Hours of results may be in hand when the function fails.
        played = [job for job in jobs if job.key in finished]
        rows = _report(played, finished, folder) if played else []
    if not rows:
        raise InputError("returned None for every game; it must return the policy", ("training",))
    if saved:
        print(f"{len(saved)} of these {len(rows)} runs were saved by an earlier call.")
    return rows


@checked
def _check_names(*, name: Name, game_set: Name) -> None:
    """`checked` does the work."""


def _source_digest(training: TrainingFunction) -> str:
    """A hash of the file or the notebook cell that defines a function, or a partial one."""
    code = getattr(inspect.unwrap(getattr(training, "func", training)), "__code__", None)
    linecache.checkcache()
    lines = [] if code is None else linecache.getlines(code.co_filename)
    return hashlib.sha256(repr(lines).encode()).hexdigest()[:20]


def _play(
    jobs: Sequence[TaskJob], folder: Path | None, finished: dict[str, JobResult], progress: Progress
) -> None:
    """Run each job that `finished` lacks, and put its result there."""
    for position, job in enumerate(jobs):
        if job.key in finished:
            continue
        title = f"{job.task.name}, seed {job.seed}"
        progress(f"training on {title}", position / len(jobs))
        try:
            with raising_on_ctrl_c():  # Otherwise `train` would return half a run.
                result = job.run()
        except Exception as error:
            error.add_note(f"This was on {title}.")
            raise
        if result is not None:
            finished[job.key] = result
            if folder is not None:
                save_job(folder, job, result, {})


def _report(
    jobs: Sequence[TaskJob], finished: dict[str, JobResult], folder: Path | None
) -> list[dict[str, Any]]:
    """Print the ranks on the tasks played, write any files, and return the rows of `results.csv`."""
    from ssg_baselines.leaderboard.curves import draw_curves
    from ssg_envs.core.pictures import save_still

    tasks = [task for task in tracks.TASKS if any(job.task is task for job in jobs)]
    theirs = list(rows_of(jobs, finished))
    scores = [*published_scores(), *theirs]
    print("\n\n".join(as_text(ranking, jobs[0].method) for ranking in rankings(tasks, scores)))
    rows = SweepResults([Entry(job.task.name, job.method, job) for job in jobs], finished).rows()
    if folder is not None:
        save_tables(rows, folder)
        write_files({folder / SCORES: csv_bytes(theirs)})
        save_still(draw_curves(tasks, scores), folder / CURVES)
        print(printable(f"The curves are in {folder / CURVES}."))
    return rows
