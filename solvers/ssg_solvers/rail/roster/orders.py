"""A unit's policy as a chain of orders, each of which is a stay at a station and the move that ends it.

An order names the order that follows it, and the one to follow if its move fails. Two states share an order
when all that lies ahead of them is the same, so an event needs new orders only where it changes something.
"""

import heapq
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ssg_envs.core.arrays import BoolArray, IntArray
from ssg_envs.rail.tables import NONE
from ssg_solvers.rail.roster.plan import UnitPlan


class Order(NamedTuple):
    """Patrol `station` through step `last`, and then try `move`. The patrol's final order has no move."""

    station: int
    last: int
    move: int = NONE  # The number of a choice.
    then: int = NONE  # The number of an order.
    if_missed: int = NONE  # Likewise. It is NONE also in a game without delays.


class Entry(NamedTuple):
    """A unit's way into an order. Entries sort by importance: fewest delays and events first."""

    mishaps: int
    start: int  # The first step of the stay.
    order: int
    node: int = NONE  # The history at which an event sends the unit here, if one does.


class Orders:
    """All the orders of one unit.

    Attributes:
        orders: by number.
        plan: the entries that the unit passes through if there is no delay and no event.
    """

    def __init__(self, own: UnitPlan) -> None:
        self._own, tree = own, own.tree
        self._tables, steps = tree.tables, tree.game.steps
        # The node that follows each if no event begins.
        self._quiet_child = tree.node(np.minimum(tree.turn + 1, steps), tree.onsets)
        self._first, last = tree.game.shift(tree.game.units[own.unit])
        self.orders = [Order(station, last) for station in range(len(tree.game.stations))]
        self._order_at = self._number_orders()
        self.plan = [Entry(0, self._first, int(self._order_at[0, own.route[0]]))]
        while (order := self.orders[self.plan[-1].order]).move != NONE:
            self.plan.append(Entry(0, self.arrival(order), order.then))

    def arrival(self, order: Order) -> int:
        """The step at which an order is over. For the final one, it is the step after the shift."""
        if order.move == NONE:
            return order.last + 1
        return (
            order.last + 1 + int(self._tables.places.steps_left[self._tables.choices.next_place[order.move]])
        )

    def entries(self) -> list[Entry]:
        """The plan, and then by importance every other order that can be needed, and every event's switch."""
        found = {(entry.order, NONE): entry for entry in self.plan}
        waiting = [later for entry in self.plan for later in self._following(entry)] + list(self._switches())
        heapq.heapify(waiting)
        while waiting:
            entry = heapq.heappop(waiting)
            key = entry.order, entry.node
            if key not in found:
                found[key] = entry
                for later in self._following(entry):
                    heapq.heappush(waiting, later)
            elif found[key].mishaps and entry.start < found[key].start:
                found[key] = found[key]._replace(start=entry.start)
        return list(found.values())

    def _following(self, entry: Entry) -> Iterator[Entry]:
        order = self.orders[entry.order]
        if order.then != NONE:
            yield Entry(entry.mishaps, self.arrival(order), order.then)
        if order.if_missed != NONE:
            yield Entry(entry.mishaps + 1, order.last + 1, order.if_missed)

    def _number_orders(self) -> IntArray:
        """Fill `orders`, and give the one in force as (node, place). On board, it is the one on arrival."""
        tree, places, choices = self._own.tree, self._tables.places, self._tables.choices
        order_at = np.tile(places.station, (len(tree.turn), 1))
        for turn in reversed(range(tree.game.steps)):
            nodes = np.arange(tree.first_node[turn], tree.first_node[turn + 1])
            later, chosen = order_at[self._quiet_child[nodes]], self._own.chosen[nodes]
            order_at[nodes] = np.take_along_axis(later, choices.next_place[chosen], axis=1)
            row, station = np.nonzero(
                choices.next_place[chosen[:, : places.stations]] != np.arange(places.stations)
            )
            move = chosen[row, station]
            if_missed = np.where(choices.delay[move] > 0, later[row, choices.if_delayed[move]], NONE)
            fields = [station, np.full_like(move, turn - 1), move, order_at[nodes[row], station], if_missed]
            distinct, number = np.unique(np.column_stack(fields), axis=0, return_inverse=True)
            order_at[nodes[row], station] = len(self.orders) + number.ravel()
            self.orders += map(Order._make, distinct.tolist())
        return order_at

    def _switches(self) -> Iterator[Entry]:
        """Where news of a call-out changes the order in force, or the one with which a late shift starts."""
        tree = self._own.tree
        mishaps = self._own.fewest_delays() + np.count_nonzero(tree.onsets, axis=1)[:, None]
        without_news = self._order_at[self._quiet_child[tree.parent]]
        changed: BoolArray = np.isfinite(mishaps) & (self._order_at != without_news)
        changed[(tree.probability == 0) | (tree.on_duty[self._own.unit] == 0) | (tree.step == 0)] = False
        for node, place in np.argwhere(changed).tolist():
            start = max(int(tree.step[node] + self._tables.places.steps_left[place]), self._first)
            yield Entry(int(mishaps[node, place]), start, int(self._order_at[node, place]), node)
