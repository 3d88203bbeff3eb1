"""The definition of a rail game: its network, timetable, units, events and payoffs, and their checks."""

import datetime
from functools import cached_property
from typing import Annotated, Any, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import (
    Field,
    PlainSerializer,
    PlainValidator,
    SerializerFunctionWrapHandler,
    model_serializer,
    model_validator,
)

from ssg_envs.core.arrays import FloatArray, IntArray
from ssg_envs.core.errors import InputError, check_distinct, located, look_up, unknown
from ssg_envs.core.game import CoverageGame, counted
from ssg_envs.core.records import Count, Flag, Name, Probability, Record, Whole, as_array
from ssg_envs.rail.moves import NO_MOVES, Moves, soonest_arrivals
from ssg_envs.rail.tables import NONE

MAX_STATIONS = 5000
MAX_STEPS = 2000
MAX_UNITS = 1000
MAX_RIDES = 1_000_000
MAX_SIZE = 5_000_000  # Stations x steps x units.

WALK = "walk"  # The `route` of a ride that is made on foot.


def check_size(stations: int, steps: int, units: int, levels: int = 1) -> None:
    """Refuse a game whose tables would be too large.

    Without teamwork, the solvers repeat their tables for each of the `levels` of effectiveness.
    """
    if (size := stations * steps * units * levels) > MAX_SIZE:
        what = "stations x steps x units" + (" x levels of effectiveness" if levels > 1 else "")
        raise InputError(f"{what} is {size:,}, above the limit of {MAX_SIZE:,}")


