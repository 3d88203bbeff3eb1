"""Rendering of port patrols: a map with routes, a timeline of activities, and a text table."""

import functools
import itertools
from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ssg_envs.core import pictures
from ssg_envs.core.arrays import FloatArray, IntArray
from ssg_envs.core.pictures import UNIT_COLOURS, label, legend_label
from ssg_envs.core.rewards import CoverageEpisodes
from ssg_envs.core.text import aligned, printable
from ssg_envs.port.fleet import IDLE, NEVER
from ssg_envs.port.game import PortGame
from ssg_envs.port.observations import State

JOINT_COLOUR = "#ffe066"
ARROW = {"arrowstyle": "-|>", "shrinkA": 6, "shrinkB": 6, "linewidth": 1.6}
MAX_NAMES = 40
MAX_LINKS_PER_TARGET = 4  # A denser web would hide the routes.


def draw_coverage(
    game: PortGame, coverages: Mapping[str, FloatArray], samples: Mapping[str, CoverageEpisodes] | None = None
) -> Figure:
    """A map of each titled coverage. With `samples`, also the routes and timeline of a finished episode."""
    picture = pictures.figure(
        (max(13, 1.9 * _height(game)) if samples else 7), _height(game) * len(coverages)
    )
    max_coverage = max(float(coverage.max()) for coverage in coverages.values()) or 1.0
    grid = picture.subplots(len(coverages), 2 if samples else 1, squeeze=False)
    for (title, coverage), axes in zip(coverages.items(), grid, strict=True):
        dots = _draw_map(axes[0], game, coverage, max_coverage)
        pictures.mark_attacks(axes[0], game, coverage, _positions(game))
        best = pictures.attack_caption(game, coverage, game.targets[game.likeliest_target(coverage)])
        axes[0].set_title(f"{label(title, 60)}\n{best}", size=10)
        picture.colorbar(dots, ax=axes[0], label="mean coverage", shrink=0.6, location="left")
        if samples:
            sample = _episode(samples[title], 0)
            _draw_routes(axes[0], game, sample)
            _draw_timeline(axes[1], game, sample)
            axes[1].set_title("one day's patrol, whose routes are on the map", size=10)
    return picture


def draw_episode(episodes: CoverageEpisodes, row: int) -> Figure:
    """The orders given so far, as routes over the coverage and as a timeline."""
    game, state = episodes.game, _episode(episodes, row)
    picture = pictures.figure(max(11, 1.6 * _height(game)), _height(game))
    map_axes, timeline_axes = picture.subplots(1, 2)
    _draw_map(map_axes, game, state.coverage, 1.0)
    _draw_routes(map_axes, game, state)
    map_axes.set_title(f"{_caption(game, state)}: routes and coverage so far", size=10)
    _draw_timeline(timeline_axes, game, state)
    timeline_axes.axvline(min(int(state.time), game.fleet.horizon), color="0.2", linewidth=1)
    return picture


def describe_episode(episodes: CoverageEpisodes, row: int) -> str:
    """A table with each target's coverage, its activities so far, and the boats at it or heading there."""
    game, state = episodes.game, _episode(episodes, row)
    rows = [("target", "coverage", "activities, and when they end", "boats here or on the way")]
    for target, name in enumerate(game.targets):
        activities = [
            f"{game.boats[boat].name} {game.activities[state.activity[boat, target]].name} "
            + game.clock(int(state.finish[boat, target]))
            + " (joint)" * bool(game.fleet.partners(state.activity, state.finish, boat, target).any())
            for boat in np.flatnonzero(state.activity[:, target] != IDLE).tolist()
        ]
        here = ", ".join(game.boats[boat].name for boat in np.flatnonzero(state.place == target))
        rows.append((name, f"{state.coverage[target]:.2f}", "; ".join(activities), here))
    return f"{printable(_caption(game, state))}\n{aligned(rows)}\n"


def _episode(episodes: CoverageEpisodes, row: int) -> State:
    return State(*(field[row] for field in episodes.state))


def _caption(game: PortGame, state: State) -> str:
    return "patrol over" if state.time == NEVER else game.clock(int(state.time))


def _height(game: PortGame) -> float:
    return float(np.clip(0.3 * len(game.targets) + 1, 4.4, 9))


def _colour(boat: int) -> str:
    return UNIT_COLOURS[boat % len(UNIT_COLOURS)]


def _links(game: PortGame) -> IntArray:
    """The links to draw, as (link, end). They are the sparsest boat's, since an aircraft's join all pairs."""
    links, number = min((boat.links for boat in game.boats), key=len), game.fleet.target_index
    return np.array([(number[a], number[b]) for a, b, _ in links], dtype=np.int64).reshape(-1, 2)


@functools.lru_cache(maxsize=4)
def _positions(game: PortGame) -> FloatArray:
    return pictures.site_positions(game.targets, game.positions, map(tuple, _links(game).tolist()))


