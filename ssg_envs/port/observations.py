"""The state of a port game, and how a policy is shown it. `PortEnv` describes the features."""

from typing import NamedTuple

import numpy as np

from ssg_envs.core.arrays import BoolArray, FloatArray, IntArray, Observations
from ssg_envs.core.compilation import CompiledLoop
from ssg_envs.core.rules import zero_one_box
from ssg_envs.port.fleet import IDLE, NEVER, Fleet

# A boat's features are some scalars, and then some vectors with an entry per target.
BOAT_SCALARS = 4
BOAT_VECTORS = 4


class State(NamedTuple):
    """A batch of patrols. An order takes effect here as soon as it is given, since nothing can undo it."""

    time: IntArray  # (episode,)
    place: IntArray  # (episode, boat): its position, or its destination if it is travelling.
    free_at: IntArray  # (episode, boat): the tick of its next order; `NEVER` once its patrol is over.
    activity: IntArray  # (episode, boat, target): what it has done there, or `IDLE`.
    finish: IntArray  # (episode, boat, target): the tick at which that activity ends.
    coverage: FloatArray  # (episode, target)
    departures: IntArray  # (episode, boat, tick): the target that it left for, or -1. Pictures use it.


class BoatStatus(NamedTuple):
    """The part of the state that decides which orders are feasible for the observed boats."""

    boats: IntArray  # (observed boat,): their indices.
    time: IntArray  # (episode,)
    free: BoolArray  # (episode, observed boat)
    place: IntArray  # (episode, observed boat)
    acted: BoolArray  # (episode, observed boat, target): whether it has done an activity there.


class PortEncoding:
    """The time, the boats' features and the coverage, each scaled to [0, 1].

    Attributes:
        tables: the first arguments of `write_features`.
    """

    def __init__(self, fleet: Fleet) -> None:
        self._boats = np.arange(len(fleet.time_limit))
        self._time_width = fleet.horizon + 2
        self._boat_width = BOAT_SCALARS + BOAT_VECTORS * fleet.target_count
        self.space = zero_one_box(self._time_width + len(self._boats) * self._boat_width + fleet.target_count)
        self.unit_space = zero_one_box(self._time_width + self._boat_width + len(self._boats))
        window = min(fleet.window, fleet.horizon)
        self.tables = fleet.horizon, window, fleet.time_limit, fleet.to_base, fleet.effectiveness

    def by_unit(self, fleet: Observations) -> Observations:
        """Each boat's part of the fleet's observation, and which boat it is, as (episode, boat, feature)."""
        count, boats, time, own = len(fleet), len(self._boats), self._time_width, self._boat_width
        features = np.zeros((count, boats, *self.unit_space.shape), dtype=np.float32)
        features[:, :, :time] = fleet[:, None, :time]
        features[:, :, time : time + own] = fleet[:, time : time + boats * own].reshape(count, boats, own)
        features[:, self._boats, time + own + self._boats] = 1
        return features

    def decode(self, observations: Observations, boat: int | None) -> BoatStatus:
        """Recover the boats' status from the fleet's observations, or one boat's from its own."""
        boats = self._boats if boat is None else np.array([boat])
        start, end = self._time_width, self._time_width + len(boats) * self._boat_width
        features = observations[:, start:end].reshape(len(observations), len(boats), -1)
        vectors = features[:, :, BOAT_SCALARS:].reshape(len(observations), len(boats), BOAT_VECTORS, -1)
        time = observations[:, : self._time_width - 1].argmax(axis=1)
        return BoatStatus(
            boats, time, features[:, :, 0] > 0, vectors[:, :, 0].argmax(axis=2), vectors[:, :, 1] > 0
        )


@CompiledLoop
def write_features(
    horizon: int,
    window: int,
    time_limit: IntArray,
    to_base: IntArray,
    effectiveness: FloatArray,
    state: State,
    signal: Observations,
    features: Observations,
) -> None:
    """Fill in the fleet's features that are not 0, from left to right."""
    time, place, free_at, activity, finish, coverage, _ = state
    (boats, targets), zero, one = to_base.shape, np.float32(0), np.float32(1)
    for episode in range(len(time)):
        for column in range(signal.shape[1]):
            features[episode, column] = signal[episode, column]
        start, now = signal.shape[1], min(time[episode], horizon)
        features[episode, start + now] = 1
        features[episode, start + horizon + 1] = now / max(1, horizon)
        start += horizon + 2

        for boat in range(boats):
            here, limit = place[episode, boat], time_limit[boat]
            ready, scale = min(free_at[episode, boat], limit), max(limit, 1)
            features[episode, start] = (free_at[episode, boat] == time[episode]) & (time[episode] != NEVER)
            features[episode, start + 1] = max(ready - now, 0) / scale
            features[episode, start + 2] = (limit - ready) / scale
            features[episode, start + 3] = (limit - ready - to_base[boat, here]) / scale
            start += BOAT_SCALARS
            features[episode, start + here] = 1
            for target in range(targets):
                done = activity[episode, boat, target]
                if done != IDLE:
                    ahead = np.float32(finish[episode, boat, target] - now)
                    window_left = min(max(one + ahead / np.float32(window + 1), zero), one)
                    features[episode, start + targets + target] = 1
                    features[episode, start + 2 * targets + target] = effectiveness[done]
                    features[episode, start + 3 * targets + target] = window_left
            start += BOAT_VECTORS * targets

        for target in range(targets):
            features[episode, start + target] = coverage[episode, target]
