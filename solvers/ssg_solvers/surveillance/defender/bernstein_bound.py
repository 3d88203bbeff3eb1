"""An upper bound on the defender's value, by branch and bound on Bernstein coefficients.

A polynomial on a simplex is a weighted mean of its Bernstein coefficients, so the largest one bounds it.
Bisecting the simplex brings the coefficients closer to the values, and only the part with the largest bound
needs to be bisected. From the depth at which a decision is unproved, or the coefficients would be too many,
the attacker is assumed to attack wherever is best for the defender.
"""

import heapq
import itertools

import numpy as np

from ssg_envs.core.arrays import FloatArray, IntArray
from ssg_envs.core.compilation import compiled
from ssg_envs.surveillance.beliefs import CountVectors
from ssg_envs.surveillance.lattice import CountLattice, deepest_layer, layer_size
from ssg_solvers.core.budget import Budget
from ssg_solvers.surveillance.policy_graph import PolicyGraph

MAX_CELLS = 2_000_000  # Coefficients times outcomes. This limits the polynomial's degree.
MAX_STORED = 30_000_000  # Coefficients of all the open sub-simplices together.
MAX_WORK = 4e9  # The search ends after this many averagings of two coefficients.
BISECTION_OVERHEAD = 100_000  # A bisection's fixed cost, counted as averagings.


def bernstein_bound(
    graph: PolicyGraph, proved_depth: float, incumbent: float, gap: float, budget: Budget
) -> tuple[float, FloatArray | None]:
    """Bound the defender's value against any stopping policy that agrees with this one below `proved_depth`.

    Args:
        incumbent: the best value known. The bound is refined until it is within `gap` of this, or until time
            or work runs out.

    Returns:
        The bound, and a mixture that seems to beat the incumbent if one was found.
    """
    payoff, num_outcomes = graph.beliefs.defender_payoff, graph.beliefs.num_outcomes
    degree = deepest_layer(num_outcomes, MAX_CELLS, int(min(graph.max_observations, proved_depth)) + 1)
    if graph.attacks_at_once and proved_depth > 0:
        return float(payoff[:, ~graph.root].max()), None
    if degree <= 1 or budget.expired:
        return float(payoff.max()), None
    lattice = CountLattice(num_outcomes, degree)
    counts = lattice.layer(degree)
    root = _coefficients(graph, lattice, degree, truncate=graph.max_observations >= min(degree, proved_depth))
    corners = counts.argmax(axis=0)
    lines: dict[tuple[int, int], tuple[IntArray, IntArray]] = {}
    tie_breaker = itertools.count()
    heap = [(-root.max(), next(tie_breaker), root, np.eye(num_outcomes))]
    work, pruned_bound, better = 0.0, -np.inf, None
    while heap and work < MAX_WORK and len(heap) * len(root) < MAX_STORED and not budget.expired:
        if -heap[0][0] <= incumbent + gap:
            break
        _, _, coefficients, vertices = heapq.heappop(heap)
        a, b = edge = _edge_to_bisect(counts[coefficients.argmax()], vertices)
        if edge not in lines:
            lines[edge] = _lines_along_edge(counts, a, b)
        midpoint = (vertices[a] + vertices[b]) / 2
        for half, moved in zip(_bisect(coefficients, *lines[edge]), (b, a), strict=True):
            half_vertices = vertices.copy()
            half_vertices[moved] = midpoint
            if half[corners].max() > incumbent + gap / 2:  # A corner's coefficient is the value there.
                incumbent, better = half[corners].max(), half_vertices[half[corners].argmax()]
            if (bound := half.max()) > incumbent + gap:
                heapq.heappush(heap, (-bound, next(tie_breaker), half, half_vertices))
            else:
                pruned_bound = max(pruned_bound, bound)
        work += len(root) * (8 + degree / num_outcomes) + BISECTION_OVERHEAD
    return float(max(pruned_bound, -heap[0][0] if heap else pruned_bound)), better


def _coefficients(graph: PolicyGraph, lattice: CountLattice, degree: int, truncate: bool) -> FloatArray:
    """The Bernstein coefficients, one per count vector that sums to `degree`.

    Each is the defender's expected payoff when the days' outcomes are drawn from it without replacement.

    Args:
        truncate: whether to attack at depth `degree - 1`, wherever is best for the defender on that day.
    """
    beliefs = graph.beliefs
    # (candidate, outcome), with a last row for the candidate that is best for the defender.
    payoffs = np.vstack([beliefs.defender_payoff.T, beliefs.defender_payoff.max(axis=1)])
    # Each count vector has the fraction of its orderings with no attack yet, and the payoff from the others.
    undecided, accrued = np.ones(1), np.zeros(1)
    for depth in range(degree):
        counts = lattice.layer(depth)
        reached = np.flatnonzero(undecided)
        if truncate and depth == degree - 1:
            stops, targets = reached, np.full(len(reached), -1)
        else:
            stops = reached[graph.policy.find(counts[reached]) < 0]
            targets = beliefs.best_response(counts[stops])
        paid = np.zeros(counts.shape)
        paid[stops] = undecided[stops, None] * payoffs[targets]
        undecided[stops] = 0
        fractions, children = (counts + 1) / (depth + 1), lattice.children[: len(counts)].ravel()
        size = layer_size(lattice.num_outcomes, depth + 1)
        accrued = np.bincount(children, (fractions * (accrued[:, None] + paid)).ravel(), size).astype(float)
        undecided = np.bincount(children, (fractions * undecided[:, None]).ravel(), size).astype(float)
    return accrued


def _edge_to_bisect(counts: IntArray, vertices: FloatArray) -> tuple[int, int]:
    """The edge along which the largest coefficient's draws vary most, since that is what inflates it.

    Args:
        counts: (vertex,), that coefficient's count vector.
        vertices: (vertex, outcome), the sub-simplex.
    """
    used = np.argsort(-counts, kind="stable")[: max(2, np.count_nonzero(counts))]
    lengths = np.square(vertices[used, None] - vertices[used]).sum(axis=2)
    a, b = divmod(int(np.argmax(np.outer(counts[used] + 0.01, counts[used] + 0.01) * lengths)), len(used))
    return min(used[a], used[b]), max(used[a], used[b])


def _lines_along_edge(counts: CountVectors, a: int, b: int) -> tuple[IntArray, IntArray]:
    """An order of the coefficients in lines that run from vertex `a` to vertex `b`, and each line's end."""
    order = np.lexsort([counts[:, b], *np.delete(counts, [a, b], axis=1).T])
    return order, np.flatnonzero(counts[order, a] == 0) + 1


@compiled("UniTuple(f8[::1], 2)(f8[::1], i8[::1], i8[::1])")
def _bisect(coefficients: FloatArray, order: IntArray, ends: IntArray) -> tuple[FloatArray, FloatArray]:
    """The coefficients on both halves, by de Casteljau's algorithm on each of `_lines_along_edge`."""
    near, far = np.empty_like(coefficients), np.empty_like(coefficients)
    line, start = np.empty(len(order)), 0
    for end in ends:
        for i in range(end - start):
            line[i] = coefficients[order[start + i]]
        for level in range(end - start):
            last = end - start - level - 1
            near[order[start + level]], far[order[start + last]] = line[0], line[last]
            for i in range(last):
                line[i] = (line[i] + line[i + 1]) / 2
        start = end
    return near, far
