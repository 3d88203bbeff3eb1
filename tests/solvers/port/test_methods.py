"""The port methods, and what their solutions do when played, saved and drawn."""

import csv
import io
import itertools

import gymnasium as gym
import numpy as np
import pettingzoo
import pytest
from hypothesis import given
from PIL import Image

from ssg_envs import InputError, generate, load_game
from ssg_solvers import evaluate, solve
from ssg_solvers.column_generation.loop import OUT_OF_EFFORT
from ssg_solvers.core.budget import Budget
from ssg_solvers.core.registry import solvers_for
from ssg_solvers.port import Patrol, default
from ssg_solvers.port.oracles.exact import oracle as exact
from ssg_solvers.port.oracles.heuristics import LocalSearch
from tests.envs.port.enumeration import line_game, small_games
from tests.support import EXPECTED, assert_mean_is, case, solved

PORT = "ssg/PortPatrol-v0"
CASES = [name for name in EXPECTED if name.startswith("port")]


def coverages(game, policy, copies):
    """The coverage of one episode in each copy, after checking that the policy obeys the masks."""
    env = gym.make_vec(PORT, copies, game=game)
    observations, info = env.reset(seed=0)
    found, playing = np.zeros((copies, len(game.targets))), np.ones(copies, dtype=bool)
    while playing.any():
        actions = policy.predict(observations)[0]
        masks = info["action_mask"].reshape(*actions.shape, -1)
        assert np.take_along_axis(masks, actions[:, :, None], axis=2).all()
        observations, _, terminated, _, info = env.step(actions)
        if (now := terminated & playing).any():
            found[now], playing = info["coverage"][now], playing & ~terminated
    return found


@pytest.mark.parametrize("name", CASES)
def test_smart_o_proves_the_known_answer_and_smart_h_brackets_it(name):
    expected, exact = EXPECTED[name], solve(case(name), "smart-o")
    assert exact.status == "optimal"
    assert exact.defender_value == pytest.approx(expected["defender_value"], abs=1e-6)
    assert exact.minimax_value == pytest.approx(expected["minimax_value"], abs=1e-6)
    for method in ("smart-h", "smart-h-milp")[: 2 if name in ("port-helicopter", "port-tree") else 1]:
        heuristic = solve(case(name), method)
        assert (
            heuristic.defender_value - 1e-6 <= expected["defender_value"] <= heuristic.defender_bound + 1e-6
        )


@pytest.mark.parametrize("name", ["port-6", "port-10", "port-15", "port-40-five-boats", "port-harbour"])
def test_the_presets_are_proved_and_no_worse_than_smart_h(name):
    best, heuristic = solve(name), solve(name, "smart-h")
    assert best.status == "optimal"
    assert best.minimax_bound == pytest.approx(best.minimax_value, abs=1e-7)
    assert heuristic.defender_value - 1e-7 <= best.defender_value <= heuristic.defender_bound + 1e-7


def stopped_after(rounds, game, method):
    """Ctrl-C at a fixed round stands for a time limit, without the clock's noise."""
    reports = itertools.count(1)
    budget = Budget(1e6, progress=lambda *_: next(reports) < rounds or budget.interrupt())
    return solvers_for("port").methods[method](game, budget)


@pytest.mark.parametrize("rounds", [1, 5, 20, 60])
def test_a_default_that_is_cut_short_has_true_bounds(rounds):
    best, found = solve("port-15"), stopped_after(rounds, load_game("port-15"), "column-generation")
    assert found.defender_value - 1e-7 <= best.defender_value <= found.defender_bound + 1e-7
    assert found.minimax_bound - 1e-7 <= best.minimax_value <= found.minimax_value + 1e-7


def test_under_a_time_limit_the_default_starts_with_the_cheapest_oracle(monkeypatch):
    monkeypatch.setattr(LocalSearch, "__call__", lambda *_: pytest.fail("local search ran too soon"))
    game = load_game("port-15")
    early, later = (stopped_after(rounds, game, "column-generation") for rounds in (1, 4))
    assert later.minimax_value < early.minimax_value


def test_stopping_later_never_gives_a_worse_strategy_or_bound():
    game = generate("port", targets=14, boats=3, max_minutes=70, extra_links=14, seed=4)
    runs = [stopped_after(rounds, game, "column-generation") for rounds in (1, 8, 20, 30, 40, 50, 70)]
    figures = [
        (-run.minimax_value, run.minimax_bound, run.defender_value, -run.defender_bound) for run in runs
    ]
    assert (np.diff(figures, axis=0) >= -1e-9).all()
    assert (np.diff(figures, axis=0) > 1e-3).any(axis=0).all()


def test_a_gap_holds_for_the_defender_too_when_its_stakes_are_higher():
    game = load_game("port-15")
    stakes = {key: 30 * getattr(game.payoffs, key) for key in ("defender_covered", "defender_uncovered")}
    solution = solve(game.replace(payoffs=game.payoffs.replace(**stakes)), gap=1)
    assert solution.defender_value - 1e-6 <= 30 * solve(game).defender_value <= solution.defender_bound + 1e-6
    assert solution.defender_bound - solution.defender_value <= 1


def test_without_a_time_limit_a_search_that_gives_up_says_so(monkeypatch):
    monkeypatch.setattr(default, "MAX_EFFORT", 0)
    game = generate("port", targets=14, boats=3, seed=0)
    solution = solve(game)
    assert (solution.status, solution.stop_reason) == ("feasible", OUT_OF_EFFORT)
    assert solve(game, time_limit=1e6).status == "optimal"


