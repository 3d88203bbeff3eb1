"""`graph-ppo`: one network for all stations and units of a rail game, whose result is a set of tables."""

from collections.abc import Mapping

import numpy as np
import torch

from ssg_baselines.core.settings import Plan
from ssg_baselines.graph.layout import Layout
from ssg_baselines.graph.ppo import GraphPPO
from ssg_baselines.graph.tables import to_mixture
from ssg_baselines.sb3.state import load_network_state, network_state
from ssg_baselines.training.attackers import attacker_for, restore_attacker
from ssg_envs.core.arrays import StateDict
from ssg_envs.rail import RailGame
from ssg_envs.rail.episodes import RailEpisodes
from ssg_solvers import Solution
from ssg_solvers.column_generation.solution import CoverageSolution

DECAY = 1.5  # The learning rate falls as this power of the steps left, so that the last policy converges.


class GraphLearner:
    """A `Learner` of a mixture of patrols. The reference only supplies the solution's proved bounds."""

    def __init__(self, game: RailGame, plan: Plan, reference: Solution | None) -> None:
        self._game, self._plan, settings = game, plan, plan.settings
        lowest, highest = game.payoffs.attacker_covered.min(), game.payoffs.defender_covered.max()
        self._bounds = {"defender_bound": highest, "minimax_bound": lowest, "team_bound": lowest}
        if reference is not None:
            self._bounds = reference.model_dump(include=set(self._bounds))
        self._layout = Layout(game, settings.draws or 1)
        self._attacker = attacker_for(game, plan)
        episodes = RailEpisodes(
            settings.copies, game, observation="indices", credit="marginal", attacker=self._attacker
        )
        self._ppo = GraphPPO(self._layout, episodes, settings, plan.seed)
        self._losses: dict[str, float] = {}
        self.steps = 0

    def update(self) -> None:
        plan, settings, done = self._plan, self._plan.settings, self.steps / self._plan.steps
        self._attacker.temperature = settings.temperature * settings.cooling**done
        rng = np.random.default_rng([plan.seed, self.steps])
        self._losses = self._ppo.update(
            rng, settings.learning_rate * (1 - done) ** DECAY, settings.ent_coef_at(done)
        )
        self.steps += settings.copies * self._game.steps

    def metrics(self) -> Mapping[str, float]:
        return self._losses

    def learned(self) -> CoverageSolution:
        with torch.no_grad():
            mixture = to_mixture(self._layout, self._ppo.policy().exp().numpy())
        solution = CoverageSolution.of(self._game, mixture, mixture, **self._bounds)
        return solution.replace(method=self._plan.algo)

    def model_zip(self) -> None:
        return None

    def state_dict(self) -> StateDict:
        network = network_state(self._ppo.policy, self._ppo.optimizer)
        return {"steps": self.steps, "attacker": self._attacker.state_dict(), **network}

    def load_state_dict(self, saved: StateDict) -> None:
        self.steps = saved["steps"]
        restore_attacker(self._attacker, saved["attacker"])
        load_network_state(self._ppo.policy, self._ppo.optimizer, saved)
