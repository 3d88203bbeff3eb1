"""A first-order LP solver that can be stopped and resumed: the primal-dual hybrid gradient method (PDHG).

The scaling, restarts and primal weight follow Applegate et al., "Practical Large-Scale Linear Programming
using Primal-Dual Hybrid Gradient" (2021). The iteration is that of Lu and Yang, "Restarted Halpern PDHG for
Linear Programming" (2024), with reflection.
"""

from typing import NamedTuple

import numpy as np
from numba import types
from numpy.typing import NDArray
from scipy import sparse

from ssg_envs.core.arrays import FloatArray
from ssg_envs.core.compilation import compiled
from ssg_solvers.core.budget import Budget

STEP = 0.99  # The scaled matrix has a norm of at most 1, so any step below 1 converges.
FIRST_WEIGHT = 10  # Times the usual first primal weight, which is too low for flows.
MAX_BATCH, MAX_BATCH_WORK = 50, 5e7  # The iterations, and the entries visited, between checks for a restart.
# Restart when the residual has fallen to the first fraction, or to the second and is rising again,
# or when the third fraction of all iterations has passed without a restart.
SUFFICIENT_DECAY, NECESSARY_DECAY, LONGEST_EPOCH = 0.2, 0.8, 0.36


class LinearProgram(NamedTuple):
    """Minimise `cost @ x`, subject to `row_lower <= matrix @ x <= row_upper` and `lower <= x <= upper`."""

    cost: FloatArray
    matrix: sparse.sparray
    row_lower: FloatArray
    row_upper: FloatArray
    lower: FloatArray
    upper: FloatArray


class _Side(NamedTuple):
    """The scaled LP's variables or its rows: each one's line of the matrix, and primal or dual value."""

    first_entry: NDArray[np.uint32]  # (line + 1,)
    positions: NDArray[np.uint32]  # (entry,)
    entries: FloatArray
    lower: FloatArray
    upper: FloatArray
    point: FloatArray
    anchor: FloatArray  # The point of the last restart, toward which every iteration pulls.
    latest: FloatArray  # The result of the last PDHG step.
    reflected: FloatArray  # The point before that step, mirrored in its result.

    @classmethod
    def of(cls, matrix: sparse.sparray, lower: FloatArray, upper: FloatArray) -> "_Side":
        lines = sparse.csr_array(matrix)
        indices = lines.indptr.astype(np.uint32), lines.indices.astype(np.uint32)
        return cls(*indices, lines.data, lower, upper, *np.zeros((4, len(lower))))


_SIDE = types.NamedTuple([types.uint32[::1]] * 2 + [types.float64[::1]] * 7, _Side)


