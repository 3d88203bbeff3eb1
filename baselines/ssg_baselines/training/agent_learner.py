"""`ppo`, `maskable-ppo`, `ippo` and `dqn`: one network, trained in the game's environment."""

import io
from collections.abc import Mapping
from typing import Any

from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.on_policy_algorithm import OnPolicyAlgorithm

from ssg_baselines.core.agents import Agent
from ssg_baselines.core.settings import Plan, random_play
from ssg_baselines.sb3.adapters import make_vec_env
from ssg_baselines.sb3.models import continue_training, make_model
from ssg_baselines.sb3.policies import network_of
from ssg_baselines.sb3.state import load_model_state, model_state
from ssg_baselines.training.attackers import attacker_for, restore_attacker
from ssg_envs import CoverageGame, Game, MinimaxAttacker, SSEAttacker
from ssg_envs.core.arrays import StateDict
from ssg_envs.core.attackers import NamedAttacker
from ssg_envs.core.minimax_attacker import WEIGHT_NORM
from ssg_envs.core.registry import environment_for
from ssg_solvers import Solution

MODEL_CLASSES: dict[str, type[BaseAlgorithm]] = {"PPO": PPO, "MaskablePPO": MaskablePPO, "DQN": DQN}
EXPLORATION_FRACTION = 0.05  # DQN's epsilon falls from 1 to its minimum over this much of training.
# Without a discount, Q-values diverge unless greedy play reaches the ends of even the longest episodes.
MIN_EPSILON = 0.002
DQN_REWARD_DIVISOR = 3  # DQN's Huber loss estimates a mean only while errors stay below 1.


class AgentLearner:
    """A `Learner` whose learning rate and entropy coefficient fall as it trains."""

    def __init__(self, game: Game, plan: Plan, reference: Solution | None) -> None:
        self._plan, algorithm, settings = plan, plan.algorithm, plan.settings
        self._attacker: NamedAttacker | None = None
        options: dict[str, Any] = {"game": game}
        if isinstance(game, CoverageGame):
            options["attacker"] = self._attacker = attacker_for(game, plan)
        elif plan.role == "defender" and hasattr(reference, "attacker_policy"):
            options["attacker"] = reference  # The defender is also evaluated against this attacker.
        id_ = environment_for(game.kind, plan.role).id
        self._env = make_vec_env(id_, settings.copies, by_unit=algorithm.by_unit, infos=False, **options)
        if isinstance(self._attacker, MinimaxAttacker):  # The size of its returns follows from the payoffs.
            payoffs = self._attacker.payoffs
            mean = float((payoffs.defender_covered + payoffs.defender_uncovered).mean()) / 2
            scale = WEIGHT_NORM * payoffs.defender_range / 2
        else:
            returns = random_play(game, plan.role)
            mean, scale = returns.mean, returns.scale
        self._env.standardise(mean, scale * (DQN_REWARD_DIVISOR if algorithm.off_policy else 1))
        self.model = make_model(MODEL_CLASSES[algorithm.model_class], self._env, settings, plan.seed)

    @property
    def steps(self) -> int:
        return self.model.num_timesteps * self._plan.settings.copies // self.model.n_envs

    def update(self) -> None:
        settings, done = self._plan.settings, self.steps / self._plan.steps
        if self._attacker is not None:
            self._attacker.temperature = settings.temperature * settings.cooling**done
        if isinstance(self.model, OnPolicyAlgorithm):
            self.model.ent_coef = settings.ent_coef_at(done)
        epsilon = max(MIN_EPSILON, 1 - done / EXPLORATION_FRACTION)
        # The SSE's margin is lost in any noise, so with that aim the rate spends longer near zero.
        decay = (1 - done) ** 2 if isinstance(self._attacker, SSEAttacker) else 1 - done
        continue_training(self.model, 1, settings.learning_rate * decay, epsilon)

    def metrics(self) -> Mapping[str, float]:
        return self.model.logger.name_to_value

    def learned(self) -> Agent:
        algorithm = self._plan.algorithm
        return Agent(
            network=network_of(self.model.policy), masked=algorithm.masked, by_unit=algorithm.by_unit
        )

    def model_zip(self) -> bytes:
        if isinstance(self.model, DQN):
            self.model.exploration_rate = 0.0  # The saved model plays greedily. Each update sets this again.
        stream = io.BytesIO()
        self.model.save(stream)
        return stream.getvalue()

    def state_dict(self) -> StateDict:
        return {
            "model": model_state(self.model, self._env),
            "attacker": None if self._attacker is None else self._attacker.state_dict(),
        }

    def load_state_dict(self, saved: StateDict) -> None:
        if self._attacker is not None:
            restore_attacker(self._attacker, saved["attacker"])
        load_model_state(self.model, self._env, saved["model"])
