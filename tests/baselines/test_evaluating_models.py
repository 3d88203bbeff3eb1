"""`evaluate` gives a model of stable-baselines3 the observations that it was trained on."""

import gymnasium as gym
import numpy as np
import pytest

pytest.importorskip("sb3_contrib")

import torch
from sb3_contrib import RecurrentPPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common import env_util
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import (
    DummyVecEnv,
    SubprocVecEnv,
    VecCheckNan,
    VecEnvWrapper,
    VecFrameStack,
    VecMonitor,
    VecNormalize,
)

from ssg_baselines.sb3 import ExploitabilityCallback, MaskedTeamPolicy, TeamPolicy, make_vec_env
from ssg_envs import InputError
from ssg_envs.allocation import AllocationGame
from ssg_solvers import evaluate
from tests.support import case, solved, zero_sum

RAIL, ALLOCATION = "ssg/RailPatrol-v0", "ssg/Allocation-v0"
GAME = AllocationGame(targets=list("abcd"), resources=2, payoffs=zero_sum([10] * 4))


def bare(copies=64):
    return make_vec_env(ALLOCATION, copies, game=GAME)


def trained(env, callback=None, network="MlpPolicy"):
    """A model whose actions depend sharply on its observations."""
    model = PPO(network, env, n_steps=4, batch_size=4 * env.num_envs, n_epochs=1, seed=0).learn(1, callback)
    model.policy.action_net.weight.data *= 1e4
    return model


def coverage_by_hand(model, env):
    """Through the wrappers themselves, as in training."""
    if normaliser := model.get_vec_normalize_env():
        normaliser.training = False
    observations, coverages = env.reset(), []
    while len(coverages) < 4000:
        observations, _, _, infos = env.step(model.predict(observations)[0])
        coverages += [info["coverage"] for info in infos if "coverage" in info]
    return np.mean(coverages, axis=0)


class Scaling(VecEnvWrapper):
    def reset(self):
        return 2 * self.venv.reset()

    def step_wait(self):
        observations, *rest = self.venv.step_wait()
        return 2 * observations, *rest


@pytest.mark.parametrize(
    "wrap",
    [
        VecNormalize,
        lambda env: VecFrameStack(env, 3),
        lambda env: VecNormalize(VecFrameStack(VecMonitor(env), 2)),
        lambda env: VecFrameStack(VecNormalize(env), 2),
    ],
)
def test_a_model_observes_as_it_did_in_training(wrap, tmp_path):
    env = wrap(bare())
    model = trained(env)
    model.save(tmp_path / "model")
    normaliser = model.get_vec_normalize_env()
    count = normaliser and normaliser.obs_rms.count
    pairs = (model, GAME), (model, env), (PPO.load(tmp_path / "model"), env), (model.policy, env)
    reports = [evaluate(policy, where, episodes=4000) for policy, where in pairs]
    assert count == (normaliser and normaliser.obs_rms.count)
    expected = coverage_by_hand(model, env)
    for report in reports:
        assert report.coverage == pytest.approx(expected, abs=0.045)


@pytest.mark.parametrize(
    "wrap", [lambda env: VecNormalize(env, norm_obs_keys=["observations"]), lambda env: VecFrameStack(env, 2)]
)
def test_so_does_a_model_whose_observations_hold_masks(wrap):
    env = wrap(env_util.make_vec_env(lambda: gym.make(ALLOCATION, game=GAME, observe_masks="rllib"), 16))
    model = trained(env, network="MultiInputPolicy")
    reports = [evaluate(model, where, episodes=4000) for where in (env, GAME)]
    expected = coverage_by_hand(model, env)
    for report in reports:
        assert report.coverage == pytest.approx(expected, abs=0.045)


def test_a_model_plays_through_the_gymnasium_wrappers_that_it_trained_under(tmp_path):
    def make():
        return gym.wrappers.FrameStackObservation(Monitor(gym.make(ALLOCATION, game=GAME), str(tmp_path)), 2)

    model = trained(env := VecNormalize(DummyVecEnv([make] * 32)))
    written = (tmp_path / "monitor.csv").read_bytes()
    report = evaluate(model, env, episodes=500)
    assert (tmp_path / "monitor.csv").read_bytes() == written
    assert report.coverage == pytest.approx(coverage_by_hand(model, env), abs=0.08)
    env.close()


def test_statistics_that_are_not_the_models_are_refused(tmp_path):
    model = trained(saved := VecNormalize(bare()))
    model.save(path := tmp_path / "model")
    briefly_played = VecNormalize(bare(1))
    evaluate_policy(PPO.load(path), VecMonitor(briefly_played), n_eval_episodes=2)
    for loaded, env in (
        (PPO.load(path), GAME),
        (PPO.load(path, VecNormalize(bare())), GAME),
        (PPO.load(path, briefly_played), GAME),
        (PPO.load(path, briefly_played), saved),
        (PPO.load(path), briefly_played),
    ):
        with pytest.raises(InputError, match=r"VecNormalize\.load"):
            evaluate(loaded, env, episodes=2)
    for loaded, env in (
        (PPO.load(path, saved), GAME),
        (PPO.load(path, VecNormalize(bare())), saved),
        (model, VecNormalize(bare())),
    ):
        assert evaluate(loaded, env, episodes=2).episodes == 2
    with pytest.warns(UserWarning, match="right if only its rewards were normalised"):
        evaluate(PPO.load(path, bare()), GAME, episodes=2)


