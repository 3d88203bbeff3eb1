"""`train`, its run folders, and the callback."""

import json
import signal

import gymnasium as gym
import numpy as np
import pettingzoo
import pytest

pytest.importorskip("sb3_contrib")

from filelock import FileLock
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.logger import configure
from stable_baselines3.common.vec_env import VecNormalize
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from ssg_baselines import load_run, train
from ssg_baselines.core.plans import make_plan
from ssg_baselines.sb3 import ExploitabilityCallback, TeamPolicy, make_vec_env
from ssg_baselines.training.agent_learner import AgentLearner
from ssg_envs import InputError, Payoffs, load_game
from ssg_envs.core.registry import ENVIRONMENTS
from ssg_solvers import evaluate
from tests.support import case, solved

RAIL = "ssg/RailPatrol-v1"
SMALL = "rail-two-units"
QUICK = {"episodes": 50, "rounds": 6, "column_episodes": 50}
TINY_UPDATES = QUICK | {"n_steps": 2, "n_epochs": 1}


def briefly(game=None, **options):
    options = {"steps": 768, "settings": QUICK, "reference": None if game else solved(SMALL)} | options
    return train(game or case(SMALL), **options)


def outcome(run):
    """All but the times."""
    return run.learned.to_data(), [point.replace(seconds=0) for point in run.record.curve]


def scalars(folder, tag):
    return [(event.step, event.value) for event in EventAccumulator(str(folder)).Reload().Scalars(tag)]


class Killed(BaseException):
    pass


def after(calls, act):
    """A `progress` that acts once, before that many updates are done."""
    left = iter(range(calls, -1000, -1))
    return lambda message, fraction: message.startswith("training") and next(left) == 1 and act()


def kill():
    raise Killed


@pytest.mark.parametrize("algo", ["ppo", "maskable-ppo", "ippo", "oracle-ppo"])
def test_learning_beats_uniform_by_a_clear_margin(algo):
    settings = {"episodes": 500, "copies": 128, "batch_size": 512, "rounds": 20, "column_episodes": 500}
    run = briefly(algo=algo, aim="minimax", steps=80_000, settings=settings)
    report = evaluate(run.policy(), run.game, reference=solved(SMALL), episodes=20_000)
    assert report.intervals["gap_closed"][0] > 0.4


@pytest.mark.parametrize(
    ("kind", "role"), [(k, env.role) for k, envs in ENVIRONMENTS.items() for env in envs]
)
def test_every_environment_trains_and_its_run_plays(kind, role, tmp_path):
    run = briefly(kind, role=role, steps=256, out=tmp_path, time_limit=8)
    env = gym.make(next(env.id for env in ENVIRONMENTS[kind] if env.role == role))
    action, _ = load_run(tmp_path).policy().predict(env.reset(seed=0)[0])
    assert env.action_space.contains(action)
    assert run.record.curve[-1].gap_closed is not None


@pytest.mark.parametrize("algo", ["ppo", "ippo", "oracle-ppo"])
def test_a_paused_and_killed_run_ends_as_an_unbroken_one(algo, tmp_path):
    whole = briefly(algo=algo)
    paused = briefly(algo=algo, out=tmp_path, progress=after(2, lambda: signal.raise_signal(signal.SIGINT)))
    assert not paused.record.finished
    assert 0 < load_run(tmp_path).record.trained < whole.record.trained
    with pytest.raises(Killed):
        briefly(algo=algo, out=tmp_path, progress=after(2, kill))
    briefly(algo=algo, out=tmp_path)
    assert outcome(load_run(tmp_path)) == outcome(whole)
    assert not (tmp_path / "checkpoint.npz").exists()


def test_a_pause_between_points_leaves_no_mark(tmp_path):
    assert not briefly(steps=1280, settings=TINY_UPDATES, out=tmp_path, time_limit=0).record.finished
    resumed, whole = (briefly(steps=1280, settings=TINY_UPDATES, out=out) for out in (tmp_path, None))
    assert outcome(resumed) == outcome(whole)


