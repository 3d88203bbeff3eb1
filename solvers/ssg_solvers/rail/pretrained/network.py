"""The network, from the targets' features to one unit's policy. It runs on NumPy, or on torch for training.

An encoder gives each target a weight. Then one message-passing layer is applied at every step, from the last
to the first, so the same parameters serve a game of any size.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ssg_envs.core.arrays import FloatArray, IntArray
from ssg_envs.core.compilation import compiled, unsigned
from ssg_solvers.rail.pretrained.graph import Graph
from ssg_solvers.rail.pretrained.parameters import Parameters, Tensor

SHARPNESS = 4.0  # Scores are multiplied by this before the soft maximum over a place's choices.
LARGE = 1e30  # Taking this from a number leaves it out of a maximum.

Reduction = Callable[[Tensor, Tensor, int], Tensor]  # It takes rows, each row's group and the groups' count.


class Backend(NamedTuple):
    """NumPy or torch, with the operations that the two spell differently."""

    library: Any
    group_max: Reduction
    group_sum: Reduction
    relu: Callable[[Tensor], Tensor]  # It works in place.


def group_max(rows: FloatArray, group: IntArray, groups: int) -> FloatArray:
    """The maximum over each group's rows."""
    return _group_max(rows.reshape(len(rows), -1), group, groups).reshape(groups, *rows.shape[1:])


def group_sum(values: FloatArray, group: IntArray, groups: int) -> FloatArray:
    """The sum over each group's values."""
    return np.asarray(np.bincount(group, values, groups), dtype=np.float64)


NUMPY = Backend(np, group_max, group_sum, lambda array: np.maximum(array, 0.0, out=array))


def target_weights(parameters: Parameters, features: Tensor, backend: Backend = NUMPY) -> Tensor:
    """The encoder, from (target, feature) to (target,). It corrects and scales the first feature."""
    hidden = backend.relu(features @ parameters["encoder_input"])
    hidden = backend.relu(hidden @ parameters["encoder_hidden"])
    correction, log_scale = (hidden @ parameters["encoder_output"]).T
    return (features[:, 0] + correction) * backend.library.exp(log_scale.clip(max=5))


def score_places(
    parameters: Parameters, graph: Graph, weights: Tensor, backend: Backend = NUMPY
) -> list[Tensor]:
    """For each step, how good the network finds it to be at each place, as (place,).

    The layer has no biases, so scaling the weights, as (target,), only scales the scores.
    """
    join, places = backend.library.concatenate, len(graph.game)
    mixing = join([parameters["messages"], parameters["own"]])
    mixing_by_delay = join([parameters["messages_by_delay"], parameters["own_by_delay"]])
    on_network = graph.on_network[:, None]
    scores, state, off_network = [], None, (on_network - 1) * LARGE
    for step, weight in reversed(list(enumerate(weights[graph.target] * graph.covers))):
        hidden = weight[:, None] * parameters["weight"]
        if state is not None:
            edges = graph.edges[step + 1]
            messages = backend.group_max(state[edges.next_place], edges.origin, places)
            inputs = join([messages, state[graph.without_moving[step + 1]]], axis=1)
            if graph.games == 1:  # One delay for all places saves a product.
                hidden += inputs @ (mixing + graph.delay[0] * mixing_by_delay)
            else:
                hidden += inputs @ mixing + graph.delay[:, None] * (inputs @ mixing_by_delay)
        state = backend.relu(hidden) @ parameters["state"]
        # Only differences between places matter, and this keeps a long horizon within the trained range.
        highest = backend.group_max(state + off_network, graph.game, graph.games)
        state = (state - highest[graph.game]) * on_network
        scores.append(state @ parameters["score"])
    return scores[::-1]


class UnitPlan(NamedTuple):
    """One unit's policy, and what follows from it."""

    probabilities: list[Tensor]  # For each turn, those of its edges.
    reached: list[Tensor]  # For each turn, the probability of being at each place before it.
    presence: Tensor  # (target,): the probability of covering it, if the unit is never called out.


def plan_unit(parameters: Parameters, graph: Graph, weights: Tensor, backend: Backend = NUMPY) -> UnitPlan:
    """Choose by a soft maximum over the scores that the choices lead to, and work out where the unit goes."""
    library, group_max, group_sum, _ = backend
    scores = score_places(parameters, graph, weights, backend)
    probabilities, reached, places = [], [graph.start], len(graph.game)
    for (origin, next_place, if_delayed, delay), score in zip(graph.edges, scores, strict=True):
        logits = SHARPNESS * score[next_place]
        odds = library.exp(logits - group_max(logits, origin, places)[origin])
        probabilities.append(odds / group_sum(odds, origin, places)[origin])
        flow = reached[-1][origin] * probabilities[-1]
        late = flow * delay
        reached.append(group_sum(flow - late, next_place, places) + group_sum(late, if_delayed, places))
    covering = library.stack(reached[1:]) * graph.covers
    presence = group_sum(covering.ravel(), graph.target.ravel(), graph.targets)
    return UnitPlan(probabilities, reached[:-1], presence)


@compiled("f8[:, ::1](f8[:, ::1], i8[::1], i8)", nogil=True, fastmath={"nnan", "nsz"})
def _group_max(rows: FloatArray, group: IntArray, groups: int) -> FloatArray:
    highest = np.full((groups, rows.shape[1]), -np.inf)
    for row in range(len(rows)):
        own = unsigned(group[row])
        for column in range(rows.shape[1]):
            highest[own, column] = max(highest[own, column], rows[row, column])
    return highest
