"""The observation wrappers of stable-baselines3 that belong to a model: `VecNormalize` and `VecFrameStack`.

Their classes are known by name, so that torch is never imported.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces

from ssg_envs.core.errors import InputError, warn

SB3_PACKAGES = ("stable_baselines3", "sb3_contrib")
RESTORE_STATISTICS = "load the model with env=VecNormalize.load(path, venv)"
UNKNOWN_STATISTICS = (
    "The model was trained under VecNormalize, and is given raw observations. That is right if only its "
    f"rewards were normalised. Otherwise {RESTORE_STATISTICS}."
)


def package_of(definition: object) -> str:
    """The top-level package in which a function or a class was defined."""
    return str(getattr(definition, "__module__", "")).partition(".")[0]


def is_sb3_model(policy: object) -> bool:
    """Whether this is a model or a policy of stable-baselines3, with the library's own `predict`."""
    return package_of(getattr(type(policy), "predict", None)) in SB3_PACKAGES


def is_preprocessor(wrapper: object) -> bool:
    """Whether this is a `VecFrameStack`, or a `VecNormalize` that changes observations."""
    step = getattr(type(wrapper), "step_wait", None)
    if step is None or package_of(step) not in SB3_PACKAGES:
        return False
    return step.__qualname__ == "VecFrameStack.step_wait" or bool(vars(wrapper).get("norm_obs"))


def training_env(policy: object) -> Any:
    """The `VecEnv` that a model of stable-baselines3 holds, or None."""
    get_env = getattr(type(policy), "get_env", None)
    return get_env(policy) if get_env is not None and package_of(get_env) in SB3_PACKAGES else None


def map_arrays(function: Callable[[Any], Any], observations: Any) -> Any:
    """Apply a function to an array, or to each array in a dict or a tuple of them."""
    if isinstance(observations, Mapping):
        return {key: map_arrays(function, part) for key, part in observations.items()}
    if isinstance(observations, tuple):
        return tuple(map_arrays(function, part) for part in observations)
    return function(observations)