@pytest.mark.parametrize("capacity", [1000, 100_000], ids=["full", "part full"])
def test_dqn_resumes_with_its_replay_buffer(capacity, tmp_path, monkeypatch):
    monkeypatch.setattr("ssg_baselines.sb3.models.MAX_REPLAY_VALUES", capacity)
    game = case("allocation")
    briefly(game, algo="dqn", out=tmp_path, progress=after(9, lambda: signal.raise_signal(signal.SIGINT)))
    assert outcome(briefly(game, algo="dqn", out=tmp_path)) == outcome(briefly(game, algo="dqn"))
    assert DQN.load(tmp_path / "model.zip").exploration_rate == 0


def test_another_seed_is_another_run():
    assert briefly(seed=1).learned != briefly(seed=0).learned


@pytest.mark.parametrize("scale", [2.0**-60, 2.0**200])
def test_the_payoffs_unit_does_not_matter(scale):
    game = case(SMALL)
    scaled = game.replace(payoffs=Payoffs(**{name: scale * values for name, values in game.payoffs}))
    assert briefly(scaled).record.kept.gap_closed == pytest.approx(briefly().record.kept.gap_closed, abs=1e-6)


def test_a_folder_holds_the_best_policy_and_what_made_it(tmp_path):
    run = briefly(out=tmp_path, aim="minimax", seed=3)
    stored = json.loads((tmp_path / "run.json").read_text())
    assert (stored["seed"], stored["settings"]["episodes"], stored["finished"]) == (3, 50, True)
    assert "torch" in stored["versions"]
    assert load_game(tmp_path / "game.json") == case(SMALL)
    curve = [(point["steps"], point["exploitability"]) for point in stored["curve"]]
    assert stored["kept"]["exploitability"] == min(value for _, value in curve)
    assert np.allclose(scalars(tmp_path / "tensorboard", "eval/exploitability"), curve)
    gaps = [(point["steps"], point["equilibrium_gap"]) for point in stored["curve"]]
    assert np.allclose(scalars(tmp_path / "tensorboard", "eval/equilibrium_gap"), gaps)
    model = PPO.load(tmp_path / "model.zip")
    assert model.num_timesteps == run.record.kept.steps
    assert model.policy.action_net.bias.tolist() == pytest.approx(
        run.learned.network.layers[-1].bias, abs=1e-5
    )


