"""A network's moves as arrays, and how soon they can bring a unit to a station."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ssg_envs.core.arrays import FloatArray, IntArray


class Moves(NamedTuple):
    """The rides that depart at one step, as arrays. A link is a ride of one step each way, at every step."""

    origin: IntArray
    destination: IntArray
    duration: IntArray
    ride: IntArray  # The position in the game's `rides`, or `NONE` for a link.


NO_MOVES = Moves(*np.empty((4, 0), dtype=np.int64))


def next_break(breaks: Sequence[int], step: int) -> float:
    """The first break at or after a step, or infinity. A ride that departs then must arrive no later."""
    return min((each for each in breaks if each >= step), default=np.inf)


def soonest_arrivals(moves: Sequence[Moves], stations: int, end: int, breaks: Sequence[int]) -> FloatArray:
    """The first step at which a unit can stand at `end`, if no move fails and it keeps its breaks.

    Args:
        moves: those of each step. The last step's, which only links have, go on after the game is over.

    Returns:
        That step from each (step, station), up to one step past the game. It is infinite if there is none.
    """
    steps, last = len(moves), moves[-1]
    ends = np.array([last.destination, last.origin], dtype=np.int32)  # Older SciPy takes no other indices.
    backwards = sparse.csr_array((last.duration, tuple(ends)), shape=(stations, stations))
    soonest = np.empty((steps + 1, stations))
    soonest[steps] = steps + csgraph.dijkstra(backwards, indices=end)
    for step in reversed(range(steps)):
        origin, destination, duration, _ = moves[step]
        is_open = step + duration <= next_break(breaks, step)
        soonest[step] = soonest[step + 1]
        np.minimum.at(soonest[step], origin[is_open], soonest[step + duration, destination][is_open])
        soonest[step, end] = step
    return soonest
