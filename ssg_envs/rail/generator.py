"""Random rail games, after Shieh et al., "Unleashing Dec-MDPs in Security Games" (ECAI 2014)."""

import math
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from ssg_envs.core.errors import InputError
from ssg_envs.core.payoffs import random_payoffs
from ssg_envs.core.records import Count, Probability, Whole, checked
from ssg_envs.rail.game import MAX_STATIONS, MAX_STEPS, MAX_UNITS, Event, RailGame, Unit, check_size

LINE_LENGTH = 5
OVERLAP = 0.2  # A shift is this much longer than its share of the steps.
BREAK_SHARE = 1 / 16  # Half an hour in eight.


@checked
def generate(
    *,
    stations: Annotated[Count, Field(le=MAX_STATIONS)] = 8,
    steps: Annotated[Count, Field(le=MAX_STEPS)] = 8,
    units: Annotated[Count, Field(le=MAX_UNITS)] = 4,
    effectiveness: Probability = 0.6,
    delay: Probability = 0.05,
    events: Annotated[Whole, Field(le=MAX_UNITS)] = 1,
    event_probability: Probability = 0.05,
    teamwork: bool = True,
    zero_sum: bool = False,
    shifts: Whole = 0,
    depots: Whole = 0,
    seed: Whole = 0,
) -> RailGame:
    """Generate a random rail game.

    The network is made of lines of five stations, each joined to an earlier station, plus one random link per
    two stations. Rewards are uniform on [0, 10], and penalties on [-10, 0].

    Args:
        stations: how many stations there are.
        steps: how many steps a patrol lasts.
        units: how many units patrol.
        effectiveness: the probability that a unit stops an attack where it is.
        delay: the probability that a unit's move fails.
        events: how many events there are. They are assigned to the units in turn.
        event_probability: the probability that an event begins, on each move.
        teamwork: whether the units at one station combine their effectiveness.
        zero_sum: make the attacker's payoffs the negatives of the defender's.
        shifts: how many overlapping shifts divide the steps. The units take them in turn, and each has a
            break. With 0, every unit works at every step.
        depots: how many stations are depots, where units start and end. Each shift's units take them in turn.
        seed: the same seed and options give the same game.

    Returns:
        The game.

    Example:
        >>> generate(stations=5, steps=4, units=2).describe()
        '5 stations, 6 links, 4 steps, 2 units, 1 event'
    """
    check_size(stations, steps, units)
    for key, count, most, what in (
        ("shifts", shifts, units, "units"),
        ("shifts", shifts, steps, "steps"),
        ("depots", depots, stations, "stations"),
    ):
        if count > most:
            raise InputError(f"must be at most the number of {what}, {most}, not {count}", (key,))
    rng = np.random.default_rng(seed)
    links = _random_links(stations, rng)
    names = tuple(f"s{number + 1}" for number in range(stations))
    payoffs = random_payoffs((stations, steps), rng, zero_sum=zero_sum)
    depot_names = [names[station] for station in rng.choice(stations, size=depots, replace=False)]
    return RailGame(
        stations=names,
        links=tuple((names[a], names[b]) for a, b in sorted(links)),
        steps=steps,
        delay=delay,
        units=tuple(
            Unit(
                name=f"u{number + 1}",
                effectiveness=effectiveness,
                **_duty(number, steps, shifts, depot_names),
            )
            for number in range(units)
        ),
        events=tuple(
            Event(
                name=f"alarm{number + 1}", probability=event_probability, responder=f"u{number % units + 1}"
            )
            for number in range(events)
        ),
        teamwork=teamwork,
        payoffs=payoffs,
    )


def _duty(unit: int, steps: int, shifts: int, depots: list[str]) -> dict[str, Any]:
    """A unit's keys for its depot, shift and break. The breaks of a shift's units follow one another."""
    rank, shift = divmod(unit, max(shifts, 1))
    keys: dict[str, Any] = dict.fromkeys(("start", "end"), depots[rank % len(depots)]) if depots else {}
    if not shifts:
        return keys
    length = min(math.ceil(steps / shifts * (1 + OVERLAP)), steps)
    first = (steps - length) * shift // max(shifts - 1, 1)
    rest = math.ceil(length * BREAK_SHARE) if length >= 3 else 0
    rests_from = first + length // 3 + rank * rest % max(length // 3, 1)
    return keys | {"shift": (first, first + length - 1), "breaks": range(rests_from, rests_from + rest)}


def _random_links(stations: int, rng: np.random.Generator) -> set[tuple[int, int]]:
    """A connected network's links, as pairs of station numbers with the lower first."""
    links = {
        (station - 1 if station % LINE_LENGTH else int(rng.integers(station)), station)
        for station in range(1, stations)
    }
    link_count = min(len(links) + stations // 2, stations * (stations - 1) // 2)
    while len(links) < link_count:
        a, b = sorted(rng.choice(stations, size=2, replace=False).tolist())
        links.add((a, b))
    return links
