"""Importing a feed's trains as rides, and the notes on a step or hours that do not suit its service."""

import re

import pytest

from ssg_envs import InputError, load_game
from ssg_envs.importers import import_game
from ssg_envs.rail.importer import build

TIMES = "trip_id,arrival_time,departure_time,stop_id,stop_sequence,pickup_type,drop_off_type\n"
HEADWAYS = "trip_id,start_time,end_time,headway_secs,exact_times\n"
MONDAY, SATURDAY = "2025-01-13", "2025-01-18"


@pytest.fixture
def imported(feed, notes):
    """Import the small feed with these trips, each given as calls such as "a 07:05, b 07:12"."""

    def imported(*trips, tables=(), beside=(), **options):
        calls = [
            f"t{trip},{time},{time},{stop},{number},{','.join(rest or '00')}\n"
            for trip, text in enumerate(trips)
            for number, (stop, time, *rest) in enumerate(map(str.split, text.split(",")))
        ]
        path = feed(
            **{
                "stops": "+d,Dale,50.3,8\n",
                "trips": "route_id,service_id,trip_id\n"
                + "".join(f"r,week,t{n}\n" for n in range(len(trips))),
                "stop_times": TIMES + "".join(calls),
            }
            | dict(tables)
        )
        return import_game([path, *beside], **{"units": 1, "date": MONDAY} | options)

    return imported


def rides(game):
    """Each as its stations' initials and its steps, such as "A0 B1"."""
    return [f"{r.origin[0]}{r.departs} {r.destination[0]}{r.arrives}" for r in game.rides]


@pytest.mark.parametrize(
    ("trip", "expected"),
    [
        ("a 07:04:59, b 07:15", []),
        ("a 07:05, b 07:15", ["A0 B1"]),
        ("a 07:05, b 07:15:01", ["A0 B2"]),
        ("a 07:19:59, b 07:25", ["A0 B2"]),
        ("a 07:20, b 07:25", ["A1 B2"]),
        ("a 09:35, b 09:45", ["A10 B11"]),
        ("a 09:35, b 09:46", []),
    ],
)
def test_unit_boards_after_its_stay_and_arrives_at_the_next_step(imported, trip, expected):
    assert rides(imported(trip)) == expected


@pytest.mark.parametrize(("stay", "expected"), [(0, ["A1 B2"]), (2.5, ["A0 B2"]), (15, ["A0 B2"])])
def test_stay_sets_the_first_train_that_can_be_boarded(imported, stay, expected):
    assert rides(imported("a 07:15, b 07:20", stay_minutes=stay)) == expected


def test_ride_of_no_duration_still_takes_a_step(imported):
    assert rides(imported("a 07:00, b 07:00", stay_minutes=0)) == ["A0 B1"]


def test_next_stop_is_kept_however_far_and_later_ones_within_two_steps(imported):
    game = imported("a 07:05, b 07:10, c 07:30, d 08:20")
    assert rides(game) == ["A0 B1", "A0 C2", "B0 C2", "C1 D6"]


def test_first_train_to_arrive_is_kept(imported):
    (ride,) = imported("a 07:06, b 07:28", "a 07:09, b 07:14:40", "a 07:12, b 07:16").rides
    assert (ride.boards, ride.alights, ride.arrives) == ("07:09", "07:14", 1)


def test_nobody_boards_or_alights_where_that_is_not_allowed(imported):
    assert rides(imported("a 07:05, b 07:07 1 0, c 07:09 0 1, d 07:11")) == ["A0 B1", "A0 D1", "C0 D1"]
    assert rides(imported("a 07:05, b 07:07 0 1, c 08:00")) == ["A0 C4", "B0 C4"]


def test_loop_gives_no_ride_back_to_its_start(imported):
    assert rides(imported("a 07:05, b 07:07, a 07:09")) == ["A0 B1", "B0 A1"]


def test_ride_is_labelled_with_its_line_and_direction(imported):
    bare = imported("a 07:05, b 07:10, c 08:00").rides[0]
    tables = {
        "routes": "route_id,route_type,route_short_name,route_long_name\nr,1,,Coast Line\n",
        "trips": "route_id,service_id,trip_id,trip_headsign\nr,week,t0,The North\n",
    }
    named = imported("a 07:05, b 07:10", tables=tables).rides[0]
    assert [(ride.route, ride.towards) for ride in (bare, named)] == [
        ("r", "Cedar"),
        ("Coast Line", "The North"),
    ]


@pytest.mark.parametrize("exact", ["0", "1"])
def test_frequencies_give_a_train_for_each_run(imported, notes, exact):
    game = imported(
        "a 12:00, b 12:04", tables={"frequencies": HEADWAYS + f"t0,07:10:00,08:10:00,1800,{exact}\n"}
    )
    assert [(ride.departs, ride.boards) for ride in game.rides] == [(0, "07:10"), (2, "07:40")]
    assert ("estimates" in notes()) == (exact == "0")


