"""The native vector environment."""

import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from ssg_envs.core.arrays import BoolArray, FloatArray, IntArray
from ssg_envs.core.episodes import ALL, action_sizes, rows_where
from ssg_envs.core.errors import InputError, look_up
from ssg_envs.core.loading import GameSource
from ssg_envs.interfaces.base import FRAMES_PER_SECOND, RENDER_MODES, Interface, warn_of_reset_options


class NativeVectorEnv(Interface, VectorEnv[Any, Any, Any]):
    """Many copies of an environment, stepped as arrays. They share one attacker and one random stream.

    Args:
        num_envs: the number of copies.
        game, render_mode, options: as for the single environment.
        autoreset_mode: one of Gymnasium's three, or its value, such as "SameStep".
        max_episode_steps: truncate each episode after this many steps, as Gymnasium's `TimeLimit` does.
    """

    metadata: dict[str, Any] = {  # noqa: RUF012
        "render_modes": RENDER_MODES,
        "render_fps": FRAMES_PER_SECOND,
        "autoreset_mode": AutoresetMode.NEXT_STEP,
    }

    def __init__(
        self,
        num_envs: int = 1,
        game: GameSource | None = None,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        render_mode: str | None = None,
        **options: Any,
    ) -> None:
        if not isinstance(num_envs, numbers.Integral) or num_envs < 1:
            raise InputError(f"must be a whole number, at least 1, not {num_envs!r}", ("num_envs",))
        if not isinstance(autoreset_mode, AutoresetMode):
            autoreset_mode = look_up("autoreset mode", autoreset_mode, {m.value: m for m in AutoresetMode})
        self._limit_steps(max_episode_steps, "max_episode_steps")
        self._open(num_envs, game, render_mode, options)
        self.num_envs = num_envs
        self.autoreset_mode: AutoresetMode = autoreset_mode
        self.metadata = {**self.metadata, "autoreset_mode": autoreset_mode}
        self.single_observation_space: spaces.Space[Any] = self.episodes.observation_space
        self.single_action_space = self.episodes.action_space
        if self.mask_layout is not None:
            self.single_observation_space = self.mask_layout.space(
                self.single_observation_space, self.single_action_space
            )
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._needs_reset: BoolArray = np.zeros(num_envs, dtype=bool)
        self._steps: IntArray = np.zeros(num_envs, dtype=np.int64)  # Counted only under a limit.

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Reset every copy, or those marked in `options["reset_mask"]`."""
        warn_of_reset_options(options, used=["reset_mask"])
        chosen = np.asarray((options or {}).get("reset_mask", np.ones(self.num_envs)), dtype=bool)
        if chosen.shape != (self.num_envs,):
            raise InputError(f"must hold one flag for each of {self.num_envs} copies", ("reset_mask",))
        super().reset(seed=seed)
        if seed is not None:
            self.episodes.reset_memory()
        self._reset_copies(chosen)
        self._render_if_human()
        return self._observations(), self._unit_info(stepped=np.zeros_like(chosen)) | self._common_info()

    def step(self, actions: Any) -> tuple[Any, FloatArray, BoolArray, BoolArray, dict[str, Any]]:
        actions, resetting = self.episodes.check_actions(actions), self._needs_reset.copy()
        if self.autoreset_mode is AutoresetMode.DISABLED and resetting.any():
            raise ResetNeeded('some episodes have ended; call reset(options={"reset_mask": ended})')
        rewards, ended = self._step_copies(actions, stepped := ~resetting)
        unit_info = self._unit_info(stepped)
        truncated = np.zeros(self.num_envs, dtype=bool)
        if self.step_limit is not None:
            self._steps += 1
            truncated = (self._steps >= self.step_limit) & ~resetting
        self._needs_reset = ended | truncated
        info: dict[str, Any] = {}
        if np.count_nonzero(self._needs_reset):
            info = self._outcome_info(self._needs_reset if self._full_info else ended)
            if self.autoreset_mode is AutoresetMode.SAME_STEP:
                resetting = self._needs_reset.copy()
                if unit_info:
                    info |= _only_for(resetting, {"unit_rewards": unit_info["unit_rewards"].copy()})
                info = self._same_step_info(info, resetting)
        self._reset_copies(resetting)
        self._render_if_human()
        return self._observations(), rewards, ended, truncated, info | unit_info | self._common_info()

    def action_masks(self) -> BoolArray:
        """The legal actions, as (copy, action)."""
        return self.episodes.masks()

    def render(self) -> Any:
        if self.render_mode in (None, "human"):
            return self._render_episode(0)
        return tuple(self._render_episode(row) for row in range(self.num_envs))

    def close_extras(self, **options: Any) -> None:
        self._close_window()

    def _step_copies(self, actions: NDArray[Any], chosen: BoolArray) -> tuple[FloatArray, BoolArray]:
        """Every copy's reward and whether it has ended, which are 0 and false for those not chosen."""
        rows = rows_where(chosen)
        rewards, ended = np.zeros(self.num_envs), np.zeros(self.num_envs, dtype=bool)
        if isinstance(rows, slice):
            rewards[:], ended[:] = self.episodes.step(actions, self.np_random)
        elif len(rows):
            rewards[rows], ended[rows] = self.episodes.step(actions.take(rows, axis=0), self.np_random, rows)
        return rewards, ended

    def _reset_copies(self, chosen: BoolArray) -> None:
        if np.count_nonzero(chosen):
            rows = rows_where(chosen)
            self.episodes.reset(self.np_random, ALL if self.episodes.state is None else rows)
            self._needs_reset[rows], self._steps[rows] = False, 0

    def _observations(self) -> Any:
        observations = self.episodes.observe()
        if self.mask_layout is None:
            return observations
        return self.mask_layout.join(observations, self.action_masks(), self.single_action_space)

    def _common_info(self) -> dict[str, Any]:
        """The keys that every `info` has."""
        every_copy = np.ones(self.num_envs, dtype=bool)
        info = self._outcome_info(every_copy) if self._full_info else {}
        return info | self._mask_info(every_copy)

    def _mask_info(self, shown: BoolArray) -> dict[str, Any]:
        if isinstance(self.single_action_space, spaces.Box):
            return {}
        return {"action_mask": self.episodes.int8_masks(), "_action_mask": shown}

    def _unit_info(self, stepped: BoolArray) -> dict[str, Any]:
        """The units' own rewards, if any. Like the team's, they outlast a reset in the same step."""
        if not self.episodes.pays_units:
            return {}
        rewards = np.zeros((self.num_envs, len(action_sizes(self.single_action_space))))
        if np.count_nonzero(stepped):
            np.copyto(rewards, self.episodes.unit_rewards(), where=stepped[:, None])
        return {"unit_rewards": rewards, "_unit_rewards": np.ones_like(stepped)}

    def _outcome_info(self, chosen: BoolArray) -> dict[str, Any]:
        """The extra keys of a last `info`, for the chosen copies."""
        return _only_for(chosen, self.episodes.final_info()) if np.count_nonzero(chosen) else {}

    def _same_step_info(self, terminal: dict[str, Any], ended: BoolArray) -> dict[str, Any]:
        """The last observation and `info` of episodes that are reset within the same step."""
        last = np.full(self.num_envs, None, dtype=object)
        rows: Iterable[Any] = self.episodes.observe()[ended]
        if (layout := self.mask_layout) is not None:
            pairs = zip(rows, self.action_masks()[ended], strict=True)
            rows = (layout.join(*pair, self.single_action_space) for pair in pairs)
        last[ended] = np.fromiter(rows, dtype=object)
        return {
            "final_obs": last,
            "_final_obs": ended.copy(),
            "final_info": terminal | self._mask_info(ended.copy()),
            "_final_info": ended.copy(),
        }


def _only_for(chosen: BoolArray, arrays: dict[str, Any]) -> dict[str, Any]:
    """New arrays over all copies as an `info` for the chosen ones, with Gymnasium's `_key` masks."""
    info: dict[str, Any] = {}
    rows = np.flatnonzero(chosen)
    for key, values in arrays.items():
        shown = values
        if len(rows) < len(chosen):
            shown = np.zeros_like(values)
            shown[rows] = values.take(rows, axis=0)
        info |= {key: shown, f"_{key}": chosen.copy()}
    return info
