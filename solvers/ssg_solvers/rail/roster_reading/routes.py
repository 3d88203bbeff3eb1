"""The route of a unit that is listed at some stations and times, and the coverage of a recorded day."""

import functools
import itertools
import math
from collections.abc import Sequence

import numpy as np

from ssg_envs.core.arrays import BoolArray, FloatArray, IntArray
from ssg_envs.importers.notes import note
from ssg_envs.rail.tables import NONE
from ssg_solvers.rail.event_tree import tree_of
from ssg_solvers.rail.roster.step_rows import AS_PLANNED, time_of
from ssg_solvers.rail.roster_reading.entries import Day, Entry, EntryError, Roster


class RouteFinder:
    """Finds a way through the game's tables that agrees with a unit's entries.

    An entry counts from the first step that is not before its time. The unit then stays for as long as its
    next entry and its duty allow. A row that is followed by one for the same station may be for a unit that
    is still on board, as in our own rosters.
    """

    def __init__(self, roster: Roster) -> None:
        self._roster, self._game, self._tables = roster, roster.game, roster.tables
        self._successors = functools.cache(self._find_successors)

    def coverage(self, day: Day) -> FloatArray:
        """A recorded day's coverage. Nothing counts on the way between the stations that it lists."""
        tree, tables = tree_of(self._game, ()), self._tables
        miss = np.ones((len(tree.layer_weights), self._game.steps + 1, tables.places.stations))
        for unit, entries in enumerate(day):
            listed, held = self._timeline(unit, entries)
            covers = tables.covers[tables.stage[unit], self._search(unit, listed, held, delays=True)]
            counts = (covers == held) & self._on_patrol(unit, listed, held)
            miss[:, counts, covers[counts]] *= 1 - tree.effectiveness[:, unit, None]
        return tree.coverage(miss)

    def planned_route(self, unit: int, entries: Sequence[Entry]) -> tuple[IntArray, BoolArray]:
        """By turn: the unit's place if it has no delay, and whether the table has it on patrol."""
        listed, held = self._timeline(unit, entries)
        return self._search(unit, listed, held, delays=False), self._on_patrol(unit, listed, held)

    def _on_patrol(self, unit: int, listed: dict[int, Entry], held: IntArray) -> BoolArray:
        first, last = self._game.shift(self._game.units[unit])
        on_patrol = held != NONE
        unlisted = [turn for turn in range(first + 1, last + 2) if on_patrol[turn] and turn not in listed]
        if unlisted and self._lists_every_step:
            on_patrol[unlisted] = False
        return on_patrol

    @functools.cached_property
    def _lists_every_step(self) -> bool:
        """Whether a unit that stays has a row for each step. A step with no row is then not patrolled."""
        gaps = [
            later.time - earlier.time
            for day in self._roster.days
            for entries in self._roster.by_unit(entry for entry in day if entry.situation == AS_PLANNED)
            for earlier, later in itertools.pairwise(sorted(entries, key=lambda entry: entry.time))
            if earlier.station == later.station != NONE and earlier.end is None
        ]
        if 2 * sum(gap < 1.5 for gap in gaps) > len(gaps):
            return True
        if any(entry.end is None for entry in self._roster.entries):
            note("A unit is taken to stay at each row's station until it must leave.")
        return False

    def _timeline(self, unit: int, entries: Sequence[Entry]) -> tuple[dict[int, Entry], IntArray]:
        """By turn: the entry that puts the unit at a station then, and the station that it is holding."""
        first, last = self._game.shift(self._game.units[unit])
        listed: dict[int, Entry] = {}
        held = np.full(self._game.steps + 1, NONE)
        ordered = sorted(entries, key=lambda entry: (entry.time, entry.station != NONE))
        for earlier, entry in zip([None, *ordered], ordered, strict=False):
            if earlier and earlier.time == entry.time and earlier.station not in (NONE, entry.station):
                raise EntryError(
                    entry, "station", f'is not "{earlier.row.get("station")}", where the unit also is'
                )
            turn = max(math.ceil(entry.time), 0) + 1
            held[turn:] = entry.station
            if entry.end is not None:
                held[max(math.ceil(entry.end) + 1, turn) :] = NONE
            listed.pop(turn, None)
            if first <= entry.time <= last and held[turn] != NONE:
                listed[turn] = entry
        return listed, held

    def _search(self, unit: int, listed: dict[int, Entry], held: IntArray, *, delays: bool) -> IntArray:
        """A place for each turn. With `delays`, a failed move may explain a listed station."""
        places, stages, wanted = self._tables.places, self._tables.stage[unit].tolist(), held.tolist()

        def after(turn: int, place: int) -> frozenset[int]:
            return self._successors(stages[turn], place, delays and turn + 1 in listed)

        following = dict(itertools.pairwise(listed.values()))
        possible, previous = [{places.waiting}], None
        for turn in range(1, len(wanted)):
            reached = set().union(*(after(turn - 1, place) for place in possible[-1]))
            if entry := listed.get(turn):
                may_be_on_board = entry in following and following[entry].station == entry.station
                reached = {
                    place
                    for place in reached
                    if place == entry.station or (may_be_on_board and places.station[place] == entry.station)
                }
                if not reached:
                    raise EntryError(entry, "station", self._why_not(entry, previous))
                previous = entry
            possible.append(reached)
        for turn in reversed(range(len(wanted))):
            if turn + 1 < len(wanted):
                possible[turn] = {
                    p for p in possible[turn] if not after(turn, p).isdisjoint(possible[turn + 1])
                }
            if wanted[turn] in possible[turn]:
                possible[turn] = {wanted[turn]}
        route = [places.waiting]
        for turn in range(1, len(wanted)):
            options = after(turn - 1, route[-1]) & possible[turn]
            route.append(route[-1] if route[-1] in options else min(options))
        return np.array(route)

    def _find_successors(self, stage: int, place: int, delays: bool) -> frozenset[int]:
        choices = self._tables.choices.take(slice(*self._tables.first_choice[stage, place : place + 2]))
        delayed = choices.if_delayed[choices.delay > 0] if delays else choices.if_delayed[:0]
        return frozenset([*choices.next_place.tolist(), *delayed.tolist()])

    def _why_not(self, entry: Entry, previous: Entry | None) -> str:
        game, unit = self._game, self._game.units[entry.unit]
        when = time_of(game, math.ceil(entry.time))
        if previous is not None and previous.station == entry.station:
            return f'at {when} leaves "{unit.name}" too little time to be back at "{unit.end}"'
        if previous is not None:
            origin = f'"{game.stations[previous.station]}" at {time_of(game, math.ceil(previous.time))}'
        elif unit.start is not None:
            origin = f'its depot, "{unit.start}", at {time_of(game, game.shift(unit)[0])}'
        else:
            return f'at {when} is too far for "{unit.name}" to keep its duty'
        means = "no link" if game.rides is None else "no train"
        duty = ", and lets it keep its breaks and be back in time" if unit.has_duty else ""
        return f'cannot be reached by {when}: {means} takes "{unit.name}" there from {origin}{duty}'
