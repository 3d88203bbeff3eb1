"""Reinforcement learning as the pricing oracle of column generation."""

from typing import Any, cast

import numpy as np
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO
from stable_baselines3.common.base_class import BaseAlgorithm
from torch import nn

from ssg_baselines.core.plans import make_plan
from ssg_baselines.core.settings import Seed
from ssg_baselines.sb3.adapters import make_vec_env
from ssg_baselines.sb3.models import continue_training, make_model
from ssg_baselines.sb3.policies import network_of
from ssg_baselines.sb3.state import load_model_state, model_state
from ssg_envs import CoverageGame, InputError, load_game
from ssg_envs.core.arrays import FloatArray, StateDict
from ssg_envs.core.loading import GameSource
from ssg_envs.core.records import Count, checked
from ssg_envs.core.registry import environment_for
from ssg_solvers import Column, Priced
from ssg_solvers.column_generation.sampled import NetworkStrategy, sample_column

EPSILON = 0.2  # DQN's probability of a random action.
LOGIT_SHRINKAGE = 0.7
WEIGHT_NORM = 2.0  # With weights of this Euclidean norm, returns have a standard deviation of about 1.


class LearnedOracle:
    """An oracle that goes on training one model on each call's weights, and returns its snapshots as columns.

    The columns' coverage is sampled and no bound is proved, so a solution made with it is never `optimal`.

    Args:
        game: a game that column generation solves, in any form that `load_game` takes.
        algorithm: a stable-baselines3 class that can play the game's actions, with a dense network.
        steps: of training, for each column. The default suits the game's size.
        episodes: how many to sample for each column's coverage.
        tries: the most columns for one call, which ends once a column beats all earlier ones on its weights.
        seed: for the model and the sampling.
        settings: as for `train`.
        options: for the algorithm.

    Attributes:
        model: the stable-baselines3 model.

    Example:
        >>> small = {"copies": 16, "batch_size": 64}
        >>> oracle = LearnedOracle("allocation", steps=256, episodes=50, settings=small)
        >>> priced = oracle(oracle.game.payoffs.attacker_uncovered)
        >>> priced.columns[0].episodes, priced.bound
        (50, None)
    """

    @checked
    def __init__(
        self,
        game: GameSource,
        algorithm: type[BaseAlgorithm] = PPO,
        *,
        steps: Count | None = None,
        episodes: Count | None = None,
        tries: Count = 3,
        seed: Seed = 0,
        settings: dict[str, Any] | None = None,
        **options: Any,
    ) -> None:
        if issubclass(algorithm, MaskablePPO):
            raise InputError("a mixture's members act on observations alone, without masks; use PPO")
        self.game = cast(CoverageGame, load_game(game))  # `make_plan` refuses any other.
        plan = make_plan(self.game, algo="oracle-ppo", seed=seed, settings=settings)
        self._tries = tries
        self._steps = steps or plan.steps // plan.settings.rounds
        self._episodes = episodes or plan.settings.column_episodes
        self._rng = np.random.default_rng(seed)
        self._coverages: list[FloatArray] = []  # One for each column that a call has returned.
        id_, weights = environment_for(self.game.kind).id, np.zeros(self.game.payoffs.shape)
        self._env = make_vec_env(id_, plan.settings.copies, infos=False, game=self.game, weights=weights)
        try:
            self.model = make_model(algorithm, self._env, plan.settings, seed, **options)
        except AssertionError as error:  # How the library refuses an action space.
            raise InputError(str(error), ("algorithm",)) from None
        network_of(self.model.policy)  # Fail now on a network that cannot be stored.
        self._learning_rate = self.model.lr_schedule(1.0)

    def __call__(self, weights: FloatArray, /) -> Priced:
        """Train for a high `weights . coverage`, and return the new columns."""
        to_beat = max((np.vdot(weights, coverage) for coverage in self._coverages), default=-np.inf)
        columns = []
        for _ in range(self._tries):
            columns.append(self.column(weights))
            self._coverages.append(columns[-1].coverage)
            if np.vdot(weights, columns[-1].coverage) > to_beat:
                break
        return Priced(tuple(columns))

    def column(self, weights: FloatArray, rate_fraction: float = 1.0) -> Column:
        """Train for one round at this fraction of the learning rate, and sample the policy's coverage."""
        self._env.env_method("set_weights", weights * WEIGHT_NORM / (np.linalg.norm(weights) or 1.0))
        self._shrink_logits()
        continue_training(self.model, self._steps, rate_fraction * self._learning_rate, EPSILON)
        strategy = NetworkStrategy(self.game, network_of(self.model.policy))
        return sample_column(self.game, strategy, self._episodes, self._rng)

    def state_dict(self) -> StateDict:
        """The state that a training checkpoint stores."""
        return {
            "model": model_state(self.model, self._env),
            "rng": self._rng.bit_generator.state,
            "coverages": self._coverages,
        }

    def load_state_dict(self, saved: StateDict) -> None:
        """Restore what `state_dict` gave."""
        load_model_state(self.model, self._env, saved["model"])
        self._rng.bit_generator.state, self._coverages = saved["rng"], saved["coverages"]

    def _shrink_logits(self) -> None:
        """Raise the entropy: a policy that converged on old weights never tries what new ones pay for."""
        logits = getattr(self.model.policy, "action_net", None)
        if isinstance(logits, nn.Module):  # DQN has none, and explores by its epsilon.
            for parameter in logits.parameters():
                parameter.data *= LOGIT_SHRINKAGE
