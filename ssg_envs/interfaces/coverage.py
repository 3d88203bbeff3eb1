"""The three interfaces for games whose reward is coverage. A user's kind is played through these classes."""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from ssg_envs.core.arrays import FloatArray
from ssg_envs.core.episodes import Episodes, action_sizes
from ssg_envs.core.loading import GameSource
from ssg_envs.core.rewards import CoverageEpisodes
from ssg_envs.core.rules import is_team, zero_one_box
from ssg_envs.interfaces.base import Interface
from ssg_envs.interfaces.masks import mask_parts
from ssg_envs.interfaces.parallel import ATTACKER, ByAgent, MultiAgentEnv, unit_agents
from ssg_envs.interfaces.single import SingleEnv
from ssg_envs.interfaces.vector import NativeVectorEnv


class CoverageInterface(Interface):
    """The base of coverage environments. A subclass fixes the kind of game, or the option `kind` names it."""

    episodes_type: ClassVar[Callable[..., Episodes]] = CoverageEpisodes
    episodes: CoverageEpisodes

    def set_weights(self, weights: ArrayLike) -> None:
        """Make the return `weights . coverage` in the episodes that begin from now on.

        Args:
            weights: one per target, shaped like the payoffs or flat. They replace any attacker.
        """
        self.episodes.set_weights(weights)

    def set_temperature(self, temperature: float) -> None:
        """Cool or warm a named attacker, from its next change of weights on.

        Args:
            temperature: of its soft-max, as a fraction of the range of the attacker's payoffs.
        """
        self.episodes.set_temperature(temperature=temperature)

    def reset_attacker(self) -> None:
        """Clear the attacker's memory of past episodes. Call `reset` next."""
        self.episodes.reset_attacker()


class CoverageEnv(CoverageInterface, SingleEnv):
    """A coverage game in which one agent controls all of the defender's units.

    Observation space:
        A flat float32 `Box`: the shared signal (`SIGNAL_SIZE` uniform random numbers, drawn at reset), then
        the kind's own observation, then the weights if `observe_weights` is set.

    Action space:
        The kind's own. `info["action_mask"]` and `action_masks()` give the legal actions.

    Reward:
        Linear in the coverage that the step adds. Against an attacker, the mean return follows the
        defender's expected payoff. With `weights`, it is `weights . coverage`.

    End of episode:
        It terminates when the kind's rules say so, and is never truncated. The last `info` holds the
        episode's `"coverage"`, shaped like the payoffs. With `attacker="sse"` and no attacker model it also
        holds `"chosen_target"`: the flat index of the target toward which the attack is steered, or -1.

    Args:
        game: a `Game`, a file or a preset's name. The default is the kind's own default game.
        attacker: "sse" (the default of `-v1`), which leads a learner to the defender's best commitment;
            "minimax", which leads to the least exploitable one; "adaptive" (the default of `-v0`) or
            "stackelberg", which are plain soft-max responses; a fixed probability per target; or an
            `Attacker`.
        temperature: of a named attacker's soft-max. `set_temperature` changes it.
        attacker_model: replaces the game's, as "quantal:0.76" does. All named attackers but "minimax"
            follow it.
        weights: one per target, in place of an attacker. `set_weights` changes them.
        observe_weights: end each observation with the weights, divided by the largest absolute weight.
        observe_masks: "rllib", "tianshou" or "torchrl". Each observation becomes a dict that also holds the
            mask, as that library expects.
        full_info: give `"coverage"` so far in every `info`, for recorders that need constant keys.
        render_mode: "rgb_array", "human" or "ansi".
        options: in place of `game`, the options of the kind's generator, whose seed is `game_seed`.

    Example:
        >>> import gymnasium as gym
        >>> env = gym.make("ssg/RailPatrol-v1", stations=5, steps=4, weights=np.ones((5, 4)))
        >>> observation, info = env.reset(seed=0)
        >>> total, terminated = 0.0, False
        >>> while not terminated:
        ...     action = env.action_space.sample(info["action_mask"])
        ...     observation, reward, terminated, truncated, info = env.step(action)
        ...     total += reward
        >>> bool(np.isclose(total, info["coverage"].sum()))
        True
    """


class CoverageVectorEnv(CoverageInterface, NativeVectorEnv):
    """Many copies of `CoverageEnv`, stepped as arrays. It takes the same options, and `autoreset_mode`.

    Example:
        >>> import gymnasium as gym
        >>> observations, info = gym.make_vec("ssg/RailPatrol-v1", 16).reset(seed=0)
        >>> len(observations)
        16
    """


