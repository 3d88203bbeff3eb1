"""Branch and bound on the tight MILP, branching on the hyperplanes where a type is indifferent.

A general MILP solver branches by fixing one response's variable. Here a branch also confines every type's
copies of the strategy to one side of the hyperplane, as holds in any integer solution. So each branch
tightens the whole relaxation.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import highspy
import numpy as np
from scipy import sparse

from ssg_envs.core.arrays import FloatArray
from ssg_solvers.bayesian.formulations import incentive_constraints
from ssg_solvers.bayesian.lps import BestResponseLP, local_search
from ssg_solvers.bayesian.search import CommitmentSearch, ScaledType
from ssg_solvers.bayesian.strategy_lp import check_time_for_lp, normalised
from ssg_solvers.core.budget import Budget
from ssg_solvers.core.lp import INFINITY, add_columns, add_rows, ok, precise_model, run_simplex

TOLERANCE = 1e-9
MAX_DISTANCES = 2_000_000  # Hyperplanes times copies, compared to choose one branch.
DEVEX = 1  # HiGHS's default edge weights cost more to set up at each node than they save.
_PRUNED = (highspy.HighsModelStatus.kInfeasible, highspy.HighsModelStatus.kObjectiveBound)


class _HalfSpace(NamedTuple):
    """A branch, named by two copies of one type.

    The type likes the kept copy's response at least as much as the dropped one's, and never plays the latter.
    """

    kept: int
    dropped: int


class _HyperplaneNode(NamedTuple):
    """A node of the search tree: its parent's bound, and the branches that lead to it."""

    bound: float
    path: tuple[_HalfSpace, ...] = ()
    basis: highspy.HighsBasis | None = None  # The parent's basis, for a warm start.


