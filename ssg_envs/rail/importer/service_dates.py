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
from ssg_envs.rail.importer.feed_rides import Window, time_of_day

MAX_DAYS = 20_000  # Dates are listed this far either side of the game's own. Some calendars end in 9999.


def first_date(timetable: Timetable, window: Window) -> datetime.date:
    """The date at step 0. A patrol that starts at 25:00 starts on the day after the timetable's."""
    try:
        return timetable.date + datetime.timedelta(window.start // DAY_SECONDS)
    except OverflowError:
        raise InputError("is past the last date that can be written", ("start_time",)) from None


def service_dates(rides: Sequence[Ride], timetable: Timetable, window: Window) -> tuple[datetime.date, ...]:
    """The dates at step 0 on which each ride has a train of its route, at its times, under any service."""
    if not (offers := _services_by_ride(rides, timetable, window)):
        return (first_date(timetable, window),)
    night = window.start // DAY_SECONDS
    first = max(timetable.date.toordinal() - MAX_DAYS, 1)
    stop = min(timetable.date.toordinal() + MAX_DAYS, datetime.date.max.toordinal() - night) + 1
    runs = functools.cache(lambda name, day: timetable.calendar.runs_on(name, range(first + day, stop + day)))
    all_run = np.ones(stop - first, bool)
    for alternatives in offers:
        all_run &= np.any([runs(*service) for service in alternatives], axis=0)
    days = {day for alternatives in offers for _, day in alternatives}

    def clocks(date: datetime.date) -> list[int]:
        """What daylight saving does to the trains' times, on a patrol of this date."""
        moved = dataclasses.replace(timetable, date=date)
        return [
            moved.clock_change(window.start, window.last_step),
            *(moved.day_start(day, window.start) for day in days),
        ]

    dates = map(datetime.date.fromordinal, (first + np.flatnonzero(all_run)).tolist())
    own_clocks = clocks(timetable.date)
    return tuple(date + datetime.timedelta(night) for date in dates if clocks(date) == own_clocks)


def _services_by_ride(
    rides: Sequence[Ride], timetable: Timetable, window: Window
) -> set[frozenset[tuple[str, int]]]:
    """For each ride on a train, the services that offer it. Each has its day, as in `Timetable.days`."""
    services = defaultdict(set)  # Many services repeat the same train.
    for day in timetable.days(window.start, window.last_step):
        day_start = timetable.day_start(day, window.start)
        for trip in timetable.trips:
            for train in timetable.runs(trip, day_start, window.start, window.last_step):
                services[train].add((trip.service, day))
    # A time of day can recur in a patrol of several days, so the step is part of a boarding.
    offers: dict[tuple[object, ...], dict[tuple[str, str | None], set[tuple[str, int]]]] = {}
    for ride in (ride for ride in rides if ride.boards):
        boarding = ride.route, ride.origin, ride.departs, ride.boards
        offers.setdefault(boarding, {})[ride.destination, ride.alights] = set()
    names, clock = timetable.names, functools.cache(time_of_day)
    for train, its_services in services.items():
        for position, call in enumerate(train.calls):
            step, _ = window.steps_of(call, call)
            if ends := offers.get((train.route, names[call.station], step, clock(call.departure))):
                for end in train.journeys(position):
                    ends.get((names[end.station], clock(end.arrival)), set()).update(its_services)
    return {frozenset(offer) for ends in offers.values() for offer in ends.values()}
