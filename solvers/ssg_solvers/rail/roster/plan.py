"""One unit's part in one day's patrol, once all its random choices have been drawn."""

import numpy as np

from ssg_envs.core.arrays import FloatArray, IntArray
from ssg_solvers.rail.event_tree import EventTree


class UnitPlan:
    """A unit's choice in every state, and where those lead.

    Args:
        ranks: (node, place), the rank of each choice.

    Attributes:
        chosen: (node, place), each choice's number in the tables.
        route: (turn,), the unit's place if there is no delay and no event.
    """

    def __init__(self, tree: EventTree, unit: int, ranks: IntArray) -> None:
        self.tree, self.unit, tables = tree, unit, tree.tables
        self.chosen = tables.first_choice[tables.stage[unit, tree.turn], :-1] + ranks
        route = [tables.places.waiting]
        for node in tree.first_node[:-2]:
            route.append(tables.choices.next_place[self.chosen[node, route[-1]]])
        self.route = np.array(route)

    def fewest_delays(self) -> FloatArray:
        """The fewest delays that bring the unit to each (node, place). Infinite if none do."""
        tree, choices = self.tree, self.tree.tables.choices
        delays = np.full(self.chosen.shape, np.inf)
        delays[0, self.route[0]] = 0
        for turn in range(1, len(self.route)):
            nodes = np.arange(tree.first_node[turn], tree.first_node[turn + 1])
            row, place = np.nonzero(np.isfinite(delays[tree.parent[nodes]]))
            node, parent = nodes[row], tree.parent[nodes[row]]
            choice, so_far = self.chosen[parent, place], delays[parent, place]
            np.minimum.at(delays, (node, choices.next_place[choice]), so_far)
            one_more = np.where(choices.delay[choice] > 0, so_far + 1, np.inf)
            np.minimum.at(delays, (node, choices.if_delayed[choice]), one_more)
        return delays
