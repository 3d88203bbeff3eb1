"""The transitions, observations and action masks of a batch of pricing problems.

Each episode has its own network, whose tables would be used only once. So these rules call `travel`, the
function that fills the tables, for just the moves that are made.
"""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from ssg_envs.core.arrays import BoolArray, FloatArray, IntArray, Observations
from ssg_envs.rail.model import Outcomes, travel
from ssg_envs.rail.pricing.generator import Distribution
from ssg_envs.rail.pricing.problems import Durations, Problems, expected_value, flat_index
from ssg_envs.rail.tables import Position


class PricingState(NamedTuple):
    """The states of a batch of episodes. The first fields are those of `Problems`."""

    stations: IntArray
    steps: IntArray
    delay: FloatArray
    durations: Durations
    weights: FloatArray
    values: FloatArray  # From `Problems.values`.
    optimal_value: FloatArray  # (episode,)
    step: IntArray  # (episode,): the step that the next action reaches.
    station: IntArray  # (episode,): where the unit stands or rides to.
    steps_left: IntArray  # (episode,): on board.
    coverage: BoolArray  # (episode, step, station)
    regret: FloatArray  # (episode,): the expected value that the actions so far have given up.

    @property
    def problems(self) -> Problems:
        return Problems(self.stations, self.steps, self.delay, self.durations, self.weights)


class PricingObservation(NamedTuple):
    """The parts of an observation, in order, which `RailOracleEnv` describes."""

    delay: Observations
    steps: Observations
    stations: Observations
    position: Observations
    weights: Observations
    rides: Observations


class PricingRules:
    """`Rules` whose `init` draws a problem for each episode."""

    game: Any = None

    def __init__(self, distribution: Distribution) -> None:
        self.distribution = distribution
        steps, stations = distribution.padded_size
        self._shapes = (), (steps,), (stations,), (stations,), (steps, stations), (steps, stations, stations)
        self._ends = list(itertools.accumulate(map(math.prod, self._shapes)))
        self.observation_space: spaces.Box = spaces.Box(-1.0, 1.0, (self._ends[-1],), np.float32)
        self.action_space: spaces.Space[Any] = spaces.Discrete(stations)

    def init(self, count: int, rng: np.random.Generator) -> PricingState:
        return self.init_with(self.distribution.draw(count, rng))

    def init_with(self, problems: Problems) -> PricingState:
        """The initial states of these problems."""
        values, zeros = problems.values(), np.zeros_like(problems.steps)
        return PricingState(
            *problems,
            values=values,
            optimal_value=values[:, 0].max(axis=1, where=_is_station(problems), initial=-np.inf),
            step=zeros,
            station=zeros,
            steps_left=zeros,
            coverage=np.zeros(problems.weights.shape, dtype=bool),
            regret=np.zeros(len(values)),
        )

    def step(
        self, state: PricingState, actions: IntArray, rng: np.random.Generator
    ) -> tuple[PricingState, FloatArray]:
        row, now, starts = np.arange(len(actions)), state.step, state.step == 0
        actions = np.where(starts, actions % state.stations, actions)
        at = Position(np.where(starts, actions, state.station), state.steps_left)
        outcomes = travel(at, actions, self._rides_now(state)[row, actions], state.delay)
        station, steps_left = np.where(
            rng.random(len(row)) < outcomes.delay, outcomes.if_delayed, outcomes.on_time
        )
        coverage = state.coverage.copy()
        coverage[row, now, station] = steps_left == 0
        regret = state.regret + _regret(state, outcomes)
        after = state._replace(
            step=now + 1, station=station, steps_left=steps_left, coverage=coverage, regret=regret
        )
        return after, state.weights[row, now, station] * (steps_left == 0)

    def is_terminal(self, state: PricingState) -> BoolArray:
        return state.step == state.steps

    def observe(self, state: PricingState) -> Observations:
        count, steps, _ = state.weights.shape
        observations = np.zeros((count, *self.observation_space.shape), dtype=np.float32)
        shown = self.decode(observations)
        shown.delay[:], shown.stations[:] = state.delay, _is_station(state.problems)
        shown.steps[:] = np.arange(steps) < (state.steps - state.step)[:, None]
        shown.position[np.arange(count), state.station] = (state.step > 0) / (1 + state.steps_left)
        for now in np.unique(state.step).tolist():
            rows = state.step == now
            shown.weights[rows, : steps - now] = state.weights[rows, now:]
            durations = state.durations[rows, max(now - 1, 0) : -1].astype(np.float32)
            shown.rides[rows, int(now == 0) : steps - now] = (durations > 0) / np.maximum(durations, 1)
        return observations

    def decode(self, observations: Observations) -> PricingObservation:
        """Views of the parts of observations, which may have leading axes."""
        parts = zip(np.split(observations, self._ends[:-1], axis=-1), self._shapes, strict=True)
        return PricingObservation(*(part.reshape((*part.shape[:-1], *shape)) for part, shape in parts))

    def legal_action_mask(self, state: PricingState) -> BoolArray:
        legal = np.where(state.step[:, None] == 0, _is_station(state.problems), self._rides_now(state) > 0)
        legal[np.arange(len(legal)), state.station] = True
        return legal

    def _rides_now(self, state: PricingState) -> Durations:
        """The duration of the ride that each unit can board for each station, or 0."""
        can_board = (state.step > 0) & (state.steps_left == 0)
        return state.durations[np.arange(len(can_board)), state.step - 1, state.station] * can_board[:, None]


def _is_station(problems: Problems) -> BoolArray:
    return np.arange(problems.weights.shape[2]) < problems.stations[:, None]


def _regret(state: PricingState, outcomes: Outcomes) -> FloatArray:
    """By how much the expected value of each action's outcomes falls short of the best action's."""
    row, now, here = np.arange(len(state.step)), state.step, state.station
    best = np.where(
        now == 0, state.optimal_value, state.values[row, now - 1, here] - state.weights[row, now - 1, here]
    )
    on_time, delayed = (flat_index(state.values, row, now, end) for end in outcomes[:2])
    shortfall = best - expected_value(state.values, on_time, delayed, outcomes.delay)
    return np.maximum(shortfall, 0) * (state.steps_left == 0)
