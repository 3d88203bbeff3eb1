"""A game's tables as a graph of its units' choices, which are described and put in order."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ssg_envs.core.arrays import BoolArray, FloatArray, IntArray
from ssg_envs.rail.game import RailGame
from ssg_envs.rail.local.features import TARGET_FEATURES, log_scale, target_features
from ssg_envs.rail.model import tables_of
from ssg_envs.rail.tables import NONE

LOOK_AHEAD = 0.7 ** np.arange(3)  # The weight of each of the next steps in a choice's score.
MIN_APPEAL = 0.1  # What a target of no worth counts as, in the feature "competition".
CHOICE_FEATURES = ("score", *TARGET_FEATURES, "competition", "duration", "onward_choices")

Features = NDArray[np.float32]


class ChoiceGraph(NamedTuple):
    """A node for each class of unit, turn and place, in that order, and an edge for each choice.

    A node's edges are consecutive, from the highest score down. The last turn's nodes have none.
    """

    station: IntArray  # (node,): the one that a unit covers there, or `NONE`.
    first_edge: IntArray  # (node,)
    edge_count: IntArray  # (node,)
    next_place: IntArray  # (edge,): as in `Choices`, like the next two.
    if_delayed: IntArray
    delay: FloatArray
    ties_before: IntArray  # (edge,): how many of its node's earlier edges have the same score.
    features: Features  # (edge, feature): the `CHOICE_FEATURES`.


def choice_graph(game: RailGame) -> ChoiceGraph:
    """The graph of one game, which is read from its tables alone."""
    tables, turns = tables_of(game), game.steps + 1
    places, stages = tables.places.size, tables.stage[tables.classes].ravel()
    layers, choices, arrivals = [], [], []  # A layer is the nodes of one class at one turn.
    for number, unit in enumerate(tables.classes):
        turn, choice = tables.list_choices(unit, np.arange(game.steps))
        layers.append(number * turns + turn)
        choices.append(choice)
        arrivals.append(number * turns * places + tables.arrivals(unit).ravel())
    layer, edges = np.concatenate(layers), tables.choices.take(np.concatenate(choices))
    origin = layer * places + edges.origin
    on_time, delayed = ((layer + 1) * places + place for place in (edges.next_place, edges.if_delayed))
    arrival = np.concatenate(arrivals)[on_time]

    station = tables.covers[stages].ravel()
    at_node = _at_nodes(target_features(game), station, places)
    edge_count = np.bincount(origin, minlength=len(station))
    first_edge, deciding = edge_count.cumsum() - edge_count, np.flatnonzero(edge_count)
    ahead = np.zeros(len(station))
    for weight in LOOK_AHEAD[::-1] / LOOK_AHEAD.sum():
        value = weight * at_node[:, 0] + ahead
        score = value[on_time] + edges.delay * (value[delayed] - value[on_time])
        ahead[deciding] = np.maximum.reduceat(score, first_edge[deciding])

    # If units stood at targets in proportion to their appeal, and chose their moves in the same proportions,
    # this is how many would arrive at each for every one that it calls for.
    appeal = np.maximum(at_node[:, 0], 0) + MIN_APPEAL
    on_offer = np.maximum(np.bincount(origin, appeal[arrival], len(station)), MIN_APPEAL)
    leaving = appeal * (station != NONE) / on_offer
    competition = log_scale(np.bincount(arrival, leaving[origin], len(station))[arrival] / 4)
    onward = 1 - 1 / np.diff(tables.first_choice[stages]).ravel()[arrival]
    columns = score, at_node[arrival], competition, 1 - 1 / (arrival // places - layer), onward
    # Rounding keeps equal scores equal, whatever the order in which their sums were taken.
    features = np.column_stack(columns).astype(np.float32)
    order = np.lexsort((-features[:, 0], origin))
    features, edge = features[order], np.arange(len(order))
    is_new = (np.diff(features[:, 0], prepend=np.nan) != 0) | (edge == first_edge[origin])
    ties_before = edge - np.maximum.accumulate(edge * is_new)
    outcomes = edges.next_place[order], edges.if_delayed[order], edges.delay[order]
    return ChoiceGraph(station, first_edge, edge_count, *outcomes, ties_before, features)


def _at_nodes(by_target: FloatArray, station: IntArray, places: int) -> FloatArray:
    """From (station, step, feature) to (node, feature). A node that covers nothing has zeros."""
    step = np.arange(len(station)) // places % (by_target.shape[1] + 1) - 1
    return np.where(station[:, None] == NONE, 0, by_target[station, step])


class PaddedGraphs(NamedTuple):
    """Rail games as graphs, in arrays that are padded with zeros to the largest.

    A node is a place where a unit can be, at a step or before the first: a station, a stage of a ride, or off
    the network. Units with different depots or duties have different nodes. An edge is a choice, and always
    leads to the next step.

    Attributes:
        nodes: (game, node, feature): the number of actions taken divided by `steps`, and whether a unit
            covers a target there. Then come that target's four payoffs, in the order of `Payoffs` and
            divided by the player's range, and its four features as in the local observation.
        targets: (game, node), that target as a flat index into the game's payoffs, or -1.
        edges: (game, edge, 3): the node where the choice is open, the node that it leads to, and the node
            that it leads to if it is delayed.
        edge_features: (game, edge, feature): the probability of that delay, and then the choice's eight
            features as in the first slot of the local observation.
        node_mask, edge_mask: (game, node) and (game, edge), false in the padding.

    Example:
        >>> from ssg_envs.rail import load_split
        >>> padded_graphs(load_split("test")).edges.shape[::2]
        (8, 3)
    """

    nodes: Features
    targets: IntArray
    edges: IntArray
    edge_features: Features
    node_mask: BoolArray
    edge_mask: BoolArray


def padded_graphs(games: Sequence[RailGame]) -> PaddedGraphs:
    """Give rail games as arrays for a graph network.

    Args:
        games: such as `env.unwrapped.games`, whose edges `observation="graph"` refers to.

    Returns:
        The `PaddedGraphs`.

    Example:
        >>> from ssg_envs import load_game
        >>> padded_graphs([load_game("rail")]).nodes.shape
        (1, 90, 10)
    """
    graphs = PaddedGraphs(*map(stack_padded, zip(*map(_unpadded, games), strict=True)))
    return graphs._replace(targets=np.where(graphs.node_mask, graphs.targets, NONE))


def _unpadded(game: RailGame) -> PaddedGraphs:
    graph, places, payoffs = choice_graph(game), tables_of(game).places.size, game.payoffs
    node, covers = np.arange(len(graph.station)), graph.station != NONE
    turn, origin = node // places % (game.steps + 1), node.repeat(graph.edge_count)
    defender = np.dstack([payoffs.defender_covered, payoffs.defender_uncovered]) / payoffs.defender_range
    attacker = np.dstack([payoffs.attacker_covered, payoffs.attacker_uncovered]) / payoffs.attacker_range
    at_node = _at_nodes(np.dstack([defender, attacker, target_features(game)]), graph.station, places)
    next_layer = (origin // places + 1) * places
    return PaddedGraphs(
        nodes=np.column_stack([turn / game.steps, covers, at_node]).astype(np.float32),
        targets=np.where(covers, graph.station * game.steps + turn - 1, NONE),
        edges=np.column_stack([origin, next_layer + graph.next_place, next_layer + graph.if_delayed]),
        edge_features=np.column_stack([graph.delay, graph.features]).astype(np.float32),
        node_mask=np.ones(len(node), dtype=bool),
        edge_mask=np.ones(len(origin), dtype=bool),
    )


def stack_padded(arrays: Sequence[np.ndarray]) -> np.ndarray:
    """Stack arrays of different shapes, padding each axis with zeros at its end."""
    stacked = np.zeros((len(arrays), *np.max([each.shape for each in arrays], axis=0)), arrays[0].dtype)
    for row, array in enumerate(arrays):
        stacked[row, ...][tuple(map(slice, array.shape))] = array
    return stacked