def test_normalised_rewards_alone_raise_no_doubt(tmp_path):
    trained(VecNormalize(bare(), norm_obs=False)).save(tmp_path / "model")
    assert not any("VecNormalize" in note for note in evaluate(PPO.load(tmp_path / "model"), GAME).notes)


def test_the_callback_saves_the_statistics_with_the_best_model(tmp_path):
    env = VecNormalize(bare())
    trained(env, ExploitabilityCallback(env, episodes=100, best_path=tmp_path / "best.zip"))
    saved = VecNormalize.load(tmp_path / "best.vecnormalize.pkl", bare())
    assert np.array_equal(saved.obs_rms.mean, env.obs_rms.mean)


def test_observations_that_cannot_be_reproduced_are_refused():
    normalised = env_util.make_vec_env(
        lambda: gym.make(ALLOCATION, game=GAME), 2, wrapper_class=gym.wrappers.NormalizeObservation
    )
    for policy, env, cause in (
        ("uniform", Scaling(bare(2)), "Scaling is not a Gymnasium wrapper"),
        (trained(Scaling(bare(2))), GAME, "trained under Scaling"),
        (trained(normalised), GAME, "trained under NormalizeObservation"),
        (trained(bare(2)), VecNormalize(bare(2)), "trained without it"),
    ):
        with pytest.raises(InputError, match=cause):
            evaluate(policy, env, episodes=2)


def test_workers_are_checked_and_their_monitors_left_alone(tmp_path):
    def make(**options):
        return env_util.make_vec_env(
            lambda: gym.make(ALLOCATION, game=GAME, **options),
            monitor_dir=str(tmp_path),
            vec_env_cls=SubprocVecEnv,
            vec_env_kwargs={"start_method": "fork"},
        )

    env = VecCheckNan(make(max_episode_steps=2))
    assert evaluate("uniform", env).episodes == 0
    assert env.env_method("get_total_steps") == [0]
    env.close()
    with pytest.raises(InputError, match="cuts episodes short"):
        evaluate("uniform", env := make(max_episode_steps=1))
    env.close()


def test_dqn_explores_in_each_episode_by_itself():
    model = DQN("MlpPolicy", bare(1), buffer_size=1, seed=0)
    model.q_net.q_net[-1].bias.data[0] = 100
    model.exploration_rate = 0.5  # So each of the two steps picks any other action with probability 0.1.
    assert evaluate(model, GAME, episodes=4000).coverage[1:] == pytest.approx(1 - 0.9**2, abs=0.025)


def test_a_model_that_units_share_is_evaluated_by_unit():
    game = case("rail-event")
    env = make_vec_env(RAIL, 2, by_unit=True, game=game)
    model = PPO("MlpPolicy", env := VecNormalize(env))
    for where in (env, game):
        report = evaluate(model, where, reference=solved("rail-event"), episodes=50)
        assert report.reference == "the minimax value, proved"


def test_a_recurrent_surveillance_defender_is_said_to_leave_the_rules():
    env = gym.make("ssg/SurveillanceDefender-v0", game="surveillance-table-1")
    model = RecurrentPPO("MlpLstmPolicy", env, policy_kwargs={"lstm_hidden_size": 4})
    assert "outside the game's rules" in evaluate(model, env, episodes=20).notes[0]


def test_an_attacker_observes_as_it_did_in_training():
    options = {"game": "surveillance-table-1"}
    env = VecFrameStack(VecNormalize(make_vec_env("ssg/Surveillance-v0", 64, **options)), 2)
    model, seen = trained(env), []
    model.policy.pi_features_extractor.register_forward_hook(lambda _, inputs, output: seen.append(inputs[0]))
    defending = gym.make("ssg/SurveillanceDefender-v0", attacker=model, **options)
    defending.reset(seed=0)
    defending.step(0)
    env.venv.training = False
    assert seen[0].numpy()[0] == pytest.approx(env.reset()[0])


@pytest.mark.parametrize("sizes", [[3, 3], [2, 3]])
@pytest.mark.parametrize("policy", [TeamPolicy, MaskedTeamPolicy])
def test_the_policies_run_off_the_cpu(policy, sizes, monkeypatch):
    """Like a GPU, torch's `meta` device refuses to mix with the CPU's tensors."""
    monkeypatch.setattr(torch.distributions.Distribution, "_validate_args", False)
    network = policy(gym.spaces.Box(0, 1, (5,)), gym.spaces.MultiDiscrete(sizes), lambda _: 1e-3).to("meta")
    masks = {"action_masks": np.ones((2, sum(sizes)), bool)} if policy is MaskedTeamPolicy else {}
    observations = torch.zeros(2, 5, device="meta")
    actions = network(observations, **masks)[0]
    assert {part.device.type for part in network.evaluate_actions(observations, actions, **masks)} == {"meta"}
