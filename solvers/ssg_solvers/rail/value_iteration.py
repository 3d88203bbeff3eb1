"""Value iteration on one unit's finite-horizon MDP, and a round of it over the team, compiled with numba.

Nodes and states are those of `EventTree`, and places and choices those of `UnitTables`. The signatures
are explicit so that numba compiles at import, and not within a solve's time limit.
"""

from typing import NamedTuple

import numpy as np
from numba import boolean, float64, int16, int32, int64, types, uint32
from numpy.typing import NDArray

from ssg_envs.core.arrays import FloatArray, IntArray
from ssg_envs.core.compilation import compiled, unsigned
from ssg_envs.rail.tables import NONE

MIN_PROBABILITY = 1e-4  # Less likely soft-max choices are dropped, to keep the policy sparse.
MIN_DELAY = 0.05  # A policy is ready for delays this likely, since it may be played in another game.
MIN_MISS = 1e-30  # Stands for a miss probability of 0, so that a unit can be divided out of a product.


class Dynamics(NamedTuple):
    """How units move through the tree. Unsigned indices spare the loops a check for negative ones."""

    parent: IntArray
    turn: IntArray
    stage: IntArray
    covers: IntArray
    first_choice: NDArray[np.uint32]
    next_place: NDArray[np.uint32]
    if_delayed: NDArray[np.uint32]
    delay: FloatArray
    waiting: int
    stations: int


class Team(NamedTuple):
    """How well each unit covers. The fields are those of `EventTree`."""

    layer_weights: FloatArray
    effectiveness: FloatArray
    on_duty: FloatArray


_INTEGERS, _INDICES = int64[::1], uint32[::1]
_VECTOR, _MATRIX, _TENSOR = float64[::1], float64[:, ::1], float64[:, :, ::1]
_TABLES = int64[:, ::1], int64[:, ::1], uint32[:, ::1], _INDICES, _INDICES, _VECTOR
_DYNAMICS = types.NamedTuple([_INTEGERS, _INTEGERS, *_TABLES, int64, int64], Dynamics)
_TEAM = types.NamedTuple([_VECTOR, _MATRIX, _MATRIX], Team)
_POLICY = int32[::1], int16[::1], _VECTOR
_Rows = tuple[NDArray[np.int32], NDArray[np.int16], FloatArray]  # The fields of a `UnitPolicy`.


class UnitPolicy(NamedTuple):
    """One unit's policy, as a sparse table whose rows are sorted by state.

    In `states[i]` the unit makes its choice of rank `ranks[i]`, with `probabilities[i]`. With the
    probability that remains it makes the default choice, which at a station is to stay.
    """

    states: NDArray[np.int32]
    ranks: NDArray[np.int16]
    stochastic: FloatArray | None = None  # The probabilities, unless all are 1. That halves a patrol's size.

    @classmethod
    def of(cls, states: IntArray, ranks: IntArray, probabilities: FloatArray | None = None) -> "UnitPolicy":
        """From rows that may include default or impossible choices, which need none."""
        kept = ranks > 0 if probabilities is None else (ranks > 0) & (probabilities > 0)
        stochastic = None if probabilities is None else probabilities[kept]
        return cls(states[kept].astype(np.int32), ranks[kept].astype(np.int16), stochastic)

    @property
    def probabilities(self) -> FloatArray:
        return np.ones(len(self.states)) if self.stochastic is None else self.stochastic


@compiled("f8(f8, f8, f8)")
def _expected(on_time: float, if_delayed: float, delay: float) -> float:
    """The value of a choice. In this form, a move that gains nothing ties exactly with staying."""
    return on_time + delay * (if_delayed - on_time)


@compiled(
    _MATRIX(_MATRIX, _VECTOR, int64, _DYNAMICS), nogil=True, error_model="numpy", fastmath={"nnan", "nsz"}
)
def compute_values(reward: FloatArray, temperature: FloatArray, unit: int, dynamics: Dynamics) -> FloatArray:
    """A unit's optimal values, by one backward pass over the tree of event histories.

    Args:
        reward: (node, station), already multiplied by the node's probability.
        temperature: (node,), of the soft maximum over choices; 0 for the plain maximum.

    Returns:
        (node + 1, place): the value of being at each place one turn after a node, summed over its children.
        The last row is the value before the first turn.
    """
    parent, turn, stages, covers, first_choice, next_place, if_delayed, delay, _, _ = dynamics
    values = np.zeros((len(parent) + 1, covers.shape[1]))
    for node in range(len(parent) - 1, -1, -1):
        later = values[node]
        earlier = values[parent[node]]
        rewards = reward[node]
        softness = temperature[node]
        first, covered = first_choice[stages[unit, turn[node]]], covers[stages[unit, turn[node]]]
        for place in range(len(later)):
            best = -np.inf
            for c in range(first[place], first[place + 1]):
                best = max(best, _expected(later[next_place[c]], later[if_delayed[c]], delay[c]))
            if softness > 0:
                total = 0.0
                for c in range(first[place], first[place + 1]):
                    value = _expected(later[next_place[c]], later[if_delayed[c]], delay[c])
                    total += np.exp((value - best) / softness)
                best += softness * np.log(total)
            earlier[place] += best if covered[place] == NONE else best + rewards[unsigned(covered[place])]
    return values


