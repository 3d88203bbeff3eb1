"""`--duties`, `--risk` and `--close`, and the notes that an imported game keeps."""

import datetime

import openpyxl
import pytest

from ssg_envs import InputError, load_game
from ssg_envs.core.game import fingerprint
from ssg_envs.importers import import_game

pytestmark = pytest.mark.usefixtures("notes")

HEADER = "unit,start,end,depot,break_start,break_minutes\n"
CROSS = "from,to,line\nAsh,Birch,red\nBirch,Cedar,red\nCedar,Dale,red\nElm,Birch,blue\nBirch,Fir,blue\n"


@pytest.fixture
def imported(write):
    """Import the two crossing lines. Text for `duties` or `risk` is the content of that table."""

    def run(**options):
        for name in {"duties", "risk"} & options.keys():
            if isinstance(options[name], str):
                options[name] = write(options[name], f"{name}.csv")
        return import_game(
            write(CROSS, "links.csv"), **({} if "duties" in options else {"units": 1}) | options
        )

    return run


def shifts(game):
    return game.start_time, game.steps, [(unit.shift, unit.breaks) for unit in game.units]


def worth(game):
    return dict(zip(game.stations, game.payoffs.attacker_uncovered.tolist(), strict=True))


@pytest.mark.parametrize(
    "table",
    [
        HEADER + "Late,14:00,22:00,Ash,18:00,30\nNight,22:00,06:00,,01:30,60",
        HEADER + "Late,2:00 PM,10 pm,ASH,6:00 PM,30 min\nNight,10:00 PM,6:00 AM,N/A,1:30 AM,1:00",
        HEADER + "Late,1400,2200,ash station,1800,0:30\nNight,2200,0600,,0130,60.0",
        HEADER + "Late,1400,2200,Ash,1800,30\nNight,2200,600,,130,60",
        HEADER + "Late,14.00,22.00,Ash,18.00,30\nNight,22:00,30:00,,25:30,60",
        HEADER + "Late,0.583333,0.916667,Ash,0.75,30\nNight,0.916667,1.25,,1.0625,60",
        "Team;Sign on;Sign off;Base;Break from;Break to\nLate;14;22;Ash;18;18,5\nNight;22;6;;1,5;2,5",
        "Call sign,Shift,Home depot,Meal break\nLate,14:00-22:00,Ash,18:00-18:30\nNight,2200-0600,,0130-0230",
    ],
)
def test_shifts_are_read_as_people_keep_them(imported, table):
    game = imported(duties=table, step_minutes=30, event_probability=0.1)
    assert shifts(game) == ("14:00", 32, [((0, 15), (8,)), ((16, 31), (23, 24))])
    assert [(unit.start, unit.end) for unit in game.units] == [("Ash", "Ash"), (None, None)]
    assert game.events[0].responder == "Late"


def test_a_workbooks_times_are_read(imported, tmp_path):
    book, time = openpyxl.Workbook(), datetime.time
    book.active.append(HEADER.strip().split(","))
    book.active.append([7, time(22), datetime.timedelta(hours=25, minutes=10), "Ash", time(0), time(0, 20)])
    book.save(tmp_path / "duties.xlsx")
    game = imported(duties=tmp_path / "duties.xlsx", step_minutes=10)
    assert (game.units[0].name, shifts(game)) == ("7", ("22:00", 19, [((0, 18), (12, 13))]))


def test_no_unit_gets_time_that_it_does_not_have(imported, notes):
    game = imported(duties=HEADER + "A,06:00,07:10,,,\nB,06:05,08:14,,07:05,15")
    assert shifts(game) == ("06:00", 8, [((0, 3), ()), ((1, 7), (4, 5))])
    assert 'longer break than in the table: "A", "B"' in notes()
    assert 'No unit is on patrol in the steps from "07:00", "07:15"' in notes()


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("A,18:00,02:00\nB,01:00,05:00", ("18:00", 11, [((0, 7), ()), ((7, 10), ())])),
        ("A,00:00,12:00\nB,12:00,24:00", ("00:00", 24, [((0, 11), ()), ((12, 23), ())])),
        ("A,06:00,30:00\nB,29:00,31:00", ("06:00", 25, [((0, 23), ()), ((23, 24), ())])),
    ],
)
def test_a_shift_that_starts_after_midnight_joins_the_right_day(imported, rows, expected):
    assert shifts(imported(duties=f"unit,start,end\n{rows}", step_minutes=60)) == expected


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("A,08:00,09:00,,,", '"A" is also on line 2'),
        ("B,08:00,09:00,Brich,,", 'Did you mean "Birch"'),
        ("B,08:00,09:00,Dale,,", "is closed"),
        ("B,08:00,09:00,,08:45,30", "not within 08:00 to 09:00"),
        ("B,08:00,09:00,,07:00,30", "not within 08:00 to 09:00"),
        ("B,08:00,09:00,,08:15,", "how long the break lasts"),
        ("B,08:00,09:00,,,30", "when the break begins"),
        ("B,08:00,09:00,,08:15,-5", "must be a whole number"),
        ("B,08:05,08:25,,,", "no whole step"),
        ("B,08:00,08:30,,08:10,10", "no whole step"),
        ("B,6,2,,,", "20 hours from 06:00; if that is meant, write its end as 26:00"),
        ("B,08:00,08:00,,,", "24 hours"),
        ("B,early,09:00,,,", "not a time of day"),
        ("B,08:00,,,,", "is empty"),
    ],
)
def test_a_duty_that_cannot_be_kept_is_refused_by_its_row(imported, row, message):
    with pytest.raises(InputError, match=f"duties.csv: line 3, .*{message}"):
        imported(duties=f"{HEADER}A,06:00,14:00,Ash,,\n{row}", close="Dale")


