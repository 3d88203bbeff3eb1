"""The rail game's transitions, observations and action masks, as compiled loops over episodes and units.

An episode has one action per step. The first places the units at step 0, and each later one moves them.
Where an action leads, and what a unit covers there, are looked up in the tables of `model`.
"""

from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import NDArray

from ssg_envs.core.arrays import BoolArray, FloatArray, Int8Array, IntArray, Observations
from ssg_envs.core.compilation import CompiledLoop, unsigned
from ssg_envs.core.compiled_rules import CompiledRules, Loop
from ssg_envs.core.episodes import ONE_HOT
from ssg_envs.core.errors import look_up
from ssg_envs.core.rules import Gain
from ssg_envs.rail.game import RailGame
from ssg_envs.rail.model import next_hops, tables_of
from ssg_envs.rail.observations import ENCODINGS, RailObservation
from ssg_envs.rail.tables import NONE, choice_for

MAX_DECODED_ACTIONS = 1_000_000  # Stages x places x stations.


class RailState(NamedTuple):
    """The states of a batch of episodes."""

    step: IntArray  # (episode,): the step that the next action reaches, which is the number of its turn.
    place: IntArray  # (episode, unit): one of `Places`.
    onset: IntArray  # (episode, event): the step at which it began; 0 until then.


class _Moves(NamedTuple):
    """Just the tables that a step reads, since each array adds to the cost of calling a compiled loop."""

    stage: IntArray
    covers: IntArray
    first_choice: IntArray
    action: IntArray
    next_place: IntArray
    if_delayed: IntArray
    delay: FloatArray
    next_hop: NDArray[np.int16]
    choice_of: NDArray[np.uint32]


class RailRules(CompiledRules):
    """The `TeamRules` of a rail game. `RailEnv` describes the observations and actions."""

    def __init__(self, game: RailGame, observation: str = ONE_HOT) -> None:
        super().__init__(len(game.units), len(game.stations), len(game.units) + len(game.events))
        self.game, self.tables = game, tables_of(game)
        self._encoding = look_up("form", observation, ENCODINGS, ("observation",))(game)
        self.observation_space = self._encoding.space
        self.unit_observation_space = self._encoding.unit_space

        effectiveness = np.array([unit.effectiveness for unit in game.units], dtype=np.float64)
        # The loops' arguments that depend on the game alone.
        self._team = effectiveness, game.teamwork
        self._events = game.event_probabilities, responders(game)

    @cached_property
    def _decoded(self) -> tuple[NDArray[np.uint32], BoolArray]:
        """Made at the first reset, so that making an environment does not load numba."""
        return _decode_actions(self.game)

    @cached_property
    def _moves(self) -> "_Moves":
        tables, choices = self.tables, self.tables.choices
        outcomes = choices.action, choices.next_place, choices.if_delayed, choices.delay
        decoding = next_hops(self.game), self._decoded[0]
        return _Moves(tables.stage, tables.covers, tables.first_choice, *outcomes, *decoding)

    def init(self, count: int, rng: np.random.Generator) -> RailState:
        """The initial states of `count` episodes, in which no unit has started."""
        return RailState(
            step=np.zeros(count, dtype=np.int64),
            place=np.full((count, self.units), self.tables.places.waiting),
            onset=np.zeros((count, len(self.game.events)), dtype=np.int64),
        )

    def is_terminal(self, state: RailState) -> BoolArray:
        return state.step == self.game.steps

    def step_loop(self, state: RailState) -> Loop:
        covered = np.zeros(self.actions_per_unit)
        return partial(_step, self._moves, *self._team, *self._events, covered, *state)

    def mask_loop(self, state: RailState) -> Loop:
        tables = self.tables.stage, self.tables.first_choice, self.tables.choices.action, self._decoded[1]
        return partial(_mark_legal_actions, *tables, state.step, state.place)

    def observation_loop(self, state: RailState) -> Loop:
        return self._encoding.loop(*state)

    def marginal_gain(self, state: RailState) -> Gain:
        """The coverage that the latest step would have lacked without each unit, as (episode, unit)."""
        gain = self.empty_gain(len(state.step))
        _find_stations(self.tables.stage, self.tables.covers, state.step, state.place, gain.targets)
        marginal_coverage(self.game.steps, *self._team, state.step, *gain)
        return gain

    def observe_units(self, state: RailState) -> Observations:
        """As (episode, unit, feature): the step, the events, the unit's own station, and which unit it is."""
        return self._encoding.encode_units(*state)

    def decode(self, observations: Observations, units: int) -> RailObservation:
        """Invert `observe` (given the number of units) or one unit's part of `observe_units` (given 1)."""
        return self._encoding.decode(observations, units)


