"""Putting a rail game together from its network, its traffic and its rides."""

import datetime
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field

from ssg_envs.core.arrays import FloatArray, IntArray
from ssg_envs.core.errors import InputError
from ssg_envs.core.records import Count, NonNegative, Probability, checked
from ssg_envs.importers.gtfs import RAIL_ROUTES, Feed, RouteTypes, is_feed, read_feed, sole_feed
from ssg_envs.importers.gtfs.timetable import Timetable
from ssg_envs.importers.importer import Importer
from ssg_envs.importers.notes import listed, note
from ssg_envs.importers.payoffs import values_from_traffic, zero_sum_payoffs
from ssg_envs.importers.places.network import Pair, note_components, undirected
from ssg_envs.importers.places.place import Place, positions
from ssg_envs.importers.tables import Table, check_columns
from ssg_envs.importers.text.clock import DAY_MINUTES, start_minute
from ssg_envs.rail.game import (
    MAX_RIDES,
    MAX_STATIONS,
    MAX_STEPS,
    MAX_UNITS,
    Event,
    RailGame,
    Ride,
    Unit,
    check_size,
)
from ssg_envs.rail.importer.count_columns import read_rail_tables
from ssg_envs.rail.importer.count_times import PatrolDay
from ssg_envs.rail.importer.feed_rides import Window, rides_of, time_of_day
from ssg_envs.rail.importer.network_tables import (
    CONNECTIONS,
    LINES,
    STATIONS,
    UNMAPPED_STATIONS,
    read_network,
)
from ssg_envs.rail.importer.ridership import RIDERSHIP, read_ridership
from ssg_envs.rail.importer.service_dates import first_date, service_dates
from ssg_envs.rail.importer.service_notes import better_hours, note_clocks, note_service
from ssg_envs.rail.importer.walks import WALKS, find_walks

LAYOUTS = (CONNECTIONS, STATIONS, *RIDERSHIP, UNMAPPED_STATIONS, LINES)


class _ImportedNetwork(NamedTuple):
    stations: list[Place]
    links: list[Pair]
    traffic: FloatArray  # (station, minute of the day): ridership, or a proxy for it.
    measure: str  # What the traffic counts, in words, for messages.
    timetable: Timetable | None = None  # Only a feed has one.
    walks: Mapping[Pair, float] = {}  # The seconds on foot from one of a feed's stations to another.


@checked
def build(
    sources: Sequence[Path],
    *,
    units: Annotated[Count, Field(le=MAX_UNITS)] | None = None,
    steps: Annotated[Count, Field(le=MAX_STEPS)] = 12,
    start_time: str = "07:00",
    step_minutes: Annotated[Count, Field(le=DAY_MINUTES)] = 15,
    moves: Literal["rides", "links"] | None = None,
    stay_minutes: NonNegative | None = None,
    effectiveness: Probability = 0.6,
    delay: Probability = 0.05,
    event_probability: Probability = 0,
    ridership: Path | Sequence[Path] = (),
    day_type: str | None = None,
    timezone: str | None = None,
    route_types: RouteTypes | None = None,
    date: Annotated[datetime.date, Field(strict=True)] | str | None = None,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
) -> RailGame:
    """A zero-sum game on the network in the sources.

    A target's value follows the ridership there. Without ridership it follows the feed's departures, or the
    station's number of connections. Units ride a feed's trains, unless `moves` is "links".
    `ssg import --help` explains the options.
    """
    if units is None:
        raise InputError("say how many units patrol, with --units")
    window = _window(start_time, step_minutes, steps, stay_minutes)
    feed = sole_feed(sources, route_types, date)
    _check_moves(feed, moves, stay_minutes)
    files = [(path, (*RIDERSHIP, WALKS) if feed else LAYOUTS) for path in sources if path != feed]
    files += [(path, RIDERSHIP) for path in ([ridership] if isinstance(ridership, Path) else ridership)]
    tables = read_rail_tables(files, columns or {}, encoding)
    check_columns(columns, tables)
    if feed:
        types = RAIL_ROUTES if route_types is None else route_types
        network = _from_feed(read_feed(feed, types, date=date, encoding=encoding), tables, feed)
    else:
        network = _from_tables(tables)
    check_size(len(network.stations), steps, units)
    note_components(network.stations, network.links)

    if counts := [table for table in tables if table.layout in RIDERSHIP]:
        day = PatrolDay(day_type, timezone, network.timetable)
        traffic = read_ridership(counts, network.stations, columns or (), day)
        network = network._replace(traffic=traffic, measure="the ridership")
    elif day_type is not None or timezone is not None:
        raise InputError("--day-type and --timezone are for a table of ridership, and none was given")
    else:
        note(f"No ridership was given, so the payoffs follow {network.measure}.")
        network = _with_departures(network, window)
    traffic = _traffic_by_step(network, window)
    rides = None if moves == "links" else _rides(network, window, moves)
    timetable = None if rides is None else network.timetable
    names = [station.name for station in network.stations]
    alarm = Event(name="alarm1", probability=event_probability, responder="u1")
    return RailGame(
        stations=tuple(names),
        links=tuple((names[a], names[b]) for a, b in network.links),
        rides=rides,
        steps=steps,
        delay=delay,
        units=tuple(Unit(name=f"u{number + 1}", effectiveness=effectiveness) for number in range(units)),
        events=(alarm,) if event_probability else (),
        payoffs=zero_sum_payoffs(values_from_traffic(traffic)),
        positions=positions(network.stations),
        start_time=time_of_day(window.start),
        step_minutes=step_minutes,
        service_date=first_date(timetable, window) if timetable else None,
        service_dates=service_dates(rides or (), timetable, window) if timetable else None,
    )


