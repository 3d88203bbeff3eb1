"""Measuring a policy's coverage, and the players' values under the attacker's response to it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ssg_envs import CoverageGame, Payoffs
from ssg_envs.core.arrays import FloatArray
from ssg_envs.core.rewards import CoverageEpisodes
from ssg_solvers.column_generation.quantal.intervals import Projection, model_intervals, value_gradients
from ssg_solvers.evaluation.intervals import Estimate, RunningMean
from ssg_solvers.evaluation.payoff_intervals import attacker_interval, may_pay_attacker, payoff_bounds
from ssg_solvers.evaluation.players import Player
from ssg_solvers.evaluation.report import CONFIDENCE, Interval
from ssg_solvers.evaluation.rollouts import Rollouts

CoverageRollouts = Rollouts[CoverageGame, CoverageEpisodes]
# A policy's exact coverage, or else batches of sampled ones, as (episode, *payoffs' shape).
Coverages = FloatArray | Iterator[FloatArray]
CoverageSource = Callable[[Player, CoverageRollouts], Coverages]

RISK = (1 - CONFIDENCE) / 2  # The policy takes half of the risk, and the uniform baseline the other half.
PILOT_FRACTION = 0.1


@dataclass(frozen=True)
class Measured:
    """A policy's coverage, and intervals for the players' values that hold whenever the coverage's do.

    Attributes:
        contenders: how many targets could be the best response. 1 if the coverage is exact.
        samples: what the coverage's `count` counts, for notes.
    """

    coverage: Estimate
    defender: Interval
    attacker: Interval
    contenders: int = 1
    samples: str = "episode"


def measure(source: CoverageSource, player: Player, rollouts: CoverageRollouts) -> Measured:
    """Exactly if the source can, and otherwise by sampling."""
    game, coverages = rollouts.game, source(player, rollouts)
    if isinstance(coverages, np.ndarray):
        defender, attacker = game.expected_payoffs(coverages)
        return Measured(Estimate.exact(coverages), (defender, defender), (attacker, attacker))

    def sample(stage: int, count: int) -> Iterator[FloatArray]:
        seed = rollouts.seed
        if stage and seed is not None:
            seed = int(np.random.default_rng([seed, stage]).integers(2**63))
        return iter(source(player, replace(rollouts, count=count, seed=seed)))

    if game.attacker_model is None:
        return _until_one_contender(game, sample, rollouts.count, rollouts.max_count)
    return _against_model(game, sample, rollouts.count)


Sampler = Callable[[int, int], Iterator[FloatArray]]  # Takes a stage's number, and how many episodes to play.


def _until_one_contender(game: CoverageGame, sample: Sampler, count: int, max_count: int) -> Measured:
    """Double the sample until the best response is known. The stages share the risk, so any may be last."""
    running, totals = RunningMean(0, 1), [count]
    while totals[-1] < max_count:
        totals.append(min(2 * totals[-1], max_count))
    for stage, total in enumerate(totals):
        for batch in sample(stage, total - running.count):
            running.add(batch)
        coverage = running.estimate(RISK / len(totals))
        if (measured := against_best_response(game.payoffs, coverage)).contenders == 1:
            break
    return measured


def against_best_response(payoffs: Payoffs, coverage: Estimate) -> Measured:
    """The players' intervals, over every target that the sample cannot rule out as the best response."""
    attacker = attacker_interval(payoffs, coverage)
    contenders = may_pay_attacker(payoffs, coverage, attacker[0] - payoffs.attacker_tolerance)
    low, high = payoff_bounds(payoffs.defender, coverage)
    defender = float(low[contenders].min()), float(high[contenders].max())
    return Measured(coverage, defender, attacker, int(contenders.sum()))


def _against_model(game: CoverageGame, sample: Sampler, count: int) -> Measured:
    """A pilot sample gives the values' gradients, and the other episodes are projected on those."""
    running, pilot = RunningMean(0, 1), int(PILOT_FRACTION * count)
    gradients = np.zeros((2, game.payoffs.defender_covered.size))
    if pilot >= 2:
        for batch in sample(1, pilot):
            running.add(batch)
        gradients = value_gradients(game, running.estimate(RISK).mean)
    projected = RunningMean(np.minimum(gradients, 0).sum(axis=1), np.maximum(gradients, 0).sum(axis=1))
    for batch in sample(0, count - running.count):
        running.add(batch)
        projected.add(batch.reshape(len(batch), -1) @ gradients.T)
    coverage, along = running.estimate(RISK / 4), projected.estimate(3 * RISK / 4)
    projections = [Projection(*parts) for parts in zip(gradients, along.low, along.high, strict=True)]
    defender, attacker = model_intervals(game, coverage, projections)
    return Measured(coverage, defender, attacker)
