"""The cuts of a relaxation that is an LP, from piecewise linear approximations of the terms."""

from collections.abc import Callable
from typing import Self

import highspy
import numpy as np
from scipy import sparse

from ssg_envs.core.arrays import FloatArray, IntArray
from ssg_solvers.column_generation.quantal.cuts import Cut
from ssg_solvers.column_generation.quantal.terms import EASY_STEEPNESS, Terms
from ssg_solvers.core import lp
from ssg_solvers.core.budget import Budget

PIECES = 16  # Each target has this many, half on either side of its coverage.
# The shortest piece changes a score by this much in the first stage, and by half as much in each later one.
FIRST_CHANGE = 0.2
MAX_STAGES = 12
SHARPENING = 2.5  # Each stage follows an attacker this many times as sharp, until it reaches the true one.
MAX_SLOPE = 1e5  # No piece is steeper, which keeps the LP well scaled.


class PiecewiseBounder:
    """A `Bounder` whose stages each maximise secants of the terms, shortest near the last stage's optimum.

    Args:
        coverage: flat, that of the strategy to start from.
        model: the relaxation, with no objective.
        rows: (target,), the model's rows that say `-coverage <= 0`. Each gains its target's pieces.
        solve: solves the model. It returns the duals of those rows, with a proved bound on
            `duals . coverage`, or None if it has none in time.

    Attributes:
        first_cut: one that needs no LP, to give before the first stage.
    """

    first_cut: Cut | None = None

    def __init__(
        self,
        terms: Terms,
        coverage: FloatArray,
        model: highspy.Highs,
        rows: IntArray,
        solve: Callable[[Budget], tuple[FloatArray, float] | None],
    ) -> None:
        self._terms, self._coverage, self._model, self._solve = terms, coverage, model, solve
        count, self._stage = PIECES * len(rows), 0
        self._columns = model.getNumCol() + np.arange(count, dtype=np.int32)
        entries = np.ones(count), (np.tile(rows, PIECES), np.arange(count))
        matrix, zeros = sparse.csc_array(entries, (model.getNumRow(), count)), np.zeros(count)
        lp.add_columns(model, zeros, zeros, zeros, matrix)

    @classmethod
    def of_matrix(
        cls,
        terms: Terms,
        coverage: FloatArray,
        matrix: sparse.csc_array,
        limits: FloatArray,
        upper: FloatArray,
    ) -> Self:
        """For the LP with `matrix @ x <= limits` and `0 <= x <= upper`, whose first rows are `-coverage`."""
        model, size = lp.new_model(presolve="off"), len(coverage)
        lp.add_rows(model, np.full(len(limits), -lp.INFINITY), limits)
        lp.add_columns(model, 0 * upper, 0 * upper, upper, matrix)

        def solve(budget: Budget) -> tuple[FloatArray, float] | None:
            if not lp.run_simplex(model, budget):
                return None
            # The bound is recomputed by weak duality, so that it does not rest on the LP's tolerance.
            duals = np.maximum(-np.array(model.getSolution().row_dual), 0)
            return duals[:size], float(duals @ limits + np.maximum(-(duals @ matrix), 0) @ upper)

        return cls(terms, coverage, model, np.arange(size), solve)

    def next_cut(self, known: float, budget: Budget) -> Cut | None:
        if (first := self.first_cut) is not None:
            self.first_cut = None
            return first
        if self._stage == MAX_STAGES or budget.expired:
            return None
        model, columns = self._model, self._columns
        # The level comes down from the bound. From below, it would rise by only 1 / precision in a stage.
        terms = self._terms.softened(EASY_STEEPNESS * SHARPENING**self._stage).around(self._coverage, known)
        widths, slopes = self._pieces(terms)
        lp.ok(model.changeColsCost(len(columns), columns, -slopes.ravel()))
        lp.ok(model.changeColsBounds(len(columns), columns, np.zeros(len(columns)), widths.ravel()))
        proved = self._solve(budget)
        self._stage += not budget.expired  # The next call resumes a stage that was cut short.
        if proved is None:
            return None
        if model.getModelStatus() == highspy.HighsModelStatus.kOptimal:
            found = np.array(model.getSolution().col_value)[columns].reshape(PIECES, -1).sum(axis=0)
            self._coverage = np.clip(found, 0, 1)
        return Cut(*proved, self._coverage)

    def _pieces(self, terms: Terms) -> tuple[FloatArray, FloatArray]:
        """The secants' widths and scaled slopes, as (piece, target). Those that do not rise have no width."""
        shortest = FIRST_CHANGE / 2**self._stage / max(terms.steepness, 10)
        offsets = np.geomspace(shortest, 1, PIECES // 2)
        points = np.clip(self._coverage + np.concatenate([-offsets[::-1], [0], offsets])[:, None], 0, 1)
        widths, rises = np.diff(points, axis=0), np.diff(terms.value(points), axis=0)
        rising = (widths > 1e-12) & (rises > 0)
        unit = float(np.abs(terms.derivative(self._coverage)).max()) or 1.0
        return widths * rising, rising * np.minimum(rises / np.where(rising, widths, 1) / unit, MAX_SLOPE)
