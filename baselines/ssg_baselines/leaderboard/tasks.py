"""What a method trains on, how its result is evaluated, and the job that does both for one seed."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from statistics import fmean

from ssg_baselines.sweeps.jobs import Figures, Job, JobResult, figures_of, measure_training
from ssg_baselines.training.runs import Run
from ssg_envs import Game, InputError, load_game
from ssg_envs.core.game import fingerprint
from ssg_envs.core.registry import presets
from ssg_solvers import Solution

DEFENDER_FIGURES, PLAIN_FIGURES = ("defender_gap_closed", "equilibrium_gap"), ("gap_closed", "regret")


@dataclass(frozen=True)
class Task(ABC):
    """What a training function is called on, once for each seed."""

    track: str
    name: str
    steps: int  # The budget for training.
    methods: Mapping[str, Callable[..., object]]  # Ours, which take the steps as a third argument.
    role: str = "defender"
    episodes: int = 200_000  # The last policy's sample size in each game.

    @property
    def figures(self) -> tuple[str, str]:
        """The names of the score, which is a fraction of a gap closed, and of the distance that remains."""
        return DEFENDER_FIGURES if self.role == "defender" else PLAIN_FIGURES

    def scores_in(self, figures: Figures) -> dict[str, float]:
        """Those two figures. A surveillance game has no tie to break, so its report has the plain ones."""
        pairs = zip(self.figures, PLAIN_FIGURES, strict=True)
        return {name: figures[plain] if figures.get(name) is None else figures[name] for name, plain in pairs}

    @property
    def is_usual(self) -> bool:
        """Whether the function gets one game and gives its defender's policy."""
        return False

    @property
    def names(self) -> tuple[str, ...]:
        """The words by which `only` selects it."""
        return (self.track,)

    @property
    def parts(self) -> tuple[str, ...]:
        """The names under which its scores are listed."""
        return (self.name,)

    @property
    @abstractmethod
    def fingerprint(self) -> str: ...

    @abstractmethod
    def given(self) -> object:
        """The training function's first argument."""

    @abstractmethod
    def evaluate(self, learned: object, episodes: int, seed: int) -> Figures: ...

    def _figures(self, policy: object, game: Game, episodes: int, seed: int) -> Figures:
        """`evaluate` has each coverage game's optimum shipped, so no score rests on a solve."""
        return figures_of(policy, episodes, game=game, role=self.role, reference=None, seed=seed)

    def job(self, method: str, seed: int, training: Callable[..., object], **options: object) -> "TaskJob":
        """The job that calls `training(given, seed)`. A saved result serves only for the same options."""
        return TaskJob(
            task=self,
            training=training,
            fingerprint=self.fingerprint,
            action="function",
            method=method,
            seed=seed,
            options=options,
            role=self.role,
            episodes=self.episodes,
        )

    def our_job(self, method: str, seed: int) -> "TaskJob":
        return self.job(method, seed, partial(self.methods[method], steps=self.steps), steps=self.steps)


class GameTask(Task):
    """One player's side of the preset of this name."""

    @cached_property
    def game(self) -> Game:
        return load_game(presets()[self.name])  # A file of the same name must not stand in for it.

    @cached_property
    def fingerprint(self) -> str:
        return fingerprint(self.game)

    @property
    def is_usual(self) -> bool:
        return self.role == "defender"

    @property
    def names(self) -> tuple[str, ...]:
        return (self.track, self.name, self.game.kind) if self.is_usual else (self.track,)

    def given(self) -> Game:
        return self.game

    def evaluate(self, learned: object, episodes: int, seed: int) -> Figures:
        if isinstance(learned, tuple) and len(learned) == 2:
            learned = _last_policy(learned[0], seed), learned[1]
        figures = self._figures(_last_policy(learned, seed), self.game, episodes, seed)
        return figures | self.scores_in(figures)


class UnseenTask(Task):
    """Training on the split "train", and playing every game of the other splits."""

    @property
    def fingerprint(self) -> str:
        return self.name

    @property
    def parts(self) -> tuple[str, ...]:
        from ssg_envs.rail.splits import TEST_SPLITS

        return TEST_SPLITS

    def given(self) -> object:
        from ssg_envs.rail import load_split

        return load_split("train")

    def evaluate(self, learned: object, episodes: int, seed: int) -> Figures:
        """Each split's means over its games, and their means over the splits."""
        from ssg_envs.rail import load_split

        if not callable(learned):
            wanted = "a function from a game to its policy, such as lambda game: policy"
            raise InputError(f"for unseen networks it must give {wanted}", ("training",))
        figures: Figures = {"episodes": 0}
        for split in self.parts:
            reports = [self._figures(learned(game), game, episodes, seed) for game in load_split(split)]
            figures["episodes"] = max(figures["episodes"], *(report["episodes"] for report in reports))
            figures |= {f"{split}_{name}": fmean(report[name] for report in reports) for name in self.figures}
        means = {name: fmean(figures[f"{split}_{name}"] for split in self.parts) for name in self.figures}
        return means | figures


def _last_policy(learned: object, seed: int) -> object:
    """A run's own policy is its best checkpoint, which the solver's answer chose."""
    if not isinstance(learned, Run):
        return learned
    if learned._last is None:
        cause = "gave a run from a folder, which holds the best checkpoint; the last is scored, so train anew"
        raise InputError(cause, ("training",))
    return Run(learned.game, learned.record, learned._last).policy(seed)


@dataclass(frozen=True, kw_only=True)
class TaskJob(Job):
    """One method on one task with one seed."""

    task: Task
    training: Callable[..., object]

    def run(self, reference: Solution | None = None, folder: Path | None = None) -> JobResult | None:
        training = partial(self.training, self.task.given(), self.seed)
        return measure_training(training, partial(self.task.evaluate, seed=self.seed), self.episodes)
