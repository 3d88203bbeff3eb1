"""Importing rail games from feeds, tables of connections and ridership."""

import re

import numpy as np
import pytest

from ssg_envs import InputError, load_game
from ssg_envs.importers import import_game

pytestmark = pytest.mark.usefixtures("notes")


def traffic_fractions(game):
    """Each station's traffic at each step as a fraction of the largest, from the manual's formula."""
    return pytest.approx(((game.payoffs.attacker_uncovered - 1) / 9) ** 2, abs=2e-4)


def hourly(*sources, **options):
    return import_game(sources, units=1, steps=2, step_minutes=60, **options)


def test_defaults(feed):
    game = import_game(feed(), units=2)
    assert (game.name, game.steps, game.start_time, game.step_minutes) == ("feed", 12, "07:00", 15)
    assert (game.delay, game.events, [unit.effectiveness for unit in game.units]) == (0.05, (), [0.6, 0.6])
    assert game.links == (("Ash", "Birch"), ("Birch", "Cedar"))


def test_payoffs_follow_departures_without_ridership(feed, notes):
    game = import_game(feed(), units=1, steps=2, step_minutes=10)
    assert game.payoffs.attacker_uncovered.tolist() == [[10, 1], [1, 10], [1, 1]]
    assert "departures on Monday 2025-01-06" in notes()
    assert 'idle during the patrol: "Cedar"' in notes()


def test_payoffs_follow_the_root_of_ridership_matched_by_id_code_or_name(feed, write, notes):
    stops = "stop_id,stop_code,stop_name,stop_lat,stop_lon\na,,Ash,50,8\nb,007,Birch,51,8\nc,,Cedar,52,8\n"
    table = write("station,hour,entries,exits\na,7,30,6\na,8,9,0\n7,7,1,3\nCÉDAR Station,8,0,16\n")
    payoffs = hourly(feed(stops=stops), table).payoffs
    assert payoffs.attacker_uncovered.tolist() == [[10, 5.5], [4, 1], [1, 7]]
    assert np.array_equal(payoffs.defender_uncovered, -payoffs.attacker_uncovered)
    assert not payoffs.defender_covered.any() and not payoffs.attacker_covered.any()
    assert notes() == ""


@pytest.mark.parametrize(
    "table",
    [
        "stop,time,riders\na,7 AM,8\na,8 AM,4\n",
        "stop,time,riders\na,07:00,5\na,07:30,3\na,08:30,4\n",
        "stop,time,riders\na,06:00-08:00,16\na,08:00 - 12:00,16\n",
        "stop,time,riders\na,31:00,8\na,32:00,4\n",
        "stop,timestamp,riders\na,2025-01-06T07:00:00,8\na,2025-01-06 08:00,4\n",
        "stop,hour,entries,exits,total\na,7,1,1,8\na,8,1,1,4\n",
        "stop,hour,riders\na,0,64\na,8,32\na,16,0\n",
        "stop,hour,riders\na,7,8\na,8,4\na,Total,12\n",
        "stop,7,8,9,Total\na,8,4,,12\nTotal,8,4,0,12\n",
        "stop,7 AM,8 AM\na,8,4\n",
        "stop,hour_07,hour_08\na,8,4\n",
        "stop,0700-0730,0730-0800,0800-0900\na,5,3,4\n",
        "day,stop,07:00,08:00\nMon,a,9,1\nTue,a,7,7\n",
    ],
)
def test_ways_to_write_times(feed, write, table):
    assert traffic_fractions(hourly(feed(), write(table))) == np.array([[1, 0.5]] * 3)


def test_days_are_averaged_and_tables_are_added(feed, write):
    entries = write("day,stop,riders\nMon,a,2\nTue,a,6\nMon,b,1\nTue,b,1\nMon,c,2\n", "entries.csv")
    exits = write("stop,riders\na,6\nb,4\nc,0\n", "exits.csv")
    assert traffic_fractions(hourly(feed(), entries, ridership=exits)) == np.array(
        [[1, 1], [0.5, 0.5], [0.2, 0.2]]
    )


def test_station_without_ridership_is_named_and_given_the_median(feed, write, notes):
    game = hourly(feed(), write("station,riders\nAsh,10\nBirch,2\nYew,12\n"))
    assert traffic_fractions(game) == np.array([[1, 1], [0.2, 0.2], [0.6, 0.6]])
    assert 'lacks 1 station, given the median ridership instead: "Cedar"' in notes()
    assert 'match no station, which are left out: "Yew"' in notes()


def test_rows_that_an_unread_column_tells_apart_are_noted(feed, write, notes):
    hourly(feed(), write("station,Stunde,riders\nAsh,7,10\nAsh,8,2\n"))
    assert "--column time=HEADER" in notes()


@pytest.mark.parametrize("west", [8, 179.99])
def test_positions_are_kilometres_east_and_north(write, west):
    east = (west + 0.02 + 180) % 360 - 180
    stations = write(f"name,lat,lon\nO,60,{west}\nN,60.01,{west}\nE,60,{east}\n", "stations.csv")
    at = hourly(stations, write("from,to\nO,N\nO,E\n")).positions
    assert np.subtract(at["N"], at["O"]) == pytest.approx([0, 1.112], abs=0.002)
    assert np.subtract(at["E"], at["O"]) == pytest.approx([1.112, 0], abs=0.002)


