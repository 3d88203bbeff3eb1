"""The centralised relaxation: the same game, played by units that see each other.

The team is then one MDP, whose state is every unit's place, and which can do all that any patrol can. Unlike
the flow relaxation, it counts the coverage that is wasted when delays and call-outs leave one station with
too many units and another with too few. Its size is exponential in the units, so it suits small teams.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ssg_envs.core.arrays import FloatArray, IntArray
from ssg_envs.rail.tables import NONE
from ssg_solvers.column_generation.oracle import Column, Priced
from ssg_solvers.core.budget import Budget
from ssg_solvers.rail.event_tree import EventTree

MAX_JOINT_PLACES = 1_000_000
MAX_STORED_ENTRIES = 10_000_000  # The limit on the transition matrices.
MAX_VISITED_ENTRIES = 70_000_000  # The limit on the entries that one value iteration reads.


class _Turn(NamedTuple):
    """What the team covers at one turn, and its joint moves, sorted by the state in which they are open."""

    coverage: sparse.csr_array  # (state, station)
    first_move: IntArray  # (state + 1,)
    matrix: sparse.csr_array  # (joint move, joint place): where it leads, before any call-out.


class CentralisedOracle:
    """Maximises `weights . coverage` over centralised policies. Its columns bound patrols, but are none.

    A *joint place* has an axis for each unit, on which the last entry stands for being called out. Joint
    places that differ only by exchanging units that are alike make one *state*.

    Raises:
        OutOfTimeError: if the budget ends while the transitions are listed.
    """

    def __init__(self, tree: EventTree, budget: Budget) -> None:
        self._tree, self._groups = tree, _groups(tree)
        tables, units = tree.tables, len(tree.game.units)
        reachable = {first: tables.reachable(first)[1:] for first in tables.classes}
        # An axis leaves out the places that no unit can reach, and takes them for being called out.
        is_used = np.any(list(reachable.values()), axis=(0, 1))
        self._places = np.append(np.flatnonzero(is_used[:-1]), tables.places.out)
        self._entry = np.full(tables.places.size, len(self._places) - 1)
        self._entry[self._places] = np.arange(len(self._places))
        self._shape = (len(self._places),) * units
        entries = np.indices(self._shape).reshape(units, -1)
        for group in self._groups:
            entries[group] = np.sort(entries[group], axis=0)
        _, first, self._state = np.unique(
            np.ravel_multi_index(tuple(entries), self._shape), return_index=True, return_inverse=True
        )
        starts = (self._entry[reachable[first][0]] for first in tables.unit_class)
        self._starts = np.unique(self._state.reshape(self._shape)[np.ix_(*starts)])
        stages, numbers = np.unique(tables.stage[:, 1:], axis=1, return_inverse=True)
        distinct = [
            _Turn(self._coverage(own, self._places[entries[:, first]]), *self._joint_moves(own))
            for own in budget.checking(stages.T)
        ]
        self._turns = [distinct[number] for number in numbers.ravel()]  # There is one for each step.

    def __call__(self, weights: FloatArray) -> Priced:
        values, best_moves = self._turns[-1].coverage @ weights[:, -1], {}
        for step in reversed(range(len(self._turns) - 1)):
            covered, first_move, matrix = self._turns[step]
            by_move = matrix @ self._expect_over_call_outs(values[self._state], step + 1)
            best = np.maximum.reduceat(by_move, first_move[:-1])
            attaining = np.flatnonzero(by_move == np.repeat(best, np.diff(first_move)))
            best_moves[step] = attaining[np.searchsorted(attaining, first_move[:-1])]
            values = best + covered @ weights[:, step]
        start = self._starts[values[self._starts].argmax()]
        distribution, coverage = np.eye(1, len(values), start)[0], np.zeros(weights.shape)
        for step, turn in enumerate(self._turns):
            coverage[:, step] = distribution @ turn.coverage
            if step in best_moves:
                moved = self._call_out(distribution @ turn.matrix[best_moves[step]], step + 1)
                distribution = np.bincount(self._state, moved)
        return Priced((Column(coverage),), float(values[start]))

    def _coverage(self, stages: IntArray, places: IntArray) -> sparse.csr_array:
        """Coverage as (state, station), given each unit's stage, and the places as (unit, state)."""
        tree, stations = self._tree, self._tree.tables.covers[stages[:, None], places]
        unit, state = np.nonzero(stations != NONE)
        is_together = stations[:, state] == stations[unit, state]  # (other unit, entry)
        miss = (1 - tree.effectiveness[:, :, None] * is_together).prod(axis=1)
        # The units at one station have an entry each, and the entries are summed.
        shares = (tree.layer_weights[:, None] * (1 - miss)).sum(axis=0) / is_together.sum(axis=0)
        shape = places.shape[1], len(tree.game.stations)
        return sparse.csr_array((shares, (state, stations[unit, state])), shape=shape)

    def _joint_moves(self, stages: IntArray) -> tuple[IntArray, sparse.csr_array]:
        """The last two fields of a `_Turn`, given each unit's stage."""
        tables, choices = self._tree.tables, self._tree.tables.choices
        options = [np.arange(*tables.first_choice[stages[group[0]], [0, -1]]) for group in self._groups]
        joint = _joint_choices(
            self._groups, [own[np.isin(choices.origin[own], self._places)] for own in options]
        )
        states = self._state[np.ravel_multi_index(tuple(self._entry[choices.origin[joint]]), self._shape)]
        outcomes = 2 if choices.delay.any() else 1
        ends = self._entry[np.array([choices.next_place, choices.if_delayed])[:outcomes]].astype(np.int32)
        chances, count = np.array([1 - choices.delay, choices.delay])[:outcomes], len(states)
        # Both are (joint outcome, joint move).
        reached, probabilities = np.zeros((1, count), dtype=np.int32), np.ones((1, count))
        for own in joint[:, np.argsort(states, kind="stable")]:
            reached = (reached[:, None] * self._shape[0] + ends.take(own, axis=1)).reshape(-1, count)
            probabilities = (probabilities[:, None] * chances.take(own, axis=1)).reshape(-1, count)
        entries = (
            probabilities.T.ravel(),
            reached.T.ravel(),
            np.arange(count + 1, dtype=np.int32) * len(reached),
        )
        matrix = sparse.csr_array(entries, shape=(count, len(self._state)))
        matrix.sum_duplicates()
        return np.append(0, np.bincount(states).cumsum()), matrix

    def _expect_over_call_outs(self, values: FloatArray, step: int) -> FloatArray:
        """From values by joint place at a step, their expectation over the call-outs on the move to it."""
        table = values.reshape(self._shape)
        for unit in np.flatnonzero(hazard := self._tree.hazard[:, step]):
            table = (1 - hazard[unit]) * table + hazard[unit] * table.take([-1], axis=unit)
        return table.ravel()

    def _call_out(self, distribution: FloatArray, step: int) -> FloatArray:
        """A distribution over joint places, after the call-outs on the move to a step."""
        table = distribution.reshape(self._shape)
        for unit in np.flatnonzero(hazard := self._tree.hazard[:, step]):
            leaving, table = hazard[unit] * table.sum(axis=unit), (1 - hazard[unit]) * table
            np.moveaxis(table, unit, 0)[-1] += leaving
        return table.ravel()


