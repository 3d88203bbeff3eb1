"""`make_vec_env` plays as the native environments do."""

import gymnasium as gym
import numpy as np
import pettingzoo
import pytest

pytest.importorskip("sb3_contrib")

from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.utils import get_action_masks, is_masking_supported

from ssg_baselines.sb3 import MaskedTeamPolicy, make_vec_env
from ssg_envs import generate, load_game
from ssg_envs.core.registry import ENVIRONMENTS

ENVS = [env for envs in ENVIRONMENTS.values() for env in envs]
TEAMS = [envs[0].id for envs in ENVIRONMENTS.values() if envs[0].multi_agent and len(envs) == 1]
RAIL = "ssg/RailPatrol-v1"


@pytest.mark.parametrize("id_", [env.id for env in ENVS])
def test_the_adapter_plays_as_the_native_env_with_the_same_seed(id_):
    native, adapted = gym.make_vec(id_, 3, autoreset_mode="SameStep"), make_vec_env(id_, 3)
    native.action_space.seed(0)
    adapted.seed(0)
    assert np.array_equal(adapted.reset(), native.reset(seed=0)[0])
    assert is_masking_supported(adapted)
    ends = 0
    while ends < 6:
        assert np.array_equal(get_action_masks(adapted), native.action_masks())
        actions = native.action_space.sample()
        observations, rewards, ended, _, info = native.step(actions)
        ours = adapted.step(actions)
        assert np.array_equal(ours[0], observations)
        assert ours[1] == pytest.approx(rewards, rel=1e-6)
        assert np.array_equal(ours[2], ended)
        for row, own in enumerate(ours[3]):
            assert bool(own) == ended[row]
            if ended[row]:
                assert np.array_equal(own["terminal_observation"], info["final_obs"][row])
                assert own["TimeLimit.truncated"] is False
                for key in set(own) - {"terminal_observation", "TimeLimit.truncated"}:
                    assert np.array_equal(own[key], info["final_info"][key][row])
        ends += ended.sum()


@pytest.mark.parametrize("id_", TEAMS)
def test_rows_by_unit_are_pettingzoos_agents(id_):
    agents, rows = pettingzoo.make("parallel", id_), make_vec_env(id_, 1, by_unit=True)
    rows.seed(5)
    observations, (expected, infos), rng = rows.reset(), agents.reset(seed=5), np.random.default_rng(0)
    while agents.agents:
        assert np.array_equal(observations, list(expected.values()))
        masks = get_action_masks(rows)
        for mask, info in zip(masks, infos.values(), strict=True):
            assert np.array_equal(np.flatnonzero(mask), np.flatnonzero(info["action_mask"]))
        actions = [rng.choice(np.flatnonzero(mask)) for mask in masks]
        expected, paid, ended, _, infos = agents.step(dict(zip(agents.agents, actions, strict=True)))
        observations, rewards, dones, own = rows.step(np.array(actions))
        assert rewards == pytest.approx(list(paid.values()), rel=1e-6)
        assert dones.tolist() == list(ended.values())
    assert np.array_equal([info["terminal_observation"] for info in own], list(expected.values()))
    assert np.array_equal(own[-1]["coverage"], infos["unit_0"]["coverage"])


def test_each_copys_units_are_side_by_side():
    env = make_vec_env(RAIL, 3, by_unit=True)
    env.reset()
    units = env.num_envs // 3
    stations = np.arange(env.num_envs) % 5
    env.step(stations)
    assert np.array_equal(env.env.episodes.state.place, stations.reshape(3, units))
    assert np.array_equal(env.env_method("action_masks", indices=[units]), get_action_masks(env)[[units]])


def test_a_seed_is_used_once_and_zero_is_a_seed():
    one, other = make_vec_env(RAIL, 2), make_vec_env(RAIL, 2)
    one.seed(0), other.seed(0)
    first = one.reset()
    assert np.array_equal(first, other.reset())
    assert not np.array_equal(first, one.reset())


def test_standardising_shifts_each_episode_once():
    returns = []
    for mean, scale in ((0, 1), (3, 2)):
        env = make_vec_env(RAIL, 2, infos=False)
        env.standardise(mean, scale)
        env.seed(0), env.reset()
        still = np.zeros((2, *env.action_space.shape), dtype=int)
        returns.append(sum(env.step(still)[1] for _ in range(2 * env.env.game.steps)))
    assert returns[1] == pytest.approx((returns[0] - 2 * 3) / 2, abs=1e-5)


def test_the_seed_option_seeds_the_episodes():
    env = make_vec_env(RAIL, 2, seed=1)
    assert env.env.game == load_game("rail")
    assert np.array_equal(env.reset(), gym.make_vec(RAIL, 2).reset(seed=1)[0])


def test_an_id_with_no_version_makes_the_latest():
    with pytest.warns(UserWarning, match="latest versioned"):
        assert make_vec_env("ssg/RailPatrol", 2).env.spec.id == RAIL


def test_in_a_v0_the_seed_option_warns_that_it_picks_the_game():
    with pytest.warns(UserWarning, match="generates another game"):
        assert make_vec_env("ssg/RailPatrol-v0", 2, seed=1).env.game == generate("rail", seed=1)


@pytest.mark.parametrize(
    ("id_", "options", "key"),
    [
        (RAIL, {"full_info": True}, "coverage"),
        (RAIL, {"credit": "marginal", "by_unit": True}, "unit_rewards"),
        ("ssg/RailOracle-v0", {}, "optimal_value"),
    ],
)
def test_a_key_of_every_info_reaches_every_row(id_, options, key):
    env = make_vec_env(id_, 2, **options)
    env.reset()
    infos = env.step(np.zeros((env.num_envs, *env.action_space.shape), dtype=int))[3]
    assert all(key in info for info in (*env.reset_infos, *infos))


def test_each_row_has_an_info_of_its_own():
    env = make_vec_env(RAIL, 2, infos=False)
    env.reset()
    first, second = env.step(np.zeros((2, 4), dtype=int))[3]
    assert first is not second


def test_a_mask_of_none_removes_the_mask():
    env = make_vec_env(RAIL, 2, stations=4, units=2)
    policy = MaskablePPO(MaskedTeamPolicy, env, n_steps=8, batch_size=16).policy
    distribution = policy.get_distribution(policy.obs_to_tensor(env.reset())[0])
    distribution.apply_masking(np.tile([True, False, False, False], (2, 2)))
    assert distribution.entropy().tolist() == [0, 0]
    distribution.apply_masking(None)
    assert distribution.entropy().tolist() == pytest.approx([2 * np.log(4)] * 2, abs=1e-3)


def test_options_for_a_reset_are_not_dropped_in_silence():
    env = make_vec_env(RAIL, 2)
    env.set_options({"weights": 1})
    with pytest.warns(UserWarning, match="weights"):
        env.reset()


@pytest.mark.parametrize("infos", [True, False])
def test_a_truncated_episode_can_be_bootstrapped(infos):
    env = make_vec_env(RAIL, 2, infos=infos, max_episode_steps=2)
    native = gym.make_vec(RAIL, 2, max_episode_steps=2)
    env.seed(0), env.reset(), native.reset(seed=0)
    still = np.zeros((2, 4), dtype=int)
    for _ in range(2):
        (*_, dones, own), last = env.step(still), native.step(still)[0]
    assert dones.all() and all(info["TimeLimit.truncated"] for info in own)
    assert np.array_equal([info["terminal_observation"] for info in own], last)
