"""Playing a batch of episodes to its end, directly or through a deep copy of a user's Gymnasium wrappers."""

import copy
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import gymnasium
import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper
from numpy.typing import NDArray

from ssg_envs import InputError
from ssg_envs.core.arrays import BoolArray, FloatArray
from ssg_envs.core.episodes import Episodes, rows_where
from ssg_envs.core.preprocessing import map_arrays
from ssg_envs.interfaces.masks import MaskLayout
from ssg_solvers.evaluation.wrappers import Unwrapped, wrapped_by, writes_files


class Step(NamedTuple):
    """One step of a batch, as the game itself saw it. Each array begins with an axis over the episodes."""

    actions: NDArray[Any]
    running: BoolArray  # Which episodes took the step. The others' actions mean nothing.
    rewards: FloatArray
    ended: BoolArray  # Whether each has ended by now.


def take_step(episodes: Episodes, actions: Any, running: BoolArray, rng: np.random.Generator) -> Step:
    """Check the actions, and step the episodes that are running."""
    if episodes.count == 1:  # The single environment's way is several times quicker.
        actions = np.asarray(actions)
        reward, has_ended = episodes.step_one(actions.squeeze(), rng)
        return Step(actions, running, np.array([reward]), np.array([has_ended]))
    actions = episodes.check_actions(actions)
    rows, rewards, ended = rows_where(running), np.zeros(episodes.count), ~running
    rewards[rows], ended[rows] = episodes.step(actions[rows], rng, rows)
    return Step(actions, running, rewards, ended)


def play_directly(episodes: Episodes, act: Callable[[], Any], rng: np.random.Generator) -> Iterator[Step]:
    """Reset a batch, and step it with the actions from `act` until every episode has ended."""
    episodes.reset(rng)
    running = np.ones(episodes.count, dtype=bool)
    while np.count_nonzero(running):
        yield (step := take_step(episodes, act(), running, rng))
        running = ~step.ended


class WrappedEnv:
    """A deep copy of a user's Gymnasium wrappers, around the episodes that are being evaluated.

    Attributes:
        unlisted, names: the wrappers that may change the game, as a tuple of names and as one text.
        episodes: a copy of those in the user's environment, with its attacker.
        max_batch: how many episodes it can play at once.
        observations: the latest from the wrappers, with an axis over the episodes.
    """

    def __init__(self, found: Unwrapped) -> None:
        self.unlisted, self.names, outermost = found.unlisted, ", ".join(found.unlisted), found.outermost
        self._is_vector = isinstance(outermost, VectorWrapper)
        self._steps: list[tuple[Any, Step]] = []  # Each has the state that it led to.
        self._seeded, self._copies = False, dict[int, Any]()
        self._base: Any = self._copy(found.base)
        self.episodes: Episodes = self._base.episodes
        if self._is_vector:
            self._base = _VectorBase(outermost.unwrapped, found.base.mask_layout, self._record)
        else:
            self._base.render_mode = None
            self._base.step = self._recording(self._base.step)
        self._env = self._copy_wrappers(outermost)
        self.max_batch: int = outermost.num_envs if self._is_vector else 1
        prefix = "single_" if self._is_vector else ""
        self.observation_space = getattr(outermost, f"{prefix}observation_space")
        self.action_space = getattr(outermost, f"{prefix}action_space")

    def masks(self) -> BoolArray:
        """The legal actions as (episode, action), from the outermost layer that has `action_masks`."""
        layer = self._env
        while not hasattr(layer, "action_masks"):
            layer = layer.env
        return self._rows(np.asarray(layer.action_masks()))

    def play(self, episodes: Episodes, act: Callable[[], Any], rng: np.random.Generator) -> Iterator[Step]:
        """As `play_directly`. One action may become several steps, or none."""
        self._base.episodes, self._base.np_random = episodes, rng
        self._running, stopped = np.ones(episodes.count, dtype=bool), np.zeros(episodes.count, dtype=bool)
        # Wrappers seed their own generators from the first reset.
        seed, self._seeded = None if self._seeded else int(rng.integers(2**31)), True
        self.observations = self._rows(self._env.reset(seed=seed)[0])
        while True:
            for state, step in self._steps:
                episodes.state = state
                yield step
            self._steps.clear()
            if not self._running.any():
                return
            if (stopped & self._running).any():
                raise InputError(
                    f"{self.names}, or a TimeLimit, cuts episodes short, and policies are evaluated over "
                    "whole episodes; pass the environment without it"
                )
            actions = act()
            actions = _repeated(actions, self.max_batch) if self._is_vector else actions[0]
            observations, _, terminated, truncated, _ = self._env.step(actions)
            self.observations = self._rows(observations)
            stopped = self._rows(np.asarray(terminated | truncated))

    def _rows(self, values: Any) -> Any:
        """What the wrappers gave, with one row for each episode of the batch."""
        if self._is_vector:
            return map_arrays(lambda part: part[: len(self._running)], values)
        return map_arrays(lambda part: (np.asarray(part) if np.isscalar(part) else part)[None], values)

    def _record(self, step: Step) -> None:
        self._steps.append((self._base.episodes.state, step))
        self._running = ~step.ended

    def _recording(self, step: Callable[[Any], Any]) -> Callable[[Any], Any]:
        def recorded_step(action: Any) -> Any:
            _, reward, ended, _, _ = result = step(action)
            self._record(Step(np.array([action]), self._running, np.array([reward]), np.array([ended])))
            return result

        return recorded_step

    def _copy_wrappers(self, layer: Any) -> Any:
        """Copy from the inside out, so that each wrapper finds the copies of those that it holds."""
        if not isinstance(layer, gymnasium.Wrapper | VectorWrapper):
            duplicate = self._base
        else:
            inner = self._copy_wrappers(wrapped_by(layer))
            duplicate = inner if writes_files(layer) else self._copy(layer)
        self._copies[id(layer)] = duplicate
        return duplicate

    def _copy(self, layer: Any) -> Any:
        try:
            return copy.deepcopy(layer, self._copies)
        except Exception as error:  # Each library has its own error for what cannot be copied.
            raise InputError(
                f"{type(layer).__name__} has to be played on a deep copy, and cannot be copied ({error}); "
                "pass the environment without it"
            ) from error


