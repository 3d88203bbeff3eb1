"""The native vector environments as stable-baselines3's `VecEnv`, for a team or for its units."""

import importlib
from collections.abc import Sequence
from typing import Any, cast

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.envs.registration import find_highest_version, get_env_id, parse_env_id
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from ssg_baselines.core.agents import unit_spaces
from ssg_baselines.core.extras import installed_version
from ssg_envs.core.arrays import BoolArray, FloatArray, IntArray, Observations, StateDict
from ssg_envs.core.episodes import action_sizes
from ssg_envs.core.errors import InputError, warn, without_none
from ssg_envs.core.rewards import SignalEpisodes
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
            see it. Row `copy * units + unit` gets the team's reward, or its own with `credit="marginal"`.
            With `games=`, each copy has rows for the largest team that it may play.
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
    has_game = {"game", "games", "game_seed"} & without_none(**options).keys()
    if seed is not None and not has_game and _seed_picks_game(id):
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


def _seed_picks_game(id: str) -> bool:
    """Whether an id behaves as a `-v0`. As in Gymnasium, it may name a module, and may have no version."""
    module, _, id = id.rpartition(":")
    if module:
        importlib.import_module(module)
    namespace, name, version = parse_env_id(id)
    if version is None:
        version = find_highest_version(namespace, name)
    return gymnasium.spec(get_env_id(namespace, name, version)).kwargs.get("seed_picks_game", True)


class VecEnvAdapter(VecEnv):
    """A row for each copy. Attributes and methods are the one native env's, whichever copies are named."""

    def __init__(self, env: NativeVectorEnv, infos: bool) -> None:
        self.env, self._infos = env, infos
        self.standardise(0.0, 1.0)
        self._starting: BoolArray = np.ones(env.num_envs, dtype=bool)  # (copy,): at an episode's first step.
        self._copy_of_row = self._copies()
        super().__init__(len(self._copy_of_row), *self._spaces())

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
        informative, copy = self._infos or truncated.any(), self._copy_of_row
        infos = self._row_infos(info if informative else {})
        if informative and ended.any():
            last, cut_short = self._rows(observations), (~terminated)[copy].tolist()
            for row in np.flatnonzero(ended[copy]).tolist():
                infos[row] |= {"terminal_observation": last[row], "TimeLimit.truncated": cut_short[row]}
        if ended.any():
            observations, _ = self.env.reset(options={"reset_mask": ended})
        standardised = (self._row_rewards(rewards, info) / self._scale).astype(np.float32)
        self._starting = ended
        return self._rows(observations), standardised, ended[copy], infos

    def action_masks(self) -> BoolArray:
        """The legal actions, as (row, action)."""
        return self.env.action_masks()

    def observe(self) -> Observations:
        """The present observations, as (row, feature)."""
        return self._rows(self.env.episodes.observe())

    def episode_starts(self) -> BoolArray:
        """Whether each row is at the first step of an episode."""
        return self._starting[self._copy_of_row]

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

    def _copies(self) -> IntArray:
        """The copy that each row belongs to."""
        return np.arange(self.env.num_envs)

    def _row_rewards(self, rewards: FloatArray, info: dict[str, Any]) -> FloatArray:
        """Each row's reward, given the copies'. An episode's first is less the mean of `standardise`."""
        return (rewards - self._mean * self._starting)[self._copy_of_row]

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
            rows = np.flatnonzero(info[f"_{key}"][self._copy_of_row])
            for row, copy in zip(rows.tolist(), self._copy_of_row[rows].tolist(), strict=True):
                infos[row][key] = info[key][copy]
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
        return [frames[copy] for copy in self._copy_of_row]


class UnitVecEnvAdapter(VecEnvAdapter):
    """A row for each unit of each copy."""

    def __init__(self, env: NativeVectorEnv, infos: bool) -> None:
        self._unit_spaces = unit_spaces(env.episodes)
        units = np.arange(len(action_sizes(env.single_action_space)))
        self._has_row = units < env.episodes.team_sizes()[:, None]  # (copy, unit)
        # Padding brings the rows up to a multiple of the copies, so that the usual batch sizes divide them.
        self._has_row.flat[np.flatnonzero(~self._has_row)[: -self._has_row.sum() % env.num_envs]] = True
        super().__init__(env, infos)

    def step_async(self, actions: np.ndarray) -> None:
        given = np.ravel(actions)
        if len(given) != self.num_envs:
            raise InputError(f"each of {self.num_envs} rows needs one action; got {np.shape(actions)}")
        self._actions = np.zeros(self._has_row.shape, given.dtype)
        self._actions[self._has_row] = given

    def action_masks(self) -> BoolArray:
        return self.env.action_masks().reshape(*self._has_row.shape, -1)[self._has_row]

    def _copies(self) -> IntArray:
        return self._has_row.nonzero()[0]

    def _row_rewards(self, rewards: FloatArray, info: dict[str, Any]) -> FloatArray:
        if self.env.episodes.pays_units:
            return info["unit_rewards"][self._has_row]
        return super()._row_rewards(rewards, info)

    def _spaces(self) -> tuple[spaces.Space[Any], spaces.Space[Any]]:
        return self._unit_spaces

    def _rows(self, observations: Observations) -> Observations:
        episodes = self.env.episodes
        assert isinstance(episodes, SignalEpisodes)  # `unit_spaces` has checked.
        by_unit = episodes.observe_units(observations)[self._has_row]
        return episodes.wrap_observations(by_unit, self._copy_of_row)


def _encoding(state: StateDict) -> object:
    """What must be the same for saved episodes to go on: the release, and each array's shape and type."""
    return state["release"], [(array.shape, array.dtype) for array in state["episodes"]["state"]]
