"""Importing a port game from a list of sites, a table of legs, or a GTFS ferry feed."""

import datetime
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import Field

from ssg_envs.core.errors import InputError, unknown
from ssg_envs.core.records import Count, NonNegative, Positive, checked
from ssg_envs.importers.gtfs import FERRY_ROUTES, RouteTypes, is_feed, read_feed, sole_feed
from ssg_envs.importers.importer import Importer
from ssg_envs.importers.notes import listed, note
from ssg_envs.importers.payoffs import values_from_traffic, zero_sum_payoffs
from ssg_envs.importers.places.geojson import is_geojson
from ssg_envs.importers.places.lookup import PlaceIndex
from ssg_envs.importers.places.place import Place, places_listed_in, places_named_by, positions
from ssg_envs.importers.tables import check_columns, only_table, read_table
from ssg_envs.importers.text.clock import DAY_MINUTES, clock_time, start_minute
from ssg_envs.importers.text.spelling import normalise
from ssg_envs.port.fleet import MAX_TICKS, NEVER
from ssg_envs.port.game import MAX_BOATS, MAX_TARGETS, PortGame, check_link_count
from ssg_envs.port.generator import JOINT_GAIN, default_activities, identical_boats, joint_activities
from ssg_envs.port.sites import (
    LEGS,
    SITES,
    UNMAPPED_SITES,
    Legs,
    Sites,
    legs_in_table,
    sites_in_geojson,
    straight_legs,
)

MIN_DEFAULT_MINUTES = 60  # The default time limit is at least this.
DEFAULT_VALUE = 10.0  # Every site's worth, if the sources give none.


@checked
def build(
    sources: Sequence[Path],
    *,
    units: Annotated[Count, Field(le=MAX_BOATS)] | None = None,
    base: str | int | None = None,
    speed: Positive | None = None,
    max_minutes: NonNegative | None = None,
    tick_minutes: Positive = 5,
    window_minutes: NonNegative = 30,
    start_time: str = "07:00",
    route_types: RouteTypes | None = None,
    date: Annotated[datetime.date, Field(strict=True)] | str | None = None,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
) -> PortGame:
    """Build a zero-sum game on the sources' sites, for identical boats with the generator's activities.

    Args:
        units: the number of boats.
        base: the name or id of the site at which they start and end.
        speed: in knots, for straight-line travel times if the sources give no legs.
        max_minutes: the boats' time limit. Default: enough for the longest activity at the farthest site.
    """
    if units is None:
        raise InputError("say how many boats patrol, with --units")
    start, base = start_minute(start_time), None if base is None else str(base)
    if feed := sole_feed(sources, route_types, date):
        if others := [source for source in sources if source != feed]:
            raise InputError("a port is built from one feed alone, or from sites and legs", file=others[0])
        check_columns(columns, ())
        worths, legs = _from_feed(feed, FERRY_ROUTES if route_types is None else route_types, date, encoding)
    else:
        worths, legs = _from_files(sources, columns or {}, encoding, base)
    sites, names = list(worths), tuple(site.name for site in worths)
    if len(sites) > MAX_TARGETS:
        raise InputError(f"gives {len(sites):,} sites, and the limit is {MAX_TARGETS:,}", file=sources[0])
    base_index, legs, activities = _base_index(sites, base), _legs(sites, legs, speed), default_activities()
    check_link_count(units * len(legs))
    links = tuple((names[a], names[b], minutes) for (a, b), minutes in legs.items())
    values = [DEFAULT_VALUE if worth is None else worth for worth in worths.values()]
    if None in worths.values():
        note(f"No worth is given for the sites, so each is worth {DEFAULT_VALUE:g}.")
    game = PortGame(
        targets=names,
        base=names[base_index],
        tick_minutes=tick_minutes,
        window_minutes=window_minutes,
        activities=activities,
        joint=joint_activities(activities, JOINT_GAIN),
        boats=identical_boats("boat", 1, 0, activities, links),
        payoffs=zero_sum_payoffs(np.array(values)),
        positions=positions(sites),
        start_time=clock_time(start % DAY_MINUTES),
    )
    return game.replace(
        boats=identical_boats("boat", units, _time_limit(game, max_minutes), activities, links)
    )


