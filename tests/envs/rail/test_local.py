"""`observation="local"` and `"graph"` in one game."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings

from ssg_envs import SIGNAL_SIZE, InputError, Payoffs, generate
from ssg_envs.rail import load_split, padded_graphs
from ssg_envs.rail.local.rules import LOCAL_SIZE, OWN_FEATURES
from ssg_envs.rail.local.slots import SLOTS
from ssg_envs.rail.model import tables_of
from tests.envs.rail.games import line_game, rail_games

RAIL = "ssg/RailPatrol-v1"
SHIFTS = generate("rail", stations=12, steps=14, units=4, shifts=2, depots=1)


def by_unit(observations, game):
    return observations[:, SIGNAL_SIZE:].reshape(len(observations), len(game.units), -1)


def play(game, count, policy, seed=0):
    """The observations before each step, and the episodes' coverage."""
    envs, seen = gym.make_vec(RAIL, count, game=game, observation="local"), []
    observations, info = envs.reset(seed=seed)
    for _ in range(game.steps):
        seen.append(observations)
        observations, _, _, _, info = envs.step(policy(envs.action_space.shape))
    return np.array(seen), info["coverage"]


def first_slot(shape):
    return np.zeros(shape, dtype=int)


def any_slot(seed=0):
    rng = np.random.default_rng(seed)
    return lambda shape: rng.integers(SLOTS, size=shape)


def check_slots_play_as_stations(game):
    """With one seed, the default environment plays the same episodes if it is told each slot's station."""
    local = gym.make_vec(RAIL, 6, game=game, observation="graph", credit="marginal")
    plain = gym.make_vec(RAIL, 6, game=game, credit="marginal")
    edges, places, choose = padded_graphs([game]).edges[0], tables_of(game).places, any_slot()
    (observations, info), (_, plain_info) = local.reset(seed=1), plain.reset(seed=1)
    for _ in range(game.steps):
        assert observations in local.observation_space
        offered = by_unit(observations, game)[..., -SLOTS:].astype(int)
        assert np.array_equal(offered >= 0, info["action_mask"].reshape(offered.shape))
        legal = plain_info["action_mask"].reshape(*offered.shape[:2], -1).sum(axis=2)
        assert np.array_equal((offered >= 0).sum(axis=2), np.minimum(legal, SLOTS))
        slots = choose(offered.shape[:2])
        edge = np.take_along_axis(offered, slots[..., None], axis=2)[..., 0]
        node = edges[np.where(edge < 0, offered[..., 0], edge), 1]
        observations, rewards, ended, _, info = local.step(slots)
        _, expected, plain_ended, _, plain_info = plain.step(
            places.station[node % places.size] % places.stations
        )
        assert np.array_equal(rewards, expected) and np.array_equal(ended, plain_ended)
        assert np.array_equal(info["unit_rewards"], plain_info["unit_rewards"])
    assert (
        np.array_equal(info["coverage"], plain_info["coverage"]) and observations in local.observation_space
    )


@settings(max_examples=25, deadline=None, derandomize=True)
@given(rail_games(stations=4, steps=4, units=3))
def test_slots_play_as_the_stations_that_they_stand_for_in_degenerate_games(game):
    check_slots_play_as_stations(game)


@pytest.mark.parametrize("game", [SHIFTS, load_split("timetable")[0]], ids=["duties", "timetable"])
def test_slots_play_as_the_stations_that_they_stand_for(game):
    check_slots_play_as_stations(game)


def test_a_unit_has_the_same_spaces_in_every_game():
    import pettingzoo

    games = line_game("a", steps=1), SHIFTS, generate("rail", stations=200, steps=3, units=9, events=3)
    envs = [pettingzoo.make("parallel", RAIL, game=game, observation="local") for game in games]
    assert {env.observation_space("unit_0").shape for env in envs} == {(SIGNAL_SIZE + LOCAL_SIZE,)}
    assert {env.action_space("unit_0").n for env in envs} == {SLOTS}


def test_renumbering_the_stations_changes_no_observation():
    game = generate("rail", stations=15, steps=5, units=3).replace(attacker_model="quantal:0.76")
    order = np.random.default_rng(0).permutation(15)
    payoffs = Payoffs(**{name: values[order] for name, values in game.payoffs})
    renumbered = game.replace(stations=[game.stations[number] for number in order], payoffs=payoffs)
    (seen, coverage), (seen_again, coverage_again) = (
        play(each, 50, any_slot()) for each in (game, renumbered)
    )
    assert seen_again == pytest.approx(seen, abs=1e-5)
    assert np.array_equal(coverage_again, coverage[:, order])