@pytest.mark.parametrize("option", [{"units": 2}, {"steps": 4}, {"start_time": "06:00"}])
def test_duties_set_the_units_and_the_hours(imported, option):
    with pytest.raises(InputError, match="cannot be given with --duties"):
        imported(duties=HEADER + "A,06:00,14:00,,,", **option)


def test_a_depot_may_be_a_feeds_stop_id(feed, write, notes):
    game = import_game(feed(), duties=write(HEADER + "A,06:45,07:45,a,,\nB,07:00,07:45,c,,"))
    assert [unit.end for unit in game.units] == ["Ash", "Cedar"]
    assert 'cannot leave their depot during their shift: "B"' in notes()


@pytest.mark.parametrize(
    "table",
    [
        "station,hour,risk\nAsh,7,0.1\nAsh,8,900\nBirch,7,0.3\nBirch,8,100\nBirch,8,100",
        "Stop,07:00,08:00\nash,0.1,900\nbirch,0.3,100",
        "name,period,worth\nAsh,05:00-08:00,0.1\nAsh,08:00-12:00,900\nBirch,7-8,0.3\nBirch,8-9,100",
    ],
)
def test_risk_is_used_as_it_stands(imported, notes, table):
    values = worth(imported(risk=table, steps=4, step_minutes=30))
    assert (values["Ash"], values["Birch"]) == ([0.1, 0.1, 900, 900], [0.3, 0.3, 100, 100])
    assert values["Fir"] == pytest.approx([0.2, 0.2, 500, 500])
    assert "lacks 4 stations, given the median worth" in notes()


def test_risk_for_the_day_holds_at_every_step_and_dates_are_averaged(imported):
    assert worth(imported(risk="station,Loss\nAsh,7", columns={"risk": "Loss"}))["Ash"] == [7] * 12
    assert worth(imported(risk="station,date,value\nAsh,2025-01-06,7\nAsh,2025-01-07,9"))["Ash"] == [8] * 12


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("station,risk\nAsh,1\nAsh,2", "line 3, .* another worth for that time on line 2"),
        ("station,time,risk\nAsh,0-24,1\nAsh,7-9,2", "line 3, .* overlaps"),
        ("station,risk\nAsh,1\nCeder,9", 'line 3, .*"Cedar" lacks a row'),
        ("station,hour,risk\nAsh,7,1\nAsh,8,1\nCedar,7,9\nCeder,8,9", 'line 5, .*"Cedar" lacks a row'),
        ("station,risk\nAsh,-1", "line 2, .* must be from 0"),
        ("station,risk\nAsh,high", "line 2, .* not a number"),
        ("station,risk\nAsh,0", "no station any worth"),
        ("station,hour,risk\nAsh,7,1\nAsh,16,2", "no worth for most of the patrol"),
    ],
)
def test_doubtful_risk_is_refused(imported, table, message):
    with pytest.raises(InputError, match=message):
        imported(risk=table)


def test_trains_pass_through_a_closed_station_on_their_own_lines(imported):
    before, game = imported(), imported(close=["birch", "Cedar"])
    assert set(game.links) == {("Ash", "Dale"), ("Elm", "Fir")}
    assert worth(game) == {name: worth(before)[name] for name in ("Ash", "Dale", "Elm", "Fir")}


def test_nobody_boards_or_alights_at_a_feeds_closed_station(feed):
    game = import_game(feed(), units=1, start_time="06:50", step_minutes=5, close="b")
    assert (game.stations, game.links) == (("Ash", "Cedar"), (("Ash", "Cedar"),))
    assert [(ride.origin, ride.boards, ride.destination, ride.alights) for ride in game.rides] == [
        ("Ash", "07:00", "Cedar", "07:20")
    ]
    assert len(game.service_dates) == 60


@pytest.mark.parametrize(
    ("close", "message"),
    [("Brich", 'Did you mean "Birch"'), (["Ash", "Birch", "Cedar", "Dale", "Elm", "Fir"], "no station open")],
)
def test_a_bad_closure_is_refused(imported, close, message):
    with pytest.raises(InputError, match=message):
        imported(close=close)


def test_a_game_keeps_its_imports_notes_without_folders_and_is_the_same_game(imported, tmp_path):
    imported(risk="station,risk\nAsh,7").save(tmp_path / "game.json")
    game = load_game(tmp_path / "game.json")
    assert game.import_notes[-1].startswith("risk.csv lacks 5 stations")
    bare = game.replace(import_notes=None)
    assert (game, fingerprint(game)) == (bare, fingerprint(bare))