def responders(game: RailGame) -> IntArray:
    """The number of the unit that each event calls out."""
    names = [unit.name for unit in game.units]
    return np.array([names.index(event.responder) for event in game.events], dtype=np.int64)


def _decode_actions(game: RailGame) -> tuple[NDArray[np.uint32], BoolArray]:
    """Each action's choice, and whether it names that choice, as (stage, place, action).

    These make a step twice as fast. In a large game they have no rows, and the loops search the choices.
    """
    tables = tables_of(game)
    stages = len(tables.covers) if tables.covers.size * len(game.stations) <= MAX_DECODED_ACTIONS else 0
    stage, place, action = np.ogrid[:stages, : tables.places.size, : len(game.stations)]
    choice_of = tables.choose(stage, place, action, next_hops(game))
    return choice_of.astype(np.uint32), tables.choices.action[choice_of] == action


@CompiledLoop
def _step(
    moves: _Moves,
    effectiveness: FloatArray,
    teamwork: bool,
    event_probability: FloatArray,
    responder: IntArray,
    covered: FloatArray,
    step: IntArray,
    place: IntArray,
    onset: IntArray,
    rows: IntArray,
    actions: IntArray,
    draws: FloatArray,
    targets: IntArray,
    amounts: FloatArray,
    ended: BoolArray,
) -> None:
    """One step of the game, as `step_loop` describes it.

    Args:
        covered: (station,), zeros for its own use.
        draws: uniform numbers, one for each row's unit, and then one for each row's event.
    """
    count, units, steps = len(rows), len(effectiveness), len(event_probability)
    for episode in rows:
        if step[episode] >= steps:
            raise ResetNeeded("the episode has ended; call reset()")
    unit_draws = draws[: count * units].reshape(count, units)
    event_draws = draws[count * units :].reshape(count, len(responder))

    out = moves.covers.shape[1] - 1
    begin_events(event_probability, responder, out, step, place, onset, rows, event_draws)
    _move_units(moves, step, place, rows, actions, unit_draws, targets)
    for row, episode in enumerate(rows):
        step[episode] += 1
        ended[row] = step[episode] == steps
    cover_stations(steps, effectiveness, teamwork, covered, step, rows, targets, amounts)


@CompiledLoop
def begin_events(
    probability: FloatArray,
    responder: IntArray,
    out: int,
    step: IntArray,
    place: IntArray,
    onset: IntArray,
    rows: IntArray,
    draws: FloatArray,
) -> None:
    """An event that has not begun may begin on this move, and then calls its responder out for good."""
    for row in range(len(rows)):
        episode = unsigned(rows[row])
        for event in range(len(responder)):
            if draws[row, event] < probability[step[episode], event] and onset[episode, event] == 0:
                onset[episode, event] = step[episode]
                place[episode, responder[event]] = out


