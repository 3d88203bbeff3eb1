"""Rendering of rail games: a policy's coverage as a picture, and an episode as a picture or as text."""

import math
from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ssg_envs.core.arrays import FloatArray, IntArray
from ssg_envs.core.pictures import (
    COVERAGE_COLOURS,
    UNIT_COLOURS,
    attack_caption,
    draw_sites,
    figure,
    grid_points,
    label,
    label_point,
    mark_attacks,
)
from ssg_envs.core.rewards import CoverageEpisodes
from ssg_envs.core.text import aligned, printable
from ssg_envs.rail.game import RailGame
from ssg_envs.rail.lines import line_breaks, line_order, map_positions
from ssg_envs.rail.model import tables_of
from ssg_envs.rail.tables import NONE

MAX_ROW_LABELS = 60
MAX_MAP_LABELS = 14


def draw_coverage(game: RailGame, coverages: Mapping[str, FloatArray]) -> Figure:
    """Draw each titled coverage: a map of its mean over the steps, and a heat map by station and step."""
    height = float(np.clip(0.17 * len(game.stations), 3.8, 8.5))
    alone = len(coverages) == 1
    picture = figure(1.7 * height + 3, height + 0.6) if alone else figure(4 * len(coverages) + 1, 2 * height)
    grid = picture.subplots(1, 2, width_ratios=(3, 2)) if alone else picture.subplots(2, len(coverages))
    vmax = max(float(coverage.max()) for coverage in coverages.values()) or 1.0
    vmax_of_mean = max(float(coverage.mean(axis=1).max()) for coverage in coverages.values()) or 1.0
    maps, heat_maps = grid.reshape(2, -1)
    for (title, coverage), map_axes, heat_map in zip(coverages.items(), maps, heat_maps, strict=True):
        mean = coverage.mean(axis=1)
        dots = _draw_map(map_axes, game, mean, vmax_of_mean)
        _label_stations(map_axes, game, np.argsort(-mean, kind="stable"))
        map_axes.set_title(label(title, 60), fontsize=10)
        _draw_heat_map(heat_map, game, coverage, vmax)
        cells = grid_points(*coverage.shape).reshape(*coverage.shape, 2)[np.argsort(line_order(game))]
        mark_attacks(heat_map, game, coverage, cells.reshape(-1, 2))
        station = game.stations[game.likeliest_target(coverage) // game.steps]
        heat_map.set_title(attack_caption(game, coverage, station), size=9)
    picture.colorbar(dots, ax=maps, label="mean coverage", shrink=0.6, location="left" if alone else "right")
    picture.colorbar(heat_map.images[0], ax=heat_maps, label="coverage", shrink=0.6)
    return picture


def draw_episode(episodes: CoverageEpisodes, row: int) -> Figure:
    """The units on the map, beside the coverage so far."""
    game, coverage = episodes.game, episodes.coverage[row]
    large = len(game.stations) > 20
    picture = figure(11, 7.5) if large else figure(7.6, 4)
    map_axes, heat_map = picture.subplots(1, 2, width_ratios=(3, 2))
    _draw_map(map_axes, game, coverage.sum(axis=1) / max(1, episodes.state.step[row]), 1.0)
    stations = _stations_covered(episodes, row)
    on_duty = np.flatnonzero(stations != NONE)
    unit_points, close = (
        map_positions(game)[stations[on_duty]],
        0.05 * np.ptp(map_positions(game), axis=0).max(),
    )
    for order, unit in enumerate(on_duty):
        labels_below = np.count_nonzero(np.abs(unit_points[:order] - unit_points[order]).max(axis=1) <= close)
        map_axes.annotate(
            label(game.units[unit].name, 10),
            unit_points[order],
            xytext=(-8, 6 + 17 * labels_below),
            textcoords="offset points",
            horizontalalignment="right",
            color="white",
            fontsize=8,
            fontweight="bold",
            bbox={"boxstyle": "round,pad=0.25", "color": UNIT_COLOURS[unit % len(UNIT_COLOURS)]},
            zorder=7,
            in_layout=False,
        )
    map_axes.scatter(*unit_points.T, s=25, color="black", zorder=4)
    _label_stations(map_axes, game, stations[on_duty] if large else np.arange(len(game.stations)))
    map_axes.set_title(label(_caption(episodes, row), 70), fontsize=10)
    _draw_heat_map(heat_map, game, coverage, 1.0)
    heat_map.set_title("coverage so far", fontsize=10)
    return picture


def describe_episode(episodes: CoverageEpisodes, row: int) -> str:
    """The episode in one row of the batch, as a table with a line for each station."""
    game, stations = episodes.game, _stations_covered(episodes, row)
    rows = [("station", "coverage so far", "units")]
    for number, (station, covered) in enumerate(zip(game.stations, episodes.coverage[row], strict=True)):
        levels = " ".join(f"{level:.2f}" if level else " .  " for level in covered)
        rows.append(
            (station, levels, ", ".join(game.units[u].name for u in np.flatnonzero(stations == number)))
        )
    return f"{printable(_caption(episodes, row))}\n{aligned(rows)}\n"


def _stations_covered(episodes: CoverageEpisodes, row: int) -> IntArray:
    """The station that each unit covers now, or `NONE`."""
    tables = tables_of(episodes.game)
    return tables.covers[tables.stage[:, episodes.state.step[row]], episodes.state.place[row]]


def _caption(episodes: CoverageEpisodes, row: int) -> str:
    """The step, its time of day, the events that have begun, and who is on a break."""
    game, step = episodes.game, int(episodes.state.step[row]) - 1
    if step < 0:
        return "before the patrol"
    events = zip(game.events, episodes.state.onset[row], strict=True)
    called = "".join(f"; {event.name}: {event.responder} is out" for event, onset in events if onset)
    resting = ", ".join(unit.name for unit in game.units if step in unit.breaks)
    time = f", {game.clock(step)}" if game.step_minutes else ""
    return f"step {step}{time}{called}{resting and f'; on a break: {resting}'}"


def _draw_map(axes: Axes, game: RailGame, coverage: FloatArray, vmax: float) -> PathCollection:
    """Draw the network, with each station coloured by `coverage`, which is (station,)."""
    points, network = map_positions(game), game.network
    axes.add_collection(LineCollection(list(points[network.links]), colors="0.65", zorder=1))
    size = np.clip(1800 / len(points), 12, 160) * (1 + 4 * coverage / vmax * (len(points) > 20))
    if depots := [network.number[unit.end] for unit in game.units if unit.end]:
        x, y = points[depots].T
        axes.scatter(x, y, 2 * size[depots] + 30, marker="s", facecolors="none", edgecolors="black")
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.1)
    return draw_sites(axes, points, size, coverage, vmax, clip_on=False)