@compiled(types.Tuple((types.Tuple(_POLICY), _MATRIX))(_MATRIX, int64, float64, _DYNAMICS), nogil=True)
def greedy_policy(
    values: FloatArray, unit: int, negligible: float, dynamics: Dynamics
) -> tuple[_Rows, FloatArray]:
    """The greedy policy for the result of `compute_values`, and what `compute_presence` would give for it.

    It covers the states that the unit could reach with delays, even in a game that has none.

    Args:
        negligible: in a state that is no likelier than this, the unit just makes the default choice.
    """
    parent, turn, stages, covers, first_choice, next_place, if_delayed, delay, waiting, stations = dynamics
    nodes, places, rows = len(parent), values.shape[1], 0
    # The probability of each place under the assumed delays, and under the game's, laid out as the values.
    reach, mass, presence = np.zeros(values.shape), np.zeros(values.shape), np.zeros((nodes, stations))
    reach[-1, waiting] = mass[-1, waiting] = 1
    states, ranks = np.empty(nodes * places, np.int32), np.empty(nodes * places, np.int16)
    for node in range(nodes):
        before, stage = parent[node], unsigned(stages[unit, turn[node]])
        for place in range(places):
            reached = reach[before, place]
            if reached == 0:
                continue
            present, default = mass[before, place], first_choice[stage, place]
            best, highest = default, -np.inf
            if covers[stage, place] != NONE:
                presence[node, unsigned(covers[stage, place])] += present
            if reached > negligible:
                for c in range(default, first_choice[stage, place + 1]):
                    value = _expected(values[node, next_place[c]], values[node, if_delayed[c]], delay[c])
                    best, highest = unsigned(c) if value > highest else best, max(highest, value)
                states[rows], ranks[rows] = node * places + place, best - default
                rows += best > default
            assumed_delay = min(max(delay[best], MIN_DELAY), 1 - MIN_DELAY)
            reach[node, next_place[best]] += reached * (1 - assumed_delay)
            reach[node, if_delayed[best]] += reached * assumed_delay
            mass[node, next_place[best]] += present * (1 - delay[best])
            mass[node, if_delayed[best]] += present * delay[best]
    return (states[:rows].copy(), ranks[:rows].copy(), np.ones(rows)), presence


@compiled(types.Tuple(_POLICY)(_MATRIX, _VECTOR, int64, _DYNAMICS), nogil=True)
def soft_max_policy(values: FloatArray, temperature: FloatArray, unit: int, dynamics: Dynamics) -> _Rows:
    """The soft-max policy for the result of `compute_values`, in the states that delays could reach."""
    parent, turn, stages, _, first_choice, next_place, if_delayed, delay, waiting, _ = dynamics
    reachable, rows = np.zeros(values.shape, dtype=np.bool_), []
    reachable[-1, waiting] = True
    for node in range(parent.max() + 1):  # No choice follows the last step.
        first, later = first_choice[stages[unit, turn[node]]], values[node]
        # A history that cannot happen has no temperature, and gets no rows.
        for place in np.flatnonzero(reachable[parent[node]] & (temperature[node] > 0)):
            choices = range(first[place], first[place + 1])
            options = np.array(
                [_expected(later[next_place[c]], later[if_delayed[c]], delay[c]) for c in choices]
            )
            odds = np.exp((options - options.max()) / temperature[node])
            likely = np.flatnonzero(odds >= MIN_PROBABILITY)
            total = odds[likely].sum()
            for rank in likely:
                c = first[place] + rank
                reachable[node, next_place[c]] = reachable[node, if_delayed[c]] = True
                if rank > 0:
                    rows.append((node * len(later) + place, rank, odds[rank] / total))
    states = np.array([row[0] for row in rows], dtype=np.int32)
    return states, np.array([row[1] for row in rows], dtype=np.int16), np.array([row[2] for row in rows])


@compiled(_MATRIX(_MATRIX, int64, _DYNAMICS), nogil=True, error_model="numpy", fastmath={"nnan", "nsz"})
def soft_max_presence(values: FloatArray, unit: int, dynamics: Dynamics) -> FloatArray:
    """What `compute_presence` would give for the soft-max policy at a temperature of 1, with no table."""
    parent, turn, stages, covers, first_choice, next_place, if_delayed, delay, waiting, stations = dynamics
    presence, mass, odds = np.zeros((len(parent), stations)), np.zeros(values.shape), np.empty(len(delay))
    mass[-1, waiting] = 1
    for node in range(len(parent)):
        stage, later = stages[unit, turn[node]], values[node]
        for place in range(len(later)):
            present = mass[parent[node], place]
            if present == 0:
                continue
            first, last = first_choice[stage, place], first_choice[stage, place + 1]
            if covers[stage, place] != NONE:
                presence[node, unsigned(covers[stage, place])] += present
            best, total = -np.inf, 0.0
            for c in range(first, last):
                odds[c] = _expected(later[next_place[c]], later[if_delayed[c]], delay[c])
                best = max(best, odds[c])
            for c in range(first, last):
                odds[c] = np.exp(odds[c] - best)
                total += odds[c]
            for c in range(first, last):
                mass[node, next_place[c]] += present * odds[c] / total * (1 - delay[c])
                mass[node, if_delayed[c]] += present * odds[c] / total * delay[c]
    return presence


