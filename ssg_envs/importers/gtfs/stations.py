"""Joining a feed's stops into stations.

Stops with one parent are a station. Others are joined by their names, or by a quick transfer between them,
but never into a station that is more than a short walk across.
"""

import itertools
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from scipy.cluster.hierarchy import DisjointSet

from ssg_envs.importers.gtfs.files import FeedFiles
from ssg_envs.importers.gtfs.stop_names import abbreviates, stem, words
from ssg_envs.importers.gtfs.stops import FORBIDDEN, Stop, read_stops, read_transfers
from ssg_envs.importers.notes import listed, note
from ssg_envs.importers.places.network import MAX_WALK_KM, Gap, Pair, nearby
from ssg_envs.importers.places.place import Place, centre, km_between, named_apart
from ssg_envs.importers.text.spelling import match_key

MAX_ADJACENT_KM = 0.15
MAX_PLATFORMS_KM = 0.3  # Numbered platforms of one station may lie across a square.
MIN_NUMBERED_PLATFORMS = 10  # Fewer do not show how a whole feed names its stops.
MAX_TRANSFER_KM = 1.5  # A longer transfer is not made on foot.
MAX_CHANGE_SECONDS = 300  # By default a unit has at least this long between two trains at one station.

Patterns = Collection[tuple[int, ...]]  # The sequences of stops, by number, at which trips call.


class Transfer(NamedTuple):
    """What a feed says about changing from one station to another."""

    seconds: float  # 0 if it does not say, and `FORBIDDEN` if it rules the change out.
    interchange: bool  # Whether it is a short walk between stations that no trip connects.


def read_stations(
    files: FeedFiles, stop_ids: Sequence[str], patterns: Patterns
) -> tuple[list[Place], list[int], dict[Pair, Transfer]]:
    """The stations in order of name, the station of each stop, and the transfers between stations."""
    legs = {pair for pattern in patterns for pair in itertools.pairwise(pattern)}
    stops, parents = read_stops(files, stop_ids, legs)
    changes = read_transfers(files, stops)
    km = {(a, b): km_between(stops[a].location, stops[b].location) for a, b in changes}
    groups = _StopGroups(stops, patterns, legs, changes)
    names, near = _names(stops, parents), nearby([stop.location for stop in stops])
    _join_by_name(groups, stops, names, near)
    for pair in sorted(changes, key=km.__getitem__):
        if not groups.share_a_trip(*pair):
            groups.join(*pair, unless=groups.apart)
    # A feed that gives two stops different parents has said that they are apart.
    orphans = [(a, b, gap) for a, b, gap in near if not (stops[a].parent and stops[b].parent)]
    if joined := _join_by_similar_name(groups, names, orphans, legs):
        pairs = listed(dict.fromkeys(f"{names[a]} + {names[b]}" for a, b in joined), 5)
        note(
            f"{files.path}: nearby stops with similar names are read as platforms of one station: {pairs}. "
            "To keep two apart, give each its own parent_station in stops.txt."
        )
    if _numbers_its_platforms(names, joined):
        stops = [stop._replace(bare_name=stem(stop.bare_name)) for stop in stops]
        _join_by_name(groups, stops, _names(stops, parents), near)

    members = groups.sets.subsets()
    places = named_apart([_station([stops[number] for number in group], parents) for group in members])
    ordered = sorted(
        zip(places, members, strict=True), key=lambda each: (match_key(each[0].name), each[0].name)
    )
    station_of = {stop: station for station, (_, group) in enumerate(ordered) for stop in group}
    transfers = {}
    # The slowest change between two stations' platforms counts. A ban counts if no change is allowed.
    for (a, b), seconds in sorted(changes.items(), key=lambda change: (change[1] < FORBIDDEN, change[1])):
        if station_of[a] != station_of[b] and km[a, b] <= MAX_TRANSFER_KM:
            interchange = km[a, b] <= MAX_WALK_KM and not groups.share_a_trip(a, b)
            transfers[station_of[a], station_of[b]] = Transfer(seconds, interchange)
    return [place for place, _ in ordered], [station_of[stop] for stop in range(len(stops))], transfers


