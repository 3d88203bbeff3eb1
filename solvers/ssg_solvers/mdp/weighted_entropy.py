"""The policy with the highest weighted entropy, subject to a minimum expected reward.

Weighted entropy is concave in the occupancy measure, so the optimum maximises the Lagrangian
`entropy - multiplier * regret` for some multiplier. Soft policy iteration solves that exactly, and every
multiplier gives an upper bound by weak duality.
"""

from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field
from scipy import special

from ssg_envs.core.arrays import FloatArray
from ssg_envs.core.loading import GameSource, choose_game
from ssg_envs.core.records import Count, Number, checked
from ssg_envs.mdp import MDPGame
from ssg_solvers.core.budget import Budget
from ssg_solvers.mdp.solution import MDPSolution
from ssg_solvers.mdp.tabular import InducedChain, TabularMDP

MAX_ITERATIONS = 200  # Soft policy iteration and the multiplier search each need about ten.
RELATIVE_TOLERANCE = 1e-11  # The search ends when the entropy is this close to its bound.


class SoftOptimum(NamedTuple):
    """The policy that maximises the Lagrangian at one multiplier."""

    multiplier: float  # Nats per unit of regret. If it is infinite, only optimal actions are used.
    chain: InducedChain
    regret: float
    lagrangian_bound: float  # No policy has a higher `entropy - multiplier * regret`, in nats.

    def bound(self, max_regret: float) -> float:
        """An upper bound, in bits, on the entropy of every policy with at most this regret."""
        return (self.lagrangian_bound + (self.multiplier * max_regret if max_regret else 0)) / np.log(2)


def soft_policy_iteration(
    mdp: TabularMDP, multiplier: float, budget: Budget, table: FloatArray | None = None
) -> SoftOptimum:
    """Maximise `entropy - multiplier * regret`, starting from `table` if one is given."""
    usable = mdp.greedy > 0 if multiplier == np.inf else mdp.game.allowed
    costs = 0 * mdp.regrets if multiplier == np.inf else multiplier * mdp.regrets
    if table is None:
        table = special.softmax(np.where(usable, -costs, -np.inf), axis=1)
    lagrangian_bound = np.inf
    for _ in range(MAX_ITERATIONS):
        chain = mdp.chain(table)
        values = chain.values(-costs - np.log(np.where(table > 0, table, 1)))
        q_values = np.where(usable, mdp.expected_next(values) - costs, -np.inf)
        # The soft Bellman residual: no policy gains more than this over `values` in one step.
        residual = max(0.0, float((special.logsumexp(q_values, axis=1) - values).max()))
        start_value = float(mdp.game.start @ values)
        lagrangian_bound = min(lagrangian_bound, start_value + residual * mdp.max_episode_length)
        if residual <= 1e-14 * max(1, np.abs(values).max()) or budget.expired:
            break
        table = special.softmax(q_values, axis=1)
    return SoftOptimum(multiplier, chain, chain.total(mdp.regrets), lagrangian_bound)


def maximise_entropy(
    mdp: TabularMDP, max_regret: float, budget: Budget, gap: float = 0.0
) -> tuple[InducedChain, float]:
    """Search for the multiplier, keeping one optimum on each side of `max_regret`, and mix the two.

    Returns:
        The policy's chain, and an upper bound on the entropy in bits.
    """
    feasible = soft_policy_iteration(mdp, np.inf, budget)
    if max_regret == 0:
        return feasible.chain, feasible.bound(0)
    exploratory = soft_policy_iteration(mdp, 0.0, budget)
    best, bound = feasible.chain, exploratory.bound(max_regret)
    # An optimum that was cut short is not mixed in, since a longer run might never match that mixture.
    for _ in budget.until_expired(range(MAX_ITERATIONS)):
        chain = mdp.mix(feasible.chain, exploratory.chain, max_regret)
        best = max(chain, best, key=lambda each: each.entropy_bits)
        converged = bound - chain.entropy_bits <= max(gap, RELATIVE_TOLERANCE * max(1, bound))
        if converged or exploratory.regret <= max_regret or budget.expired:
            break
        budget.report(f"entropy {chain.entropy_bits:.6g} bits, bound {bound:.6g}")
        # The next multiplier is the slope of the chord between the two points on the entropy-regret curve.
        extra_nats = np.log(2) * (exploratory.chain.entropy_bits - feasible.chain.entropy_bits)
        slope = extra_nats / (exploratory.regret - feasible.regret)
        if not exploratory.multiplier < slope < feasible.multiplier:
            budget.explain_stop("rounding error prevents a closer bound on the entropy")
            break
        tried = soft_policy_iteration(mdp, slope, budget, chain.table)
        bound = min(bound, tried.bound(max_regret))
        feasible, exploratory = (tried, exploratory) if tried.regret <= max_regret else (feasible, tried)
    return best, bound


def quick_bound(mdp: TabularMDP, max_regret: float, budget: Budget) -> float:
    """A loose upper bound on the entropy for the heuristic methods, from a single multiplier."""
    return soft_policy_iteration(mdp, 0.0 if max_regret else np.inf, budget).bound(max_regret)


@checked
def max_entropy(
    game: MDPGame, budget: Budget, *, min_reward: Number | None = None, gap: float = 0.0
) -> MDPSolution:
    """Exact: the highest weighted entropy for a minimum reward, by soft policy iteration.

    Args:
        min_reward: the expected return that the policy must reach. Default: the best possible.
        gap: stop when the entropy is within this many bits of its upper bound.
    """
    mdp = TabularMDP(game, budget, min_reward)
    if not mdp.is_solved:
        return MDPSolution.of_unsolved(mdp, min_reward)
    chain, bound = maximise_entropy(mdp, mdp.max_regret(min_reward), budget, gap)
    return MDPSolution.of(mdp, chain, min_reward, bound, objective="entropy")


def entropy_curve(game: GameSource, points: int = 30) -> FloatArray:
    """The trade-off between expected reward and the highest weighted entropy that it allows.

    Args:
        game: an `MDPGame`, a preset's name or a file.
        points: the number of points, at least 2. They are denser near the best reward, where the curve is
            steep.

    Returns:
        An array (point, 2) of reward and entropy in bits, from the maximum-entropy policy to the best reward.

    Example:
        >>> one_choice = MDPGame(transitions=[[[0], [0]]], rewards=[[1, 0]], start=[1])
        >>> entropy_curve(one_choice, points=2).round(3).tolist()
        [[0.5, 1.0], [1.0, 0.0]]
    """
    fractions = _regret_fractions(points=points)
    mdp = TabularMDP(choose_game(MDPGame, game, {}))
    largest_regret = soft_policy_iteration(mdp, 0.0, Budget()).regret
    chains = (maximise_entropy(mdp, fraction * largest_regret, Budget())[0] for fraction in fractions)
    return np.array([(chain.total(mdp.game.rewards), chain.entropy_bits) for chain in chains])


@checked
def _regret_fractions(*, points: Annotated[Count, Field(ge=2, le=100_000)]) -> FloatArray:
    return np.linspace(1, 0, points) ** 2
