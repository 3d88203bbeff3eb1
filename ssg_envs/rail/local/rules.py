"""The rail game's rules for a batch in which each episode may be of another game, and actions are slots."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded

from ssg_envs.core.arrays import BoolArray, FloatArray, Int8Array, IntArray, Observations
from ssg_envs.core.compilation import CompiledLoop
from ssg_envs.core.compiled_rules import CompiledRules, Loop
from ssg_envs.core.errors import InputError
from ssg_envs.core.rules import Gain
from ssg_envs.rail.game import RailGame
from ssg_envs.rail.local.features import MAX_FEATURE, log_scale
from ssg_envs.rail.local.graph import CHOICE_FEATURES, ChoiceGraph, choice_graph, stack_padded
from ssg_envs.rail.local.slots import SLOTS, fill_slots
from ssg_envs.rail.model import tables_of
from ssg_envs.rail.rules import begin_events, cover_stations, marginal_coverage, responders
from ssg_envs.rail.tables import NONE

OWN_FEATURES = 9
SLOT_FEATURES = 2 + len(CHOICE_FEATURES)
LOCAL_SIZE = OWN_FEATURES + SLOTS * SLOT_FEATURES
MAX_EDGES = 2**24  # A float32 holds every whole number up to this.


class LocalState(NamedTuple):
    """A `RailState`, and what each episode drew as it began."""

    step: IntArray
    place: IntArray
    onset: IntArray
    game: IntArray  # (episode,): its position among the games.
    key: IntArray  # (episode,): the shared signal as a whole number.


class GameArrays(NamedTuple):
    """What the loops need of each game beside its graph. Every array begins with an axis over the games."""

    steps: IntArray
    places: IntArray
    units: IntArray  # The arrays by unit are padded to the largest team.
    teamwork: BoolArray
    first_edge: IntArray  # Where its edges begin, in the joined graph.
    first_node: IntArray  # (game, unit): where the nodes of its class begin.
    rank: IntArray  # (game, unit): its number among the units of its class.
    peers: IntArray  # (game, unit): how many of those there are.
    effectiveness: FloatArray  # (game, unit)
    constants: FloatArray  # (game, 2): the features of the game as a whole.
    event_probability: FloatArray  # (game, step, event)
    responder: IntArray  # (game, event)


def _join(games: Sequence[RailGame]) -> tuple[ChoiceGraph, GameArrays]:
    """The games' graphs as one, and their other arrays."""
    graphs, rows, nodes, edges = [], [], 0, 0
    for game in games:
        tables, graph, units = tables_of(game), choice_graph(game), len(game.units)
        same_class = tables.unit_class[:, None] == tables.unit_class
        first_node = (
            np.searchsorted(tables.classes, tables.unit_class) * (game.steps + 1) * tables.places.size
        )
        sizes = map(np.array, (game.steps, tables.places.size, units, game.teamwork, edges))
        by_unit = nodes + first_node, np.tril(same_class, -1).sum(axis=1), same_class.sum(axis=1)
        effectiveness = np.array([unit.effectiveness for unit in game.units], dtype=np.float64)
        constants = np.array([game.delay, log_scale(np.array(units / len(game.stations)))])
        rows.append((*sizes, *by_unit, effectiveness, constants, game.event_probabilities, responders(game)))
        graphs.append(graph)
        nodes, edges = nodes + len(graph.station), edges + len(graph.delay)
    # The loops' machine code is shared by all games, and does not check an array's layout.
    joined = ChoiceGraph(
        *(np.ascontiguousarray(np.concatenate(field)) for field in zip(*graphs, strict=True))
    )
    return joined, GameArrays(*map(stack_padded, zip(*rows, strict=True)))


