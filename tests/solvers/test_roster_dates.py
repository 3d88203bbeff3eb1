"""A dated roster orders only trains that run on each date."""

import datetime

import icalendar
import numpy as np
import pytest

from ssg_envs import InputError
from ssg_envs.rail import Ride, Unit
from ssg_solvers import draw_roster, save_roster, solve
from tests.envs.rail.games import line_game
from tests.support import zero_sum

MONDAY = datetime.date(2025, 1, 6)


def solved(line, days, **changes):
    """One train of this line, which the unit must take. It runs on these days after Monday."""
    dates = [MONDAY + datetime.timedelta(day) for day in days]
    game = line_game(
        ["Ash", "Birch"],
        steps=2,
        units=[Unit(name="u0", effectiveness=1, start="Ash")],
        delay=0,
        rides=[Ride(origin="Ash", destination="Birch", departs=0, arrives=1, route=line)],
        payoffs=zero_sum(np.array([[1, 0], [0, 9]])),
        start_time="07:00",
        step_minutes=15,
        service_date=dates[0] if dates else None,
        service_dates=dates or None,
    )
    return solve(game.replace(**changes))


def lines(solutions, days, start=MONDAY):
    rows = draw_roster(solutions, days=days, start_date=start, officer=True)
    return [row["line"] for row in rows if row["line"]]


def test_a_date_without_the_trains_is_named_with_the_way_to_import_it(tmp_path):
    weekdays = solved("weekday", range(5))
    assert lines(weekdays, 5) == ["weekday"] * 5
    with pytest.raises(InputError, match=r"Saturday 2025-01-11 \(nor on 2025-01-12\).*--date 2025-01-11"):
        save_roster(weekdays, tmp_path / "week.csv", days=7, start_date=MONDAY)
    assert not (tmp_path / "week.csv").exists()
    assert lines(weekdays, 7, start=None) == ["weekday"] * 7


def test_each_date_uses_a_game_that_runs_on_it_and_first_the_one_imported_for_it():
    week = [solved("sunday", [6, 5, 2]), solved("weekday", [0, 1, 3, 4]), solved("saturday", [5])]
    assert lines(week, 7) == ["weekday", "weekday", "sunday", "weekday", "weekday", "saturday", "sunday"]


def test_a_game_without_dates_fills_only_the_dates_that_no_other_has():
    assert lines([solved("any", []), solved("early", [0, 1])], 3) == ["early", "early", "any"]


def test_a_game_that_records_only_its_own_date_runs_on_that_sort_of_day():
    weekday, saturday = (solved(line, [day], service_dates=None) for line, day in (("w", 1), ("s", 5)))
    assert lines([saturday, weekday], 6) == [*"wwwwws"]
    with pytest.raises(InputError, match="Sunday 2025-01-12"):
        lines([saturday, weekday], 7)


def test_solutions_that_no_date_can_choose_among_are_refused():
    rail, undated, allocation = solved("weekday", range(5)), solved("any", []), solve("allocation")
    for solutions, start, message in (
        ([rail, rail], None, "start_date: is needed"),
        ([undated, undated], MONDAY, "record no dates"),
        ([allocation, allocation], MONDAY, "only one solution"),
        ([rail, allocation], MONDAY, "one kind of game"),
        ([], None, "must be a solution"),
        (3, None, "must be a solution"),
    ):
        with pytest.raises(InputError, match=message):
            draw_roster(solutions, start_date=start)


def test_the_command_takes_several_solutions_and_every_format_follows_the_dates(ssg, tmp_path):
    friday, saturday = solved("weekday", [4]), solved("saturday", [5], start_time="01:00")
    friday.game.save("friday.json")
    friday.save("first.json")
    saturday.save("second.json")
    options = ["--days", 2, "--start-date", "2025-01-10", "--out", "days.ics", "--out", "days.svg"]
    refused = ssg("schedule", "friday.json", "first.json", *options)
    assert refused.code == 2
    assert "--date 2025-01-11 --start-time 07:00" in refused.err
    assert ssg("schedule", "friday.json", "second.json", "first.json", *options).code == 0
    events = icalendar.Calendar.from_ical((tmp_path / "days.ics").read_bytes()).walk("VEVENT")
    assert [f"{event.start:%d %H:%M}" for event in events[::2]] == ["10 07:00", "11 01:00"]
    assert "saturday" in events[2]["summary"]
