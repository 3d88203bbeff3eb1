"""Feeds as agencies publish them: unmarked platforms, placeholders, missing columns and short walks."""

import pytest

from ssg_envs import InputError
from ssg_envs.importers import import_game
from ssg_envs.importers.gtfs import read_feed

pytestmark = pytest.mark.usefixtures("notes")

STOPS = "stop_id,stop_name,stop_lat,stop_lon,parent_station\n"
METRES_PER_DEGREE = 111_195


def names(path):
    return [station.name for station in read_feed(path, 1).stations]


@pytest.fixture
def two_lines(feed):
    """Ash - first - Cedar, and a line to Elm from a second stop, some metres north of the first."""

    def two_lines(first, second, metres, **changes):
        return feed(
            stops=STOPS + f"a,Ash,50,8\nb,{first},50.1,8\nc,Cedar,50.2,8\ne,Elm,50.1,9\n"
            f"x,{second},{50.1 + metres / METRES_PER_DEGREE},8\n",
            trips="+r,week,u\n",
            stop_times="+u,,07:20:00,x,1\nu,,07:30:00,e,2\n",
            **changes,
        )

    return two_lines


@pytest.mark.parametrize(
    ("first", "second", "metres", "expected"),
    [
        ("Birch 01", "Birch 02", 250, ["Birch"]),
        ("Birch A", "Birch B", 30, ["Birch"]),
        ("Birch (1)", "Birch (2a)", 30, ["Birch"]),
        ("Birch - Bay A", "Birch - Bay C", 400, ["Birch"]),
        ("Birch \u2013 Bay A", "Birch - Bay C", 400, ["Birch"]),
        ("Birch peron 1", "Birch peron 2&3", 30, ["Birch"]),
        ("Birch Sqr Stn - Bay A", "Birch Sq Stn - Bay C", 90, ["Birch Sq Stn"]),
        ("Birch 01", "Birch 02", 500, ["Birch 01", "Birch 02"]),
        ("Birch Bay Rd", "Birch Bay St", 400, ["Birch Bay Rd", "Birch Bay St"]),
        ("Birch LRT", "Birch MRT", 50, ["Birch LRT", "Birch MRT"]),
        ("Birch 14 St", "Birch 145 St", 50, ["Birch 145 St", "Birch 14 St"]),
    ],
)
def test_platforms_without_a_parent(two_lines, first, second, metres, expected):
    assert names(two_lines(first, second, metres)) == ["Ash", *expected, "Cedar", "Elm"]


def test_joining_by_a_number_is_noted(two_lines, notes):
    names(two_lines("Birch 01", "Birch 02", 30))
    assert '"Birch 01 + Birch 02"' in notes()


def test_numbered_stations_along_a_line_stay_apart(feed):
    stops = STOPS + "a,Pier 1,50,8\nb,Pier 2,50.001,8\nc,Pier 3,50.002,8\n"
    assert names(feed(stops=stops)) == ["Pier 1", "Pier 2", "Pier 3"]


def test_feed_that_numbers_every_platform_has_one_station_at_its_turning_loop(feed):
    trees = ["Ash", "Birch", "Cedar", "Elm", "Fir", "Oak"]
    calls = [(tree, 1) for tree in trees] + [(tree, 2) for tree in reversed(trees)]
    stops = "".join(
        f"{tree}{side},{tree} 0{side},50.{trees.index(tree)},8.000{side}\n" for tree, side in calls
    )
    times = "".join(f"t,07:{10 + n}:00,{tree}{side},{n}\n" for n, (tree, side) in enumerate(calls))
    assert (
        names(feed(stops=STOPS + stops, stop_times="trip_id,departure_time,stop_id,stop_sequence\n" + times))
        == trees
    )


@pytest.mark.parametrize("blank", ["nan", "NaN", "NA", "<NA>", "None", "NULL", "\\N", "0", "-1"])
def test_placeholder_is_no_parent(feed, notes, blank):
    stops = STOPS + f"a,Ash,50,8,{blank}\nb,Birch,50.1,8,{blank}\nc,Cedar,50.2,8,\n"
    assert names(feed(stops=stops)) == ["Ash", "Birch", "Cedar"]
    assert f'"{blank}" is read as blank' in notes()


@pytest.mark.parametrize(("listed", "written"), [("NA", "NA"), ("12", "12.0")])
def test_parent_that_has_a_row_is_real(feed, listed, written):
    stops = STOPS + f"a,Ash,50,8\nb,Birch,50.1,8,{written}\nc,Cedar,50.2,8\n{listed},North Avenue,50.1,8\n"
    assert names(feed(stops=stops)) == ["Ash", "Cedar", "North Avenue"]


@pytest.mark.parametrize(
    ("row", "message"),
    [("c,Cedar,north,8", '"north" is not a number'), ("c,Cedar,50.2,8\nc,Yew,1,1", "twice")],
)
def test_stop_with_a_bad_row_is_kept(feed, notes, row, message):
    assert names(feed(stops=STOPS + f"a,Ash,50,8\nb,Birch,50.1,8\n{row}\n")) == ["Ash", "Birch", "Cedar"]
    assert message in notes()


