"""An upper bound on the defender's value that holds for any number of observations.

1. A target is attacked after n observations only if it was observed covered at most k(n) times. Where the
   attacker's decisions are proved, k is read from the stopping policy. Beyond that, it is the largest count
   that leaves enough other observations to hold every rival below the target.
2. If the target has coverage c, its count is a random walk. The probability q(c) that the walk ever hits k is
   at least the probability of an attack there.
3. So with U(c) the defender's payoff at a target, and for any level z, the defender's value is at most
   z + sum over targets of max over c of q(c) * max(U(c) - z, 0).
"""

import numpy as np

from ssg_envs.core.arrays import FloatArray, IntArray
from ssg_envs.surveillance.beliefs import Beliefs
from ssg_solvers.core.budget import Budget
from ssg_solvers.surveillance.attacker.result import ALL_DEPTHS
from ssg_solvers.surveillance.policy_graph import PolicyGraph

COVERAGE_GRID = np.linspace(0, 1, 101)
MAX_WORK = 3e8  # With more `hitting_work`, the bound is not computed.


def hitting_work(graph: PolicyGraph, proved_depth: float) -> float:
    """Roughly how many array entries `hitting_probabilities` computes."""
    candidates = len(graph.beliefs.candidates)
    horizon = min(_horizon(graph, proved_depth), MAX_WORK)  # Its square must not overflow.
    return horizon**2 * candidates * (candidates + len(COVERAGE_GRID))


def _horizon(graph: PolicyGraph, proved_depth: float) -> float:
    if proved_depth == ALL_DEPTHS:
        return graph.max_observations
    return max(0.0, float(np.ceil(graph.beliefs.game.tau_max)))


def hitting_probabilities(graph: PolicyGraph, proved_depth: float, budget: Budget) -> FloatArray:
    """Bound q, as (interval of the grid, candidate), for any policy that is this one below `proved_depth`.

    It is 1 throughout if that would take too long.
    """
    beliefs, horizon = graph.beliefs, _horizon(graph, proved_depth)
    coverage = COVERAGE_GRID[:-1, None]  # On each interval, a hit is likeliest at the lower end.
    candidates = len(beliefs.candidates)
    trivial_bound = np.ones((len(coverage), candidates))
    if hitting_work(graph, proved_depth) > MAX_WORK:
        return trivial_bound
    # (count, coverage, candidate): the probability that the walk is at this count and has not yet hit.
    surviving = np.ones((1, len(coverage), candidates))
    hit = np.zeros((len(coverage), candidates))
    for depth in range(int(horizon) + 1):
        if budget.expired:
            return trivial_bound
        barrier = _policy_barrier(graph, depth) if depth < proved_depth else _general_barrier(beliefs, depth)
        hits = np.arange(depth + 1)[:, None, None] <= barrier
        hit += surviving.sum(axis=0, where=hits)
        surviving = np.pad(surviving * ~hits, [(0, 1), (0, 0), (0, 0)])
        surviving += coverage * (np.roll(surviving, 1, axis=0) - surviving)
    return hit


def excess_over_level(beliefs: Beliefs, hit: FloatArray, level: float) -> FloatArray:
    """Bound q(c) * max(U(c) - z, 0), as (interval of the grid, candidate), given `hitting_probabilities`."""
    payoffs, candidates = beliefs.game.payoffs, beliefs.candidates
    uncovered, covered = payoffs.defender_uncovered[candidates], payoffs.defender_covered[candidates]
    return hit * (uncovered - level + (covered - uncovered) * COVERAGE_GRID[1:, None]).clip(0)


def hitting_bound(beliefs: Beliefs, hit: FloatArray) -> float:
    """The bound of step 3, at the best of a grid of levels z, given `hitting_probabilities`."""
    levels = np.linspace(beliefs.defender_payoff.min(), beliefs.defender_payoff.max(), 200)
    return float(min(level + excess_over_level(beliefs, hit, level).max(axis=0).sum() for level in levels))


def _policy_barrier(graph: PolicyGraph, depth: int) -> IntArray:
    """k(depth) for this stopping policy, as (candidate,). It is -1 where there is no attack at this depth."""
    covers = graph.beliefs.covers
    barrier = np.full(covers.shape[1], -1)
    if depth == 0 and graph.attacks_at_once:
        barrier[~graph.root] = 0
    elif 0 < depth <= graph.max_observations:
        layer = slice(*graph.layer_starts[depth - 1 : depth + 1])
        nodes, outcomes = np.nonzero(graph.successors[layer] < 0)
        targets = ~graph.successors[layer][nodes, outcomes]
        counts = (graph.counts[layer] @ covers)[nodes, targets] + covers[outcomes, targets]
        np.maximum.at(barrier, targets, counts.astype(np.int64))
    return barrier


def _general_barrier(beliefs: Beliefs, depth: int) -> IntArray:
    """k(depth) for any stopping policy, as (candidate,)."""
    total, prior = beliefs.prior.sum() + depth, beliefs.prior @ beliefs.covers
    counts = np.arange(depth + 1)[:, None]
    level = beliefs.reward - beliefs.coverage_loss * (prior + counts) / total + 2 * beliefs.attacker_tolerance
    excess = np.maximum(beliefs.reward - level[:, :, None], 0)  # (count, candidate, rival)
    coverage = excess / np.maximum(beliefs.coverage_loss, np.maximum(excess, 1e-300))
    needed = np.ceil(coverage * total - prior).clip(0) * ~np.eye(len(prior), dtype=bool)
    possible = (needed.max(axis=2) <= depth) & (needed.sum(axis=2) + counts <= beliefs.game.resources * depth)
    return np.where(possible, counts, -1).max(axis=0)
