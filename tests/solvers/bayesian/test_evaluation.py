"""Playing, evaluating, drawing and storing a commitment."""

import json

import gymnasium as gym
import numpy as np
import pytest

from ssg_envs import InputError, generate
from ssg_solvers import draw_roster, evaluate, load_solution, solve
from tests.support import assert_mean_is, case, solved

COMMIT = np.array([[2, 4], [1, 3]]), np.array([[1, 0], [0, 2]])


@pytest.mark.parametrize("seed", range(8))
def test_the_optimum_earns_its_value_in_the_env_though_actions_are_float32(seed):
    game = generate("bayesian", houses=4, seed=seed)
    solution, env = solve(game), gym.make("ssg/Bayesian-v0", game=game)
    action, _ = solution.policy().predict(env.reset(seed=0)[0])
    assert action in env.action_space
    assert env.step(action)[1] == pytest.approx(solution.defender_value, abs=1e-6)


def test_the_gap_runs_from_uniform_to_the_optimum():
    uniform, best = evaluate("uniform", COMMIT), evaluate(solve(COMMIT), COMMIT)
    assert (uniform.defender_value, uniform.gap_closed, uniform.episodes) == (3.5, 0, 0)
    assert (best.gap_closed, best.regret, best.exploitability) == (pytest.approx(1), pytest.approx(0), None)
    assert best.defender_worst == pytest.approx(5 / 3)
    assert evaluate("pure", COMMIT).defender_value == 3
    assert evaluate("uniform", COMMIT, tolerance=0.6).defender_worst == 1.5


def test_the_follower_responds_to_the_strategy_of_each_episode():
    """The leader's pure commitments pay 2 and 3, although their even mixture would pay 3.5."""
    report = evaluate(lambda observation: [1, -1] if observation[0] < 0.5 else [-1, 1], COMMIT, episodes=4000)
    low, high = report.intervals["defender_value"]
    assert 2.3 < low < 2.5 < high < 2.7


def test_a_roster_follows_the_strategy():
    solution = solved("bayesian")
    drawn = [row["action"] for row in draw_roster(solution, days=3000, seed=0, tolerance=0)]
    assert_mean_is(np.eye(solution.game.leader_action_count)[drawn], solution.strategy)


@pytest.mark.parametrize("strategy", [[1, 0, 0, 0, 0, 0], [0.5, 0.5], [2, -1, 0, 0, 0, 0], [0.1] * 6])
def test_a_damaged_solution_is_refused(tmp_path, strategy):
    solved("bayesian").save(path := tmp_path / "solution.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | {"strategy": strategy}))
    with pytest.raises(InputError, match="strategy"):
        load_solution(path)


def test_a_strategy_for_other_actions_is_refused():
    with pytest.raises(InputError, match="leader actions differ"):
        evaluate(solve(COMMIT), case("bayesian"))


def test_the_commands(ssg, tmp_path):
    assert ssg("new", "bayesian", "--types", 2, "--out", "game.json").code == 0
    value = ssg("solve", "game.json", "--out", "best.json", "--json").json["defender_value"]
    assert ssg("evaluate", "game.json", "best.json", "--json").json["defender_value"] == value
    for name in ("best.png", "best.gif"):
        assert ssg("render", "game.json", "best.json", "--out", name).code == 0
        assert (tmp_path / name).stat().st_size > 5000
