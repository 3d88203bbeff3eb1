"""The dynamics of a tabular MDP, over a batch of episodes."""

from typing import NamedTuple

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from ssg_envs.core.arrays import BoolArray, FloatArray, IntArray, Observations
from ssg_envs.core.rules import zero_one_box
from ssg_envs.mdp.game import ROW_SUM_TOLERANCE, MDPGame

CHUNK_ENTRIES = 1_000_000  # This much of the transition table is indexed at once.


class State(NamedTuple):
    """A batch of episodes."""

    current: IntArray  # (episode,): the MDP's state, or the number of states after termination.
    pair: IntArray  # (episode,): the last state-action pair, as a flat index into the rewards; -1 at first.
    total_reward: FloatArray  # (episode,): so far.


def _outcomes_of(rows: FloatArray, first: int) -> tuple[IntArray, NDArray[np.int16], FloatArray]:
    """The possible outcomes of some rows of the transition table, which start at the pair `first`.

    Returns:
        Their number, as (pair,); and each one's next state and shifted cumulative probability, as (outcome,).
    """
    termination = 1 - rows.sum(axis=1)
    probabilities = np.column_stack([rows, np.where(termination > ROW_SUM_TOLERANCE, termination, 0)])
    pairs, outcomes = np.nonzero(probabilities)
    cumulative = first + pairs + probabilities.cumsum(axis=1)[pairs, outcomes].clip(max=1)
    # `MAX_TRANSITIONS` allows 10,000 states.
    return np.bincount(pairs, minlength=len(rows)), outcomes.astype(np.int16), cumulative


class MDPRules:
    """The `Rules` of an MDP. `MDPEnv` describes the observations and actions.

    The cumulative distributions of all state-action pairs are concatenated, with pair k's shifted to
    [k, k + 1). One binary search then samples the next state of every episode in the batch.
    """

    def __init__(self, game: MDPGame) -> None:
        self.game = game
        self._terminal, actions = game.rewards.shape
        rows = game.transitions.reshape(-1, self._terminal)
        size = 1 + CHUNK_ENTRIES // self._terminal
        parts = [_outcomes_of(rows[first : first + size], first) for first in range(0, len(rows), size)]
        counts, self._outcomes, self._cumulative = map(np.concatenate, zip(*parts, strict=True))
        self._last = counts.cumsum() - 1
        self._cumulative[self._last] = 1 + np.arange(len(rows))
        self._start_cumulative = game.start.cumsum() / game.start.cumsum()[-1]

        executed = np.where(game.allowed, np.arange(actions), game.allowed.argmax(axis=1)[:, None])
        self._pair = actions * np.arange(self._terminal)[:, None] + executed
        self._masks = np.vstack([game.allowed, np.arange(actions) == 0])
        self.observation_space = zero_one_box(self._terminal)
        self.action_space: spaces.Space = spaces.Discrete(actions)

    def init(self, count: int, rng: np.random.Generator) -> State:
        current = self._start_cumulative.searchsorted(rng.random(count), side="right")
        return State(current, np.full(count, -1), np.zeros(count))

    def step(self, state: State, actions: IntArray, rng: np.random.Generator) -> tuple[State, FloatArray]:
        pair = self._pair[state.current, actions]
        drawn = self._cumulative.searchsorted(pair + rng.random(len(pair)), side="right")
        current = self._outcomes[np.minimum(drawn, self._last[pair])]  # The sum may round up to pair + 1.
        reward = self.game.rewards.take(pair)
        return State(current.astype(np.int64), pair, state.total_reward + reward), reward

    def is_terminal(self, state: State) -> BoolArray:
        return state.current == self._terminal

    def observe(self, state: State) -> Observations:
        one_hot = np.zeros((len(state.current), self._terminal + 1), dtype=np.float32)
        one_hot[np.arange(len(one_hot)), state.current] = 1
        return one_hot[:, :-1]

    def legal_action_mask(self, state: State) -> BoolArray:
        return self._masks.take(state.current, axis=0)
