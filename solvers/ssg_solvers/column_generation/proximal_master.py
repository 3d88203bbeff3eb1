"""A master that needs no LP: the method of multipliers, with coordinate descent on the probabilities.

An LP's duals price only the few targets that bind, and jump from round to round. So each column neglects the
other targets, and a large master needs thousands of dense pivots. Here a target's weight is its multiplier
plus a penalty on what it pays above the level. The weights move smoothly, and every iterate is a mixture.

The method is that of Rockafellar, "Augmented Lagrangians and Applications of the Proximal Point Algorithm in
Convex Programming" (1976), with each inner problem cut short after one new column.
"""

import copy
import sys

import numpy as np
from numpy.typing import NDArray

from ssg_envs import Payoffs
from ssg_envs.core.arrays import FloatArray, IntArray
from ssg_envs.core.compilation import compiled
from ssg_solvers.column_generation import memory
from ssg_solvers.column_generation.master import ScaledPayoffs
from ssg_solvers.column_generation.mixture import Mixture
from ssg_solvers.column_generation.oracle import Column

PENALTY = 15  # A target's weight rises by a typical multiplier when it lacks 1 / PENALTY of coverage.
MULTIPLIER_STEP = 0.3  # How far the multipliers move toward the weights after each column.
AVERAGING = 0.03  # The least weight of the latest step in the multipliers' running mean.
SWEEP = 1000  # How many known columns have their probability adjusted after each new one.
OVER_RELAXATION = 1.6  # Those adjustments go this many times as far. Any factor below 2 descends.
# How many columns are kept beyond those in use, or beyond one for each row that binds.
SPARE_COLUMNS = 100
MIN_SLOPE = 0.01  # A row is divided by its slope, or by this fraction of the steepest if that is more.
MAX_NEWTON_STEPS = 50
# A step away from a column magnifies the rounding in `coverage`. After this much, it is computed afresh.
MAX_MAGNIFICATION = 1e3
PRECISION = 1e-6  # The precision of `coverage`, since the matrix has single precision.