class LocalRules(CompiledRules):
    """`TeamRules` whose observations and actions `RailEnv` describes under `observation="local"`.

    Targets are numbered as in an array of the most stations by the most steps. A smaller team is padded
    with units that are out from the start.

    Args:
        names_edges: whether a unit's observation ends with its game's number and each slot's edge.
    """

    def __init__(self, games: Sequence[RailGame], names_edges: bool) -> None:
        self.game, (self._graph, self.arrays) = games[0], _join(games)
        units, events = self.arrays.rank.shape[1], self.arrays.responder.shape[1]
        super().__init__(units, SLOTS, units + events)
        self.target_shape = max(len(game.stations) for game in games), int(self.arrays.steps.max())
        highest = [2 * MAX_FEATURE] * LOCAL_SIZE
        if names_edges:
            if (edges := np.diff(self.arrays.first_edge, append=len(self._graph.delay)).max()) > MAX_EDGES:
                raise InputError(f"a graph has {edges:,} edges, above the limit of {MAX_EDGES:,}")
            highest += [MAX_EDGES] * (1 + SLOTS)
        self.unit_observation_space = spaces.Box(
            np.float32(-2 * MAX_FEATURE), np.array(highest, dtype=np.float32)
        )
        self.observation_space = spaces.Box(
            np.float32(-2 * MAX_FEATURE), np.tile(self.unit_observation_space.high, units)
        )
        self._max_choices = int(self._graph.edge_count.max())

    def init(self, count: int, rng: np.random.Generator) -> LocalState:
        """The initial states of `count` episodes of the first game."""
        return self.init_games(np.zeros(count, dtype=np.int64), np.zeros(count, dtype=np.int64))

    def init_games(self, game: IntArray, key: IntArray) -> LocalState:
        """The initial state of an episode of each of these games."""
        out = self.arrays.places[game, None] - 1
        place = np.where(np.arange(self.units) < self.arrays.units[game, None], out - 1, out)
        onset = np.zeros((len(game), self.arrays.responder.shape[1]), dtype=np.int64)
        return LocalState(np.zeros_like(game), place, onset, game, key)

    def is_terminal(self, state: LocalState) -> BoolArray:
        return state.step == self.arrays.steps[state.game]

    def step_loop(self, state: LocalState) -> Loop:
        covered = np.zeros(self.target_shape[0])
        return partial(_step, self._graph, self.arrays, state, *self._scratch(), covered)

    def mask_loop(self, state: LocalState) -> Loop:
        return partial(_mark_filled_slots, self._graph, self.arrays, state)

    def observation_loop(self, state: LocalState) -> Loop:
        return partial(_observe, self._graph, self.arrays, state, *self._scratch())

    def observe_units(self, state: LocalState) -> Observations:
        """Units' observations, as (episode, unit, feature). The team's is these side by side."""
        return self.observe(state).reshape(len(state.step), self.units, -1)

    def marginal_gain(self, state: LocalState) -> Gain:
        """The coverage that the latest step would have lacked without each unit, as (episode, unit)."""
        gain = self.empty_gain(len(state.step))
        _marginal_gain(self._graph, self.arrays, state, *gain)
        return gain

    def _scratch(self) -> tuple[IntArray, IntArray]:
        return np.zeros((2, self._max_choices), dtype=np.int64), np.zeros(SLOTS, dtype=np.int64)


@CompiledLoop
def _node(games: GameArrays, state: LocalState, episode: int, unit: int) -> int:
    """Where a unit is in the joined graph. A unit of the padding is nowhere, so do not ask."""
    game = state.game[episode]
    return (
        games.first_node[game, unit] + state.step[episode] * games.places[game] + state.place[episode, unit]
    )


@CompiledLoop
def _offer(
    graph: ChoiceGraph,
    games: GameArrays,
    state: LocalState,
    episode: int,
    unit: int,
    scratch: IntArray,
    slots: IntArray,
) -> tuple[int, int]:
    """Write a unit's edges into `slots`. Returns how many it has there, and how many are from its hand."""
    game, node = state.game[episode], _node(games, state, episode, unit)
    first, count = games.first_edge[game] + graph.first_edge[node], graph.edge_count[node]
    is_starting = state.place[episode, unit] == games.places[game] - 2
    peers = games.peers[game, unit] if is_starting else 1
    # Waiting units have the same key, and so the same deal. Others break their ties independently.
    rank = games.rank[game, unit]
    key = state.key[episode] + state.step[episode] + (0 if is_starting else (1 + unit) << 16)
    own = fill_slots(graph.ties_before[first : first + count], key, rank, peers, scratch, slots)
    for slot in range(min(count, SLOTS)):
        slots[slot] += first
    return min(count, SLOTS), own


