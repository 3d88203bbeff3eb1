"""The PettingZoo environments, in which each agent has its own observation."""

from functools import cached_property
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from pettingzoo import ParallelEnv

from ssg_envs.core.arrays import Observations
from ssg_envs.core.errors import InputError
from ssg_envs.core.loading import GameSource
from ssg_envs.interfaces.base import FRAMES_PER_SECOND, RENDER_MODES, Interface, warn_of_reset_options

ATTACKER = "attacker_0"
ByAgent = dict[str, Any]


def unit_agents(count: int) -> list[str]:
    """The PettingZoo names of a team's units."""
    return [f"unit_{unit}" for unit in range(count)]


class MultiAgentEnv(Interface, ParallelEnv):
    """A parallel environment in which every agent acts on every step, and all terminate together.

    Args:
        max_cycles: truncate each episode after this many steps.
    """

    metadata: dict[str, Any] = {"render_modes": RENDER_MODES, "render_fps": FRAMES_PER_SECOND}  # noqa: RUF012
    _multi_agent = True
    observation_spaces: ByAgent

    def _open(
        self, count: int, game: GameSource | None, render_mode: str | None, options: dict[str, Any]
    ) -> None:
        self._limit_steps(options.pop("max_cycles", None), "max_cycles")
        super()._open(count, game, render_mode, options)

    def _init_agents(self) -> None:
        """Finish `__init__`, once the episodes are made and the agents' spaces are set."""
        self.metadata = {**self.metadata, "name": self.game.kind}
        self.state_space = self.episodes.observation_space
        self.possible_agents = list(self.action_spaces)
        self.agents: list[str] = []
        if self.mask_layout is not None:
            self.observation_spaces = {
                agent: self.mask_layout.space(space, self.action_spaces[agent])
                for agent, space in self.observation_spaces.items()
            }

    @cached_property
    def np_random(self) -> np.random.Generator:
        """Made at first use, so that copies of a new environment do not share a random stream."""
        return np.random.default_rng()

    def observation_space(self, agent: str) -> spaces.Space[Any]:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space[Any]:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[ByAgent, ByAgent]:
        warn_of_reset_options(options)
        if seed is not None:
            self.np_random = np.random.default_rng(seed)
            self.episodes.reset_memory()
        self.episodes.reset(self.np_random)
        self.agents, self._steps = list(self.possible_agents), 0
        self._reset_agents()
        self._render_if_human()
        return self._observations_and_infos(ended=False)

    def step(self, actions: ByAgent) -> tuple[ByAgent, ByAgent, ByAgent, ByAgent, ByAgent]:
        if not self.agents:
            raise ResetNeeded("no episode is running; call reset()")
        agents = self.agents
        rewards, ended = self._step_agents(actions)
        self._steps += 1
        truncated = self._steps == self.step_limit
        if ended or truncated:
            self.agents = []
        self._render_if_human()
        observations, infos = self._observations_and_infos(ended)
        return observations, rewards, dict.fromkeys(agents, ended), dict.fromkeys(agents, truncated), infos

    def state(self) -> Observations:
        """The global observation, for a centralised critic."""
        return self.episodes.observe()[0]

    def render(self) -> Any:
        return self._render_episode(0)

    def close(self) -> None:
        self._close_window()

    def _observations_and_infos(self, ended: bool) -> tuple[ByAgent, ByAgent]:
        observations, masks = self._observations(), self._masks()
        infos = {agent: {"action_mask": mask} for agent, mask in masks.items()}
        for info in infos.values() if ended or self._full_info else ():
            info |= self._outcome()
        if self.mask_layout is not None:
            for agent, mask in masks.items():
                observations[agent] = self.mask_layout.join(
                    observations[agent], mask, self.action_spaces[agent]
                )
        return observations, infos

    def _action(self, actions: ByAgent, agent: str) -> int:
        """One agent's action, checked against its space."""
        if agent not in actions:
            raise InputError(f"no action was given for {agent}")
        action, space = np.asarray(actions[agent]), self.action_spaces[agent]
        if action.size != 1 or action.dtype.kind not in "iu" or not 0 <= action.item() < space.n:
            raise InputError(f"an action must be a whole number in {space}, not {action}", (agent,))
        return action.item()

    def _reset_agents(self) -> None:
        """Set up what an episode needs beyond the rules' state."""

    def _step_agents(self, actions: ByAgent) -> tuple[ByAgent, bool]:
        """Take one step. Returns the rewards, and whether the episode has ended."""
        raise NotImplementedError

    def _observations(self) -> ByAgent:
        raise NotImplementedError

    def _masks(self) -> ByAgent:
        """Each agent's legal actions, as int8."""
        raise NotImplementedError
