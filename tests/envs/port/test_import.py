"""Importing ports from sites, legs and feeds."""

import json

import pytest

from ssg_envs import InputError
from ssg_envs.importers import import_game

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SITES = "name,lat,lon,worth\nDock,50,0,1\nLight,50.1,0,8\n"  # A tenth of a degree is 6 nautical miles.
LEGS = "From;To;Minutes\nDock;Light;7,5\nlight;Dock;9\n"


def points(*coordinates):
    features = [
        {"geometry": {"type": "Point", "coordinates": at}, "properties": {"PIER_NAME": name, "Risk": risk}}
        for at, name, risk in zip(coordinates, ("Dock", "Light"), (1, 8), strict=False)
    ]
    return json.dumps({"features": [*features, {"geometry": None}]})


@pytest.fixture
def imported(tmp_path):
    def build(files, **options):
        for name, text in files.items():
            (tmp_path / name).write_text(text)
        return import_game([tmp_path / name for name in files], **{"units": 2, "base": "dock"} | options)

    return build


@pytest.mark.parametrize("files", [{"s.csv": SITES}, {"s.geojson": points([0, 50], [0, 50.1, 3])}])
def test_six_miles_at_twelve_knots_take_half_an_hour(imported, files):
    with pytest.warns(UserWarning, match="ignore land"):
        game = imported(files, speed=12)
    assert game.boats[1].links == (("Dock", "Light", pytest.approx(30, abs=0.05)),)
    assert game.payoffs.attacker_uncovered.tolist() == [1, 8]
    assert game.boats[0].max_minutes == 35 + 15 + 35


def test_a_leg_with_two_times_keeps_the_longer(imported):
    with pytest.warns(UserWarning, match="No boat can reach"):
        game = imported({"l.csv": LEGS, "s.csv": SITES}, max_minutes=15)
    assert game.boats[0].links == (("Dock", "Light", 9),)


@pytest.mark.parametrize(
    ("files", "options", "message"),
    [
        ({"s.csv": SITES}, {}, "--speed"),
        ({"s.csv": SITES}, {"speed": 9, "base": "Dok"}, 'Did you mean "Dock"'),
        ({"s.csv": SITES + "Dock,1,1,1\n"}, {"speed": 9}, "listed twice"),
        ({"s.csv": SITES, "l.csv": LEGS + "Dock;Reef;4\n"}, {}, "line 4.*not among the sites"),
        ({"s.csv": SITES, "l.csv": LEGS}, {"speed": 9}, "leave out --speed"),
        (
            {"s.geojson": points([236000, 902000])},
            {"speed": 9},
            r"features\[0\].geometry.coordinates.*WGS 84",
        ),
        ({"s.geojson": '{"features": [3]}'}, {"speed": 9}, "must be an object"),
    ],
)
def test_bad_sources_are_refused(imported, files, options, message):
    with pytest.raises(InputError, match=message):
        imported(files, **options)


def test_real_seaports_and_a_ferry_feed_are_read(shared):
    ports = import_game(
        shared / "data/port/massachusetts_seaports.geojson", units=1, base="Boston Autoport", speed=25
    )
    assert len(ports.targets) == 31
    ferries = import_game(shared / "data/gtfs/nyc_ferry.zip", units=1, base="Wall St/Pier 11")
    assert (ferries.kind, len(ferries.targets)) == ("port", 25)
