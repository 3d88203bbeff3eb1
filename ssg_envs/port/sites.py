"""Reading a port's sites, and the travel times between them (legs), from tables or GeoJSON."""

import itertools
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

from ssg_envs.core.errors import InputError, located, look_up, unknown
from ssg_envs.core.records import MAX_MAGNITUDE
from ssg_envs.importers.notes import listed, note
from ssg_envs.importers.places.geojson import PointFeature, property_keys, read_points
from ssg_envs.importers.places.lookup import PlaceIndex
from ssg_envs.importers.places.network import listed_pairs
from ssg_envs.importers.places.place import LOCATION_ROLES, Place, km_between, named_apart
from ssg_envs.importers.tables import Layout, Table
from ssg_envs.importers.text.numerals import parse_number
from ssg_envs.importers.text.spelling import match_key, normalise

Legs = dict[tuple[int, int], float]  # Minutes between two sites, by their indices, the lower first.
Sites = dict[Place, float | None]  # Each site, and its worth if the source gives that.

KM_PER_NAUTICAL_MILE = 1.852
MAX_STRAIGHT_LINE_SITES = 300  # Straight lines link every pair of sites.

_NAME = {"name": ("site", "site_name", "target", "terminal", "landing", "stop_name", "title", "label")}
_ID = {"id": ("site_id", "stop_id", "code")}
_ID_ENDINGS = ("id", "code", "no", "nr", "num", "number", "ref")
_VALUE = {"worth": ("value", "risk", "importance", "priority")}

LEGS = Layout(
    "a table of legs",
    {
        "from": ("from_site", "from_id", "site1", "source", "origin", "start"),
        "to": ("to_site", "to_id", "site2", "target", "destination", "end"),
        "minutes": ("travel_minutes", "time_minutes", "mins", "min", "travel_time", "time", "duration"),
    },
)
SITES = Layout("a table of sites", _NAME | LOCATION_ROLES, _ID | _VALUE)
UNMAPPED_SITES = Layout(SITES.what, _NAME, _ID | _VALUE | LOCATION_ROLES)


def sites_in_geojson(path: Path, columns: Mapping[str, str], references: Collection[str]) -> Sites:
    """One site for each point, with its properties read as a table's columns are.

    If no property has a known header for names, the first whose key ends in "name" is used.

    Args:
        references: the names or ids by which the base and the legs refer to sites.
    """
    points, roles = read_points(path), _NAME | _ID | _VALUE
    keys = property_keys(points)
    for role, key in columns.items():
        look_up("role", role, roles, ("columns",))
        if match_key(key) not in keys:
            raise InputError(unknown("property", key, keys.values()).cause, file=path)
    found = {
        role: [columns[role]]
        if role in columns
        else [keys[k] for k in map(match_key, (role, *usual)) if k in keys]
        for role, usual in roles.items()
    }
    name = next(iter(found["name"] + [keys[key] for key in keys if key.endswith("name")]), None)
    if name is None:
        note(f"{path}: no property holds names, so the sites are numbered; name one with --column name=KEY.")
    names = [_text(name and point.get(name)) for point in points]
    by_name = PlaceIndex([Place(text, None, ()) for text in names])
    wanted = {text for text in references if not by_name.matches(text)}
    ids = _site_ids(path, points, found["id"], wanted, named="id" in columns)
    places = [
        Place(text or f"site {id_}", point.location, (id_,))
        for point, text, id_ in zip(points, names, ids, strict=True)
    ]
    with located(file=path):
        worths = [_worth(point, found["worth"][0]) if found["worth"] else None for point in points]
    return dict(zip(named_apart(places), worths, strict=True))


def _site_ids(
    path: Path, points: Sequence[PointFeature], usual: Sequence[str], wanted: Collection[str], *, named: bool
) -> list[str]:
    """Each point's id, from the first source of ids that has all the `wanted` ones.

    The sources are the `usual` properties, and unless the user `named` one, the features' own ids and any
    other property whose key ends as an id's does. Failing these, the points are numbered in order.
    """

    def under(key: str) -> tuple[str, list[str]]:
        return f'the property "{key}"', [_text(point.get(key)) for point in points]

    def has_wanted(ids: Sequence[str]) -> bool:
        index = PlaceIndex([Place("", None, (id_,)) for id_ in ids if id_])
        return all(len(index.matches(text)) == 1 for text in wanted)

    sources = dict(map(under, usual))
    order = [str(point.feature + 1) for point in points]
    if not named:
        sources["the features' own ids"] = [_text(point.id) for point in points]
        others = [key for plain, key in property_keys(points).items() if plain.endswith(_ID_ENDINGS)]
        sources |= dict(map(under, others if wanted else ()))
    sources = {what: ids for what, ids in sources.items() if any(ids)} or {"the points' order": order}
    fitting = {what: ids for what, ids in sources.items() if has_wanted(ids)}
    what, ids = next(iter((fitting or sources).items()))
    is_clear = what in dict(map(under, usual)) and all(other == ids for other in fitting.values())
    if wanted and fitting and not is_clear:
        note(f"{path}: the sites' ids are taken from {what}; name another property with --column id=KEY.")
    # A missing id is filled in with the point's number, unless another point has that as its id.
    taken = set(ids)
    return [id_ or (f"point {n}" if n in taken else n) for id_, n in zip(ids, order, strict=True)]


def _text(cell: object) -> str:
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    return "" if cell is None else " ".join(normalise(str(cell)).split())


def _worth(point: PointFeature, key: str) -> float:
    """Parse a property, which map editors often store as text. "." is tried as decimal mark before ","."""
    found = parse_number(_text(point.get(key)))
    if not 0 <= (value := found.get(".", found.get(",", -1))) <= MAX_MAGNITUDE:
        raise InputError("must be a number, 0 or more", ("features", point.feature, "properties", key))
    return value


def legs_in_table(table: Table, sites: Sequence[Place]) -> Legs:
    """Undirected legs. If a pair has several times the longest is kept, so that patrols stay feasible."""
    index = PlaceIndex(sites)
    times: dict[tuple[int, int], set[float]] = {}
    for row in table:
        a, b = sorted(index.require(row, end) for end in ("from", "to"))
        if a != b:
            times.setdefault((a, b), set()).add(row.number("minutes", 0))
        elif row.number("minutes", 0):
            raise row.error("to", "is where the leg begins; delete the row")
    if not times:
        raise InputError("has no legs below its header", file=table.file)
    if conflicting := listed_pairs((pair for pair in times if len(times[pair]) > 1), sites):
        note(f"These legs have several times, and the longest is kept: {conflicting}.")
    return {pair: max(times[pair]) for pair in sorted(times)}


def straight_legs(sites: Sequence[Place], knots: float) -> Legs:
    """A leg between every pair of sites, along the great circle at the given speed."""
    if unlocated := [site.name for site in sites if site.location is None]:
        raise InputError(f"no lat and lon are given for {listed(unlocated, 5)}; add them, or a table of legs")
    if len(sites) > MAX_STRAIGHT_LINE_SITES:
        cause = (
            f"there are {len(sites):,} sites, and the limit for straight lines is {MAX_STRAIGHT_LINE_SITES}"
        )
        raise InputError(f"{cause}; add a table of legs")
    note("Times are along straight lines, which ignore land. For true times, add a table of legs.")
    legs = {}
    for a, b in itertools.combinations(range(len(sites)), 2):
        miles = km_between(sites[a].location, sites[b].location) / KM_PER_NAUTICAL_MILE
        legs[a, b] = round(min(60 * miles / knots, MAX_MAGNITUDE), 2)
    return legs
