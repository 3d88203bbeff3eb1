"""Rendering of an MDP: its state graph, a policy's occupancy measure, and the entropy-reward curve."""

import functools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.figure import Figure

from ssg_envs.core import pictures
from ssg_envs.core.arrays import BoolArray, FloatArray, IntArray
from ssg_envs.core.episodes import Episodes
from ssg_envs.core.pictures import UNIT_COLOURS, label
from ssg_envs.core.text import printable
from ssg_envs.mdp.game import MDPGame

MAX_LINKS = 3000  # Only the most used transitions are drawn.
MAX_BOLD_LINKS = 500
MAX_LABELS = 50


class PolicySummary(NamedTuple):
    """A policy's occupancy measure, expected return and weighted entropy."""

    occupancy: FloatArray  # (state, action): the expected number of times that each is taken.
    reward: float
    entropy_bits: float


def draw_policies(game: MDPGame, policies: Mapping[str, PolicySummary], curve: FloatArray) -> Figure:
    """Each titled policy's occupancy on the state graph, and its point under the entropy-reward curve.

    Args:
        curve: (point, 2), with the reward and the entropy in bits.
    """
    picture = pictures.figure(5.4 * (len(policies) + 1), 4.6)
    *graphs, curve_axes = picture.subplots(1, len(policies) + 1)
    curve_axes.plot(*curve.T, color="0.2", label="the most entropy for each reward")
    for number, (axes, (title, summary)) in enumerate(zip(graphs, policies.items(), strict=True)):
        dots = _draw_states(axes, game, summary.occupancy.sum(axis=1), summary.occupancy)
        picture.colorbar(dots, ax=axes, label="expected visits", shrink=0.7)
        axes.set_title(label(title, 50), fontsize=10)
        colour = UNIT_COLOURS[number % len(UNIT_COLOURS)]
        curve_axes.plot(
            summary.reward, summary.entropy_bits, "o", color=colour, label=pictures.legend_label(title)
        )
    curve_axes.set(xlabel="expected reward", ylabel="weighted entropy (bits)")
    curve_axes.legend(fontsize=8, loc="lower left")
    curve_axes.grid(alpha=0.3)
    return picture


def draw_episode(episodes: Episodes, row: int) -> Figure:
    """The states, with the present one filled in and an arrow for the last move."""
    game, current, pair = episodes.game, episodes.state.current[row], episodes.state.pair[row]
    picture = pictures.figure(6.4, 4.6)
    axes, points = picture.subplots(), _positions(game)
    _draw_states(axes, game, 1.0 * (np.arange(len(points)) == current), game.allowed)
    if pair >= 0 and current < len(points):
        arrow = {"arrowstyle": "-|>", "color": UNIT_COLOURS[0], "linewidth": 2.5, "shrinkB": 7}
        axes.annotate("", points[current], points[pair // game.rewards.shape[1]], arrowprops=arrow)
    axes.set_title(label(_caption(episodes, row), 80), fontsize=10)
    return picture


def describe_episode(episodes: Episodes, row: int) -> str:
    return f"{printable(_caption(episodes, row))}\n"


def _caption(episodes: Episodes, row: int) -> str:
    game, (current, pair, earned) = episodes.game, (field[row] for field in episodes.state)
    where = "ended" if current == len(game.start) else f"in state {game.state(current)}"
    last = "" if pair < 0 else f" after action {game.action(pair % game.rewards.shape[1])}"
    return f"{where}{last}; earned {earned:.4g}"


def _links(game: MDPGame, occupancy: FloatArray | BoolArray) -> tuple[IntArray, FloatArray]:
    """The most used transitions as (link, end), and the expected number of uses of each."""
    traffic = np.einsum("sa,san->sn", occupancy, game.transitions)
    np.fill_diagonal(traffic, 0)
    links = np.argwhere(traffic > 0)
    links = links[np.argsort(-traffic[*links.T], kind="stable")[:MAX_LINKS]]
    return links, traffic[*links.T]


@functools.lru_cache(maxsize=4)
def _positions(game: MDPGame) -> FloatArray:
    names = [game.state(state) for state in range(len(game.start))]
    return pictures.site_positions(names, game.positions, _links(game, game.allowed)[0].tolist())


def _draw_states(
    axes: Axes, game: MDPGame, visits: FloatArray, occupancy: FloatArray | BoolArray
) -> PathCollection:
    """States coloured by `visits`, and transitions as wide as their use. Returns the dots."""
    points, (links, traffic) = _positions(game), _links(game, occupancy)
    widths = (1.8 if len(links) <= MAX_BOLD_LINKS else 0.6) * traffic / traffic.max(initial=1e-300)
    axes.add_collection(LineCollection(list(points[links]), colors="0.7", linewidths=widths, zorder=1))
    for state in range(len(points)) if len(points) <= MAX_LABELS else ():
        pictures.label_point(axes, label(game.state(state), 16), points[state], (0, 8), size=7, ha="center")
    axes.margins(0.08)
    return pictures.draw_sites(axes, points, np.clip(5000 / len(points), 6, 140), visits, visits.max() or 1.0)