def is_affordable(tree: EventTree) -> bool:
    """Whether the centralised MDP is small enough to solve hundreds of times."""
    tables, units = tree.tables, len(tree.game.units)
    if (tables.places.size - 1) ** units > MAX_JOINT_PLACES:
        return False
    moves = tables.choices_per_step + 1  # A unit that is out has one.
    if tree.game.has_duties:  # The average would count the steps off duty.
        moves = int(np.ptp(tables.first_choice, axis=1).max())
    joint_moves = math.prod(math.comb(moves + len(group) - 1, len(group)) for group in _groups(tree))
    entries = joint_moves * (2**units if tables.choices.delay.any() else 1)
    distinct_turns = max(1, np.unique(tables.stage[:, 1:-1], axis=1).shape[1])
    return entries * distinct_turns <= MAX_STORED_ENTRIES and entries * tree.game.steps <= MAX_VISITED_ENTRIES


def _groups(tree: EventTree) -> list[list[int]]:
    """The units, in groups that are alike."""
    return [np.flatnonzero(tree.first_alike == first).tolist() for first in np.unique(tree.first_alike)]


def _joint_choices(groups: list[list[int]], options: list[IntArray]) -> IntArray:
    """Every way to give each unit one of its group's options, in one order only, as (unit, way)."""
    by_group = [
        np.array(list(itertools.combinations_with_replacement(own.tolist(), len(group))))
        for group, own in zip(groups, options, strict=True)
    ]
    picks = np.indices([len(ways) for ways in by_group]).reshape(len(groups), -1)
    joint = np.vstack([ways[pick].T for ways, pick in zip(by_group, picks, strict=True)])
    return joint[np.argsort(np.concatenate(groups))]
