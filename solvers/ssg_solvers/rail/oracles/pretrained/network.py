"""The message-passing network, which scores every place at every step. It runs on NumPy or on torch.

Its graph has a node for each place of `UnitTables` at each step, and an edge for each choice. One layer is
applied at every step, from the last to the first, so the same parameters serve a network of any size. The
layer has no biases, so scaling the weights only scales the scores.
"""

import zipfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ssg_envs import InputError
from ssg_envs.core.arrays import IntArray
from ssg_envs.core.files import PathLike, replacing
from ssg_envs.rail.tables import UnitTables

SHIPPED = Path(__file__).with_name("rail.npz")
STATE_SIZE, HIDDEN_SIZE = 16, 32
PARAMETER_SHAPES = {
    "weight": (1, HIDDEN_SIZE),
    "messages": (STATE_SIZE, HIDDEN_SIZE),
    "own": (STATE_SIZE, HIDDEN_SIZE),
    "messages_by_delay": (STATE_SIZE, HIDDEN_SIZE),
    "own_by_delay": (STATE_SIZE, HIDDEN_SIZE),
    "state": (HIDDEN_SIZE, STATE_SIZE),
    "score": (STATE_SIZE,),
}

Tensor = Any  # A float32 array of NumPy's, or a tensor of torch's.
Parameters = Mapping[str, Tensor]


class Groups(NamedTuple):
    """Rows that are divided into groups, none of them empty."""

    group: IntArray  # (row,)
    first_row: IntArray  # (group,)

    @classmethod
    def of(cls, group: IntArray) -> "Groups":
        return cls(group, np.unique(group, return_index=True)[1])


class Edges(NamedTuple):
    """The choices from the places at one step."""

    origins: Groups
    leads_to: IntArray  # (edge,): a place at the next step.
    if_delayed: IntArray  # (place,): where a unit that makes no move is at the next step.


class Graph(NamedTuple):
    """One network over time, or several side by side."""

    edges: list[Edges]  # There is one entry for each step.
    problems: Groups  # The places of each network, and then those that are off every network.

    @classmethod
    def of_each_class(cls, tables: UnitTables, stations_per_problem: int) -> dict[int, "Graph"]:
        """The graph of each class of unit. They share the edges of the stages that they share."""
        choices, edges = tables.choices, []
        for first in tables.first_choice:
            own = slice(first[0], first[-1])
            edges.append(
                Edges(Groups.of(choices.origin[own]), choices.next_place[own], choices.if_delayed[first[:-1]])
            )
        problems = Groups.of(tables.places.station // stations_per_problem)
        return {
            unit: cls([edges[stage] for stage in tables.stage[unit, 1:]], problems) for unit in tables.classes
        }


def max_of_adjacent_rows(rows: Tensor, groups: Groups) -> Tensor:
    """Each group's maximum, in NumPy. The rows must be in order of their groups."""
    return np.maximum.reduceat(rows, groups.first_row)


def score_places(
    parameters: Parameters,
    graph: Graph,
    weights: Tensor,
    delay: Tensor,
    group_max: Callable[[Tensor, Groups], Tensor] = max_of_adjacent_rows,
) -> list[Tensor]:
    """For each step, how good the network finds it to be at each place, as (place,).

    Args:
        weights: (step, place, 1), with 0 for the places that cover nothing.
        delay: the probability of a delay: a number, or (place, 1).
        group_max: from (row, feature) to (group, feature).
    """
    scores, state = [], None
    for step in reversed(range(len(weights))):
        hidden = weights[step] * parameters["weight"]
        if state is not None:
            edges = graph.edges[step]
            messages, own = group_max(state[edges.leads_to], edges.origins), state[edges.if_delayed]
            hidden = hidden + messages @ parameters["messages"] + own @ parameters["own"]
            by_delay = messages @ parameters["messages_by_delay"] + own @ parameters["own_by_delay"]
            hidden = hidden + delay * by_delay
        state = hidden.clip(min=0) @ parameters["state"]
        # Only differences between places matter, and this keeps a long horizon within the trained range.
        state = state - group_max(state, graph.problems)[graph.problems.group]
        scores.append(state @ parameters["score"])
    return scores[::-1]


def random_parameters(rng: np.random.Generator) -> Parameters:
    """Those of an untrained network."""
    return {
        name: rng.normal(0, 0.5 / np.sqrt(shape[0]), shape).astype(np.float32)
        for name, shape in PARAMETER_SHAPES.items()
    }


def save_parameters(parameters: Parameters, path: PathLike) -> None:
    with replacing(path) as draft, draft.open("wb") as file:
        np.savez(file, **parameters)


def load_parameters(path: PathLike) -> Parameters:
    """Read plain arrays, which unlike a pickle can run no code."""
    try:
        with Path(path).open("rb") as file:
            stored = np.lib.npyio.NpzFile(file)
            parameters = {name: stored[name].astype(np.float32) for name in PARAMETER_SHAPES}
    except OSError as error:
        raise InputError(str(error.strerror), file=path) from None
    except (KeyError, ValueError, zipfile.BadZipFile):
        raise InputError("is not a file from `ssg pretrain`", file=path) from None
    for name, shape in PARAMETER_SHAPES.items():
        if parameters[name].shape != shape or not np.isfinite(parameters[name]).all():
            raise InputError(f"must be finite numbers of shape {shape}", (name,), file=path)
    return parameters
