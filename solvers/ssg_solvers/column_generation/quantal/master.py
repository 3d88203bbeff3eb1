"""The master problem: the mixture of the known columns that maximises a sum of concave envelopes."""

import sys
from collections.abc import Iterable

import numpy as np
from scipy.optimize import brentq, nnls

from ssg_envs.core.arrays import FloatArray
from ssg_solvers.column_generation import memory
from ssg_solvers.column_generation.mixture import Mixture
from ssg_solvers.column_generation.oracle import Column
from ssg_solvers.column_generation.quantal.terms import Envelope

MAX_NEWTON_WORK = 2e9  # Targets times columns squared. A larger master takes only first-order steps.
SPARE_COLUMNS = 100  # Unused ones that are kept.
# The least curvature, as a fraction of the slope, which keeps a straight envelope's step finite.
DAMPING = 1e-3


class QuantalMaster:
    """A mixture that moves by ascent steps.

    Attributes:
        coverage: the mixture's, flat.
    """

    _probabilities: FloatArray

    def __init__(self, start: Mixture) -> None:
        self._columns = list(start.columns)
        self._matrix = np.array([column.coverage.ravel() for column in self._columns])  # (column, target)
        self._move_to(start.probabilities)

    @property
    def mixture(self) -> Mixture:
        return Mixture.of(self._columns, self._probabilities)

    @property
    def newton_work(self) -> int:
        """Roughly the arithmetic operations in one Newton step."""
        return self._matrix.shape[1] * int(np.count_nonzero(self._probabilities)) ** 2

    @property
    def is_full(self) -> bool:
        """Whether the columns have reached the limit on memory. `add` holds three copies of each coverage."""
        strategies = sum(sys.getsizeof(column.strategy) for column in self._columns)
        return 3 * self._matrix.nbytes + strategies >= memory.MAX_BYTES

    def add(self, columns: Iterable[Column]) -> None:
        """Add columns with probability 0, and drop the oldest unused ones."""
        new, kept = list(columns), self._probabilities > 0
        kept[np.flatnonzero(~kept)[-SPARE_COLUMNS:]] = True
        self._columns = [*(column for column, keep in zip(self._columns, kept, strict=True) if keep), *new]
        self._matrix = np.vstack([self._matrix[kept], *(column.coverage.ravel() for column in new)])
        self._probabilities = np.append(self._probabilities[kept], np.zeros(len(new)))

    def best_gain(self, weights: FloatArray) -> float:
        """The lead of the best known column over the mixture, for these weights."""
        return float((self._matrix @ weights).max() - self.coverage @ weights)

    def frank_wolfe_step(self, envelope: Envelope) -> None:
        """Move toward the best column. Then shift probability to the best from the worst that is in use."""
        scores = self._matrix @ envelope.derivative(self.coverage)
        self._line_search(envelope, np.eye(1, len(scores), int(scores.argmax()))[0])
        scores, target = self._matrix @ envelope.derivative(self.coverage), self._probabilities.copy()
        best, worst = scores.argmax(), np.where(target > 0, scores, np.inf).argmin()
        target[worst] = 0
        target[best] += self._probabilities[worst]
        self._line_search(envelope, target)

    def newton_step(self, envelope: Envelope) -> None:
        """Move toward the mixture that maximises the envelopes' quadratic model.

        That is the point of a polytope nearest the origin, which non-negative least squares finds exactly.
        """
        if self.newton_work > MAX_NEWTON_WORK:
            return
        slope = envelope.derivative(self.coverage)
        curvature = np.maximum(envelope.curvature(self.coverage), DAMPING * np.abs(slope))
        rows = np.flatnonzero(curvature > 1e-16 * curvature.max())
        if not len(rows):
            return
        root = np.sqrt(curvature[rows])
        vertices = root * (self._matrix[:, rows] - self.coverage[rows]) - slope[rows] / root
        vertices /= np.linalg.norm(slope[rows] / root) or 1.0
        system = np.vstack([vertices.T, np.ones(len(vertices))])
        try:
            found = nnls(system, np.eye(1, len(system), len(rows))[0], maxiter=10 * len(vertices) + 100)[0]
        except (RuntimeError, ValueError):  # It did not converge, and the first-order steps go on alone.
            return
        if found.sum() > 0:
            self._line_search(envelope, found / found.sum())

    def _line_search(self, envelope: Envelope, target: FloatArray) -> None:
        """Move to the best mixture on the way to the target's probabilities."""
        change = (target - self._probabilities) @ self._matrix

        def slope(step: float) -> float:
            # Slopes span many orders of magnitude, and arcsinh evens them out for the root finder.
            return float(np.arcsinh(envelope.derivative(self.coverage + step * change) @ change))

        if slope(0) > 0:
            step = 1.0 if slope(1) >= 0 else brentq(slope, 0, 1, xtol=1e-15, rtol=1e-4, disp=False)
            self._move_to((1 - step) * self._probabilities + step * target)

    def _move_to(self, probabilities: FloatArray) -> None:
        self._probabilities = probabilities / probabilities.sum()
        self.coverage: FloatArray = np.clip(self._probabilities @ self._matrix, 0, 1)