class Unit(Record):
    """One of the defender's patrol units.

    Args:
        name: distinct among the game's units.
        effectiveness: the probability that it stops an attack at the station where it is.
        start: its depot, the station where it must start. By default it chooses where to start.
        shift: its first and last step, inclusive. By default it works at every step.
        end: the station where it must plan to be at its last step. If late, it takes a fastest way there.
        breaks: the steps of its shift at which it rests at a station, and covers nothing.

    Example:
        >>> Unit(name="dog team", effectiveness=0.8, shift=(0, 7), breaks=[4], end="Central").has_duty
        True
    """

    name: Name
    effectiveness: Probability
    start: Name | None = None
    shift: tuple[Whole, Whole] | None = None
    end: Name | None = None
    breaks: tuple[Whole, ...] = ()

    @model_serializer(mode="wrap")
    def _without_empty_breaks(self, serialise: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return {key: value for key, value in serialise(self).items() if key != "breaks" or value}

    @property
    def has_duty(self) -> bool:
        """Whether it has a `shift`, an `end` or `breaks`."""
        return bool(self.shift or self.end or self.breaks)


def _one_or_each(value: object) -> float | tuple[float, ...]:
    """Accept one probability, or a list of them."""
    array = as_array(value)
    if array.ndim > 1:
        raise InputError("must be a number, or a list with one number for each move")
    for position, entry in np.ndenumerate(array):
        if not 0 <= entry <= 1:
            limit = "greater than or equal to 0" if entry < 0 else "less than or equal to 1"
            raise InputError(f"must be {limit}, not {entry:g}", position)
    return tuple(array.tolist()) if array.ndim else float(array)


class Event(Record):
    """A random incident that calls one unit out of the patrol for the rest of the episode.

    Every unit observes that an event has begun, and at which step. The attacker does not.

    Args:
        name: distinct among the game's events.
        probability: that it begins on each move from one step to the next, if it has not yet begun.
            A list gives one probability for each of the `steps - 1` moves.
        responder: the name of the unit that it calls out.

    Example:
        >>> Event(name="bomb threat", probability=0.05, responder="dog team").responder
        'dog team'
    """

    name: Name
    probability: Annotated[
        float | tuple[float, ...], PlainValidator(_one_or_each), PlainSerializer(lambda value: value)
    ]
    responder: Name


_FILE_KEYS = {"origin": "from", "destination": "to"}  # `from` cannot be a name in Python.
_FIELD_NAMES = {key: name for name, key in _FILE_KEYS.items()}


class Ride(Record):
    """A one-way journey in a timetable, which a unit at `origin` may try at step `departs`.

    If it is not delayed, the unit covers nothing and decides nothing until step `arrives`.

    Args:
        origin: the station where it begins. In a file, the key is `from`.
        destination: the station where it ends. In a file, the key is `to`.
        departs: the last step that the unit spends at `origin`.
        arrives: the first step that the unit spends at `destination`.
        route: the line's name. This and the next three only label the ride in rosters.
        towards: the train's direction.
        boards: when the train leaves `origin`, such as "07:08".
        alights: when the train reaches `destination`.

    Example:
        >>> Ride(origin="Ash", destination="Cedar", departs=3, arrives=5).to_data()
        {'from': 'Ash', 'to': 'Cedar', 'departs': 3, 'arrives': 5}
    """

    origin: Name
    destination: Name
    departs: Whole
    arrives: Whole
    route: str | None = None
    towards: str | None = None
    boards: str | None = None
    alights: str | None = None

    def __init__(self, /, **fields: Any) -> None:
        named = {_FIELD_NAMES.get(key, key): value for key, value in fields.items()}
        if len(named) < len(fields):
            raise InputError('names a station twice: "from" is the origin, and "to" the destination')
        for key in named.keys() - Ride.model_fields.keys():
            raise unknown("key", key, [_FILE_KEYS.get(name, name) for name in Ride.model_fields])
        try:
            super().__init__(**named)
        except InputError as error:
            place = tuple(_FILE_KEYS.get(str(part), part) for part in error.place)
            raise InputError(error.cause, place) from None

    @model_serializer(mode="wrap")
    def _with_file_keys(self, serialise: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return {_FILE_KEYS.get(name, name): value for name, value in serialise(self).items()}


class RailMap(NamedTuple):
    """A game's stations and links, by number."""

    number: dict[str, int]  # Each station's number, by name.
    links: IntArray  # (link, 2): the ends of each distinct link, the lower first.


class RailGame(CoverageGame):
    """A security game in which the defender's units patrol a rail network for a number of steps.

    A target is a station at a step. The attacker picks one in advance, knowing the defender's mixed strategy.
    Each unit observes its own station, the step and the events, but not the other units.

    Args:
        stations: distinct names.
        links: undirected pairs of stations. Riding a link takes one step.
        rides: a timetable. If it is given, units move by its rides alone, and `links` only draw the map. An
            empty timetable means that no train runs.
        steps: how many steps a patrol lasts.
        delay: the probability that a unit that tries a link or a ride remains where it was.
        units: the defender's units.
        payoffs: four arrays, each (station, step).
        events: the incidents that can call units out.
        teamwork: if true, the units at a station stop an attack with probability
            `1 - prod(1 - effectiveness)`. If false, only the most effective of them counts.
        start_time: the time of day at step 0, such as "07:00". It only labels rosters and pictures.
        step_minutes: the length of a step, for the same labels.
        service_date: the day whose trains the rides are, such as "2025-01-31". It is also only a label.
        service_dates: every date on which the trains of all the rides run, taken at step 0. A dated roster
            refuses any other.
        name: an optional title.
        positions: each station's (x, y), for pictures.

    Raises:
        InputError: if a field is invalid, naming the field and the cause.

    Example:
        >>> from ssg_envs import Payoffs
        >>> game = RailGame(
        ...     stations=["North", "South"],
        ...     links=[("North", "South")],
        ...     steps=2,
        ...     delay=0.1,
        ...     units=[Unit(name="police", effectiveness=0.8)],
        ...     payoffs=Payoffs(
        ...         defender_covered=[[0, 0], [0, 0]],
        ...         defender_uncovered=[[-5, -5], [-2, -8]],
        ...         attacker_covered=[[0, 0], [0, 0]],
        ...         attacker_uncovered=[[5, 5], [2, 8]],
        ...     ),
        ... )
        >>> game.describe()
        '2 stations, 1 link, 2 steps, 1 unit, 0 events'
    """

    kind: ClassVar[str] = "rail"

    stations: Annotated[tuple[Name, ...], Field(min_length=1, max_length=MAX_STATIONS)]
    links: tuple[tuple[Name, Name], ...]
    steps: Annotated[Count, Field(le=MAX_STEPS)]
    delay: Probability
    units: Annotated[tuple[Unit, ...], Field(min_length=1, max_length=MAX_UNITS)]
    events: tuple[Event, ...] = ()
    teamwork: Flag = True
    start_time: Annotated[str, Field(pattern=r"^\d\d?:[0-5]\d$")] | None = None
    step_minutes: Count | None = None
    service_date: datetime.date | None = None
    service_dates: tuple[datetime.date, ...] | None = None
    rides: Annotated[tuple[Ride, ...], Field(max_length=MAX_RIDES)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        levels = 1 if self.teamwork else len({unit.effectiveness for unit in self.units})
        check_size(len(self.stations), self.steps, len(self.units), levels)
        if (size := len(self.events) * self.steps) > MAX_SIZE:
            raise InputError(f"events x steps is {size:,}, above the limit of {MAX_SIZE:,}")
        check_distinct(self.stations, "stations")
        check_distinct((unit.name for unit in self.units), "units")
        check_distinct((event.name for event in self.events), "events")
        stations = dict.fromkeys(self.stations)
        for position, link in enumerate(self.links):
            for end, station in enumerate(link):
                look_up("station", station, stations, ("links", position, end))
            if link[0] == link[1]:
                raise InputError(f'links "{link[0]}" to itself; a unit can always stay', ("links", position))
        units = {unit.name: unit for unit in self.units}
        for position, event in enumerate(self.events):
            look_up("unit", event.responder, units, ("events", position, "responder"))
            if isinstance(event.probability, tuple) and len(event.probability) != self.steps - 1:
                raise InputError(
                    f"must be a number, or a list of {self.steps - 1}, one for each move from a step to the "
                    f"next, not of {len(event.probability)}",
                    ("events", position, "probability"),
                )
        self._check_rides(stations)
        for position, unit in enumerate(self.units):
            with located("units", position):
                self._check_duty(unit)
        self._check_positions("station", stations)
        self.payoffs.check_shape((len(self.stations), self.steps), "[station][step]")
        self.payoffs.check_coverage_protects()
        return self

    def _check_rides(self, stations: dict[str, None]) -> None:
        seen: dict[tuple[str, str, int], int] = {}
        for position, ride in enumerate(self.rides or ()):
            place = ("rides", position)
            look_up("station", ride.origin, stations, (*place, "from"))
            look_up("station", ride.destination, stations, (*place, "to"))
            if ride.origin == ride.destination:
                raise InputError(f'leads from "{ride.origin}" to itself; a unit can always stay', place)
            if not ride.departs < ride.arrives < self.steps:
                raise InputError(
                    f"must be after departs, {ride.departs}, and before steps, {self.steps}, "
                    f"not {ride.arrives}",
                    (*place, "arrives"),
                )
            if (first := seen.setdefault((ride.origin, ride.destination, ride.departs), position)) < position:
                raise InputError(
                    f'is a second ride from "{ride.origin}" to "{ride.destination}" at step {ride.departs}, '
                    f"after rides[{first}]; keep the first to arrive",
                    place,
                )

    def _check_duty(self, unit: Unit) -> None:
        for key, station in (("start", unit.start), ("end", unit.end)):
            if station is not None:
                look_up("station", station, self.network.number, (key,))
        first, last = self.shift(unit)
        if not first <= last < self.steps:
            cause = f"must be [first, last], with first <= last <= {self.steps - 1}, not [{first}, {last}]"
            raise InputError(cause, ("shift",))
        for position, step in enumerate(unit.breaks):
            if not first <= step <= last:
                shift = f"from {self._when(first)} to {self._when(last)}"
                raise InputError(f"{self._when(step)} is outside the shift, {shift}", ("breaks", position))
        if unit.start is None or unit.end in (None, unit.start):
            return
        if (soonest := self.soonest(unit)[first, self.network.number[unit.start]]) > last:
            cause = f'from "{unit.start}" at {self._when(first)}, the unit cannot reach "{unit.end}"'
            cause += f" by {self._when(last)}" + (" and keep its breaks" if unit.breaks else "")
            why = f"the soonest is {self._when(int(soonest))}" if soonest < np.inf else "nothing leads there"
            raise InputError(f"{cause}: {why}", ("start",))

    def _when(self, step: int) -> str:
        return f"step {step}" + (f" ({self.clock(step)})" if self.step_minutes else "")

    @property
    def has_duties(self) -> bool:
        """Whether any unit has a `shift`, an `end` or `breaks`."""
        return any(unit.has_duty for unit in self.units)

    def shift(self, unit: Unit) -> tuple[int, int]:
        """A unit's first and last step."""
        return unit.shift or (0, self.steps - 1)

    def soonest(self, unit: Unit) -> FloatArray:
        """The first step at which a unit can stand at its `end`, from each (step, station).

        No move fails, and the unit keeps its breaks but not its shift. With no `end`, it is the step itself.
        """
        if unit.end is None:
            return np.arange(self.steps + 1.0)[:, None].repeat(len(self.stations), axis=1)
        return soonest_arrivals(self.moves, len(self.stations), self.network.number[unit.end], unit.breaks)

    @cached_property
    def moves(self) -> list[Moves]:
        """The moves that depart at each step: a timetable's rides, or else the links."""
        if self.rides is None:
            origin, destination = np.vstack([self.network.links, self.network.links[:, ::-1]]).T
            return [Moves(origin, destination, np.ones_like(origin), np.full_like(origin, NONE))] * self.steps
        number = self.network.number
        by_step: list[list[tuple[int, ...]]] = [[] for _ in range(self.steps)]
        for position, ride in enumerate(self.rides):
            duration = ride.arrives - ride.departs
            by_step[ride.departs].append((number[ride.origin], number[ride.destination], duration, position))
        return [Moves(*np.array(rides).T) if rides else NO_MOVES for rides in by_step]

    @cached_property
    def event_probabilities(self) -> FloatArray:
        """The probability that an event begins on the move to each step, as (step, event). Step 0 has 0."""
        probabilities = np.zeros((self.steps, len(self.events)))
        for number, event in enumerate(self.events):
            probabilities[1:, number] = event.probability
        return probabilities

    @cached_property
    def network(self) -> RailMap:
        """The stations and links, by number."""
        number = {station: number for number, station in enumerate(self.stations)}
        ends = np.array([(number[a], number[b]) for a, b in self.links], dtype=np.int64).reshape(-1, 2)
        return RailMap(number, np.unique(np.sort(ends, axis=1), axis=0))

    def target(self, index: int) -> dict[str, str | int]:
        """The station and step of a flat index into the payoffs."""
        station, step = divmod(index, self.steps)
        return {"station": self.stations[station], "step": step}

    def clock(self, step: int) -> str | None:
        """The time of day at a step, such as "07:15". None if the game has no `step_minutes`."""
        if self.step_minutes is None:
            return None
        hours, minutes = map(int, (self.start_time or "00:00").split(":"))
        return "{:02d}:{:02d}".format(*divmod((60 * hours + minutes + step * self.step_minutes) % 1440, 60))

    def describe(self) -> str:
        sizes = {
            "station": len(self.stations),
            "link": len(self.network.links),
            **({} if self.rides is None else {"ride": len(self.rides)}),
            "step": self.steps,
            "unit": len(self.units),
            "event": len(self.events),
        }
        day = [f"trains of {self.service_date:%A} {self.service_date}"] if self.service_date else []
        return ", ".join([counted(count, noun) for noun, count in sizes.items()] + day)
