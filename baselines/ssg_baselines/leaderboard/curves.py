"""Learning curves: two panels for each task."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter, PercentFormatter

from ssg_baselines.leaderboard import tracks
from ssg_baselines.leaderboard.scores import Row, runs_of
from ssg_baselines.leaderboard.tasks import Task
from ssg_envs.core.pictures import figure, legend_label

MAX_COLUMNS = 2  # Tasks in a row.
MIN_GAP_CLOSED = -0.25  # An untrained network can be far worse than uniform, which would flatten the rest.


def draw_curves(tasks: Sequence[Task], rows: Sequence[Row]) -> Figure:
    """Each task's two figures against steps. A method that is not ours is black."""
    columns = min(MAX_COLUMNS, len(tasks))
    panel_rows = math.ceil(len(tasks) / columns)
    picture = figure(7.2 * columns, 2.6 * panel_rows + 0.6)
    ours = dict.fromkeys(method for task in tracks.TASKS for method in task.methods)
    colours = {method: f"C{position}" for position, method in enumerate(ours)}
    legend = {}
    for position, task in enumerate(tasks):
        runs = runs_of(rows, task, task.name)
        title = task.name if task.role == "defender" else f"{task.name}, {task.role}"
        for side, name in enumerate(task.figures):
            axes = picture.add_subplot(panel_rows, 2 * columns, 2 * position + side + 1, title=title)
            for method, seeds in runs.items():
                legend[legend_label(method)] = _draw(axes, seeds, name, colours.get(method, "black"))
            axes.set(xlim=(0, max(task.steps, axes.get_xlim()[1])), xlabel="steps", ylabel=name)
            axes.xaxis.set_major_formatter(EngFormatter(sep=""))
            axes.grid(alpha=0.3)
            low, high = axes.get_ylim()
            if side == 0:
                axes.set_ylim(max(MIN_GAP_CLOSED, min(0, low)), max(1.02, high))
                axes.yaxis.set_major_formatter(PercentFormatter(1))
            else:
                axes.set_ylim(bottom=0)
    picture.legend(legend.values(), legend, loc="outside upper center", ncols=5 * columns, frameon=False)
    return picture


def _draw(axes: Axes, runs: Sequence[Sequence[Row]], name: str, colour: str) -> Line2D:
    """The mean over seeds, in a band from the worst seed to the best. With no steps, it is a dotted level."""
    if any(run[-1]["steps"] is None for run in runs):
        return axes.axhline(float(np.mean([run[-1][name] for run in runs])), color=colour, linestyle=":")
    curves = [np.array([(row["steps"], row[name]) for row in run]) for run in runs]
    steps = np.unique(np.concatenate([curve[:, 0] for curve in curves]))
    values = np.array([np.interp(steps, *curve.T) for curve in curves])
    axes.fill_between(steps, values.min(axis=0), values.max(axis=0), color=colour, alpha=0.15, linewidth=0)
    return axes.plot(steps, values.mean(axis=0), color=colour, marker="o", markersize=4, markevery=[-1])[0]
