"""`train` learns the SSE."""

from concurrent.futures import ThreadPoolExecutor

import gymnasium as gym
import pytest

from ssg_envs import InputError, Payoffs, load_game
from ssg_envs.allocation import AllocationGame
from ssg_solvers import evaluate, solve

pytest.importorskip("stable_baselines3")

from ssg_baselines import train
from ssg_baselines.core.curve import Point
from ssg_baselines.core.plans import make_plan
from ssg_baselines.sweeps import sweep
from ssg_baselines.training.attackers import attacker_for

# Minimax ties all three. Only the attack on "b" is good for the defender, and uniform play draws it to "a".
GAME = AllocationGame(
    targets=["a", "b", "c"],
    resources=1,
    payoffs=Payoffs(
        defender_covered=[0, 9, 0],
        defender_uncovered=[-9, 0, -7],
        attacker_covered=[0] * 3,
        attacker_uncovered=[10, 8, 9],
    ),
)
QUICK = {"copies": 128, "batch_size": 256, "width": 16, "episodes": 4000, "margin": 0.03}


@pytest.mark.parametrize(
    ("algo", "model"),
    [("ppo", None), ("maskable-ppo", "quantal:1"), ("oracle-ppo", None), ("oracle-ppo", "quantal:1")],
)
def test_the_defenders_gap_is_closed(algo, model):
    settings = QUICK | {"column_episodes": 20_000, "rounds": 30}
    run = train(GAME, algo=algo, attacker_model=model, steps=120_000, settings=settings)
    assert run.record.curve[-1].equilibrium_gap < 0.3 * run.record.curve[0].equilibrium_gap + 0.5
    report = evaluate(run.policy(0), run.game)
    assert report.attacked == "b"
    assert report.defender_gap_closed > 0.85


def test_the_reference_plays_no_part_in_learning():
    poor = solve(GAME, "column-generation", time_limit=0)
    good, blind = (
        train(GAME, aim="sse", steps=8000, settings=QUICK, reference=reference)
        for reference in (solve(GAME), poor)
    )
    assert poor.defender_value < 0
    assert good.learned == blind.learned


def test_a_paused_run_ends_as_an_unbroken_one(tmp_path):
    options = {"aim": "sse", "steps": 8000, "settings": QUICK}
    while not (paused := train(GAME, out=tmp_path, time_limit=0, **options)).record.finished:
        pass
    assert paused.learned == train(GAME, **options).learned


def test_a_lucky_tie_is_not_kept_over_a_sure_lead():
    lucky = Point(steps=1, seconds=0, regret=0.1, regret_interval=(0, 8))
    sure = Point(steps=2, seconds=0, regret=0.3, regret_interval=(0.2, 0.4))
    assert sure.score("sse") > lucky.score("sse")


@pytest.mark.parametrize("algo", ["ppo", "ippo", "graph-ppo"])
def test_the_agents_learn_from_the_environments_own_reward(algo):
    env = gym.make("ssg/RailPatrol-v1").unwrapped
    plan = make_plan(env.game, algo=algo)
    ours, public = attacker_for(env.game, plan), env.episodes._attacker
    assert (type(ours), ours.options(), plan.settings.cooling) == (type(public), public.options(), 1)


def test_the_default_aim_is_the_sse_where_it_can_be_learned():
    assert make_plan(GAME).aim == "sse"
    assert make_plan(GAME, algo="dqn").aim == make_plan(load_game("mdp")).aim == "minimax"
    assert make_plan(GAME.replace(attacker_model="quantal:1")).aim == "sse"
    for game, algo, cause in (
        (GAME, "dqn", "deterministic"),
        (load_game("mdp"), "ppo", "games with coverage"),
    ):
        with pytest.raises(InputError, match=cause):
            make_plan(game, algo=algo, aim="sse")


def test_a_sweep_varies_the_attacker_model(tmp_path):
    (tmp_path / "plan.toml").write_text(
        'games = ["allocation", { game = "allocation", attacker_model = "quantal:0.05" }]\n'
        'methods = [{ solver = "default" }]\n'
    )
    rows = {
        row["game"]: row
        for row in sweep(tmp_path / "plan.toml", tmp_path / "out", executor=ThreadPoolExecutor(1))
    }
    expected = solve("allocation", attacker_model="quantal:0.05").defender_value
    assert rows["allocation quantal:0.05"]["defender_value"] == pytest.approx(expected)
    assert rows["allocation"]["defender_value"] == pytest.approx(solve("allocation").defender_value)