def test_network_from_tables_in_any_order(write, notes):
    game = hourly(
        write("line,name\n1,Red\n2,Blue\n", "lines.csv"),
        write("station1,station2,line\n1,2,1\n2,1,1\n1,2,2\n2,3,2\n", "connections.csv"),
        write("id,name\n1,Ash\n2.0,Elm\n3,Ash\n4,Yew\n", "stations.csv"),
    )
    assert game.links == (("Ash (1)", "Elm"), ("Elm", "Ash (3)"))
    assert traffic_fractions(game) == np.array([[2, 2], [3, 3], [1, 1], [0, 0]]) / 3
    assert "in 2 pieces" in notes() and '1 station with "Yew"' in notes()


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (["id,name\n1,Ash\n"], "is a table of stations; add a GTFS feed, or a table of connections"),
        (["from,to\nAsh,Ellm\n", "id,name\n1,Ash\n2,Elm\n"], 'Did you mean "Elm"?'),
        (["from,to\nAsh,2\n", "id,name\n1,Ash\n2,Ash\n"], '"Ash" may be any of "Ash (1)", "Ash (2)"'),
        (["from,to\n1,2\n", "id,name\n1,Ash\n1,Elm\n"], 'line 3, column "id": "1" is listed twice'),
        (["from,to\nA,B\n", "station,1,2,25\nA,1,1,1\n"], '"1" and "25" are the same time of day'),
        (["from,to\nA,A\n"], "is connected to itself"),
        (["from,to,line\nA,B,9\n", "line,name\n1,Red\n"], 'column "line": "9" is not in'),
        (["from,to\nA,B\n", "station,riders\nA,-1\n"], '"-1" must be from 0'),
        (["from,to\nA,B\n", "station,riders\nZ,1\n"], "no row matches a station's id, code or name"),
        (["from,to\nA,B\n", "station,hour,riders\nA,noon,1\n"], '"noon" is not a time of day'),
        (["from,to\nA,B\n", "station,hour,riders\nA,7-8 pm,1\n"], "needs am or pm on both"),
        (["from,to\nA,B\n", "station,hour,riders\nA,17,1\n"], "choose another --start-time"),
    ],
)
def test_bad_tables(write, tables, message):
    with pytest.raises(InputError, match=re.escape(message)):
        hourly(*(write(table, f"{number}.csv") for number, table in enumerate(tables)))


def test_command_passes_every_option(ssg, feed, write):
    table = write("Halt;Fahrgäste\nAsh;4\nBirch;1\n".encode("cp850"))
    flags = (
        "--units 2 --steps 3 --start-time 6:30 --step-minutes 20 --effectiveness 0.5 --delay 0.1 --kind rail "
        "--event-probability 0.2 --route-types 1 --date 2025-01-07 --encoding cp850 --name Trees --json "
        "--column station=Halt --column riders=Fahrgäste --out game.json"
    )
    outcome = ssg("import", feed(), "--ridership", table, *flags.split())
    game = load_game(outcome.json["out"])
    assert (game.name, game.clock(2), game.delay, game.events[0].probability) == ("Trees", "07:10", 0.1, 0.2)
    assert [unit.effectiveness for unit in game.units] == [0.5, 0.5]
    assert game.payoffs.attacker_uncovered[:2].tolist() == [[10] * 3, [5.5] * 3]
    assert outcome.err.startswith("Note: ") and '"Cedar"' in outcome.err


def test_names_stay_text(ssg, write):
    outcome = ssg("import", write("from,to\n=1+1,$x$\n[red]\x1b,NA\n"), "--units", 1, "--out", "game.json")
    assert load_game("game.json").stations == ("=1+1", "$x$", "[red]\x1b", "NA")
    assert "[red]\\x1b" in outcome.err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "with --units"),
        ("--units 0", "units: must be greater"),
        ("--units 1 --delay nan", "delay: must be finite"),
        ("--units 1 --start-time dawn", '"dawn" is not a time of day'),
        ("--units 1 --date 01/02/2025", '"01/02/2025" is not a date'),
        ("--units 1 --route-types metro", '"metro" is no route type'),
        ("--units 1 --column riders", "ROLE=HEADER"),
        ("--units 1 --ridership absent.csv", "absent.csv: cannot be read"),
        ("--units 1 absent.csv", "absent.csv: no such file"),
        ("--units 1 --out feed.zip", "is being imported"),
    ],
)
def test_bad_options_exit_2(ssg, feed, flags, message):
    outcome = ssg("import", feed(), "--out", "game.json", *flags.split())
    assert outcome.code == 2
    assert message in outcome.err


@pytest.mark.parametrize("column", range(4), ids=["station", "day type", "date", "time"])
def test_ridership_split_into_files_gives_the_game_of_one_file(write, column):
    """Cedar has no rows, and Birch has none for one of the dates."""
    days = [("Weekday", "2025-01-06"), ("Weekday", "2025-01-07"), ("Saturday", "2025-01-11")]
    keys = [(s, *day, time) for s in ("Ash", "Birch") for day in days for time in ("07:00", "07:30", "08:00")]
    counts = np.random.default_rng(0).integers(1, 999, len(keys))
    rows = [
        (*key, str(n)) for key, n in zip(keys, counts, strict=True) if key[::2] != ("Birch", "2025-01-07")
    ]

    def table(rows, name):
        return write("station,day_type,date,time,riders\n" + "\n".join(map(",".join, rows)), name)

    links = write("from,to\nAsh,Birch\nBirch,Cedar\n", "links.csv")
    values = sorted({row[column] for row in rows})
    parts = [
        table([row for row in rows if row[column] == value], f"{n}.csv") for n, value in enumerate(values)
    ]
    assert hourly(links, *parts) == hourly(links, table(rows, "all.csv"))
