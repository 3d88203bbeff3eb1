"""A decision diagram of the routes that each boat type may take, ignoring when activities take place.

Each node decides one target: a boat skips it, or takes it and does an activity there. A boat's state is its
node and its *slack*, the ticks that its shortest tour and its activities leave unused. The activities' total
duration does not depend on their order, so every path with non-negative slack is a feasible route.
Node 0 is terminal.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ssg_envs.core.arrays import FloatArray, IntArray
from ssg_envs.core.compilation import compiled
from ssg_envs.port.fleet import NEVER
from ssg_solvers.port.problem import PortProblem
from ssg_solvers.port.routes.tours import Tours

# The columns of the table of nodes.
TARGET = 0  # The target that the node decides.
TYPE = 1  # The boat type.
SKIP = 2  # The next node if the boat skips the target,
TAKE = 3  # and if it takes it.
DETOUR = 4  # The travel time that taking it adds.
MAX_SLACK = 5  # The most slack that a boat at this node can have.
ROW = 6  # Where the node's values begin in the flat table of `fill_values`, which has one for each slack.

MAX_VALUES = 6_000_000


@dataclass(frozen=True)
class DecisionDiagram:
    """The nodes of every boat type."""

    nodes: NDArray[np.int32]  # (node, column), in topological order but for node 0.
    root: IntArray  # (type,)
    duration: IntArray  # (type, activity): in ticks, or `NEVER` if the type cannot do it.
    size: int  # The length of the table of values.
    max_stops: int  # The most targets on one path.


def build_diagram(problem: PortProblem, tours: Sequence[Tours]) -> DecisionDiagram | None:
    """The diagram of each type's sets of targets, or None if it would be too large."""
    fleet, boats = problem.fleet, problem.representative
    blocks, roots = [np.array([[-1, 0, 0, 0, 0, fleet.horizon, 0]])], []
    for boat_type, boat in enumerate(boats):
        offset = sum(map(len, blocks)) - 1
        blocks.append(_nodes(tours[boat_type], fleet.time_limit[boat], boat_type, offset))
        roots.append(offset + 1 if len(blocks[-1]) else 0)
    nodes = np.vstack(blocks)
    ends = (nodes[:, MAX_SLACK] + 1).cumsum()
    if ends[-1] > MAX_VALUES:
        return None
    nodes[1:, ROW] = ends[:-1]
    duration = np.where(fleet.can_do[boats], fleet.duration, NEVER)
    max_stops = max(int(sets.members.sum(axis=1).max(initial=0)) for sets in tours)
    return DecisionDiagram(nodes.astype(np.int32), np.array(roots), duration, int(ends[-1]), max_stops)


def _nodes(tours: Tours, time_limit: int, boat_type: int, offset: int) -> IntArray:
    """One type's nodes, numbered from `offset + 1`: a trie, with a node for each beginning of a set.

    A beginning gets the most slack of any set that it begins, which is no more than its own tour leaves.
    """
    beginning, count = np.zeros(len(tours.slack), dtype=np.int64), 1  # The empty one is number 0.
    parents, targets, slack = [], [], np.zeros(np.count_nonzero(tours.members) + 1, dtype=np.int64)
    for target, has in enumerate(tours.members.T):
        extended, which = np.unique(beginning[has], return_inverse=True)
        beginning[has], count = count + which, count + len(extended)
        np.maximum.at(slack, beginning[has], tours.slack[has])
        parents.append(extended)
        targets.append(np.full(len(extended), target))
    parent, slack[0] = np.concatenate(parents), time_limit
    nodes = np.zeros((count - 1, ROW + 1), dtype=np.int64)
    nodes[:, TARGET], nodes[:, TYPE] = np.concatenate(targets), boat_type
    nodes[:, DETOUR], nodes[:, MAX_SLACK] = slack[parent] - slack[1:count], slack[parent]
    by_parent = np.argsort(parent, kind="stable")
    is_first = np.diff(parent[by_parent], prepend=-1) > 0
    nodes[by_parent[:-1], SKIP] = np.where(is_first[1:], 0, offset + 1 + by_parent[1:])
    first_children = by_parent[is_first][1:]
    nodes[parent[first_children] - 1, TAKE] = offset + 1 + first_children
    return nodes


@compiled("void(i4[:, ::1], i8[:, ::1], f8[:, ::1], f8[::1])")
def fill_values(nodes: NDArray[np.int32], duration: IntArray, prices: FloatArray, values: FloatArray) -> None:
    """Backward induction: the most that a boat can still earn at each node, with each amount of slack.

    Args:
        prices: (target, activity), what a boat earns.
        values: the output, indexed by `nodes[node, ROW] + slack`. Node 0's entries must be zero already.
    """
    for node in range(len(nodes) - 1, 0, -1):
        boat_type, row, max_slack = nodes[node, TYPE], nodes[node, ROW], nodes[node, MAX_SLACK]
        skipped, taken = nodes[nodes[node, SKIP], ROW], nodes[nodes[node, TAKE], ROW]
        for slack in range(max_slack + 1):
            values[row + slack] = values[skipped + slack]
        for act in range(duration.shape[1]):
            price = prices[nodes[node, TARGET], act]
            cost = nodes[node, DETOUR] + duration[boat_type, act]
            for slack in range(cost, max_slack + 1):
                values[row + slack] = max(values[row + slack], price + values[taken + slack - cost])
