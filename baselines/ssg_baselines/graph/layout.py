"""The rows and columns of the array that holds a whole team's policy."""

import numpy as np

from ssg_envs.core.arrays import IntArray
from ssg_envs.rail import RailGame
from ssg_envs.rail.tables import NONE
from ssg_solvers.rail.event_tree import MAX_STEPS_ALL_REVIEWED, planning_cost, responders, tree_of

MAX_TRACKED = 2  # Each responder that the others react to doubles the tables.
MAX_TRACKING_COST = 2_000_000  # About the rows that reacting may give a solution file, over all draws.


class Layout:
    """A policy is an array of probabilities, as (choice, table).

    A *state* is `turn * places + place`, and a *choice* is a move that is open there to any of the units.
    A *table* is one unit's policy, for one draw of the shared signal and one *situation*, which says which
    tracked responders have been called out, with a bit for each.

    Attributes:
        tree: the solvers' description of the game, which names the tracked responders.
        table_shape: the numbers of draws, situations and units. Tables are numbered in that order.
        state: (choice,).
        choices: each choice's action and outcomes, for the first unit that has it.
        rank: (choice, unit), the choice's rank in that unit's tables, or `NONE` if it is not open to it.
        first_choice: (state + 1,). State `s` has the choices from `first_choice[s]` up to the next state's.
    """

    def __init__(self, game: RailGame, draws: int) -> None:
        self.game = game
        tracked = responders(game)[: MAX_TRACKED if game.steps <= MAX_STEPS_ALL_REVIEWED else 0]
        while tracked and draws * planning_cost(game, len(tracked)) > MAX_TRACKING_COST:
            tracked = tracked[:-1]
        self.tree = tree_of(game, tracked)
        self.table_shape = draws, 2 ** len(tracked), len(game.units)
        bits = {game.units[unit].name: 1 << position for position, unit in enumerate(tracked)}
        self._event_bits = np.array([bits.get(event.responder, 0) for event in game.events], dtype=np.int64)

        tables, places = self.tree.tables, self.tree.tables.places.size
        listed = [tables.list_choices(unit, np.arange(game.steps)) for unit in tables.classes]
        turn, choice = map(np.concatenate, zip(*listed, strict=True))
        state = turn * places + tables.choices.origin[choice]
        # One action may start a unit whose shift begins, and keep another waiting.
        _, distinct = np.unique(state * places + tables.choices.next_place[choice], return_index=True)
        distinct = distinct[np.lexsort((distinct, state[distinct]))]
        self.state, self.choices = state[distinct], tables.choices.take(choice[distinct])
        own = tables.choose(tables.stage[:, turn[distinct]], self.choices.origin, self.choices.action)
        is_open = tables.choices.next_place[own] == self.choices.next_place
        self.rank = np.where(is_open, tables.rank[own], NONE).T
        self.first_choice = np.searchsorted(self.state, np.arange(game.steps * places + 1))

    def choices_at(self, turn: int) -> slice:
        """The choices of one turn, from all places."""
        places = self.tree.tables.places.size
        return slice(*self.first_choice[[turn * places, (turn + 1) * places]])

    def first_table(self, signal: np.ndarray, onsets: np.ndarray) -> IntArray:
        """The first unit's table in each episode. The other units' follow it.

        Args:
            signal: (episode,), uniform on [0, 1).
            onsets: (episode, event), the step at which each began, or 0.
        """
        draws, situations, units = self.table_shape
        draw = (signal.astype(np.float64) * draws).astype(np.int64)
        situation = np.bitwise_or.reduce((onsets > 0) * self._event_bits, axis=1)
        return (draw * situations + situation) * units
