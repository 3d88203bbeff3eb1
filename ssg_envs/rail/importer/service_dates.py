"""The dates on which a feed runs the trains of a game's rides."""

import dataclasses
import datetime
import functools
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ssg_envs.core.errors import InputError
from ssg_envs.importers.gtfs.timetable import Timetable
from ssg_envs.importers.text.clock import DAY_SECONDS
from ssg_envs.rail.game import Ride
from ssg_envs.rail.importer.feed_rides import Window, journeys_of, time_of_day

MAX_DAYS = 20_000  # Dates are listed this far either side of the game's own. Some calendars end in 9999.


def first_date(timetable: Timetable, window: Window) -> datetime.date:
    """The date at step 0. A patrol that starts at 25:00 starts on the day after the timetable's."""
    try:
        return timetable.date + datetime.timedelta(window.start // DAY_SECONDS)
    except OverflowError:
        raise InputError("is past the last date that can be written", ("start_time",)) from None


def service_dates(rides: Sequence[Ride], timetable: Timetable, window: Window) -> tuple[datetime.date, ...]:
    """The dates at step 0 on which each ride has a train of its route, at its times, under any service."""
    # A ride's times can recur in a patrol of several days, so its step is part of the key.
    offered_by: dict[tuple[object, ...], set[tuple[str, int]]] = {
        (ride.departs, ride.origin, ride.destination, ride.route, ride.boards, ride.alights): set()
        for ride in rides
        if ride.boards
    }
    if not offered_by:
        return (first_date(timetable, window),)
    services = defaultdict(set)  # Many services repeat the same train.
    for day in timetable.days(window.start, window.last_step):
        day_start = timetable.day_start(day, window.start)
        for trip in timetable.trips:
            for train in timetable.runs(trip, day_start, window.start, window.last_step):
                services[train].add((trip.service, day))
    for train, its_services in services.items():
        for departs, (_, origin, destination) in journeys_of(train, window):
            stations = timetable.names[origin.station], timetable.names[destination.station]
            times = time_of_day(origin.departure), time_of_day(destination.arrival)
            offered_by.get((departs, *stations, train.route, *times), set()).update(its_services)

    night = window.start // DAY_SECONDS
    first = max(timetable.date.toordinal() - MAX_DAYS, 1)
    stop = min(timetable.date.toordinal() + MAX_DAYS, datetime.date.max.toordinal() - night) + 1
    runs = functools.cache(lambda name, day: timetable.calendar.runs_on(name, range(first + day, stop + day)))
    all_run = np.ones(stop - first, bool)
    for alternatives in set(map(frozenset, offered_by.values())):
        all_run &= np.any([runs(*service) for service in alternatives], axis=0)
    days = {day for alternatives in offered_by.values() for _, day in alternatives}

    def clocks(date: datetime.date) -> list[int]:
        """What daylight saving does to the trains' times, on a patrol of this date."""
        moved = dataclasses.replace(timetable, date=date)
        return [
            moved.clock_change(window.start, window.last_step),
            *(moved.day_start(day, window.start) for day in days),
        ]

    dates, own_clocks = (
        map(datetime.date.fromordinal, (first + np.flatnonzero(all_run)).tolist()),
        clocks(timetable.date),
    )
    return tuple(date + datetime.timedelta(night) for date in dates if clocks(date) == own_clocks)
