"""Random pricing problems, drawn a batch at a time, and the fixed sets for testing."""

import functools
import numbers
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from ssg_envs.core.arrays import BoolArray, FloatArray, IntArray
from ssg_envs.core.errors import InputError, look_up
from ssg_envs.rail.game import MAX_STEPS, RailGame
from ssg_envs.rail.generator import LINE_LENGTH
from ssg_envs.rail.pricing.problems import Durations, Problems, durations_of

MAX_DELAY = 0.5
MAX_DURATION = 3  # Steps to the next station. A ride that passes a station takes a step more at most.
STATIONS_PER_HUB = 12
TEST_SET_SIZE = 64
MAX_SIZE = 5_000_000  # Steps x stations x stations, which is most of an observation.

Range = tuple[int, int]  # Both ends are included.


class Distribution(Protocol):
    """A source of problems, all padded to one size."""

    @property
    def padded_size(self) -> tuple[int, int]:
        """The steps and the stations."""

    def draw(self, count: int, rng: np.random.Generator) -> Problems: ...


# A shape says whether station `a` is linked to an earlier station `b`. Its arguments broadcast to
# (problem, a, b).
Shape = Callable[[IntArray, IntArray, IntArray, np.random.Generator], BoolArray]


def _lines(a: IntArray, b: IntArray, stations: IntArray, rng: np.random.Generator) -> BoolArray:
    """As in the rail generator: lines that each branch off an earlier station, and some random links."""
    branch, density = rng.random((len(stations), a.size, 1)), 2 * rng.random(stations.shape)
    previous = np.where(a % LINE_LENGTH, a - 1, np.floor(branch * a))
    return (b == previous) | (rng.random((len(stations), a.size, b.size)) < density / stations)


def _grid(a: IntArray, b: IntArray, stations: IntArray, rng: np.random.Generator) -> BoolArray:
    width = np.ceil(np.sqrt(stations))
    return (a - b == width) | ((a - b == 1) & (a % width > 0))


def _ring(a: IntArray, b: IntArray, stations: IntArray, rng: np.random.Generator) -> BoolArray:
    return (a - b == 1) | (a - b == stations - 1)


def _hubs(a: IntArray, b: IntArray, stations: IntArray, rng: np.random.Generator) -> BoolArray:
    """A few hubs, all linked to each other. Every other station is linked to one of them."""
    hubs = np.ceil(stations / STATIONS_PER_HUB)
    return (a < hubs) | (b == a % hubs)


SHAPES: dict[str, Shape] = {"lines": _lines, "grid": _grid, "ring": _ring, "hubs": _hubs}


@dataclass(frozen=True)
class RandomNetworks:
    """Each problem has its own size, network, delay and weights. Half of the networks run by a timetable."""

    stations: Range
    steps: Range
    shape: str = "lines"

    @property
    def padded_size(self) -> tuple[int, int]:
        return self.steps[1], self.stations[1]

    def draw(self, count: int, rng: np.random.Generator) -> Problems:
        stations, steps = (rng.integers(*ends, count, endpoint=True) for ends in (self.stations, self.steps))
        step, station = map(np.arange, self.padded_size)
        links = draw_links(self.shape, stations, len(station), rng)
        durations = draw_rides(links, steps, len(step), rng)
        delay = MAX_DELAY * rng.random(count) ** 2
        is_real = (step[:, None] < steps[:, None, None]) & (station < stations[:, None, None])
        return Problems(stations, steps, delay, durations, draw_weights(is_real, rng))


def random_networks(*, stations: Any = 8, steps: Any = (4, 8), shape: str = "lines") -> RandomNetworks:
    """The distribution that the environment's options stand for."""
    look_up("shape", shape, SHAPES, ("shape",))
    networks = RandomNetworks(_as_range(stations, "stations"), _as_range(steps, "steps"), shape)
    _check_size(*networks.padded_size)
    return networks


def _as_range(value: Any, option: str) -> Range:
    ends = value if isinstance(value, tuple | list) else (value, value)
    are_whole = all(isinstance(end, numbers.Integral) and not isinstance(end, bool) for end in ends)
    if not (len(ends) == 2 and are_whole and 1 <= ends[0] <= ends[1] <= MAX_STEPS):
        cause = f"must be a whole number from 1 to {MAX_STEPS:,}, or a pair (least, most), not {value!r}"
        raise InputError(cause, (option,))
    return int(ends[0]), int(ends[1])


def _check_size(steps: int, stations: int) -> None:
    if (size := steps * stations**2) > MAX_SIZE:
        raise InputError(f"steps x stations x stations is {size:,}, above the limit of {MAX_SIZE:,}")


