"""A job and how to run it. Its inputs and outputs are passed by value, so workers need no shared disk."""

import hashlib
import json
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Literal

from ssg_baselines.core.curve import Point
from ssg_baselines.core.extras import installed_version
from ssg_baselines.sweeps.functions import UserFunction
from ssg_baselines.training.runs import Run
from ssg_baselines.training.train import train
from ssg_envs import Game, InputError
from ssg_envs.core.errors import without_none
from ssg_envs.core.records import ByName, NonNegative, Record
from ssg_envs.core.text import format_value
from ssg_solvers import Solution, evaluate, load_solution, solve
from ssg_solvers.core.result import Result, is_brief
from ssg_solvers.evaluation.evaluate import baseline

Action = Literal["solver", "baseline", "algo", "function"]
Files = dict[str, bytes]  # The keys are paths within the job's folder.

SOLUTION, RUN = "solution.json", "run"

# Training seeds the global generators, and a user's function changes `sys.modules`. So two jobs in threads
# of one worker would disturb each other.
_ONE_AT_A_TIME = threading.Lock()


def fingerprint(game: Game) -> str:
    """A hash of a game that ignores its name and positions, which are only for display."""
    return _digest(game.to_file_data() | {"name": None, "positions": None})


def _digest(data: object) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()[:20]


@dataclass(frozen=True)
class Job:
    """One method on one game with one seed."""

    game: Game
    fingerprint: str  # The game's, which is too slow to compute again for every job.
    action: Action
    method: str
    seed: int = 0
    options: dict[str, Any] = field(default_factory=dict)
    # The rest are for any action but "solver", whose policy is evaluated.
    role: str | None = None
    episodes: int = 0
    reference: "Job | None" = None  # The job that solves the game.
    function: UserFunction | None = None

    @cached_property
    def key(self) -> str:
        """A hash of the description, which names the job's folder."""
        return _digest(self.description())

    def description(self) -> dict[str, Any]:
        """All that the result depends on, as JSON values."""
        return {
            "game": self.fingerprint,
            self.action: self.method,
            "seed": self.seed,
            "options": self.options,
            "role": self.role,
            "episodes": self.episodes,
            "reference": None if self.reference is None else self.reference.key,
        } | ({} if self.function is None else {"sources": self.function.digest})


class JobResult(Record):
    """What a job found. Its times are those of solving or training, without the final evaluation."""

    version: str  # The release of ssg-envs that ran the job.
    seconds: NonNegative
    cpu_seconds: NonNegative
    figures: ByName[Any]  # The job's cells in `results.csv`.
    curve: tuple[Point, ...] = ()


def run_job(job: Job, reference_file: bytes | None) -> tuple[JobResult, Files]:
    """What a worker calls, with the content of the reference's solution file if the job needs one."""
    with _ONE_AT_A_TIME, tempfile.TemporaryDirectory(prefix="ssg-job-") as scratch:
        folder = Path(scratch, "output")
        if reference_file is None:
            result = _solve(job, folder)
        else:
            Path(scratch, SOLUTION).write_bytes(reference_file)
            result = _evaluate_policy(job, load_solution(Path(scratch, SOLUTION)), folder)
        written = (path for path in folder.rglob("*") if path.is_file() and not path.name.startswith("."))
        return result, {path.relative_to(folder).as_posix(): path.read_bytes() for path in written}


def _solve(job: Job, folder: Path) -> JobResult:
    cpu_start = time.process_time()
    solution = solve(job.game, job.method, seed=job.seed, **job.options)
    cpu_seconds = time.process_time() - cpu_start
    solution.save(folder / SOLUTION)
    return JobResult(
        version=installed_version("ssg-envs"),
        seconds=solution.seconds,
        cpu_seconds=cpu_seconds,
        figures=_figures(solution),
    )


def _evaluate_policy(job: Job, reference: Solution, folder: Path) -> JobResult:
    """Build a baseline, train an agent or call a user's function, and evaluate the policy."""
    assert job.role is not None
    if job.function is not None:
        with job.function.imported() as function:
            result = measure_training(partial(function, **job.options), job, lambda: reference)
    elif job.action == "baseline":
        result = measure_training(partial(baseline, job.method, role=job.role), job, lambda: reference)
    else:
        options: dict[str, Any] = job.options | {"algo": job.method, "role": job.role, "out": folder / RUN}
        result = measure_training(
            lambda game, seed: train(game, seed=seed, reference=reference, **options), job, lambda: reference
        )
    if result is None:
        raise InputError(f"{job.method} gave no policy; it must return one, or yield (steps, policy)")
    return result


def measure_training(
    training: Callable[[Any, int], object], job: Job, reference: Callable[[], Solution]
) -> JobResult | None:
    """Call `training(game, seed)`, and evaluate what it gives. The result is None if it gives no policy.

    Args:
        training: returns a policy, a `Run` or `(policy, env)`. A generator yields `(steps, policy)`, which
            make the learning curve, and its last policy gives the figures.
        reference: gives the game's solution. It is called only once there is a policy.
    """
    result, curve = None, list[Point]()
    seconds = cpu_seconds = 0.0
    start, cpu_start = time.perf_counter(), time.process_time()
    for steps, trained in _checkpoints(training(job.game, job.seed)):
        seconds = seconds + time.perf_counter() - start
        cpu_seconds = cpu_seconds + time.process_time() - cpu_start
        policy, env = trained if isinstance(trained, tuple) and len(trained) == 2 else (trained, job.game)
        if policy is None:
            return None
        record = None
        if isinstance(policy, Run):
            record, policy = policy.record, policy.policy(job.seed)
        report = evaluate(
            policy, env, role=job.role, reference=reference(), episodes=job.episodes, seed=job.seed
        )
        if steps is not None:
            curve.append(Point.of(report, steps, seconds))
            steps = curve[-1].steps
        elif record is not None:  # Its own times leave out the evaluations during training.
            steps = record.trained
            curve = [*record.curve]
            seconds = record.seconds
            cpu_seconds = record.cpu_seconds
        result = JobResult(
            version=installed_version("ssg-envs"),
            seconds=seconds,
            cpu_seconds=cpu_seconds,
            figures=without_none(steps=steps) | _figures(report),
            curve=tuple(curve),
        )
        start, cpu_start = time.perf_counter(), time.process_time()
    return result


def _checkpoints(trained: object) -> Iterator[tuple[Any, object]]:
    """The `(steps, policy)` that a generator yields. Anything else is one policy, with no count of steps."""
    if not isinstance(trained, Iterator):
        yield None, trained
        return
    for checkpoint in trained:
        if not isinstance(checkpoint, tuple) or len(checkpoint) != 2:
            raise InputError(f"a generator must yield (steps, policy), not {type(checkpoint).__name__}")
        yield checkpoint


def _figures(result: Result) -> dict[str, Any]:
    """The summary as the cells of a row: long lists are left out, and an interval becomes two cells."""
    summary = result.summary()
    intervals = summary.pop("intervals", {})
    figures: dict[str, Any] = {}
    for name, value in summary.items():
        if name not in ("seconds", "notes", "stop_reason") and is_brief(value):
            cell = format_value(value) if isinstance(value, list | dict) else value
            figures["solved_by" if name == "method" else name] = cell
        if name in intervals:
            figures[f"{name}_low"], figures[f"{name}_high"] = intervals[name]
    return figures
