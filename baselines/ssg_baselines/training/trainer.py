"""The training loop: updates, evaluations and checkpoints, until the steps or the time run out."""

import json
import random
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, Self, cast

import numpy as np
import torch
from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat

from ssg_baselines.core.agents import Agent
from ssg_baselines.core.curve import CURVE_POINTS, REFERENCE_SECONDS, Point
from ssg_baselines.core.settings import Plan
from ssg_baselines.training.agent_learner import AgentLearner
from ssg_baselines.training.checkpoints import (
    delete_checkpoint,
    find_checkpoint,
    reading_checkpoint,
    write_checkpoint,
)
from ssg_baselines.training.learner import Learner
from ssg_baselines.training.mixture_learner import MixtureLearner
from ssg_baselines.training.runs import LOGS, Run, RunRecord, write_learned, write_record
from ssg_envs import CoverageGame, Game
from ssg_envs.core.arrays import StateDict
from ssg_envs.core.progress import Progress
from ssg_solvers import Budget, Solution, evaluate, solve
from ssg_solvers.core.registry import solvers_for

if TYPE_CHECKING:
    from ssg_envs.rail import RailGame

MIN_REFERENCE_SECONDS = 2.0  # The reference serves the whole run, however short the first time limit is.
# Beyond the seeds that users give, so `ssg evaluate` never plays the episodes that chose the best policy.
EVALUATION_SEED = 2**32
DECISIVE_FRACTION, DECISIVE_FACTOR = 0.8, 12


def run_training(
    game: Game,
    record: RunRecord,
    reference: Solution | None,
    folder: Path | None,
    budget: Budget,
    progress: Progress,
) -> Run:
    """Train from the folder's checkpoint, or else from the start, until the run is finished or paused."""
    logs = [] if folder is None else [TensorBoardOutputFormat(str(folder / LOGS))]
    with _one_thread(), budget.catching_ctrl_c(), closing(Logger(None, list(logs))) as logger:
        if folder is not None and (checkpoint := find_checkpoint(folder)) is not None:
            with reading_checkpoint(checkpoint) as saved:
                trainer = Trainer.restore(game, saved)
        else:
            if reference is None:
                seconds = min(REFERENCE_SECONDS, max(MIN_REFERENCE_SECONDS, budget.seconds_left / 4))
                reference = solve(game, time_limit=seconds, progress=progress)
                if budget.interrupted:
                    return _paused_at_start(game, record, reference)
            # A record may outlast its checkpoint, and then holds the curve of an earlier start.
            fresh = RunRecord(**record.model_dump(include={*Plan.model_fields, "versions"}))
            trainer = Trainer(game, fresh, reference)
        return trainer.train(folder, budget, logger, progress)


def _paused_at_start(game: Game, record: RunRecord, reference: Solution) -> Run:
    """The run after Ctrl-C cut its reference short. Nothing is saved, so that resuming solves it again."""
    learner = make_learner(game, record, reference)
    if record.algorithm.as_oracle:
        learner.update()  # A mixture needs a first column.
    return Run(game, record, learner.learned())


def make_learner(game: Game, plan: Plan, reference: Solution) -> Learner:
    """The learner of the plan's algorithm. `make_plan` has checked that it suits the game."""
    if plan.algorithm.as_oracle:
        return MixtureLearner(cast(CoverageGame, game), plan, reference)
    if plan.algorithm.on_graph:
        from ssg_baselines.training.graph_learner import GraphLearner  # Loads the rail solvers.

        return GraphLearner(cast("RailGame", game), plan, reference)
    return AgentLearner(game, plan, reference)


class Snapshot(NamedTuple):
    """The policy at one point of the learning curve."""

    point: Point
    learned: Agent | Solution
    model_zip: bytes | None

    def state_dict(self) -> StateDict:
        return {
            "point": self.point.to_data(),
            "learned": self.learned.to_data(),
            "model_zip": None if self.model_zip is None else np.frombuffer(self.model_zip, np.uint8),
        }

    @classmethod
    def restore(cls, saved: StateDict, learned_type: type[Agent | Solution]) -> Self:
        model_zip = None if saved["model_zip"] is None else saved["model_zip"].tobytes()
        return cls(Point(**saved["point"]), learned_type(**saved["learned"]), model_zip)


