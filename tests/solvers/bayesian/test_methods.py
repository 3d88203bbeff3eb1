"""Every method, against enumeration."""

import itertools
import json

import numpy as np
import pulp
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ssg_envs import InputError, generate, load_game
from ssg_envs.bayesian import BayesianGame, FollowerType
from ssg_solvers import solve
from tests.solvers.bayesian.games import by_enumeration, random_game, rescaled
from tests.support import EXPECTED, case

EXACT = [
    ("tight-milp", {}),
    ("tight-milp", {"solver": "HiGHS"}),
    ("dobss", {}),
    ("multiple-lps", {}),
]
COMMIT = np.array([[2, 4], [1, 3]]), np.array([[1, 0], [0, 2]])
OUTSIDE = [
    "openspiel-commit-2x2",
    "paruchuri-two-types",
    "sengupta-four-types",
    "sengupta-neuralnets",
    "sengupta-webapps",
]


@given(st.integers(0, 10**6), st.sampled_from([1, 1e-12, 1e40]), st.sampled_from([1, 1e-12, 1e40]))
def test_the_exact_methods_agree_with_enumeration_in_any_units(seed, leader_scale, follower_scale):
    game = random_game(seed)
    best = by_enumeration(game)
    for method, options in EXACT:
        solution = solve(rescaled(game, leader_scale, follower_scale), method, **options)
        assert solution.status == "optimal"
        assert solution.defender_value / leader_scale == pytest.approx(best, abs=1e-7)


@pytest.mark.parametrize("seed", range(4))
def test_branching_on_hyperplanes_agrees_with_dobss_on_robberies(seed):
    game = generate("bayesian", types=7, seed=seed)
    ours, papers = solve(game), solve(game, "dobss")
    assert ours.status == papers.status == "optimal"
    assert ours.defender_value == pytest.approx(papers.defender_value, abs=1e-8)


@given(st.integers(0, 10**6), st.integers(1, 5))
def test_asap_finds_the_best_strategy_on_its_grid(seed, k):
    game = random_game(seed)
    picks = itertools.combinations_with_replacement(range(game.leader_action_count), k)
    best = game.expected_payoffs(
        np.array([np.bincount(pick, minlength=game.leader_action_count) / k for pick in picks])
    )[0].max()
    solution = solve(game, "asap", k=k)
    assert solution.strategy * k == pytest.approx(np.rint(solution.strategy * k))
    assert (solution.defender_value, solution.grid_bound) == pytest.approx((best, best), abs=1e-7)
    assert solution.defender_bound >= by_enumeration(game) - 1e-9


@given(st.integers(0, 10**6))
def test_the_best_nash_payoff_lies_between_any_pure_equilibrium_and_commitment(seed):
    game = random_game(seed, max_types=2)
    leader, follower = game.normal_form()
    stable = (leader >= leader.max(axis=0) - 1e-12) & (
        follower >= follower.max(axis=1, keepdims=True) - 1e-12
    )
    solution, best = solve(game, "mip-nash"), by_enumeration(game)
    assert leader[stable].max(initial=-np.inf) - 1e-7 <= solution.nash_value <= solution.defender_value + 1e-7
    assert solution.defender_value - 1e-7 <= best <= solution.defender_bound + 1e-7


@pytest.mark.parametrize(("method", "options"), EXACT)
def test_a_tie_that_a_file_rounded_to_nine_decimals_still_favours_the_leader(method, options):
    """Only against the even strategy does the follower's last action pay as much as the others."""
    leader, follower = np.c_[np.zeros((3, 3)), np.ones(3)], np.c_[np.eye(3), np.full(3, 0.333333333)]
    types = [FollowerType(name=name, probability=0.5, leader=leader, follower=follower) for name in "ab"]
    assert solve(BayesianGame(types=types), method, **options).defender_value == pytest.approx(1)


def test_a_mixed_nash_equilibrium_by_hand():
    """(1/3, 2/3) makes the follower indifferent, and (1/4, 3/4) the leader, who then gets 3/4."""
    solution = solve(([[3, 0], [0, 1]], [[0, 2], [1, 0]]), "mip-nash")
    assert solution.strategy == pytest.approx([1 / 3, 2 / 3])
    assert solution.nash_value == pytest.approx(0.75)


def test_leading_pays_in_the_papers_example():
    solution = solve(COMMIT)
    assert solution.strategy == pytest.approx([2 / 3, 1 / 3])
    assert (solution.defender_value, solution.replies) == (pytest.approx(11 / 3), [1])
    assert solve(COMMIT, "mip-nash").nash_value == pytest.approx(2)


def test_the_harsanyi_transform_has_the_same_value():
    value = solve(case("bayesian").normal_form()).defender_value
    assert value == pytest.approx(EXPECTED["bayesian"]["defender_value"])


@pytest.mark.parametrize("name", OUTSIDE)
@pytest.mark.parametrize("method", ["tight-milp", "dobss"])
def test_other_peoples_games(shared, name, method):
    folder = shared / "cases" / "outside"
    solution = solve(folder / f"{name}.json", method)
    assert solution.status == "optimal"
    want = json.loads((folder / "expected.json").read_text())[name]["defender_value"]
    assert solution.defender_value == pytest.approx(want, abs=1e-7)


@pytest.mark.parametrize("method", ["tight-milp", "dobss", "asap", "multiple-lps", "mip-nash"])
@pytest.mark.parametrize("limit", [0, 0.02])
def test_a_time_limit_leaves_true_bounds(method, limit):
    solution = solve(case("bayesian"), method, time_limit=limit)
    best = EXPECTED["bayesian"]["defender_value"]
    assert solution.defender_value - 1e-9 <= best <= solution.defender_bound + 1e-9


def test_a_gap_is_kept():
    solution = solve(case("bayesian-14-types"), gap=0.02)
    best = EXPECTED["bayesian-14-types"]["defender_value"]
    assert best - 1e-9 <= solution.defender_bound <= solution.defender_value + 0.02 + 1e-9


def test_responses_that_a_loose_solver_wrongly_allows_are_cut_off():
    """The third column is never a best response, though at (1/2, 1/2) it falls short by only 1e-5."""
    game = [[0, 1, 100], [1, 0, 100]], [[1, 0, 0.49999], [0, 1, 0.49999]]
    loose = pulp.HiGHS(msg=False, mip_feasibility_tolerance=1e-3, presolve="off")
    solution = solve(game, "dobss", solver=loose)
    assert solution.defender_value == pytest.approx(0.5)
    assert solution.defender_bound < 0.51


@pytest.mark.parametrize("method", ["multiple-lps", "mip-nash"])
def test_a_harsanyi_transform_too_large_is_refused(method):
    with pytest.raises(InputError, match="Harsanyi transform would hold about 1e31"):
        solve(load_game("bayesian-4x50"), method)
