"""A patrol in the officer's view: numbered rows, each a stay at a station and the train that ends it."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

from ssg_envs.rail.game import WALK, Ride
from ssg_envs.rail.tables import NONE
from ssg_solvers.core.duties import Duty, seconds_at
from ssg_solvers.rail.event_tree import EventTree
from ssg_solvers.rail.roster.orders import Entry, Order, Orders
from ssg_solvers.rail.roster.plan import UnitPlan
from ssg_solvers.rail.roster.step_rows import AS_PLANNED, RESPOND, describe_history, sign_off, time_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

COLUMNS = (
    *("unit", "row", "situation", "start", "end", "station", "activity", "line", "towards", "board"),
    *("alight", "destination", "next_row", "if_missed", "if_missed_row", "partner"),
)
REFERRED = "if sent here by another row"

_START = (
    "Begin at row 1. Carry out its order, and go on to its next row. If you miss the move, go to the row "
    'under "If missed".'
)
_AFTER_CALL_OUT = (
    'When {} is called out, look under "When" for exactly what has happened, beside the station that you '
    "are at or riding to, and the time from which you are there. Switch to that row. If there is none, "
    "carry on."
)
_BEFORE_SHIFT = " If you have not yet signed on, take the row for the start of your shift, at its station."


def team_duties(team: Sequence[UnitPlan]) -> Iterator[Duty]:
    """One day's duties, unit by unit."""
    orders = [Orders(plan) for plan in team]
    for plan in team:
        yield from _UnitDuties(plan.tree, orders, plan.unit)


def draw_days(days: Iterable[tuple[str, Sequence[UnitPlan]]]) -> "Figure":
    """A time and distance chart of each titled day's plan."""
    from ssg_envs.rail.roster_chart import DayPlan, Stay, draw_plans

    def stays(plan: UnitPlan) -> list[Stay]:
        own = Orders(plan)
        visits = ((entry.start, own.orders[entry.order]) for entry in own.plan)
        return [Stay(order.station, start, order.last, _ride_of(plan.tree, order)) for start, order in visits]

    return draw_plans([DayPlan(title, team[0].tree.game, list(map(stays, team))) for title, team in days])


def _ride_of(tree: EventTree, order: Order) -> Ride | None:
    """The ride that ends an order. None for the final order, and in a game with links."""
    rides = tree.game.rides
    return rides[tree.tables.choices.ride[order.move]] if rides and order.move != NONE else None


