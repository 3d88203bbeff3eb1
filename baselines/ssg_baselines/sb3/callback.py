"""A callback that measures the distance from the optimum while any stable-baselines3 model trains."""

import time
from pathlib import Path
from typing import Annotated

import torch
from pydantic import Field
from stable_baselines3.common.callbacks import BaseCallback

from ssg_baselines.core.curve import REFERENCE_SECONDS, Point
from ssg_baselines.core.settings import Aim
from ssg_envs import CoverageGame
from ssg_envs.core.files import PathLike, check_ending, check_writable, replacing
from ssg_envs.core.records import Count, Whole, checked
from ssg_solvers import Solution, evaluate, solve
from ssg_solvers.core.budget import reraising_ctrl_c
from ssg_solvers.core.solve import as_solution
from ssg_solvers.evaluation.environments import rollouts_in


class ExploitabilityCallback(BaseCallback):
    """Evaluates the model at intervals and at the end, logs the figures as `eval/...`, and keeps the best.

    Args:
        env: a game or an environment, as for `evaluate`. For a network that units share, a PettingZoo one.
        every: the number of steps between evaluations.
        episodes: how many to sample in each evaluation.
        best_path: where to save the model whenever it is the best so far. Any `VecNormalize` is saved
            beside it, with ".vecnormalize.pkl" after its name or in place of ".zip".
        reference: the game's solution, or its file. Without it, the game is solved first.
        seed: for the evaluations, which leave the training's random numbers untouched.
        aim: "sse", the default in a game with coverage, keeps the model with the least regret, averaged with
            the high end of its interval. "minimax" keeps the one with the least exploitability or, in a game
            without one, the most gap closed.

    Attributes:
        curve: a `Point` for each evaluation.
        best: the point of the model kept.

    Example:
        >>> from stable_baselines3 import PPO
        >>> from ssg_baselines.sb3 import make_vec_env
        >>> env = make_vec_env("ssg/Allocation-v1", 8)
        >>> callback = ExploitabilityCallback(env, every=128, episodes=100)
        >>> model = PPO("MlpPolicy", env, n_steps=8, n_epochs=1).learn(192, callback)
        >>> [point.steps for point in callback.curve]
        [128, 192]
    """

    @checked
    def __init__(
        self,
        env: object,
        *,
        every: Count = 100_000,
        episodes: Annotated[Count, Field(ge=2)] = 20_000,
        best_path: Path | None = None,
        reference: Solution | PathLike | None = None,
        seed: Whole = 1,
        aim: Aim | None = None,
    ) -> None:
        super().__init__()
        if best_path is not None:
            check_writable(best_path)
            check_ending(best_path, ".zip")
        if reference is None:
            with reraising_ctrl_c():
                reference = solve(rollouts_in(env, episodes).game, time_limit=REFERENCE_SECONDS)
        self._env, self._every, self._best_path = env, every, best_path
        self._reference, self._episodes, self._seed = as_solution(reference), episodes, seed
        self._aim = aim or ("sse" if isinstance(self._reference.game, CoverageGame) else "minimax")
        self.curve: list[Point] = []
        self.best: Point | None = None

    def _on_training_start(self) -> None:
        self._start_time, self._next_evaluation = time.perf_counter(), self.model.num_timesteps + self._every

    def _on_step(self) -> bool:
        if self.num_timesteps >= self._next_evaluation:
            self._evaluate()
        return True

    def _on_training_end(self) -> None:
        self._evaluate()

    def _evaluate(self) -> None:
        with torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(self._seed)
            report = evaluate(
                self.model, self._env, reference=self._reference, episodes=self._episodes, seed=self._seed
            )
        point = Point.of(report, self.model.num_timesteps, time.perf_counter() - self._start_time)
        self._next_evaluation = point.steps + self._every
        self.curve.append(point)
        point.log(self.logger)
        if self.best is None or point.score(self._aim) >= self.best.score(self._aim):
            self.best = point
            if self._best_path is not None:
                with replacing(self._best_path) as draft, draft.open("wb") as stream:
                    self.model.save(stream)
                if (normaliser := self.model.get_vec_normalize_env()) is not None:
                    with replacing(str(self._best_path).removesuffix(".zip") + ".vecnormalize.pkl") as draft:
                        normaliser.save(str(draft))
