"""Training one network on many rail games with stable-baselines3, and evaluating it on any one."""

import gymnasium as gym
import numpy as np
import pytest

from ssg_envs import InputError, generate
from ssg_envs.rail import load_split
from ssg_solvers import evaluate, mix

sb3 = pytest.importorskip("stable_baselines3")

from ssg_baselines.sb3 import make_vec_env  # noqa: E402

RAIL = "ssg/RailPatrol-v1"
GAME = load_split("test")[1]


def local_env(count=1, **options):
    return make_vec_env(RAIL, count, by_unit=True, observation="local", **options)


def test_each_row_is_one_unit_with_its_own_reward():
    games = [generate("rail", units=units, steps=steps) for units, steps in ((5, 2), (2, 3), (3, 4))]
    rows, copies = (
        local_env(3, games=games, seed=0),
        gym.make_vec(RAIL, 3, games=games, autoreset_mode="SameStep"),
    )
    # The teams of 2, 3 and 5 take 12 rows, the next multiple of 3.
    copy, unit = np.repeat([0, 1, 2], [4, 3, 5]), np.array([0, 1, 2, 3, 0, 1, 2, 0, 1, 2, 3, 4])
    observations, (expected, _) = rows.reset(), copies.reset(seed=0)
    for actions in np.random.default_rng(0).integers(8, size=(9, 3, 5)):
        assert np.array_equal(observations[:, 4:], expected[:, 4:].reshape(3, 5, -1)[copy, unit])
        assert np.array_equal(rows.action_masks(), copies.action_masks().reshape(3, 5, -1)[copy, unit])
        observations, rewards, dones, _ = rows.step(actions[copy, unit])
        expected, _, ended, _, info = copies.step(actions)
        assert rewards == pytest.approx(info["unit_rewards"][copy, unit]) and (dones == ended[copy]).all()


def test_a_model_trained_on_many_games_is_evaluated_on_another():
    env = local_env(16, games=load_split("train", count=20))
    model = sb3.PPO("MlpPolicy", env, n_steps=8, batch_size=64, n_epochs=1, seed=0).learn(1)
    report = evaluate(model, local_env(game=GAME), episodes=3000)

    envs = local_env(3000, game=GAME, seed=1)
    observations = envs.reset()
    for _ in range(GAME.steps):
        observations, _, _, infos = envs.step(model.predict(observations)[0])
    assert report.coverage == pytest.approx(np.mean([info["coverage"] for info in infos], axis=0), abs=0.04)
    with pytest.raises(InputError, match="give game="):
        evaluate(model, env)


def test_a_policy_that_names_stations_scores_the_same_in_a_local_environment():
    def idle(observation):
        return 0

    env, uniform = local_env(game=GAME), evaluate("uniform", GAME).coverage
    assert np.array_equal(evaluate("uniform", env).coverage, uniform)
    mixed = evaluate(mix(["uniform", idle], [0.999, 0.001]), env, episodes=5000)
    assert mixed.coverage == pytest.approx(uniform, abs=0.03)


def test_an_id_without_a_version_takes_a_seed():
    with pytest.warns(UserWarning, match="latest versioned"):
        one, other = (make_vec_env(id_, 2, seed=3).reset() for id_ in ("ssg_envs:ssg/RailPatrol", RAIL))
    assert np.array_equal(one, other)
