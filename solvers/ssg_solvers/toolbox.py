"""What each kind of game supplies to be solved and judged."""

import importlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ssg_envs import Game, InputError
from ssg_solvers.policy import Policy
from ssg_solvers.report import Report
from ssg_solvers.rollouts import Trial
from ssg_solvers.solution import Solution

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Takes the game, a `Budget` and keyword-only options. Its docstring's first line is what `ssg list` shows.
Method = Callable[..., Solution]


class Toolbox(ABC):
    """The package `ssg_solvers.<kind>` has a module `toolbox`, which declares one as `TOOLBOX`."""

    solution_type: type[Solution]

    @property
    @abstractmethod
    def methods(self) -> Mapping[str, Method]:
        """By name. The first is the default."""

    @property
    @abstractmethod
    def baselines(self) -> Mapping[str, Callable[[Any, int | None], Policy]]:
        """Simple policies by name, "uniform" among them, each made from a game and a seed."""

    def baselines_for(self, role: str) -> Mapping[str, Callable[[Any, int | None], Policy]]:
        """`baselines` are the defender's. A kind with an environment for another role has more."""
        return self.baselines

    def adopt(self, solution: Solution, game: Any, role: str, seed: int | None) -> Policy:
        """How a solution, perhaps of another game, plays a role in a game of this kind."""
        check_fit(solution.game, game)
        return solution.policy(seed)

    @property
    def oracles(self) -> Mapping[str, Callable[..., Any]]:
        """By name, for the kinds that column generation solves."""
        return {}

    @abstractmethod
    def judge(self, policy: Any, trial: Trial, reference: Any, tolerance: float | None) -> Report:
        """Measure a policy, by `trial` unless it can be done exactly, against the reference solution."""

    @abstractmethod
    def draw(self, policies: Mapping[str, Any], trial: Trial) -> "Figure":
        """A still picture of what each titled policy does."""

    @abstractmethod
    def check_fit(self, solved: Any, other: Any) -> None:
        """Raise an `InputError` unless strategies for the solved game can be played in the other."""

    def roster(self, solution: Any, rng: np.random.Generator) -> Iterator[Mapping[str, object]]:
        """Draw one day's duties. Every row has the same keys."""
        raise InputError(f"{solution.game.kind} games have no rosters")


def toolbox_for(kind: str) -> Toolbox:
    return importlib.import_module(f"ssg_solvers.{kind}.toolbox").TOOLBOX


def check_fit(solved: Game, other: Game) -> None:
    if solved.kind != other.kind:
        raise InputError(f"is for another game: a {solved.kind} game, not a {other.kind} game")
    toolbox_for(solved.kind).check_fit(solved, other)


def check_same(**parts: tuple[object, object]) -> None:
    """For `check_fit`: each named part must be the same in both games."""
    for name, (solved, other) in parts.items():
        if solved != other:
            raise InputError(f"is for another game: the {name.replace('_', ' ')} differ")
