"""A patrol as the rows of a roster, one for each step. `duties` has the officer's view."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ssg_envs.rail import RailGame, Unit
from ssg_envs.rail.tables import NONE
from ssg_solvers.rail.event_tree import EventTree
from ssg_solvers.rail.roster.plan import UnitPlan

AS_PLANNED = "as planned"
RESPOND = "respond, and leave the patrol"


def roster_rows(team: Sequence[UnitPlan]) -> Iterator[Mapping[str, object]]:
    """For each unit, its planned route, and then what to do after each possible delay and event.

    A row says: at this time, in this situation, if you are at this place, do this. After an event, only the
    actions that differ from those without it are listed. The plan has a row for every step of the shift,
    and a unit on board shows at its destination.
    """
    tree = team[0].tree
    game, tables, places = tree.game, tree.tables, tree.tables.places
    no_event = tree.first_node[:-1]  # (turn,): the node at which no responder has been called out.
    planned = tables.covers[tables.stage, [plan.route for plan in team]]  # The stations, as (unit, turn).

    def row(plan: UnitPlan, node: int, place: int, situation: str) -> dict[str, object]:
        turn, step, station = tree.turn[node], int(tree.step[node]), places.station[place]
        covers = tables.covers[tables.stage[plan.unit, turn], place] != NONE
        together = np.flatnonzero(planned[:, turn] == station) if covers and situation == AS_PLANNED else ()
        unit, action = game.units[plan.unit], tables.choices.action[plan.chosen[node, place]]
        first, last = game.shift(unit)
        onward = "stay" if action == station else f"go to {game.stations[action]}"
        if step == last:
            onward = sign_off(unit, game.stations[station]) if unit.has_duty else "end"
        sign_on = "sign on, " if unit.has_duty and step == first else ""
        activity = f"{sign_on}{'patrol' if covers else 'break'}, then {onward}"
        if steps_left := places.steps_left[place]:
            activity = f"on board; patrol here from {time_of(game, step + steps_left)}"
        return {
            "unit": unit.name,
            "time": time_of(game, step),
            "place": game.stations[station],
            "activity": activity,
            "partner": "; ".join(game.units[other].name for other in together if other != plan.unit),
            "situation": situation,
        }

    for plan in team:
        unit = game.units[plan.unit]
        first, last = game.shift(unit)
        for turn in range(first + 1, last + 2):
            yield row(plan, no_event[turn], plan.route[turn], AS_PLANNED)
        reachable = np.isfinite(plan.fewest_delays()[:, : places.stations])
        needs_row = tree.step <= last if unit.has_duty else tree.turn < game.steps
        acts = (tree.probability > 0) & (tree.on_duty[plan.unit] > 0) & needs_row
        reachable &= acts[:, None]
        for node, station in np.argwhere(reachable).tolist():
            quiet = no_event[tree.turn[node]]
            if node == quiet:
                if station != plan.route[tree.turn[node]]:
                    yield row(plan, node, station, "if delayed")
            elif plan.chosen[node, station] != plan.chosen[quiet, station] or not reachable[quiet, station]:
                yield row(plan, node, station, describe_history(tree, node))
        for event in game.events:
            if event.responder == unit.name:
                leave = {"time": "any", "place": "any", "activity": RESPOND}
                yield row(plan, 0, 0, f"if {event.name} begins") | leave


def sign_off(unit: Unit, station: str) -> str:
    """How a duty ends. Delays can leave a unit short of its `end`, and the game has no orders for later."""
    return "sign off" if unit.end in (None, station) else f"take the next way to {unit.end}, and sign off"


def time_of(game: RailGame, step: int) -> str:
    """A step's clock time, or its number in a game that has no clock."""
    return game.clock(step) or f"step {step}"


def describe_history(tree: EventTree, node: int) -> str:
    """A node in words, such as "if u1 is out from 07:30"."""
    game, reviews = tree.game, (0, *(tree.reviews or range(1, tree.game.steps)))

    def when(review: int) -> str:
        first, last = (time_of(game, t) for t in (reviews[reviews.index(review) - 1] + 1, review))
        return f"is out from {last}" if first == last else f"is out from between {first} and {last}"

    parts = (
        f"{game.units[unit].name} {when(onset)}"
        for unit, onset in zip(tree.tracked, tree.onsets[node], strict=True)
        if onset
    )
    return f"if {' and '.join(parts)}"