def _from_feed(
    path: Path, route_types: RouteTypes, date: datetime.date | str | None, encoding: str | None
) -> tuple[Sites, Legs | None]:
    """A feed's stops and travel times. A stop's value grows with its number of departures."""
    feed = read_feed(path, route_types, date=date, encoding=encoding)
    departures = feed.departures.sum(axis=1)
    if not departures.any():
        raise InputError(f"has no departures on {feed.date}; choose another --date", file=path)
    note(f"The payoffs follow the departures on {feed.date:%A} {feed.date}.")
    return dict(zip(feed.stations, values_from_traffic(departures).tolist(), strict=True)), feed.legs


def _from_files(
    paths: Sequence[Path], columns: Mapping[str, str], encoding: str | None, base: str | None
) -> tuple[Sites, Legs | None]:
    """Read at most one list of sites, as a table or GeoJSON, and at most one table of legs."""
    geojson = [path for path in paths if is_geojson(path)]
    tables = [
        read_table(path, LEGS, SITES, UNMAPPED_SITES, columns=columns, encoding=encoding)
        for path in paths
        if path not in geojson
    ]
    leg_table, site_table = only_table(tables, LEGS), only_table(tables, SITES, UNMAPPED_SITES)
    if len(geojson) + (site_table is not None) > 1:
        raise InputError("is a second list of sites; give one", file=geojson[-1])
    properties = {
        role: key for role, key in columns.items() if geojson and not (leg_table and role in LEGS.roles)
    }
    check_columns({role: header for role, header in columns.items() if role not in properties}, tables)
    if geojson:
        ends = {row.get(end) for row in leg_table or () for end in ("from", "to")}
        sites = sites_in_geojson(geojson[0], properties, (ends | {normalise(base or "")}) - {""})
    else:
        sites = (
            places_listed_in(site_table, "site") if site_table else dict.fromkeys(places_named_by(tables[0]))
        )
    return sites, legs_in_table(leg_table, list(sites)) if leg_table else None


def _base_index(sites: Sequence[Place], base: str | None) -> int:
    names = [site.name for site in sites]
    if base is None:
        cause = f"say where the port's boats begin and end, with --base: one of {listed(names, 5)}"
        raise InputError(f"{cause}. If this is no port, give --kind")
    found = sorted(PlaceIndex(sites).matches(normalise(base)))
    if not found:
        raise unknown("site", base, names, ("base",))
    if len(found) > 1:
        raise InputError(
            f"may be any of {listed((names[n] for n in found), 5)}; write one of those", ("base",)
        )
    return found[0]


def _legs(sites: Sequence[Place], legs: Legs | None, speed: float | None) -> Legs:
    """The sources' legs, or else straight lines at the given speed."""
    if legs is None and speed is not None:
        return straight_legs(sites, speed)
    if legs is None:
        raise InputError("give the boats' speed in knots with --speed, or add a table of legs")
    if speed is not None:
        raise InputError("the sources give the legs' times already; leave out --speed")
    return legs


def _time_limit(game: PortGame, max_minutes: float | None) -> float:
    """The given or default time limit, in minutes. It warns of sites that are out of reach."""
    to_base, tick = game.fleet.to_base[0], game.tick_minutes
    if max_minutes is None:
        ticks = 2 * to_base[to_base < NEVER].max() + game.fleet.duration.max()
        max_minutes = min(max(MIN_DEFAULT_MINUTES, round(float(ticks * tick), 9)), MAX_TICKS * tick)
        note(f"A boat may be out for {max_minutes:g} minutes; change that with --max-minutes.")
    if unreachable := [
        name
        for name, ticks in zip(game.targets, to_base, strict=True)
        if 2 * ticks * tick > max_minutes + 1e-9
    ]:
        note(f"No boat can reach these sites and be back in time: {listed(unreachable, 10)}.")
    return max_minutes


IMPORTER = Importer(
    "sites as a table or GeoJSON, a table of legs, or a ferry feed",
    build,
    (LEGS, SITES),
    takes=lambda path: is_geojson(path) or is_feed(path),
    takes_alone=is_feed,
)
