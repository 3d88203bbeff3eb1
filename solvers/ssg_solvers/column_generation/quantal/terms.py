"""The terms `exp(score) * (payoff - r)`, one per target, as functions of that target's coverage.

A term has at most one inflection point, so it is concave on one side and convex on the other.
All arrays are flat, with an entry per target.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.optimize import brentq
from scipy.special import wrightomega

from ssg_envs.core.arrays import BoolArray, FloatArray
from ssg_envs.core.attacker_models import SoftMax
from ssg_envs.core.game import CoverageGame

QUANTAL_OPTIMALITY = 1e-6  # A bound within this fraction of the defender's range proves a value optimal.
BISECTIONS = 44
EASY_STEEPNESS = 20.0  # First-order steps start against an attacker who is softened to this.
MAX_EXPONENT = 300.0  # Larger ones are cut to this, so that products of terms stay finite.
MAX_WEIGHT = math.exp(MAX_EXPONENT / 2)  # With larger weights, that cut could spoil a proof.
ROUNDING = 1e-14  # Allowed for in a proof, as a fraction of the numbers that it adds up.


class Box(NamedTuple):
    """An interval for each target's coverage."""

    low: FloatArray
    high: FloatArray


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

    @classmethod
    def of_defender(cls, game: CoverageGame) -> Self:
        """The terms of the defender's value, in a game with an attacker model."""
        assert game.attacker_model is not None
        payoffs = game.payoffs
        return cls.of(
            game.attacker_model.response(payoffs), payoffs.defender_uncovered, payoffs.defender_covered
        )

    def around(self, coverage: FloatArray, level: float) -> Self:
        """The terms at another level, scaled so that the exponentials at this coverage add up to 1.

        Near that coverage the terms then add up to about `V - level`, in the unit of the payoffs.
        """
        scores = self.base + self.slope * coverage
        top = scores.max()  # SciPy's `logsumexp` takes ten times as long.
        return replace(self, base=self.base - (top + np.log(np.exp(scores - top).sum())), level=level)

    def at(self, coverage: FloatArray) -> Self:
        """The terms `around` a coverage at its own value. Their derivative there is the gradient of V."""
        return self.around(coverage, self.expectation(coverage))

    @cached_property
    def steepness(self) -> float:
        """The most by which coverage can change a score."""
        return float(np.abs(self.slope).max())

    def softened(self, steepness: float) -> Self:
        """The terms of the same attacker with scores scaled down, if need be, to this steepness."""
        if self.steepness <= steepness:
            return self
        scale = steepness / self.steepness
        return replace(self, base=scale * self.base, slope=scale * self.slope)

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

    def peak(self, level: float) -> FloatArray:
        """Where each term is highest at this level, if it rises and then falls. Otherwise 0 or 1."""
        first_slope, bend = self.slope * (self.uncovered - level) + self.gain, self.slope * self.gain
        with np.errstate(all="ignore"):
            return np.where(bend < 0, np.clip(-first_slope / bend, 0, 1), first_slope + bend > 0)

    def best_coverage(self, prices: FloatArray, box: Box) -> FloatArray:
        """For each target, the coverage in the box that maximises `term - price * coverage`."""
        candidates = np.array([np.clip(self._stationary(prices), *box), box.low, box.high])
        best = (self.value(candidates) - prices * candidates).argmax(axis=0)
        return candidates[best, np.arange(len(best))]

    def _stationary(self, prices: FloatArray) -> FloatArray:
        """The coverage that maximises `term - price * coverage` over each term's concave part.

        With `y = 1 + slope * excess / gain`, the derivative is a multiple of `y * exp(y)`. So Wright's omega
        function inverts it, where coverage helps the defender and the prices are not negative.
        """
        with np.errstate(all="ignore"):
            offset = 1 + self.slope * (self.uncovered - self.level) / self.gain
            found = (wrightomega(np.log(prices / self.gain) + offset - self.base) - offset) / self.slope
        # A slope or a gain near 0 would lose that formula's precision.
        is_precise = (self.slope < -1e-4) & (self.gain > 1e-4 * np.abs(self.uncovered - self.level))
        if len(rest := np.flatnonzero(~is_precise | (prices < 0))):
            own = Terms(self.base[rest], self.slope[rest], self.uncovered[rest], self.gain[rest], self.level)
            found[rest] = _bisect(lambda coverage: own.derivative(coverage) > prices[rest], *own.concave)
        return found

    def price(
        self, weights: FloatArray, limit: float, box: Box, near: FloatArray, precision: float = 1e-12
    ) -> float:
        """The least multiple of the weights at which `weights . best_coverage` is within a limit.

        Args:
            near: a coverage near the best, which gives a first guess.
            precision: relative.
        """

        @cache
        def overrun(log_price: float) -> float:
            return float(weights @ self.best_coverage(math.exp(log_price) * weights, box)) - limit

        earned, spent = float(np.abs(self.derivative(near)) @ near), float(np.abs(weights) @ near)
        guess = math.log(earned) - math.log(spent) if min(earned, spent) > 0 else 0.0
        start = min(max(guess, -MAX_EXPONENT), MAX_EXPONENT)
        step = 0.1 if overrun(start) > 0 else -0.1
        while abs(start + step) < 2 * MAX_EXPONENT:
            if (overrun(start + step) > 0) != (step > 0):
                return math.exp(brentq(overrun, start, start + step, xtol=precision, disp=False))
            start, step = start + step, 3 * step
        return math.exp(start)

    def proves(self, weights: FloatArray, weights_bound: float, box: Box) -> bool:
        """Whether V is below the level at all c in the box with `weights . c <= weights_bound`.

        For such c the terms add up to at most `sum(max(term - weight * c)) + weights_bound`, so it is enough
        that this is negative.
        """
        if not np.abs(weights).max() < MAX_WEIGHT:
            return False
        coverage = self.best_coverage(weights, box)
        parts = np.concatenate([self.value(coverage), -weights * coverage, [weights_bound]])
        return bool(parts.sum() + ROUNDING * np.abs(parts).sum() < -np.finfo(float).tiny)

    def upper_bound(self, weights: FloatArray, weights_bound: float, box: Box, known: float) -> float:
        """Nearly the least level that these weights prove, between `self.level` and a `known` bound."""

        def proves(level: float) -> bool:
            return replace(self, level=level).proves(weights, weights_bound, box)

        gap = known - self.level
        if not (gap > 0 and proves(self.level + 0.99 * gap)):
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
