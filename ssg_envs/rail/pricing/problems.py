"""A batch of pricing problems as padded arrays, with their exact values."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ssg_envs.core.arrays import FloatArray, IntArray
from ssg_envs.core.payoffs import Payoffs
from ssg_envs.rail.game import RailGame, Ride, Unit
from ssg_envs.rail.model import travel
from ssg_envs.rail.tables import Position

Durations = NDArray[np.int16]


class Problems(NamedTuple):
    """In each problem, one unit of effectiveness 1 starts where it likes and maximises `weights . coverage`.

    Every network is a timetable, in which a link is a ride of one step each way at every step.
    """

    stations: IntArray  # (problem,): how many are real. The rest are padding, as with `steps`.
    steps: IntArray  # (problem,)
    delay: FloatArray  # (problem,)
    durations: Durations  # (problem, departure step, origin, destination): 0 where there is no ride.
    weights: FloatArray  # (problem, step, station): 0 in the padding.

    def take(self, rows: IntArray) -> "Problems":
        fields: tuple[NDArray[Any], ...] = self
        return Problems(*(field[rows] for field in fields))

    def values(self) -> FloatArray:
        """The most that a unit can expect from standing at a station onward, as (problem, step + 1, station).

        It is found by backward induction.
        """
        count, steps, stations = self.weights.shape
        values, by_step = np.zeros((count, steps + 1, stations)), self.durations.swapaxes(0, 1)
        departs, problem, origin, destination = rides = np.unravel_index(
            np.flatnonzero(by_step > 0), by_step.shape
        )
        ends = travel(
            Position(origin, np.zeros_like(origin)), destination, by_step[rides], self.delay[problem]
        )
        on_time, delayed = (flat_index(values, problem, departs + 1, end) for end in ends[:2])
        first_ride, origins = np.searchsorted(departs, np.arange(steps + 1)), problem * stations + origin
        for step in range(steps - 1, -1, -1):
            own = slice(first_ride[step], first_ride[step + 1])
            best = values[:, step + 1].flatten()  # The value of staying, until a ride beats it.
            np.maximum.at(
                best, origins[own], expected_value(values, on_time[own], delayed[own], ends.delay[own])
            )
            values[:, step] = self.weights[:, step] + best.reshape(count, stations)
        return values

    def as_game(self, row: int) -> tuple[RailGame, FloatArray]:
        """One problem as a rail game whose payoffs are all 0, and its weights as (station, step)."""
        names, durations = [f"s{number + 1}" for number in range(self.stations[row])], self.durations[row]
        weights = self.weights[row, : self.steps[row], : len(names)].T.copy()
        game = RailGame(
            stations=tuple(names),
            links=tuple((names[a], names[b]) for a, b in np.argwhere(durations.any(axis=0)).tolist()),
            rides=rides_of(durations, names),
            steps=int(self.steps[row]),
            delay=float(self.delay[row]),
            units=(Unit(name="u1", effectiveness=1),),
            payoffs=Payoffs(**dict.fromkeys(Payoffs.model_fields, np.zeros_like(weights))),
        )
        return game, weights


def flat_index(values: FloatArray, problem: IntArray, step: IntArray, position: Position) -> IntArray:
    """Where `Problems.values` holds the value of each position at a step, which is that of its arrival."""
    _, steps, stations = values.shape
    return (problem * steps + step + position.steps_left) * stations + position.station


def expected_value(values: FloatArray, on_time: IntArray, delayed: IntArray, delay: FloatArray) -> FloatArray:
    """The mean value of each move, given the `flat_index` of its two outcomes."""
    value = values.take(on_time)
    return value + delay * (values.take(delayed) - value)


def durations_of(game: RailGame) -> Durations:
    """A game's rides, or its links as rides, as (departure step, origin, destination)."""
    durations = np.zeros((game.steps, len(game.stations), len(game.stations)), dtype=np.int16)
    for step, moves in enumerate(game.moves[:-1]):
        durations[step, moves.origin, moves.destination] = moves.duration
    return durations


def rides_of(durations: Durations, names: Sequence[str]) -> tuple[Ride, ...]:
    """The timetable that `durations_of` would turn into these durations."""
    return tuple(
        Ride(origin=names[a], destination=names[b], departs=step, arrives=step + int(durations[step, a, b]))
        for step, a, b in np.argwhere(durations).tolist()
    )
