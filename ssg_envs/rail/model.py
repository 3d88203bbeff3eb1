"""The one model of a rail unit: what a link, a ride, a delay and a duty do.

This file compiles a game into `UnitTables`. The environments, oracles, bounds, rosters and networks know how
units move only from those. A rule for all units goes in `travel`, and one for some units or steps in `duty`.
"""

import functools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from ssg_envs.core.arrays import BoolArray, FloatArray, IntArray
from ssg_envs.core.errors import InputError
from ssg_envs.rail.game import RailGame, Unit
from ssg_envs.rail.moves import NO_MOVES, Moves, next_break
from ssg_envs.rail.tables import NO_HOPS, NONE, Choices, Places, Position, Stage, UnitTables

MAX_TIMETABLE_STATES = 25_000_000  # Places x steps, since with a timetable every step has its own stage.


class Outcomes(NamedTuple):
    """Where units are one step later."""

    on_time: Position
    if_delayed: Position
    delay: FloatArray  # The probability of `if_delayed`.


def travel(
    at: Position, destination: IntArray, duration: NDArray[np.integer], delay: float | FloatArray
) -> Outcomes:
    """The rule of movement. The arguments broadcast together.

    A unit that tries a ride boards it, or is delayed and remains where it was. Where `duration` is 0 it tries
    none, and so stays at its station, or rides on.
    """
    tries, steps_left = duration > 0, np.maximum(at.steps_left - 1, 0)
    on_time = Position(np.where(tries, destination, at.station), np.where(tries, duration - 1, steps_left))
    return Outcomes(on_time, Position(at.station, steps_left), np.where(tries, delay, 0.0))


def duty(game: RailGame, unit: Unit, places: Places, stages: Sequence[Stage]) -> list[Stage]:
    """A unit's stage at each turn, given the network's at each step.

    It waits for its shift, and starts at its depot or at any station from which it can reach its `end` in
    time. It rests at its breaks and after its shift. At other steps it has the moves that its duty allows.
    """
    (first, last), soonest = game.shift(unit), game.soonest(unit)
    starts = [game.network.number[unit.start]] if unit.start else soonest[first] <= last
    start = starting_stage(places, np.arange(places.stations)[starts])
    if not unit.has_duty:
        return [start, *stages]
    standing = moving_stage(places, NO_MOVES, game.delay)
    resting = standing._replace(covers=np.full(places.size, NONE))
    distinct: dict[tuple[int, bytes], Stage] = {}  # With links, most steps allow the same moves.

    def stage_at(step: int) -> Stage:
        if step > last or step in unit.breaks:
            return resting
        if step == last:
            return standing
        covers, choices = stages[step][:2]
        is_allowed = _allowed(choices, places, step, last, unit.breaks, soonest)
        return distinct.setdefault(
            (id(choices), is_allowed.tobytes()), Stage(covers, choices.take(is_allowed))
        )

    return [*[resting] * first, start, *map(stage_at, range(first, game.steps))]


def _allowed(
    choices: Choices, places: Places, step: int, last: int, breaks: Sequence[int], soonest: FloatArray
) -> BoolArray:
    """Which of a step's choices keep a unit's breaks, and bring it back by `last` or else as soon as can be.

    A place that has no such choice keeps its default, which is to stay or to ride on.
    """
    is_allowed = np.zeros(len(choices.origin), dtype=bool)
    at_station = choices.origin < places.stations
    origin, next_place = choices.origin[at_station], choices.next_place[at_station]
    arrives = step + 1 + places.steps_left[next_place]
    soonest_after = soonest[arrives, places.station[next_place]]
    is_in_time = (soonest_after <= np.maximum(last, soonest[step, origin])) & (soonest_after < np.inf)
    is_allowed[at_station] = is_in_time & (arrives <= next_break(breaks, step))
    default = np.searchsorted(choices.origin, np.arange(places.size))
    is_allowed[default] |= ~np.logical_or.reduceat(is_allowed, default)
    return is_allowed


def moving_stage(places: Places, moves: Moves, delay: float) -> Stage:
    """The stage in which a unit covers the station where it stands, and stays or tries one of these moves."""
    everywhere, nothing = np.arange(places.size), np.zeros(places.size, dtype=np.int64)
    staying = Moves(everywhere, places.station % places.stations, nothing, nothing + NONE)
    options = np.hstack([staying, moves])
    # A place's default is to stay. Its moves follow in order of destination.
    origin, action, duration, ride = options[:, np.lexsort((options[1], options[2] > 0, options[0]))]
    outcomes = travel(Position(places.station[origin], places.steps_left[origin]), action, duration, delay)
    is_on_network = origin < places.waiting
    next_place, if_delayed = (np.where(is_on_network, places.number(end), origin) for end in outcomes[:2])
    covers = np.where(everywhere < places.stations, everywhere, NONE)
    return Stage(covers, Choices(origin, action, next_place, if_delayed, outcomes.delay, ride))


