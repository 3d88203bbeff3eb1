"""What a feed's transfers, and a table of walks, do to its stations and to the walks between them."""

import itertools

import pytest

from ssg_envs import InputError
from ssg_envs.importers import import_game

pytestmark = pytest.mark.usefixtures("notes")

TRANSFERS = "from_stop_id,to_stop_id,transfer_type,min_transfer_time,from_trip_id\n"


@pytest.fixture
def network(feed):
    """Import stops, given as {id: (name, metres north)}, and trips such as "a b c", ten minutes apart."""

    def network(stops, trips, transfers=(), beside=()):
        rows = [f"{id_},{name},{50 + metres / 111_195},8\n" for id_, (name, metres) in stops.items()]
        calls = [
            f"t{trip},{7 + n // 6}:{n % 6}6:00,{stop},{n}\n"
            for trip, text in enumerate(trips)
            for n, stop in enumerate(text.split())
        ]
        path = feed(
            stops="stop_id,stop_name,stop_lat,stop_lon\n" + "".join(rows),
            trips="route_id,service_id,trip_id\n" + "".join(f"r,week,t{n}\n" for n in range(len(trips))),
            stop_times="trip_id,departure_time,stop_id,stop_sequence\n" + "".join(calls),
            transfers=TRANSFERS + "\n".join(transfers),
        )
        return import_game([path, *beside], units=1, steps=6)

    return network


def walks(game):
    """The steps that each walk takes, by its stations' initials."""
    return {r.origin[0] + r.destination[0]: r.arrives - r.departs for r in game.rides if r.route == "walk"}


def two_lines(metres, name="Cedar"):
    return {"a": ("Ash", -5000), "b": ("Birch", 0), "c": (name, metres), "d": ("Dale", 5000)}, ["a b", "c d"]


def test_transfers_along_a_line_leave_its_stations_apart(network):
    stops = {
        f"s{n}": (name, 330 * n) for n, name in enumerate(["Ash", "Birch", "Cedar", "Dale", "Elm", "Fir"])
    }
    transfers = [f"s{a},s{b},2,60" for a, b in itertools.permutations(range(6), 2) if abs(a - b) < 3]
    game = network(stops, [" ".join(stops)], transfers)
    assert (len(game.stations), walks(game)) == (6, {})


def test_chain_of_transfers_between_lines_makes_no_station_over_a_walk_across(network):
    names = ["Ash", "Birch", "Cedar", "Dale"]
    stops = {f"s{n}": (name, 500 * n + n * n) for n, name in enumerate(names)} | {"z": ("Yew", 9000)}
    game = network(stops, [f"s{n} z" for n in range(4)], [f"s{n},s{n + 1},0" for n in range(3)])
    assert (game.stations, walks(game)) == (("Ash", "Dale", "Yew"), {"AD": 1, "DA": 1})


def test_stops_named_after_one_long_street_are_not_one_station(network):
    stops = {f"s{n}": ("High St", 500 * n) for n in range(8)}
    assert len(network(stops, [" ".join(stops)]).stations) >= 4


@pytest.mark.parametrize(
    ("transfers", "stations", "expected"),
    [
        (["b,c,2,300"], 3, {}),
        (["b,c,2,600"], 4, {"BC": 1, "CB": 1}),  # It fits in what is left of a step after five minutes' stay.
        (["b,c,2,900"], 4, {"BC": 2, "CB": 2}),
        (["b,c,2,1800", "c,b,2,120"], 4, {"BC": 3, "CB": 1}),
        (["b,c,3", "c,b,3"], 4, {}),
        (["b,c,3"], 4, {}),
        (["b,c,3", "c,b,2,120"], 4, {"CB": 1}),
        (["b,c,3,,t0"], 4, {"BC": 1, "CB": 1}),
    ],
)
def test_change_takes_the_time_that_the_feed_gives(network, transfers, stations, expected):
    game = network(*two_lines(250), transfers)
    assert (len(game.stations), walks(game)) == (stations, expected)


def test_slow_interchange_is_a_walk_even_in_a_connected_network(network):
    stops, trips = two_lines(700)
    assert walks(network(stops, [*trips, "a d"], ["b,c,2,900"])) == {"BC": 2, "CB": 2}


@pytest.mark.parametrize(("name", "metres"), [("Birch", 600), ("Birch Road", 100), ("Birch 2", 250)])
@pytest.mark.parametrize("transfer", ["b,c,3", "b,c,2,900"])
def test_similar_names_do_not_overrule_the_feed(network, name, metres, transfer):
    assert len(network(*two_lines(metres, name)).stations) == 3
    assert len(network(*two_lines(metres, name), [transfer]).stations) == 4


def test_table_gives_a_walk_its_minutes_whatever_the_feed_forbids(network, write):
    table = write("from,to,minutes,distance_m\nb,c,25,1900\n")
    assert walks(network(*two_lines(250), ["b,c,3"], [table])) == {"BC": 2, "CB": 2}


def test_train_that_is_faster_than_a_walk_is_kept(network, write):
    game = network(*two_lines(250), beside=[write("from,to,minutes\na,b,45\n")])
    first = [(ride.route, ride.arrives) for ride in game.rides if ride.origin == "Ash"]
    assert first == [("r", 2), ("walk", 5)]


@pytest.mark.parametrize(
    "table",
    [
        "Origin,Destination,Throughput,DateTime\na,b,310,2025-02-04 07:00:00\n",
        'source,target,Fahrten\nb,c,"1,200"\n',
        "from,to,hour\nb,c,7\n",
        "origin,destination,card_id,start_time\nb,c,17,2025-02-04T07:03\n",
        "origin,destination\na,d\nb,d\na,d\n",
    ],
)
def test_journeys_are_not_walks(network, write, table):
    with pytest.raises(InputError, match=r"table\.csv: looks as if it counts journeys"):
        network(*two_lines(250), beside=[write(table)])


def test_journeys_are_not_connections_but_a_line_may_have_its_loads(write):
    pairs = itertools.permutations(["Ash", "Birch", "Cedar", "Dale"], 2)
    with pytest.raises(InputError, match=r'counts journeys.*"trips"'):
        import_game(write("origin,destination,trips\n" + "".join(f"{a},{b},9\n" for a, b in pairs)), units=1)
    assert len(import_game(write("from,to,trips\nAsh,Birch,9\nBirch,Cedar,5\n"), units=1).links) == 2
