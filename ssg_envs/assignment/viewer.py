"""Pictures and text of allocation and schedule games."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ssg_envs.assignment.game import AssignmentGame
from ssg_envs.core.arrays import FloatArray, IntArray
from ssg_envs.core.pictures import UNIT_COLOURS, attack_caption, figure, label, mark_attacks
from ssg_envs.core.rewards import CoverageEpisodes
from ssg_envs.core.text import aligned

MAX_NAMED = 48  # With more targets, a picture leaves out their names.
MAX_DRAWN = 2000  # With more targets, a picture shows an evenly spaced sample.
MAX_LISTED = 200  # With more targets, the text lists only the covered ones.
BLUE, GREY = "#5b9bd5", "#dddddd"


def draw_coverage(game: AssignmentGame, coverages: Mapping[str, FloatArray]) -> Figure:
    """Plot each titled coverage by target, above the attacker's payoff at each target."""
    payoffs, count = game.payoffs, len(game.targets)
    order = np.argsort(-payoffs.attacker_uncovered, kind="stable")
    ranks = np.linspace(0, count - 1, min(count, MAX_DRAWN)).round().astype(int)
    shown, named = order[ranks], count <= MAX_NAMED
    picture = figure(max(8, 4.5 * len(coverages)), 6)
    grid = picture.subplots(2, len(coverages), sharex=True, sharey="row", squeeze=False)
    for (title, coverage), (top, bottom) in zip(coverages.items(), grid.T, strict=True):
        attacker_payoffs, target = payoffs.attacker(coverage), game.likeliest_target(coverage)
        if named:
            top.bar(ranks, coverage[shown], color=BLUE)
            bottom.set_xticks(
                ranks, [label(game.targets[t], 20) for t in shown], rotation=45, ha="right", size=8
            )
        else:
            top.plot(ranks, coverage[shown], ".", color=BLUE, markersize=3)
            sample = f" ({MAX_DRAWN:,} of them shown)" if count > MAX_DRAWN else ""
            bottom.set_xlabel(f"targets, by the attacker's uncovered payoff{sample}")
        size = 7 if named else 2
        bottom.plot(ranks, payoffs.attacker_uncovered[shown], "o", color="0.7", ms=size, label="if uncovered")
        bottom.plot(ranks, attacker_payoffs[shown], "o", color=BLUE, ms=0.7 * size, label="at this coverage")
        mark_attacks(bottom, game, coverage, np.column_stack([np.argsort(order), attacker_payoffs]))
        top.set_title(label(title, 60), size=10)
        bottom.set_title(attack_caption(game, coverage, game.targets[target]), size=9)
    grid[0, 0].set(ylabel="coverage", ylim=(0, 1.02))
    grid[1, 0].set_ylabel("attacker's payoff")
    grid[1, -1].legend(fontsize=8)
    return picture


def draw_episode(episodes: CoverageEpisodes, row: int) -> Figure:
    """The targets as tiles: blue once covered, and orange when just covered."""
    game, picture = episodes.game, figure(7.6, 4)
    count, axes = len(game.targets), picture.subplots()
    width = int(np.ceil(np.sqrt(1.3 * count)))
    tiles = np.full(width * -(-count // width), np.nan)
    tiles[:count] = episodes.coverage[row]
    tiles[_just_covered(episodes, row)] = 2
    colours = ListedColormap([GREY, BLUE, UNIT_COLOURS[0]])
    axes.imshow(tiles.reshape(-1, width), colours, vmin=0, vmax=2, aspect="auto", interpolation="nearest")
    if count <= MAX_NAMED:
        _name_tiles(axes, game, width)
    axes.set_axis_off()
    keys = [
        Patch(color=colours(n), label=text) for n, text in enumerate(("uncovered", "covered", "just covered"))
    ]
    picture.legend(handles=keys, loc="outside lower center", ncols=3, fontsize=8, frameon=False)
    axes.set_title(label(_caption(episodes, row), 80), fontsize=10)
    return picture


def describe_episode(episodes: CoverageEpisodes, row: int) -> str:
    """A table of the targets that one episode has covered so far."""
    game, covered = episodes.game, episodes.state.covered[row]
    listed = np.flatnonzero(covered | (len(covered) <= MAX_LISTED))
    rows = [(game.targets[target], "yes" if covered[target] else ".") for target in listed]
    return f"{_caption(episodes, row)}\n{aligned([('target', 'covered'), *rows])}\n"


def _just_covered(episodes: CoverageEpisodes, row: int) -> IntArray:
    return episodes.game.action_table.targets_of(episodes.state.last_action[[row]])[0][0]


def _caption(episodes: CoverageEpisodes, row: int) -> str:
    turn, covered = episodes.state.turn[row], episodes.state.covered[row]
    if turn == 0:
        return "before the first resource is assigned"
    idle = "" if len(_just_covered(episodes, row)) else " idles"
    steps = episodes.game.action_table.turn_count
    return f"resource {turn:,} of {steps:,}{idle}; {covered.sum():,} of {len(covered):,} targets covered"


def _name_tiles(axes: Axes, game: AssignmentGame, width: int) -> None:
    for position, name in enumerate(game.targets):
        axes.text(
            position % width, position // width, label(name, 90 // width), ha="center", va="center", size=8
        )
    axes.hlines(np.arange(-(-len(game.targets) // width)) - 0.5, -0.5, width - 0.5, colors="white", lw=3)
    axes.vlines(np.arange(width) - 0.5, *axes.get_ylim(), colors="white", lw=3)
