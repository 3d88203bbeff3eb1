"""A roster as a time and distance chart: the units' plans, drawn over the trains that they could take."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from ssg_envs.core.arrays import FloatArray, IntArray
from ssg_envs.core.pictures import UNIT_COLOURS, figure, label, legend_label
from ssg_envs.importers.text.clock import DAY_MINUTES, minute_of_day
from ssg_envs.rail.game import WALK, RailGame, Ride
from ssg_envs.rail.lines import line_breaks, line_order
from ssg_envs.rail.viewer import label_rows_and_steps

MAX_LEGEND_UNITS = 24
USUAL_STAY = 1 / 3  # A move that has no clock times is drawn as leaving this far into its step.


class Stay(NamedTuple):
    """A unit's planned stay at a station, from one step through another."""

    station: int
    first: int
    last: int
    ride: Ride | None  # The ride that ends it, if one does.


class DayPlan(NamedTuple):
    """One panel of the chart."""

    title: str
    game: RailGame
    stays: Sequence[Sequence[Stay]]  # Each unit's stays, in order of time.


def draw_plans(days: Sequence[DayPlan]) -> Figure:
    """A panel for each day."""
    height = float(np.clip(0.15 * max(len(day.game.stations) for day in days) + 1, 3.6, 24))
    width = float(np.clip(0.3 * max(day.game.steps for day in days) + 6, 10, 24))
    picture = figure(width, height * len(days))
    panels = picture.subplots(len(days), squeeze=False)[:, 0]
    names_before: list[str] = []
    for axes, (title, game, plans) in zip(panels, days, strict=True):
        rows = np.argsort(line_order(game))
        trains = _trains(game, rows)
        axes.add_collection(
            LineCollection(trains, colors="0.72", linewidths=0.5, label=" trains" * bool(trains))
        )
        for unit, stays in enumerate(plans):
            # A small offset for each unit keeps those that travel together apart.
            _draw_plan(axes, game, unit, stays, rows.astype(float) + (unit + 0.5) / len(plans) / 2 - 0.25)
        axes.set(xlim=(-0.2, game.steps), ylim=(len(rows) - 0.4, -0.6))
        axes.grid(axis="y", color="0.94")
        axes.set_axisbelow(True)
        label_rows_and_steps(axes, game, max_rows=int(height / 0.14), ticks=16)
        duties = "; breaks (hollow), and signing on and off (dots)" if game.has_duties else ""
        axes.set_title(f"{label(title, 60)}: patrols (thick) and journeys (thin){duties}", fontsize=10)
        names = [unit.name for unit in game.units]
        if names != names_before and len(names) <= MAX_LEGEND_UNITS:
            axes.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize=8, frameon=False)
        names_before = names
    return picture


def _draw_plan(axes: Axes, game: RailGame, unit: int, stays: Sequence[Stay], rows: FloatArray) -> None:
    """`rows` is (station,), the height of each."""
    colour, points = UNIT_COLOURS[unit % len(UNIT_COLOURS)], []
    arrival = float(stays[0].first)
    for stay in stays:
        departure, next_arrival = (
            _times(game, stay.ride) if stay.ride else (stay.last + USUAL_STAY, stay.last + 1)
        )
        points += [
            (arrival, rows[stay.station]),
            (stay.last + 1 if stay is stays[-1] else departure, rows[stay.station]),
        ]
        arrival = next_arrival
    axes.plot(*np.transpose(points), color=colour, linewidth=1.2)
    patrols = list(np.reshape(points, (-1, 2, 2)))
    axes.add_collection(
        LineCollection(
            patrols, colors=colour, linewidths=4, label=legend_label(game.units[unit].name, 20), zorder=3
        )
    )
    breaks = [
        [(step, rows[stay.station]), (step + 1, rows[stay.station])]
        for stay in stays
        for step in game.units[unit].breaks
        if stay.first <= step <= stay.last
    ]
    axes.add_collection(LineCollection(breaks, colors="white", linewidths=2, zorder=4))
    if game.units[unit].has_duty:
        axes.scatter(*np.transpose([points[0], points[-1]]), color=colour, edgecolors="black", zorder=5)


def _trains(game: RailGame, rows: IntArray) -> list[list[tuple[float, int]]]:
    """A segment from each train's departure to its nearest stop that a ride reaches.

    Those that change lines are left out, since they would cross every row between.
    """
    number = game.network.number
    line_of = np.searchsorted(line_breaks(game, line_order(game)), rows, side="right")
    nearest: dict[tuple[object, ...], tuple[float, float, Ride]] = {}
    for ride in game.rides or ():
        if ride.route != WALK:
            # Without a time of boarding, nothing shows which rides are one train's.
            train = ride.origin, ride.departs, ride.route, ride.towards, ride.boards or ride.destination
            departure, arrival = _times(game, ride)
            if train not in nearest or arrival < nearest[train][1]:
                nearest[train] = departure, arrival, ride
    return [
        [(departure, rows[number[ride.origin]]), (arrival, rows[number[ride.destination]])]
        for departure, arrival, ride in nearest.values()
        if line_of[number[ride.origin]] == line_of[number[ride.destination]]
    ]


def _times(game: RailGame, ride: Ride) -> tuple[float, float]:
    """When a ride leaves and arrives, in steps: by its clock times, if it has some that fit its steps."""
    start, boards, alights = (
        minute_of_day(text or "") for text in (game.clock(ride.departs), ride.boards, ride.alights)
    )
    if game.step_minutes and start is not None and boards is not None and alights is not None:
        departure, arrival = (
            ride.departs + (minute - start) % DAY_MINUTES / game.step_minutes for minute in (boards, alights)
        )
        if departure <= arrival <= ride.arrives:
            return departure, arrival
    return ride.departs + USUAL_STAY, ride.arrives
