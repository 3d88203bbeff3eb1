"""Reading a rail network from tables of connections, stations and lines."""

import math
from collections import defaultdict
from collections.abc import Sequence

from ssg_envs.core.errors import InputError
from ssg_envs.importers.places.lookup import PlaceIndex
from ssg_envs.importers.places.network import Pair
from ssg_envs.importers.places.place import LOCATION_ROLES, Place, places_listed_in, places_named_by
from ssg_envs.importers.tables import Layout, Table, only_table
from ssg_envs.importers.tables.table import is_missing
from ssg_envs.importers.text.numerals import plain_id, twin_ids
from ssg_envs.importers.text.periods import split_date
from ssg_envs.importers.text.spelling import header_words

MAX_LINKS_PER_STATION = 5  # Even with express trains, a network has fewer.

# A header with one of these words describes a link, and does not count the people who use it.
_LINK_WORDS = {
    *("minutes", "mins", "min", "seconds", "secs", "sec", "time", "duration", "speed"),
    *("distance", "dist", "length", "metres", "meters", "m", "km", "miles", "lat", "lon"),
    *("id", "code", "line", "route", "type", "weight", "cost", "capacity", "bidirectional", "unnamed"),
}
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
)
STATIONS = Layout("a table of stations", _NAME | LOCATION_ROLES, _ID | _CODE)
UNMAPPED_STATIONS = Layout(STATIONS.what, _ID | _NAME, _CODE | LOCATION_ROLES)
LINES = Layout("a table of lines", _LINE | {"name": ("line_name", "route_name")})


def read_network(tables: Sequence[Table]) -> tuple[list[Place], list[set[Pair]]]:
    """The stations, and each line's links. A link has the lower station's number first."""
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
    stations = places_named_by(connections) if listing is None else list(places_listed_in(listing, "station"))
    index = PlaceIndex(stations, "station")
    twins = twin_ids((lines or connections).values("line")) if "line" in connections.headers else set()
    known_lines = {plain_id(row.get(role), twins) for row in lines or () for role in ("line", "name")}
    served = defaultdict(set)
    for row in connections:
        a, b = sorted(index.require(row, end) for end in ("from", "to"))
        if a == b:
            refuse_journey_counts(connections)
            raise row.error("to", "is connected to itself; delete the row")
        line = plain_id(row.get("line"), twins)
        if lines and row.has("line") and line not in known_lines:
            raise row.error("line", f"is not in {lines.file}; add it there")
        served[line].add((a, b))
    links = set().union(*served.values())
    # People travel between almost any two stations, but track joins only neighbours.
    if len(stations) > 2 and len(links) >= min(
        0.75 * math.comb(len(stations), 2), MAX_LINKS_PER_STATION * len(stations)
    ):
        refuse_journey_counts(connections)
    return stations, list(served.values())


def refuse_journey_counts(table: Table) -> None:
    """Refuse a table of pairs of stations if an unread column holds counts, dates or timestamps."""
    for header, cells in table.other_columns().items():
        filled = [cell for cell in cells if not is_missing(cell)]
        numeric = 2 * sum(cell[0].isdigit() for cell in filled) > len(filled)
        if (numeric and not header_words(header) & _LINK_WORDS) or any(
            split_date(cell)[0] for cell in filled
        ):
            raise journeys_error(table, f'it has the column "{header}"')


def journeys_error(table: Table, evidence: str) -> InputError:
    """The error for a table of passengers' origins and destinations, given as walks or connections."""
    cause = (
        f"looks as if it counts journeys between stations, since {evidence}. For ridership, add them up by "
        f"station. If it is {table.layout.what}, keep only the columns from and to, with each pair once"
    )
    return InputError(cause, file=table.file)
