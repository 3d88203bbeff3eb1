"""Draw the proved gap against time, for the default method and each paper's own.

Every point is a separate solve with a time limit. Run it on a quiet machine; it takes about two minutes.
"""

import argparse
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from matplotlib.figure import Figure

from ssg_envs import Game, generate, load_game
from ssg_solvers import solve

LIMITS = (0.03, 0.1, 0.3, 1, 3, 10)  # Time limits, in seconds.
SMALLEST_GAP = 1e-4  # A smaller one is drawn here, since the axis is logarithmic.
GAPS: dict[str, Callable[[Any], float]] = {
    "minimax gap": lambda solution: solution.minimax_value - solution.minimax_bound,
    "defender's gap": lambda solution: solution.defender_bound - solution.defender_value,
    "attacker's gap": lambda solution: solution.attacker_bound - solution.attacker_value,
}


class Panel(NamedTuple):
    title: str
    game: Game
    gap: str
    papers_methods: tuple[str, ...]


def panels(quick: bool) -> Iterator[Panel]:
    def generated(kind: str, title: str, **size: int) -> tuple[str, Game]:
        return (kind, load_game(kind)) if quick else (title, generate(kind, seed=1, **size))

    def preset(kind: str, name: str) -> tuple[str, Game]:
        return (kind, load_game(kind)) if quick else (name, load_game(name))

    yield Panel(*preset("rail", "rail-100x24x10-calm"), "minimax gap", ("append-cutoff-ordered",))
    yield Panel(*preset("port", "port-15"), "minimax gap", ("smart-o", "smart-h"))
    yield Panel(*preset("surveillance", "surveillance-8"), "attacker's gap", ("bi-fs",))
    allocation = generated("allocation", "allocation, 1,000 targets", targets=1000, resources=25)
    yield Panel(*allocation, "defender's gap", ("eraser", "origami-milp"))
    yield Panel(*preset("schedule", "schedule-1000-flights"), "defender's gap", ("eraser-c",))
    yield Panel(*preset("bayesian", "bayesian-7x14"), "defender's gap", ("dobss",))


def curve(panel: Panel, method: str | None, limits: tuple[float, ...]) -> list[tuple[float, float]]:
    """The seconds and the gap under each limit, until the method is done or leaves most of its time."""
    solve(panel.game, method, time_limit=0)  # Loads the compiled code.
    points = []
    for limit in limits:
        solution = solve(panel.game, method, time_limit=limit)
        points.append((solution.seconds, max(GAPS[panel.gap](solution), SMALLEST_GAP)))
        if solution.seconds < limit / 4 or solution.status == "optimal":
            break
    return points


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--quick", action="store_true", help="small games and short limits, to see that it runs")
parser.add_argument("--out", default="proved-gap.png")
arguments = parser.parse_args()

figure = Figure(figsize=(11, 6.2), layout="constrained")
for axes, panel in zip(figure.subplots(2, 3).flat, panels(arguments.quick), strict=True):
    for method in (None, *panel.papers_methods):
        name, points = method or "default", curve(panel, method, LIMITS[:1] if arguments.quick else LIMITS)
        print(f"{panel.title}, {name}:", ", ".join(f"{gap:.3g} at {time:.3g} s" for time, gap in points))
        axes.plot(*zip(*points, strict=True), "s--" if method else "o-", label=name, markersize=5)
    axes.set(title=panel.title, xscale="log", yscale="log", xlabel="seconds", ylabel=panel.gap)
    axes.set_ylim(bottom=SMALLEST_GAP / 2)
    axes.legend(fontsize=8)
figure.supxlabel(f"Gaps are in payoff units. A point at {SMALLEST_GAP:g} is that or less.", fontsize=9)
figure.savefig(arguments.out, dpi=90)