class FixedNetwork:
    """Every problem has one game's network and delay, and weights of its own."""

    def __init__(self, game: RailGame) -> None:
        self.padded_size = game.steps, len(game.stations)
        _check_size(*self.padded_size)
        self._delay, self._durations = float(game.delay), durations_of(game)

    def draw(self, count: int, rng: np.random.Generator) -> Problems:
        steps, stations = self.padded_size
        return Problems(
            np.full(count, stations),
            np.full(count, steps),
            np.full(count, self._delay),
            np.repeat(self._durations[None], count, axis=0),
            draw_weights(np.ones((count, steps, stations), dtype=bool), rng),
        )


def draw_links(shape: str, stations: IntArray, max_stations: int, rng: np.random.Generator) -> BoolArray:
    """Networks of these sizes, as (problem, origin, destination)."""
    b, sizes = np.arange(max_stations), stations[:, None, None]
    a = b[:, None]
    links = SHAPES[shape](a, b, sizes, rng) & (b < a) & (a < sizes)
    return links | links.mT


def draw_rides(
    links: BoolArray, steps: IntArray, max_steps: int, rng: np.random.Generator, timetable_share: float = 0.5
) -> Durations:
    """Durations as (problem, step, origin, destination), given links as (problem, origin, destination)."""
    has_timetable, slowness, frequency, express = rng.random((4, len(links), 1, 1))
    has_timetable = has_timetable < timetable_share
    to_next = 1 + np.floor(MAX_DURATION * slowness * has_timetable * rng.random(links.shape))
    two_links_away = (links.astype(np.float32) @ links > 0) & ~links & ~np.eye(links.shape[1], dtype=bool)
    passes_one = two_links_away & has_timetable & (rng.random(links.shape) < express)
    durations = links * to_next + passes_one * (to_next + (slowness > 0.5))
    probability = np.where(has_timetable, 0.25 + 0.75 * frequency, 1)
    departs = rng.random((len(links), max_steps, *links.shape[1:]), dtype=np.float32) < probability[:, None]
    by_step = departs * durations.astype(np.int16)[:, None]
    return by_step * (np.arange(max_steps)[:, None, None] + by_step < steps[:, None, None, None])


def draw_weights(is_real: BoolArray, rng: np.random.Generator) -> FloatArray:
    """Weights like the master's duals, with a largest size of 1. Both arrays are (problem, step, station).

    Only the targets that pay the attacker most have a weight, and busy stations tend to stay busy. Sizes
    range from alike to a few large among many tiny, as smoothed duals are. In half of the problems none is
    negative, as in the minimax LP. In a third, as in the LP for one target, that target has a large weight
    that is usually negative. In the rest, as against an attacker model, signs are mixed.
    """
    count, _, stations = shape = is_real.shape
    persistence, support, spread, purpose, negatives, target_weight = rng.random((6, count, 1, 1))
    payoff = persistence * rng.random((count, 1, stations)) + (1 - persistence) * rng.random(shape)
    payoff = np.where(is_real, payoff, 0)
    highest = payoff.max(axis=(1, 2), keepdims=True)
    sizes = (1 - rng.random(shape)) ** (0.5 + 20 * spread**3)
    weights = sizes * is_real * (payoff >= 0.85 * support * highest)
    weights = np.where((purpose > 5 / 6) & (rng.random(shape) < negatives), -weights, weights)
    # That target's weight balances those of all the other targets' constraints.
    balance = (0.25 - 1.25 * target_weight) * weights.sum(axis=(1, 2), keepdims=True)
    weights = np.where((purpose < 1 / 3) & (payoff == highest), balance, weights)
    weights /= np.abs(weights).max(axis=(1, 2), keepdims=True)
    return weights.astype(np.float32).astype(np.float64)  # So that observations show them exactly.


# Agents are meant to train on "lines", at sizes up to those of "small".
TEST_SETS = {
    "small": RandomNetworks((6, 16), (12, 12)),
    "large": RandomNetworks((48, 64), (24, 24)),
    "long": RandomNetworks((6, 16), (96, 96)),
    "grid": RandomNetworks((25, 36), (16, 16), "grid"),
    "ring": RandomNetworks((25, 36), (16, 16), "ring"),
    "hubs": RandomNetworks((25, 36), (16, 16), "hubs"),
}


@functools.cache
def problems_in(test_set: str) -> Problems:
    """The problems of one of `TEST_SETS`, which are always the same."""
    return TEST_SETS[test_set].draw(TEST_SET_SIZE, np.random.default_rng(zlib.crc32(test_set.encode())))