def test_ties_favour_no_station():
    names = "abcdefghijkl"
    ring = line_game(names, steps=4, units=(1,), links=list(zip(names, names[1:] + names[0], strict=True)))
    assert play(ring, 6000, first_slot)[1].mean(axis=0) == pytest.approx(np.full((12, 4), 1 / 12), abs=0.015)


def test_every_start_and_every_ride_from_a_hub_can_be_chosen():
    star = generate("rail", stations=120, steps=2, units=1, delay=0, events=0)
    star = star.replace(links=[("s1", other) for other in star.stations[1:]])
    assert play(star, 6000, any_slot())[1][:, :, 0].any(axis=0).all()
    at_hub = star.replace(units=[star.units[0].replace(start="s1")])
    assert play(at_hub, 6000, any_slot())[1][:, :, 1].any(axis=0).all()


def test_the_best_starts_are_dealt_one_to_each_unit():
    values = np.random.default_rng(0).permutation(30)[:, None] + 1.0
    payoffs = {"defender_uncovered": -values, "attacker_uncovered": values}
    game = generate("rail", stations=30, steps=1, units=5, effectiveness=1)
    game = game.replace(payoffs=Payoffs(**payoffs, defender_covered=0 * values, attacker_covered=0 * values))
    assert (play(game, 20, first_slot)[1] == (values > 25)).all()


def test_a_unit_sees_nothing_of_the_others():
    def first_unit_fixed(seed):
        choose = any_slot(seed)
        return lambda shape: choose(shape) * (np.arange(shape[1]) > 0)

    game = generate("rail", stations=10, steps=6, units=3, events=2, event_probability=0.2)
    one, other = (play(game, 40, first_unit_fixed(seed))[0] for seed in (1, 2))
    own = slice(SIGNAL_SIZE + LOCAL_SIZE)
    assert np.array_equal(one[..., own], other[..., own]) and not np.array_equal(one, other)


def test_the_unit_and_origin_of_the_payoffs_change_no_observation():
    game = generate("rail")
    scaled = game.replace(payoffs=Payoffs(**{name: 1e6 * values + 7 for name, values in game.payoffs}))
    assert play(scaled, 20, any_slot())[0] == pytest.approx(play(game, 20, any_slot())[0], abs=1e-5)


@pytest.mark.parametrize("model", ["quantal:0", "quantal:1e6", "suqr:-9.85,0.37,0.15"])
def test_any_attacker_model_gives_features_within_the_space(model):
    check_slots_play_as_stations(generate("rail").replace(attacker_model=model))


def test_padded_graphs_hold_each_games_moves_and_the_features_of_its_slots():
    game = line_game("abc", steps=2, delay=0.25)
    graphs = padded_graphs([SHIFTS, game])
    edges, targets = graphs.edges[1, graphs.edge_mask[1]], graphs.targets[1]
    moves = {
        (*targets[edge].tolist(), delay)
        for edge, delay in zip(edges, graphs.edge_features[1, :, 0], strict=False)
    }
    # A target is station x 2 + step. A delayed unit remains at its station.
    stays, rides = {(0, 1, 1, 0), (2, 3, 3, 0), (4, 5, 5, 0)}, {(0, 3, 1), (2, 1, 3), (2, 5, 3), (4, 3, 5)}
    assert {move for move in moves if move[0] >= 0} == stays | {(*ride, 0.25) for ride in rides}
    assert not graphs.nodes[1, ~graphs.node_mask[1]].any() and (targets[~graphs.node_mask[1]] == -1).all()

    own = gym.make(RAIL, games=[game], observation="graph").reset(seed=0)[0][SIGNAL_SIZE:]
    slots = own[OWN_FEATURES:LOCAL_SIZE].reshape(SLOTS, -1)[:3, 2:]
    slots[1:] += slots[0]
    assert slots == pytest.approx(graphs.edge_features[1, own[-SLOTS:][:3].astype(int), 1:], abs=1e-6)


def test_an_option_that_would_change_the_size_is_refused():
    with pytest.raises(InputError, match="observe_weights"):
        gym.make(RAIL, observation="local", weights=np.ones((8, 8)), observe_weights=True)
