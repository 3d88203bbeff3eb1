"""Sites as mapping programs export them: numbered ids, several points, and hemispheres."""

import json

import pytest

from ssg_envs import InputError
from ssg_envs.importers import import_game
from ssg_envs.importers.places.geojson import read_points
from ssg_envs.importers.text.degrees import parse_degrees

pytestmark = pytest.mark.usefixtures("notes")

LEGS = "from,to,minutes\n3,1,5\n1,2,40\n"


def geojson(write, *features):
    point = {"type": "Point", "coordinates": [4.4, 51.9]}
    return write(json.dumps({"features": [{"geometry": point} | each for each in features]}), "sites.geojson")


@pytest.mark.parametrize(
    ("feature", "noted"),
    [
        (lambda name, n: {"properties": {"name": name, "site_id": n}}, None),
        (lambda name, n: {"properties": {"name": name, "ID": float(n)}}, None),
        (lambda name, n: {"properties": {"name": name, "code": f"00{n}"}, "id": 10 + n}, None),
        (lambda name, n: {"properties": {"name": name, "site_id": n}, "id": 4 - n}, 'property "site_id"'),
        (lambda name, n: {"properties": {"name": name, "code": name[0]}, "id": n}, "features' own ids"),
        (lambda name, n: {"properties": {"name": name, "TERMINAL_NO": n}}, 'property "TERMINAL_NO"'),
    ],
)
def test_legs_and_base_refer_to_numbered_ids(write, notes, feature, noted):
    sites = geojson(write, *map(feature, ("Dock", "Tanks", "Bridge"), (3, 1, 2)))
    game = import_game([sites, write(LEGS)], units=1, base=3)
    assert game.base == "Dock"
    assert set(game.boats[0].links) == {("Dock", "Tanks", 5), ("Tanks", "Bridge", 40)}
    assert noted in notes() if noted else "ids are taken" not in notes()


def test_numbering_by_order_is_noted(write, notes):
    sites = geojson(write, *({"properties": {"name": name}} for name in ("Dock", "Tanks", "Bridge")))
    assert import_game([sites, write(LEGS)], units=1, base="3").base == "Bridge"
    assert "taken from the points' order" in notes()


def test_id_with_and_without_a_decimal_point_is_one_site(write):
    game = import_game(write("from,to,minutes\n1,2.0,5\n2,3,5\n"), units=1, base="1")
    assert game.targets == ("1", "2", "3")


@pytest.mark.parametrize(
    "geometry",
    [
        {"type": "MultiPoint", "coordinates": [[4, 52, 0]]},
        {"type": "MultiPoint", "coordinates": [[4, 51], [4, 53]]},
        {"type": "GeometryCollection", "geometries": [{"type": "Point", "coordinates": [4, 52]}]},
        {"type": "Point", "coordinates": ["4.0E", "52"]},
    ],
)
def test_geometries_of_points(write, geometry):
    assert read_points(geojson(write, {"geometry": geometry}))[0].location == pytest.approx((52, 4))


@pytest.mark.parametrize(
    ("text", "degrees"),
    [
        ("51.90N", 51.9),
        ("s 51,9", -51.9),
        ("51.9° S", -51.9),
        ("-51.9°", -51.9),
        ("51°54'N", 51.9),
        ("51° 54\u2032 36\u2033 S", -51.91),
        ("N51 54.6", 51.91),
        ("51-54-36N", 51.91),
        ("51.9E", None),
        ("-51.9N", None),
        ("51°61'N", None),
        ("51.5°30'N", None),
        ("5154N", None),
        ("N51S", None),
    ],
)
def test_latitudes(text, degrees):
    assert parse_degrees(text, "NS") == pytest.approx(degrees)


def test_hemispheres_give_the_game_that_signs_do(write):
    signed, lettered = (
        import_game(write(f"name,lat,lon\nDock,{dock}\nTanks,{tanks}\n"), units=1, base="Dock", speed=20)
        for dock, tanks in (("0.1,-0.2", "-0.1,0.1"), ("0.1N,0.2W", "0.1S,0.1E"))
    )
    assert signed == lettered


def test_swapped_coordinates_are_refused(write):
    with pytest.raises(InputError, match='"4E" is not a number of degrees N or S'):
        import_game(write("name,lat,lon\nDock,4E,52N\n"), units=1, base="Dock", speed=20)


@pytest.mark.parametrize(
    ("dock", "pier"),
    [
        ({"port_name": "Dock", "PORT_NO": 7}, {"port_name": "Pier", "PORT_NO": 8}),
        ({"name": "Dock", "Name": None, "id": 7}, {"name": "Pier", "Name": " ", "id": 8}),
        ({"name": "Dock", "NAME": None, "id": 7}, {"NAME": "Pier", "ID": 8}),
        ({"name": None, "title": "Dock", "risk": None, "id": 7}, {"name": "", "title": "Pier", "id": 8}),
    ],
)
def test_properties_that_are_empty_or_missing_at_some_points(write, dock, pier):
    sites = geojson(write, {"properties": None}, {"properties": dock}, {"properties": pier})
    game = import_game(sites, units=1, base="8", speed=20)
    assert (game.targets[1:], game.base) == (("Dock", "Pier"), "Pier")


@pytest.mark.parametrize(
    "geometry",
    [
        None,
        {"type": "Point", "coordinates": []},
        {"type": "MultiPoint", "coordinates": [[]]},
        {"type": "GeometryCollection", "geometries": [{"type": "Point", "coordinates": None}]},
    ],
)
def test_empty_geometry_is_left_out(write, notes, geometry):
    assert [point.feature for point in read_points(geojson(write, {"geometry": geometry}, {}))] == [1]
    assert "leaves out 1 feature" in notes()
