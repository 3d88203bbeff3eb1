"""The pretrained patrol: what it has learned carries over, and it is an ordinary policy."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from ssg_baselines import baseline, pretrained_oracle, pretrained_policy
from ssg_envs import InputError, Payoffs, generate, load_game
from ssg_envs.core.attacker_models import SoftMax
from ssg_envs.rail import load_split
from ssg_envs.rail.splits import TEST_SPLITS
from ssg_solvers import draw_roster, evaluate, load_solution, solve
from ssg_solvers.rail.pretrained.features import Targets
from ssg_solvers.rail.pretrained.parameters import random_parameters, save_parameters
from tests.solvers.rail.test_playing import in_vector_env
from tests.support import CASES

STORED = Path(__file__).parents[1] / "stored" / "pretrained"
RAIL_CASES = sorted(path for kind in ("rail", "timetable", "duty") for path in CASES.glob(f"{kind}-*.json"))


def coverage(game, **options):
    return pretrained_policy(game, **options).as_solution().coverage


def gap_closed(game, **options):
    report = evaluate(pretrained_policy(game, **options), game)
    assert not report.episodes
    return report.defender_gap_closed


def renumbered(game, order):
    payoffs = Payoffs(**{name: getattr(game.payoffs, name)[order] for name in Payoffs.model_fields})
    return game.replace(stations=tuple(game.stations[station] for station in order), payoffs=payoffs)


@pytest.mark.parametrize("split", TEST_SPLITS)
def test_it_closes_most_of_the_gap_in_games_that_it_never_saw(split):
    assert gap_closed(load_split(split)[0]) > 0.9


def test_random_parameters_score_far_lower(tmp_path):
    game = load_split("test")[0]
    for seed in range(3):
        save_parameters(random_parameters(np.random.default_rng(seed)), tmp_path / "random.npz")
        assert gap_closed(game, parameters=tmp_path / "random.npz") < 0.3


def symmetric_ring():
    """Every choice ties with another, which is where the order of the stations would show."""
    game = generate("rail", stations=6, steps=5, units=2, events=0)
    same = {name: np.full((6, 5), getattr(game.payoffs, name)[0, 0]) for name in Payoffs.model_fields}
    links = tuple(zip(game.stations, np.roll(game.stations, 1).tolist(), strict=True))
    return game.replace(links=links, payoffs=Payoffs(**same), attacker_model="quantal:0.76")


@pytest.mark.parametrize(
    "game",
    [
        *load_split("test", seed=1, count=4),
        symmetric_ring(),
        load_game("rail"),
        generate("rail", stations=10, steps=12, units=4, shifts=2, depots=2),
    ],
)
def test_renumbering_the_stations_does_not_change_its_value(game):
    order = np.random.default_rng(0).permutation(len(game.stations))
    other = renumbered(game, order)
    ours, theirs = coverage(game), coverage(other)
    assert theirs == pytest.approx(ours[order], abs=1e-9)
    assert other.expected_payoffs(theirs) == pytest.approx(game.expected_payoffs(ours), abs=1e-9)


def test_the_payoffs_unit_does_not_matter():
    game = load_game("rail")
    payoffs = Payoffs(**{name: 1024 * getattr(game.payoffs, name) + 2048 for name in Payoffs.model_fields})
    assert coverage(game.replace(payoffs=payoffs)) == pytest.approx(coverage(game), abs=1e-6)


@pytest.mark.parametrize("path", RAIL_CASES, ids=lambda path: path.stem)
def test_played_in_the_environment_it_gives_its_coverage(path):
    """The cases have depots, duties, events, timetables, and units that do not work together."""
    game = load_game(path)
    policy = pretrained_policy(game, seed=0)
    assert in_vector_env(policy, game).mean(axis=0) == pytest.approx(policy.as_solution().coverage, abs=0.03)


def test_its_solution_has_true_bounds_and_can_be_saved(tmp_path):
    game = generate("rail", stations=4, steps=3, units=2, seed=5)
    found, best = pretrained_policy(game).as_solution(), solve(game)
    assert found.status == "feasible" and found.defender_bound >= best.defender_value
    assert found.minimax_bound <= best.minimax_value
    found.save(tmp_path / "plan.json")
    assert load_solution(tmp_path / "plan.json").coverage == pytest.approx(found.coverage)


def test_a_roster_visits_each_target_as_often_as_the_policy_covers_it():
    game = generate("rail", stations=4, steps=3, units=1, delay=0, events=0, effectiveness=1)
    policy, visits = pretrained_policy(game), np.zeros((4, 3))
    for row in draw_roster(policy, days=2000, seed=0):
        visits[game.stations.index(row["place"]), int(row["time"].split()[1])] += 1
    assert visits / 2000 == pytest.approx(policy.as_solution().coverage, abs=0.04)


def test_units_patrol_although_the_best_target_is_out_of_reach():
    game = generate("rail", stations=12, steps=10, units=4, events=0, zero_sum=True, seed=7)
    game = game.replace(units=tuple(unit.replace(start="s1") for unit in game.units))
    ours, uniform, best = (
        game.payoffs.attacker(each)[:, 6:].max()
        for each in (coverage(game), evaluate("uniform", game).coverage, solve(game).coverage)
    )
    assert uniform - ours > 0.5 * (uniform - best)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "attacker", ["best", "quantal:0", "quantal:1e6", "suqr:-9.85,0.37,0.15", "suqr:0,0,0"]
)
@pytest.mark.parametrize(
    "options", [{"stations": 1, "steps": 1}, {"effectiveness": 0}, {"effectiveness": 1, "delay": 1}]
)
def test_it_takes_degenerate_games(attacker, options):
    game = generate("rail", **{"stations": 3, "steps": 2, "units": 2, "teamwork": False} | options)
    flat = Payoffs(**dict.fromkeys(Payoffs.model_fields, np.zeros(game.payoffs.shape)))
    for payoffs in (game.payoffs, flat):
        assert np.isfinite(coverage(game.replace(attacker_model=attacker, payoffs=payoffs))).all()


def test_the_commands_know_its_name(ssg):
    report = ssg("evaluate", "rail", "pretrained", "--attacker-model", "quantal:0.76", "--json").json
    assert report["defender_gap_closed"] > 0.9
    rows = ssg("schedule", "rail", "pretrained", "--days", 2, "--json").json["rows"]
    assert sum(row["situation"] == "as planned" for row in rows) == 2 * 4 * 8
    assert "plays rail games" in ssg("schedule", "port", "pretrained").err


def test_one_command_trains_a_network(ssg):
    pytest.importorskip("torch")
    assert ssg("pretrain", "--out", "new.npz", "--updates", 40).code == 0
    assert gap_closed(load_split("test")[0], parameters="new.npz") > 0.6
    assert solve("rail", oracle=pretrained_oracle("rail", parameters="new.npz"), gap=1).minimax_value < 7


def test_training_follows_the_gradient_of_the_defenders_value():
    pytest.importorskip("torch")
    from ssg_baselines.pretrained.training import value_gradient

    game, rng = generate("rail", stations=3, steps=2, units=2, events=0), np.random.default_rng(0)
    game = game.replace(attacker_model="quantal:0.76")
    presence, direction = rng.uniform(0, 0.5, (2, 3, 2, 6))

    def value(presence):
        covered = 1 - (1 - 0.6 * presence).prod(axis=1).mean(axis=0)
        return game.expected_payoffs(covered.reshape(2, 3).T)[0] / game.payoffs.defender_range

    gradient = value_gradient(Targets.of([game], [SoftMax.quantal(game.payoffs, 0.76)]), presence)
    slope = (value(presence + 1e-6 * direction) - value(presence - 1e-6 * direction)) / 2e-6
    assert np.vdot(gradient, direction) == pytest.approx(slope, rel=1e-5)


def test_it_needs_no_torch_and_calls_no_solver():
    script = """
import sys, highspy, ssg_baselines
from ssg_solvers.rail import value_iteration
highspy.Highs = value_iteration.compute_values = None
ssg_baselines.pretrained_policy("rail")
assert "torch" not in sys.modules
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_stored_parameters_open():
    assert gap_closed(load_split("test")[0], parameters=STORED / "patrol-0.2.0.npz") > 0.9


def test_bad_input_is_refused():
    with pytest.raises(InputError, match="plays rail games"):
        pretrained_policy("port")
    with pytest.raises(InputError, match="only an oracle's parameters"):
        pretrained_policy("rail", parameters=STORED / "oracle-0.1.0.npz")
    with pytest.raises(InputError, match="give the solution itself"):
        draw_roster(baseline("uniform", load_game("rail")))
