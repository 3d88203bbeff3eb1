"""The native vector environments as stable-baselines3's `VecEnv`, for a team or for its units."""

from collections.abc import Sequence
from typing import Any, cast

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from ssg_baselines.core.agents import unit_spaces
from ssg_baselines.core.extras import installed_version
from ssg_envs.core.arrays import BoolArray, Observations, StateDict
from ssg_envs.core.episodes import action_sizes
from ssg_envs.core.errors import InputError, warn, without_none
from ssg_envs.core.rewards import SignalEpisodes
from ssg_envs.core.rules import is_team
from ssg_envs.interfaces.base import warn_of_reset_options
from ssg_envs.interfaces.vector import NativeVectorEnv


def make_vec_env(
    id: str,
    num_envs: int,
    *,
    seed: int | None = None,
    by_unit: bool = False,
    infos: bool = True,
    **options: Any,
) -> "VecEnvAdapter":
    """Many copies of an `ssg/` environment, stepped as arrays, for any stable-baselines3 algorithm.

    Args:
        id: such as "ssg/RailPatrol-v1".
        num_envs: the number of copies.
        seed: for the episodes, as in stable-baselines3's function of this name. In a `-v0` with no `game` it
            picks a generated game instead, and warns.
        by_unit: play the decentralised game, with a row for each unit of each copy, as PettingZoo's agents
            see it. Row `copy * units + unit` gets the team's reward.
        infos: False leaves every `info` empty, which is quicker. The algorithms
            learn the same, since a truncated episode keeps its info.
        options: the environment's own. The copies share one attacker.

    Returns:
        A stable-baselines3 `VecEnv`, with the action masks that MaskablePPO asks for.

    Example:
        >>> env = make_vec_env("ssg/RailPatrol-v1", 8, by_unit=True, units=2)
        >>> len(env.reset())
        16
    """
    if options.get("observe_masks") is not None:
        raise InputError("is for other libraries; MaskablePPO calls action_masks()", ("observe_masks",))
    # An id is missing here if it has no version, or names a module that Gymnasium has yet to import.
    spec = gymnasium.registry.get(id.rpartition(":")[2])
    picks_game = spec is None or spec.kwargs.get("seed_picks_game", True)
    if seed is not None and picks_game and not {"game", "game_seed"} & without_none(**options).keys():
        options["seed"], seed = seed, None
        warn(
            f"In {id}, make_vec_env(seed=...) generates another game, and does not seed the episodes. Pick "
            "the game with game= or game_seed=, and seed= then seeds them."
        )
    mode = AutoresetMode.DISABLED  # The adapter resets episodes itself, once it has seen their end.
    env = cast(NativeVectorEnv, gymnasium.make_vec(id, num_envs, autoreset_mode=mode, **options))
    adapter = UnitVecEnvAdapter(env, infos) if by_unit else VecEnvAdapter(env, infos)
    if seed is not None:
        adapter.seed(seed)
    return adapter