def _label_stations(axes: Axes, game: RailGame, wanted: IntArray) -> None:
    """Label the wanted stations and then the termini, leaving out labels that would overlap."""
    points = map_positions(game)
    termini = np.flatnonzero(np.bincount(game.network.links.ravel()) == 1)
    label_size = (np.ptp(points, axis=0).max() or 1.0) * np.array([0.22, 0.025])
    labelled: list[int] = []
    for station in [*wanted[:MAX_MAP_LABELS], *termini[:MAX_MAP_LABELS]]:
        if not (np.abs(points[labelled] - points[station]) < label_size).all(axis=1).any() or (
            len(points) <= MAX_MAP_LABELS and station not in labelled
        ):
            labelled.append(station)
            label_point(axes, label(game.stations[station], 24), points[station], (8, -3), size=7.5)


def _draw_heat_map(axes: Axes, game: RailGame, coverage: FloatArray, vmax: float) -> None:
    """Draw `coverage`, which is (station, step)."""
    rows = coverage[line_order(game)]
    axes.imshow(rows, cmap=COVERAGE_COLOURS, vmin=0, vmax=vmax, aspect="auto", interpolation="nearest")
    label_rows_and_steps(axes, game)


def label_rows_and_steps(axes: Axes, game: RailGame, max_rows: int = MAX_ROW_LABELS, ticks: int = 6) -> None:
    """Name up to `max_rows` rows of `line_order`, rule off its lines, and give about `ticks` steps a time."""
    order = line_order(game)
    rows = range(0, len(order), math.ceil(len(order) / max_rows))
    axes.set_yticks(rows, [label(game.stations[order[row]], 28) for row in rows], fontsize=7)
    if len(breaks := line_breaks(game, order)) < max_rows:
        axes.hlines(breaks - 0.5, 0, 1, transform=axes.get_yaxis_transform(), color="0.45", linewidth=0.6)
    axes.xaxis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 4, 8, 10], integer=True, min_n_ticks=1))
    axes.xaxis.set_major_formatter(lambda step, _: game.clock(int(step)) or str(int(step)))
    axes.tick_params(axis="x", labelsize=8)
    axes.set_xlabel("time" if game.step_minutes else "step", fontsize=9)