@CompiledLoop
def _step(
    graph: ChoiceGraph,
    games: GameArrays,
    state: LocalState,
    scratch: IntArray,
    slots: IntArray,
    covered: FloatArray,
    rows: IntArray,
    actions: IntArray,
    draws: FloatArray,
    targets: IntArray,
    amounts: FloatArray,
    ended: BoolArray,
) -> None:
    """One step of each row's game, as `step_loop` describes it. It reads `draws` as `RailRules` does."""
    step, place, onset = state.step, state.place, state.onset
    count, units, max_steps = len(rows), place.shape[1], games.event_probability.shape[1]
    for episode in rows:
        if step[episode] >= games.steps[state.game[episode]]:
            raise ResetNeeded("the episode has ended; call reset()")
    unit_draws = draws[: count * units].reshape(count, units)
    event_draws = draws[count * units :].reshape(count, onset.shape[1])

    for row, episode in enumerate(rows):
        game, one = state.game[episode], slice(row, row + 1)
        probability, responder, out = (
            games.event_probability[game],
            games.responder[game],
            games.places[game] - 1,
        )
        begin_events(probability, responder, out, step, place, onset, rows[one], event_draws[one])
        for unit in range(games.units[game]):
            filled, _ = _offer(graph, games, state, episode, unit, scratch, slots)
            edge = slots[actions[row, unit] if actions[row, unit] < filled else 0]
            is_delayed = unit_draws[row, unit] < graph.delay[edge]
            place[episode, unit] = graph.if_delayed[edge] if is_delayed else graph.next_place[edge]
        step[episode] += 1
        ended[row] = step[episode] == games.steps[game]
        _find_stations(graph, games, state, episode, targets[row])
        effectiveness, teamwork = games.effectiveness[game], games.teamwork[game]
        cover_stations(
            max_steps, effectiveness, teamwork, covered, step, rows[one], targets[one], amounts[one]
        )


@CompiledLoop
def _find_stations(
    graph: ChoiceGraph, games: GameArrays, state: LocalState, episode: int, stations: IntArray
) -> None:
    """Write the station that each unit of one episode covers now, or `NONE`."""
    stations[:] = NONE
    for unit in range(games.units[state.game[episode]]):
        stations[unit] = graph.station[_node(games, state, episode, unit)]


@CompiledLoop
def _marginal_gain(
    graph: ChoiceGraph, games: GameArrays, state: LocalState, targets: IntArray, amounts: FloatArray
) -> None:
    max_steps = games.event_probability.shape[1]
    for episode, game in enumerate(state.game):
        one, effectiveness, teamwork = (
            slice(episode, episode + 1),
            games.effectiveness[game],
            games.teamwork[game],
        )
        _find_stations(graph, games, state, episode, targets[episode])
        marginal_coverage(max_steps, effectiveness, teamwork, state.step[one], targets[one], amounts[one])


@CompiledLoop
def _observe(
    graph: ChoiceGraph,
    games: GameArrays,
    state: LocalState,
    scratch: IntArray,
    slots: IntArray,
    signal: Observations,
    features: Observations,
) -> None:
    width = (features.shape[1] - signal.shape[1]) // state.place.shape[1]
    for episode, game in enumerate(state.game):
        for column in range(signal.shape[1]):
            features[episode, column] = signal[episode, column]
        steps, step, out = games.steps[game], state.step[episode], games.places[game] - 1
        called_out = 0  # Every unit knows which events have begun, and whom they call.
        for unit in range(games.units[game]):
            called_out += state.place[episode, unit] == out
        for unit in range(games.units[game]):
            own, place = features[episode, signal.shape[1] + unit * width :], state.place[episode, unit]
            filled, in_hand = _offer(graph, games, state, episode, unit, scratch, slots)
            own[0], own[1] = place != out, place == out - 1
            own[2], own[3] = 1 - step / steps, 1 / max(1, steps - step)
            own[4] = games.effectiveness[game, unit]
            own[5] = games.rank[game, unit] / games.peers[game, unit]
            own[6], own[7] = games.constants[game, 0], games.constants[game, 1]
            own[8] = called_out / games.units[game]
            for slot in range(filled):
                start = OWN_FEATURES + slot * SLOT_FEATURES
                own[start], own[start + 1] = 1, slot >= in_hand
                # Differences from the first slot suit a soft-max, and make an empty slot's zeros true of it.
                for feature in range(SLOT_FEATURES - 2):
                    first = graph.features[slots[0], feature] if slot else 0
                    own[start + 2 + feature] = graph.features[slots[slot], feature] - first
            if width > LOCAL_SIZE:
                own[LOCAL_SIZE] = game
                for slot in range(SLOTS):
                    own[LOCAL_SIZE + 1 + slot] = (
                        slots[slot] - games.first_edge[game] if slot < filled else NONE
                    )


@CompiledLoop
def _mark_filled_slots(graph: ChoiceGraph, games: GameArrays, state: LocalState, legal: Int8Array) -> None:
    """The first slot is marked even where there is no choice, so that no mask is empty."""
    for episode, game in enumerate(state.game):
        for unit in range(state.place.shape[1]):
            count = graph.edge_count[_node(games, state, episode, unit)] if unit < games.units[game] else 0
            legal[episode, unit * SLOTS : unit * SLOTS + min(max(count, 1), SLOTS)] = True