@CompiledLoop
def _move_units(
    moves: _Moves,
    step: IntArray,
    place: IntArray,
    rows: IntArray,
    actions: IntArray,
    draws: FloatArray,
    stations: IntArray,
) -> None:
    """Each unit makes the choice that its action names. Writes what it then covers, as `_find_stations`."""
    stages, covers, first_choice, named, next_place, if_delayed, delay, next_hop, choice_of = moves
    for row in range(len(rows)):
        episode = unsigned(rows[row])
        turn, next_turn = unsigned(step[episode]), unsigned(step[episode] + 1)
        for unit in range(place.shape[1]):
            stage, here = unsigned(stages[unit, turn]), unsigned(place[episode, unit])
            action = unsigned(actions[row, unit])
            if len(choice_of):
                choice = choice_of[stage, here, action]
            else:
                choice = unsigned(choice_for(first_choice, named, next_hop, stage, here, action))
            on_time, late = next_place[choice], if_delayed[choice]  # Reading both avoids a branch.
            there = late if draws[row, unit] < delay[choice] else on_time
            place[episode, unit] = there
            stations[row, unit] = covers[unsigned(stages[unit, next_turn]), unsigned(there)]


@CompiledLoop
def _find_stations(
    stages: IntArray, covers: IntArray, step: IntArray, place: IntArray, stations: IntArray
) -> None:
    """Write the station that each unit covers now, or `NONE`, as (episode, unit)."""
    for episode in range(len(step)):
        for unit in range(place.shape[1]):
            stations[episode, unit] = covers[stages[unit, step[episode]], place[episode, unit]]


@CompiledLoop
def cover_stations(
    steps: int,
    effectiveness: FloatArray,
    teamwork: bool,
    covered: FloatArray,
    step: IntArray,
    rows: IntArray,
    targets: IntArray,
    amounts: FloatArray,
) -> None:
    """Turn the stations in `targets` into targets, and write what each unit adds to the units before it."""
    for row in range(len(rows)):
        now = step[unsigned(rows[row])] - 1
        for unit in range(len(effectiveness)):
            station = targets[row, unit]
            if station != NONE:
                before = covered[unsigned(station)]
                covered[unsigned(station)] = after = _together(before, effectiveness[unit], teamwork)
                targets[row, unit], amounts[row, unit] = station * steps + now, after - before
            else:
                targets[row, unit], amounts[row, unit] = 0, 0
        covered[:] = 0


@CompiledLoop
def marginal_coverage(
    steps: int,
    effectiveness: FloatArray,
    teamwork: bool,
    step: IntArray,
    targets: IntArray,
    amounts: FloatArray,
) -> None:
    """As `cover_stations`, but with what each unit adds to all the others. `amounts` holds zeros."""
    units = len(effectiveness)
    for episode in range(len(step)):
        for unit in range(units):
            station, others = targets[episode, unit], 0.0
            if station == NONE:
                continue
            for other in range(units):
                if targets[episode, other] == station and other != unit:
                    others = _together(others, effectiveness[other], teamwork)
            amounts[episode, unit] = _together(others, effectiveness[unit], teamwork) - others
        for unit in range(units):
            station = targets[episode, unit]
            targets[episode, unit] = 0 if station == NONE else station * steps + step[episode] - 1


@CompiledLoop
def _together(covered: float, effectiveness: float, teamwork: bool) -> float:
    """The probability of stopping an attack, once one more unit joins those at a station."""
    return covered + (1 - covered) * effectiveness if teamwork else max(covered, effectiveness)


@CompiledLoop
def _mark_legal_actions(
    stages: IntArray,
    first_choice: IntArray,
    named: IntArray,
    is_legal: BoolArray,
    step: IntArray,
    place: IntArray,
    flags: Int8Array,
) -> None:
    """Mark the action of each choice that is open now. Every place has one, so no mask is empty."""
    units = place.shape[1]
    legal = flags.reshape(len(step), units, flags.shape[1] // units)
    for episode in range(len(step)):
        for unit in range(units):
            stage, here = unsigned(stages[unit, unsigned(step[episode])]), unsigned(place[episode, unit])
            if len(is_legal):
                for action in range(legal.shape[2]):
                    legal[episode, unit, action] = is_legal[stage, here, action]
            else:
                for choice in range(first_choice[stage, here], first_choice[stage, here + 1]):
                    legal[episode, unit, named[choice]] = True
