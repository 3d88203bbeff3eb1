"""Reading a rail network from tables of connections, stations and lines."""

from collections import Counter
from collections.abc import Sequence

from ssg_envs.core.errors import InputError
from ssg_envs.importers.places import LOCATION_ROLES, Place, location_of, named_apart, places_named_by
from ssg_envs.importers.places.lookup import PlaceIndex
from ssg_envs.importers.tables import Layout, Table, only_table

_ID = {"id": ("station_id", "stop_id")}
_CODE = {"code": ("station_code", "stop_code")}
_NAME = {"name": ("station_name", "stop_name", "station", "stop")}
_LINE = {"line": ("line_id", "route_id", "route")}

CONNECTIONS = Layout(
    "a table of connections",
    {
        "from": ("station1", "from_station", "from_id", "from_stop_id", "station_a", "source", "origin"),
        "to": ("station2", "to_station", "to_id", "to_stop_id", "station_b", "target", "destination"),
    },
    _LINE,
    ids=("line",),
)
STATIONS = Layout("a table of stations", _NAME | LOCATION_ROLES, _ID | _CODE)
UNMAPPED_STATIONS = Layout(STATIONS.what, _ID | _NAME, _CODE | LOCATION_ROLES)
LINES = Layout("a table of lines", _LINE | {"name": ("line_name", "route_name")}, ids=("line",))


def read_network(tables: Sequence[Table]) -> tuple[list[Place], Counter[tuple[int, int]]]:
    """The stations, and how many lines serve each link. A link has the lower station's number first."""
    connections, listing, lines = (
        only_table(
            tables,
            *layouts,
            advice="give one, and any ridership by --ridership or with --column riders=HEADER",
        )
        for layouts in ([CONNECTIONS], [STATIONS, UNMAPPED_STATIONS], [LINES])
    )
    if connections is None:
        cause = (
            f"is {tables[0].layout.what}; add a GTFS feed, or a table of connections (columns from and to)"
        )
        raise InputError(cause, file=tables[0].file)
    stations = places_named_by(connections) if listing is None else _stations_listed_in(listing)
    index = PlaceIndex(stations)
    known_lines = {row.get(role) for row in lines or () for role in ("line", "name")}
    served = set()
    for row in connections:
        a, b = sorted(index.require(row, end, "station") for end in ("from", "to"))
        if a == b:
            raise row.error("to", "is connected to itself; delete the row")
        if lines and row.has("line") and row.get("line") not in known_lines:
            raise row.error("line", f"is not in {lines.file}; add it there")
        served.add((a, b, row.get("line")))
    return stations, Counter((a, b) for a, b, _ in sorted(served))


def _stations_listed_in(table: Table) -> list[Place]:
    """The stations in a table of stations. A row that repeats another exactly is ignored."""
    key = next(role for role in ("id", "code", "name") if role in table.headers)
    stations: dict[str, Place] = {}
    for row in table:
        codes = (row.get("code"),) if row.has("code") else ()
        station = Place(" ".join(row.text("name").split()), location_of(row), (row.text(key),), codes)
        if stations.setdefault(row.text(key), station) != station:
            raise row.error(key, "is listed twice; give each station its own id")
    return named_apart(list(stations.values()))
