"""`games=`: many rail games in one environment, each with its own attacker."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pettingzoo
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env, data_equivalence
from pettingzoo.test import parallel_api_test, parallel_seed_test

from ssg_envs import InputError, generate
from ssg_envs.rail import load_split
from ssg_envs.rail.local.slots import SLOTS

RAIL = "ssg/RailPatrol-v1"
GAMES = [
    generate("rail", stations=9, steps=3, units=4, events=2, event_probability=0.3, teamwork=False).replace(
        attacker_model="quantal:0.2"
    ),
    generate("rail", stations=4, steps=5, units=1, events=0, delay=0.4).replace(attacker_model="quantal:0.1"),
    load_split("test")[5].replace(attacker_model="suqr:-2,0.2,0.1"),
]
FORMS = {"one": {"game": GAMES[0], "observation": "local"}, "many": {"games": GAMES}}


def finished_episodes(envs, steps):
    """The game, return and coverage of each episode that a random policy finishes."""
    rng, returns, finished = np.random.default_rng(0), np.zeros(envs.num_envs), []
    envs.reset(seed=0)
    for _ in range(steps):
        _, rewards, ended, _, info = envs.step(rng.integers(SLOTS, size=envs.action_space.shape))
        returns += rewards
        if ended.any():
            games = info.get("game", np.zeros(len(ended), dtype=int))
            finished.append((games[ended], returns[ended], info["coverage"][ended]))
        returns[ended] = 0
    return map(np.concatenate, zip(*finished, strict=True))


def test_each_game_is_played_as_it_is_alone_and_pays_its_own_value():
    played, returns, coverages = finished_episodes(gym.make_vec(RAIL, 1500, games=GAMES), 60)
    for number, game in enumerate(GAMES):
        _, _, alone = finished_episodes(gym.make_vec(RAIL, 4000, game=game, observation="local"), game.steps)
        padded, payoffs = coverages[played == number].mean(axis=0), game.payoffs
        coverage = padded[: len(game.stations), : game.steps]
        assert coverage == pytest.approx(alone.mean(axis=0), abs=0.04)
        assert coverage.sum() == pytest.approx(padded.sum())
        gain = game.expected_payoffs(coverage)[0] - game.expected_payoffs(0 * coverage)[0]
        unit = (payoffs.defender_covered - payoffs.defender_uncovered).mean() / len(game.stations)
        assert returns[played == number][500:].mean() == pytest.approx(gain / unit, rel=0.05)


@pytest.mark.parametrize("copies", [1, 2, 3, 7])
def test_every_game_is_played_by_any_number_of_copies(copies):
    assert set(next(finished_episodes(gym.make_vec(RAIL, copies, games=GAMES), 120))) == {0, 1, 2}


def test_a_best_responding_attacker_learns_in_its_own_game():
    envs = gym.make_vec(RAIL, 600, games=["rail", GAMES[1]])
    first, _ = ([*finished_episodes(envs, 18)][1] for _ in range(2))
    envs.reset_attacker()
    assert not np.allclose(_, first) and np.array_equal([*finished_episodes(envs, 18)][1], first)


@pytest.mark.parametrize("form", FORMS)
def test_the_libraries_checkers_pass(form):
    check_env(gym.make(RAIL, **FORMS[form]).unwrapped, skip_render_check=True)
    parallel_api_test(pettingzoo.make("parallel", RAIL, **FORMS[form]))
    parallel_seed_test(lambda: pettingzoo.make("parallel", RAIL, **FORMS[form]), num_cycles=30)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_copies_and_pickles_continue_as_the_original_does(form, mode):
    envs = gym.make_vec(RAIL, 5, autoreset_mode=mode, **FORMS[form])
    envs.reset(seed=0)
    actions = np.random.default_rng(0).integers(SLOTS, size=(40, *envs.action_space.shape))
    for action in actions[:13]:
        envs.step(action)
    others = copy.deepcopy(envs), pickle.loads(pickle.dumps(envs))
    for action in actions[13:]:
        result = envs.step(action)
        assert result[0] in envs.observation_space and result[4]["action_mask"][:, ::SLOTS].all()
        for other in others:
            assert data_equivalence(other.step(action)[:4], result[:4], exact=True)


def test_each_copy_is_shown_in_its_own_game():
    envs = gym.make_vec(RAIL, 3, games=GAMES, render_mode="ansi")
    envs.reset(seed=0)
    envs.step(envs.action_space.sample())
    assert sorted(frame.count("\ns") - 1 for frame in envs.render()) == [4, 8, 9]


def test_a_single_environment_names_its_present_game_and_can_be_stored():
    env = gym.make(EnvSpec.from_json(gym.make(RAIL, games=GAMES).spec.to_json()))
    assert env.unwrapped.games == tuple(GAMES)
    for seed in range(6):
        env.reset(seed=seed)
        for _ in range(env.unwrapped.game.steps):
            *_, ended, _, info = env.step(env.action_space.sample())
        assert ended and GAMES[info["game"]] == env.unwrapped.game


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"games": "trian"}, "train"),
        ({"games": []}, "at least one game"),
        ({"games": GAMES[0]}, "a list"),
        ({"games": ["rail", "port"]}, r"games\[1\].*not port games"),
        ({"games": GAMES, "game": "rail"}, "not both"),
        ({"games": GAMES, "observation": "indices"}, "fits only one game"),
        ({"games": GAMES, "weights": np.ones((9, 3))}, "belong to one game"),
        ({"games": GAMES, "attacker": np.full(27, 1 / 27)}, "each game has its own"),
        ({"games": GAMES, "stations": 5}, '"stations" beside games='),
        ({"games": GAMES, "temperature": 0.1}, "no effect on the attacker_model"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        gym.make(RAIL, **options)