class _TightRelaxation:
    """The LP relaxation of `tight_formulation` at a node. Its columns are the copies, then the strategy."""

    def __init__(self, types: Sequence[ScaledType], budget: Budget) -> None:
        advantages = {
            (number, response): rows
            for number, type_ in enumerate(types)
            for response, rows in incentive_constraints(type_, budget).items()
        }
        self.responses = list(advantages)  # The (type, action) of each copy.
        self.type_of_copy = np.array([number for number, _ in advantages])
        self._follower = np.array([types[number].follower[:, response] for number, response in advantages])
        self._leader = np.array([types[number].leader[:, response] for number, response in advantages])
        self._leader_ranges = np.array([np.ptp(type_.leader) for type_ in types])[self.type_of_copy]
        # The branches in the model, each with the number of rows before its own.
        self._path: list[tuple[_HalfSpace, int]] = []

        budget.check()
        count, size = self._follower.shape
        membership = sparse.csr_array((np.ones(count), (self.type_of_copy, np.arange(count))))
        identity = sparse.eye_array(size)
        # The strategy adds up to 1; each type's copies add up to it; each copy's response is best against it.
        blocks = [
            [None, np.ones((1, size))],
            [sparse.kron(membership, identity), sparse.kron(-np.ones((len(types), 1)), identity)],
            [_block_diagonal(list(advantages.values())), None],
        ]
        matrix = sparse.block_array(blocks, format="csc")
        matrix.eliminate_zeros()
        check_time_for_lp(matrix.shape[0], matrix.nnz, budget)
        self.model = precise_model(
            primal_feasibility_tolerance=TOLERANCE,
            dual_feasibility_tolerance=TOLERANCE,
            simplex_dual_edge_weight_strategy=DEVEX,
        )
        lower, cost = np.eye(1, matrix.shape[0])[0], np.append(-self._leader, np.zeros(size))
        add_rows(self.model, lower, np.where(np.arange(len(lower)) <= len(types) * size, lower, INFINITY))
        add_columns(self.model, cost, np.zeros(len(cost)), np.ones(len(cost)), matrix)

    def solve(self, node: _HyperplaneNode, cutoff: float, budget: Budget) -> tuple[float, FloatArray | None]:
        """The node's bound, and its copies (copy, leader action) if it is solved and above the cutoff."""
        self._move_to(node)
        ok(self.model.setOptionValue("objective_bound", -cutoff))
        if not run_simplex(self.model, budget):
            return cutoff if self.model.getModelStatus() in _PRUNED else node.bound, None
        copies = np.reshape(self.model.getSolution().col_value[: self._leader.size], self._leader.shape)
        bound = float(np.vdot(copies, self._leader))
        return bound, copies if bound > cutoff else None

    def split(self, copies: FloatArray) -> list[_HalfSpace]:
        """The two sides of the hyperplane that best separates the copies, the heavier side last.

        The list is empty if every type uses a single copy, so that the solution is integral.
        """
        used = np.flatnonzero(copies.sum(axis=1) > TOLERANCE).tolist()
        by_type = itertools.groupby(used, self.type_of_copy.__getitem__)
        every_pair = (_HalfSpace(*pair) for _, own in by_type for pair in itertools.combinations(own, 2))
        if not (
            pairs := list(itertools.islice(every_pair, 1 + MAX_DISTANCES // max(len(used), copies.shape[1])))
        ):
            return []
        normals = np.array([self._normal(pair) for pair in pairs])
        distances = normals @ copies[used].T / (normals.std(axis=1, keepdims=True) + TOLERANCE)
        above, below = (np.maximum(side * distances, 0) @ self._leader_ranges[used] for side in (1, -1))
        best = int(np.argmax(above * below))
        sides = [pairs[best], _HalfSpace(*pairs[best][::-1])]
        return sides[::-1] if above[best] > below[best] else sides

    def _normal(self, branch: _HalfSpace) -> FloatArray:
        """The kept response's advantage over the dropped one, as (leader action,), scaled into [-1, 1]."""
        advantage = self._follower[branch.kept] - self._follower[branch.dropped]
        return advantage / (np.abs(advantage).max() or 1.0)

    def _move_to(self, node: _HyperplaneNode) -> None:
        """Undo branches back to the node's parent, and then add the node's own."""
        while tuple(branch for branch, _ in self._path) != node.path[:-1]:
            branch, before = self._path.pop()
            stale = np.arange(before, self.model.getNumRow(), dtype=np.int32)
            ok(self.model.deleteRows(len(stale), stale))
            self._set_upper_bound(branch.dropped, 1.0)
        if node.path:
            ok(self.model.setBasis(node.basis))
            branch, count = node.path[-1], len(self.responses)
            self._path.append((branch, self.model.getNumRow()))
            self._set_upper_bound(branch.dropped, 0.0)
            rows = sparse.kron(
                sparse.eye_array(count), sparse.csr_array([self._normal(branch)]), format="csr"
            )
            entries = rows.nnz, rows.indptr[:-1].astype(np.int32), rows.indices.astype(np.int32), rows.data
            ok(self.model.addRows(count, np.zeros(count), np.full(count, INFINITY), *entries))

    def _set_upper_bound(self, copy: int, upper_bound: float) -> None:
        size = self._follower.shape[1]
        columns = np.arange(copy * size, (copy + 1) * size, dtype=np.int32)
        ok(self.model.changeColsBounds(size, columns, np.zeros(size), np.full(size, upper_bound)))


def _block_diagonal(blocks: Sequence[FloatArray]) -> sparse.csr_array:
    """`sparse.block_diag` for blocks of one width. That is slow for many small blocks."""
    rows, width = np.vstack(blocks), blocks[0].shape[1]
    first_columns = width * np.arange(len(blocks)).repeat([len(block) for block in blocks])
    columns, starts = (first_columns[:, None] + np.arange(width)).ravel(), width * np.arange(len(rows) + 1)
    return sparse.csr_array((rows.ravel(), columns, starts), (len(rows), width * len(blocks)))


def branch_and_bound(search: CommitmentSearch, budget: Budget, gap: float) -> None:
    """Depth first, to a scaled `gap`. A node whose LP HiGHS cannot solve keeps its parent's bound."""
    relaxation, response_lp = _TightRelaxation(search.types, budget), BestResponseLP(search.types, budget)
    stack, closed_bound = [_HyperplaneNode(search.bound)], -np.inf
    while stack and not budget.expired:
        budget.report(search.progress())
        node, cutoff = stack.pop(), search.value + max(gap, TOLERANCE / 10)
        bound, copies = (node.bound, None) if node.bound <= cutoff else relaxation.solve(node, cutoff, budget)
        sides = []
        if copies is not None:
            local_search(search, response_lp, [normalised(copies.sum(axis=0))], budget)
            if not (sides := relaxation.split(copies)):
                chosen = [relaxation.responses[copy] for copy in np.flatnonzero(copies.sum(axis=1) > 0.5)]
                search.offer(response_lp.solve(chosen, budget)[0])
            stack += [
                _HyperplaneNode(bound, (*node.path, side), relaxation.model.getBasis()) for side in sides
            ]
        closed_bound = closed_bound if sides else max(closed_bound, bound)
        search.tighten_bound(max([closed_bound, *(open_node.bound for open_node in stack)]))
