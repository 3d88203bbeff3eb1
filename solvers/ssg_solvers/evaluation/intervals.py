"""Means of sampled quantities, with confidence intervals."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv

from ssg_envs.core.arrays import FloatArray


@dataclass(frozen=True)
class Estimate:
    """A mean with a confidence interval for each entry. The intervals hold simultaneously."""

    mean: FloatArray
    low: FloatArray
    high: FloatArray
    count: int  # The number of samples, or 0 if the mean is exact.

    @classmethod
    def exact(cls, value: FloatArray) -> "Estimate":
        return cls(value, value, value, 0)


class RunningMean:
    """The mean of samples known to lie in [minimum, maximum]. The limits are numbers, or one per entry."""

    def __init__(self, minimum: float | FloatArray, maximum: float | FloatArray) -> None:
        self._minimum, self._maximum = minimum, maximum
        self.count, self._total, self._squares = 0, np.float64(0), np.float64(0)

    def add(self, batch: FloatArray) -> None:
        """Take in samples, as (sample, ...)."""
        shifted = batch - self._minimum
        self.count += len(batch)
        self._total = self._total + shifted.sum(axis=0)
        self._squares = self._squares + np.square(shifted).sum(axis=0)

    def estimate(self, risk: float) -> Estimate:
        """With intervals that all hold with probability 1 - `risk`, for two or more independent samples.

        They are the empirical Bernstein bound of Maurer and Pontil, "Empirical Bernstein Bounds and Sample
        Variance Penalization" (2009), which assumes no distribution. The risk is split between the two
        sides of every entry.
        """
        count, minimum, maximum = self.count, self._minimum, self._maximum
        mean = np.asarray(minimum + self._total / count)
        variance = np.maximum(self._squares - self._total**2 / count, 0) / (count - 1)
        log_term = np.log(4 * mean.size / risk)
        radius = np.sqrt(2 * variance * log_term / count) + 7 * (maximum - minimum) * log_term / (
            3 * (count - 1)
        )
        return Estimate(mean, np.maximum(mean - radius, minimum), np.minimum(mean + radius, maximum), count)


def estimate(
    batches: Iterable[FloatArray], minimum: float | FloatArray, maximum: float | FloatArray, risk: float
) -> Estimate:
    """`RunningMean.estimate` for all of the batches."""
    running = RunningMean(minimum, maximum)
    for batch in batches:
        running.add(batch)
    return running.estimate(risk)


def bentkus_estimate(total: FloatArray, count: int, risk: float) -> Estimate:
    """The mean of `count` independent samples in [0, 1], from their sum. It suits few samples, even one.

    The intervals all hold with probability 1 - `risk`. By Bentkus, "On Hoeffding's Inequalities" (2004),
    such a sum has at most e times the tails of the binomial distribution with the same mean.
    """
    confidence = 1 - risk / (2 * total.size * np.e)

    def upper_bound(successes: FloatArray) -> FloatArray:
        whole = np.ceil(successes)
        return np.where(whole < count, betaincinv(whole + 1, np.maximum(count - whole, 1), confidence), 1)

    return Estimate(total / count, 1 - upper_bound(count - total), upper_bound(total), count)
