"""Reading the stops that a feed's trips serve, and the changes that passengers may make between them."""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

from ssg_envs.core.errors import InputError
from ssg_envs.importers.gtfs.files import FeedFiles
from ssg_envs.importers.gtfs.stop_names import without_platform
from ssg_envs.importers.notes import listed, note
from ssg_envs.importers.places.network import MAX_WALK_KM, Pair
from ssg_envs.importers.places.place import LOCATION_ROLES, Location, km_between, location_of
from ssg_envs.importers.tables.table import is_missing

FORBIDDEN = math.inf  # The seconds of a change that the feed rules out.

_QUALIFIERS = ("from_route_id", "to_route_id", "from_trip_id", "to_trip_id")


class Stop(NamedTuple):
    """A row of stops.txt."""

    id: str
    code: str
    name: str
    bare_name: str  # The name without a platform's label, such as "Platform 2" or "Northbound".
    parent: str
    timezone: str
    location: Location | None = None


def read_stops(
    files: FeedFiles, ids: Sequence[str], legs: Collection[Pair]
) -> tuple[list[Stop], dict[str, Stop]]:
    """The stops with these ids, and by id, those of their parents that have a row.

    Args:
        legs: the pairs of stops, by their positions in `ids`, that follow one another on some trip.
    """
    optional = dict.fromkeys(("stop_name", "stop_code", "parent_station", "stop_timezone"), ())
    table = files.table("stops.txt", ("stop_id",), optional | LOCATION_ROLES)

    def read(wanted: set[str]) -> dict[str, Stop]:
        found: dict[str, Stop] = {}
        for row in table.where("stop_id", wanted):
            with table.bad_rows:
                id_, name, parent = row.get("stop_id"), row.name("stop_name", ""), row.get("parent_station")
                code, zone = row.value("stop_code"), row.value("stop_timezone")
                stop = Stop(id_, code, name, without_platform(name) or id_, parent, zone)
                if id_ not in found:
                    found[id_] = stop  # It stays, off the map, if its coordinates are bad.
                    found[id_] = stop._replace(location=location_of(row))
                elif found[id_] != stop._replace(location=location_of(row)):
                    raise row.error("stop_id", "is listed twice; give each stop its own id")
        return found

    served = read(set(ids))
    parents = read({stop.parent for stop in served.values() if stop.parent})
    return _without_false_parents([served[id_] for id_ in ids], parents, legs, files.path), parents


def _without_false_parents(
    stops: list[Stop], parents: Collection[str], legs: Collection[Pair], file: object
) -> list[Stop]:
    """The stops, less any parent that stands for "none".

    Such a parent has no row, and is a word such as nan, or has a train ride between its children.
    """
    unlisted = {stop.parent for stop in stops if stop.parent and stop.parent not in parents}
    false = set(filter(is_missing, unlisted))
    for a, b in ((stops[a], stops[b]) for a, b in legs):
        if a.parent == b.parent and a.parent in unlisted and km_between(a.location, b.location) > MAX_WALK_KM:
            false.add(a.parent)
    if false:
        note(f"{file}: in stops.txt, the parent_station {listed(sorted(false), 5)} is read as blank.")
    return [stop._replace(parent="") if stop.parent in false else stop for stop in stops]


def read_transfers(files: FeedFiles, stops: Sequence[Stop]) -> dict[Pair, float]:
    """The seconds needed to change from one stop to another: 0 if not given, and perhaps `FORBIDDEN`."""
    numbers = {id_: number for number, stop in enumerate(stops) for id_ in (stop.parent, stop.id) if id_}
    ends = ("from_stop_id", "to_stop_id")
    optional = dict.fromkeys(("transfer_type", "min_transfer_time", *_QUALIFIERS), ())
    transfers: dict[Pair, float] = {}
    try:
        for row in files.rows_if_any("transfers.txt", ends, optional):
            with row.table.bad_rows:
                a, b = (numbers.get(row.get(end)) for end in ends)
                if a is None or b is None:
                    continue
                # Type 3 forbids the change, perhaps only for some trains. Types 4 and 5 mean staying aboard.
                type_ = row.whole("transfer_type") if row.has("transfer_type") else 0
                if type_ == 3 and not any(map(row.has, _QUALIFIERS)):
                    transfers.setdefault((a, b), FORBIDDEN)
                elif type_ < 3:
                    seconds = row.number("min_transfer_time") if row.has("min_transfer_time") else 0
                    transfers[a, b] = min(seconds, transfers.get((a, b), FORBIDDEN))
    except InputError as error:
        note(f"{error}. The transfers are left out.")
        return {}
    return transfers