class _VectorBase(VectorEnv[Any, Any, Any]):
    """Stands in for the vector environment under a user's wrappers, and never resets an episode itself.

    A batch with fewer episodes than `num_envs` is repeated to fill the rows.
    """

    episodes: Episodes

    def __init__(
        self, original: VectorEnv[Any, Any, Any], layout: MaskLayout | None, record: Callable[[Step], None]
    ) -> None:
        for name in ("observation_space", "action_space"):
            setattr(self, name, getattr(original, name))
            setattr(self, f"single_{name}", getattr(original, f"single_{name}"))
        self.num_envs, self.metadata = original.num_envs, original.metadata
        self._layout, self._record = layout, record

    @property
    def game(self) -> Any:
        return self.episodes.game

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        self.episodes.reset(self.np_random)
        self._running = np.ones(self.episodes.count, dtype=bool)
        return self._observations(), self._info()

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        step = take_step(self.episodes, actions[: self.episodes.count], self._running, self.np_random)
        self._record(step)
        self._running = ~step.ended
        rewards, ended = _repeated((step.rewards, step.ended), self.num_envs)
        return self._observations(), rewards, ended, np.zeros_like(ended), self._info()

    def action_masks(self) -> BoolArray:
        return _repeated(self.episodes.masks(), self.num_envs)

    def _observations(self) -> Any:
        observations = _repeated(self.episodes.observe(), self.num_envs)
        if self._layout is None:
            return observations
        return self._layout.join(observations, self.action_masks(), self.single_action_space)

    def _info(self) -> dict[str, Any]:
        info = _repeated(self.episodes.final_info(), self.num_envs)
        if not isinstance(self.single_action_space, gymnasium.spaces.Box):
            info["action_mask"] = self.action_masks().astype(np.int8)
        return info | {f"_{key}": np.ones(self.num_envs, dtype=bool) for key in info}


def _repeated(rows: Any, count: int) -> Any:
    """Arrays over a batch, with their rows repeated until there are `count`."""

    def repeat(part: Any) -> Any:
        return (np.asarray(part) if isinstance(part, list) else part)[np.arange(count) % len(part)]

    return map_arrays(repeat, rows)