def test_ids_are_the_same_with_a_data_frames_decimal_point(feed, notes):
    path = feed(
        routes="route_id,route_type\n1.0,1\n",
        trips="route_id,service_id,trip_id\n1,week,7.0\n",
        stops=STOPS + "1,Ash,50,8\n2.0,Birch,51,8\n",
        stop_times="trip_id,departure_time,stop_id,stop_sequence\n7,7:00:00,1.0,1\n7.0,7:09:00,2,2\n",
        frequencies="trip_id,start_time,end_time,headway_secs\n7.0,9:00:00,10:00:00,1800\n",
    )
    read = read_feed(path, 1)
    assert (read.legs, read.departures[0].nonzero()[0].tolist(), notes()) == ({(0, 1): 9}, [540, 570], "")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"trips": "+R,week,u\n"}, 'route_id is not in routes.txt: "R"'),
        ({"stop_times": "+T,,8:00:00,a,4\n"}, 'trip_id is not in trips.txt: "T"'),
        (
            {"frequencies": "trip_id,start_time,end_time,headway_secs\nT,7:00,8:00,60\n"},
            '"T" is not in trips',
        ),
    ],
)
def test_row_that_refers_to_nothing_is_noted(feed, notes, changes, message):
    assert read_feed(feed(**changes), 1).departures.sum() == 2
    assert message in notes()


@pytest.mark.parametrize("date", ["20250301.0", "2.0250301E+07", "20 250 301", "2025-03-01 00:00:00"])
def test_date_that_a_spreadsheet_formatted(feed, date):
    path = feed(calendar=None, calendar_dates=f"service_id,date,exception_type\nweek,{date},1\n")
    assert read_feed(path, 1).date.isoformat() == "2025-03-01"


def test_period_of_no_length_is_one_run(feed):
    read = read_feed(feed(frequencies="trip_id,start_time,end_time,headway_secs\nt,9:00:00,9:00:00,0\n"), 1)
    assert read.departures[0].nonzero()[0].tolist() == [9 * 60]


def test_transfers_need_no_type(two_lines):
    path = two_lines("Birch", "Market", 200, transfers="from_stop_id,to_stop_id\nb,x\n")
    assert names(path) == ["Ash", "Birch", "Cedar", "Elm"]


def test_transfers_without_stops_are_left_out(feed, notes):
    assert len(names(feed(transfers="from_trip_id,to_trip_id,transfer_type\nt,t,4\n"))) == 3
    assert "transfers are left out" in notes()


@pytest.mark.parametrize(("metres", "transfers"), [(250, None), (1000, "from_stop_id,to_stop_id\nb,x\n")])
def test_short_walk_or_transfer_joins_the_pieces(two_lines, notes, metres, transfers):
    game = import_game(two_lines("Birch", "Market", metres, transfers=transfers), units=1)
    assert ("Birch", "Market") in game.links
    assert '"Birch - Market"' in notes() and "pieces" not in notes()


def test_longer_walk_is_only_suggested(two_lines, notes):
    assert ("Birch", "Market") not in import_game(two_lines("Birch", "Market", 600), units=1).links
    assert '"Birch" is 600 m from "Market"' in notes()


@pytest.mark.parametrize(
    "table",
    ["from,to\nMarket,Birch\n", "from_stop_id,to_stop_id\nb,x\nb,b\n", "from,to,minutes\nb,Market,6\n"],
)
def test_table_of_walks_beside_a_feed(two_lines, write, table):
    game = import_game([two_lines("Birch", "Market", 2000), write(table)], units=1)
    assert set(game.links) == {("Ash", "Birch"), ("Birch", "Cedar"), ("Birch", "Market"), ("Elm", "Market")}


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("from,to\nAsh,Birsh\n", 'Did you mean "Birch"'),
        ("origin,destination,riders\na,c,9\n", "counts journeys"),
    ],
)
def test_bad_table_of_walks(feed, write, table, message):
    with pytest.raises(InputError, match=message):
        import_game([feed(), write(table)], units=1)


def test_ids_that_the_feed_lists_both_with_and_without_a_decimal_point_are_distinct(feed, notes):
    """Only the trip 1 is a train on a Monday. Trip 1.0 runs at weekends, and trip 2 is a bus."""
    calls = (
        "1,7:00:00,1,1\n1,7:09:00,1.0,2\n1.0,8:00:00,1,1\n1.0,8:09:00,2.0,2\n2,9:00:00,1,1\n2,9:09:00,2,2\n"
    )
    path = feed(
        routes="route_id,route_type\n1,1\n1.0,3\n",
        trips="route_id,service_id,trip_id\n1,1,1\n1,1.0,1.0\n1.0,1,2\n",
        calendar="+1,1,1,1,1,1,0,0,20250101,20251231\n1.0,0,0,0,0,0,1,1,20250101,20251231\n",
        stops=STOPS + "1,Ash,50,8\n1.0,Birch,51,8\n2,Cedar,52,8\n",
        stop_times="trip_id,departure_time,stop_id,stop_sequence\n" + calls,
    )
    read = read_feed(path, 1, date="2025-01-06")
    assert (read.legs, read.departures.nonzero()[1].tolist(), notes()) == ({(0, 1): 9, (0, 2): 9}, [420], "")