@dataclass(frozen=True)
class Preprocessing:
    """The preprocessors of a `VecEnv`, from the innermost. They are read, and never stepped or updated."""

    wrappers: tuple[Any, ...] = ()

    @classmethod
    def of(cls, env: object) -> "Preprocessing":
        return cls(tuple(filter(is_preprocessor, _vec_wrappers(env))))

    @property
    def normalisers(self) -> list[Any]:
        return [wrapper for wrapper in self.wrappers if "obs_rms" in vars(wrapper)]

    @property
    def stacks_frames(self) -> bool:
        return len(self.wrappers) > len(self.normalisers)

    def apply(self, observations: Any, frames: dict[int, list[Any]]) -> Any:
        """What the model observes, given a batch of observations as an array or a dict of arrays.

        Args:
            frames: each stacking wrapper's latest inputs, which are updated. Empty when the episodes begin.
        """
        for position, wrapper in enumerate(self.wrappers):
            if "obs_rms" in vars(wrapper):
                observations = wrapper.normalize_obs(observations)
                continue
            if position not in frames:
                frames[position] = [map_arrays(np.zeros_like, observations)] * wrapper.stacked_obs.n_stack
            frames[position] = [*frames[position][1:], map_arrays(np.copy, observations)]
            observations = _stacked(wrapper.stacked_obs, frames[position])
        return observations

    def for_policy(self, policy: Any, space: spaces.Space[Any]) -> "Preprocessing":
        """These preprocessors, or else those of a model's own environment.

        Args:
            space: that of the observations before preprocessing.

        Raises:
            InputError: if the policy would not get the observations that it was trained on.
        """
        own = Preprocessing.of(training_env(policy))
        if own._count() and self._count() and not own._agrees_with(self):
            raise InputError(
                "the VecNormalize of the model and that of the environment have different statistics; "
                f"{RESTORE_STATISTICS}, and evaluate it in that environment or in the game"
            )
        chosen = own if own._count() or (own.wrappers and not self.normalisers) else self
        expected = _shapes(getattr(policy, "observation_space", None) if hasattr(policy, "predict") else None)
        if chosen.wrappers and _shapes(chosen.wrappers[0].venv.observation_space) == _shapes(space):
            space = chosen.wrappers[-1].observation_space
        if expected not in (None, _shapes(space)):
            raise InputError(
                "the policy is for another game, or for wrappers that were not given: it takes observations "
                f"of shape {expected}, not {_shapes(space)}"
            )
        if _is_trained_model(policy):
            chosen._check_statistics(policy, space)
        return chosen

    def doubt(self, model: Any) -> str | None:
        """Warn, and say why, if a loaded model does not show whether its observations were normalised."""
        if not _is_trained_model(model) or self.normalisers or model.get_vec_normalize_env() is not None:
            return None
        # Only under `VecNormalize` does an on-policy model keep a raw observation.
        if model._last_obs is not None or model._last_original_obs is None or hasattr(model, "replay_buffer"):
            return None
        warn(UNKNOWN_STATISTICS)
        return UNKNOWN_STATISTICS

    def _check_statistics(self, model: Any, space: spaces.Space[Any]) -> None:
        """Refuse statistics, or their absence, that cannot be those of a trained model."""
        if not self.normalisers:
            # The last observation of training is saved with the model.
            if model._last_obs is not None and _leaves_bounds(model._last_obs, space):
                raise InputError(f"the model was trained on normalised observations; {RESTORE_STATISTICS}")
        elif model._last_original_obs is None:
            raise InputError("VecNormalize changes observations, and the model was trained without it")
        elif model._last_obs is None or self.normalisers[-1] is not model.get_vec_normalize_env():
            # Statistics that were frozen early have seen few steps too.
            needed = model.num_timesteps / 2 if self.normalisers[-1].training else 0
            if self._count() <= needed:
                cause = "VecNormalize has seen too few steps for its statistics to be the model's"
                raise InputError(f"{cause}; {RESTORE_STATISTICS}")

    def _count(self) -> float:
        """How many observations the statistics have seen. It is 0 if there are none, or only one reset's."""
        for wrapper in self.normalisers:
            count = _running_means(wrapper)[0].count
            return count if count >= wrapper.num_envs + 1 else 0
        return 0

    def _agrees_with(self, other: "Preprocessing") -> bool:
        ours, theirs = (
            np.hstack([np.ravel(part) for wrapper in each.normalisers for part in _statistics(wrapper)])
            for each in (self, other)
        )
        return ours.shape == theirs.shape and np.allclose(ours, theirs)


def _is_trained_model(policy: object) -> bool:
    return is_sb3_model(policy) and getattr(policy, "num_timesteps", 0) > 0


def _vec_wrappers(env: object) -> Iterator[object]:
    """The `VecEnvWrapper`s of an environment, from the innermost."""
    if (inner := getattr(env, "__dict__", {}).get("venv")) is not None:
        yield from _vec_wrappers(inner)
        yield env


def _running_means(normaliser: Any) -> list[Any]:
    means = normaliser.obs_rms
    return [means[key] for key in sorted(means)] if isinstance(means, dict) else [means]


def _statistics(normaliser: Any) -> list[Any]:
    return [
        normaliser.clip_obs,
        *(part for rms in _running_means(normaliser) for part in (rms.mean, rms.var)),
    ]


def _stacked(stacker: Any, frames: list[Any]) -> Any:
    """Frames joined as the `StackedObservations` of stable-baselines3 joins them."""
    if not isinstance(frames[0], Mapping):
        return np.concatenate(frames, axis=stacker.stack_dimension)
    parts = stacker.sub_stacked_observations.items()
    return {key: _stacked(part, [frame[key] for frame in frames]) for key, part in parts}


def _shapes(space: object) -> object:
    if isinstance(space, spaces.Dict):
        return {key: _shapes(part) for key, part in space.items()}
    return getattr(space, "shape", None)


def _leaves_bounds(observations: Any, space: spaces.Space[Any]) -> bool:
    if isinstance(space, spaces.Dict):
        return any(_leaves_bounds(observations[key], part) for key, part in space.items())
    if not isinstance(space, spaces.Box):
        return False
    return observations.min() < space.low.min() or observations.max() > space.high.max()
