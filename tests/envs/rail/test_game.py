"""Rail game files, their validation, and the generator."""

import copy
import json
import pickle

import gymnasium as gym
import networkx
import numpy as np
import pytest
from hypothesis import given

from ssg_envs import InputError, generate, load_game
from tests.envs.rail.games import line_game, rail_games
from tests.support import CASES


@given(rail_games())
def test_a_game_survives_a_file_and_a_pickle(tmp_path_factory, game):
    path = tmp_path_factory.mktemp("game") / "game.json"
    game.save(path)
    assert load_game(path) == game == pickle.loads(pickle.dumps(game))


def test_a_game_cannot_change():
    game = line_game(positions={"a": (0, 0)})
    for twin in (game, copy.deepcopy(game), pickle.loads(pickle.dumps(game))):
        with pytest.raises(ValueError, match="frozen"):
            twin.delay = 0.5
        with pytest.raises(ValueError, match="read-only"):
            twin.payoffs.attacker_covered[0, 0] = 1
        with pytest.raises(TypeError):
            twin.positions["a"] = (1, 1)


def test_a_variant_is_checked_like_the_original():
    assert line_game().replace(delay=0.5).delay == 0.5
    with pytest.raises(InputError, match="delay: must be less than or equal to 1"):
        line_game().replace(delay=2)


def test_a_game_too_large_as_a_whole_is_refused_before_it_is_built():
    with pytest.raises(InputError, match="stations x steps x units is 10,000,000,000"):
        generate("rail", stations=5000, steps=2000, units=1000)
    with pytest.raises(InputError, match="levels of effectiveness is 9,000,000"):
        line_game(units=np.linspace(0, 1, 1000), teamwork=False)


def test_the_default_is_the_papers():
    game = gym.make("ssg/RailPatrol-v0").unwrapped.game
    assert (len(game.stations), game.steps, len(game.units), game.delay) == (8, 8, 4, 0.05)
    assert [event.probability for event in game.events] == [0.05]


@pytest.mark.parametrize(("stations", "links"), [(1, 0), (2, 1), (3, 3), (8, 11), (35, 51)])
def test_generated_networks_are_in_one_piece_with_the_papers_links(stations, links):
    for seed in range(5):
        game = generate("rail", stations=stations, seed=seed)
        assert game == generate("rail", stations=stations, seed=seed)
        assert len(game.links) == links
        graph = networkx.Graph(game.links)
        graph.add_nodes_from(game.stations)
        assert networkx.is_connected(graph)


@pytest.mark.parametrize(
    ("place", "value", "message"),
    [
        (("units", 0, "start"), "s11", 'units[0].start: no station "s11". Did you mean "s1"?'),
        (("units", 0, "end"), "s11", 'units[0].end: no station "s11". Did you mean "s1"?'),
        (("units", 0, "shift"), [1, 3], "units[0].shift: must be [first, last], with first <= last <= 2"),
        (("units", 0, "shift"), [2, 1], "units[0].shift: must be [first, last]"),
        (("units", 0, "shift"), [1], "units[0].shift[1]: is missing"),
        (("units", 0, "breaks"), [1, 3], "breaks[1]: step 3 is outside the shift, from step 0 to step 2"),
        (("units", 0, "breaks"), 1, "units[0].breaks: must be a list"),
        (
            ("units", 1),
            {"name": "u2", "effectiveness": 1, "start": "s1", "end": "s3", "breaks": [1]},
            'units[1].start: from "s1" at step 0, the unit cannot reach "s3" by step 2 and keep its breaks: '
            "the soonest is step 3",
        ),
        (("units", 1, "name"), "u1", 'units[1]: the name "u1" is used twice'),
        (("units", 1, "efectiveness"), 1, 'units[1]: no key "efectiveness". Did you mean "effectiveness"?'),
        (("units",), [], "units: must have at least 1 item"),
        (("dealy",), 0.1, 'no key "dealy". Did you mean "delay"?'),
        (("delay",), "0.1", "delay: must be a number, not '0.1'"),
        (("delay",), True, "delay: must be a number, not True"),
        (("delay",), -0.1, "delay: must be greater than or equal to 0, not -0.1"),
        (("steps",), 2.5, "steps: must be a valid integer"),
        (("steps",), 4, "payoffs: have shape [3, 3], but this game needs [3, 4]: [station][step]"),
        (("steps",), 10**9, "steps: must be less than or equal to 2000"),
        (("teamwork",), "no", "teamwork: must be a valid boolean"),
        (("links", 1), ["s2", "x"], 'links[1][1]: no station "x"'),
        (("links", 1), ["s2", "s2"], 'links[1]: links "s2" to itself'),
        (("events", 0, "responder"), "u7", 'events[0].responder: no unit "u7"'),
        (("positions",), {"s9": [0, 0]}, 'positions: no station "s9"'),
        (
            ("payoffs", "attacker_covered", 1),
            [0, 0],
            "attacker_covered[1]: has 2 entries, but the first has 3",
        ),
        (("payoffs", "attacker_covered", 1, 2), np.nan, "payoffs.attacker_covered[1][2]: must be finite"),
        (("payoffs", "attacker_covered", 1, 2), None, "attacker_covered[1][2]: must be a number, not None"),
        (("payoffs", "attacker_covered", 1, 2), 99, "attacker_covered[1][2]: is above attacker_uncovered"),
        (("kind",), "rial", 'kind: no kind of game "rial". Did you mean "rail"?'),
        (("format",), 2, "format: version 2 is newer than this release reads"),
    ],
)
def test_a_malformed_game_exits_2_with_the_file_the_place_and_the_cause(ssg, tmp_path, place, value, message):
    holder = data = json.loads((CASES / "rail-event.json").read_text())
    for key in place[:-1]:
        holder = holder[key]
    holder[place[-1]] = value
    (tmp_path / "bad.json").write_text(json.dumps(data))
    done = ssg("solve", "bad.json", "--json")
    assert (done.code, done.out) == (2, "")
    assert done.err.startswith("bad.json: ")
    assert message in done.err
