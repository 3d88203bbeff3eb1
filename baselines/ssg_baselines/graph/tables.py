"""A policy's array as a mixture of patrols, whose coverage is exact and which can be saved and rostered."""

import numpy as np
from numpy.typing import NDArray

from ssg_baselines.graph.layout import Layout
from ssg_solvers.column_generation.mixture import Mixture
from ssg_solvers.rail import Patrol
from ssg_solvers.rail.value_iteration import UnitPolicy

RESOLUTION = 10_000  # Probabilities are rounded down to multiples of its inverse, to keep the files small.


def to_mixture(layout: Layout, probabilities: NDArray[np.float32]) -> Mixture:
    """One patrol for each draw of the shared signal, given the probabilities as (choice, table)."""
    draws, _, units = layout.table_shape
    tables = probabilities.reshape(-1, *layout.table_shape)
    tree, places = layout.tree, layout.tree.tables.places.size
    # A patrol has rows for each node of the tree, which take the probabilities of the node's situation.
    turns = [layout.choices_at(turn) for turn in tree.turn[: tree.first_node[-2]]]
    choice = np.concatenate([np.arange(own.start, own.stop) for own in turns])
    node = np.repeat(np.arange(len(turns)), [own.stop - own.start for own in turns])
    states = node * places + layout.choices.origin[choice]
    is_waiting = layout.choices.origin[choice] == tree.tables.places.waiting
    situation = ((tree.onsets > 0) @ (1 << np.arange(len(tree.tracked))))[node]

    def policy(draw: int, unit: int) -> UnitPolicy:
        rounded = np.floor(tables[choice, draw, situation, unit].astype(np.float64) * RESOLUTION) / RESOLUTION
        first = layout.game.shift(layout.game.units[unit])[0]
        starts = np.flatnonzero(is_waiting & (tree.turn[node] == first)).reshape(
            np.sum(tree.turn == first), -1
        )
        rounded[starts] /= rounded[starts].sum(
            axis=1, keepdims=True
        )  # No station should gain the remainders.
        return UnitPolicy.of(states, layout.rank[choice, unit], rounded)

    patrols = (Patrol(tree, tuple(policy(draw, unit) for unit in range(units))) for draw in range(draws))
    return Mixture(tuple(patrol.column() for patrol in patrols), np.full(draws, 1 / draws))