def starting_stage(places: Places, starts: IntArray) -> Stage:
    """The stage in which a waiting unit goes to one of these stations, which is never delayed."""
    origin = np.concatenate([np.arange(places.waiting), np.full_like(starts, places.waiting), [places.out]])
    next_place = origin.copy()
    next_place[origin == places.waiting] = starts
    action = places.station[next_place] % places.stations
    choices = Choices(
        origin, action, next_place, next_place, np.zeros(len(origin)), np.full_like(origin, NONE)
    )
    return Stage(np.full(places.size, NONE), choices)


def network_stages(stations: int, moves: Sequence[Moves], delay: float) -> tuple[Places, list[Stage]]:
    """The places that these moves need, and a stage for each step's. The same `Moves` give the same stage."""
    distinct = {id(each): each for each in moves}
    max_steps_left = np.zeros(stations, dtype=np.int64)
    for each in distinct.values():
        np.maximum.at(max_steps_left, each.destination, each.duration - 1)
    if (size := (stations + int(max_steps_left.sum())) * len(distinct)) > MAX_TIMETABLE_STATES:
        cause = f"places x steps is {size:,}, above the limit of {MAX_TIMETABLE_STATES:,}; use longer steps"
        raise InputError(cause, ("rides",))
    places = Places.of(max_steps_left)
    stages = {identity: moving_stage(places, each, delay) for identity, each in distinct.items()}
    return places, [stages[id(each)] for each in moves]


def tables_of(game: RailGame) -> UnitTables:
    """The game's tables, which are kept for the last few games."""
    return _compile(id(game), game)


@functools.lru_cache(maxsize=8)
def _compile(identity: int, game: RailGame) -> UnitTables:
    """`identity` spares the cache from comparing equal games, which is slow for a long timetable."""
    places, stages = network_stages(len(game.stations), game.moves, game.delay)
    # Units that differ only in name and effectiveness move alike, and make one class.
    classes = [unit.model_dump_json(exclude={"name", "effectiveness"}) for unit in game.units]
    members = dict(zip(classes, game.units, strict=True))
    _check_duties_fit(game, members.values(), stages)
    duties = {key: duty(game, unit, places, stages) for key, unit in members.items()}
    return UnitTables.of(places, [duties[key] for key in classes])


def _check_duties_fit(game: RailGame, units: Iterable[Unit], stages: Sequence[Stage]) -> None:
    """With a timetable, each distinct duty has its own copy of its shift's choices."""
    shifts = [game.shift(unit) for unit in units if unit.has_duty and game.rides is not None]
    so_far = np.cumsum([0, *(len(stage.choices.origin) for stage in stages)])
    if (size := sum(so_far[last + 1] - so_far[first] for first, last in shifts)) > MAX_TIMETABLE_STATES:
        cause = f"the distinct duties have {size:,} moves, above the limit of {MAX_TIMETABLE_STATES:,}"
        raise InputError(f"{cause}; use longer steps", ("units",))


def next_hops(game: RailGame) -> NDArray[np.int16]:
    """The action that the environment takes in place of each, as (station, action).

    An action for a distant station heads that way. In a game with duties there are no rows, since an action
    that the mask does not show means the default.
    """
    return NO_HOPS if game.has_duties else shortest_paths(game)


def shortest_paths(game: RailGame) -> NDArray[np.int16]:
    """The first station on a shortest path of links, as (station, goal).

    Ties go to the station listed first, and a unit stays if the goal cannot be reached. With a timetable
    there are no rows, since an action names a ride that departs now.
    """
    return _shortest_paths(id(game), game) if game.rides is None else NO_HOPS


@functools.lru_cache(maxsize=8)
def _shortest_paths(identity: int, game: RailGame) -> NDArray[np.int16]:
    size, ends = len(game.stations), game.network.links.T.astype(np.int32)  # Older SciPy needs this type.
    links = sparse.csr_array((np.ones(2 * ends.shape[1]), np.hstack([ends, ends[::-1]])), shape=(size, size))
    hops = csgraph.shortest_path(links, unweighted=True)
    next_hop = np.empty((size, size), dtype=np.int16)
    for station, neighbours in enumerate(np.split(links.indices, links.indptr[1:-1])):
        options = np.append(station, np.sort(neighbours))
        next_hop[station] = options[hops[options].argmin(axis=0)]
    return next_hop