class Trainer:
    """A run in progress: its learner, its record and its best policy so far."""

    def __init__(self, game: Game, record: RunRecord, reference: Solution) -> None:
        self.game, self.record, self.reference = game, record, reference
        self.learner = make_learner(game, record, reference)
        self.best: Snapshot | None = None

    def state_dict(self) -> StateDict:
        """What a checkpoint holds."""
        return {
            "record": self.record.to_data(),
            # Solved under a time limit, so solving again might give another.
            "reference": self._reference_json,
            "learner": self.learner.state_dict(),
            "best": None if self.best is None else self.best.state_dict(),
            "generators": _generator_states(),
        }

    @cached_property
    def _reference_json(self) -> np.ndarray:
        """The reference's JSON as bytes. They are made once, since a city's takes seconds to write."""
        return np.frombuffer(json.dumps(self.reference.to_data()).encode(), np.uint8)

    @classmethod
    def restore(cls, game: Game, saved: StateDict) -> Self:
        """The trainer that `state_dict` described. This also sets the global random generators."""
        solution_type = solvers_for(game.kind).solution_type
        reference = saved["reference"]
        if isinstance(reference, np.ndarray):  # Earlier releases wrote the data itself.
            reference = json.loads(reference.tobytes())
        trainer = cls(game, RunRecord(**saved["record"]), solution_type(**reference))
        trainer.learner.load_state_dict(saved["learner"])
        if saved["best"] is not None:
            learned_type = solution_type if trainer.record.algorithm.learns_solution else Agent
            trainer.best = Snapshot.restore(saved["best"], learned_type)
        _set_generator_states(saved["generators"])
        return trainer

    def train(self, folder: Path | None, budget: Budget, logger: Logger, progress: Progress) -> Run:
        """Alternate training and evaluation until the steps or the budget run out, saving to the folder."""
        start = time.perf_counter() - self.record.seconds
        cpu_start = time.process_time() - self.record.cpu_seconds
        status = ""
        while True:
            on_schedule = self._train_to_next_point(budget, progress, status)
            latest = self._evaluate(time.perf_counter() - start, on_schedule)
            best = self._best_including(latest)
            record = self.record.replace(
                finished=self.learner.steps >= self.record.steps,
                trained=self.learner.steps,
                seconds=time.perf_counter() - start,
                cpu_seconds=time.process_time() - cpu_start,
                kept=best.point,
                curve=(*self.record.curve, latest.point),
            )
            if on_schedule:
                self.record, self.best = record, best
            else:  # The checkpoint omits an evaluation that a pause caused, so pauses change no result.
                self.record = record.replace(curve=self.record.curve)
            for tag, value in self.learner.metrics().items():
                logger.record(tag, value)
            latest.point.log(logger)
            if folder is not None:
                self._save(folder, record, best)
            if record.finished or budget.expired:
                return Run(self.game, record, best.learned, latest.learned)
            closed = best.point.fraction_closed(record.aim)
            status = "" if closed is None else f", {closed:z.0%} of the gap closed"

    def _train_to_next_point(self, budget: Budget, progress: Progress, status: str) -> bool:
        """Update until the curve's next point is due, which returns True, or the budget runs out."""
        learner, total = self.learner, self.record.steps
        points_passed = CURVE_POINTS * learner.steps // total
        while True:
            progress(f"training: step {learner.steps:,} of {total:,}{status}", learner.steps / total)
            learner.update()
            due = CURVE_POINTS * learner.steps // total > points_passed
            if due or budget.expired:
                return due

    def _evaluate(self, seconds: float, on_schedule: bool) -> Snapshot:
        record, learned = self.record, self.learner.learned()
        # Only late policies are good enough to be worth a sample that shows which target is attacked.
        decisive = record.aim == "sse" and self.learner.steps >= DECISIVE_FRACTION * record.steps
        episodes = record.settings.episodes
        if not on_schedule:  # The time is up, so this must cost less than an update does.
            decisive, episodes = False, min(episodes, max(2, record.settings.copies // 4))
        report = evaluate(
            Run(self.game, record, learned).policy(),
            self.game,
            role=record.role,
            reference=self.reference,
            episodes=episodes,
            max_episodes=episodes * (DECISIVE_FACTOR if decisive else 1),
            seed=EVALUATION_SEED + record.seed,
        )
        return Snapshot(Point.of(report, self.learner.steps, seconds), learned, self.learner.model_zip())

    def _best_including(self, latest: Snapshot) -> Snapshot:
        """The one with the better `Point.score`, or else the later."""
        aim = self.record.aim
        if self.best is None or latest.point.score(aim) >= self.best.point.score(aim):
            return latest
        return self.best

    def _save(self, folder: Path, record: RunRecord, best: Snapshot) -> None:
        """Write the files in an order that lets the run resume, wherever the process is killed."""
        write_learned(folder, best.learned, best.model_zip)
        if not record.finished:
            write_checkpoint(folder, self.state_dict())
        write_record(folder, record)
        if record.finished:
            delete_checkpoint(folder)


def _generator_states() -> StateDict:
    """The states of the global generators, from which stable-baselines3 draws."""
    numpy_state = np.random.get_state()  # noqa: NPY002
    return {"python": random.getstate(), "numpy": numpy_state, "torch": torch.get_rng_state().numpy()}


def _set_generator_states(saved: StateDict) -> None:
    version, words, spare_normal = saved["python"]
    random.setstate((version, tuple(words), spare_normal))
    np.random.set_state(tuple(saved["numpy"]))  # noqa: NPY002
    torch.set_rng_state(torch.tensor(saved["torch"]))


@contextmanager
def _one_thread() -> Iterator[None]:
    """Networks this small gain nothing from more, and sums must not depend on the number of cores."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)