class CoverageParallelEnv(CoverageInterface, MultiAgentEnv):
    """A coverage game with one agent per unit: `unit_0`, `unit_1` and so on.

    Each unit observes the shared signal and its own local observation, takes its own part of the action,
    and receives the team's reward. The options are those of `CoverageEnv`.

    With `attacker="agent"` the attacker is an agent too, `attacker_0`. Its first action is a flat index
    into the payoffs, and later ones are ignored. It observes only whether it has chosen. Each side's return
    is its own expected payoff at that target, given the coverage realised.

    Example:
        >>> import pettingzoo
        >>> pettingzoo.make("parallel", "ssg/RailPatrol-v1", units=2, attacker="agent").possible_agents
        ['unit_0', 'unit_1', 'attacker_0']
    """

    def __init__(
        self, game: GameSource | None = None, *, render_mode: str | None = None, **options: Any
    ) -> None:
        attacker_plays = isinstance(options.get("attacker"), str) and options["attacker"] == "agent"
        if attacker_plays:
            options["attacker"] = "adaptive"
        self._open(1, game, render_mode, options)
        if attacker_plays:  # The agent's target sets the rewards, so nothing else need learn or be paid.
            self.set_weights(np.zeros(self.game.payoffs.shape))
        sizes = action_sizes(self.episodes.action_space)
        self._units, self._parts = unit_agents(len(sizes)), mask_parts(self.episodes.action_space)
        assert is_team(self.episodes.rules)
        self._rules = self.episodes.rules
        local = self._rules.unit_observation_space
        self.observation_spaces: ByAgent = {unit: self.episodes.wrap_space(local) for unit in self._units}
        self.action_spaces: ByAgent = {
            unit: spaces.Discrete(size) for unit, size in zip(self._units, sizes, strict=True)
        }
        if attacker_plays:
            self.observation_spaces[ATTACKER] = zero_one_box(2)
            self.action_spaces[ATTACKER] = spaces.Discrete(self.game.payoffs.defender_covered.size)
        self._init_agents()

    def _reset_agents(self) -> None:
        self._target: int | None = None
        self._paid = np.zeros(2)  # To the defender and to the attacker.

    def _step_agents(self, actions: ByAgent) -> tuple[ByAgent, bool]:
        team_action = self.episodes.check_actions([[self._action(actions, unit) for unit in self._units]])
        if ATTACKER in self.agents and self._target is None:
            self._target = self._action(actions, ATTACKER)
        reward, finished = self.episodes.step(team_action, self.np_random)
        rewards = (
            dict.fromkeys(self.agents, float(reward[0])) if self._target is None else self._payoff_changes()
        )
        if self.episodes.pays_units:
            own = self.episodes.unit_rewards(None if self._target is None else self._stake_at(self._target))
            rewards.update(zip(self._units, own[0].tolist(), strict=True))
        return rewards, bool(finished[0])

    def _stake_at(self, target: int) -> FloatArray:
        """The weights with which coverage changes the defender's payoff, if this target is attacked."""
        payoffs = self.game.payoffs
        weights = np.zeros(payoffs.defender_covered.size)
        weights[target] = payoffs.defender_covered.flat[target] - payoffs.defender_uncovered.flat[target]
        return weights

    def _payoff_changes(self) -> ByAgent:
        """Each agent's reward: the change in its side's payoff at the attacked target."""
        payoffs, coverage = self.game.payoffs, self.episodes.coverage[0]
        due = np.array([side(coverage).flat[self._target] for side in (payoffs.defender, payoffs.attacker)])
        (defender_reward, attacker_reward), self._paid = (due - self._paid).tolist(), due
        return dict.fromkeys(self._units, defender_reward) | {ATTACKER: attacker_reward}

    def _observations(self) -> ByAgent:
        local = self._rules.observe_units(self.episodes.state)
        observations = {
            unit: self.episodes.wrap_observations(local[:, index])[0]
            for index, unit in enumerate(self._units)
        }
        if ATTACKER in self.possible_agents:
            observations[ATTACKER] = np.array([self._target is None, self._target is not None], np.float32)
        return observations

    def _masks(self) -> ByAgent:
        flags = self.episodes.int8_masks()[0]
        masks = {unit: flags[part] for unit, part in zip(self._units, self._parts, strict=True)}
        if ATTACKER in self.possible_agents:
            masks[ATTACKER] = np.full(self.action_spaces[ATTACKER].n, self._target is None, dtype=np.int8)
            masks[ATTACKER][self._target or 0] = 1
        return masks
