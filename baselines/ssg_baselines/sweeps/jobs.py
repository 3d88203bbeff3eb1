"""A job and how to run it. Its inputs and outputs are passed by value, so workers need no shared disk."""

import tempfile
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Literal

from ssg_baselines.core.curve import FIGURES, Point
from ssg_baselines.core.extras import installed_version
from ssg_baselines.sweeps.functions import UserFunction
from ssg_baselines.training.runs import Run
from ssg_baselines.training.train import train
from ssg_envs import Game, InputError
from ssg_envs.core.errors import without_none
from ssg_envs.core.game import digest
from ssg_envs.core.records import ByName, NonNegative, Record
from ssg_envs.core.text import format_value
from ssg_solvers import Solution, evaluate, load_solution, solve
from ssg_solvers.core.result import Result, is_brief
from ssg_solvers.evaluation.evaluate import baseline

Action = Literal["solver", "baseline", "algo", "function"]
Files = dict[str, bytes]  # The keys are paths within the job's folder.
Figures = dict[str, Any]

SOLUTION, RUN = "solution.json", "run"
CURVE_DIVISOR, MIN_CURVE_EPISODES = 10, 1000  # A point of a generator's curve gets a tenth of the episodes.

# Training seeds the global generators, and a user's function changes `sys.modules`. So two jobs in threads
# of one worker would disturb each other.
_ONE_AT_A_TIME = threading.Lock()


class JobResult(Record):
    """What a job found. Its times are those of solving or training, without the final evaluation."""

    version: str  # The release of ssg-envs that ran the job.
    seconds: NonNegative
    cpu_seconds: NonNegative
    figures: ByName[Any]  # The job's cells in `results.csv`.
    curve: tuple[Point, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Job(ABC):
    """One method with one seed, on whatever has this fingerprint."""

    fingerprint: str  # A game's is too slow to compute again for every job.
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
        return digest(self.description())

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

    @abstractmethod
    def run(self, reference: Solution | None, folder: Path) -> JobResult | None:
        """Do the work, and write any files into the folder. The result is None if there is no policy."""


@dataclass(frozen=True, kw_only=True)
class GameJob(Job):
    """A job of a sweep's plan."""

    game: Game

    def run(self, reference: Solution | None, folder: Path) -> JobResult | None:
        if reference is None:
            return self._solve(folder)
        assert self.role is not None
        evaluator = partial(figures_of, game=self.game, role=self.role, reference=reference, seed=self.seed)
        training: Callable[[], object]
        if self.function is not None:
            with self.function.imported() as function:
                training = partial(function, self.game, self.seed, **self.options)
                return measure_training(training, evaluator, self.episodes)
        if self.action == "baseline":
            training = partial(baseline, self.method, self.game, self.seed, self.role)
        else:
            options: dict[str, Any] = {"algo": self.method, "role": self.role, "out": folder / RUN}
            training = partial(
                train, self.game, seed=self.seed, reference=reference, **self.options, **options
            )
        return measure_training(training, evaluator, self.episodes)

    def _solve(self, folder: Path) -> JobResult:
        cpu_start = time.process_time()
        solution = solve(self.game, self.method, seed=self.seed, **self.options)
        cpu_seconds = time.process_time() - cpu_start
        solution.save(folder / SOLUTION)
        version, figures = installed_version("ssg-envs"), cells_of(solution)
        return JobResult(version=version, seconds=solution.seconds, cpu_seconds=cpu_seconds, figures=figures)


def run_job(job: Job, reference_file: bytes | None) -> tuple[JobResult, Files]:
    """What a worker calls, with the content of the reference's solution file if the job needs one."""
    with _ONE_AT_A_TIME, tempfile.TemporaryDirectory(prefix="ssg-job-") as scratch:
        folder, reference = Path(scratch, "output"), None
        if reference_file is not None:
            Path(scratch, SOLUTION).write_bytes(reference_file)
            reference = load_solution(Path(scratch, SOLUTION))
        if (result := job.run(reference, folder)) is None:
            raise InputError(f"{job.method} gave no policy; it must return one, or yield (steps, policy)")
        written = (path for path in folder.rglob("*") if path.is_file() and not path.name.startswith("."))
        return result, {path.relative_to(folder).as_posix(): path.read_bytes() for path in written}


def measure_training(
    training: Callable[[], object], evaluator: Callable[[Any, int], Figures], episodes: int
) -> JobResult | None:
    """Call a training function, and evaluate what it gives. The result is None if it gives no policy.

    Args:
        training: returns what was learned. A generator yields `(steps, learned)`: each makes a point of the
            learning curve on fewer episodes, and the last gives the figures.
        evaluator: takes what was learned and a number of episodes.
    """
    learned, steps, figures, curve = None, None, {}, list[Point]()
    curve_episodes = max(episodes // CURVE_DIVISOR, min(episodes, MIN_CURVE_EPISODES))
    seconds = cpu_seconds = 0.0
    start, cpu_start = time.perf_counter(), time.process_time()
    for steps, learned in _checkpoints(training()):
        seconds += time.perf_counter() - start
        cpu_seconds += time.process_time() - cpu_start
        if learned is not None and steps is not None:
            figures = evaluator(learned, curve_episodes)
            curve.append(_point(figures, steps, seconds))
        start, cpu_start = time.perf_counter(), time.process_time()
    if learned is None:
        return None
    if steps is None or figures["episodes"]:  # Exact figures need no more episodes.
        figures = evaluator(learned, episodes)
    if steps is not None:
        curve[-1] = _point(figures, steps, seconds)
        steps = curve[-1].steps
    elif isinstance(learned, Run):
        record = learned.record
        steps, curve, seconds, cpu_seconds = (
            record.trained,
            [*record.curve],
            record.seconds,
            record.cpu_seconds,
        )
    return JobResult(
        version=installed_version("ssg-envs"),
        seconds=seconds,
        cpu_seconds=cpu_seconds,
        figures=without_none(steps=steps) | figures,
        curve=tuple(curve),
    )


def figures_of(
    learned: object, episodes: int, *, game: Game, role: str, reference: Solution | None, seed: int
) -> Figures:
    """Evaluate a policy, a `Run` or `(policy, env)`."""
    policy, env = learned if isinstance(learned, tuple) and len(learned) == 2 else (learned, game)
    if isinstance(policy, Run):
        policy = policy.policy(seed)
    return cells_of(evaluate(policy, env, role=role, reference=reference, episodes=episodes, seed=seed))


def _point(figures: Figures, steps: int, seconds: float) -> Point:
    return Point(steps=steps, seconds=seconds, **{name: figures.get(name) for name in FIGURES})


def _checkpoints(trained: object) -> Iterator[tuple[Any, object]]:
    """The `(steps, policy)` that a generator yields. Anything else is one policy, with no count of steps."""
    if not isinstance(trained, Iterator):
        yield None, trained
        return
    for checkpoint in trained:
        if not isinstance(checkpoint, tuple) or len(checkpoint) != 2:
            raise InputError(f"a generator must yield (steps, policy), not {type(checkpoint).__name__}")
        yield checkpoint


def cells_of(result: Result) -> Figures:
    """The summary as the cells of a row: long lists are left out, and an interval becomes two cells."""
    summary = result.summary()
    intervals = summary.pop("intervals", {})
    figures: Figures = {}
    for name, value in summary.items():
        if name not in ("seconds", "notes", "stop_reason") and is_brief(value):
            cell = format_value(value) if isinstance(value, list | dict) else value
            figures["solved_by" if name == "method" else name] = cell
        if name in intervals:
            figures[f"{name}_low"], figures[f"{name}_high"] = intervals[name]
    return figures