def _draw_map(axes: Axes, game: PortGame, coverage: FloatArray, max_coverage: float) -> PathCollection:
    """The links, the base, and the targets coloured by coverage. Returns the dots, for a colour bar."""
    points, links, base = _positions(game), _links(game), game.fleet.base
    if len(links) <= MAX_LINKS_PER_TARGET * len(points):
        axes.add_collection(LineCollection(list(points[links]), colors="0.85", zorder=1))
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.14)
    size, (x, y) = float(np.clip(2200 / len(points), 15, 170)), points[base]
    axes.scatter(x, y, 2 * size, marker="s", facecolors="none", edgecolors="0.2", zorder=3)
    room, named = (np.ptp(points, axis=0).max() or 1.0) * np.array([0.15, 0.035]), list[int]()
    for target in [base, *np.argsort(-coverage, kind="stable")[:MAX_NAMES].tolist()]:
        if not (np.abs(points[named] - points[target]) < room).all(axis=1).any():
            named.append(target)
            text = label(game.targets[target], 22) + " (base)" * (target == base)
            pictures.label_point(axes, text, points[target], (9, 5), size=8)
    return pictures.draw_sites(axes, points, size, coverage, max_coverage, linewidths=1, zorder=4)


def _draw_routes(axes: Axes, game: PortGame, state: State) -> None:
    """Arrows along each boat's route. Each boat's have their own curvature, so that they do not overlap."""
    points = _positions(game)
    for boat, departures in enumerate(state.departures):
        stops = [game.fleet.base, *departures[departures >= 0].tolist()]
        paths = (game.fleet.shortest_path(boat, start, goal) for start, goal in itertools.pairwise(stops))
        bend = f"arc3,rad={0.06 + 0.07 * (boat % len(UNIT_COLOURS))}"
        arrow = ARROW | {"color": _colour(boat), "connectionstyle": bend}
        for start, end in {leg for path in paths for leg in itertools.pairwise(path)}:
            axes.annotate("", points[end], points[start], arrowprops=arrow, in_layout=False)


def _draw_timeline(axes: Axes, game: PortGame, state: State) -> None:
    """A row for each target, in which each boat has a lane."""
    fleet, boats = game.fleet, len(game.boats)
    shown = np.arange(fleet.target_count)
    if fleet.target_count > MAX_NAMES:
        shown = np.flatnonzero((state.activity != IDLE).any(axis=0) | (shown == fleet.base))
    begin, pad = state.finish - fleet.duration[state.activity], 0.012 * max(1, fleet.horizon)
    for boat in range(boats):
        route = fleet.route(state.activity[boat], state.finish[boat])
        lanes = np.searchsorted(shown, route) + 0.7 * ((boat + 0.5) / boats - 0.5)
        spans = np.column_stack([begin[boat, route], state.finish[boat, route]])
        axes.plot(spans.ravel(), lanes.repeat(2), ":", color=_colour(boat), linewidth=1)
        widths, lefts = np.ptp(spans, axis=1) + pad, spans[:, 0] - pad / 2
        axes.barh(lanes, widths, 0.7 / boats, lefts, color=_colour(boat), zorder=3)
        axes.plot([], [], color=_colour(boat), linewidth=5, label=legend_label(game.boats[boat].name, 16))
    for row, target in enumerate(shown.tolist()):
        actors = np.flatnonzero(state.activity[:, target] != IDLE).tolist()
        if joint := [b for b in actors if fleet.partners(state.activity, state.finish, b, target).any()]:
            first, last = begin[joint, target].min() - 2 * pad, state.finish[joint, target].max() + 2 * pad
            axes.barh(row, last - first, 0.92, first, color=JOINT_COLOUR, edgecolor="0.4", linewidth=0.6)
        if actors and len(shown) <= MAX_NAMES:
            separator = " + " if joint else ", "
            names = separator.join(game.activities[state.activity[b, target]].name for b in joint or actors)
            text = f"{state.coverage[target]:.2f}  {label(names, 24)}"
            axes.text(
                1.01, row, text, size=7, va="center", transform=axes.get_yaxis_transform(), in_layout=False
            )
    axes.plot([], [], color=JOINT_COLOUR, linewidth=9, label="joint activity")
    axes.text(1.01, 1.01, "coverage and activities" + " " * 16, size=7, color="0.4", transform=axes.transAxes)
    if len(shown) <= 2 * MAX_NAMES:
        axes.set_yticks(range(len(shown)), [label(game.targets[target], 26) for target in shown], fontsize=8)
    axes.set(xlim=(-3 * pad, max(1, fleet.horizon) + 3 * pad), ylim=(len(shown) - 0.4, -0.6))
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 3, 6, 10]))
    axes.xaxis.set_major_formatter(lambda tick, _: game.clock(int(tick)))
    axes.tick_params(axis="x", labelsize=8)
    if boats <= 2 * len(UNIT_COLOURS):
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.06), ncols=6, fontsize=8, frameon=False)
