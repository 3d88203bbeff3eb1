"""Matplotlib helpers for the viewers: figures that need no display, labels, files and windows."""

import io
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import font_manager, patheffects
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from matplotlib.text import Text
from numpy.typing import ArrayLike, NDArray
from PIL import Image

from ssg_envs.core.arrays import FloatArray
from ssg_envs.core.files import PathLike, replacing, write_files
from ssg_envs.core.game import CoverageGame
from ssg_envs.core.text import printable

Pixels = NDArray[np.uint8]  # (height, width, RGB)

COVERAGE_COLOURS = "Blues"
ATTACK_COLOUR = "#d62728"
FRAME_MILLISECONDS = 700
RING_AREA = 1500  # The square points of the ring around a target that is sure to be attacked.
UNIT_COLOURS = ("#ff7f0e", "#2ca02c", "#9467bd", "#8c564b", "#e377c2", "#bcbd22", "#17becf", "#555555")

# These fonts have letters that matplotlib's own lacks. Those that are installed are tried in this order.
FALLBACK_FONTS = (
    *("Noto Sans CJK JP", "Noto Sans Devanagari", "Noto Sans Thai", "Arial Unicode MS"),
    *("Microsoft YaHei", "Yu Gothic", "Malgun Gothic", "Nirmala UI", "Leelawadee UI"),
)


def figure(width: float, height: float) -> Figure:
    """A figure of this size in inches, outside pyplot."""
    made = Figure(figsize=(width, height), dpi=100, layout="constrained")
    FigureCanvasAgg(made)
    return made


def label(text: object, max_length: int = 40) -> str:
    """A user's text, shortened and escaped so that matplotlib does not read it as mathematics."""
    shown = printable(text)
    return (shown if len(shown) <= max_length else f"{shown[: max_length - 1]}…").replace("$", r"\$")


def legend_label(text: object, max_length: int = 40) -> str:
    """A `label` for a legend, with a space in front, since matplotlib omits one that starts with "_"."""
    return f" {label(text, max_length)}"


def draw_sites(
    axes: Axes, points: FloatArray, sizes: ArrayLike, values: FloatArray, vmax: float, **style: Any
) -> PathCollection:
    """Draw (site, xy) points as dots coloured by their values, with no axes. Returns the dots."""
    axes.set_axis_off()
    style = {"edgecolors": "0.3", "linewidths": 0.6, "zorder": 2, **style}
    x, y = points.T
    return axes.scatter(x, y, sizes, values, cmap=COVERAGE_COLOURS, vmin=0, vmax=vmax, **style)


def label_point(axes: Axes, name: str, place: FloatArray, offset: tuple[float, float], **style: Any) -> None:
    """Write a `label` at an offset, in points, from a place on a map, with a white halo."""
    halo = [patheffects.withStroke(linewidth=2.5, foreground="white")]
    where: dict[str, Any] = {"textcoords": "offset points", "in_layout": False, "zorder": 6}
    axes.annotate(name, (place[0], place[1]), offset, path_effects=halo, **where, **style)


def mark_attacks(axes: Axes, game: CoverageGame, coverage: FloatArray, points: FloatArray) -> None:
    """Cross the likeliest target. Against an attacker model, also ring each by its probability of attack.

    Args:
        points: (target, xy), where each target is drawn, in the order of the flat payoffs.
    """
    if game.attacker_model is not None:
        areas = RING_AREA * game.attack_probabilities(coverage).ravel()
        shown = areas >= 1
        x, y = points[shown].T
        axes.scatter(x, y, areas[shown], facecolors="none", edgecolors=ATTACK_COLOUR, zorder=5)
    x, y = points[game.likeliest_target(coverage)]
    size = 11 if game.attacker_model is None else 7
    axes.plot(x, y, "X", color=ATTACK_COLOUR, markersize=size, markeredgecolor="white", zorder=5)


def grid_points(rows: int, columns: int) -> FloatArray:
    """The (x, y) of each cell of a heatmap, row by row."""
    return np.indices((rows, columns), dtype=float).reshape(2, -1).T[:, ::-1]


def attack_caption(game: CoverageGame, coverage: FloatArray, target: object) -> str:
    """Two lines that explain `mark_attacks`, given the name of the likeliest target."""
    defender_value, attacker_value = game.expected_payoffs(coverage)
    if game.attacker_model is None:
        attack = f"attacker's best target (x): {label(target, 20)}"
    else:
        attack = f"{game.attacker_model} attacks (o), most at {label(target, 20)} (x)"
    return f"{attack}\ndefender gets {defender_value:.3g}, attacker {attacker_value:.3g}"


def site_positions(
    sites: Sequence[str], given: Mapping[str, tuple[float, float]] | None, links: Iterable[tuple[int, int]]
) -> FloatArray:
    """(site, xy): the game's positions if it places every site, or else a layout of the links."""
    if given is not None and all(site in given for site in sites):
        return np.array([given[site] for site in sites])
    import networkx

    graph = networkx.Graph()
    graph.add_nodes_from(range(len(sites)))
    graph.add_edges_from(links)
    if len(sites) <= 400 and networkx.is_connected(graph):
        places = networkx.kamada_kawai_layout(graph)
    else:
        places = networkx.spring_layout(graph, seed=0)
    return np.array([places[site] for site in range(len(sites))])


@contextmanager
def _fallback_fonts(picture: Figure) -> Iterator[None]:
    """Draw with the fallback fonts. A letter that none has becomes a box, without a warning."""
    installed = set(font_manager.get_font_names())
    if fallbacks := [font for font in FALLBACK_FONTS if font in installed]:
        for text in picture.findobj(Text):
            if not text.get_text().isascii():
                text.set_fontfamily([*text.get_fontfamily(), *fallbacks])
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Glyph .* missing from")
        yield


def pixels(picture: Figure) -> Pixels:
    """Render a figure to an RGB array."""
    canvas = FigureCanvasAgg(picture)
    with _fallback_fonts(picture):
        canvas.draw()
    return np.asarray(canvas.buffer_rgba())[:, :, :3].copy()


def still_bytes(picture: Figure, ending: str) -> bytes:
    """The content of a picture's file, in the format of an ending such as ".png"."""
    stream = io.BytesIO()
    with _fallback_fonts(picture):
        picture.savefig(stream, format=ending.removeprefix("."), dpi=130)
    return stream.getvalue()


def save_still(picture: Figure, path: PathLike) -> None:
    write_files({path: still_bytes(picture, Path(path).suffix)})


def save_gif(frames: Sequence[Pixels], path: PathLike) -> None:
    first, *rest = (Image.fromarray(frame) for frame in frames)
    with replacing(path) as draft:
        first.save(draft, "GIF", save_all=True, append_images=rest, duration=FRAME_MILLISECONDS, loop=0)


def show(frame: Pixels, window: str, seconds: float) -> None:
    """Show a frame in the named window, and pause for `seconds` if there is a display."""
    from matplotlib import pyplot

    shown = pyplot.figure(window, figsize=(frame.shape[1] / 100, frame.shape[0] / 100), clear=True)
    axes = shown.add_axes((0, 0, 1, 1))
    axes.imshow(frame)
    axes.set_axis_off()
    if shown.canvas.required_interactive_framework:
        pyplot.pause(seconds)


def close(window: str) -> None:
    from matplotlib import pyplot

    pyplot.close(window)
