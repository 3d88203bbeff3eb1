"""The layout of a map on which the stations' names can be read. Lengths are in CSS pixels."""

import unicodedata
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ssg_envs.core.arrays import BoolArray, FloatArray
from ssg_envs.core.text import printable
from ssg_envs.rail import RailGame
from ssg_envs.rail.lines import map_positions

WIDTH, MAX_HEIGHT, MARGIN = 700, 880, 45  # The map fits on A4 and on Letter paper.
FONT_SIZE = 10  # That is 7.5 points.
MAX_LETTERS = 32
MAX_LABELS = 400  # No more would fit.
MAX_LAST_RESORTS = 15  # So many names that have no room nearby get a pointer that may cross others.
FLAT = 0.05  # A network that is this flat is drawn down the page, where a line's names have room.
SPREAD = 0.7  # 0 keeps the stations' positions, and 1 spaces them evenly along each axis.
NUDGES = 30  # Rounds of pushing apart the dots that are too close.
NEAR, FAR = (2, 9, 17, 27, 39, 55), range(2, 200, 12)  # The lengths of a pointer from a dot to its name.
# A name's cost is its distance, plus these for being upright and for each point of a link that it hides.
UPRIGHT_COST, LINK_COST = 22, 4


class Label(NamedTuple):
    text: str
    length: float
    centre: FloatArray
    is_upright: bool
    tip: FloatArray  # Where the pointer from its dot ends.


class StationMap(NamedTuple):
    width: float
    height: float
    font_size: float
    radius: float
    points: FloatArray  # (station, xy)
    labels: dict[int, Label]  # Each station's label, if there is room for it.


def lay_out(game: RailGame, priority: Sequence[int]) -> StationMap:
    """Spread the stations over the page, and name them in this order wherever there is room."""
    count = len(game.stations)
    size = np.array([WIDTH, min(110 * count**0.5 + MARGIN, MAX_HEIGHT)])
    radius = float(np.clip(55 / count**0.5, 3, 9))
    positions = map_positions(game)
    if np.ptp(positions[:, 1]) < FLAT * np.ptp(positions[:, 0]):
        positions = positions[:, ::-1]
    east, north = map(_spread, positions.T)
    points = _apart(MARGIN + np.column_stack([east, 1 - north]) * (size - 2 * MARGIN), size)
    taken = np.hstack([points - radius - 1, points + radius + 1])  # Boxes: left, top, right, bottom.
    track = np.vstack([taken[:0], *(_along(*ends) for ends in points[game.network.links])])
    labels: dict[int, Label] = {}
    for distances, is_last_resort in (NEAR, False), (FAR, True):
        waiting = [station for station in priority if station not in labels]
        for station in waiting[: MAX_LAST_RESORTS if is_last_resort else MAX_LABELS]:
            name = _shortened(game.stations[station])
            options = _options(name, points[station], radius, distances, taken, track, size)
            for label, box, pointer in options:
                if is_last_resort or not _overlap(pointer, taken).any():
                    labels[station], taken = label, np.vstack([taken, box, pointer])
                    break
    return StationMap(WIDTH, size[1], FONT_SIZE, radius, points, labels)


def _spread(values: FloatArray) -> FloatArray:
    """Coordinates in [0, 1] in the same order, with a crowded centre given room as on a transit map."""
    if np.ptp(values) == 0:
        return np.full(len(values), 0.5)
    ranks = sum(np.searchsorted(np.sort(values), values, side) for side in ("left", "right"))
    mixed = (1 - SPREAD) * values / np.ptp(values) + SPREAD * ranks / np.ptp(ranks)
    return mixed - mixed.min()


def _apart(points: FloatArray, page: FloatArray) -> FloatArray:
    """The points, nudged apart until a name can stand between them, if the page has the room."""
    spacing = min(0.38 * (page.prod() / len(points)) ** 0.5, 2.4 * FONT_SIZE)
    points = points + np.random.default_rng(0).uniform(-0.01, 0.01, points.shape)  # Some may coincide.
    for _ in range(NUDGES):
        first, second = KDTree(points).query_pairs(spacing, output_type="ndarray").T
        offset = points[first] - points[second]
        push = offset * (spacing / np.linalg.norm(offset, axis=1, keepdims=True) - 1) / 2
        np.add.at(points, np.append(first, second), np.vstack([push, -push]))
    return points.clip(spacing, page - spacing)


def _along(start: FloatArray, end: FloatArray) -> FloatArray:
    """Points along a line, as boxes, too close for a name to pass between them."""
    return np.tile(np.linspace(start, end, 2 + int(np.linalg.norm(end - start) / 5)), 2)


def _shortened(name: str) -> str:
    """A long name loses its middle, since names that begin alike often differ at the end."""
    name = printable(name)
    return name if len(name) <= MAX_LETTERS else f"{name[: MAX_LETTERS - 9]}…{name[-8:]}"


def _letter_width(letter: str) -> float:
    """About how wide a letter is, in ems. The page stretches each name to the sum, whatever its font."""
    if unicodedata.east_asian_width(letter) in "WF" or letter == "…":
        return 1.0
    return 0.32 if letter in "Iijlftr .,'-/()" else 0.7 if letter.isupper() or letter in "mw" else 0.56


def _options(
    text: str,
    point: FloatArray,
    radius: float,
    distances: Sequence[float],
    taken: FloatArray,
    track: FloatArray,
    page: FloatArray,
) -> Iterator[tuple[Label, FloatArray, FloatArray]]:
    """The free places for a name, cheapest first, each with its box and its pointer's boxes."""
    length = FONT_SIZE * sum(map(_letter_width, text))
    grid = np.meshgrid(np.arange(16) * np.pi / 8, distances, [False, True])
    angle, distance, is_upright = (axis.ravel() for axis in grid)
    direction = np.column_stack([np.cos(angle), np.sin(angle)]).round(6)
    # Measured to a square, as the dot's own box is.
    tip = point + direction * ((radius + 2) / np.abs(direction).max(axis=1) + distance)[:, None]
    half = np.where(is_upright[:, None], [FONT_SIZE + 1, length + 3], [length + 3, FONT_SIZE + 1]) / 2
    centre = tip + half * np.clip(2 * direction, -1, 1).round()
    boxes = np.hstack([centre - half, centre + half])
    around = np.array([[*boxes[:, :2].min(axis=0), *boxes[:, 2:].max(axis=0)]])
    track, taken = (others[_overlap(around, others)[0]] for others in (track, taken))
    cost = distance + UPRIGHT_COST * is_upright + LINK_COST * _overlap(boxes, track).sum(axis=1)
    is_free = ~_overlap(boxes, taken).any(axis=1) & ((centre >= half) & (centre + half <= page)).all(axis=1)
    for best in sorted(np.flatnonzero(is_free), key=cost.__getitem__):
        pointer = _along(tip[best] - direction[best] * distance[best], tip[best])
        yield Label(text, length, centre[best], is_upright[best], tip[best]), boxes[best], pointer


def _overlap(boxes: FloatArray, others: FloatArray) -> BoolArray:
    """Whether each box overlaps each of the others."""
    left, top, right, bottom = boxes.T[:, :, None]
    return (left < others[:, 2]) & (others[:, 0] < right) & (top < others[:, 3]) & (others[:, 1] < bottom)
