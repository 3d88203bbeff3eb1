"""Reading the points in a GeoJSON file."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ssg_envs.core.errors import InputError, located
from ssg_envs.core.files import read_json
from ssg_envs.core.game import counted
from ssg_envs.importers.notes import note
from ssg_envs.importers.places.place import Location, centre
from ssg_envs.importers.text.degrees import parse_degrees
from ssg_envs.importers.text.spelling import match_key


class PointFeature(NamedTuple):
    feature: int  # Its index among the file's features.
    location: Location
    properties: Mapping[str, object]  # Null and blank ones are left out.
    id: object  # The feature's own, beside its properties. None if it has none.

    def get(self, key: str) -> object:
        """A property's value. A file that merges several layers may spell its key in several ways."""
        alike = (value for other, value in self.properties.items() if match_key(other) == match_key(key))
        return self.properties.get(key, next(alike, None))


def is_geojson(path: Path) -> bool:
    return path.suffix.lower() in (".geojson", ".json")


def read_points(path: Path) -> list[PointFeature]:
    """The Point and MultiPoint features of a FeatureCollection. Others are left out, with a note."""
    points, spread = [], 0
    with located(file=path):
        features = [data] if (data := read_json(path)).get("type") == "Feature" else data.get("features")
        if not isinstance(features, list):
            raise InputError("is not a GeoJSON FeatureCollection: it has no list of features")
        for number, feature in enumerate(features):
            with located("features", number):
                geometry, properties = (
                    _object(_object(feature or {}).get(key) or {}) for key in ("geometry", "properties")
                )
                if locations := list(dict.fromkeys(_locations(geometry))):
                    spread += len(locations) > 1
                    location = centre(locations) if len(locations) > 1 else locations[0]
                    filled = {k: v for k, v in properties.items() if v is not None and str(v).strip()}
                    points.append(PointFeature(number, location, filled, feature.get("id")))
        if not points:
            raise InputError("has no Point or MultiPoint features; export the shapes' centres as points")
    if spread:
        note(f"{path}: each feature with several points is placed at their centre ({spread:,} in all).")
    if others := len(features) - len(points):
        note(f"{path}: only points are read, which leaves out {counted(others, 'feature')}.")
    return points


def property_keys(points: Iterable[PointFeature]) -> dict[str, str]:
    """The keys that have a value at some point, as first spelled, by their `match_key`."""
    keys: dict[str, str] = {}
    for key in (key for point in points for key in point.properties):
        keys.setdefault(match_key(key), key)
    return keys


def _object(value: object) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError("must be an object, {...}, and so must its geometry and properties")
    return value


def _locations(geometry: Mapping[str, object]) -> list[Location]:
    """The points of a Point, of a MultiPoint, or of those in a GeometryCollection. An empty one has none."""
    type_, coordinates, members = (geometry.get(key) for key in ("type", "coordinates", "geometries"))
    if type_ == "GeometryCollection" and isinstance(members, list):
        return [location for member in members for location in _locations(_object(member))]
    if type_ not in ("Point", "MultiPoint"):
        return []
    points = coordinates if type_ == "MultiPoint" and isinstance(coordinates, list) else [coordinates]
    return [_location(point) for point in points if point not in (None, [], [None, None])]


def _location(coordinates: object) -> Location:
    pair = coordinates[:2] if isinstance(coordinates, list) else []
    lon, lat = map(_degrees, pair, ("EW", "NS")) if len(pair) == 2 else (None, None)
    if lon is None or lat is None or not (abs(lon) <= 180 and abs(lat) <= 90):
        cause = "must be a longitude and a latitude in degrees; export the file in WGS 84 (EPSG:4326)"
        raise InputError(cause, ("geometry", "coordinates"))
    return Location(float(lat), float(lon))


def _degrees(value: object, hemispheres: str) -> float | None:
    if isinstance(value, str):
        return parse_degrees(value.strip(), hemispheres)
    return value if isinstance(value, int | float) and not isinstance(value, bool) else None
