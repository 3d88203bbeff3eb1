"""Finding the walks between a feed's stations: those in a table, and those that the feed implies."""

from collections.abc import Sequence

from ssg_envs.importers.gtfs.feed import Feed
from ssg_envs.importers.gtfs.stops import FORBIDDEN
from ssg_envs.importers.notes import note
from ssg_envs.importers.places.lookup import PlaceIndex
from ssg_envs.importers.places.network import Pair, components, gaps, listed_pairs
from ssg_envs.importers.places.place import Place, km_between
from ssg_envs.importers.tables import Layout, Table
from ssg_envs.rail.importer.network_tables import CONNECTIONS, journeys_error, refuse_journey_counts

MAX_ASSUMED_WALK_KM = 0.3  # This is about five minutes on foot.
FAR_KM = 3  # A longer walk in a table is probably a mistake.

WALKS = Layout("a table of walks", CONNECTIONS.required, {"minutes": ("walk_minutes", "mins")})


def find_walks(feed: Feed, tables: Sequence[Table]) -> dict[Pair, float]:
    """The seconds in which a unit may walk from one station to another, or 0 if they are not known.

    Walks come from the tables, and from the feed's interchanges. Pieces of the network that are still apart
    are joined by its other transfers, and wherever two stations are very near, unless it forbids that.
    """
    stations, transfers = feed.stations, feed.transfers
    given = {pair: seconds for table in tables for pair, seconds in _walks_in(table, stations).items()}
    allowed = [pair for pair in transfers if transfers[pair].seconds < FORBIDDEN]
    pairs = {pair for pair in allowed if transfers[pair].interchange}
    piece = components(len(stations), [*feed.legs, *given, *pairs])
    pairs |= {(a, b) for a, b in allowed if piece[a] != piece[b]}
    pairs |= {(a, b) for a, b, km in gaps(stations, piece) if km <= MAX_ASSUMED_WALK_KM}
    assumed = {}
    for a, b in pairs | {(b, a) for a, b in pairs}:
        transfer = transfers.get((a, b)) or transfers.get((b, a))
        if (seconds := transfer.seconds if transfer else 0) < FORBIDDEN:
            assumed[a, b] = seconds
    if names := listed_pairs(assumed, stations):
        note(
            "Units may walk between these stations, which no train connects, as they are within "
            f"{1000 * MAX_ASSUMED_WALK_KM:g} m or the feed lists a transfer: {names}."
        )
    return assumed | {(b, a): seconds for (a, b), seconds in given.items()} | given


def _walks_in(table: Table, stations: Sequence[Place]) -> dict[Pair, float]:
    """A table's walks and their seconds. Journeys by train have the same columns, and are refused."""
    refuse_journey_counts(table)
    index, walks = PlaceIndex(stations, "station"), {}
    far: set[Pair] = set()
    for row in table:
        a, b = index.require(row, "from"), index.require(row, "to")
        if km_between(stations[a].location, stations[b].location) > FAR_KM:
            if (a, b) in walks:
                raise journeys_error(table, f"line {row.line} repeats two stations that are far apart")
            far.add((a, b))
        if a != b:  # Otherwise they are platforms of one station.
            walks[a, b] = 60 * row.number("minutes", low=0) if row.has("minutes") else 0
    if far:
        note(f"{table.file}: these walks are over {FAR_KM} km long: {listed_pairs(far, stations)}.")
    return walks
