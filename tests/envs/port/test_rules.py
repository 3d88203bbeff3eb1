"""The port environment against the written rules."""

import itertools

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given

from ssg_envs import InputError, generate
from ssg_envs.port import Boat
from ssg_envs.port.observations import State
from ssg_envs.port.rules import WAIT, PortRules
from tests.envs.port.enumeration import all_coverages, line_game, small_games
from tests.support import case

HOME, PIER, BUOY = range(3)
TRAVEL, PASS, OBSERVE = range(3)


def order(target, choice):
    return 1 + 3 * target + choice


def env_after(game, *actions):
    env = gym.make("ssg/PortPatrol-v0", game=game).unwrapped
    env.reset(seed=0)
    for action in actions:
        env.step(np.array(action))
    return env


def reachable_coverages(game, masked):
    """The coverage at the end of every sequence of actions."""
    rules, found, seen = PortRules(game), set(), set()
    state = rules.init(1, None)
    actions = np.array(list(itertools.product(*map(range, rules.action_space.nvec))))
    while len(state.time):
        masks = rules.legal_action_mask(state).reshape(len(state.time), len(game.boats), -1)
        allowed = masks[:, np.arange(len(game.boats)), actions].all(axis=2)
        row, action = np.nonzero(allowed | (not masked))
        state, _ = rules.step(State(*(field[row] for field in state)), actions[action], None)
        over = rules.is_terminal(state)
        assert (state.place[over] == game.fleet.base).all()
        found |= set(map(tuple, state.coverage[over].tolist()))
        keys = np.hstack([field.reshape(len(over), -1) for field in state[:5]]).astype(np.int16)
        going = np.flatnonzero(~over)
        rows = dict(zip(keys[going].view(f"V{keys[0].nbytes}").ravel().tolist(), going.tolist(), strict=True))
        unseen = {key: row for key, row in rows.items() if key not in seen}
        seen |= unseen.keys()
        state = State(*(field[list(unseen.values())] for field in state))
    return found


@given(small_games(max_boats=2))
def test_unmasked_actions_reach_exactly_the_coverages_that_the_rules_allow(game):
    assert reachable_coverages(game, masked=True) == all_coverages(game)


@pytest.mark.parametrize("game", [line_game((15, 20)), line_game((10, 10, 5), window_minutes=5)])
def test_masked_actions_and_repeated_activities_reach_nothing_more(game):
    assert reachable_coverages(game, masked=False) == all_coverages(game)
    assert all_coverages(game.replace(boats=game.boats[::2]), repeats=True) <= all_coverages(game)


def test_a_boat_and_a_helicopter_reach_exactly_their_coverages():
    game = case("port-helicopter")
    assert reachable_coverages(game, masked=True) == all_coverages(game)


@given(small_games())
def test_the_mask_marks_exactly_the_orders_that_differ_from_waiting(game):
    rules, rng = PortRules(game), np.random.default_rng(0)
    state, orders = rules.init(1, rng), rules.action_space.nvec[0]
    while not rules.is_terminal(state)[0]:
        tried = np.zeros((orders, len(game.boats)), dtype=np.int64)
        tried[:, 0] = np.arange(orders)
        after, _ = rules.step(State(*(field.repeat(orders, axis=0) for field in state)), tried, rng)
        outcomes = np.column_stack([after.place[:, 0], after.free_at[:, 0], after.activity[:, 0]])
        differs = (outcomes != outcomes[WAIT]).any(axis=1)
        assert rules.legal_action_mask(state)[0, :orders].tolist() == [True, *differs[1:]]
        assert rules.observation_space.contains(rules.observe(state)[0])
        state, _ = rules.step(state, rng.integers(orders, size=state.place.shape), rng)


def test_waiting_brings_two_boats_into_one_window():
    observe, sail, pass_by = order(PIER, OBSERVE), order(PIER, TRAVEL), order(PIER, PASS)
    assert env_after(line_game(), [observe, pass_by]).episodes.coverage[0, PIER] == pytest.approx(0.4)
    waited = env_after(line_game(), [observe, sail], [WAIT, WAIT], [WAIT, pass_by])
    assert waited.episodes.coverage[0, PIER] == pytest.approx(0.5)


def test_deciding_and_passing_take_no_time():
    env = env_after(line_game(), [order(HOME, PASS), WAIT])
    assert env.episodes.state.time[0] == 0
    # It may wait, and has three orders at the pier and two at the buoy.
    assert env.action_masks().reshape(2, -1).sum(axis=1).tolist() == [6, 1]


def test_a_boat_with_no_time_to_spare_goes_home_and_may_still_pass_the_base():
    env = env_after(line_game([20]), [order(BUOY, PASS)], [order(BUOY, OBSERVE)])
    assert (env.episodes.state.time[0], env.episodes.state.place[0, 0]) == (4, HOME)
    env.step(np.array([order(HOME, PASS)]))
    *_, ended, _, info = env.step(np.array([WAIT]))
    assert ended
    assert info["coverage"] == pytest.approx([0.1, 0, 0.1])


def test_a_boat_observes_nothing_of_what_the_other_does():
    observations = []
    for other in (order(PIER, OBSERVE), order(BUOY, TRAVEL)):
        episodes = env_after(line_game(), [order(PIER, OBSERVE), other]).episodes
        observations.append(episodes.rules.observe_units(episodes.state)[0, 0])
    assert (observations[0] == observations[1]).all()


def test_links_round_up_one_by_one_and_limits_round_down():
    links = (("home", "pier", 0.3), ("pier", "buoy", 0.11))
    boat = Boat(name="b", max_minutes=0.79, activities=(), links=links)
    fleet = line_game(window_minutes=0.3, tick_minutes=0.1, boats=[boat]).fleet
    assert (fleet.to_base[0].tolist(), fleet.horizon, fleet.window) == ([0, 3, 5], 7, 3)


def test_an_aerial_unit_has_a_quarter_of_the_time_and_of_the_effectiveness():
    game = generate("port", targets=12, boats=1, aerial=1, max_minutes=120)
    assert [len(boat.links) for boat in game.boats] == [11 + 10, 66]
    assert game.fleet.time_limit.tolist() == [24, 6]
    assert game.fleet.effectiveness[game.fleet.can_do[1]] == pytest.approx([0.025, 0.1, 0.125])


def boat(**changes):
    return {"boats": [line_game().boats[0].to_data() | changes]}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"base": "hom"}, 'base: no target "hom". Did you mean "home"'),
        ({"tick_minutes": 0}, "tick_minutes: must be greater than 0"),
        ({"tick_minutes": 1e-300}, r"boats\[0\].max_minutes: is over 2,000 ticks"),
        ({"joint": [["observe", "pass", 0.5], ["pass", "observe", 0.6]]}, r"joint\[1\]: gives"),
        ({"joint": [["observe", "obsreve", 0.5]]}, r"joint\[0\]\[1\]: no activity"),
        ({"targets": ["home", "pier", "buoy", "reef"]}, "payoffs: have shape"),
        (boat(activities=["swim"]), r"boats\[0\].activities\[0\]: no activity"),
        (boat(links=[["home", "home", 5]]), "to itself"),
        (boat(links=[["home", "reef", 5]]), r"links\[0\]\[1\]: no target"),
        (boat(links=[["home", "pier", float("nan")]]), "must be finite"),
    ],
)
def test_a_bad_game_is_refused_with_the_location_of_the_error(changes, message):
    with pytest.raises(InputError, match=message):
        line_game().replace(**changes)
