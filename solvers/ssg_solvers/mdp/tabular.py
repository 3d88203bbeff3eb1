"""Exact policy evaluation and policy iteration for a tabular MDP.

A *table* is a stochastic policy: action probabilities, as (state, action). Its *occupancy measure* is the
expected number of times that each action is taken in each state during an episode.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse, special
from scipy.sparse.linalg import splu

from ssg_envs import InputError
from ssg_envs.core.arrays import BoolArray, FloatArray
from ssg_envs.core.payoffs import TIE_TOLERANCE
from ssg_envs.mdp import MDPGame
from ssg_solvers.core.budget import Budget

MAX_EPISODE_LENGTH = 1e9  # With more expected steps, the linear systems are too ill-conditioned.
MAX_DENSE_STATES = 150  # Up to this many states, dense algebra is faster even for a sparse MDP.
MAX_COPIED = 1_000_000  # A well-filled table with more entries than this is used without a copy.
# Policy iteration reads this many transitions whatever the time limit, so a small MDP is always solved.
GUARANTEED_WORK = 2_000_000
ITERATION_OVERHEAD = 10_000  # An iteration's fixed cost, counted as transitions read.


class InducedChain:
    """The Markov chain that a table induces on an MDP, for exact policy evaluation."""

    def __init__(self, mdp: "PolicyEvaluator", table: FloatArray) -> None:
        self.table, self._start = table, mdp.game.start
        self._solve = mdp.factorised(table)

    def values(self, rewards: FloatArray) -> FloatArray:
        """The value function, as (state,), for rewards given as (state, action)."""
        return self._solve(np.vecdot(self.table, rewards), False)

    @cached_property
    def visits(self) -> FloatArray:
        """The expected number of visits in an episode, as (state,)."""
        return np.maximum(self._solve(self._start, True), 0)

    @cached_property
    def occupancy(self) -> FloatArray:
        """The occupancy measure, as (state, action)."""
        return self.visits[:, None] * self.table

    def total(self, rewards: FloatArray) -> float:
        """The expected return, for rewards given as (state, action)."""
        return float(np.vdot(self.occupancy, rewards))

    @property
    def entropy_bits(self) -> float:
        """The weighted entropy: each state's action entropy times its expected visits, summed."""
        return float(self.visits @ state_entropies(self.table))


class PolicyEvaluator:
    """An `MDPGame`'s transitions, in a form that evaluates tables.

    Attributes:
        transitions: (state-action pair, next state). Sparse, unless that would save no memory.
    """

    def __init__(self, game: MDPGame) -> None:
        rows = game.transitions.reshape(-1, len(game.start))
        self.game, filled = game, np.count_nonzero(rows) > 0.1 * rows.size
        self._dense = filled or len(game.start) <= MAX_DENSE_STATES
        self.transitions = rows if filled and rows.size > MAX_COPIED else _sparse_rows(rows)

    def chain(self, table: FloatArray) -> InducedChain:
        return InducedChain(self, table)

    def state_action_matrix(self, weights: FloatArray) -> sparse.csr_array:
        """Spread weights, (state, action), into a block-diagonal matrix, (state, state-action pair)."""
        starts = np.arange(0, weights.size + 1, weights.shape[1])
        return sparse.csr_array((weights.ravel(), np.arange(weights.size), starts))

    def factorised(self, table: FloatArray) -> Callable[[FloatArray, bool], FloatArray]:
        """A function of `(b, transposed)` that solves (I - P) v = b or its transpose, given a table."""
        if self._dense:
            matrix = np.eye(len(table)) - np.einsum("sa,san->sn", table, self.game.transitions)
            *factors, singular = linalg.lapack.dgetrf(matrix)
            if singular:
                raise _nonterminating_error()
            return lambda rhs, transposed: linalg.lapack.dgetrs(*factors, rhs, trans=transposed)[0]
        chain = self.state_action_matrix(table) @ self.transitions
        try:
            parts = splu(sparse.csc_array(sparse.eye_array(len(table)) - chain))
        except RuntimeError:
            raise _nonterminating_error() from None
        return lambda rhs, transposed: parts.solve(rhs, "T" if transposed else "N")


class PolicyIterate(NamedTuple):
    """The last policy that policy iteration evaluated."""

    chain: InducedChain
    q_values: FloatArray  # (state, action)
    converged: bool
    upper_bound: float  # No policy has a higher expected return.


