"""The PettingZoo environments, in which each agent has its own observation."""

from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from pettingzoo import ParallelEnv

from ssg_envs.arrays import Observations
from ssg_envs.episodes import choices
from ssg_envs.errors import InputError
from ssg_envs.loading import GameSource
from ssg_envs.rules import unit_box
from ssg_envs.shells.base import FRAMES_PER_SECOND, RENDER_MODES, Shell, Weighted, mask_parts

ATTACKER = "attacker_0"
ByAgent = dict[str, Any]


def unit_agents(count: int) -> list[str]:
    return [f"unit_{unit}" for unit in range(count)]


class AgentsEnv(Shell, ParallelEnv):
    """Agents that all act on every step, until the episode ends for all."""

    metadata: dict[str, Any] = {"render_modes": RENDER_MODES, "render_fps": FRAMES_PER_SECOND}  # noqa: RUF012

    def _seat_agents(self) -> None:
        """Call this once the episodes are open and the agents' spaces are set."""
        self.metadata = {**self.metadata, "name": f"{self.game.kind}_v0"}
        self.state_space = self.episodes.observation_space
        self.possible_agents = list(self.action_spaces)
        self.agents: list[str] = []
        self.np_random = np.random.default_rng()

    def observation_space(self, agent: str) -> spaces.Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space[Any]:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[ByAgent, ByAgent]:
        if seed is not None:
            self.np_random = np.random.default_rng(seed)
            self.episodes.forget()
        self.episodes.restart(self.np_random)
        self.agents = list(self.possible_agents)
        self._begin()
        self._show_if_watched()
        return self._observations(), self._infos(ended=False)

    def step(self, actions: ByAgent) -> tuple[ByAgent, ByAgent, ByAgent, ByAgent, ByAgent]:
        if not self.agents:
            raise ResetNeeded("no episode is in play; call reset()")
        agents = self.agents
        rewards, ended = self._play(actions)
        if ended:
            self.agents = []
        self._show_if_watched()
        never = dict.fromkeys(agents, False)
        return self._observations(), rewards, dict.fromkeys(agents, ended), never, self._infos(ended)

    def state(self) -> Observations:
        """The whole, as a centralised critic may see it."""
        return self.episodes.observe()[0]

    def render(self) -> Any:
        return self._frame(0)

    def close(self) -> None:
        self._close_window()

    def _action(self, actions: ByAgent, agent: str) -> int:
        if agent not in actions:
            raise InputError(f"no action was given for {agent}")
        action, space = np.asarray(actions[agent]), self.action_spaces[agent]
        if action.size != 1 or action.dtype.kind not in "iu" or not 0 <= action.item() < space.n:
            raise InputError(f"an action must be a whole number in {space}, not {action}", (agent,))
        return action.item()

    def _begin(self) -> None:
        """Set up what an episode needs beyond the rules' state."""

    def _play(self, actions: ByAgent) -> tuple[ByAgent, bool]:
        """Take one step. Returns the rewards, and whether the episode has ended."""
        raise NotImplementedError

    def _observations(self) -> ByAgent:
        raise NotImplementedError

    def _infos(self, ended: bool) -> ByAgent:
        raise NotImplementedError


class TeamEnv(Weighted, AgentsEnv):
    """The units of a coverage game, which all receive the team's reward.

    With `attacker="agent"` the attacker is an agent too. His first action is a flat index into the
    payoffs, and later ones are ignored. He observes only whether he has chosen. Each side's return is
    its own expected payoff at that target, given the coverage realised.
    """

    def __init__(
        self, game: GameSource | None = None, *, render_mode: str | None = None, **options: Any
    ) -> None:
        attacker_plays = isinstance(options.get("attacker"), str) and options["attacker"] == "agent"
        if attacker_plays:
            options["attacker"] = "adaptive"  # The agent's target sets the rewards; this one only idles.
        self._open(1, game, render_mode, options)
        sizes = choices(self.episodes.action_space)
        self._units, self._parts = unit_agents(len(sizes)), mask_parts(self.episodes.action_space)
        local = self.episodes.rules.unit_observation_space
        self.observation_spaces: ByAgent = {unit: self.episodes.widened(local) for unit in self._units}
        self.action_spaces: ByAgent = {
            unit: spaces.Discrete(size) for unit, size in zip(self._units, sizes, strict=True)
        }
        if attacker_plays:
            self.observation_spaces[ATTACKER] = unit_box(2)
            self.action_spaces[ATTACKER] = spaces.Discrete(self.game.payoffs.defender_covered.size)
        self._seat_agents()

    def _begin(self) -> None:
        self._target: int | None = None
        self._paid = np.zeros(2)  # To the defender and to the attacker.

    def _play(self, actions: ByAgent) -> tuple[ByAgent, bool]:
        team_action = self.episodes.checked([[self._action(actions, unit) for unit in self._units]])
        if ATTACKER in self.agents and self._target is None:
            self._target = self._action(actions, ATTACKER)
        reward, finished = self.episodes.step(team_action, self.np_random)
        rewards = dict.fromkeys(self.agents, float(reward[0])) if self._target is None else self._settle()
        return rewards, bool(finished[0])

    def _settle(self) -> ByAgent:
        """Pay each side the change in its payoff at the attacked target."""
        payoffs, coverage = self.game.payoffs, self.episodes.coverage[0]
        due = np.array([side(coverage).flat[self._target] for side in (payoffs.defender, payoffs.attacker)])
        (hers, his), self._paid = (due - self._paid).tolist(), due
        return dict.fromkeys(self._units, hers) | {ATTACKER: his}

    def _observations(self) -> ByAgent:
        seen = self.episodes.rules.observe_units(self.episodes.state)
        observations = {
            unit: self.episodes.framed(seen[:, index])[0] for index, unit in enumerate(self._units)
        }
        if ATTACKER in self.possible_agents:
            observations[ATTACKER] = np.array([self._target is None, self._target is not None], np.float32)
        return observations

    def _infos(self, ended: bool) -> ByAgent:
        flags = self.episodes.masks()[0].astype(np.int8)
        masks = {unit: flags[part] for unit, part in zip(self._units, self._parts, strict=True)}
        if ATTACKER in self.possible_agents:
            masks[ATTACKER] = np.full(self.action_spaces[ATTACKER].n, self._target is None, dtype=np.int8)
            masks[ATTACKER][self._target or 0] = 1
        infos = {agent: {"action_mask": mask} for agent, mask in masks.items()}
        for info in infos.values() if ended else ():
            info |= {key: value[0] for key, value in self.episodes.outcome().items()}
        return infos
