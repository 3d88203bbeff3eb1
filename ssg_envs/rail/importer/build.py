"""Putting a rail game together from its network, its traffic and its rides."""

import dataclasses
import datetime
import itertools
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field

from ssg_envs.core.arrays import FloatArray, IntArray
from ssg_envs.core.errors import InputError, without_none
from ssg_envs.core.records import Count, NonNegative, Probability, checked
from ssg_envs.importers.gtfs import RAIL_ROUTES, Feed, RouteTypes, is_feed, read_feed, sole_feed
from ssg_envs.importers.gtfs.timetable import Timetable
from ssg_envs.importers.importer import Importer
from ssg_envs.importers.notes import listed, note
from ssg_envs.importers.payoffs import values_from_traffic, zero_sum_payoffs
from ssg_envs.importers.places.network import Pair, note_components, undirected
from ssg_envs.importers.places.place import Place, positions
from ssg_envs.importers.tables import Table, check_columns, read_table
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
from ssg_envs.rail.importer.closures import find_closed, links_past
from ssg_envs.rail.importer.count_columns import read_rail_tables
from ssg_envs.rail.importer.count_times import PatrolDay
from ssg_envs.rail.importer.duties import DUTIES, Duty, hours_of, note_idle_hours, read_duties, units_of
from ssg_envs.rail.importer.feed_rides import Window, rides_of, time_of_day
from ssg_envs.rail.importer.network_tables import (
    CONNECTIONS,
    LINES,
    STATIONS,
    UNMAPPED_STATIONS,
    read_network,
)
from ssg_envs.rail.importer.ridership import RIDERSHIP, read_ridership
from ssg_envs.rail.importer.risk import RISK, read_risk
from ssg_envs.rail.importer.service_dates import first_date, service_dates
from ssg_envs.rail.importer.service_notes import better_hours, note_clocks, note_service
from ssg_envs.rail.importer.walks import WALKS, find_walks

LAYOUTS = (CONNECTIONS, STATIONS, *RIDERSHIP, UNMAPPED_STATIONS, LINES)


class _ImportedNetwork(NamedTuple):
    stations: list[Place]
    lines: list[set[Pair]]  # Each line's links.
    traffic: FloatArray  # (station, minute of the day): a proxy for ridership.
    measure: str  # What the traffic counts, in words, for messages.
    timetable: Timetable | None = None  # Only a feed has one.
    walks: Mapping[Pair, float] = {}  # The seconds on foot from one of a feed's stations to another.


@checked
def build(
    sources: Sequence[Path],
    *,
    units: Annotated[Count, Field(le=MAX_UNITS)] | None = None,
    duties: Path | None = None,
    steps: Annotated[Count, Field(le=MAX_STEPS)] | None = None,
    start_time: str | None = None,
    step_minutes: Annotated[Count, Field(le=DAY_MINUTES)] = 15,
    moves: Literal["rides", "links"] | None = None,
    stay_minutes: NonNegative | None = None,
    effectiveness: Probability = 0.6,
    delay: Probability = 0.05,
    event_probability: Probability = 0,
    ridership: Path | Sequence[Path] = (),
    risk: Path | None = None,
    close: str | Sequence[str] = (),
    day_type: str | None = None,
    timezone: str | None = None,
    route_types: RouteTypes | None = None,
    date: Annotated[datetime.date, Field(strict=True)] | str | None = None,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
) -> RailGame:
    """A zero-sum game on the network in the sources.

    A target's value is its `risk`, or follows the ridership there. Without either it follows the feed's
    departures, or the station's number of connections. Units ride a feed's trains, unless `moves` is "links".
    `ssg import --help` explains the options.
    """
    _check_team(duties, units=units, steps=steps, start_time=start_time)
    feed = sole_feed(sources, route_types, date)
    _check_moves(feed, moves, stay_minutes)
    files = [(path, (*RIDERSHIP, WALKS) if feed else LAYOUTS) for path in sources if path != feed]
    files += [(path, RIDERSHIP) for path in ([ridership] if isinstance(ridership, Path) else ridership)]
    tables = read_rail_tables(files, columns or {}, encoding)
    duty_table = read_table(duties, *DUTIES, columns=columns, encoding=encoding) if duties else None
    risk_table = read_table(risk, *RISK, columns=columns, encoding=encoding) if risk else None
    check_columns(columns, [*tables, *filter(None, (duty_table, risk_table))])
    shifts = read_duties(duty_table) if duty_table else []
    window = _window(shifts, start_time, step_minutes, steps, stay_minutes)
    if feed:
        types = RAIL_ROUTES if route_types is None else route_types
        network = _from_feed(read_feed(feed, types, date=date, encoding=encoding), tables, feed)
    else:
        network = _from_tables(tables)
    closed = find_closed([close] if isinstance(close, str) else close, network.stations)
    if shifts:
        team = units_of(shifts, network.stations, closed, step_minutes, effectiveness)
    else:
        team = tuple(Unit(name=f"u{number + 1}", effectiveness=effectiveness) for number in range(units or 0))
    check_size(len(network.stations), window.steps, len(team))
    # The values come before the closures, so that the open stations keep theirs and the games compare.
    day = PatrolDay(day_type, timezone, network.timetable)
    values = _values(network, window, day, tables, risk_table, columns or ())
    network = _with_closures(network, closed)
    kept = [number for number in range(len(network.stations)) if number not in closed]
    stations, position = [network.stations[n] for n in kept], {n: place for place, n in enumerate(kept)}
    links = undirected((position[a], position[b]) for a, b in itertools.chain(*network.lines, network.walks))
    note_components(stations, links)
    rides = None if moves == "links" else _rides(network, window, moves)
    timetable = None if rides is None else network.timetable
    alarm = Event(name="alarm1", probability=event_probability, responder=team[0].name)
    game = RailGame(
        stations=tuple(station.name for station in stations),
        links=tuple((stations[a].name, stations[b].name) for a, b in links),
        rides=rides,
        steps=window.steps,
        delay=delay,
        units=team,
        events=(alarm,) if event_probability else (),
        payoffs=zero_sum_payoffs(values[kept]),
        positions=positions(stations),
        start_time=time_of_day(window.start),
        step_minutes=step_minutes,
        service_date=first_date(timetable, window) if timetable else None,
        service_dates=service_dates(rides or (), timetable, window) if timetable else None,
    )
    note_idle_hours(game)
    return game


