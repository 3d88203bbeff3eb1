"""The default method: a heuristic search over beliefs, with a lower and an upper bound at each.

An unvisited belief counts as attacking in the lower bound, and as `gain_bound`'s value in the upper bound.
Each pass follows the observations that the upper bounds favour, and adds the beliefs whose bound, times their
probability, exceeds a falling threshold. When a pass skips none, all decisions are proved.
"""

import numpy as np

from ssg_envs.core.records import NonNegative, Positive, checked
from ssg_envs.surveillance.beliefs import Beliefs
from ssg_solvers.core.budget import Budget
from ssg_solvers.surveillance.attacker.exact_passes import (
    DONE,
    NODES,
    QUEUED,
    SKIPPED,
    BeliefGraph,
    backward_pass,
    forward_pass,
    new_graph,
    rehash,
)
from ssg_solvers.surveillance.attacker.gain_bound import ScaledBeliefs, scale_beliefs
from ssg_solvers.surveillance.attacker.proved_decisions import proved_decisions
from ssg_solvers.surveillance.attacker.result import ALL_DEPTHS, AttackerResult

MAX_EXACT_CELLS = 5_000_000  # Nodes times outcomes. With no gap given, a larger graph stops at FALLBACK_GAP.
FALLBACK_GAP = 5e-5  # A fraction of the attacker's payoff range.
CHUNK_WORK = 2_000_000  # Nodes times outcomes times candidates, between checks of the budget.
OVERTIME_DIVISOR = 10  # Once time is up, the decisions of only one node in this many are read.


@checked
def exact(
    beliefs: Beliefs, budget: Budget, *, gap: NonNegative | None = None, memory: Positive = 1.0
) -> AttackerResult:
    """Exact with a proof: heuristic search, with a tight bound on the gain from observing.

    Args:
        gap: stop when the attacker's value is proved to within this. 0 asks for a full proof at any size.
        memory: gigabytes for the graph of beliefs. If it outgrows them, the result has a gap.
    """
    scale, num_outcomes = beliefs.game.payoffs.attacker_range, beliefs.num_outcomes
    max_nodes = int(np.clip(memory * 1e9 / (10 * num_outcomes + 60), 1, 2**31 - 1))
    scaled, graph = scale_beliefs(beliefs), new_graph(1, num_outcomes)
    graph.counters[NODES], graph.upper[0] = 1, np.nan
    threshold, history = 1e-4, []
    while True:
        nodes_before = int(graph.counters[NODES])
        capacity = min(max_nodes, 4 * nodes_before + 1000)
        graph = _grow(graph, capacity)
        complete = _sweep(graph, scaled, threshold, capacity, budget)
        nodes, lower, upper = int(graph.counters[NODES]), scale * graph.lower[0], scale * graph.upper[0]
        continuation_set = graph.counts[:nodes][graph.lower[:nodes] > 0]
        if complete:
            return AttackerResult(continuation_set, beliefs.at_once_value + lower, ALL_DEPTHS)
        budget.report(f"{nodes:,} beliefs; the attacker's gap is {upper - lower:.2g}")
        history.append((lower, continuation_set, _proved_depth(graph, scaled.tolerance)))
        target_gap = FALLBACK_GAP * scale * (nodes * num_outcomes > MAX_EXACT_CELLS) if gap is None else gap
        stalled = nodes == max_nodes or (nodes == nodes_before and threshold == 0)
        if stalled:
            budget.explain_stop(f"the attacker's beliefs fill memory={memory:g} gigabytes, or are too deep")
        elif gap is None and target_gap and upper - lower <= target_gap:
            budget.explain_stop(
                f"the attacker's value is proved to within {target_gap:.2g}; gap=0 asks for a full proof"
            )
        if budget.expired or stalled or (target_gap and upper - lower <= target_gap):
            break
        if nodes < capacity:  # The less the graph grew, the further the threshold falls.
            threshold /= 3 if nodes > 1.3 * nodes_before else 30 if nodes > nodes_before else 1e4
    # The lower bound converges long before the upper, so an earlier and far smaller policy is nearly as good.
    acceptable = lower - 0.2 * (upper - lower)
    if upper - lower <= target_gap:
        acceptable = max(acceptable, upper - target_gap)
    _, continuation_set, proved_depth = next(found for found in history if found[0] >= min(acceptable, lower))
    decisions = None
    if proved_depth < ALL_DEPTHS:
        readable = nodes // OVERTIME_DIVISOR if budget.expired else nodes
        decisions = proved_decisions(graph, beliefs, scaled.tolerance, readable)
    return AttackerResult(continuation_set, beliefs.at_once_value + upper, proved_depth, decisions)


def _grow(graph: BeliefGraph, capacity: int) -> BeliefGraph:
    """Make room for `capacity` nodes."""
    if capacity <= len(graph.hashes):
        return graph
    for array in graph[:-2]:  # Resizing in place lets the system move pages rather than copy them.
        array.resize((capacity, *array.shape[1:]), refcheck=False)
    graph = graph._replace(table=np.zeros(2 ** (2 * capacity).bit_length(), np.int32))
    rehash(graph)
    return graph


def _sweep(
    graph: BeliefGraph, scaled: ScaledBeliefs, threshold: float, capacity: int, budget: Budget
) -> bool:
    """Run one forward and one backward pass. Returns whether they covered every belief that could matter."""
    counters = graph.counters
    counters[[QUEUED, DONE, SKIPPED]] = 1, 0, 0
    graph.queue[0], graph.reach[0] = 0, 1.0
    while True:
        forward_pass(graph, scaled, 1 + CHUNK_WORK // scaled.covers.size, threshold, capacity)
        if counters[DONE] == counters[QUEUED] or budget.expired:
            break
    backward_pass(graph, scaled)
    return bool(counters[DONE] == counters[QUEUED] and not counters[SKIPPED])


def _proved_depth(graph: BeliefGraph, tolerance: float) -> float:
    """The smallest depth at which the lower bounds' policy attacks although observing is not ruled out."""
    nodes, depth = np.zeros(1, dtype=np.int32), 0
    while len(nodes):
        continues = graph.lower[nodes] > 0
        if not (graph.upper[nodes[~continues]] <= tolerance).all():
            return depth
        children, depth = graph.children[nodes[continues]], depth + 1
        if graph.child_bounds[nodes[continues]][children == 0].any():
            return depth
        nodes = np.unique(children[children > 0])
    return ALL_DEPTHS
