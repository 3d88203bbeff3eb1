"""A patrol as rows that a duty officer can follow."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ssg_envs.core.arrays import IntArray
from ssg_envs.port import PortGame
from ssg_solvers.core.duties import Duty, plain_duty, seconds_at
from ssg_solvers.port.slack import spread_slack


def boat_duties(
    game: PortGame, activity: IntArray, finish: IntArray, rng: np.random.Generator
) -> Iterator[Duty]:
    """For each boat in turn, a duty for each order, with the patrol's spare time spread at random.

    Args:
        activity, finish: (boat, target), as in a `FleetPlan`.
    """
    finish, start = spread_slack(game.fleet, activity, finish, rng), seconds_at(game.clock(0))
    for number, boat in enumerate(game.boats):
        orders = list(_orders(game, activity, finish, number))
        seconds = [start + round(60 * game.tick_minutes * order[0]) for order in orders]
        spans = zip(seconds, [*seconds[1:], seconds[-1]], strict=True)
        for (tick, target, order, partners), span in zip(orders, spans, strict=True):
            place = game.targets[target]
            row = {
                "unit": boat.name,
                "time": game.clock(tick),
                "place": place,
                "activity": order,
                "partner": "; ".join(partners),
            }
            yield replace(plain_duty(row), summary=f"{place}: {order}", place=place, span=span)


def _orders(
    game: PortGame, activity: IntArray, finish: IntArray, boat: int
) -> Iterator[tuple[int, int, str, list[str]]]:
    """One boat's orders, as (starting tick, position, order in words, partners' names)."""
    fleet = game.fleet
    travel, place, time = fleet.travel[fleet.graph[boat]], fleet.base, 0
    for target in fleet.route(activity[boat], finish[boat]).tolist():
        index = activity[boat, target]
        begin = finish[boat, target] - fleet.duration[index]
        if (leave := begin - travel[place, target]) > time:
            yield time, place, "wait", []
        if target != place:
            yield leave, place, _travel_order(game, boat, place, target), []
        partners = np.flatnonzero(fleet.partners(activity, finish, boat, target))
        yield begin, target, game.activities[index].name, [game.boats[other].name for other in partners]
        place, time = target, finish[boat, target]
    if place != fleet.base:
        yield time, place, _travel_order(game, boat, place, fleet.base), []
    yield time + fleet.to_base[boat, place], fleet.base, "end of patrol", []


def _travel_order(game: PortGame, boat: int, start: int, goal: int) -> str:
    between = [game.targets[target] for target in game.fleet.shortest_path(boat, start, goal)[1:-1]]
    return f"go to {game.targets[goal]}" + (f" by way of {', '.join(between)}" if between else "")
