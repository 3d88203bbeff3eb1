"""What keeps a long or large game within memory and its time limit, shown on small games."""

import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ssg_envs import InputError, generate
from ssg_solvers import draw_roster, evaluate, load_solution, make_oracle, solve
from ssg_solvers.column_generation import memory
from ssg_solvers.column_generation.mixture import MixturePolicy
from ssg_solvers.core.budget import Budget
from ssg_solvers.rail import event_tree
from ssg_solvers.rail.bounds import flow_lp, flow_relaxation
from ssg_solvers.rail.oracles import best_response, exact
from ssg_solvers.rail.solver_set import read_strategy
from tests.envs.rail.games import line_game, rail_games
from tests.solvers.rail.enumeration import all_coverages
from tests.solvers.rail.test_against_enumeration import tiny_games
from tests.solvers.rail.test_playing import in_vector_env
from tests.support import assert_mean_is, by_plain_lps


def test_a_patrol_does_not_grow_with_the_square_of_the_steps():
    sizes = []
    for steps in (100, 240):
        game = generate("rail", steps=steps)
        (column,) = make_oracle(game, "greedy")(game.payoffs.attacker_uncovered).columns
        assert column.strategy.to_data()["watched"] == ["u1"]
        sizes.append(sys.getsizeof(column.strategy))
    assert 0 < sizes[1] < sizes[0] / 2 < 400_000


@given(rail_games(stations=3, steps=6, units=3), st.sets(st.integers(1, 5)))
def test_with_reviews_at_only_some_steps_coverage_is_still_exact(game, steps):
    reviews = tuple(sorted(step for step in steps if step < game.steps))
    reviewed = event_tree.tree_of(game, event_tree.responders(game), reviews)
    column = best_response.plan_team(reviewed, game.payoffs.attacker_uncovered, np.arange(len(game.units)))
    policy = MixturePolicy(game, [read_strategy(game, column.strategy.to_data())], np.ones(1), 0)
    assert_mean_is(in_vector_env(policy, game), column.coverage)


def test_a_solution_with_few_reviews_is_stored_and_its_roster_names_the_stretch(monkeypatch):
    monkeypatch.setattr(event_tree, "MAX_STEPS_ALL_REVIEWED", 4)
    monkeypatch.setattr(event_tree, "MAX_NODE_STEPS", 8 * 13)
    game = generate("rail", stations=4, steps=8, units=3, event_probability=0.2)
    solve(game).save("solution.json")
    solution = load_solution("solution.json")
    assert solution.mixture.strategies()[0].to_data()["reviews"] == [3]  # The median call-out.
    assert_mean_is(in_vector_env(solution.policy(0), game), solution.coverage)
    assert any(
        "from between step 1 and" in row["situation"]
        for row in draw_roster(solution, days=9, seed=0, tolerance=0)
    )


@pytest.mark.parametrize("reviews", [[2, 1], [1, 1], [3], [0]])
def test_stored_reviews_must_be_ascending_steps(reviews):
    data = {"watched": [], "orders": [{"situations": [0], "goals": [0]}], "reviews": reviews}
    with pytest.raises(InputError, match="reviews"):
        read_strategy(line_game(), data)


@pytest.mark.parametrize("attacker_model", ["best", "quantal:0.76"])
def test_a_search_whose_memory_is_full_adds_no_columns_and_keeps_its_bounds(monkeypatch, attacker_model):
    free = solve("rail-8x8x4", attacker_model=attacker_model, gap=0.1)
    monkeypatch.setattr(memory, "MAX_BYTES", 10_000)
    full = solve("rail-8x8x4", attacker_model=attacker_model)
    assert len(full.mixture.columns) <= 5 < len(free.mixture.columns)
    assert full.status == "feasible"
    assert full.defender_value < free.defender_value <= full.defender_bound


@given(tiny_games)
def test_with_no_time_for_the_lp_the_bound_still_holds(game):
    coverages = all_coverages(game)
    assert (
        flow_relaxation.relax(game, Budget(0)).lower_bound <= by_plain_lps(game.payoffs, coverages)[1] + 1e-9
    )


def test_with_no_time_for_the_lp_the_units_are_still_known_to_be_too_few(monkeypatch):
    monkeypatch.setattr(flow_lp, "_conservation", None)  # It is not even built.
    # One unit that stops 0.8 of attacks leaves 1 - 0.8 / 4 at one of four equal stations.
    assert flow_relaxation.relax(line_game("abcd"), Budget(0)).lower_bound == pytest.approx(0.8)


def test_with_no_time_left_jesp_plans_each_unit_only_once(monkeypatch):
    game, rounds, plan = generate("rail"), [], best_response.best_responses
    monkeypatch.setattr(best_response, "best_responses", lambda *a: rounds.append(a) or plan(*a))
    (column,) = best_response.jesp(game, Budget(0), restarts=5)(game.payoffs.attacker_uncovered).columns
    assert len(rounds) == 1
    assert column.coverage == pytest.approx(column.strategy.coverage())


def test_with_no_time_left_the_exact_oracle_builds_no_tables(monkeypatch):
    monkeypatch.setattr(exact, "_next_level", None)
    solution = solve(generate("rail", stations=3, steps=3, units=2), oracle="exact", time_limit=0)
    assert solution.coverage == pytest.approx(solution.mixture.strategies()[0].coverage())


def test_a_quick_patrol_leaves_out_most_orders_and_almost_no_coverage():
    game = generate("rail", stations=60, steps=60, units=1, events=0)
    weights = game.payoffs.attacker_uncovered / 10
    (full,) = make_oracle(game, "greedy")(weights).columns
    quick = best_response.quick_patrol(
        event_tree.tree_of(game), Budget(), weights, np.random.default_rng(0), False
    )
    assert sys.getsizeof(quick.strategy) < sys.getsizeof(full.strategy) / 2
    assert quick.coverage == pytest.approx(quick.strategy.coverage(), abs=1e-12)
    assert np.vdot(weights, quick.coverage) == pytest.approx(np.vdot(weights, full.coverage), rel=1e-4)


def test_first_order_steps_react_to_call_outs_only_where_that_is_cheap():
    def watched(thorough, **size):
        game, rng = generate("rail", steps=24, **size), np.random.default_rng(0)
        weights, tree = game.payoffs.attacker_uncovered, event_tree.tree_of(game)
        column = best_response.quick_patrol(tree, Budget(), weights, rng, thorough)
        assert column.coverage == pytest.approx(column.strategy.coverage())
        return column.strategy.to_data()["watched"]

    assert watched(False) == watched(True, stations=100, units=10) == ["u1"]
    assert watched(False, stations=100, units=10) == watched(True, stations=300, units=30) == []


def test_tables_that_would_not_fit_are_refused_with_the_cause():
    stations = [f"s{number}" for number in range(120)]
    links = [(a, b) for a in stations for b in stations if a < b]
    with pytest.raises(InputError, match="too large to solve: moves x steps is 28,800,000"):
        solve(line_game(stations, steps=2000, links=links))
    crowded = line_game(stations, steps=200, links=links, units=[0.5] * 20)
    for oracle in ("soft-max", "cross-entropy", "exact"):
        with pytest.raises(InputError, match=f"too large for the {oracle} oracle"):
            solve(crowded, oracle=oracle)
    depots = [unit.replace(start=station) for unit, station in zip(crowded.units, stations, strict=False)]
    with pytest.raises(InputError, match="too large for a random patrol"):
        evaluate(
            "uniform",
            crowded.replace(units=depots),
            reference=solve(crowded.replace(units=depots), time_limit=0),
        )
