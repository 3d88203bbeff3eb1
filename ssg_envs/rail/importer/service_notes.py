"""Telling the user when a patrol's hours or its step do not suit a feed's service, and what would."""

import datetime
import math
import statistics
from collections import defaultdict
from collections.abc import Sequence

from ssg_envs.core.game import counted
from ssg_envs.importers.gtfs.timetable import Timetable
from ssg_envs.importers.notes import listed, note
from ssg_envs.importers.places.place import Place
from ssg_envs.importers.text.clock import DAY_SECONDS, clock_time, zone_named
from ssg_envs.rail.game import MAX_STEPS
from ssg_envs.rail.importer.feed_rides import Window, time_of_day

ROUND_STEPS = (1, 2, 3, 5, 10, 15, 20, 30, 45, 60, 90, 120, 180, 240, 360, 720, 1440)  # Minutes, to suggest.
MAX_STEPS_PER_TRAIN = 3  # With more steps than this between trains, the step is too short.
MAX_STOPS_PER_STEP = 12  # If a train makes more stops than this in a step, it may be too long.
MIN_NOTED_LULL = 3600  # Seconds without any train, at either end of the patrol.
LATE_NIGHT = 3 * 3600  # Until this long after midnight, a train counts as one of the day before.


def note_service(timetable: Timetable, window: Window) -> None:
    """Note what does not suit, and trains whose times are estimates."""
    if window.steps == 1:
        return
    departures = _departures(timetable, window.start, window.last_step)
    if not departures:
        hours = f"from {time_of_day(window.start)} to {time_of_day(window.last_step)} on {timetable.date}"
        note(f"No train leaves a station {hours}; {better_hours(timetable, window)}.")
        return
    if departures[0] - window.start >= max(MIN_NOTED_LULL, window.step):
        first = clock_time(departures[0] // 60)
        note(f"No train leaves before {first}, so units wait until then; try --start-time {first}.")
    if window.last_step - departures[-1] >= max(MIN_NOTED_LULL, 2 * window.step):
        steps = (departures[-1] - window.start) // window.step + 2
        note(f"The patrol's last train leaves at {time_of_day(departures[-1])}; try --steps {steps}.")
    _note_step(timetable, window)
    trains = timetable.trains(window.start, window.last_step)
    if routes := listed(sorted({train.route for train in trains if not train.exact}), 5):
        note(f"The feed gives only headways, or leaves times blank, on {routes}; times there are estimates.")


def note_clocks(timetable: Timetable, stations: Sequence[Place], window: Window) -> None:
    """Note where and when the clocks on the platforms differ from the game's, which has only one."""
    if timetable.clock_change(window.start, window.last_step):
        start = time_of_day(window.start)
        note(f"The clocks change during the patrol. All times are by the clocks as they are at {start}.")
    noon = datetime.datetime.combine(timetable.date, datetime.time(12))
    own = noon.replace(tzinfo=timetable.zone).utcoffset()
    if elsewhere := [
        f"{station.name} ({station.timezone})"
        for station in stations
        if station.timezone and noon.replace(tzinfo=zone_named(station.timezone)).utcoffset() != own
    ]:
        note(
            f"All times are in the agency's time zone, {timetable.zone or 'unnamed'}, also at these "
            f"stations, whose clocks differ: {listed(elsewhere, 5)}."
        )


def better_hours(timetable: Timetable, window: Window) -> str:
    """Advice for a window in which no train runs: another date with trains then, or the next train's time."""
    end = max(window.last_step, window.start + window.step)
    for days in range(1, min(7, (datetime.date.max - timetable.date).days + 1)):
        since, until = window.start + days * DAY_SECONDS, end + days * DAY_SECONDS
        if _departures(timetable, since, until):
            return f"try --date {timetable.date + datetime.timedelta(days)}, when trains run at these hours"
    night = DAY_SECONDS + LATE_NIGHT
    if later := _departures(timetable, window.start, night):
        return f"try --start-time {clock_time(later[0] // 60)}, when the next train leaves"
    day = _departures(timetable, 0, DAY_SECONDS)
    if not day:
        return "choose another --date or --route-types"
    lulls = zip([day[-1] - DAY_SECONDS, *day], day, strict=False)
    _, first = max(lulls, key=lambda lull: lull[1] - lull[0])
    return f"try --start-time {time_of_day(first)}, when service begins"


def _departures(timetable: Timetable, start: int, end: int) -> list[int]:
    """The times from `start` until `end` at which a passenger can board, in order."""
    return sorted(origin.departure for origin, _ in timetable.hops(start, end))


def _note_step(timetable: Timetable, window: Window) -> None:
    """Compare the step with the typical ride to the next stop, and the typical wait between trains."""
    rides, by_station = [], defaultdict(list)
    for origin, following in timetable.hops(window.start, window.last_step):
        rides.append(following.arrival - origin.departure)
        by_station[origin.station].append(origin.departure)
    ride = max(statistics.median(rides), 60)  # Many feeds round to the minute.
    span = max(map(max, by_station.values())) - min(map(min, by_station.values()))
    gap = span / statistics.median(map(len, by_station.values()))
    # By default a unit patrols for a third of the step, which leaves two thirds for the ride.
    needed = max(1.5 * ride, gap)
    service = (
        f"a typical station has a train every {_minutes(gap)}, and the next stop is {_minutes(ride)} away"
    )
    if window.step < 1.5 * ride or MAX_STEPS_PER_TRAIN * window.step < gap:
        effect = "units spend most steps waiting or riding"
        note(f"The step is too short for this service: {service}, so {effect}; {_advice(needed, window)}.")
    elif window.step > max(MAX_STOPS_PER_STEP * ride, 3 * needed):
        effect = f"a unit can pass {window.step / ride:.0f} stops in a step and patrols only one"
        advice = _advice(max(needed, MAX_STOPS_PER_STEP * ride / 3), window)
        note(f"The step is too long for this service: {service}, so {effect}; {advice}.")
    elif window.step - window.stay < ride:
        most = math.floor((window.step - ride) / 60)
        effect = "no ride to a typical next stop fits in the rest of the step"
        note(f"The stay is too long for this service: {effect}; try --stay-minutes {most}.")


def _advice(seconds: float, window: Window) -> str:
    """The flags for a round step of at least this length, over about the same hours."""
    minutes = next((each for each in ROUND_STEPS if 60 * each >= seconds), ROUND_STEPS[-1])
    steps = min(max(round(window.steps * window.step / (60 * minutes)), 2), MAX_STEPS)
    return f"try --step-minutes {minutes} --steps {steps}"


def _minutes(seconds: float) -> str:
    return counted(max(round(seconds / 60), 1), "minute")