def _check_team(duties: Path | None, **replaced: object) -> None:
    """Require either `duties`, or the options that a table of duties replaces."""
    if duties is None and replaced["units"] is None:
        raise InputError("say how many units patrol, with --units, or give their shifts with --duties")
    for option in without_none(**replaced) if duties else ():
        raise InputError("cannot be given with --duties, whose rows set the units and the hours", (option,))


def _window(
    shifts: Sequence[Duty],
    start_time: str | None,
    step_minutes: int,
    steps: int | None,
    stay_minutes: float | None,
) -> Window:
    """The patrol's clock. As in a feed, a start from 24:00 on falls in the night after the chosen date."""
    if stay_minutes is not None and stay_minutes > step_minutes:
        raise InputError(f"must be at most a step, {step_minutes}, not {stay_minutes:g}", ("stay_minutes",))
    stay = 20 * step_minutes if stay_minutes is None else round(60 * stay_minutes)
    if shifts:
        start, steps = hours_of(shifts).start, len(hours_of(shifts)) // step_minutes
    else:
        start = start_minute("07:00" if start_time is None else start_time)
    return Window(60 * start, 60 * step_minutes, steps or 12, stay)


def _values(
    network: _ImportedNetwork,
    window: Window,
    day: PatrolDay,
    tables: Sequence[Table],
    risk: Table | None,
    named_roles: Collection[str],
) -> FloatArray:
    """Each target's worth, as (station, step), from the best of the sources."""
    counts = [table for table in tables if table.layout in RIDERSHIP]
    if risk:
        if counts:
            note(f"The ridership in {counts[0].file} is not used, since {risk.file} gives the payoffs.")
        note("Each station's worth is taken from the table of risk, as it stands.", quiet=True)
        return read_risk(risk, network.stations, day, _minutes_by_step(window))
    if counts:
        traffic = read_ridership(counts, network.stations, named_roles, day)
        network = network._replace(traffic=traffic, measure="the ridership")
    elif day.day_type is not None or day.timezone is not None:
        raise InputError("--day-type and --timezone are for a table of ridership or risk, and none was given")
    else:
        note(f"No ridership was given, so the payoffs follow {network.measure}.")
        network = _with_departures(network, window)
    scale = f"Worths run from 1 to 10, by the square root of {network.measure}, and only illustrate risk."
    note(scale, quiet=True)
    return values_from_traffic(_traffic_by_step(network, window))


def _with_closures(network: _ImportedNetwork, closed: set[int]) -> _ImportedNetwork:
    """The network in which nothing begins or ends at these stations. All keep their numbers."""
    return network._replace(
        lines=[links_past(line, closed) for line in network.lines],
        timetable=network.timetable and dataclasses.replace(network.timetable, closed=closed),
        walks={pair: seconds for pair, seconds in network.walks.items() if closed.isdisjoint(pair)},
    )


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
    lines, measure = feed.timetable.lines(), f"the departures on {feed.date:%A} {feed.date}"
    return _ImportedNetwork(feed.stations, lines, feed.departures, measure, feed.timetable, walks)


def _from_tables(tables: Sequence[Table]) -> _ImportedNetwork:
    """The tables' network, with each station's number of connections as its traffic all day."""
    stations, lines = read_network(tables)
    _check_station_count(stations, tables[0].file)
    traffic = np.zeros((len(stations), DAY_MINUTES))
    for link in itertools.chain(*lines):
        traffic[list(link)] += 1
    return _ImportedNetwork(stations, lines, traffic, "the number of connections at each station")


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