@pytest.mark.parametrize(
    ("date", "start", "expected"),
    [
        ("2025-01-14", "23:45", ["A1 B2", "C2 D3"]),  # Tuesday's late train, then Wednesday's first.
        ("2025-01-17", "23:45", ["A1 B2"]),  # Saturday has no service of its own.
        (SATURDAY, "00:00", ["A0 B1"]),  # But Friday's late train runs on it.
        ("2025-01-17", "24:00", ["A0 B1"]),
        (MONDAY, "00:00", ["C1 D2"]),  # Sunday had no late train.
    ],
)
def test_trips_of_the_days_beside_the_date_run_too(imported, date, start, expected):
    assert rides(imported("a 24:06, b 24:12", "c 00:21, d 00:27", date=date, start_time=start)) == expected


def test_walk_is_a_link_and_a_one_step_ride_each_way_at_every_step(imported, write):
    game = imported("a 07:05, b 07:10, c 07:25", beside=[write("from,to\nCedar,Ash\n")], steps=3)
    assert ("Ash", "Cedar") in game.links
    assert rides(game) == ["A0 B1", "A0 C1", "B0 C2", "C0 A1", "A1 C2", "C1 A2"]
    assert [ride.route for ride in game.rides].count("walk") == 4


def test_links_give_the_same_game_without_its_rides(imported):
    by_rides, by_links = (imported("a 07:05, b 07:10", moves=moves) for moves in ("rides", "links"))
    assert by_links.rides is None
    assert by_rides.replace(rides=None, service_date=None, service_dates=None) == by_links != by_rides


def test_service_dates_are_those_on_which_every_ride_has_its_train(imported, tmp_path):
    """Tuesday's service repeats Monday's trains, Wednesday's lacks one, and Thursday's runs one late."""
    trips = ["a 07:05, b 07:10", "b 07:20, c 07:25"] * 2 + ["a 07:05, b 07:10"] * 2 + ["b 07:21, c 07:25"]
    services = ["week", "week", "tue", "tue", "wed", "thu", "thu"]
    tables = {
        "trips": "route_id,service_id,trip_id\n" + "".join(f"r,{s},t{n}\n" for n, s in enumerate(services)),
        "calendar": "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,"
        "start_date,end_date\n"
        "week,1,0,0,0,0,0,0,20250106,20250127\n",
        "calendar_dates": "service_id,date,exception_type\n"
        "week,20250120,2\ntue,20250114,1\nwed,20250115,1\nthu,20250116,1\n",
    }
    imported(*trips, tables=tables).save(tmp_path / "game.json")
    assert [date.day for date in load_game(tmp_path / "game.json").service_dates] == [6, 13, 14, 27]


def test_patrol_after_midnight_is_dated_by_the_clock_however_it_is_asked_for(imported):
    late = imported("a 25:05, b 25:10", start_time="25:00", date="2025-01-17")
    early = imported("a 25:05, b 25:10", start_time="01:00", date=SATURDAY)
    assert late == early
    assert str(late.service_date) == SATURDAY
    assert {f"{date:%a}" for date in late.service_dates} == {"Tue", "Wed", "Thu", "Fri", "Sat"}


def test_game_names_the_day_of_its_trains(imported, tmp_path):
    imported("a 07:05, b 07:10", date=None).save(tmp_path / "game.json")
    assert load_game(tmp_path / "game.json").describe().endswith("trains of Monday 2025-01-06")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"moves": "trains"}, "moves: .*'rides' or 'links'"),
        ({"stay_minutes": 16}, "stay_minutes: must be at most a step, 15"),
        ({"stay_minutes": -1}, "stay_minutes"),
        ({"stay_minutes": 5, "moves": "links"}, "stay_minutes: is for rides"),
        ({"start_time": "02:00"}, "no train runs; try --start-time 07:05"),
        ({"start_time": "15:00"}, "no train runs; try --start-time 07:05"),
        ({"date": SATURDAY}, "none of the chosen routes runs"),
    ],
)
def test_bad_options_are_named(imported, options, message):
    with pytest.raises(InputError, match=message):
        imported("a 07:05, b 07:10", **options)


@pytest.mark.parametrize("options", [{"moves": "rides"}, {"stay_minutes": 5}])
def test_rides_need_a_feed(write, options):
    with pytest.raises(InputError, match="GTFS feed"):
        import_game(write("from,to\nAsh,Birch\n"), units=1, **options)