class PDHG:
    """Iterates toward the optimum of an LP. The iterates are feasible only in the limit."""

    def __init__(self, program: LinearProgram) -> None:
        matrix = sparse.csr_array(program.matrix)
        matrix.eliminate_zeros()
        row_scale, scale = (
            1 / np.sqrt(np.where(sums > 0, sums, 1)) for sums in (abs(matrix).sum(1), abs(matrix).sum(0))
        )
        matrix = sparse.diags_array(row_scale) @ matrix @ sparse.diags_array(scale)
        self._primal = _Side.of(matrix.T, program.lower / scale, program.upper / scale)
        self._dual = _Side.of(matrix, program.row_lower * row_scale, program.row_upper * row_scale)
        self._program, self._cost = program, program.cost * scale
        self._scale, self._row_scale = scale, row_scale
        right_side = np.where(np.isfinite(self._dual.upper), self._dual.upper, 0)
        self._primal_weight = FIRST_WEIGHT * (_norm(self._cost) or 1.0) / (_norm(right_side) or 1.0)
        self.iterations = self._since_restart = 0
        self._first_residual = self._residual = np.inf

    @property
    def objective(self) -> float:
        return float((self._cost * self._primal.latest).sum())

    @property
    def infeasibility(self) -> float:
        """The most by which a row is violated."""
        activity = self._program.matrix @ (self._primal.latest * self._scale)
        return float(np.maximum(self._program.row_lower - activity, activity - self._program.row_upper).max())

    @property
    def row_prices(self) -> FloatArray:
        """How fast the objective falls as each row's bounds rise."""
        return self._dual.latest * self._row_scale

    def run(self, work: float, budget: Budget) -> None:
        """Iterate until about `work` entries of the matrix have been visited, and at least once."""
        entries = 2 * len(self._dual.entries)
        batch = int(np.clip(MAX_BATCH_WORK // entries, 1, MAX_BATCH))
        for _ in budget.until_expired(range(max(1, round(work / (batch * entries))))):
            if self._since_restart == 0:
                self._first_residual = self._residual = self._iterate(1)
            previous, self._residual = self._residual, self._iterate(batch)
            if (
                self._residual <= SUFFICIENT_DECAY * self._first_residual
                or previous < self._residual <= NECESSARY_DECAY * self._first_residual
                or self._since_restart >= LONGEST_EPOCH * self.iterations
            ):
                self._restart()

    def _iterate(self, count: int) -> float:
        """Returns how far the last step moved, which is 0 only at an optimum."""
        primal, dual, weight = self._primal, self._dual, self._primal_weight
        _halpern_iterations(primal, dual, self._cost, weight, self._since_restart, count)
        self.iterations += count
        self._since_restart += count
        primal_move, dual_move = (_norm(side.reflected - side.latest) for side in (primal, dual))
        return float(np.hypot(weight * primal_move, dual_move))

    def _restart(self) -> None:
        """Anchor at the latest point, and balance the step sizes by how far each side has come."""
        sides = self._primal, self._dual
        primal_move, dual_move = (_norm(side.latest - side.anchor) for side in sides)
        if min(primal_move, dual_move) > 1e-12:
            self._primal_weight = float(np.sqrt(self._primal_weight * dual_move / primal_move))
        for side in sides:
            side.point[:] = side.anchor[:] = side.latest
        self._since_restart = 0


def _norm(vector: FloatArray) -> float:
    """Without BLAS, whose rounding depends on its number of threads."""
    return float(np.sqrt(np.square(vector).sum()))


@compiled(types.void(_SIDE, _SIDE, types.float64[::1], types.float64, types.int64, types.int64), nogil=True)
def _halpern_iterations(
    primal: _Side, dual: _Side, cost: FloatArray, primal_weight: float, done: int, count: int
) -> None:
    """Take `count` iterations in place, after the `done` that were taken since the last restart."""
    primal_step, dual_step = STEP / primal_weight, STEP * primal_weight
    for iteration in range(done, done + count):
        pull = 1 / (iteration + 2)
        for variable in range(len(cost)):
            reduced_cost = cost[variable]
            for entry in range(primal.first_entry[variable], primal.first_entry[variable + 1]):
                reduced_cost += primal.entries[entry] * dual.point[primal.positions[entry]]
            moved = primal.point[variable] - primal_step * reduced_cost
            latest = primal.latest[variable] = min(max(moved, primal.lower[variable]), primal.upper[variable])
            reflected = primal.reflected[variable] = 2 * latest - primal.point[variable]
            primal.point[variable] = reflected + pull * (primal.anchor[variable] - reflected)
        for row in range(len(dual.point)):
            activity = dual.point[row] / dual_step
            for entry in range(dual.first_entry[row], dual.first_entry[row + 1]):
                activity += dual.entries[entry] * primal.reflected[dual.positions[entry]]
            violation = activity - min(max(activity, dual.lower[row]), dual.upper[row])
            latest = dual.latest[row] = dual_step * violation
            reflected = dual.reflected[row] = 2 * latest - dual.point[row]
            dual.point[row] = reflected + pull * (dual.anchor[row] - reflected)
