"""Closing stations. Trains pass through them, so the stations on either side become neighbours."""

import itertools
from collections.abc import Collection, Iterable, Sequence

from ssg_envs.core.errors import InputError, unknown
from ssg_envs.importers.notes import listed, note
from ssg_envs.importers.places.lookup import PlaceIndex
from ssg_envs.importers.places.network import Pair
from ssg_envs.importers.places.place import Place
from ssg_envs.importers.text.spelling import normalise


def find_closed(labels: Iterable[str], stations: Sequence[Place]) -> set[int]:
    """The stations with these ids, codes or names."""
    index, closed = PlaceIndex(stations), set[int]()
    for label in labels:
        if not (found := index.matches(normalise(label))):
            raise unknown("station", label, (station.name for station in stations), ("close",))
        if len(found) > 1:
            names = listed((stations[number].name for number in sorted(found)), 5)
            raise InputError(f'"{label}" may be any of {names}; write one of those, or its id', ("close",))
        closed |= found
    if len(closed) == len(stations):
        raise InputError("leaves no station open", ("close",))
    if names := listed(stations[number].name for number in sorted(closed)):
        note(f"These stations are closed, and left out of the game, though trains pass through: {names}.")
    return closed


def links_past(line: Iterable[Pair], closed: Collection[int]) -> set[Pair]:
    """One line's links, with each closed station's neighbours joined to each other in its place."""
    links = set(line)
    for station in closed:
        touching = {link for link in links if station in link}
        neighbours = set(itertools.chain(*touching)) - {station}
        links = (links - touching) | set(itertools.combinations(neighbours, 2))
    return {(a, b) for a, b in links if a != b}
