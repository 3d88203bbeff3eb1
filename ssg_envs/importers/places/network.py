"""The pieces of a network of places, and the short gaps between them."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from scipy.cluster.hierarchy import DisjointSet
from scipy.spatial import KDTree

from ssg_envs.core.game import counted
from ssg_envs.importers.notes import listed, note
from ssg_envs.importers.places.place import Location, Place, on_globe

Pair = tuple[int, int]  # Two places, by number.
Gap = tuple[int, int, float]  # Two places, the lower number first, and the kilometres between them.

MAX_WALK_KM = 0.8  # The longest corridors between lines of one station are about this long.

_MAX_NEIGHBOURS = 64  # Each place is compared with this many of the places nearest to it.


def nearby(locations: Sequence[Location | None]) -> list[Gap]:
    """The pairs of locations within a walk, and the kilometres between them, nearest first."""
    numbers = [number for number, location in enumerate(locations) if location]
    points = on_globe([location for location in locations if location])
    distances, others = KDTree(points).query(points, _MAX_NEIGHBOURS, distance_upper_bound=MAX_WALK_KM)
    pairs = {}
    for point, rank in np.argwhere(np.isfinite(distances)).tolist():
        a, b = sorted((numbers[point], numbers[others[point, rank]]))
        if a != b:
            pairs[a, b] = float(distances[point, rank])
    return [(a, b, pairs[a, b]) for a, b in sorted(pairs, key=lambda pair: (pairs[pair], pair))]


def components(places: int, links: Iterable[Pair]) -> list[int]:
    """For each place, a number that it shares with exactly the places connected to it."""
    sets = DisjointSet(range(places))
    for a, b in links:
        sets.merge(a, b)
    return [sets[place] for place in range(places)]


def gaps(places: Sequence[Place], piece: Sequence[int]) -> Iterator[Gap]:
    """The `nearby` pairs of places that are in different pieces, which `components` gives."""
    return ((a, b, km) for a, b, km in nearby([place.location for place in places]) if piece[a] != piece[b])


def undirected(pairs: Iterable[Pair]) -> list[Pair]:
    """The distinct pairs in order, each with its lower number first."""
    return sorted({(min(pair), max(pair)) for pair in pairs})


def listed_pairs(pairs: Iterable[Pair], places: Sequence[Place]) -> str:
    """Some pairs of places, for a message."""
    return listed((f"{places[a].name} - {places[b].name}" for a, b in undirected(pairs)), 10)


def note_components(places: Sequence[Place], links: Iterable[Pair]) -> None:
    """Give a note if the network is not connected, with the shortest walks that would connect it."""
    piece = components(len(places), links)
    members: dict[int, list[Place]] = {}
    for place, number in zip(places, piece, strict=True):
        members.setdefault(number, []).append(place)
    if len(members) < 2:
        return
    largest = sorted(members.values(), key=len, reverse=True)[:10]
    sizes = "; ".join(f'{counted(len(each), "station")} with "{each[0].name}"' for each in largest)
    more = "; and more" if len(members) > len(largest) else ""
    shortest: dict[frozenset[int], str] = {}
    for a, b, km in gaps(places, piece):
        walk = f'"{places[a].name}" is {1000 * km:.0f} m from "{places[b].name}"'
        shortest.setdefault(frozenset((piece[a], piece[b])), walk)
    near = f" {'; '.join(list(shortest.values())[:5])}." if shortest else ""
    note(
        f"The network is in {len(members)} pieces, and no unit can cross between them: {sizes}{more}.{near} "
        "To let units walk between two stations, list them in a table with the columns from and to."
    )
