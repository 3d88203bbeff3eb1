"""The pretrained oracle: its parameters are learned, and its columns are ordinary patrols."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from ssg_baselines import pretrained_oracle
from ssg_envs import InputError, generate, load_game
from ssg_envs.rail.pricing.generator import TEST_SETS, problems_in
from ssg_solvers import load_solution, make_oracle, solve
from ssg_solvers.rail.pretrained.parameters import (
    SHIPPED,
    load_parameters,
    random_parameters,
    save_parameters,
)
from ssg_solvers.rail.solver_set import SOLVERS
from tests.support import CASES

STORED = Path(__file__).parents[1] / "stored" / "pretrained"
RAIL_CASES = sorted(path for kind in ("rail", "timetable") for path in CASES.glob(f"{kind}-*.json"))


def value(oracle, weights):
    return np.vdot(weights, oracle(weights).columns[0].coverage)


def relative_regret(test_set, count, parameters=None):
    problems = map(problems_in(test_set).as_game, range(count))
    found, best = np.sum(
        [
            (value(pretrained_oracle(game, parameters=parameters), w), make_oracle(game, "greedy")(w).bound)
            for game, w in problems
        ],
        axis=0,
    )
    return 1 - found / best


@pytest.mark.parametrize("test_set", TEST_SETS)
def test_it_is_nearly_exact_on_networks_unlike_those_it_trained_on(test_set):
    assert relative_regret(test_set, 3) < 0.02


def test_a_file_from_the_first_release_still_serves_as_an_oracle():
    assert relative_regret("long", 3, STORED / "oracle-0.1.0.npz") < 0.001


@pytest.mark.parametrize("seed", range(3))
def test_with_random_parameters_it_is_not(seed, tmp_path):
    save_parameters(random_parameters(np.random.default_rng(seed)), tmp_path / "random.npz")
    assert relative_regret("small", 10, tmp_path / "random.npz") > 0.1


@pytest.mark.parametrize("path", RAIL_CASES, ids=lambda path: path.stem)
def test_a_column_is_a_legal_patrol_about_as_good_as_value_iterations(path):
    """The cases have depots, events, timetables, unequal units, and units that do not work together."""
    game, rng = load_game(path), np.random.default_rng(0)
    ours, theirs = pretrained_oracle(game), make_oracle(game, "greedy")
    draws = rng.uniform(-0.5, 1, (8, *game.payoffs.shape))
    for weights in draws:
        (column,) = ours(weights).columns
        stored = SOLVERS.read_strategy(game, column.strategy.to_data())  # It refuses a forbidden move.
        assert column.coverage == pytest.approx(stored.coverage())
    share = 0.95 if game.events else 0.98  # Value iteration reacts to events.
    assert sum(value(ours, w) for w in draws) > share * sum(value(theirs, w) for w in draws)


@pytest.mark.parametrize(("stations", "steps"), [(1, 1), (1, 3), (4, 1), (5, 2000)])
def test_it_takes_the_shortest_and_the_longest_games(stations, steps):
    game = generate("rail", stations=stations, steps=steps, units=1, events=0)
    weights, oracle = np.random.default_rng(0).uniform(-1, 1, game.payoffs.shape), pretrained_oracle(game)
    assert value(oracle, weights) == pytest.approx(make_oracle(game, "greedy")(weights).bound, rel=0.005)
    assert oracle(0 * weights).columns[0].coverage.sum() == pytest.approx(0.6 * steps)


def test_column_generation_with_it_alone_nears_the_optimum():
    game = generate("rail", stations=5, steps=4, units=2, events=0, seed=3)
    best = solve(game)
    found = solve(game, oracle=pretrained_oracle(game))
    assert found.minimax_value == pytest.approx(best.minimax_value, abs=0.05)


def test_the_command_solves_with_it_and_the_solution_gives_a_roster(ssg):
    path = CASES / "timetable-depot-event.json"
    solved = ssg("solve", path, "--oracle", "pretrained", "--out", "solution.json", "--json").json
    expected = solve(path, oracle="pretrained")
    assert solved["defender_value"] == pytest.approx(expected.defender_value)
    assert load_solution("solution.json").coverage == pytest.approx(expected.coverage)
    assert ssg("schedule", path, "solution.json", "--json").json["rows"]
    chained = ssg("solve", path, "--oracle", "pretrained", "--oracle", "exact", "--json")
    assert chained.json["status"] == "optimal"


def test_the_commands_know_its_name(ssg):
    rail = ssg("list", "--json").json["rail"]
    assert "pretrained" in rail["oracles"] and "ssg/RailOracle-v0" in rail["environments"]
    assert 'Did you mean "pretrained"' in ssg("solve", "rail", "--oracle", "pretrain").err
    assert ssg("solve", "port", "--oracle", "pretrained").code == 2


def test_it_needs_no_torch_and_little_space():
    script = (
        "import sys, numpy, ssg_baselines; assert 'numba' not in sys.modules;"
        "ssg_baselines.pretrained_oracle('rail')(numpy.ones((8, 8))); assert 'torch' not in sys.modules"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert SHIPPED.stat().st_size < 1_000_000


def test_bad_input_is_refused(tmp_path):
    with pytest.raises(InputError, match="port oracle"):
        pretrained_oracle("port")
    with pytest.raises(InputError, match="weights: must be shaped like the payoffs"):
        pretrained_oracle("rail")(np.ones(3))
    (tmp_path / "text.npz").write_text("no arrays")
    np.savez(tmp_path / "other.npz", other=np.ones(3))
    save_parameters({**load_parameters(SHIPPED), "score": np.ones(3)}, tmp_path / "shape.npz")
    causes = {
        "absent": "No such file",
        "text": "is not a file from",
        "other": "is not a",
        "shape": "score: must",
    }
    for name, cause in causes.items():
        with pytest.raises(InputError, match=rf"{name}\.npz: {cause}"):
            pretrained_oracle("rail", parameters=tmp_path / f"{name}.npz")
