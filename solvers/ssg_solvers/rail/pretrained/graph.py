"""A unit's choices as a graph, with a node for each place at each step and an edge for each choice."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from ssg_envs.core.arrays import FloatArray, IntArray
from ssg_envs.rail.tables import NONE, UnitTables


class Edges(NamedTuple):
    """The choices at one turn. The fields are those of `Choices`."""

    origin: IntArray
    next_place: IntArray
    if_delayed: IntArray
    delay: FloatArray


class Graph(NamedTuple):
    """The graph of one unit in one game, or of several side by side in games of the same length.

    Targets are numbered by game, then by step, and then by station.

    Attributes:
        edges: those of each turn that is played. Turn `t` leads to step `t`.
        without_moving: (turn, place), where a unit that makes no move is at the next turn.
        target: (step, place), the target that a unit covers there, or 0 if it covers none.
        covers: (step, place), 1 if it covers one, and otherwise 0.
        start: (place,), 1 at the place where a unit is before its first turn, and otherwise 0.
        on_network: (place,), 0 before a unit starts and once it is called out, and otherwise 1.
        delay: (place,), the probability of a delay in the place's game.
        game: (place,), the number of the place's game.
        targets: how many targets there are.
    """

    edges: list[Edges]
    without_moving: IntArray
    target: IntArray
    covers: FloatArray
    start: FloatArray
    on_network: FloatArray
    delay: FloatArray
    game: IntArray
    targets: int

    @classmethod
    def of(cls, tables: UnitTables, unit: int) -> Self:
        places, covered = tables.places, tables.covers[tables.stage[unit, 1:]]
        steps = np.arange(len(covered))
        turns = (tables.choices.take(tables.choices_at(unit, turn)) for turn in range(len(steps)))
        return cls(
            edges=[Edges(each.origin, each.next_place, each.if_delayed, each.delay) for each in turns],
            without_moving=tables.choices.if_delayed[tables.first_choice[tables.stage[unit, :-1], :-1]],
            target=np.where(covered == NONE, 0, steps[:, None] * places.stations + covered),
            covers=1.0 * (covered != NONE),
            start=1.0 * (np.arange(places.size) == places.waiting),
            on_network=np.where(np.arange(places.size) < places.waiting, 1.0, 0.0),
            delay=np.full(places.size, tables.choices.delay.max()),
            game=np.zeros(places.size, dtype=np.int64),
            targets=len(steps) * places.stations,
        )

    @classmethod
    def side_by_side(cls, graphs: Sequence[Self]) -> Self:
        """One graph that holds all of these, with no edges between them."""
        renumbered, places, targets, games = [], 0, 0, 0
        for graph in graphs:
            edges = [
                Edges(origin + places, next_place + places, if_delayed + places, delay)
                for origin, next_place, if_delayed, delay in graph.edges
            ]
            renumbered.append(
                graph._replace(
                    edges=edges,
                    without_moving=graph.without_moving + places,
                    target=graph.target + targets,
                    game=graph.game + games,
                )
            )
            places, targets, games = places + len(graph.game), targets + graph.targets, games + graph.games
        by_graph, *arrays, _ = zip(*renumbered, strict=True)
        joined = [Edges(*map(np.hstack, zip(*turn, strict=True))) for turn in zip(*by_graph, strict=True)]
        return cls._make([joined, *map(np.hstack, arrays), targets])

    @property
    def games(self) -> int:
        return int(self.game[-1]) + 1