@compiled(_MATRIX(*_POLICY, int64, _DYNAMICS), nogil=True)
def compute_presence(
    states: NDArray[np.int32],
    ranks: NDArray[np.int16],
    probabilities: FloatArray,
    unit: int,
    dynamics: Dynamics,
) -> FloatArray:
    """The probability that a `UnitPolicy` covers each station, as (node, station), if never called out."""
    parent, turn, stages, covers, first_choice, next_place, if_delayed, delay, waiting, stations = dynamics
    nodes, places, row = len(parent), covers.shape[1], 0
    presence, after_turn = np.zeros((nodes, stations)), np.zeros((nodes + 1, places))  # The latter as values.
    after_turn[-1, waiting] = 1
    for node in range(nodes):
        now, later, stage = after_turn[parent[node]], after_turn[node], stages[unit, turn[node]]
        for place in range(places):
            if now[place] == 0:
                continue
            if covers[stage, place] != NONE:
                presence[node, unsigned(covers[stage, place])] += now[place]
            state, left = node * places + place, now[place]
            while row < len(states) and states[row] < state:
                row += 1
            while left > 0:
                c, mass = first_choice[stage, place], left  # The default takes what the rows leave.
                if row < len(states) and states[row] == state:
                    c, mass, row = unsigned(c + ranks[row]), now[place] * probabilities[row], row + 1
                later[next_place[c]] += mass * (1 - delay[c])
                later[if_delayed[c]] += mass * delay[c]
                left -= mass
    return presence


@compiled(types.void(_TENSOR, _MATRIX, int64, boolean, _TEAM), nogil=True, error_model="numpy")
def _update_miss(miss: FloatArray, presence: FloatArray, unit: int, joins: bool, team: Team) -> None:
    """Multiply a unit's miss probability into a product, as (layer, node, station), or divide it out."""
    layers, nodes, stations = miss.shape
    for layer in range(layers):
        for node in range(nodes):
            effectiveness = team.effectiveness[layer, unit] * team.on_duty[unit, node]
            for station in range(stations):
                own = max(1 - effectiveness * presence[node, station], MIN_MISS)
                miss[layer, node, station] *= own if joins else 1 / own


@compiled(
    types.Tuple((types.List(types.Tuple(_POLICY)), _MATRIX))(
        _INTEGERS, boolean, _TENSOR, _MATRIX, _VECTOR, float64, _TEAM, _DYNAMICS
    ),
    nogil=True,
)
def best_responses(
    order: IntArray,
    is_first_round: bool,
    presence: FloatArray,
    reward: FloatArray,
    temperature: FloatArray,
    negligible: float,
    team: Team,
    dynamics: Dynamics,
) -> tuple[list[_Rows], FloatArray]:
    """Plan each unit in turn. Its reward at a target is scaled by the coverage that it adds to the others'.

    Args:
        order: every unit, once.
        is_first_round: whether the units that come later in the order are still absent.
        presence: (unit, node, station), updated in place. It may be empty if no round will follow.
        reward, temperature: as for `compute_values`.
        negligible: as for `greedy_policy`.

    Returns:
        The policies in that order, and the probability that they stop an attack, as (node, station).
    """
    layers, (nodes, stations) = len(team.layer_weights), reward.shape
    earlier_miss, later_miss = np.ones((layers, nodes, stations)), np.ones((layers, nodes, stations))
    if not is_first_round:
        for unit in order:
            _update_miss(later_miss, presence[unit], unit, True, team)
    policies = []
    for unit in order:
        if not is_first_round:
            _update_miss(later_miss, presence[unit], unit, False, team)
        marginal_reward = np.zeros((nodes, stations))
        for layer in range(layers):
            for node in range(nodes):
                share = team.layer_weights[layer] * team.effectiveness[layer, unit] * team.on_duty[unit, node]
                for station in range(stations):
                    others_miss = earlier_miss[layer, node, station] * later_miss[layer, node, station]
                    marginal_reward[node, station] += share * others_miss * reward[node, station]
        values = compute_values(marginal_reward, temperature, unit, dynamics)
        if temperature[0] > 0:
            policy = soft_max_policy(values, temperature, unit, dynamics)
            own_presence = compute_presence(*policy, unit, dynamics)
        else:
            policy, own_presence = greedy_policy(values, unit, negligible, dynamics)
        policies.append(policy)
        for node in range(nodes if len(presence) else 0):
            for station in range(stations):
                presence[unit, node, station] = own_presence[node, station]
        _update_miss(earlier_miss, own_presence, unit, True, team)
    stopped = np.zeros((nodes, stations))
    for layer in range(layers):
        for node in range(nodes):
            for station in range(stations):
                stopped[node, station] += team.layer_weights[layer] * (1 - earlier_miss[layer, node, station])
    return policies, stopped
