"""Confidence intervals for the players' values against an attacker model, from those for the coverage.

Adding up the targets' own intervals would ignore that their errors mostly cancel. So the solver's Lagrangian
bound is used, with a confidence interval for `weights . coverage` in place of an oracle's bound.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ssg_envs.core.arrays import FloatArray
from ssg_envs.core.game import CoverageGame
from ssg_solvers.column_generation.quantal.terms import Box, Terms
from ssg_solvers.evaluation.intervals import Estimate
from ssg_solvers.evaluation.report import Interval


class Projection(NamedTuple):
    """A confidence interval for `weights . coverage`. The weights are flat."""

    weights: FloatArray
    low: float
    high: float


def _terms(game: CoverageGame) -> tuple[Terms, Terms]:
    assert game.attacker_model is not None
    payoffs, response = game.payoffs, game.attacker_model.response(game.payoffs)
    return (
        Terms.of_defender(game),
        Terms.of(response, payoffs.attacker_uncovered, payoffs.attacker_covered),
    )


def value_gradients(game: CoverageGame, coverage: FloatArray) -> FloatArray:
    """The gradients of both players' values, as (player, target): the best weights to project on."""
    flat = coverage.ravel()
    return np.array([terms.at(flat).derivative(flat) for terms in _terms(game)])


def model_intervals(
    game: CoverageGame, coverage: Estimate, projections: Sequence[Projection] | None = None
) -> list[Interval]:
    """The defender's and the attacker's. They hold whenever those of the coverage and the projections do."""
    mean, box = coverage.mean.ravel(), Box(coverage.low.ravel(), coverage.high.ravel())
    intervals = []
    for terms, (weights, low, high) in zip(
        _terms(game), projections or [Projection(0 * mean, 0, 0)] * 2, strict=True
    ):
        negated = replace(terms, uncovered=-terms.uncovered, gain=-terms.gain)
        intervals.append(
            (-_upper(negated, mean, box, -weights, -low), _upper(terms, mean, box, weights, high))
        )
    return intervals


def _upper(terms: Terms, mean: FloatArray, box: Box, weights: FloatArray, weights_bound: float) -> float:
    """The lowest of three bounds: the highest payoff in the box, that from the box, and with the weights."""
    bound = float((terms.uncovered + terms.gain * np.array(box)).max())
    centred = terms.at(mean)
    bound = centred.upper_bound(0 * weights, 0.0, box, bound)
    return centred.upper_bound(weights, weights_bound, box, bound)
