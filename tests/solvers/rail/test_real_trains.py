"""Every ride in a roster from a published feed is a train in that feed's own files."""

import collections
import csv
import datetime
import functools
import io
import math
import warnings
import zipfile

import numpy as np
import pytest

from ssg_envs import InputError
from ssg_envs.importers import import_game
from ssg_envs.importers.gtfs import RAIL_ROUTES
from ssg_envs.rail.importer import build
from ssg_solvers import draw_roster, solve
from tests.support import zero_sum

DAY, STAY, STEPS = 24 * 60, 5, 12


def table(path, name):
    with zipfile.ZipFile(path) as archive:
        for member in archive.namelist():
            if member.rpartition("/")[2] == f"{name}.txt":
                rows = csv.reader(io.StringIO(archive.read(member).decode("utf-8-sig")))
                header = [cell.strip() for cell in next(rows)]
                yield from (dict(zip(header, map(str.strip, row), strict=False)) for row in rows if row)


@functools.cache
def minutes(text):
    return sum(int(part) * unit for part, unit in zip(text.split(":"), (60, 1, 1 / 60), strict=False))


def services_by_day(path, date):
    """The services of the day before (-1), the day (0) and the day after (1)."""
    dates = {f"{date + datetime.timedelta(day):%Y%m%d}": day for day in (-1, 0, 1)}
    services = {day: set() for day in dates.values()}
    for row in table(path, "calendar"):
        for text, day in dates.items():
            weekday = f"{date + datetime.timedelta(day):%A}".lower()
            if row["start_date"] <= text <= row["end_date"] and row[weekday] == "1":
                services[day].add(row["service_id"])
    for row in table(path, "calendar_dates"):
        if row["date"] in dates:
            running = services[dates[row["date"]]]
            (running.add if row["exception_type"] == "1" else running.discard)(row["service_id"])
    return services


def real_departures(path, date, station_of):
    """By (station, minute from the date's midnight): each train's labels, time shift and later calls."""
    routes = {row["route_id"]: row for row in table(path, "routes")}
    trips = {row["trip_id"]: row for row in table(path, "trips")}
    services, calls, starts = (
        services_by_day(path, date),
        collections.defaultdict(list),
        collections.defaultdict(list),
    )
    for row in table(path, "stop_times"):
        if row["stop_id"] in station_of:
            calls[row["trip_id"]].append(row)
    for row in table(path, "frequencies"):
        first, end = (round(60 * minutes(row[key])) for key in ("start_time", "end_time"))
        starts[row["trip_id"]] += [start / 60 for start in range(first, end, int(row["headway_secs"]))]
    departures = collections.defaultdict(list)
    for id_, own in calls.items():
        own.sort(key=lambda call: int(call["stop_sequence"]))
        trip, times = trips[id_], [minutes(call["departure_time"]) for call in own]
        route = routes[trip["route_id"]]
        labels = (
            route.get("route_short_name") or route["route_long_name"],
            trip.get("trip_headsign") or station_of[own[-1]["stop_id"]],
        )
        for day in (day for day, running in services.items() if trip["service_id"] in running):
            for shift in (DAY * day + start - times[0] for start in starts.get(id_, times[:1])):
                for position, call in enumerate(own[:-1]):
                    if call.get("pickup_type") != "1" and 7 * 60 <= times[position] + shift < 27 * 60:
                        key = station_of[call["stop_id"]], whole(times[position] + shift)
                        departures[key].append((labels, shift, own[position + 1 :]))
    return departures


def whole(minute):
    return math.floor(minute + 1e-6)


@pytest.mark.parametrize(
    "name", ["bart", "caltrain", "caltrain_nested", "cdmx", "ktmb", "seattle", "warsaw", "zug"]
)
def test_every_ride_of_a_months_roster_is_a_real_train(shared, monkeypatch, name):
    path = shared / f"data/gtfs/{name}.zip"
    monkeypatch.setattr(build, "read_feed", functools.cache(build.read_feed))
    warnings.simplefilter("ignore", UserWarning)
    # Only the date, and which stops make up each station, are taken from the importer.
    feed = build.read_feed(path, RAIL_ROUTES, date=None, encoding=None)
    station_of = {id_: station.name for station in feed.stations for id_ in station.ids}
    departures = real_departures(path, feed.date, station_of)

    def check_ride(start, origin, destination, labels, times):
        begins, board, alight, ends = (start + (whole(minutes(time)) - start) % DAY for time in times)
        assert begins + STAY <= board <= alight <= ends
        assert any(
            real_labels == labels
            and station_of[call["stop_id"]] == destination
            and whole(minutes(call["arrival_time"]) + shift) == alight
            and call.get("drop_off_type") != "1"
            for real_labels, shift, later in departures[origin, board]
            for call in later
        ), (origin, destination, labels, times)

    for start_time in ("07:00", "23:00"):
        start = whole(minutes(start_time))
        if not any(start <= minute < start + 15 * STEPS for _, minute in departures):
            with pytest.raises(InputError, match="no train runs"):
                import_game(path, units=2, start_time=start_time)
            continue
        game = import_game(path, units=2, steps=STEPS, start_time=start_time)
        for ride in game.rides:
            if ride.route != "walk":
                times = game.clock(ride.departs), ride.boards, ride.alights, game.clock(ride.arrives)
                check_ride(start, ride.origin, ride.destination, (ride.route, ride.towards), times)

        # Targets at both ends of a few rides make the units travel, where the feed's may leave them standing.
        values, trains = np.zeros(game.payoffs.shape), [ride for ride in game.rides if ride.route != "walk"]
        for ride in trains[:: len(trains) // 4]:
            values[game.stations.index(ride.origin), ride.departs] = 1
            values[game.stations.index(ride.destination), ride.arrives] = 1
        solution = solve(game.replace(payoffs=zero_sum(values)), gap=0.02)
        rows = draw_roster(solution, days=30, seed=0, officer=True)
        rides = [row for row in rows if row["board"] and row["line"] != "walk"]
        assert len(rides) >= 30
        for row in rides:
            times = row["start"], row["board"], row["alight"], row["end"]
            check_ride(start, row["station"], row["destination"], (row["line"], row["towards"]), times)
