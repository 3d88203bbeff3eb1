"""A planned day as the policies that its rows describe, and their exact coverage over delays and events."""

import functools
import math
import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ssg_envs.core.arrays import FloatArray, IntArray
from ssg_envs.core.text import printable
from ssg_envs.importers.text.clock import minute_of_day
from ssg_envs.importers.text.spelling import normalise
from ssg_envs.rail.model import shortest_paths
from ssg_envs.rail.tables import NONE
from ssg_solvers.rail.event_tree import (
    MAX_PLANNING_COST_OF_ONE,
    EventTree,
    planning_cost,
    responders,
    tree_of,
)
from ssg_solvers.rail.patrol import presence
from ssg_solvers.rail.roster.duties import REFERRED
from ssg_solvers.rail.roster.step_rows import AS_PLANNED, describe_history, time_of
from ssg_solvers.rail.roster_reading.entries import BY_ORDER, Day, Entry, EntryError, Roster
from ssg_solvers.rail.roster_reading.routes import RouteFinder
from ssg_solvers.rail.value_iteration import UnitPolicy

_NO_CALL_OUT = (AS_PLANNED, "if delayed", REFERRED)  # The situations in which every responder is on duty.
_ONWARD = re.compile(r".*?\bthen (?:go to (.+)|stay)")


class _Order(NamedTuple):
    """A row of the officer's view: stay through the turn `turn`, and then take `action`."""

    turn: int
    action: int