class _UnitDuties:
    """Iterates over one unit's orders in words."""

    def __init__(self, tree: EventTree, team: Sequence[Orders], unit: int) -> None:
        self._tree, self._game, self._team, self._unit = tree, tree.game, team, unit
        self._name, self._orders = tree.game.units[unit].name, team[unit].orders
        self._own, self._entries = tree.game.units[unit], team[unit].entries()
        self._first, self._last = tree.game.shift(self._own)
        self._row_of = {e.order: row for row, e in enumerate(self._entries, start=1) if e.node == NONE}

    def __iter__(self) -> Iterator[Duty]:
        rows = [self._duty(row, entry) for row, entry in enumerate(self._entries, start=1)]
        planned = len(self._team[self._unit].plan)
        yield from rows[:planned]
        yield from (
            self._call_out(event.name) for event in self._game.events if event.responder == self._name
        )
        yield from rows[planned:]

    def _call_out(self, event: str) -> Duty:
        situation = f"if {event} begins"
        cells = {"unit": self._name, "situation": situation, "activity": RESPOND}
        return Duty(
            unit=self._name,
            cells=dict.fromkeys(COLUMNS, "") | cells,
            printed={"Row": "", "When": situation, "From": "any", "Station": "any", "Order": RESPOND},
            summary=RESPOND,
            planned=False,
            guidance=f"If {event} begins: {RESPOND}.",
        )

    def _duty(self, row: int, entry: Entry) -> Duty:
        game, order, planned = self._game, self._orders[entry.order], entry.mishaps == 0
        switch = "" if entry.node == NONE else describe_history(self._tree, entry.node)
        end, station = max(self._team[self._unit].arrival(order), entry.start), game.stations[order.station]
        words = self._in_words(order, entry.start)
        missed = (
            "" if order.if_missed == NONE else self._in_words(self._orders[order.if_missed], order.last + 1)
        )
        missed_row = self._row_of.get(order.if_missed, "")
        cells: dict[str, object] = {
            **dict.fromkeys(COLUMNS, ""),
            "unit": self._name,
            "row": row,
            "situation": AS_PLANNED if planned else switch or REFERRED,
            "start": time_of(game, entry.start),
            "end": time_of(game, end),
            "station": station,
            "activity": words,
            **self._travel(order),
            "next_row": self._row_of.get(order.then, ""),
            "if_missed": missed,
            "if_missed_row": missed_row,
            "partner": "; ".join(self._partners(entry)) if planned else "",
        }
        printed = {
            "Row": row,
            "When": switch,
            "From": cells["start"],
            "Station": station,
            "Order": words,
            "Next row": cells["next_row"],
            "If missed": missed and f"row {missed_row}",
            "With": cells["partner"],
        }
        return Duty(
            unit=self._name,
            cells=cells,
            printed=printed,
            summary=f"{station}: {words}",
            place=station,
            planned=planned,
            span=self._span(entry.start, end),
            guidance=self._guidance(switch),
            footnote=missed and f"Row {missed_row}: {missed}",
        )

    def _guidance(self, switch: str) -> str:
        game = self._game
        if switch:
            others = (game.units[unit].name for unit in self._tree.tracked if unit != self._unit)
            return _AFTER_CALL_OUT.format(" or ".join(others)) + (_BEFORE_SHIFT if self._first else "")
        date = game.service_date
        trains = f" The trains are those of {date:%A} {date}." if date else ""
        return (self._describe_duty() if self._own.has_duty else "") + _START + trains

    def _describe_duty(self) -> str:
        """Such as "Your shift is 06:00 to 14:00, with a break 10:00 to 10:30. It ends at Market. ..."."""
        runs = self._runs(self._first, self._last)
        breaks = " and ".join(self._period(run) for resting, run in runs if resting)
        shift = f"Your shift is {self._period([self._first, self._last])}"
        shift += f", with a break {breaks}. " if breaks else ". "
        if self._own.end is None:
            return shift
        return (
            f"{shift}It ends at {self._own.end}. If delays make you late, the rows take a fastest way there. "
        )

    def _runs(self, first: int, last: int) -> list[tuple[bool, list[int]]]:
        """The steps from one through another, in runs, each with whether it is a break."""
        runs = itertools.groupby(range(first, last + 1), self._own.breaks.__contains__)
        return [(resting, list(steps)) for resting, steps in runs]

    def _period(self, steps: Sequence[int]) -> str:
        if self._game.step_minutes:
            return f"{self._game.clock(steps[0])} to {self._game.clock(steps[-1] + 1)}"
        return f"step {steps[0]}" if steps[0] == steps[-1] else f"steps {steps[0]} to {steps[-1]}"

    def _travel(self, order: Order) -> dict[str, str]:
        """The cells that describe an order's move. Without a train's times, those of the steps bound it."""
        if order.move == NONE:
            return {}
        game, ride = self._game, _ride_of(self._tree, order)
        labels = (ride.route, ride.towards, ride.boards, ride.alights) if ride else (None,) * 4
        line, towards, boards, alights = labels
        return {
            "line": line or "",
            "towards": towards or "",
            "board": boards or f"after {time_of(game, order.last)}",
            "alight": alights or f"by {time_of(game, self._team[self._unit].arrival(order))}",
            "destination": game.stations[self._tree.tables.choices.action[order.move]],
        }

    def _in_words(self, order: Order, start: int) -> str:
        """Such as "patrol, then board 07:08 (Red, towards Airport); alight 07:14 at Market"."""
        game, runs = self._game, self._runs(start, order.last)
        stay = [f"break {self._period(run)}" if resting else "patrol" for resting, run in runs]
        if self._own.has_duty and start == self._first:
            stay.insert(0, "sign on")
        if order.move != NONE:
            return f"{', '.join(stay)}, then {self._move_in_words(order)}"
        if not self._own.has_duty:
            return f"patrol until {game.clock(game.steps) or 'the end'}"
        finish = sign_off(self._own, game.stations[order.station])
        if not stay:  # A late unit is still on board when its shift ends.
            return finish
        until = f"until {game.clock(self._last + 1)}" if game.step_minutes else f"through step {self._last}"
        return f"{', '.join(stay)}{'' if runs[-1][0] else f' {until}'}, then {finish}"

    def _move_in_words(self, order: Order) -> str:
        line, towards, board, alight, destination = self._travel(order).values()
        if self._game.rides is None or line == WALK:
            return f"{line or 'go'} to {destination} {board}; arrive {alight}"
        train = ", ".join(filter(None, (line, towards and f"towards {towards}")))
        return f"board {board}{train and f' ({train})'}; alight {alight} at {destination}"

    def _partners(self, entry: Entry) -> Iterator[str]:
        """The other units that plan to patrol the station during this stay."""
        order = self._orders[entry.order]
        for unit, other in enumerate(self._team):
            partner = self._game.units[unit]
            for visit in other.plan if unit != self._unit else ():
                if (theirs := other.orders[visit.order]).station != order.station:
                    continue
                shared = range(max(visit.start, entry.start), min(theirs.last, order.last) + 1)
                if steps := set(shared).difference(self._own.breaks, partner.breaks):
                    since = "" if entry.start in steps else f" from {time_of(self._game, min(steps))}"
                    yield partner.name + since

    def _span(self, start: int, end: int) -> tuple[int, int] | None:
        if (minutes := self._game.step_minutes) is None:
            return None
        first = seconds_at(self._game.clock(0))
        return first + 60 * minutes * start, first + 60 * minutes * end