def test_a_finished_or_different_run_is_never_overwritten(tmp_path):
    briefly(out=tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    assert briefly(out=tmp_path).record.finished
    for change, cause in (
        ({"seed": 1}, "with seed 0, not 1"),
        ({"settings": QUICK | {"width": 8}}, "with width"),
        ({"game": case(SMALL).replace(delay=0.3)}, "on another game"),
    ):
        with pytest.raises(InputError, match=cause):
            briefly(out=tmp_path, **change)
    assert {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()} == before


def test_a_folder_in_use_or_with_other_files_is_refused(tmp_path):
    with FileLock(tmp_path / ".lock"), pytest.raises(InputError, match="another process"):
        briefly(out=tmp_path)
    (tmp_path / "solution.json").write_text("mine")
    with pytest.raises(InputError, match="would be lost"):
        briefly(out=tmp_path)


def test_damaged_files_are_named(tmp_path):
    briefly(out=tmp_path, time_limit=0)
    (tmp_path / "checkpoint.npz").write_bytes(b"half")
    with pytest.raises(InputError, match=r"checkpoint\.npz: cannot be read"):
        briefly(out=tmp_path)
    load_game("rail").save(tmp_path / "game.json")
    with pytest.raises(InputError, match=r"agent\.json: is for another game"):
        load_run(tmp_path)


def test_training_without_its_checkpoint_begins_a_new_curve(tmp_path):
    with pytest.raises(Killed):
        briefly(out=tmp_path, progress=after(4, kill))
    (tmp_path / "checkpoint.npz").unlink()
    assert outcome(briefly(out=tmp_path)) == outcome(briefly())


def test_the_evaluation_at_a_pause_plays_fewer_episodes_than_an_update(monkeypatch):
    played = []

    def counting(*arguments, **options):
        played.append(options["max_episodes"])
        return evaluate(*arguments, **options)

    monkeypatch.setattr("ssg_baselines.training.trainer.evaluate", counting)
    run = briefly(steps=1_000_000, settings={}, time_limit=0)
    assert 0 < sum(played) < run.record.settings.copies


def test_masked_networks_play_only_unmasked_actions():
    policies, env = briefly(algo="ippo").policy(0), pettingzoo.make("parallel", RAIL, game=case(SMALL))
    for seed in range(10):
        observations, infos = env.reset(seed=seed)
        while env.agents:
            masks = {unit: infos[unit]["action_mask"] for unit in env.agents}
            actions = {
                unit: policies[unit].predict(observations[unit], action_masks=masks[unit])[0]
                for unit in masks
            }
            assert all(masks[unit][action] for unit, action in actions.items())
            observations, _, _, _, infos = env.step(actions)
    with pytest.raises(InputError, match="needs action_masks"):
        policies["unit_0"].predict(observations["unit_0"])


def test_a_run_evaluates_as_its_model_does(tmp_path):
    run = briefly(algo="maskable-ppo", steps=2560, out=tmp_path)
    ours, theirs = (
        evaluate(policy, run.game, reference=solved(SMALL), episodes=20_000).coverage
        for policy in (run.policy(), MaskablePPO.load(tmp_path / "model.zip"))
    )
    assert ours == pytest.approx(theirs, abs=0.02)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"algo": "ppp"}, 'Did you mean "ppo"'),
        ({"algo": "dqn"}, "cannot play the actions"),
        ({"role": "attacker"}, "role"),
        ({"aim": "best"}, "aim: must be"),
        ({"aim": "nash"}, "aim"),
        ({"steps": 0}, "steps"),
        ({"seed": 2**32}, "seed"),
        ({"time_limit": float("nan")}, "time_limit"),
        ({"settings": {"lerning_rate": 1}}, 'settings: no key "lerning_rate"'),
        ({"reference": "best.json"}, "best.json"),
        ({"reference": 3}, "reference"),
    ],
)
def test_bad_requests_are_refused_before_anything_is_written(options, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        briefly(out=tmp_path / "run", **options)
    assert not (tmp_path / "run").exists()


def test_the_callback_logs_and_keeps_the_best_without_changing_the_training(tmp_path):
    def learn(callback):
        model = PPO(TeamPolicy, make_vec_env(RAIL, 8, game=case(SMALL)), n_steps=8, n_epochs=1, seed=0)
        model.set_logger(configure(str(tmp_path), ["tensorboard"] if callback else []))
        model.learn(320, callback, log_interval=None).logger.close()
        return model.policy.parameters_to_vector()

    callback = ExploitabilityCallback(case(SMALL), every=128, episodes=200, best_path=tmp_path / "best.zip")
    assert np.array_equal(learn(callback), learn(None))
    curve = [(point.steps, point.exploitability) for point in callback.curve]
    assert [steps for steps, _ in curve] == [128, 256, 320]
    assert np.allclose(scalars(tmp_path, "eval/exploitability"), curve)
    assert PPO.load(tmp_path / "best.zip").num_timesteps == callback.best.steps
    assert callback.best.score("sse") == max(point.score("sse") for point in callback.curve)


def test_the_entropy_bonus_falls_to_its_final_value():
    plan = make_plan(load_game("allocation"), steps=1000, settings={"ent_coef": 0.2, "final_ent_coef": 0.05})
    learner = AgentLearner(load_game("allocation"), plan, None)
    learner.model.num_timesteps = 500
    learner.update()
    assert learner.model.ent_coef == pytest.approx(0.125)
    with pytest.raises(InputError, match="keeps ent_coef constant"):
        make_plan(load_game("allocation"), algo="oracle-ppo", settings={"final_ent_coef": 0.05})


def test_models_whose_names_have_a_dot_keep_their_own_statistics(tmp_path):
    for name in ("lr0.001", "lr0.003"):
        env = VecNormalize(make_vec_env("ssg/Allocation-v1", 8))
        callback = ExploitabilityCallback(env, episodes=50, best_path=tmp_path / name)
        PPO("MlpPolicy", env, n_steps=8, n_epochs=1).learn(64, callback)
        assert (tmp_path / f"{name}.vecnormalize.pkl").exists()