class VecEnvAdapter(VecEnv):
    """A row for each copy. Attributes and methods are the one native env's, whichever copies are named."""

    _rows_per_copy = 1

    def __init__(self, env: NativeVectorEnv, infos: bool) -> None:
        self.env, self._infos = env, infos
        self.standardise(0.0, 1.0)
        self._starting: BoolArray = np.ones(env.num_envs, dtype=bool)  # (copy,): at an episode's first step.
        super().__init__(env.num_envs * self._rows_per_copy, *self._spaces())

    def standardise(self, mean: float, scale: float) -> None:
        """Pay `(return - mean) / scale`, so that the payoffs' unit and origin do not matter to a learner."""
        self._mean, self._scale = mean, scale

    def reset(self) -> Observations:
        warn_of_reset_options({name: None for options in self._options for name in options})
        observations, info = self.env.reset(seed=self._seeds[0])
        self.reset_infos = self._row_infos(info if self._infos else {})
        self._starting = np.ones_like(self._starting)
        self._reset_seeds()
        self._reset_options()
        return self._rows(observations)

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, terminated, truncated, info = self.env.step(self._actions)
        ended = terminated | truncated
        informative, rows = self._infos or truncated.any(), self._rows_per_copy
        infos = self._row_infos(info if informative else {})
        if informative and ended.any():
            last, cut_short = self._rows(observations), (~terminated).repeat(rows).tolist()
            for row in np.flatnonzero(ended.repeat(rows)).tolist():
                infos[row] |= {"terminal_observation": last[row], "TimeLimit.truncated": cut_short[row]}
        if ended.any():
            observations, _ = self.env.reset(options={"reset_mask": ended})
        standardised = ((rewards - self._mean * self._starting) / self._scale).astype(np.float32)
        self._starting = ended
        return self._rows(observations), standardised.repeat(rows), ended.repeat(rows), infos

    def action_masks(self) -> BoolArray:
        """The legal actions, as (row, action)."""
        return self.env.action_masks().reshape(self.num_envs, -1)

    def observe(self) -> Observations:
        """The present observations, as (row, feature)."""
        return self._rows(self.env.episodes.observe())

    def episode_starts(self) -> BoolArray:
        """Whether each row is at the first step of an episode."""
        return self._starting.repeat(self._rows_per_copy)

    def state_dict(self) -> StateDict:
        """The random generator and the episodes in progress, for a training checkpoint."""
        return {
            "release": installed_version("ssg-envs"),
            "rng": self.env.np_random.bit_generator.state,
            "starting": self._starting,
            "episodes": self.env.episodes.state_dict(),
        }

    def load_state_dict(self, saved: StateDict) -> None:
        """Continue the saved episodes, or begin new ones if an upgrade may have changed their encoding."""
        self._reset_seeds()  # In a `-v0`, a seeded reset would clear the attacker's memory.
        self.env.np_random.bit_generator.state = saved["rng"]
        self.reset()
        if _encoding(saved) == _encoding(self.state_dict()):
            self.env.episodes.load_state_dict(saved["episodes"])
            self.env.np_random.bit_generator.state, self._starting = saved["rng"], saved["starting"]

    def _spaces(self) -> tuple[spaces.Space[Any], spaces.Space[Any]]:
        """One row's observation space and action space."""
        return self.env.single_observation_space, self.env.single_action_space

    def _rows(self, observations: Observations) -> Observations:
        """What the agent observes, as (row, feature), given the native env's latest observations."""
        return observations

    def _row_infos(self, info: dict[str, Any]) -> list[dict[str, Any]]:
        """The native env's `info` as one for each row. The masks are left to `action_masks`."""
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        for key in (key for key in info if not key.startswith("_") and key != "action_mask"):
            for row in np.flatnonzero(info[f"_{key}"].repeat(self._rows_per_copy)).tolist():
                infos[row][key] = info[key][row // self._rows_per_copy]
        return infos

    def close(self) -> None:
        self.env.close()

    def has_attr(self, attr_name: str) -> bool:
        return hasattr(self.env, attr_name)

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self.env, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        setattr(self.env, attr_name, value)

    def env_method(
        self, method_name: str, *arguments: Any, indices: VecEnvIndices = None, **options: Any
    ) -> list[Any]:
        if method_name == "action_masks":
            masks = self.action_masks()
            return list(masks if indices is None else masks[list(self._get_indices(indices))])
        if method_name == "render":
            frames = self.get_images()
            return [frames[row] for row in self._get_indices(indices)]
        return [getattr(self.env, method_name)(*arguments, **options)] * len(list(self._get_indices(indices)))

    def env_is_wrapped(
        self, wrapper_class: type[gymnasium.Wrapper], indices: VecEnvIndices = None
    ) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def get_images(self) -> Sequence[np.ndarray | None]:
        frames = self.env.render() or [None] * self.env.num_envs
        return [frame for frame in frames for _ in range(self._rows_per_copy)]


class UnitVecEnvAdapter(VecEnvAdapter):
    """A row for each unit of each copy."""

    def __init__(self, env: NativeVectorEnv, infos: bool) -> None:
        self._unit_spaces = unit_spaces(env.episodes)
        self._rows_per_copy = len(action_sizes(env.single_action_space))
        super().__init__(env, infos)

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = np.reshape(actions, (-1, self._rows_per_copy))

    def _spaces(self) -> tuple[spaces.Space[Any], spaces.Space[Any]]:
        return self._unit_spaces

    def _rows(self, observations: Observations) -> Observations:
        episodes = self.env.episodes
        assert isinstance(episodes, SignalEpisodes) and is_team(episodes.rules)  # `unit_spaces` has checked.
        by_unit = episodes.rules.observe_units(episodes.state)
        wrapped = np.stack(
            [episodes.wrap_observations(by_unit[:, unit]) for unit in range(self._rows_per_copy)], axis=1
        )
        return wrapped.reshape(self.num_envs, -1)


def _encoding(state: StateDict) -> object:
    """What must be the same for saved episodes to go on: the release, and each array's shape and type."""
    return state["release"], [(array.shape, array.dtype) for array in state["episodes"]["state"]]