class TabularMDP(PolicyEvaluator):
    """An `MDPGame` solved for reward alone, with the operations that the entropy methods share.

    Args:
        min_reward: the budget does not end the search until some policy earns this.

    Attributes:
        is_solved: whether policy iteration ended within the budget. If not, `best` is only the best policy so
            far, `max_episode_length` may be only an upper bound, and `regrets` and `greedy` mean nothing.
        max_episode_length: the longest expected episode, over all policies and first states.
        best: the chain of an optimal deterministic policy.
        best_reward: its expected return, or an upper bound on that if the MDP is not solved.
        tolerance: returns this close count as equal.
        regrets: (state, action), V*(s) - Q*(s, a). A policy's return is `best_reward` less its total regret.
        uniform, greedy: the tables that are uniform over the available actions, and over the optimal ones.
    """

    def __init__(self, game: MDPGame, budget: Budget | None = None, min_reward: float | None = None) -> None:
        super().__init__(game)
        budget = budget or Budget()
        self.uniform = uniform_over(game.allowed)
        min_ending = 1 - self.expected_next(np.ones(len(game.start)))[game.allowed].max()
        self.max_episode_length = 1 / max(float(min_ending), 1 / MAX_EPISODE_LENGTH)
        longest = self.policy_iteration(np.ones(game.rewards.shape), budget)
        if not 0 < longest.q_values.max() <= MAX_EPISODE_LENGTH:
            raise _nonterminating_error()
        if longest.converged:
            self.max_episode_length = float(longest.q_values.max())
        self.best, q_values, converged, upper_bound = self.policy_iteration(
            game.rewards, budget, required=min_reward
        )
        self.is_solved, values = longest.converged and converged, q_values.max(axis=1)
        self.best_reward = float(game.start @ values) if converged else upper_bound
        # Scaled by the rewards that the optimal policy meets, so that a huge penalty elsewhere has no effect.
        self.tolerance = TIE_TOLERANCE * float(self.best.values(np.abs(game.rewards)).max())
        # Near the optimum, a sum of regrets keeps digits that the difference of two returns would lose.
        regrets = np.where(game.allowed, values[:, None] - q_values, 0)
        self.regrets = np.where(regrets > self.tolerance / self.max_episode_length, regrets, 0)
        self.greedy = uniform_over(game.allowed & (self.regrets == 0))

    def expected_next(self, values: FloatArray) -> FloatArray:
        """The expected value of the next state, as (state, action)."""
        return (self.transitions @ values).reshape(self.game.rewards.shape)

    def max_regret(self, min_reward: float | None) -> float:
        """How far below the best reward `min_reward` is; 0 for None. Raises an `InputError` if above."""
        if min_reward is not None and min_reward > self.best_reward + self.tolerance:
            cause = f"no policy earns {min_reward:.12g}; the most is {self.best_reward:.12g}"
            raise InputError(cause, ("min_reward",))
        return 0.0 if min_reward is None else max(0.0, self.best_reward - min_reward)

    def mix(self, feasible: InducedChain, exploratory: InducedChain, max_regret: float) -> InducedChain:
        """Mix two occupancy measures, with as much of the exploratory one as `max_regret` allows."""
        low, high = feasible.total(self.regrets), exploratory.total(self.regrets)
        if high <= max_regret:
            return exploratory
        fraction = (max_regret - low) / (high - low) if low < max_regret else 0.0
        occupancy = (1 - fraction) * feasible.occupancy + fraction * exploratory.occupancy
        return self.chain(table_from_occupancy(occupancy, exploratory.table))

    def policy_iteration(
        self,
        rewards: FloatArray,
        budget: Budget,
        min_probability: FloatArray | None = None,
        required: float | None = None,
    ) -> PolicyIterate:
        """The best policy among those that give each action at least its `min_probability`.

        Args:
            rewards, min_probability: (state, action).
            required: the budget counts only once the policy's return is at least this.
        """
        min_probability = np.zeros(rewards.shape) if min_probability is None else min_probability
        free, states = np.maximum(1 - min_probability.sum(axis=1, keepdims=True), 0), np.arange(len(rewards))
        chosen, seen = np.where(self.game.allowed, rewards, -np.inf).argmax(axis=1), set[int]()
        guaranteed = max(1, GUARANTEED_WORK // (self.game.transitions.size + ITERATION_OVERHEAD))
        start_value, upper_bound = -np.inf, np.inf
        while (key := hash(chosen.tobytes())) not in seen:  # Rounding errors could make it cycle.
            if len(seen) >= guaranteed and (required is None or start_value >= required) and budget.expired:
                break
            seen.add(key)
            chain = self.chain(min_probability + free * (chosen[:, None] == np.arange(rewards.shape[1])))
            values = chain.values(rewards)
            q_values = np.where(self.game.allowed, rewards + self.expected_next(values), -np.inf)
            better = q_values.max(axis=1) - q_values[states, chosen] > 1e-14 * np.abs(values).max()
            chosen = np.where(better, q_values.argmax(axis=1), chosen)
            # No policy gains more than the Bellman residual over `values` in one step.
            residual = max(0.0, float((q_values.max(axis=1) - values).max()))
            start_value = float(self.game.start @ values)
            upper_bound = min(upper_bound, start_value + residual * self.max_episode_length)
        return PolicyIterate(chain, q_values, key in seen, upper_bound)


def _sparse_rows(rows: FloatArray) -> sparse.csr_array:
    """Several times faster than SciPy's own conversion, which scans for both indices at once."""
    flat = np.flatnonzero(rows != 0)
    return sparse.csr_array((rows.take(flat), np.divmod(flat, rows.shape[1])), rows.shape)


def _nonterminating_error() -> InputError:
    cause = (
        f"some policy almost never ends: an episode is expected to last over {MAX_EPISODE_LENGTH:.0e} steps"
    )
    return InputError(cause, ("transitions",))


def uniform_over(chosen: BoolArray) -> FloatArray:
    """The table that is uniform over the marked actions, given as (state, action)."""
    return chosen / chosen.sum(axis=1, keepdims=True)


def table_from_occupancy(occupancy: FloatArray, default: FloatArray) -> FloatArray:
    """The table with this occupancy measure. It follows the `default` table in unvisited states."""
    visits = occupancy.sum(axis=1, keepdims=True)
    return np.divide(occupancy, visits, out=default.copy(), where=visits > 0)


def state_entropies(table: FloatArray) -> FloatArray:
    """The entropy of each state's action distribution, in bits, as (state,)."""
    return special.entr(table).sum(axis=1) / np.log(2)