def test_a_search_that_cannot_branch_says_that_more_time_would_not_help(monkeypatch):
    monkeypatch.setattr(exact, "MAX_JOBS", 0)
    monkeypatch.setattr(default, "MAX_STALLED_PASSES", 1)
    solution = solve(load_game("port-10").replace(window_minutes=0), time_limit=1e6)  # No LP sees windows.
    assert (solution.status, solution.stop_reason) == ("feasible", default.TOO_LARGE)


def test_a_generous_time_limit_gives_the_same_proof():
    timed = solve("port-15", time_limit=1e6)
    assert (timed.status, timed.defender_value) == ("optimal", pytest.approx(solve("port-15").defender_value))


def test_pruning_does_not_change_the_answer():
    assert solve("port-6", "smart-h", prune=False).defender_value == pytest.approx(
        solve("port-6").defender_value
    )


@pytest.mark.parametrize("method", solvers_for("port").methods)
def test_with_no_time_the_bounds_are_still_true(method):
    best, no_time = solve("port-10"), solve("port-10", method, time_limit=0)
    assert no_time.defender_value <= best.defender_value <= no_time.defender_bound
    assert no_time.minimax_bound <= best.minimax_value <= no_time.minimax_value


def test_a_margin_is_kept():
    attacker_payoffs = np.sort(load_game("port-10").payoffs.attacker(solve("port-10", margin=0.2).coverage))
    assert attacker_payoffs[-1] - attacker_payoffs[-2] >= 0.2 - 1e-7


def test_a_milp_too_large_to_build_is_refused():
    with pytest.raises(InputError, match="use the default method"):
        solve(generate("port", targets=60, boats=12, max_minutes=300), "smart-o")


@pytest.mark.parametrize("name", CASES)
def test_rollouts_of_a_solution_give_its_coverage(name):
    assert_mean_is(coverages(case(name), solved(name).policy(0), 3000), solved(name).coverage)


@given(small_games())
def test_each_boat_plays_its_part_from_its_own_observation(game):
    solution, env = solve(game), pettingzoo.make("parallel", PORT, game=game)
    policies = solution.policy(0).per_agent()
    observations, _ = env.reset(seed=0)
    member = np.searchsorted(solution.mixture.probabilities.cumsum(), observations["unit_0"][0])
    while env.agents:
        observations, *_, infos = env.step(
            {agent: policies[agent].predict(observations[agent])[0] for agent in env.agents}
        )
    assert infos["unit_0"]["coverage"] == pytest.approx(solution.mixture.columns[member].coverage)


def test_the_uniform_baseline_picks_uniformly_among_unmasked_orders():
    # With one tick, it may wait, pass or observe. After a pass it can do no more; after a wait it may pass.
    game = line_game([5])
    uniform = solvers_for("port").baselines["uniform"](game, 0)
    assert_mean_is(coverages(game, uniform, 20_000), np.array([(0.05 + 0.1 + 0.4) / 3, 0, 0]))
    assert evaluate("weighted", "port-6", episodes=500).exploitability > 0


def test_a_solution_can_be_evaluated_under_a_narrower_window_but_not_for_slower_boats():
    game = load_game("port-10")
    assert (
        evaluate(solve(game), game.replace(joint=()), episodes=100).attacker_value
        > solve(game).attacker_value
    )
    with pytest.raises(InputError, match="another game"):
        evaluate(solve(game), game.replace(tick_minutes=10))


@pytest.mark.parametrize(
    ("route", "message"),
    [
        ([("pier", "observe", 1)], "cannot be finished by tick 1"),
        ([("buoy", "observe", 3)], "too little time to reach the base"),
        ([("pier", "pass", 1), ("pier", "observe", 2)], "a second time"),
        ([("pier", "swim", 2)], r"routes\[0\]\[0\]: no activity"),
        ([("pier", "observe", 10**30)], "too little time"),
    ],
)
def test_a_patrol_that_breaks_the_rules_is_refused(route, message):
    with pytest.raises(InputError, match=message):
        Patrol.along(line_game(), [route, []])


def test_a_roster_gives_waits_paths_and_partners():
    game = line_game((15, 15, 20, 20), start_time="23:55")
    patrol = Patrol.along(game, [[("pier", "observe", 2)], [("pier", "pass", 2)], [("buoy", "pass", 2)], []])
    assert [tuple(row.values()) for row in patrol.duties(np.random.default_rng(0))][4:] == [
        ("b1", "23:55", "home", "wait", ""),
        ("b1", "00:00", "home", "go to pier", ""),
        ("b1", "00:05", "pier", "pass", "b0"),
        ("b1", "00:05", "pier", "go to home", ""),
        ("b1", "00:10", "home", "end of patrol", ""),
        ("b2", "23:55", "home", "go to buoy by way of pier", ""),
        ("b2", "00:05", "buoy", "pass", ""),
        ("b2", "00:05", "buoy", "go to home by way of pier", ""),
        ("b2", "00:15", "home", "end of patrol", ""),
        ("b3", "23:55", "home", "end of patrol", ""),
    ]


def test_boston_goes_from_a_table_to_rosters_and_pictures(ssg, shared):
    sites = shared / "data/port/boston_ferry_landings.csv"
    ssg("import", sites, "--base", "Boat-Long", "--speed", 20, "--units", 2, "--out", "g.json", "--json").json  # noqa: B018
    assert ssg("solve", "g.json", "--out", "s.json", "--json").json["status"] == "optimal"
    rows = list(
        csv.DictReader(io.StringIO(ssg("schedule", "g.json", "s.json", "--days", 3, "--seed", 0).out))
    )
    assert list(rows[0]) == ["day", "unit", "time", "place", "activity", "partner"]
    assert (rows[0]["time"], rows[0]["place"]) == ("07:00", "Long Wharf (North)")
    assert ssg("render", "g.json", "s.json", "--out", "map.png").code == 0
    with Image.open("map.png") as picture:
        assert np.asarray(picture).std() > 10
