"""Learning curves: two panels for each game that agents trained on."""

import itertools
import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter, PercentFormatter

from ssg_baselines.core.settings import ALGORITHMS
from ssg_baselines.leaderboard.standings import Standing, Standings, title_of
from ssg_envs.core.arrays import FloatArray
from ssg_envs.core.pictures import figure, label

MAX_COLUMNS = 2  # Games in a row.
SCORES = {"minimax": "gap_closed", "sse": "defender_gap_closed"}
AXIS_LABELS = {
    "gap_closed": "gap closed",
    "defender_gap_closed": "defender's gap closed",
    "equilibrium_gap": "equilibrium gap",
}
MIN_GAP_CLOSED = -0.25  # An untrained network can be far worse than uniform, which would flatten the rest.


def draw_curves(standings: Standings, aim: str = "minimax") -> Figure | None:
    """The aim's gap closed against steps for each game and role, with `equilibrium_gap` beside it.

    None if there is no curve.
    """
    shown = {key: listed for key, listed in standings.items() if any(_curves(s, SCORES[aim]) for s in listed)}
    if not shown:
        return None
    columns = min(MAX_COLUMNS, len(shown))
    rows = math.ceil(len(shown) / columns)
    picture = figure(6.6 * columns, 2.7 * rows + 0.6)
    methods = dict.fromkeys(
        [*ALGORITHMS, *(standing.method for standing in itertools.chain(*shown.values()))]
    )
    colours = {method: f"C{position}" for position, method in enumerate(methods)}
    legend = {}
    for position, (key, listed) in enumerate(shown.items()):
        for panel, name in enumerate((SCORES[aim], "equilibrium_gap"), start=2 * position + 1):
            if drawn := {s.method: curves for s in listed if (curves := _curves(s, name))}:
                axes = picture.add_subplot(rows, 2 * columns, panel, title=label(title_of(*key)))
                for method, curves in drawn.items():
                    legend[label(method)] = _draw(axes, curves, colours[method])
                _set_axes(axes, name)
    picture.legend(legend.values(), legend, loc="outside upper center", ncols=len(legend), frameon=False)
    return picture


def _set_axes(axes: Axes, name: str) -> None:
    axes.set(xlim=0, xlabel="steps", ylabel=AXIS_LABELS[name])
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.grid(alpha=0.3)
    if name == "equilibrium_gap":
        axes.set_ylim(bottom=0)
    else:
        axes.axhline(1, color="black", linewidth=0.8, linestyle="--")
        axes.set_ylim(max(MIN_GAP_CLOSED, min(0, axes.get_ylim()[0])), 1.05)
        axes.yaxis.set_major_formatter(PercentFormatter(1))


def _curves(standing: Standing, name: str) -> list[FloatArray]:
    """An array (point, 2) for each seed, whose columns are the steps and the figure of this name."""
    curves = (
        [(point.steps, value) for point in run.curve if (value := getattr(point, name)) is not None]
        for run in standing.runs
    )
    return [np.array(curve) for curve in curves if curve]


def _draw(axes: Axes, curves: list[FloatArray], colour: str) -> Line2D:
    """The mean over seeds, in a band from the worst seed to the best."""
    steps = min(curves, key=lambda curve: curve[-1, 0])[:, 0]
    values = np.array([np.interp(steps, *curve.T) for curve in curves])
    axes.fill_between(steps, values.min(axis=0), values.max(axis=0), color=colour, alpha=0.2, linewidth=0)
    return axes.plot(steps, values.mean(axis=0), color=colour)[0]
