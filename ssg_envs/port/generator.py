"""Random port games, after Shieh et al., "Efficiently Solving Time-Dependent Joint Activities" (2013)."""

import itertools
from collections.abc import Sequence
from typing import Annotated

import numpy as np
from pydantic import Field

from ssg_envs.core.errors import InputError
from ssg_envs.core.payoffs import random_payoffs
from ssg_envs.core.records import Count, NonNegative, Positive, Whole, checked
from ssg_envs.port.fleet import Activity, Boat, Links
from ssg_envs.port.game import MAX_BOATS, MAX_TARGETS, PortGame, check_link_count

ACTIVITIES = (("pass", 0, 0.1), ("observe", 5, 0.4), ("inspect", 15, 0.5))  # Name, minutes, effectiveness.
JOINT_GAIN = 0.6
LINK_MINUTES = (5, 10, 15)
AERIAL_FRACTION = 0.25  # An aerial unit has this fraction of a boat's time limit and effectiveness.
FLIGHT_MINUTES = 5


@checked
def generate(
    *,
    targets: Annotated[Count, Field(le=MAX_TARGETS)] = 6,
    boats: Annotated[Whole, Field(le=MAX_BOATS)] = 2,
    aerial: Annotated[Whole, Field(le=MAX_BOATS)] = 0,
    max_minutes: NonNegative = 60,
    tick_minutes: Positive = 5,
    window_minutes: NonNegative = 30,
    joint_gain: NonNegative = JOINT_GAIN,
    extra_links: Whole = 10,
    zero_sum: bool = False,
    seed: Whole = 0,
) -> PortGame:
    """A random port game: boats patrol targets on a random graph, with payoffs in [-10, 10].

    The graph is a tree with extra links, each of 5, 10 or 15 minutes. The first target is the base. An
    aerial unit flies between any two targets in 5 minutes, with a quarter of a boat's time and effectiveness.
    A joint activity has the effectiveness of its better part, plus the joint gain times the other's.

    Args:
        targets: the number of targets, the base included.
        boats: the number of boats.
        aerial: the number of helicopters.
        max_minutes: the time by which a boat must be back at the base.
        tick_minutes: the length of one time step.
        window_minutes: two boats' activities at a target are joint if they finish at most this far apart.
        joint_gain: how much of the weaker activity's effectiveness a joint activity adds to the stronger's.
        extra_links: the number of links beyond the tree's.
        zero_sum: make the defender's payoffs the negatives of the attacker's.
        seed: the same seed and options give the same game.

    Returns:
        The game.

    Example:
        >>> generate(targets=10, boats=3).describe()
        '10 targets, 3 boats, 12 ticks'
    """
    if not boats + aerial:
        raise InputError("a game needs a boat or an aerial unit", ("boats",))
    target_pairs = targets * (targets - 1) // 2
    check_link_count(boats * min(targets - 1 + extra_links, target_pairs) + aerial * target_pairs)
    rng = np.random.default_rng(seed)
    names = tuple(f"t{number + 1}" for number in range(targets))
    pairs = sorted(_random_links(targets, extra_links, rng))
    links = tuple((names[a], names[b], int(rng.choice(LINK_MINUTES))) for a, b in pairs)
    boat_activities = default_activities()
    aerial_activities = default_activities("aerial ", AERIAL_FRACTION) if aerial else ()
    flights = tuple((a, b, FLIGHT_MINUTES) for a, b in itertools.combinations(names if aerial else (), 2))
    return PortGame(
        targets=names,
        base=names[0],
        tick_minutes=tick_minutes,
        window_minutes=window_minutes,
        activities=boat_activities + aerial_activities,
        joint=joint_activities(boat_activities + aerial_activities, joint_gain),
        boats=identical_boats("boat", boats, max_minutes, boat_activities, links)
        + identical_boats("helicopter", aerial, AERIAL_FRACTION * max_minutes, aerial_activities, flights),
        payoffs=random_payoffs((targets,), rng, zero_sum=zero_sum),
    )


def default_activities(prefix: str = "", scale: float = 1) -> tuple[Activity, ...]:
    """Pass, observe and inspect, with a prefix on each name and each effectiveness scaled."""
    return tuple(
        Activity(name=prefix + name, minutes=minutes, effectiveness=scale * effectiveness)
        for name, minutes, effectiveness in ACTIVITIES
    )


def joint_activities(activities: Sequence[Activity], gain: float) -> tuple[tuple[str, str, float], ...]:
    """Every pair, with the stronger activity's effectiveness plus `gain` times the weaker's, up to 1."""
    weakest_first = sorted(activities, key=lambda activity: activity.effectiveness)
    return tuple(
        (weak.name, strong.name, min(1.0, round(strong.effectiveness + gain * weak.effectiveness, 9)))
        for weak, strong in itertools.combinations_with_replacement(weakest_first if gain else (), 2)
    )


def identical_boats(
    name_prefix: str,
    count: int,
    max_minutes: float,
    activities: Sequence[Activity],
    links: Links,
) -> tuple[Boat, ...]:
    """Boats that differ only in the number at the end of their names."""
    names = tuple(activity.name for activity in activities)
    return tuple(
        Boat(name=f"{name_prefix}{number + 1}", max_minutes=max_minutes, activities=names, links=links)
        for number in range(count)
    )


def _random_links(targets: int, extra: int, rng: np.random.Generator) -> set[tuple[int, int]]:
    """A random spanning tree and `extra` more edges, as pairs of target indices."""
    links = {(int(rng.integers(target)), target) for target in range(1, targets)}
    others = [pair for pair in itertools.combinations(range(targets), 2) if pair not in links]
    return links | {others[index] for index in rng.permutation(len(others))[:extra]}
