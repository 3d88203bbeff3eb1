"""A user's policy as the attacker in the defender's environment."""

import copy

import numpy as np
from numpy.typing import ArrayLike

from ssg_envs.core.arrays import IntArray
from ssg_envs.core.errors import InputError, located
from ssg_envs.core.preprocessing import Preprocessing
from ssg_envs.core.user_policies import PolicyCaller
from ssg_envs.surveillance.rules import State, TwoPlayerRules


def checked_actions(actions: ArrayLike, rules: TwoPlayerRules, state: State) -> IntArray:
    """The attacker's actions as (episode,), or an `InputError`."""
    flat, last = np.ravel(actions), rules.observe_action
    if (
        len(flat) != len(state.attacked)
        or flat.dtype.kind not in "iu"
        or not np.isin(flat, range(last + 1)).all()
    ):
        raise InputError(f"an action must be a whole number from 0 to {last}, not {flat}", ("attacker",))
    return flat.astype(np.int64)


class UserAttacker:
    """Asks a policy for the attacker's actions, and keeps each episode's recurrent state and frames.

    All copies of a vector environment share the policy, so its memory must be the state of its `predict`.
    """

    def __init__(self, policy: object, rules: TwoPlayerRules) -> None:
        with located("attacker"):
            self._caller = PolicyCaller(
                policy, Preprocessing().for_policy(policy, rules.attacker_observation_space)
            )
        self._caller.preprocessing.doubt(policy)
        self._by_row: dict[int, PolicyCaller] = {}
        self._batched = False  # Until the policy has acted, it may turn out to be recurrent.

    def new_batch(self) -> "UserAttacker":
        """The same policy, for other episodes."""
        other = copy.copy(self)
        other._by_row = {}
        return other

    def prepare(self, rows: IntArray, rng: np.random.Generator) -> None:
        """Say which rows of the batch the next call is for, which the rules do not know."""
        self._rows, self._rng = rows, rng

    def __call__(self, rules: TwoPlayerRules, state: State) -> IntArray:
        """One checked action for each episode of `state`."""
        with located("attacker"):
            actions = self._ask(rules, state)
        return checked_actions(actions, rules, state)

    def _ask(self, rules: TwoPlayerRules, state: State) -> ArrayLike:
        observations, starts = rules.attacker_observation(state), state.num_observations == 0
        masks, rng = rules.attacker_mask(state), self._rng
        if self._batched:
            return self._caller(observations, masks.copy, rng, starts)
        # Only the policy knows the layout of its state, so each episode has its own.
        actions = []
        for position, row in enumerate(self._rows.tolist()):
            if starts[position] or row not in self._by_row:
                self._by_row[row] = copy.copy(self._caller)
                self._by_row[row].reset()
            caller, alone = self._by_row[row], slice(position, position + 1)
            actions.append(np.ravel(caller(observations[alone], masks[alone].copy, rng, starts[alone])))
            self._caller.recurrent |= caller.recurrent
        self._batched = not (self._caller.recurrent or self._caller.preprocessing.stacks_frames)
        return np.concatenate(actions)
