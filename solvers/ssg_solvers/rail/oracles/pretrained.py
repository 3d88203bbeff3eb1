"""The pretrained network as an oracle: it plans one unit at a time, for the weight that the others leave."""

import numpy as np

from ssg_envs.core.arrays import FloatArray
from ssg_envs.core.attackers import per_target
from ssg_envs.core.files import PathLike
from ssg_envs.rail import RailGame
from ssg_solvers.column_generation.oracle import Column, Oracle, Priced
from ssg_solvers.core.budget import Budget
from ssg_solvers.rail.event_tree import tree_of
from ssg_solvers.rail.patrol import Patrol, presence
from ssg_solvers.rail.pretrained.graph import Graph
from ssg_solvers.rail.pretrained.network import group_max, score_places
from ssg_solvers.rail.pretrained.parameters import LAYER_SHAPES, Parameters, load_parameters
from ssg_solvers.rail.value_iteration import UnitPolicy


def pretrained(game: RailGame, budget: Budget, *, parameters: PathLike | None = None) -> Oracle:
    """A trained message-passing network plans each unit in turn, given the units before it.

    Args:
        parameters: a file from `ssg pretrain`, in place of the one that ships with the package.
    """
    return NetworkOracle(game, load_parameters(parameters, LAYER_SHAPES))


class NetworkOracle:
    """Gives one patrol for each call, with its exact coverage. Its units do not react to events."""

    def __init__(self, game: RailGame, parameters: Parameters) -> None:
        self._game, self._parameters, self._tree = game, parameters, tree_of(game, ())
        tables = self._tree.tables
        self._graphs = {unit: Graph.of(tables, unit) for unit in tables.classes}
        self._choices = {unit: self._tree.list_choices(unit) for unit in tables.classes}

    def __call__(self, weights: FloatArray, /) -> Priced:
        tree, weights = self._tree, per_target(self._game.payoffs, weights, "weights")
        rewards = tree.node_rewards(weights)
        miss = np.ones((len(tree.layer_weights), *rewards.shape))  # As in `EventTree.coverage`.
        policies = []
        for unit, alike in enumerate(tree.tables.unit_class):
            added = np.tensordot(tree.layer_weights * tree.effectiveness[:, unit], miss, axes=1)
            policies.append(self._policy(alike, (rewards * added * tree.on_duty[unit, :, None])[1:].ravel()))
            miss *= tree.miss_probability(unit, presence(tree, unit, policies[-1]))
        return Priced((Column(tree.coverage(miss), Patrol(tree, tuple(policies))),))

    def _policy(self, unit: int, weights: FloatArray) -> UnitPolicy:
        """In each state, the choice that leads to the highest score. A tie goes to the first, the default."""
        graph, (state, choice) = self._graphs[unit], self._choices[unit]
        by_step = score_places(self._parameters, graph, weights / (np.abs(weights).max() or 1.0))
        by_turn = (score[edges.next_place] for score, edges in zip(by_step, graph.edges, strict=True))
        scores = np.nan_to_num(np.concatenate(list(by_turn)))
        best = np.flatnonzero(scores == group_max(scores, state, state[-1] + 1)[state])
        states, first = np.unique(state[best], return_index=True)
        return UnitPolicy.of(states, self._tree.tables.rank[choice[best[first]]])