class _StopGroups:
    """Sets of stops, by number, that become stations. At first each holds the children of one parent."""

    def __init__(
        self, stops: Sequence[Stop], patterns: Patterns, legs: Collection[Pair], changes: Mapping[Pair, float]
    ) -> None:
        self.sets, self._stops = DisjointSet(range(len(stops))), stops
        self.slow = {pair for pair, seconds in changes.items() if seconds > MAX_CHANGE_SECONDS}
        self.apart = {*self.slow, *legs}  # A slow or forbidden change, or a ride, lies between these stops.
        self._patterns: list[set[int]] = [set() for _ in stops]
        for number, pattern in enumerate(patterns):
            for stop in pattern:
                self._patterns[stop].add(number)
        first_child: dict[str, int] = {}
        for number, stop_row in enumerate(stops):
            self.sets.merge(number, first_child.setdefault(stop_row.parent or stop_row.id, number))

    def join(self, a: int, b: int, unless: Collection[Pair] = ()) -> bool:
        """Join two stops' sets, unless that puts one of these pairs, or two distant stops, in one station."""
        if self.sets.connected(a, b):
            return False
        for x, y in self._across(a, b):
            too_far = km_between(self._stops[x].location, self._stops[y].location) > MAX_WALK_KM
            if too_far or (x, y) in unless or (y, x) in unless:
                return False
        return self.sets.merge(a, b)

    def share_a_trip(self, a: int, b: int) -> bool:
        return any(self._patterns[x] & self._patterns[y] for x, y in self._across(a, b))

    def _across(self, a: int, b: int) -> "itertools.product[Pair]":
        return itertools.product(self.sets.subset(a), self.sets.subset(b))


def _names(stops: Sequence[Stop], parents: Mapping[str, Stop]) -> list[str]:
    return [parents.get(stop.parent, stop).bare_name for stop in stops]


def _join_by_name(
    groups: _StopGroups, stops: Sequence[Stop], names: Sequence[str], near: Sequence[Gap]
) -> None:
    """Join nearby stops that have the same name, and then adjacent ones if one name contains the other."""
    parts = [words(name) for name in names]
    for a, b, km in near:
        if "".join(parts[a]) != "".join(parts[b]):
            continue
        if km <= MAX_ADJACENT_KM:
            groups.join(a, b)
        elif not (stops[a].parent and stops[b].parent):
            groups.join(a, b, unless=groups.slow)
    for a, b, km in near:
        if km <= MAX_ADJACENT_KM and (set(parts[a]) <= set(parts[b]) or set(parts[b]) <= set(parts[a])):
            groups.join(a, b, unless=groups.apart)


def _join_by_similar_name(
    groups: _StopGroups, names: Sequence[str], near: Sequence[Gap], legs: Collection[Pair]
) -> list[Pair]:
    """Join nearby stops whose names differ by a last number or letter, or by abbreviation. Returns them."""
    parts, stems = [words(name) for name in names], [match_key(stem(name)) for name in names]
    # Trains that run from Pier 1 to Pier 2 to Pier 3 show that these numbers tell stations apart.
    steps = {(stems[a], frozenset((names[a], names[b]))) for a, b in legs if stems[a] == stems[b]}
    counts = Counter(key for key, ends in steps if len(ends) == 2)
    joined = []
    for a, b, km in near:
        numbered = km <= MAX_PLATFORMS_KM and stems[a] == stems[b] and counts[stems[a]] < 2
        shortened = km <= MAX_ADJACENT_KM and (
            abbreviates(parts[a], parts[b]) or abbreviates(parts[b], parts[a])
        )
        if (numbered or shortened) and groups.join(a, b, unless=groups.apart):
            joined.append((a, b))
    return joined


def _numbers_its_platforms(names: Sequence[str], joined: Sequence[Pair]) -> bool:
    """Whether most stops with a last number or letter proved to be platforms, so that the others are too."""
    numbered = {stop for stop, name in enumerate(names) if stem(name) != name}
    platforms = numbered & {stop for pair in joined for stop in pair}
    return len(platforms) >= max(MIN_NUMBERED_PLATFORMS, len(numbered) / 2)


def _station(platforms: list[Stop], parents: dict[str, Stop]) -> Place:
    """These platforms as a station, under the commonest name of their parents, or else their own."""
    platforms = sorted(platforms, key=lambda stop: stop.id)
    parent_ids = [stop.parent for stop in platforms if stop.parent]
    own_parents = [parents[id_] for id_ in parent_ids if id_ in parents]
    stops = own_parents + platforms
    votes = Counter(stop.bare_name for stop in [p for p in own_parents if p.name] or platforms)
    if len(votes) > 1 and len({match_key(stem(name)) for name in votes}) == 1:
        votes = Counter(map(stem, votes.elements()))
    locations = [stop.location for stop in platforms if stop.location] or [
        p.location for p in own_parents if p.location
    ]
    return Place(
        name=min(votes, key=lambda name: (-votes[name], len(name), name)),
        location=centre(locations) if locations else None,
        ids=tuple(dict.fromkeys(parent_ids + [stop.id for stop in platforms])),
        timezone=stops[0].timezone,  # A parent's overrides its platforms'.
        codes=tuple(dict.fromkeys(stop.code for stop in stops if stop.code)),
        other_names=tuple(
            dict.fromkeys(n for stop in stops if stop.name for n in (stop.name, stop.bare_name))
        ),
    )
