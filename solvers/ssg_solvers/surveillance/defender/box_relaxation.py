"""An upper bound on the defender's value over a box of mixtures, by letting the mixture change every day.

A *point* is a mixture followed by the coverage that it gives each candidate, and a *box* bounds each entry of
the point. The relaxed defender sees the attacker's belief, picks any mixture in the box for the next
observation, is paid as if the attacked target had the box's highest coverage, and makes every decision that a
`DecisionGraph` leaves open. That is a Markov decision process, which one backward pass solves with a small LP
at each node. One fixed mixture is among its policies, so its value is an upper bound.

This is the relaxation in Quatmann et al., "Parameter Synthesis for Markov Models: Faster Than Ever" (2016).
"""

import numpy as np
from numpy.typing import NDArray

from ssg_envs.core.arrays import FloatArray, IntArray
from ssg_envs.core.compilation import compiled
from ssg_solvers.surveillance.policy_graph import Successors

EPSILON = 1e-9  # A smaller pivot or infeasibility counts as zero.
RAY_STEP = 1e3  # How far the duals move along a ray, which shows that the box holds no mixture.


def first_tableau(covers: FloatArray) -> tuple[FloatArray, IntArray]:
    """The simplex tableau of the equations that make a point, and its basis: the first outcome and coverages.

    Its first row says that the mixture adds up to 1, and the others define the coverages. The last column is
    the right-hand side.
    """
    outcomes, candidates = covers.shape
    total = np.concatenate([np.ones(outcomes), np.zeros(candidates), [1]])
    coverages = np.hstack([(covers[0] - covers).T, np.eye(candidates), covers[:1].T])
    return np.ascontiguousarray(np.vstack([total, coverages])), np.append(0, outcomes + np.arange(candidates))


@compiled(error_model="numpy", inline="always")
def _dual_simplex(
    tableau: FloatArray, basis: IntArray, box: FloatArray, point: FloatArray, reduced: FloatArray
) -> None:
    """Maximise `reduced . point` over the box, leaving the solution in `point` and its costs in `reduced`.

    Every variable has two bounds, so the last node's basis is a dual feasible start for any objective.
    """
    rows, size = len(basis), len(point)
    for row in range(rows):
        cost = reduced[basis[row]]
        for column in range(size):
            reduced[column] -= cost * tableau[row, column]
    for column in range(size):
        point[column] = box[1, column] if reduced[column] > 0 else box[0, column]
    for row in range(rows):
        point[basis[row]] = 0
    for row in range(rows):
        rest = tableau[row, size]
        for column in range(size):
            rest -= tableau[row, column] * point[column]
        point[basis[row]] = rest
    for _ in range(2 * size):  # The limit ends any cycling.
        leaving, excess = -1, EPSILON
        for row in range(rows):
            basic = basis[row]
            outside = point[basic] - min(max(point[basic], box[0, basic]), box[1, basic])
            if abs(outside) > abs(excess):
                leaving, excess = row, outside
        if leaving < 0:
            return
        entering, ratio, sign = -1, RAY_STEP, np.sign(excess)
        for column in range(size):
            slope = sign * tableau[leaving, column]
            can_move = point[column] < box[1, column] if slope > 0 else point[column] > box[0, column]
            can_help = can_move and abs(slope) > EPSILON
            if can_help and column != basis[leaving] and abs(reduced[column]) < ratio * abs(slope):
                entering, ratio = column, abs(reduced[column] / slope)
        for column in range(size):
            reduced[column] += ratio * sign * tableau[leaving, column]
        if entering < 0:
            return
        pivot = tableau[leaving, entering]
        for column in range(size + 1):
            tableau[leaving, column] /= pivot
        point[entering] += excess / pivot
        point[basis[leaving]] = box[int(excess > 0), basis[leaving]]
        basis[leaving] = entering
        for row in range(rows):
            factor = tableau[row, entering]
            if factor and row != leaving:
                point[basis[row]] -= factor * excess / pivot
                for column in range(size + 1):
                    tableau[row, column] -= factor * tableau[leaving, column]


