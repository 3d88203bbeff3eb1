"""Seeded sets of rail games: one to train on, and others to measure how far a policy carries over."""

import functools
import zlib
from typing import NamedTuple

import numpy as np

from ssg_envs.core.attacker_models import QuantalResponse
from ssg_envs.core.errors import look_up
from ssg_envs.core.payoffs import Payoffs, random_payoffs
from ssg_envs.core.records import Count, Whole, checked
from ssg_envs.rail.game import Event, RailGame, Unit
from ssg_envs.rail.pricing.generator import Range, draw_links, draw_rides
from ssg_envs.rail.pricing.problems import rides_of

ATTACKER_MODEL = QuantalResponse(precision=0.76)


class Split(NamedTuple):
    """A distribution of games, and how many of them make the split."""

    games: int
    stations: Range = (6, 24)
    steps: Range = (4, 10)
    units: Range = (2, 8)  # There is at most one for every two stations.
    shapes: tuple[str, ...] = ("lines",)  # The games take these in turn.
    timetable_share: float = 0.25


# Every split but "test" lies outside the range of "train": in stations, in steps or in shape.
SPLITS = {
    "train": Split(512),
    "test": Split(8),
    "large": Split(8, stations=(48, 80), steps=(8, 12), units=(8, 14), timetable_share=0),
    "long": Split(8, steps=(24, 36), timetable_share=0),
    "shapes": Split(9, stations=(25, 36), shapes=("grid", "ring", "hubs"), timetable_share=0),
    "timetable": Split(8, stations=(25, 36), steps=(12, 16), timetable_share=1),
}
TEST_SPLITS = tuple(name for name in SPLITS if name != "train")


@checked
def load_split(name: str, *, seed: Whole = 0, count: Count | None = None) -> list[RailGame]:
    """Generate the games of a split. Each has the attacker model `quantal:0.76`.

    Args:
        name: "train", "test", "large", "long", "shapes" or "timetable".
        seed: 0 gives the split itself. Any other gives different games of the same sort, for validation.
        count: how many games to give. By default, as many as the split has.

    Returns:
        The games, which are always the same for one name and seed.

    Example:
        >>> load_split("test")[0].name
        'test-0'
    """
    split = look_up("split", name, SPLITS)
    return [_game(name, int(seed), number) for number in range(count or split.games)]


@functools.lru_cache(maxsize=1024)
def _game(name: str, seed: int, number: int) -> RailGame:
    split, rng = SPLITS[name], np.random.default_rng([zlib.crc32(name.encode()), seed, number])
    stations, steps, units = (
        int(rng.integers(*ends, endpoint=True)) for ends in (split.stations, split.steps, split.units)
    )
    names = [f"s{station + 1}" for station in range(stations)]
    links = draw_links(split.shapes[number % len(split.shapes)], np.array([stations]), stations, rng)
    rides = None
    if rng.random() < split.timetable_share:
        rides = rides_of(draw_rides(links, np.array([steps]), steps, rng, timetable_share=1)[0], names)
    alarm = Event(name="alarm1", probability=round(rng.uniform(0.1, 0.6) / steps, 3), responder="u1")
    return RailGame(
        name=f"{name}-{number}" + (f"-seed-{seed}" if seed else ""),
        stations=tuple(names),
        links=tuple((names[a], names[b]) for a, b in np.argwhere(np.triu(links[0])).tolist()),
        rides=rides,
        steps=steps,
        delay=round(0.2 * rng.random() ** 2, 3),
        units=_draw_units(min(units, stations // 2), names, rng),
        events=(alarm,) if rng.random() < 0.5 else (),
        payoffs=_draw_payoffs(stations, steps, rng),
        attacker_model=ATTACKER_MODEL,
    )


def _draw_units(count: int, stations: list[str], rng: np.random.Generator) -> tuple[Unit, ...]:
    """In a quarter of the games the units differ in effectiveness, and in an eighth they have depots."""
    differ, have_depots = rng.random(2) < (1 / 4, 1 / 8)
    effectiveness = np.broadcast_to(rng.uniform(0.4, 0.9, count if differ else 1).round(2), count).tolist()
    starts = rng.choice(stations, count).tolist() if have_depots else [None] * count
    return tuple(
        Unit(name=f"u{unit + 1}", effectiveness=effectiveness[unit], start=starts[unit])
        for unit in range(count)
    )


def _draw_payoffs(stations: int, steps: int, rng: np.random.Generator) -> Payoffs:
    """Two thirds of the games have the rail generator's payoffs. The rest are like those from ridership."""
    if rng.random() < 2 / 3:
        return random_payoffs((stations, steps), rng)
    # Some stations are busy all day, and some steps are busy everywhere.
    size, rush = rng.lognormal(0, rng.uniform(0.2, 0.7), (stations, 1)), rng.uniform(0.5, 1, steps)
    values = size * rush * rng.lognormal(0, 0.15, (stations, steps))
    values, stopped = (10 * values / values.max()).round(3), np.zeros_like(values)
    return Payoffs(
        defender_covered=stopped,
        defender_uncovered=-values,
        attacker_covered=stopped,
        attacker_uncovered=values,
    )
