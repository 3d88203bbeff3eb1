"""The terms `exp(score) * (payoff - r)`, one per target, as functions of that target's coverage.

A term has at most one inflection point, so it is concave on one side and convex on the other.
All arrays are flat, with an entry per target.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.special import logsumexp

from ssg_envs.core.arrays import BoolArray, FloatArray, IntArray
from ssg_envs.core.attacker_models import SoftMax

QUANTAL_OPTIMALITY = 1e-6  # A bound within this fraction of the defender's range proves a value optimal.
BISECTIONS = 44
MAX_EXPONENT = 300.0  # Larger ones are cut to this, so that products of terms stay finite.
MAX_WEIGHT = math.exp(MAX_EXPONENT / 2)  # With larger weights, that cut could spoil a proof.
MAX_SLOPE = 1e5  # No piece is steeper, which keeps an LP well scaled.
ROUNDING = 1e-14  # Allowed for in a proof, as a fraction of the numbers that it adds up.


class Box(NamedTuple):
    """An interval for each target's coverage."""

    low: FloatArray
    high: FloatArray


class Pieces(NamedTuple):
    """The rising parts of a piecewise linear function of each target's coverage. The arrays are (piece,)."""

    targets: IntArray
    widths: FloatArray
    slopes: FloatArray


# A relaxation is given an approximation of the terms and their gradient. It chooses flat weights, and
# returns them with a proved bound on `weights . coverage`. The best are the duals of maximising those pieces.
Bounder = Callable[[Pieces, FloatArray], tuple[FloatArray, float]]


@dataclass(frozen=True, eq=False)
class Terms:
    """`exp(base + slope * c) * (uncovered + gain * c - level)` at each target's coverage c."""

    base: FloatArray
    slope: FloatArray
    uncovered: FloatArray
    gain: FloatArray
    level: float = 0.0

    @classmethod
    def of(cls, response: SoftMax, uncovered: FloatArray, covered: FloatArray) -> Self:
        """The terms of the expectation of these payoffs under the attacker's response."""
        return cls(
            response.base.ravel(), response.slope.ravel(), uncovered.ravel(), (covered - uncovered).ravel()
        )

    def around(self, coverage: FloatArray, level: float) -> Self:
        """The terms at another level, scaled so that the exponentials at this coverage add up to 1.

        Near that coverage the terms then add up to about `V - level`, in the unit of the payoffs.
        """
        return replace(self, base=self.base - logsumexp(self.base + self.slope * coverage), level=level)

    def expectation(self, coverage: FloatArray) -> float:
        """V at this coverage."""
        scores = self.base + self.slope * coverage
        weights = np.exp(scores - scores.max())
        return float(weights @ (self.uncovered + self.gain * coverage) / weights.sum())

    def value(self, coverage: FloatArray) -> FloatArray:
        return self._exponential(coverage) * self._excess(coverage)

    def derivative(self, coverage: FloatArray) -> FloatArray:
        return self._exponential(coverage) * (self.slope * self._excess(coverage) + self.gain)

    def second_derivative(self, coverage: FloatArray) -> FloatArray:
        return (
            self._exponential(coverage) * self.slope * (self.slope * self._excess(coverage) + 2 * self.gain)
        )

    def _exponential(self, coverage: FloatArray) -> FloatArray:
        return np.exp(np.minimum(self.base + self.slope * coverage, MAX_EXPONENT))

    def _excess(self, coverage: FloatArray) -> FloatArray:
        return self.uncovered - self.level + self.gain * coverage

    @cached_property
    def concave(self) -> Box:
        """The part of [0, 1] where each term is concave: one that begins at 0, or if `gain < 0` ends at 1."""
        with np.errstate(all="ignore"):
            inflection = (self.level - self.uncovered) / self.gain - 2 / self.slope
        no_inflection = (self.gain == 0) | (self.slope == 0) | np.isnan(inflection)
        always = (self.slope == 0) | (self.uncovered <= self.level)
        rising = self.gain >= 0
        inflection = np.where(no_inflection, always == rising, np.clip(inflection, 0, 1))
        return Box(np.where(rising, 0.0, inflection), np.where(rising, inflection, 1.0))

    def pieces(self, coverage: FloatArray, unit: float) -> Pieces:
        """Secants of the terms over `unit`, which are shortest near this coverage."""
        offsets = np.geomspace(0.004, 1, 8)
        points = np.clip(coverage + np.concatenate([-offsets[::-1], [0], offsets])[:, None], 0, 1)
        widths, rises = np.diff(points, axis=0), np.diff(self.value(points), axis=0)
        rising = (widths > 1e-9) & (rises > 0)
        slopes = np.minimum(rises[rising] / widths[rising] / unit, MAX_SLOPE)
        return Pieces(np.nonzero(rising)[1], widths[rising], slopes)

    def best_coverage(self, prices: FloatArray, box: Box) -> FloatArray:
        """For each target, the coverage in the box that maximises `term - price * coverage`."""
        start, end = (np.clip(edge, *box) for edge in self.concave)
        stationary = _bisect(lambda coverage: self.derivative(coverage) > prices, start, end)
        candidates = np.array([stationary, box.low, box.high])
        best = (self.value(candidates) - prices * candidates).argmax(axis=0)
        return candidates[best, np.arange(len(best))]

    def upper_bound(self, weights: FloatArray, weights_bound: float, box: Box, known: float) -> float:
        """A proved bound on V over all c in the box with `weights . c <= weights_bound`.

        For such c the terms add up to at most `sum(max(term - weight * c)) + weights_bound`. Any level at
        which that is negative is above V. This finds nearly the least one between `self.level` and `known`.
        """

        def proves(level: float) -> bool:
            terms = replace(self, level=level)
            coverage = terms.best_coverage(weights, box)
            parts = np.append(terms.value(coverage), [*-weights * coverage, weights_bound])
            return bool(parts.sum() + ROUNDING * np.abs(parts).sum() < -np.finfo(float).tiny)

        gap = known - self.level
        if not (gap > 0 and np.abs(weights).max() < MAX_WEIGHT and proves(self.level + 0.99 * gap)):
            return known
        failed, proved = math.log(1e-12 * gap), math.log(0.99 * gap)
        while proved - failed > 0.005:  # Bisect the gap's logarithm, to find it within 0.5%.
            middle = (failed + proved) / 2
            failed, proved = (failed, middle) if proves(self.level + math.exp(middle)) else (middle, proved)
        return self.level + math.exp(proved)