def _window(start_time: str, step_minutes: int, steps: int, stay_minutes: float | None) -> Window:
    """The patrol's clock. As in a feed, a start from 24:00 on falls in the night after the chosen date."""
    if stay_minutes is not None and stay_minutes > step_minutes:
        raise InputError(f"must be at most a step, {step_minutes}, not {stay_minutes:g}", ("stay_minutes",))
    stay = 20 * step_minutes if stay_minutes is None else round(60 * stay_minutes)
    return Window(60 * start_minute(start_time), 60 * step_minutes, steps, stay)


def _check_moves(feed: Path | None, moves: str | None, stay_minutes: float | None) -> None:
    """Refuse options about rides where there will be none."""
    if moves == "rides" and not feed:
        raise InputError("rides come from a GTFS feed, and none was given", ("moves",))
    if stay_minutes is not None and (moves == "links" or not feed):
        raise InputError("is for rides on a GTFS feed's trains, and this game has links", ("stay_minutes",))


def _rides(network: _ImportedNetwork, window: Window, moves: str | None) -> tuple[Ride, ...] | None:
    """The rides on the feed's trains. None without a feed, or if they are too many and were not asked for."""
    if (timetable := network.timetable) is None:
        return None
    rides = rides_of(
        timetable.trains(window.start, window.last_step), network.walks, timetable.names, window, MAX_RIDES
    )
    if rides is None:
        cause = f"the trains make over {MAX_RIDES:,} rides; choose fewer --steps or --route-types"
        if moves == "rides":
            raise InputError(cause)
        note(f"Units move by links, which ignore the timetable, because {cause}.")
        return None
    note_service(timetable, window)
    note_clocks(timetable, network.stations, window)
    return rides


def _from_feed(feed: Feed, tables: Sequence[Table], path: Path) -> _ImportedNetwork:
    """The feed's network, with its departures as the traffic."""
    _check_station_count(feed.stations, path)
    walks = find_walks(feed, [table for table in tables if table.layout is WALKS])
    links, measure = undirected([*feed.legs, *walks]), f"the departures on {feed.date:%A} {feed.date}"
    return _ImportedNetwork(feed.stations, links, feed.departures, measure, feed.timetable, walks)


def _from_tables(tables: Sequence[Table]) -> _ImportedNetwork:
    """The tables' network, with each station's number of connections as its traffic all day."""
    stations, lines = read_network(tables)
    _check_station_count(stations, tables[0].file)
    traffic = np.zeros((len(stations), DAY_MINUTES))
    for link, count in lines.items():
        traffic[list(link)] += count
    return _ImportedNetwork(stations, list(lines), traffic, "the number of connections at each station")


def _check_station_count(stations: Sequence[Place], file: object) -> None:
    if len(stations) > MAX_STATIONS:
        cause = f"gives {len(stations):,} stations, and the limit is {MAX_STATIONS:,}; import a part of it"
        raise InputError(cause, file=file)


def _minutes_by_step(window: Window) -> IntArray:
    """The minutes of the day in each step, as (step, minute). After midnight the same day begins again."""
    minutes = window.start // 60 + np.arange(window.steps * window.step // 60)
    return minutes.reshape(window.steps, -1) % DAY_MINUTES


def _with_departures(network: _ImportedNetwork, window: Window) -> _ImportedNetwork:
    """If the date's own trips do not depart during the patrol, count those of the days beside it."""
    if network.timetable is None or network.traffic[:, np.unique(_minutes_by_step(window))].any():
        return network
    traffic = np.zeros_like(network.traffic)
    for origin, _ in network.timetable.hops(window.start, window.last_step + window.step):
        traffic[origin.station, origin.departure // 60 % DAY_MINUTES] += 1
    if not traffic.any():
        advice = better_hours(network.timetable, window)
        raise InputError(f"by {network.measure}, nobody travels during the patrol: no train runs; {advice}")
    return network._replace(traffic=traffic)


def _traffic_by_step(network: _ImportedNetwork, window: Window) -> FloatArray:
    """The traffic during each step, as (station, step)."""
    traffic = np.column_stack([network.traffic[:, step].sum(axis=1) for step in _minutes_by_step(window)])
    if not traffic.any():
        raise InputError(
            f"by {network.measure}, nobody travels during the patrol; choose another --start-time"
        )
    if idle := [
        station.name for station, row in zip(network.stations, traffic, strict=True) if not row.any()
    ]:
        note(f"By {network.measure}, these stations are idle during the patrol: {listed(idle, 10)}.")
    return traffic


IMPORTER = Importer(
    "a GTFS feed, or a table of connections", build, LAYOUTS, auxiliary_layouts=LAYOUTS[1:], takes=is_feed
)
