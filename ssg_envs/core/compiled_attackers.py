"""The adaptive attackers' arithmetic as compiled loops, for the kinds that load numba anyway.

In NumPy it would take over a quarter of a single rail environment's time, nearly all of it in calls.
"""

from typing import TypeGuard

import numpy as np

from ssg_envs.core.arrays import FloatArray
from ssg_envs.core.attackers import AdaptiveAttacker, StackelbergAttacker
from ssg_envs.core.compilation import CompiledLoop
from ssg_envs.core.payoffs import Payoffs


def is_adaptive(attacker: object) -> TypeGuard[AdaptiveAttacker]:
    """Whether this is "adaptive" or "stackelberg", and not a subclass, which could behave otherwise."""
    return type(attacker) in (AdaptiveAttacker, StackelbergAttacker)


def reward_terms(attacker: AdaptiveAttacker, payoffs: Payoffs) -> tuple[FloatArray, float]:
    """The compiled form of `attackers.reward_terms`."""
    leads = type(attacker) is StackelbergAttacker
    paid, response = attacker.payoffs if leads else payoffs, attacker._response()
    weights = np.empty(response.base.size)
    defender = paid.defender_uncovered, paid.defender_covered
    return weights, _linearise(response.base, response.slope, attacker._coverage, *defender, leads, weights)


def remember_one(attacker: AdaptiveAttacker, coverage: FloatArray) -> None:
    """The compiled form of `attacker.remember`, for a batch of one episode."""
    mean = attacker._coverage.copy()
    _blend(mean, attacker._count_episodes(1), coverage)
    attacker._coverage = mean


@CompiledLoop
def _linearise(
    base: FloatArray,
    slope: FloatArray,
    mean: FloatArray,
    uncovered: FloatArray,
    covered: FloatArray,
    leads: bool,
    weights: FloatArray,
) -> float:
    """The defender's value near the mean coverage, as `constant + weights . coverage`. Returns the constant.

    Only for a leader do the weights include how coverage moves the attack.
    """
    highest = -np.inf
    for target in range(len(weights)):
        weights[target] = base.flat[target] + slope.flat[target] * mean.flat[target]
        highest = max(highest, weights[target])
    total = value = 0.0
    for target in range(len(weights)):
        stake = covered.flat[target] - uncovered.flat[target]
        weights[target] = np.exp(weights[target] - highest)
        total += weights[target]
        value += weights[target] * (uncovered.flat[target] + stake * mean.flat[target])
    constant = value = value / total
    for target in range(len(weights)):
        stake = covered.flat[target] - uncovered.flat[target]
        steering = (uncovered.flat[target] + stake * mean.flat[target] - value) * slope.flat[target]
        weights[target] *= (stake + steering if leads else stake) / total
        constant -= weights[target] * mean.flat[target]
    return constant


@CompiledLoop
def _blend(mean: FloatArray, kept: float, coverage: FloatArray) -> None:
    for target in range(mean.size):
        mean.flat[target] = kept * mean.flat[target] + (1 - kept) * coverage.flat[target]
