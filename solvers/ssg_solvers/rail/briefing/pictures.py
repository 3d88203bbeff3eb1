"""The briefing's chart of the day, and its table of coverage by station and time."""

import base64
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps, colors
from matplotlib.ticker import MaxNLocator

from ssg_envs.core.arrays import BoolArray, FloatArray, IntArray
from ssg_envs.core.pictures import COVERAGE_COLOURS, figure, still_bytes
from ssg_envs.rail import RailGame
from ssg_envs.rail.lines import line_order
from ssg_solvers.rail.briefing.exposure import units_on_duty

MAX_PERIODS = 20  # The columns of the table of coverage.
MAX_ROWS = 60  # The stations in each half of a page.
# The lines of the chart differ in pattern too, since many printers have only black.
STYLES: dict[str, dict[str, Any]] = {
    "This plan": {"color": "#08519c", "linewidth": 2, "zorder": 3},
    "Roster in use": {"color": "#1b7837", "linestyle": "-."},
    "Uniform patrol": {"color": "#d95f02", "linestyle": "--"},
    "No patrol": {"color": "0.4", "linestyle": ":"},
}


class CoverageTable(NamedTuple):
    """Coverage by station and period, where a period is a few steps. The arrays are (station, period)."""

    starts: IntArray  # Each period's first step.
    coverage: FloatArray
    is_reachable: BoolArray  # At any of the period's steps.
    is_weakest: BoolArray
    blocks: list[IntArray]  # The stations of each half page, along the lines.


def coverage_table(
    game: RailGame, coverage: FloatArray, reachable: BoolArray, weakest: BoolArray
) -> CoverageTable:
    """Group the steps into periods, which fit the clock's hours if they can."""
    least, minutes = math.ceil(game.steps / MAX_PERIODS), game.step_minutes or 60
    fitting = (n for n in range(least, 2 * least) if n * minutes % 60 == 0 or 60 % (n * minutes) == 0)
    starts = np.arange(0, game.steps, next(fitting, least))
    mean = np.add.reduceat(coverage, starts, axis=1) / np.diff(starts, append=game.steps)
    is_reachable, is_weakest = (np.logical_or.reduceat(each, starts, axis=1) for each in (reachable, weakest))
    order = line_order(game)
    blocks = np.array_split(order, min(2 * math.ceil(len(order) / (2 * MAX_ROWS)), len(order)))
    return CoverageTable(starts, mean, is_reachable, is_weakest, blocks)


def shade(fraction: float) -> str:
    """The colour of a fraction of the highest coverage. The root lets a light patrol show beside a depot."""
    return colors.to_hex(colormaps[COVERAGE_COLOURS](0.8 * fraction**0.5)) if fraction > 1e-9 else "#fff"


def day_chart(game: RailGame, losses: Mapping[str, FloatArray]) -> str:
    """Each titled loss by step, above the number of units on duty, as a `data:` address."""
    picture, edges = figure(7.4, 2.7), np.arange(game.steps + 1)
    above, below = picture.subplots(2, sharex=True, height_ratios=(4, 1))
    for title, loss in losses.items():
        above.stairs(loss, baseline=None, label=title, **STYLES[title])
    picture.legend(loc="outside upper center", ncols=len(losses), frameon=False, fontsize=8)
    above.set_ylim(bottom=0)
    below.stairs(units_on_duty(game).sum(axis=0), edges, fill=True, color="0.7")
    below.set_xlim(0, game.steps)
    below.yaxis.set_major_locator(MaxNLocator(2, integer=True))
    below.xaxis.set_major_locator(MaxNLocator(10, steps=[1, 2, 4, 8, 10], integer=True))
    below.xaxis.set_major_formatter(lambda step, _: game.clock(int(step)) or f"step {step:.0f}")
    for axes, name in (above, "expected loss"), (below, "units\non duty"):
        axes.set_ylabel(name, fontsize=8)
        axes.tick_params(labelsize=8)
        axes.spines[["top", "right"]].set_visible(False)
    return "data:image/svg+xml;base64," + base64.b64encode(still_bytes(picture, ".svg")).decode()
