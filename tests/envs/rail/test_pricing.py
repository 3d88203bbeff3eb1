"""`ssg/RailOracle-v0` is the rail game's pricing problem. The suite over the registry checks the rest."""

import copy
import itertools

import gymnasium as gym
import numpy as np
import pytest

from ssg_envs import InputError, generate
from ssg_envs.rail.pricing.generator import SHAPES, TEST_SET_SIZE, TEST_SETS, RandomNetworks, problems_in
from ssg_solvers import evaluate, make_oracle

ORACLE = "ssg/RailOracle-v0"
PADDED = {"stations": (2, 6), "steps": (1, 7)}


def test_a_unit_moves_and_is_paid_as_in_the_rail_game():
    env, rng, steps_on_board = gym.make(ORACLE, **PADDED).unwrapped, np.random.default_rng(0), 0
    for seed in range(40):
        env.reset(seed=seed)
        game, weights = env.problem()
        rail, stations = gym.make("ssg/RailPatrol-v0", game=game, weights=weights).unwrapped, len(weights)
        rail.reset(seed=0)
        rail.np_random = copy.deepcopy(env.np_random)  # The same delays.
        for _ in range(game.steps):
            assert np.array_equal(env.action_masks().nonzero(), rail.action_masks().nonzero())
            action = rng.integers(stations)
            ours, theirs = env.step(action), rail.step([action])
            position = env.decode(ours[0]).position
            assert np.array_equal(position[:stations], theirs[0][-stations:])
            assert ours[1:3] == pytest.approx(theirs[1:3])
            steps_on_board += position.max() < 1
        assert ours[2] and np.array_equal(ours[4]["coverage"][:stations, : game.steps], theirs[4]["coverage"])
    assert steps_on_board


def test_the_optimal_value_is_the_exact_oracles():
    envs = gym.make_vec(ORACLE, 30, **PADDED)
    _, info = envs.reset(seed=0)
    problems = map(envs.problem, range(30))
    exact = [make_oracle(game, "greedy")(weights).bound for game, weights in problems]  # Exact for one unit.
    assert info["optimal_value"] == pytest.approx(exact)


def test_without_delays_the_optimal_value_is_the_best_routes():
    game = generate("rail", stations=4, steps=4, delay=0)
    env, linked = gym.make(ORACLE, game=game).unwrapped, np.eye(4, dtype=bool)
    linked[*game.network.links.T] = linked[*game.network.links.T[::-1]] = True
    routes = [r for r in itertools.product(range(4), repeat=4) if linked[r[:-1], r[1:]].all()]
    for seed in range(10):
        _, info = env.reset(seed=seed)
        returns = env.problem()[1][routes, range(4)].sum(axis=1)
        assert info["optimal_value"] == pytest.approx(returns.max())
        chosen = seed % len(routes)
        *_, (*_, last) = map(env.step, routes[chosen])
        assert last["regret"] == pytest.approx(returns.max() - returns[chosen])


def test_the_mean_regret_is_the_optimal_value_less_the_mean_return():
    count, rng = 20_000, np.random.default_rng(0)
    envs = gym.make_vec(ORACLE, count, stations=(2, 4), steps=5)
    envs.reset(seed=0)
    results = [envs.step(rng.integers(4, size=count)) for _ in range(5)]
    info = results[-1][4]
    error = info["optimal_value"] - sum(result[1] for result in results) - info["regret"]
    assert abs(error.mean()) < 4 * error.std() / np.sqrt(count) < 0.02 * info["regret"].mean()