class ProximalMaster:
    """A mixture that approaches the minimax strategy as columns are added.

    As in `Master`, each row says that a target pays the attacker at most the *level*, in scaled units.
    Here it is divided by its slope, so that violations are in units of coverage.

    Args:
        targets: (row,), flat indices.
        rng: its own, so that masters on different threads draw the same numbers in any order.
    """

    def __init__(self, payoffs: Payoffs, targets: IntArray, rng: np.random.Generator) -> None:
        self._shape, self.targets, self.rng = payoffs.shape, targets, rng
        attacker = ScaledPayoffs(payoffs.attacker_uncovered, payoffs.attacker_covered)
        self._base, self._slope = attacker.base[self.targets], attacker.slope[self.targets]
        self._scale = np.maximum(np.abs(self._slope), MIN_SLOPE * (np.abs(self._slope).max() or 1.0))
        self._columns: list[Column] = []
        self._matrix = np.zeros((0, len(self.targets)), dtype=np.float32)  # Coverage, as (column, row).
        self._probabilities, self._coverage = np.zeros(0), np.zeros(len(self.targets))
        self._multipliers = np.full(len(self.targets), 1 / (1 / self._scale).sum())
        self._weights, self._mean_multipliers = self._multipliers.copy(), self._multipliers.copy()
        self._min_weights = np.zeros(len(self.targets))
        self._attacked_row: int | None = None
        self._margin = self._mean_excess = 0.0
        self._bytes, self._steps, self._magnification = 0, 0, 1.0

    @property
    def mixture(self) -> Mixture:
        return Mixture.of(self._columns, self._probabilities)

    @property
    def coverage(self) -> FloatArray:
        """The mixture's coverage, as (row,)."""
        return self._coverage

    @property
    def weights(self) -> FloatArray:
        """The weights for the oracle: shaped like the payoffs, with a largest size of 1."""
        weights = self._per_target(-self._weights * self._slope / self._scale)
        return weights / (np.abs(weights).max() or 1.0)

    @property
    def attack_probabilities(self) -> FloatArray:
        """An estimate of the attacker's minimax strategy, shaped like the payoffs."""
        probabilities = self._per_target(np.maximum(self._mean_multipliers, 0) / self._scale)
        return probabilities / probabilities.sum()

    def for_target(self, target: int, margin: float) -> "ProximalMaster":
        """A copy that also aims to make one target the attacker's best, by a margin in scaled units."""
        other = copy.deepcopy(self, memo={id(column): column for column in self._columns})
        row = other._attacked_row = int(np.searchsorted(self.targets, target))
        other._margin = margin
        # The row becomes an equality. Its weight is bounded, since no mixture may be able to satisfy it.
        other._min_weights[row] = -self._scale[row]
        return other

    def start_from(self, mixture: Mixture) -> None:
        """Take a mixture as the first iterate."""
        self._columns, self._probabilities = list(mixture.columns), mixture.probabilities.copy()
        self._matrix = np.array([column.coverage.take(self.targets) for column in self._columns], np.float32)
        self._coverage = mixture.coverage.take(self.targets)
        self._bytes = sum(map(self._size, self._columns))

    def add(self, column: Column) -> None:
        """Take one step: add a column, adjust the probabilities, and then the multipliers."""
        new = self._store(column)
        if len(self._columns) == 1:
            self._probabilities[new], self._coverage = 1.0, self._matrix[new].astype(np.float64)
        self._descend(np.append(new, self.rng.permutation(len(self._columns))[:SWEEP]))
        self._multipliers += MULTIPLIER_STEP * (self._weights - self._multipliers)
        self._steps += 1
        recency = max(AVERAGING, 4 / (self._steps + 3))
        self._mean_multipliers += recency * (self._multipliers - self._mean_multipliers)

    def _descend(self, order: IntArray) -> None:
        """Lower the augmented Lagrangian, over the level and these columns' probabilities.

        A row's weight is `multiplier + penalty * (payoff - level) / scale`, or its minimum if that is more.
        """
        positive, base, scale = np.maximum(self._multipliers, 0), self._base.copy(), self._scale
        penalty = PENALTY * np.square(positive).sum() / positive.sum()
        if self._attacked_row is not None:
            # The other targets scatter about the level, so this one must lie above it by as much.
            base[self._attacked_row] -= self._margin + self._mean_excess + 10 * PRECISION
        offset, gain = self._multipliers + penalty * base / scale, penalty * self._slope / scale
        shift = _normalising_shift(offset + gain * self._coverage, self._min_weights, scale)
        self._minimise_weights(order, offset - shift / scale, gain)
        weights = offset + gain * self._coverage
        shift = _normalising_shift(weights, self._min_weights, scale)
        self._weights, level = np.maximum(weights - shift / scale, self._min_weights), shift / penalty
        excess = max((base + self._slope * self._coverage).max() - level, 0.0)
        self._mean_excess += MULTIPLIER_STEP * (excess - self._mean_excess)

    def _minimise_weights(self, order: IntArray, offset: FloatArray, gain: FloatArray) -> None:
        """Adjust these columns' probabilities in turn, as `_coordinate_descent` describes."""
        rows = offset, gain, self._min_weights
        self._magnify(_coordinate_descent(self._matrix, order, self._probabilities, self._coverage, *rows))

    def _store(self, column: Column) -> int:
        """Put a column in the matrix, with probability 0. Returns its position."""
        count = len(self._columns)
        needed = min(np.count_nonzero(self._weights), np.count_nonzero(self._probabilities))
        has_enough = count > needed + SPARE_COLUMNS
        is_full = count > 1 and 2 * self._bytes >= memory.MAX_BYTES  # A search has two masters.
        if has_enough or is_full:
            position = int(self._probabilities[:count].argmin())
            self._drop(position)
            self._columns[position] = column
        else:
            position = count
            self._columns.append(column)
        if position == len(self._matrix):
            self._matrix = np.pad(self._matrix, ((0, count // 2 + 1), (0, 0)))
            self._probabilities = np.pad(self._probabilities, (0, count // 2 + 1))
        self._matrix[position] = column.coverage.take(self.targets)
        self._bytes += self._size(column)
        return position

    def _drop(self, position: int) -> None:
        """Share a column's probability among the others."""
        own, self._probabilities[position] = self._probabilities[position], 0
        self._probabilities /= 1 - own
        self._coverage = (self._coverage - own * self._matrix[position].astype(np.float64)) / (1 - own)
        self._bytes -= self._size(self._columns[position])
        self._magnify(1 / (1 - own))

    def _magnify(self, factor: float) -> None:
        """Note that the rounding errors have been scaled, and remove them before they matter."""
        self._magnification = max(1.0, factor * self._magnification)
        if self._magnification >= MAX_MAGNIFICATION:
            self._probabilities /= self._probabilities.sum()
            self._coverage = np.einsum("c,cr->r", self._probabilities, self._matrix)
            self._magnification = 1.0

    def _size(self, column: Column) -> int:
        return column.coverage.nbytes + sys.getsizeof(column.strategy) + self._matrix[0].nbytes

    def _per_target(self, values: FloatArray) -> FloatArray:
        spread = np.zeros(self._shape)
        spread.ravel()[self.targets] = values
        return spread


@compiled("f8(f8[::1], f8[::1], f8[::1])", nogil=True, fastmath=True, error_model="numpy")
def _normalising_shift(weights: FloatArray, min_weights: FloatArray, scale: FloatArray) -> float:
    """The shift at which `maximum(weights - shift / scale, min_weights) / scale` adds up to 1.

    That makes them attack probabilities. Newton's method approaches it from below.
    """
    shift = -1e100
    for _ in range(MAX_NEWTON_STEPS):
        total, slope = -1.0, 0.0
        for row in range(len(weights)):
            inverse = 1 / scale[row]
            is_free = weights[row] - shift * inverse > min_weights[row]
            total += (weights[row] if is_free else min_weights[row]) * inverse
            slope += inverse * inverse if is_free else 0.0
        if slope == 0 or total / slope <= shift + 1e-12 * abs(shift):
            break
        shift = total / slope
    return shift


@compiled("f8(f4[:, ::1], i8[::1], f8[::1], f8[::1], f8[::1], f8[::1], f8[::1])", nogil=True, fastmath=True)
def _coordinate_descent(
    matrix: NDArray[np.float32],
    order: IntArray,
    probabilities: FloatArray,
    coverage: FloatArray,
    offset: FloatArray,
    gain: FloatArray,
    min_weights: FloatArray,
) -> float:
    """Move the mixture toward or away from each column in turn, to lower the sum of the squared weights.

    A row's weight is `maximum(offset + gain * coverage, min_weights)`. The mixture is changed in place.

    Returns:
        The factor by which the steps have scaled the mixture that they began with.
    """
    common_factor = 1.0  # It multiplies all the probabilities, once, at the end.
    for column in order:
        if not 1e-100 < common_factor < MAX_MAGNIFICATION:
            break
        entries, slope, curvature = matrix[column], 0.0, 0.0
        for row in range(len(coverage)):
            change = gain[row] * (entries[row] - coverage[row])
            slope += max(offset[row] + gain[row] * coverage[row], min_weights[row]) * change
            curvature += change * change
        own = common_factor * probabilities[column]
        if curvature == 0 or own > 1 - 1e-9:
            continue
        dropping = -own / (1 - own)
        step = min(max(-OVER_RELAXATION * slope / curvature, dropping, -1.0), 0.5)
        if step == 0:
            continue
        common_factor *= 1 - step
        probabilities[column] = 0 if step == dropping else probabilities[column] + step / common_factor
        for row in range(len(coverage)):
            coverage[row] += step * (entries[row] - coverage[row])
    for column in range(len(probabilities)):
        probabilities[column] *= common_factor
    return common_factor