def test_too_many_rides_fall_back_to_links_unless_asked_for(imported, notes, monkeypatch):
    monkeypatch.setattr(build, "MAX_RIDES", 2)
    assert imported("a 07:05, b 07:07, c 07:09").rides is None
    assert "Units move by links" in notes()
    with pytest.raises(InputError, match="over 2 rides"):
        imported("a 07:05, b 07:07, c 07:09", moves="rides")


@pytest.mark.parametrize(
    ("options", "advice"),
    [({"start_time": "02:00"}, "--start-time 24:06"), ({"start_time": "00:00"}, "--date 2025-01-14")],
)
def test_window_without_trains_gives_no_rides_and_says_when_they_run(imported, write, notes, options, advice):
    riders = write("station,riders\nAsh,5\nBirch,9\n")
    assert imported("a 24:06, b 24:12", beside=[riders], **options).rides == ()
    assert re.search(f"No train leaves a station from .*; try {advice}", notes())


@pytest.mark.parametrize(
    ("headway", "options", "fault"),
    [
        (60, {"step_minutes": 5, "steps": 48}, "step is too short"),
        (4, {"step_minutes": 2, "steps": 60}, "step is too short"),
        (4, {"step_minutes": 60, "steps": 4}, "step is too long"),
        (4, {"stay_minutes": 14}, "stay is too long"),
        (4, {"start_time": "04:00", "steps": 20}, "No train leaves before 06:00"),
        (4, {"start_time": "11:00"}, "last train leaves at 12:02"),
    ],
)
def test_following_a_notes_advice_ends_the_note(imported, notes, headway, options, fault):
    tables = {"frequencies": HEADWAYS + f"t0,06:00:00,12:00:00,{60 * headway},1\n"}
    imported("a 07:00, b 07:03, c 07:06, d 07:09", tables=tables, **options)
    (advice,) = re.findall(f"{fault}.*; try (.*)\\.$", notes(), re.M)
    flags = re.findall(r"--(\S+) (\S+)", advice)
    better = {flag.replace("-", "_"): int(value) if value.isdigit() else value for flag, value in flags}
    imported("a 07:00, b 07:03, c 07:06, d 07:09", tables=tables, **options | better)
    assert notes().count("; try ") == 1


def test_ride_is_labelled_with_the_sign_shown_where_it_is_boarded(imported):
    calls = "t0,07:06,a,1,\nt0,07:21,b,2,Ring\nt0,07:36,c,3,\nt0,07:51,d,4,Depot\n"
    tables = {
        "trips": "route_id,service_id,trip_id,trip_headsign\nr,week,t0,North\n",
        "stop_times": "trip_id,departure_time,stop_id,stop_sequence,stop_headsign\n" + calls,
    }
    signs = {(ride.origin, ride.towards) for ride in imported(tables=tables).rides}
    assert signs == {("Ash", "North"), ("Birch", "Ring"), ("Cedar", "North")}


BERLIN = {
    "agency": "agency_timezone\nEurope/Berlin\n",
    "calendar": "+week,0,0,0,0,0,1,1,20250101,20251231\nweek,1,1,1,1,1,0,0,20250331,20251231\n",
}


@pytest.mark.parametrize(
    ("hour", "date", "clock"),
    [
        ("27", "2025-03-23", "03"),
        ("27", "2025-03-30", "04"),  # The clocks went forward during Saturday's service day.
        ("01", "2025-03-30", "00"),  # Sunday's counts from 12 hours before its noon.
        ("28", "2025-10-26", "03"),
        ("07", "2025-03-30", "07"),
    ],
)
def test_trains_keep_elapsed_time_when_the_clocks_change(imported, hour, date, clock):
    game = imported(f"a {hour}:05, b {hour}:10", tables=BERLIN, date=date, start_time=clock, steps=3)
    assert [ride.boards for ride in game.rides] == [f"{clock}:05"]


def test_night_on_which_the_clocks_change_is_no_service_date(imported, notes):
    game = imported("a 27:05, b 27:10", tables=BERLIN, start_time="03:00", date="2025-03-23")
    assert {"2025-03-29", "2025-03-30", "2025-03-31"} - set(map(str, game.service_dates)) == {"2025-03-30"}
    imported("a 25:05, b 25:10", tables=BERLIN, start_time="01:00", date="2025-03-30")
    assert "The clocks change during the patrol" in notes()


def test_station_whose_clocks_differ_from_the_agencys_is_named(imported, notes):
    stops = "stop_id,stop_name,stop_timezone\na,Ash,Europe/Zurich\nb,Birch,Europe/London\n"
    imported("a 07:05, b 07:10", tables=BERLIN | {"stops": stops})
    assert 'whose clocks differ: "Birch (Europe/London)".' in notes()
