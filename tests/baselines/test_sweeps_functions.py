"""A user's own function in a sweep, and the summary over seeds."""

import csv
import json
import sys

import pytest

from ssg_baselines.sweeps.summary import summary_rows
from ssg_envs import InputError
from ssg_solvers import evaluate
from tests.baselines.test_sweeps import in_threads
from tests.support import case, solved

AGENTS = """\
import sys

def learn(game, seed, odd="weighted"):
    import own_helpers
    return odd if seed % 2 else own_helpers.EVEN

def improve(game, seed):
    yield 100, "uniform"
    yield 200, "weighted"

def forget(game, seed):
    pass

def leave(game, seed):
    sys.exit(3)

def omit_steps(game, seed):
    yield "uniform"
"""


@pytest.fixture
def run(tmp_path):
    case("rail-one-unit").save(tmp_path / "game.json")
    (tmp_path / "own_agents.py").write_text(AGENTS)
    (tmp_path / "own_helpers.py").write_text('EVEN = "uniform"\n')

    def rows_and_jobs(function, options="{}"):
        method = f'{{ function = "{function}", options = {options} }}'
        (tmp_path / "plan.toml").write_text(f'games = ["game.json"]\nseeds = [0, 1]\nmethods = [{method}]')
        return in_threads(tmp_path / "plan.toml")

    return rows_and_jobs


def weighted_score():
    return evaluate("weighted", case("rail-one-unit"), reference=solved("rail-one-unit")).gap_closed


def test_a_function_beside_the_plan_gets_each_seed_and_its_options(run, tmp_path):
    paths = list(sys.path)
    assert [row["gap_closed"] for row in run("own_agents:learn")[0]] == pytest.approx([0, weighted_score()])
    with (tmp_path / "out" / "summary.csv").open() as table:
        (summary,) = csv.DictReader(table)
    assert float(summary["gap_closed"]) == pytest.approx(weighted_score() / 2)
    assert [row["gap_closed"] for row in run("own_agents:learn", '{ odd = "uniform" }')[0]] == [0, 0]
    assert sys.path == paths
    assert "own_helpers" not in sys.modules


def test_editing_a_module_that_the_function_imports_runs_it_again(run, tmp_path):
    assert [run("own_agents:learn")[1] for _ in range(2)] == [3, 0]
    (tmp_path / "own_helpers.py").write_text('EVEN = "weighted"\n')
    rows, jobs = run("own_agents:learn")
    assert (jobs, rows[0]["gap_closed"]) == (2, pytest.approx(weighted_score()))


def test_a_generator_gives_a_curve_and_is_scored_on_its_last_policy(run, tmp_path):
    row = run("own_agents:improve")[0][0]
    assert (row["steps"], row["gap_closed"]) == (200, pytest.approx(weighted_score()))
    curve = json.loads((tmp_path / "out" / row["folder"] / "result.json").read_text())["curve"]
    assert [(point["steps"], point["gap_closed"]) for point in curve] == [(100, 0), (200, row["gap_closed"])]


@pytest.mark.parametrize(
    ("name", "message"),
    [("forget", "gave no policy"), ("leave", "sys.exit(3)"), ("omit_steps", "must yield")],
)
def test_a_function_that_gives_no_policy_fails_its_jobs(run, name, message):
    assert all(message in row["error"] for row in run(f"own_agents:{name}")[0])


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        ("own_agents.learn", "{}", 'must be "module:name"'),
        ("own_agent:learn", "{}", "No module named 'own_agent'"),
        ("own_agents:lern", "{}", "no attribute 'lern'"),
        ("own_helpers:EVEN", "{}", "not a callable"),
        ("own_agents:learn", "{ rate = 1 }", "unexpected keyword argument 'rate'"),
    ],
)
def test_a_function_that_cannot_be_called_is_refused_before_any_job(run, function, options, message):
    with pytest.raises(InputError, match=rf"plan\.toml: methods\[0\]\.function: .*{message}"):
        run(function, options)


def test_the_summary_has_the_mean_the_t_interval_and_the_worst_for_that_player():
    def rows(role, *values):
        job = {"game": "g", "method": "m", "role": role}
        return [
            job | {"outcome": "done" if x else "failed", "attacker_value": x, "reward": x} for x in values
        ]

    defender, attacker, failed = summary_rows(
        rows("defender", 1, 2, 6, None) + rows("attacker", 4, 5) + rows(None, None)
    )
    assert (defender["seeds"], defender["seeds_missing"], defender["reward"]) == (3, 1, 3)
    half_width = 4.303 * (7 / 3) ** 0.5  # From a table of Student's t with 2 degrees of freedom.
    assert (defender["reward_low"], defender["reward_high"]) == pytest.approx(
        (3 - half_width, 3 + half_width), abs=1e-3
    )
    assert (defender["reward_worst"], defender["attacker_value_worst"]) == (1, 6)
    assert attacker["attacker_value_worst"] == 4
    assert (failed["seeds"], "reward" in failed) == (0, False)
