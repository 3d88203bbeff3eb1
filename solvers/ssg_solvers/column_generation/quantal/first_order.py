"""Ascent in a large game, by steps that cost little more than a call of a quick oracle."""

from collections.abc import Iterator

import numpy as np

from ssg_envs import Payoffs
from ssg_envs.core.arrays import FloatArray, IntArray
from ssg_solvers.column_generation.mixture import Mixture
from ssg_solvers.column_generation.pricing import Pricer
from ssg_solvers.column_generation.proximal_master import ProximalMaster
from ssg_solvers.column_generation.quantal.terms import EASY_STEEPNESS, Terms
from ssg_solvers.core.budget import Budget

FIRST_STAGE, STAGE_GROWTH = 30, 0.3  # A later stage adds that fraction to the steps taken.
# One column moves the coverage by about 1 / columns, so each lets the steps follow this much more steepness.
STEEPNESS_PER_COLUMN = 0.5
SWEEP = 200  # How many known columns have their probability adjusted after each new one.
DAMPING = 0.5  # The least curvature, as a fraction of the slope.
MAX_HALVINGS = 10


def ascend_by_steps(
    payoffs: Payoffs, terms: Terms, start: Mixture, pricer: Pricer, budget: Budget
) -> Iterator[tuple[int, Mixture]]:
    """Add one column after another, each priced at the gradient, until the budget expires.

    Yields:
        After each stage, the number of steps so far and the latest mixture.
    """
    master, steps = _AscentMaster(payoffs, terms, start, budget.rng), 0
    while not budget.expired:
        steps += (count := max(FIRST_STAGE, int(STAGE_GROWTH * steps)))
        master.terms = terms.softened(EASY_STEEPNESS + STEEPNESS_PER_COLUMN * (len(start.columns) + steps))
        for _ in budget.until_expired(range(count)):
            for answer in pricer.answers(master.weights):
                for column in answer.columns:
                    master.add(column)
        yield steps, master.mixture


class _AscentMaster(ProximalMaster):
    """After each new column, takes a Newton step that is solved only roughly, by coordinate descent.

    Attributes:
        terms: those of the value to raise. They may be changed between steps.
    """

    def __init__(self, payoffs: Payoffs, terms: Terms, start: Mixture, rng: np.random.Generator) -> None:
        super().__init__(payoffs, np.arange(len(terms.base)), rng)
        self.start_from(start)
        self.terms, self._min_weights = terms, np.full(len(terms.base), -np.inf)

    @property
    def weights(self) -> FloatArray:
        """The gradient of the defender's value, flat."""
        return self.terms.at(self._coverage).derivative(self._coverage)

    def _descend(self, order: IntArray) -> None:
        coverage, probabilities = self._coverage.copy(), self._probabilities.copy()
        terms = self.terms.at(coverage)
        slope = terms.derivative(coverage)
        root = np.sqrt(np.maximum(-terms.second_derivative(coverage), DAMPING * np.abs(slope)) + 1e-30)
        # The quadratic model is highest where the squares of `slope / root - root * change` add up to least.
        self._minimise_weights(order[: 1 + SWEEP], slope / root + root * coverage, -root)
        for _ in range(MAX_HALVINGS):
            if terms.expectation(self._coverage) >= terms.level:
                break
            self._coverage = (self._coverage + coverage) / 2
            self._probabilities = (self._probabilities + probabilities) / 2