class PlanReader:
    """Follows a roster's instructions, as `rail.roster` writes them in either view."""

    def __init__(self, roster: Roster) -> None:
        self._roster, self._game, self._tables = roster, roster.game, roster.tables
        self._routes = RouteFinder(roster)
        self._action, self._order = functools.cache(self._read_action), functools.cache(self._read_order)
        self._tree, self._nodes = self._find_tree()

    def coverage(self, day: Day) -> FloatArray:
        """The day's expected coverage, as (station, step)."""
        reacts = any(entry.situation not in _NO_CALL_OUT for entries in day for entry in entries)
        tree = self._tree if reacts else tree_of(self._game, ())
        miss = np.ones((len(tree.layer_weights), len(tree.turn), len(self._game.stations)))
        for unit, entries in enumerate(day):
            if not entries:
                continue
            if self._roster.table.layout is BY_ORDER:
                chosen, on_patrol = (
                    self._follow_orders(tree, unit, entries),
                    np.ones(self._game.steps + 1, bool),
                )
            else:
                planned = [entry for entry in entries if entry.situation == AS_PLANNED]
                route, on_patrol = self._routes.planned_route(unit, planned)
                chosen = self._follow_steps(tree, unit, entries, route)
            policy = UnitPolicy.of(np.arange(chosen.size), self._tables.rank[chosen.ravel()])
            miss *= tree.miss_probability(unit, presence(tree, unit, policy) * on_patrol[tree.turn, None])
        return tree.coverage(miss)

    def _find_tree(self) -> tuple[EventTree, dict[str, dict[int, int]]]:
        """The smallest tree with all of the roster's call-outs, and each one's node at each turn."""
        game, default = self._game, tree_of(self._game)
        unknown = [entry for entry in self._roster.entries if entry.situation not in _NO_CALL_OUT]
        call_outs = unknown
        for count in range(len(responders(game)) + 1):
            if (tracked := responders(game)[:count]) == default.tracked:
                tree = default
            elif planning_cost(game, count) <= MAX_PLANNING_COST_OF_ONE or not count:
                tree = tree_of(game, tracked)
            else:
                break
            nodes: dict[str, dict[int, int]] = defaultdict(dict)
            for node in np.flatnonzero(tree.onsets.any(axis=1)).tolist():
                nodes[normalise(printable(describe_history(tree, node)))][int(tree.turn[node])] = node
            if not (unknown := [entry for entry in call_outs if entry.situation not in nodes]):
                return tree, nodes
        raise unknown[0].row.error("situation", f'is not "{AS_PLANNED}", a delay or a call-out in this game')

    def _choice(self, unit: int, turn: int, place: int, action: int) -> int:
        """The choice that an action names, or `NONE` if the unit has no such choice."""
        first, stop = self._tables.first_choice[self._tables.stage[unit, turn], place : place + 2]
        return next((c for c in range(first, stop) if self._tables.choices.action[c] == action), NONE)

    def _turn(self, entry: Entry) -> int:
        """The turn of an instruction, which must be for a station and a step of the game."""
        if entry.station == NONE:
            raise EntryError(entry, "station", "names no station")
        if not 0 <= entry.time <= self._game.steps - 1:
            raise EntryError(entry, "time", "is outside the game's steps")
        return math.ceil(entry.time) + 1

    def _read_action(self, entry: Entry) -> int | None:
        """The action in a step's row, such as "patrol, then go to Ash", if it gives one."""
        if not (onward := _ONWARD.fullmatch(entry.row.get("activity"))):
            if (
                entry.situation != AS_PLANNED
                and entry.time < self._game.shift(self._game.units[entry.unit])[1]
            ):
                raise EntryError(entry, "activity", 'must end in "then stay" or "then go to" a station')
            return None
        named = self._roster.stations.matches(onward[1]) if onward[1] else {entry.station}
        if len(named) != 1:
            raise EntryError(entry, "activity", "does not lead to one of the game's stations")
        if self._choice(entry.unit, self._turn(entry), entry.station, min(named)) == NONE:
            raise self._no_such_move(entry, "activity")
        return min(named)

    def _no_such_move(self, entry: Entry, role: str) -> EntryError:
        means = "link" if self._game.rides is None else "train"
        duty = ", or that its duty forbids" if self._game.units[entry.unit].has_duty else ""
        return EntryError(
            entry, role, f'is a move from "{entry.row.get("station")}" that no {means} makes then{duty}'
        )

    def _follow_steps(
        self, tree: EventTree, unit: int, entries: Sequence[Entry], route: IntArray
    ) -> IntArray:
        """The choices, as (node, place). A unit that has no instruction makes for its planned route."""
        places, game = self._tables.places, self._game
        onward = places.station[np.append(route[1:], route[-1])] % places.stations
        by_turn = onward[:, None].repeat(places.size, axis=1)
        for entry in entries:
            if entry.situation in _NO_CALL_OUT and (action := self._action(entry)) is not None:
                turn = self._turn(entry)
                if entry.station == route[turn] and action != onward[turn]:
                    cause = f'disagrees with the plan, which has "{game.stations[onward[turn]]}" next'
                    raise EntryError(entry, "activity", cause)
                by_turn[turn, entry.station] = action
        actions, first_turn = by_turn[tree.turn], game.shift(game.units[unit])[0] + 1
        for entry in entries:
            if entry.situation not in _NO_CALL_OUT:
                if (node := self._nodes[entry.situation].get(turn := self._turn(entry))) is None:
                    raise EntryError(entry, "time", "is before the call-out")
                if (action := self._action(entry)) is not None:
                    actions[node, entry.station] = action
                if turn == first_turn:
                    actions[tree.parent[node], places.waiting] = entry.station
        stages = self._tables.stage[unit, tree.turn, None]
        return self._tables.choose(stages, np.arange(places.size), actions, shortest_paths(game))

    def _read_order(self, entry: Entry) -> _Order:
        """The move that ends an officer's row: the one that boards and arrives as the row says."""
        game, tables, row = self._game, self._tables, entry.row
        if not row.get("next_row"):
            return _Order(game.steps, entry.station)
        if entry.end is None or not entry.time < entry.end < game.steps:
            raise EntryError(entry, "end", "must be a later step of the game")
        if not row.get("destination"):
            return _Order(math.ceil(entry.end), entry.station)
        destination = self._roster.stations.require(row, "destination")
        for turn in range(self._turn(entry), math.ceil(entry.end) + 1):
            if (choice := self._choice(entry.unit, turn, entry.station, destination)) != NONE:
                ride = tables.choices.ride[choice]
                boards = (game.rides and game.rides[ride].boards) or f"after {time_of(game, turn - 1)}"
                arrives = turn + tables.places.steps_left[tables.choices.next_place[choice]]
                if arrives == entry.end and _plain_time(boards) == _plain_time(row.get("board")):
                    return _Order(turn, destination)
        raise self._no_such_move(entry, "destination")

    def _follow_orders(self, tree: EventTree, unit: int, entries: Sequence[Entry]) -> IntArray:
        """The choices, as (node, place), of an officer who begins at row 1 and goes where the rows send."""
        tables, places, choices = self._tables, self._tables.places, self._tables.choices
        last_turn, action = np.array([self._order(entry) for entry in entries]).T
        first, then, if_missed = self._links(entries)
        station = np.array([entry.station for entry in entries])
        switches = defaultdict(list)
        for number, entry in enumerate(entries):
            if entry.situation not in _NO_CALL_OUT:
                turn, node = min(self._nodes[entry.situation].items())
                switches[turn].append((node, number, self._turn(entry) - turn))
        chosen = tables.first_choice[tables.stage[unit, tree.turn], :-1]
        in_force = np.full(chosen.shape, NONE)  # The row that the unit follows in each state.
        in_force[0, places.waiting] = first
        for turn in range(self._game.steps):
            nodes = np.arange(tree.first_node[turn], tree.first_node[turn + 1])
            for node, number, steps_left in switches[turn]:
                applies = (places.station == station[number]) & (places.steps_left == steps_left)
                applies[places.waiting] = True  # A call-out can change where a later shift starts.
                in_force[node, applies & (in_force[node] != NONE)] = number
            index, place = np.nonzero(in_force[nodes] != NONE)
            row = in_force[nodes[index], place]
            moves = (last_turn[row] == turn) & (place < places.stations)
            wanted = np.where(moves, action[row], station[row])
            choice = chosen[nodes[index], place] = tables.choose(tables.stage[unit, turn], place, wanted)
            # A unit that is not still waiting for its shift must be where its row says, or on its way there.
            arrives_at = places.station[choices.next_place[choice]]
            if (forbidden := row[(arrives_at != wanted) & (arrives_at < places.stations)]).size:
                raise EntryError(entries[forbidden[0]], "station", "is not where its duty lets the unit be")
            after = np.full((len(nodes), places.size), NONE)
            fails = moves & (choices.delay[choice] > 0)
            after[index[fails], choices.if_delayed[choice[fails]]] = if_missed[row[fails]]
            after[index, choices.next_place[choice]] = np.where(moves, then[row], row)
            children = np.arange(tree.first_node[turn + 1], tree.first_node[turn + 2])
            in_force[children] = after[tree.parent[children] - nodes[0]]
        return chosen

    def _links(self, entries: Sequence[Entry]) -> tuple[int, IntArray, IntArray]:
        """Row 1, and each row's next row and its row if it misses the move, as indices into the entries."""
        numbers = {entry.row.whole("row"): number for number, entry in enumerate(entries)}
        if len(numbers) < len(entries) or 1 not in numbers:
            raise EntryError(entries[-1], "row", "ends a unit's day that lacks row 1, or repeats a number")

        def link(entry: Entry, role: str, station: int, step: float) -> int:
            """The row under this role, which must suit a unit that is at this station from this step."""
            if not entry.row.get(role):
                return NONE
            number = numbers.get(entry.row.whole(role))
            if (
                number is None
                or entries[number].station != station
                or self._order(entries[number]).turn <= step
            ):
                where = f'"{self._game.stations[station]}" until {time_of(self._game, int(step))} or later'
                raise EntryError(entry, role, f"must be a row that keeps this unit at {where}")
            return number

        then = [link(entry, "next_row", self._order(entry).action, entry.end or 0) for entry in entries]
        if_missed = [
            link(entry, "if_missed_row", entry.station, self._order(entry).turn) for entry in entries
        ]
        return numbers[1], np.array(then), np.array(if_missed)


def _plain_time(text: str) -> int | str:
    """A time that a spreadsheet may have rewritten, in a form that can be compared."""
    return normalise(text) if (minute := minute_of_day(text)) is None else minute