def test_an_observation_shows_what_is_left_of_the_problem():
    env = gym.make(ORACLE, **PADDED).unwrapped
    for seed in range(15):
        observation, _ = env.reset(seed=seed)
        game, weights = env.problem()
        for now in range(game.steps + 1):
            shown, number, left = env.decode(observation), game.network.number, game.steps - now
            assert (shown.delay, shown.steps.sum()) == (np.float32(game.delay), left)
            assert shown.stations.sum() == len(weights)
            padding = (0, 7 - left), (0, 6 - len(weights))
            assert np.array_equal(shown.weights, np.pad(weights.T[now:], padding))
            rides = np.zeros_like(shown.rides)
            for ride in game.rides:
                if (row := ride.departs + 1 - now) >= 0:
                    rides[row, number[ride.origin], number[ride.destination]] = 1 / (
                        ride.arrives - ride.departs
                    )
            assert np.array_equal(shown.rides, rides)
            if left:
                observation, *_ = env.step(0)


def test_a_padded_start_is_masked_and_stands_for_a_real_station():
    envs = gym.make_vec(ORACLE, 20, **PADDED)
    observations, info = envs.reset(seed=0)
    is_real = envs.decode(observations).stations
    assert np.array_equal(info["action_mask"], is_real) and not is_real.all()
    position = envs.decode(envs.step(np.full(20, 5))[0]).position
    assert np.array_equal(position.argmax(axis=1), 5 % is_real.sum(axis=1))


def test_weights_have_both_signs_and_a_largest_size_of_one():
    weights = RandomNetworks((8, 8), (8, 8)).draw(600, np.random.default_rng(0)).weights.reshape(600, -1)
    assert (np.abs(weights).max(axis=1) == 1).all()
    negatives = np.count_nonzero(weights < 0, axis=1)
    assert min(np.mean(negatives == 0), np.mean(negatives == 1), np.mean(negatives > 1)) > 0.1


@pytest.mark.parametrize(
    ("shape", "stations", "degrees"),
    [("ring", 5, [2] * 5), ("grid", 9, [2, 3, 2, 3, 4, 3, 2, 3, 2]), ("hubs", 14, [7, 7, *[1] * 12])],
)
def test_a_shape_has_the_links_of_its_name(shape, stations, degrees):
    a, b = np.arange(stations)[:, None], np.arange(stations)
    links = SHAPES[shape](a, b, np.array(stations), None) & (b < a)
    assert (links | links.T).sum(axis=1).tolist() == degrees


def test_a_test_set_is_played_in_order_whatever_the_seed():
    expected = gym.make_vec(ORACLE, TEST_SET_SIZE, test_set="small").reset(seed=1)[1]["optimal_value"]
    env = gym.make(ORACLE, test_set="small")
    env.reset()
    values = [env.reset(seed=None if episode else 2)[1]["optimal_value"] for episode in range(66)]
    assert values == [*expected, *expected[:2]] and len(set(values)) > 50


def test_the_test_sets_never_change():
    totals = {name: problems_in(name).values()[:, 0].sum() for name in TEST_SETS}
    assert totals == pytest.approx(
        {
            "small": 2437.523,
            "large": 24982.499,
            "long": 19850.227,
            "grid": 11787.319,
            "ring": 7278.052,
            "hubs": 9527.049,
        }
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"stations": 0}, "^stations: must be a whole number"),
        ({"steps": (5, 2)}, "^steps: must be"),
        ({"steps": "8"}, "^steps: must be"),
        ({"stations": 2000}, "above the limit"),
        ({"shape": "rings"}, 'Did you mean "ring"'),
        ({"test_set": "larger"}, 'Did you mean "large"'),
        ({"test_set": "large", "steps": 3}, 'no option "steps" beside test_set='),
        ({"test_set": "large", "game": "rail"}, 'no option "test_set" beside game='),
        ({"game": "port"}, "plays rail games"),
        ({"units": 2}, 'no option "units"'),
    ],
)
def test_a_wrong_option_is_named(options, message):
    with pytest.raises(InputError, match=message):
        gym.make(ORACLE, **options)


def test_evaluate_points_to_the_regret_in_the_info():
    with pytest.raises(InputError, match="its info gives the regret"):
        evaluate("uniform", gym.make(ORACLE))
