"""A plan's weak spots: the hours and stations that no unit can guard, and those where an attack pays most."""

import itertools
from typing import NamedTuple

import numpy as np

from ssg_envs.core.arrays import BoolArray, FloatArray
from ssg_envs.rail import RailGame
from ssg_solvers.core.robustness import DEFAULT_TOLERANCE
from ssg_solvers.coverage.solver_set import coverage_solvers
from ssg_solvers.rail.briefing.loss import Loss, variant

MAX_RUNS = 3  # More are too many to read.

Run = tuple[int, int]  # Consecutive steps: the first and the last.


class Gap(NamedTuple):
    """A time at which some stations are out of reach."""

    steps: Run
    is_staffed: bool  # Whether any unit is on duty.
    stations: int  # The most that are out of reach at once.
    worst: tuple[int, int]  # The station and step of those that pays the attacker most.
    loss: float


class WeakSpot(NamedTuple):
    """A station, at the times when it pays the attacker most or nearly."""

    station: int
    times: list[Run]
    coverage: float  # The lowest at those times.
    loss: float  # The highest at those times.


def units_on_duty(game: RailGame) -> BoolArray:
    """Whether each unit is on its shift and not at a break, as (unit, step)."""
    on_duty = np.zeros((len(game.units), game.steps), dtype=bool)
    for row, unit in zip(on_duty, game.units, strict=True):
        first, last = game.shift(unit)
        row[first : last + 1] = True
        row[list(unit.breaks)] = False
    return on_duty


def within_reach(game: RailGame) -> BoolArray:
    """Where a unit can plan to be, as (station, step). One that a delay strands does not count."""
    return coverage_solvers(game).reachable(variant(game, delay=0.0, events=()))


def runs(steps: BoolArray) -> list[Run]:
    """The stretches over which a (step,) array is true."""
    edges = np.flatnonzero(np.diff(steps, prepend=False, append=False)).reshape(-1, 2)
    return [(first, end - 1) for first, end in edges.tolist()]


def merged(stretches: list[Run]) -> list[Run]:
    """A few runs that hold all of these, parted where they are farthest apart."""
    by_pause = sorted(range(1, len(stretches)), key=lambda n: stretches[n - 1][1] - stretches[n][0])
    cuts = [0, *sorted(by_pause[: MAX_RUNS - 1]), len(stretches)]
    return [(stretches[first][0], stretches[end - 1][1]) for first, end in itertools.pairwise(cuts)]


def gaps(loss: Loss, coverage: FloatArray, reachable: BoolArray) -> list[Gap]:
    """The gaps, the attacker's best first. A station that is never within reach makes no gap by itself."""
    game = loss.game
    appeal, losses = game.payoffs.attacker(coverage), loss.by_target(coverage)
    is_staffed = units_on_duty(game).sum(axis=0) > 0
    missed = ~reachable & (reachable.any(axis=1, keepdims=True) | ~is_staffed)
    found = []
    for first, last in itertools.chain(runs(~is_staffed), runs(is_staffed & missed.any(axis=0))):
        steps = slice(first, last + 1)
        offered = np.where(missed, appeal, -np.inf)[:, steps]
        station, step = np.unravel_index(offered.argmax(), offered.shape)
        count, worst = int(missed[:, steps].sum(axis=0).max()), (int(station), first + int(step))
        gap = Gap((first, last), bool(is_staffed[first]), count, worst, losses[worst])
        found.append((offered.max(), gap))
    return [gap for _, gap in sorted(found, reverse=True)]


def weakest_targets(loss: Loss, coverage: FloatArray, reachable: BoolArray) -> BoolArray:
    """The near-best responses of an attacker who keeps within the patrols' reach, as (station, step)."""
    appeal = loss.game.payoffs.attacker(coverage)
    return reachable & loss.is_near(appeal, appeal[reachable].max(initial=-np.inf))


def weak_spots(loss: Loss, coverage: FloatArray, reachable: BoolArray) -> list[WeakSpot]:
    """Every station within reach, the most exposed first.

    The attacker's near-best responses come first. A good plan levels many, so they are ranked by how long
    and how nearly they cost the defender most.
    """
    payoffs, weakest, ranked = loss.game.payoffs, weakest_targets(loss, coverage, reachable), []
    appeal, losses = payoffs.attacker(coverage), loss.by_target(coverage)
    costs = np.where(weakest, losses, -np.inf)
    near_worst = losses[weakest].max(initial=0) - DEFAULT_TOLERANCE * payoffs.defender_range
    excess = np.maximum(costs - near_worst, 0)
    for station in np.flatnonzero(reachable.any(axis=1)).tolist():
        peak, steps = appeal[station, reachable[station]].max(), weakest[station]
        if not steps.any():
            steps = reachable[station] & loss.is_near(appeal[station], peak)
        spot = WeakSpot(station, runs(steps), coverage[station, steps].min(), losses[station, steps].max())
        ranked.append((-excess[station].sum(), -costs[station].max(), -peak, spot))
    return [spot for *_, spot in sorted(ranked)]
