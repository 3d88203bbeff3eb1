"""The native vector environments as stable-baselines3's `VecEnv`."""

from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

__all__ = ["make_vec_env"]


def make_vec_env(id: str, num_envs: int, **options: Any) -> VecEnv:
    """Many copies of an `ssg/` environment, stepped as arrays, for any stable-baselines3 algorithm.

    The options are the environment's own. The copies share one attacker.
    """
    return _Adapter(gymnasium.make_vec(id, num_envs, autoreset_mode=AutoresetMode.SAME_STEP, **options))


class _Adapter(VecEnv):
    """Attributes and methods belong to the one native env, whichever copies are named."""

    def __init__(self, env: Any) -> None:
        self.env = env
        super().__init__(env.num_envs, env.single_observation_space, env.single_action_space)

    def reset(self) -> np.ndarray:
        observations, _ = self.env.reset(seed=self._seeds[0])
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, ended, _, info = self.env.step(self._actions)
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        outcome = {
            key: values for key, values in info.get("final_info", {}).items() if not key.startswith("_")
        }
        for row in np.flatnonzero(ended).tolist():
            infos[row] = {key: values[row] for key, values in outcome.items()}
            infos[row].update({"terminal_observation": info["final_obs"][row], "TimeLimit.truncated": False})
        return observations, rewards.astype(np.float32), ended, infos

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
        result = getattr(self.env, method_name)(*arguments, **options)
        per_copy = method_name in ("action_masks", "render") and result is not None
        return [result[row] if per_copy else result for row in self._get_indices(indices)]

    def env_is_wrapped(
        self, wrapper_class: type[gymnasium.Wrapper], indices: VecEnvIndices = None
    ) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def get_images(self) -> Sequence[np.ndarray | None]:
        return self.env.render()
