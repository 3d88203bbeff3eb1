"""Finding the walks between a feed's stations: those in a table, and those that connect its network."""

from collections.abc import Collection, Iterator, Sequence

from ssg_envs.core.errors import InputError
from ssg_envs.importers.notes import listed, note
from ssg_envs.importers.places import Place
from ssg_envs.importers.places.lookup import PlaceIndex
from ssg_envs.importers.places.network import Pair, components, gaps
from ssg_envs.importers.tables import Layout, Table
from ssg_envs.rail.importer.network_tables import CONNECTIONS
from ssg_envs.rail.importer.ridership import COUNTS

MAX_ASSUMED_WALK_KM = 0.3  # About five minutes on foot.

WALKS = Layout("a table of walks", CONNECTIONS.required, {"riders": (*COUNTS["riders"], "trips")})


def find_walks(
    stations: Sequence[Place], legs: Collection[Pair], transfers: Collection[Pair], tables: Sequence[Table]
) -> list[Pair]:
    """The pairs of stations between which a unit may walk, each with the lower number first.

    These are the tables' pairs. Pieces of the network that they leave apart are then joined by the feed's
    transfers, and wherever two of their stations are very near.

    Args:
        legs: the pairs of stations that trains join.
        transfers: the pairs of stations between which the feed says that passengers change.
        tables: in the layout `WALKS`.
    """
    given = {pair for table in tables for pair in _walks_in(table, stations)}
    piece = components(len(stations), [*legs, *given])
    assumed = {(a, b) for a, b in transfers if piece[a] != piece[b]}
    assumed |= {(a, b) for a, b, km in gaps(stations, piece) if km <= MAX_ASSUMED_WALK_KM}
    if assumed:
        pairs = listed((f"{stations[a].name} - {stations[b].name}" for a, b in sorted(assumed)), 10)
        note(
            "Units may walk between these stations, which no train connects, as they are within "
            f"{1000 * MAX_ASSUMED_WALK_KM:g} m or the feed lists a transfer: {pairs}."
        )
    return sorted(given | assumed)


def _walks_in(table: Table, stations: Sequence[Place]) -> Iterator[Pair]:
    if "riders" in table.headers:
        cause = (
            f'counts journeys between stations, under "{table.headers["riders"]}"; add them up by station '
            "for ridership, or keep only the columns from and to for walks"
        )
        raise InputError(cause, file=table.file)
    index = PlaceIndex(stations)
    for row in table:
        a, b = sorted(index.require(row, end, "station") for end in ("from", "to"))
        if a != b:  # Otherwise they are platforms of one station.
            yield a, b
