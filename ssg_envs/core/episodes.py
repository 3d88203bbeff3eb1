"""A batch of running episodes: the mutable state that every interface wraps."""

import copy
import math
from typing import Any, Self

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from numpy.typing import ArrayLike, NDArray

from ssg_envs.core.arrays import BoolArray, FloatArray, Int8Array, IntArray, Observations, StateDict
from ssg_envs.core.errors import InputError
from ssg_envs.core.rules import Rules

Rows = IntArray | slice  # Which episodes of the batch.
ALL = slice(None)
ONE_HOT = "one-hot"  # The default form of observation, in a kind that has several.


class Episodes:
    """`count` episodes of one game, stepped together. The rewards come straight from the rules.

    Attributes:
        state: the rules' state of the whole batch, or None before the first `reset`.
    """

    role = "defender"  # The player whom the agent controls.
    pays_units = False  # Whether each unit also has a reward of its own, which `unit_rewards` gives.
    draws_games = False  # Whether each episode draws its game from several.

    def __init__(self, count: int, rules: Rules) -> None:
        self.count = count
        self.rules = rules
        self.game = rules.game
        self.observation_space = rules.observation_space
        self.action_space = rules.action_space
        self.state: Any = None
        continuous = isinstance(self.action_space, spaces.Box)
        self._action_shape = self.action_space.shape or ()
        # Seen as unsigned, a negative action is huge, so one comparison with these checks both ends.
        self._sizes = None if continuous else action_sizes(self.action_space).astype(np.uint64)
        if self._sizes is not None and np.ptp(self._sizes) == 0:
            self._sizes = self._sizes[:1]  # Comparing with one number is several times faster.

    def new_batch(self, count: int) -> Self:
        """Another batch with the same game and observations, which needs a `reset`."""
        batch = copy.copy(self)
        batch.count, batch.state = count, None
        return batch

    def entries_per_episode(self) -> int:
        """The size of one episode's state, or of an array over its actions if that is larger."""
        state = self.rules.init(1, np.random.default_rng(0))
        actions = (
            math.prod(self._action_shape) if self._sizes is None else action_sizes(self.action_space).sum()
        )
        return max(sum(np.size(field) for field in state), int(actions))

    def reset_memory(self) -> None:
        """Drop whatever earlier episodes left behind, so that a seed fixes all that follows."""

    def reset(self, rng: np.random.Generator, rows: Rows = ALL) -> None:
        """Start new episodes in these rows."""
        self._reset_state(rng, rows)

    def step(
        self, actions: NDArray[Any], rng: np.random.Generator, rows: Rows = ALL
    ) -> tuple[FloatArray, BoolArray]:
        """Step the running episodes by one action each. Returns their rewards, and which have ended."""
        state, earned = self.rules.step(self._take(rows), actions, rng)
        self._put(rows, state)
        ended = self.rules.is_terminal(state)
        return self._reward(earned, ended, rows), ended

    def step_one(self, action: ArrayLike, rng: np.random.Generator) -> tuple[float, bool]:
        """`step` for a batch of one episode, with an action that has yet to be checked."""
        rewards, ended = self.step(self.check_actions(np.asarray(action)[None]), rng)
        return float(rewards[0]), bool(ended[0])

    def unit_rewards(self, weights: FloatArray | None = None) -> FloatArray:
        """Each unit's reward for the latest step, as (episode, unit). It is 0 before the first.

        Args:
            weights: one per target, to pay for coverage by these in place of the episodes' own.
        """
        raise NotImplementedError

    def with_observation(self, observation: str) -> Self:
        """These episodes as they now stand, observed in the form of this name if the kind has several."""
        return self

    def with_default_actions(self) -> "Episodes":
        """These episodes, or others of the same game if an option has changed what an action means."""
        return self

    def for_viewer(self, row: int) -> Self:
        """The batch as a viewer should read it, to show the episode in this row."""
        return self

    def team_sizes(self) -> IntArray:
        """The most units that each row can have. Any further part of its action is padding."""
        return np.full(self.count, len(action_sizes(self.action_space)))

    def observe(self) -> Observations:
        """The observations, as (episode, feature)."""
        return self.rules.observe(self._take(ALL))

    def masks(self) -> BoolArray:
        """The legal actions, as (episode, action)."""
        return self.rules.legal_action_mask(self._take(ALL))

    def int8_masks(self) -> Int8Array:
        """The same as a new array, in the type that Gymnasium's masks have."""
        return self.masks().astype(np.int8)

    def final_info(self) -> dict[str, Any]:
        """The extra keys of an episode's last `info`, as new arrays over the whole batch."""
        return {}

    def state_dict(self) -> StateDict:
        """The episodes in progress, for a training checkpoint. An attacker's memory is not part of it."""
        return {"state": list(self.state)}

    def load_state_dict(self, saved: StateDict) -> None:
        """Continue the episodes that `state_dict` gave. Call `reset` first."""
        self.state = self.state._make(saved["state"])

    def check_actions(self, actions: ArrayLike) -> NDArray[Any]:
        """Actions for the whole batch as one array, or an error that says what the space allows."""
        given, shape = np.asarray(actions), (self.count, *self._action_shape)
        if given.shape != shape:
            if given.squeeze().shape != tuple(size for size in shape if size != 1):
                raise InputError(
                    f"an action has shape {shape[1:]}, for {self.count} at once; got {given.shape}"
                )
            given = given.reshape(shape)
        if self._sizes is None:
            if given.dtype.kind not in "fiu" or not np.isfinite(given).all():
                raise InputError(f"an action must be finite numbers in {self.action_space}, not {given[0]}")
            return given.astype(np.float64)
        if given.dtype.kind in "iu":
            whole = given.astype(np.int64, copy=False)
            if not np.count_nonzero(whole.view(np.uint64) >= self._sizes):
                return whole
        wrong = next((action for action in given if action not in self.action_space), given[0])
        raise InputError(f"an action must be whole numbers in {self.action_space}, not {wrong}")

    def _reset_state(self, rng: np.random.Generator, rows: Rows) -> None:
        self._put(rows, self.rules.init(self._size(rows), rng))

    def _reward(self, earned: Any, ended: BoolArray, rows: Rows) -> FloatArray:
        """The rewards for these rows, given what `Rules.step` returned."""
        return earned

    def _size(self, rows: Rows) -> int:
        return self.count if isinstance(rows, slice) else len(rows)

    def _take(self, rows: Rows) -> Any:
        """The state of these rows."""
        if self.state is None:
            raise ResetNeeded("call reset() first")
        return self.state if rows is ALL else self.state._make(field[rows] for field in self.state)

    def _put(self, rows: Rows, state: Any) -> None:
        """Replace the state of these rows, without changing any array that was handed out."""
        if rows is ALL:
            self.state = state
            return
        self.state = state._make(field.copy() for field in self._take(ALL))
        for whole, part in zip(self.state, state, strict=True):
            whole[rows] = part


def action_sizes(space: spaces.Space[Any]) -> IntArray:
    """How many values each part of a discrete action can take."""
    if isinstance(space, spaces.MultiDiscrete):
        return space.nvec
    assert isinstance(space, spaces.Discrete)
    return np.array([space.n], dtype=np.int64)


def rows_where(chosen: BoolArray) -> Rows:
    """The rows where `chosen` is true. `ALL` spares the copies that indexing would make."""
    return ALL if np.count_nonzero(chosen) == len(chosen) else chosen.nonzero()[0]
