"""A master LP with any rows, each on one target's coverage."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ssg_envs.core.arrays import FloatArray, IntArray
from ssg_solvers.column_generation.master import ColumnLP, Dual, MasterSolution
from ssg_solvers.column_generation.oracle import Column
from ssg_solvers.core import lp
from ssg_solvers.core.budget import Budget
from ssg_solvers.core.lp import INFINITY, ok

LEVEL, VALUE, VIOLATION = 0, 1, 2  # The LP's variables, before the columns.
VIOLATION_COST = 1e5  # Rows may be violated at this price, so that the LP is feasible on any columns.


class Rows(NamedTuple):
    """`base + slope * coverage[targets] <= per_level * level - per_value * value`. Each is (row,)."""

    targets: IntArray
    base: FloatArray
    slope: FloatArray
    per_level: FloatArray
    per_value: FloatArray

    @classmethod
    def stack(cls, *parts: "Rows") -> "Rows":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def at(self, level: float, value: float) -> "Rows":
        """The rows with both variables fixed."""
        base, zeros = self.base - self.per_level * level + self.per_value * value, np.zeros(len(self.base))
        return Rows(self.targets, base, self.slope, zeros, zeros)


class RowMaster(ColumnLP):
    """Maximises the value, or minimises the level at a given value.

    Attributes:
        multipliers: (row,), at the latest optimum.
        level, violation: likewise.
    """

    def __init__(self, rows: Rows, columns: Iterable[Column], value: float | None) -> None:
        super().__init__(rows.targets, rows.slope, -rows.base, variables=3)
        self._base = rows.base
        entries = np.column_stack([-rows.per_level, rows.per_value, np.full(len(rows.base), -1.0)])
        costs = np.array([0, -1, VIOLATION_COST] if value is None else [1, 0, VIOLATION_COST])
        lower = np.array([-INFINITY, -INFINITY if value is None else value, 0])
        upper = np.array([INFINITY, INFINITY if value is None else value, INFINITY])
        lp.add_columns(self._model, costs, lower, upper, sparse.csc_array(entries))
        self.multipliers, self.level, self.violation = np.zeros(len(rows.base)), np.inf, np.inf
        self.add(columns)

    def fix(self, rows: IntArray, level: float) -> None:
        """Hold these rows at a level from now on."""
        for row in rows.tolist():
            ok(self._model.changeCoeff(row, LEVEL, 0.0))
            ok(self._model.changeRowBounds(row, -INFINITY, level - self._base[row]))

    def solve(self, budget: Budget) -> MasterSolution | None:
        if (found := self._run(budget)) is None:
            return None
        mixture, self.multipliers, variables = found
        self.level, self.violation = variables[LEVEL], variables[VIOLATION]
        value, coverage = -self._model.getObjectiveValue(), mixture.coverage.ravel()
        weights = np.zeros(len(coverage))
        np.add.at(weights, self._row_targets, -self.multipliers * self._row_slopes)
        return MasterSolution(value, mixture, Dual(weights, value - float(weights @ coverage)))
