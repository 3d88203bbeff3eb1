"""The tables of each unit's choices, which `model` fills and everything else reads.

A *turn* is one action of an episode. Turn 0 comes before the patrol and leads to step 0, and turn `t` is
taken at step `t - 1`. So there are `steps + 1` turns, of which the last is never played.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ssg_envs.core.arrays import BoolArray, FloatArray, IntArray
from ssg_envs.core.compilation import CompiledLoop, unsigned

NONE = -1  # Stands for no station, or no ride.
NO_HOPS = np.empty((0, 0), dtype=np.int16)  # As `next_hop`, it leaves every action as it is.


class Position(NamedTuple):
    """Where units are: each stands at `station` once `steps_left` more steps have passed."""

    station: IntArray
    steps_left: IntArray


class Places(NamedTuple):
    """Every `Position` that a unit can have, by number. Both arrays are (place,).

    The stations come first, then the places on board a train, then `waiting` and `out`. The last two are off
    the network, and have the number of stations as their station.
    """

    station: IntArray
    steps_left: IntArray

    @classmethod
    def of(cls, max_steps_left: IntArray) -> "Places":
        """The places of a network, given the most steps that a unit can have left to each station."""
        stations = np.arange(len(max_steps_left))
        riding_to = np.repeat(stations, max_steps_left)
        steps_left = 1 + np.arange(len(riding_to)) - np.searchsorted(riding_to, riding_to)
        station = np.concatenate([stations, riding_to, [len(stations)] * 2])
        return cls(station, np.pad(steps_left, (len(stations), 2)))

    @property
    def size(self) -> int:
        return len(self.station)

    @property
    def stations(self) -> int:
        return int(self.station[-1])

    @property
    def waiting(self) -> int:
        """The place of a unit that has not started."""
        return self.size - 2

    @property
    def out(self) -> int:
        """The place of a unit that an event has called out."""
        return self.size - 1

    def number(self, position: Position) -> IntArray:
        """The place of each position. Off the network, that is `waiting`."""
        station, steps_left = position
        first = self.stations + np.searchsorted(self.station[self.stations :], station)
        is_standing = (steps_left == 0) & (station < self.stations)
        return np.where(is_standing, station, first + np.maximum(steps_left - 1, 0))


class Choices(NamedTuple):
    """What a unit can do, as arrays over the choices, which are sorted by `origin`."""

    origin: IntArray  # The place where the choice is open.
    action: IntArray  # The station that names it, in the environment.
    next_place: IntArray  # Where it leads at the next turn, if it succeeds.
    if_delayed: IntArray  # Where it leads if it fails.
    delay: FloatArray  # The probability that it fails.
    ride: IntArray  # Its position in the game's `rides`, or `NONE`.

    def take(self, which: slice | IntArray | BoolArray) -> "Choices":
        """Some of the choices."""
        fields: tuple[NDArray[Any], ...] = self
        return Choices(*(field[which] for field in fields))


class Stage(NamedTuple):
    """One turn of one unit. Every place has a choice, and its first is the default."""

    covers: IntArray  # (place,): the station that a unit there covers, or `NONE`.
    choices: Choices


class UnitTables(NamedTuple):
    """Every unit's stages, joined into arrays that compiled code can read. Units and turns share stages.

    Attributes:
        stage: (unit, turn).
        covers: (stage, place), as in `Stage`.
        first_choice: (stage, place + 1). A place has the choices from its entry up to the next place's.
        choices: those of all stages.
        rank: (choice,), its number among its place's choices. The default has rank 0.
        unit_class: (unit,), the first unit that has the same stages.
    """

    places: Places
    stage: IntArray
    covers: IntArray
    first_choice: IntArray
    choices: Choices
    rank: IntArray
    unit_class: IntArray

    @classmethod
    def of(cls, places: Places, duties: Sequence[Sequence[Stage]]) -> "UnitTables":
        """Join the stages, given by unit and then by turn. Those that are one object are stored once."""
        stages = {id(stage): stage for duty in duties for stage in duty}
        numbers = {identity: number for number, identity in enumerate(stages)}
        stage = np.array([[numbers[id(stage)] for stage in duty] for duty in duties])
        covers, by_stage = zip(*stages.values(), strict=True)
        counts = np.array([np.bincount(choices.origin, minlength=places.size) for choices in by_stage])
        ends = counts.cumsum().reshape(counts.shape)
        first_choice = np.column_stack([ends - counts, ends[:, -1]])
        rank = np.arange(ends[-1, -1]) - np.repeat(ends - counts, counts.ravel())
        first_with: dict[bytes, int] = {}
        unit_class = np.array([first_with.setdefault(row.tobytes(), unit) for unit, row in enumerate(stage)])
        choices = Choices(*map(np.concatenate, zip(*by_stage, strict=True)))
        return cls(places, stage, np.array(covers), first_choice, choices, rank, unit_class)

    @property
    def classes(self) -> list[int]:
        """The first unit of each class."""
        return sorted(set(self.unit_class.tolist()))

    @property
    def choices_per_step(self) -> int:
        """The most choices on the network that any unit has at an average step, rounded up."""
        counts = self.first_choice[:, self.places.waiting] - self.first_choice[:, 0]
        return int(np.ceil(counts[self.stage[:, 1:]].mean(axis=1).max()))

    def choices_at(self, unit: int, turn: int) -> slice:
        """A unit's choices at one turn, from all places."""
        first_choice = self.first_choice[self.stage[unit, turn]]
        return slice(first_choice[0], first_choice[-1])

    def list_choices(self, unit: int, turns: IntArray) -> tuple[IntArray, IntArray]:
        """A unit's choices at several turns, as flat arrays: the index into `turns`, and the choice."""
        stages = self.stage[unit, turns]
        first = self.first_choice[stages, 0]
        counts = self.first_choice[stages, -1] - first
        index = np.repeat(np.arange(len(turns)), counts)
        return index, np.arange(len(index)) + (first + counts - counts.cumsum())[index]

    def choose(
        self, stage: IntArray, place: IntArray, action: IntArray, next_hop: NDArray[np.int16] = NO_HOPS
    ) -> IntArray:
        """The choice that each action stands for, as in `choice_for`. The arguments broadcast together."""
        stage, place, action = np.broadcast_arrays(stage, place, action)
        chosen = np.empty(stage.shape, dtype=np.int64)
        states = (np.array(each, dtype=np.int64).ravel() for each in (stage, place, action))
        _choose_each(self.first_choice, self.choices.action, next_hop, *states, chosen.ravel())
        return chosen

    def by_station(self, stage: int | IntArray, by_place: FloatArray | BoolArray) -> FloatArray:
        """Add up (row, place) into (row, station) by what each place covers, in one stage or each row's."""
        covers = np.broadcast_to(self.covers[stage], by_place.shape)
        row, place = np.nonzero(covers != NONE)
        totals = np.zeros((len(by_place), self.places.stations))
        np.add.at(totals, (row, covers[row, place]), 1.0 * by_place[row, place])
        return totals

    def reachable(self, unit: int) -> BoolArray:
        """Where some policy can bring a unit, as (turn, place)."""
        reachable = np.zeros((self.stage.shape[1], self.places.size), dtype=bool)
        reachable[0, self.places.waiting] = True
        for turn in range(len(reachable) - 1):
            origin, _, next_place, if_delayed, delay, _ = self.choices.take(self.choices_at(unit, turn))
            is_open = reachable[turn, origin]
            reachable[turn + 1, next_place[is_open]] = True
            reachable[turn + 1, if_delayed[is_open & (delay > 0)]] = True
        return reachable

    def can_cover(self) -> list[FloatArray]:
        """For each unit, 1 where some policy can have it cover a station, or else 0, as (turn, station)."""
        by_class = {
            unit: np.minimum(self.by_station(self.stage[unit], self.reachable(unit)), 1)
            for unit in self.classes
        }
        return [by_class[first] for first in self.unit_class]

    def arrivals(self, unit: int) -> IntArray:
        """For each (turn, place), the flat index of the one where a unit next covers or chooses anything.

        That is the same one, unless the unit is only being carried along, as on board a train.
        """
        arrivals = np.arange(self.stage.shape[1] * self.places.size).reshape(-1, self.places.size)
        first_choice = self.first_choice[self.stage[unit]]
        default = first_choice[:, :-1]
        is_carried = (np.diff(first_choice) == 1) & (self.choices.delay[default] == 0)
        is_carried &= self.covers[self.stage[unit]] == NONE
        for turn in reversed(range(len(arrivals) - 1)):
            carried = is_carried[turn]
            arrivals[turn, carried] = arrivals[turn + 1, self.choices.next_place[default[turn, carried]]]
        return arrivals


@CompiledLoop
def choice_for(
    first_choice: IntArray, named: IntArray, next_hop: NDArray[np.int16], stage: int, place: int, action: int
) -> int:
    """The choice that an action names, or else the place's default.

    Args:
        named: each choice's action.
        next_hop: (place, action), the action to take instead, at the places that it has a row for.
    """
    if place < len(next_hop):
        action = next_hop[place, action]
    for choice in range(first_choice[stage, place], first_choice[stage, place + 1]):
        if named[unsigned(choice)] == action:
            return choice
    return first_choice[stage, place]


@CompiledLoop
def _choose_each(
    first_choice: IntArray,
    named: IntArray,
    next_hop: NDArray[np.int16],
    stage: IntArray,
    place: IntArray,
    action: IntArray,
    chosen: IntArray,
) -> None:
    for row in range(len(chosen)):
        chosen[row] = choice_for(first_choice, named, next_hop, stage[row], place[row], action[row])
