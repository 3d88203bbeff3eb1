"""Stations and port sites: their names, their coordinates, and their positions on a map."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ssg_envs.core.arrays import FloatArray
from ssg_envs.importers.notes import listed, note
from ssg_envs.importers.tables import Row, Table
from ssg_envs.importers.text.degrees import parse_degrees
from ssg_envs.importers.text.numerals import parse_number

EARTH_RADIUS_KM = 6371.0
LOCATION_ROLES = {"lat": ("latitude", "stop_lat"), "lon": ("longitude", "lng", "long", "stop_lon")}


class Location(NamedTuple):
    """A latitude and a longitude, in degrees."""

    lat: float
    lon: float


@dataclass(frozen=True)
class Place:
    """A station or a site, with every id, code and name by which another table may refer to it."""

    name: str
    location: Location | None
    ids: tuple[str, ...]  # Its own, then its platforms'.
    codes: tuple[str, ...] = ()
    other_names: tuple[str, ...] = ()
    timezone: str = ""  # A feed may give one that differs from its agencies'.


def location_of(row: Row) -> Location | None:
    """A row's `lat` and `lon`. None if both are blank, or both are 0, which stands for unknown."""
    if not (row.has("lat") or row.has("lon")):
        return None
    location = Location(_degrees(row, "lat", "NS", 90), _degrees(row, "lon", "EW", 180))
    return location if any(location) else None


def _degrees(row: Row, role: str, hemispheres: str, limit: int) -> float:
    if parse_number(text := row.text(role)):
        return row.number(role, -limit, limit)
    if (degrees := parse_degrees(text, hemispheres)) is None or abs(degrees) > limit:
        north, south = hemispheres[0], hemispheres[1]
        advice = f"write degrees up to {limit}, such as -12.5, 12.5{south} or 12°30'{north}"
        raise row.error(role, f"is not a number of degrees {north} or {south}; {advice}")
    return degrees


def places_named_by(links: Table) -> list[Place]:
    """The places in the columns `from` and `to`, for when no other table lists them."""
    names = links.names("from", "to")
    # A data frame may write an id as 7 in one column and as 7.0 in the other.
    twins = {f"{name}.0" for name in names if name.isdecimal()}
    return [Place(name, None, (name,)) for name in names if name not in twins]


def places_listed_in(table: Table, what: str) -> dict[Place, float | None]:
    """The place on each distinct row, with its worth if that is given. `what` is "station" or "site"."""
    key = next(role for role in ("id", "code", "name") if role in table.headers)
    entries: dict[str, tuple[Place, float | None]] = {}
    for row in table:
        codes = (row.get("code"),) if row.has("code") else ()
        place = Place(row.name("name"), location_of(row), (row.text(key),), codes)
        entry = place, row.number("worth", low=0) if "worth" in table.headers else None
        if entries.setdefault(row.text(key), entry) != entry:
            raise row.error(key, f"is listed twice; give each {what} its own name or id")
    places, worths = zip(*entries.values(), strict=True)
    return dict(zip(named_apart(places), worths, strict=True))


def on_globe(locations: Sequence[Location]) -> FloatArray:
    """Points in space as (location, 3), in kilometres from the Earth's centre."""
    lat, lon = np.radians(locations).reshape(-1, 2).T
    return EARTH_RADIUS_KM * np.column_stack(
        [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
    )


def km_between(a: Location | None, b: Location | None) -> float:
    """The distance along the great circle, or 0 if either location is unknown."""
    if a is None or b is None:
        return 0
    lat_a, lon_a, lat_b, lon_b = map(math.radians, (*a, *b))
    north, east = math.sin((lat_b - lat_a) / 2), math.sin((lon_b - lon_a) / 2)
    haversine = north**2 + math.cos(lat_a) * math.cos(lat_b) * east**2
    return 2 * EARTH_RADIUS_KM * math.asin(min(math.sqrt(haversine), 1))


def centre(locations: Sequence[Location]) -> Location:
    """The mean location on the sphere, so that it is correct across the 180th meridian."""
    x, y, z = on_globe(locations).mean(axis=0)
    return Location(*np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)]).round(7).tolist())


def positions(places: Sequence[Place]) -> dict[str, tuple[float, float]] | None:
    """Kilometres east and north of the places' centre, as seen from above it."""
    located = {place.name: place.location for place in places if place.location}
    if not located:
        return None
    if unlocated := [place.name for place in places if not place.location]:
        note(f"No coordinates are given for {listed(unlocated, 10)}, so maps will not be to scale.")
    lat, lon = np.radians(centre(list(located.values())))
    east = [-np.sin(lon), np.cos(lon), 0]
    north = [-np.sin(lat) * np.cos(lon), -np.sin(lat) * np.sin(lon), np.cos(lat)]
    flat = (on_globe(list(located.values())) @ np.transpose([east, north])).round(3) + 0.0
    return {name: (x, y) for name, (x, y) in zip(located, flat.tolist(), strict=True)}


def named_apart(places: Sequence[Place]) -> list[Place]:
    """The same places with distinct names. Where places share a name, each one's id is added to it."""
    uses = Counter(place.name for place in places)
    apart = []
    for place in places:
        name = place.name
        while uses[name] > (name == place.name):
            name = f"{name} ({place.ids[0]})"
        uses[name] += 1
        apart.append(replace(place, name=name, other_names=(*place.other_names, place.name)))
    return apart
