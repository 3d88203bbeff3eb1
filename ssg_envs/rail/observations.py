"""How the state of a rail game is shown to a policy. `RailEnv` describes the features."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from gymnasium import spaces

from ssg_envs.core.arrays import IntArray, Observations
from ssg_envs.core.compilation import CompiledLoop, unsigned
from ssg_envs.core.compiled_rules import Loop
from ssg_envs.core.episodes import ONE_HOT
from ssg_envs.core.rules import zero_one_box
from ssg_envs.rail.game import RailGame
from ssg_envs.rail.model import tables_of
from ssg_envs.rail.tables import Position


class RailObservation(NamedTuple):
    """A batch of observations, decoded into whole numbers."""

    step: IntArray  # (episode,)
    place: IntArray  # (episode, observed unit). One that has been called out looks as if it were waiting.
    onset: IntArray  # (episode, event)


class Encoding(ABC):
    """One form of observation. The methods take the fields of a `RailState`.

    Attributes:
        space, unit_space: those of the team's observation, and of one unit's.
    """

    space: spaces.Box
    unit_space: spaces.Box

    @abstractmethod
    def loop(self, step: IntArray, place: IntArray, onset: IntArray) -> Loop:
        """Writes the team's observation."""

    @abstractmethod
    def decode(self, observations: Observations, units: int) -> RailObservation:
        """From the team's observations (given the number of units) or from one unit's (given 1)."""

    @abstractmethod
    def _name_units(self, features: Observations) -> None:
        """End each row of (episode, unit, feature) with which unit it is."""

    def encode_units(self, step: IntArray, place: IntArray, onset: IntArray) -> Observations:
        """As (episode, unit, feature). A unit sees what a team of one would, and then which unit it is."""
        count, units = place.shape
        features = np.zeros((count, units, *self.unit_space.shape), dtype=np.float32)
        write = self.loop(step.repeat(units), place.reshape(-1, 1), onset.repeat(units, axis=0))
        write(np.empty((count * units, 0), dtype=np.float32), features.reshape(-1, features.shape[2]))
        self._name_units(features)
        return features


class OneHotEncoding(Encoding):
    """The step and each station as one-hots, for a network that knows nothing of the game."""

    def __init__(self, game: RailGame) -> None:
        self._places, stations, units = tables_of(game).places, len(game.stations), len(game.units)
        self._steps, self._shared_size = game.steps, game.steps + 1 + 2 * len(game.events)
        shown_as = (1 / (1 + self._places.steps_left)).astype(np.float32)
        self._tables = game.steps, stations, self._places.station[: self._places.waiting], shown_as
        self.space = zero_one_box(self._shared_size + units * stations)
        self.unit_space = zero_one_box(self._shared_size + stations + units)

    def loop(self, step: IntArray, place: IntArray, onset: IntArray) -> Loop:
        return partial(_write_one_hots, *self._tables, step, place, onset)

    def decode(self, observations: Observations, units: int) -> RailObservation:
        steps, stations = self._steps, self._places.stations
        one_hots = observations[:, self._shared_size : self._shared_size + units * stations]
        one_hots = one_hots.reshape(len(observations), units, stations)
        shown_as = one_hots.max(axis=2)
        station = np.where(shown_as > 0, one_hots.argmax(axis=2), stations)
        steps_left = np.rint(1 / np.where(shown_as > 0, shown_as, 1)).astype(np.int64) - 1
        return RailObservation(
            step=observations[:, : steps + 1].argmax(axis=1),
            place=self._places.number(Position(station, steps_left)),
            onset=np.rint(observations[:, steps + 2 : self._shared_size : 2] * steps).astype(np.int64),
        )

    def _name_units(self, features: Observations) -> None:
        unit = np.arange(features.shape[1])
        features[:, unit, unit - len(unit)] = 1


class IndexEncoding(Encoding):
    """The same facts as whole numbers, whose count does not grow with the network."""

    def __init__(self, game: RailGame) -> None:
        self._places, stations, units = tables_of(game).places, len(game.stations), len(game.units)
        self._shared_size = 1 + len(game.events)
        shared = [game.steps] * self._shared_size
        self.space = _box_up_to([*shared, *[stations] * units, *[game.steps] * units])
        self.unit_space = _box_up_to([*shared, stations, game.steps, units])

    def loop(self, step: IntArray, place: IntArray, onset: IntArray) -> Loop:
        return partial(_write_indices, *self._places, step, place, onset)

    def decode(self, observations: Observations, units: int) -> RailObservation:
        whole = observations[:, : self._shared_size + 2 * units].astype(np.int64)
        step, onset, station, steps_left = np.hsplit(whole, [1, self._shared_size, self._shared_size + units])
        return RailObservation(step[:, 0], self._places.number(Position(station, steps_left)), onset)

    def _name_units(self, features: Observations) -> None:
        features[:, :, -1] = np.arange(features.shape[1])


ENCODINGS: dict[str, Callable[[RailGame], Encoding]] = {ONE_HOT: OneHotEncoding, "indices": IndexEncoding}


def _box_up_to(highest: list[int]) -> spaces.Box:
    return spaces.Box(np.float32(0), np.array(highest, dtype=np.float32))


@CompiledLoop
def _write_one_hots(
    steps: int,
    stations: int,
    station_of: IntArray,
    shown_as: Observations,
    step: IntArray,
    place: IntArray,
    onset: IntArray,
    signal: Observations,
    features: Observations,
) -> None:
    """Fill in the features that are not 0, from left to right."""
    for episode in range(len(step)):
        for column in range(signal.shape[1]):
            features[episode, column] = signal[episode, column]
        start = signal.shape[1]
        features[episode, unsigned(start + step[episode])] = 1
        start += steps + 1
        for event in range(onset.shape[1]):
            features[episode, start] = onset[episode, event] > 0
            features[episode, start + 1] = onset[episode, event] / steps
            start += 2
        for unit in range(place.shape[1]):
            here = unsigned(place[episode, unit])
            if here < len(station_of):
                features[episode, unsigned(start + station_of[here])] = shown_as[here]
            start += stations


@CompiledLoop
def _write_indices(
    station_of: IntArray,
    steps_left: IntArray,
    step: IntArray,
    place: IntArray,
    onset: IntArray,
    signal: Observations,
    features: Observations,
) -> None:
    start, events, units = signal.shape[1], onset.shape[1], place.shape[1]
    for episode in range(len(step)):
        for column in range(start):
            features[episode, column] = signal[episode, column]
        features[episode, start] = step[episode]
        for event in range(events):
            features[episode, start + 1 + event] = onset[episode, event]
        for unit in range(units):
            here, column = place[episode, unit], start + 1 + events + unit
            features[episode, unsigned(column)] = station_of[unsigned(here)]
            if steps_left[unsigned(here)]:
                features[episode, unsigned(column + units)] = steps_left[unsigned(here)]