class Envelope:
    """The least concave functions above the terms within a box, continued below the terms outside it.

    Within the box each follows its term up to a *tangent point*, and then runs straight to the box's *far*
    end, the one on the convex side. Since it never exceeds the term outside the box, the master needs no
    constraints to stay within it. For a box of one point, it touches the term there and lies below elsewhere.
    """

    def __init__(self, terms: Terms, box: Box) -> None:
        self._terms, rising = terms, terms.gain >= 0
        self._direction = np.where(rising, 1.0, -1.0)  # From the concave side to the convex side.
        near, self._far = np.where(rising, box.low, box.high), np.where(rising, box.high, box.low)
        inflection = np.where(rising, terms.concave.high, terms.concave.low)
        self._all_concave = self._direction * (inflection - self._far) >= 0
        far_value = terms.value(self._far)

        def tangent_clears_far_end(coverage: FloatArray) -> BoolArray:
            return terms.value(coverage) + terms.derivative(coverage) * (self._far - coverage) >= far_value

        width = self._far - near
        secant = ~(self._all_concave | tangent_clears_far_end(near)) & (np.abs(width) > 1e-9)
        self._tangent = np.where(self._all_concave, self._far, near)
        if (interior := ~(self._all_concave | secant) & (width != 0)).any():
            found = _bisect(tangent_clears_far_end, near, np.clip(inflection, *box))
            self._tangent = np.where(interior, found, self._tangent)
        secant_slope = (far_value - terms.value(near)) / np.where(secant, width, 1)
        self._line_slope = np.where(secant, secant_slope, terms.derivative(self._tangent))
        self._slope_offset = self._line_slope - self._concave_derivative(self._tangent)

    def derivative(self, coverage: FloatArray) -> FloatArray:
        curved = self._concave_derivative(coverage) + self._slope_offset
        return np.where(self._on_line(coverage), self._line_slope, curved)

    def curvature(self, coverage: FloatArray) -> FloatArray:
        """Minus the second derivative."""
        return np.maximum(-self._terms.second_derivative(coverage), 0) * ~self._on_line(coverage)

    def excess(self, coverage: FloatArray) -> FloatArray:
        """How far each envelope lies above its term."""
        line = self._terms.value(self._tangent) + self._line_slope * (coverage - self._tangent)
        return np.maximum(line - self._terms.value(coverage), 0) * self._on_line(coverage)

    def _on_line(self, coverage: FloatArray) -> BoolArray:
        return ~self._all_concave & (self._direction * (coverage - self._tangent) > 0)

    def _concave_derivative(self, coverage: FloatArray) -> FloatArray:
        return self._terms.derivative(np.clip(coverage, *self._terms.concave))


def _bisect(holds: Callable[[FloatArray], BoolArray], start: FloatArray, end: FloatArray) -> FloatArray:
    """For each entry, the point between `start` and `end` at which a condition stops holding."""
    point, step = start, end - start
    for _ in range(BISECTIONS):
        step = step / 2
        point = point + step * holds(point + step)
    return point
