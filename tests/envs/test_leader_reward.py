"""`attacker="stackelberg"` and attacker models, over every environment that pays for coverage."""

import gymnasium as gym
import numpy as np
import pettingzoo
import pytest

from ssg_baselines import baseline
from ssg_envs import InputError, StackelbergAttacker, load_game
from ssg_solvers import evaluate
from ssg_solvers.testing.playing import random_action
from tests.envs.registry import SCORED_BY_COVERAGE, TEAMS, finish
from tests.support import value_by_hand

every_id = pytest.mark.parametrize("id_", SCORED_BY_COVERAGE)
MODELS = [
    {"model": "quantal", "precision": 0.3},
    {"model": "suqr", "coverage": -9.85, "reward": 0.37, "penalty": 0.15},
]


def model_of(game, temperature):
    return {"model": "quantal", "precision": 1 / (temperature * game.payoffs.attacker_range)}


@every_id
@pytest.mark.parametrize("model", [None, *MODELS])
def test_the_return_is_the_value_and_its_finite_differences_at_the_mean_coverage(id_, model):
    options = {"temperature": 0.1} if model is None else {"attacker_model": model}
    env = gym.make(id_, attacker="stackelberg", **options)
    game, past = env.unwrapped.game, []
    model = model or model_of(game, 0.1)
    env.reset(seed=0)
    for seed in range(6):
        total, info = finish(env, seed)
        mean = np.mean(past, axis=0) if past else np.zeros(game.payoffs.shape)
        step = 1e-6 * (info["coverage"] - mean)
        above, at, below = (value_by_hand(game.payoffs, model, mean + sign * step) for sign in (1, 0, -1))
        assert total == pytest.approx(at + (above - below) / 2e-6, abs=1e-5)
        past.append(info["coverage"])
        env.reset()


@pytest.mark.parametrize("model", MODELS)
def test_the_mean_return_of_a_fixed_policy_is_its_true_value(model):
    game = load_game("rail").replace(attacker_model=model)
    env = gym.make_vec(
        "ssg/RailPatrol-v0", 2000, game=game, attacker="stackelberg", autoreset_mode="SameStep"
    )
    policy, (observations, _), returns = (
        baseline("weighted", game, 0),
        env.reset(seed=0),
        np.zeros((20, 2000)),
    )
    for step in range(20 * game.steps):
        observations, rewards, *_ = env.step(policy.predict(observations)[0])
        returns[step // game.steps] += rewards
    exact = evaluate(policy, game.replace(attacker_model=None)).coverage
    assert returns[1:].mean() == pytest.approx(value_by_hand(game.payoffs, model, exact), abs=0.03)


@pytest.mark.parametrize("id_", TEAMS)
def test_the_units_get_the_reward_of_the_single_env(id_):
    single, team = (
        gym.make(id_, attacker="stackelberg"),
        pettingzoo.make("parallel", id_, attacker="stackelberg"),
    )
    single.reset(seed=0), team.reset(seed=0)
    rng = np.random.default_rng(0)
    for _ in range(60):
        action = random_action(single.action_space, rng)
        _, reward, ended, *_ = single.step(action)
        assert set(team.step(dict(zip(team.agents, action, strict=True)))[1].values()) == {reward}
        if ended:
            single.reset(), team.reset()


@every_id
def test_the_adaptive_attacker_follows_the_games_model(id_):
    env = gym.make(id_, attacker="adaptive", attacker_model="quantal:0")
    env.reset(seed=0)
    total, info = finish(env)
    assert total == pytest.approx(env.unwrapped.game.payoffs.defender(info["coverage"]).mean())


def test_the_temperature_can_be_set_or_cooled():
    game = load_game("allocation")
    attacker = StackelbergAttacker(game.payoffs, temperature=0.04, final_temperature=0.01, cooling_episodes=4)
    env, temperatures = gym.make("ssg/Allocation-v0", attacker=attacker), []
    env.reset(seed=0)
    for _ in range(6):
        finish(env), env.reset()
        temperatures.append(attacker.temperature)
    assert temperatures[1::2] == pytest.approx([0.02, 0.01, 0.01])
    env.get_wrapper_attr("set_temperature")(0.5)
    env.reset(seed=0), finish(env)
    assert attacker.temperature == 0.5


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"temperature": 0}, "temperature: must be greater than 0"),
        ({"temperature": 0.1, "attacker_model": "quantal:1"}, "no effect on the attacker_model quantal:1"),
        ({"temperature": 0.1, "weights": np.zeros(64)}, "is for the attackers"),
        ({"attacker_model": "quantal"}, "attacker_model: must be best, quantal:PRECISION or"),
        ({"attacker_model": "quantal:-1"}, "its precision must be greater than or equal to 0"),
        ({"attacker_model": "quantal:nan"}, "its precision must be finite"),
        ({"attacker_model": "suqr:1,2,3"}, "its coverage must be less than or equal to 0"),
        ({"attacker_model": {"model": "quantle"}}, 'Did you mean "quantal"'),
        ({"attacker_model": {"model": "quantal", "precison": 1}}, 'Did you mean "precision"'),
        ({"attacker_model": {"precision": 1}}, "attacker_model.model: is missing"),
    ],
)
def test_a_wrong_option_is_named(options, cause):
    with pytest.raises(InputError, match=cause):
        gym.make("ssg/RailPatrol-v0", **options)


@pytest.mark.parametrize("model", MODELS)
def test_a_games_file_keeps_its_model(model, tmp_path):
    game = load_game("port").replace(attacker_model=model)
    game.save(tmp_path / "game.json")
    assert load_game(tmp_path / "game.json") == game != load_game("port")
    assert game.to_data()["attacker_model"] == model