@compiled(error_model="numpy", inline="always")
def _dual_bound(next_values: FloatArray, covers: FloatArray, box: FloatArray, reduced: FloatArray) -> float:
    """The Lagrangian bound on `mixture . next_values`. It holds whatever errors `reduced` has."""
    outcomes, candidates = covers.shape
    bound = level = 0.0
    for outcome in range(outcomes):
        net = next_values[outcome]
        for candidate in range(candidates):
            net -= reduced[outcomes + candidate] * covers[outcome, candidate]
        if outcome == 0:
            bound = level = net - reduced[0]  # The multiplier of the mixture's sum.
        bound += max((net - level) * box[0, outcome], (net - level) * box[1, outcome])
    for column in range(outcomes, outcomes + candidates):
        bound += max(reduced[column] * box[0, column], reduced[column] * box[1, column])
    return bound


@compiled(
    "Tuple((f8, f8[::1], f8[::1], f8[::1]))"
    "(i4[:, ::1], i4[::1], f8[:, ::1], f8[::1], f8[:, ::1], f8[:, ::1], i8[::1])",
    error_model="numpy",
    nogil=True,
)
def solve_relaxation(
    successors: Successors,
    may_attack: NDArray[np.int32],
    covers: FloatArray,
    payoffs: FloatArray,
    box: FloatArray,
    tableau: FloatArray,
    basis: IntArray,
) -> tuple[float, FloatArray, FloatArray, FloatArray]:
    """The relaxed defender's value, and what shows where it comes from.

    Args:
        successors, may_attack: of a `DecisionGraph`.
        payoffs: (candidate + 1,), from an attack on each candidate, and from the `unknown` successor.
        box: (2, outcome + candidate), the lower and the upper bounds.
        tableau, basis: from `first_tableau`. Both are overwritten.

    Returns:
        The value; the mean point that is played; for each entry of the point, roughly what is gained by
        varying it; and the probability of each of `payoffs`.
    """
    (nodes, outcomes), size = successors.shape, box.shape[1]
    values, points, costs = np.empty(nodes), np.empty((nodes, size)), np.empty((nodes, size))
    next_values, point, reduced = np.empty(outcomes), np.empty(size), np.empty(size)
    for node in range(nodes - 1, -1, -1):
        for column in range(size):
            reduced[column] = 0
        for outcome in range(outcomes):
            successor = successors[node, outcome]
            reduced[outcome] = values[successor] if successor >= 0 else payoffs[~successor]
            next_values[outcome] = reduced[outcome]
        _dual_simplex(tableau, basis, box, point, reduced)
        values[node] = max(_dual_bound(next_values, covers, box, reduced), -1.0)
        if may_attack[node] >= 0:
            values[node] = max(values[node], payoffs[may_attack[node]])
        for column in range(size):
            points[node, column], costs[node, column] = point[column], reduced[column]

    reach, endings = np.zeros(nodes), np.zeros(len(payoffs))
    mean, gains, total = np.zeros(size), np.zeros(size), 0.0
    reach[0] = 1
    for node in range(nodes):
        if may_attack[node] >= 0 and values[node] == payoffs[may_attack[node]]:
            endings[may_attack[node]] += reach[node]
            reach[node] = 0
        if reach[node]:
            total += reach[node]
            for column in range(size):
                mean[column] += reach[node] * points[node, column]
            for outcome in range(outcomes):
                successor = successors[node, outcome]
                flow = reach[node] * min(max(points[node, outcome], 0), 1)
                if successor >= 0:
                    reach[successor] += flow
                else:
                    endings[~successor] += flow
    for column in range(size):
        mean[column] = mean[column] / total if total else points[0, column]
    for node in range(nodes):
        for column in range(size):
            gains[column] += reach[node] * abs(costs[node, column] * (points[node, column] - mean[column]))
    return values[0], mean, gains, endings
