"""The network as an oracle: it plans one unit at a time, for the weight that the others leave uncovered."""

import functools

import numpy as np

from ssg_envs.core.arrays import FloatArray, IntArray
from ssg_envs.core.attackers import per_target
from ssg_envs.core.files import PathLike
from ssg_envs.rail import RailGame
from ssg_envs.rail.tables import NONE
from ssg_solvers.column_generation.oracle import Column, Oracle, Priced
from ssg_solvers.core.budget import Budget
from ssg_solvers.rail.event_tree import EventTree, tree_of
from ssg_solvers.rail.oracles.pretrained.network import (
    SHIPPED,
    Graph,
    Groups,
    Parameters,
    load_parameters,
    max_of_adjacent_rows,
    score_places,
)
from ssg_solvers.rail.patrol import Patrol, presence
from ssg_solvers.rail.value_iteration import UnitPolicy


def pretrained(game: RailGame, budget: Budget, *, parameters: PathLike | None = None) -> Oracle:
    """A trained message-passing network plans each unit in turn, given the units before it.

    Args:
        parameters: a file from `ssg pretrain`, in place of the one that ships with the package.
    """
    return NetworkOracle(game, load_parameters(SHIPPED if parameters is None else parameters))


class NetworkOracle:
    """Gives one patrol for each call, with its exact coverage. Its units do not react to events."""

    def __init__(self, game: RailGame, parameters: Parameters) -> None:
        self._game, self._parameters, self._tree = game, parameters, tree_of(game, ())
        self._graphs = Graph.of_each_class(self._tree.tables, len(game.stations))
        self._delay = float(self._tree.tables.choices.delay.max())

    def __call__(self, weights: FloatArray, /) -> Priced:
        tree, weights = self._tree, per_target(self._game.payoffs, weights, "weights")
        rewards = tree.node_rewards(weights)
        miss = np.ones((len(tree.layer_weights), *rewards.shape))  # As in `EventTree.coverage`.
        policies = []
        for unit in range(len(self._game.units)):
            added = np.tensordot(tree.layer_weights * tree.effectiveness[:, unit], miss, axes=1)
            policies.append(self._policy(unit, rewards * added * tree.on_duty[unit, :, None]))
            miss *= tree.miss_probability(unit, presence(tree, unit, policies[-1]))
        return Priced((Column(tree.coverage(miss), Patrol(tree, tuple(policies))),))

    def _policy(self, unit: int, rewards: FloatArray) -> UnitPolicy:
        """In each state, the choice that leads to the highest score. `rewards` is (turn, station)."""
        tables = self._tree.tables
        covers = tables.covers[tables.stage[unit, 1:]]
        weights = np.take_along_axis(rewards[1:], covers, axis=1) * (covers != NONE)
        inputs = (weights / (np.abs(weights).max() or 1.0)).astype(np.float32)[:, :, None]
        scores = np.array(
            score_places(self._parameters, self._graphs[tables.unit_class[unit]], inputs, self._delay)
        )
        states, leads_to, ranks = _list_choices(self._tree, int(tables.unit_class[unit]))
        best = _first_best(np.nan_to_num(scores.take(leads_to)), states)
        return UnitPolicy.of(states.group[best], ranks[best])


@functools.lru_cache(maxsize=8)
def _list_choices(tree: EventTree, unit: int) -> tuple[Groups, IntArray, IntArray]:
    """For each of a unit's choices: its state, the flat (step, place) that it leads to, and its rank."""
    (state, choice), tables = tree.list_choices(unit), tree.tables
    leads_to = state - tables.choices.origin[choice] + tables.choices.next_place[choice]
    return Groups.of(state), leads_to, tables.rank[choice]


def _first_best(scores: FloatArray, groups: Groups) -> np.ndarray:
    """The row with the highest score in each group. A tie goes to the first, which is the default."""
    best = np.flatnonzero(scores == max_of_adjacent_rows(scores, groups)[groups.group])
    return best[np.searchsorted(best, groups.first_row)]
