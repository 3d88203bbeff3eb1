"""The robust strategy, against enumeration."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from ssg_envs import InputError, generate
from ssg_solvers import evaluate, load_solution, solve
from ssg_solvers.bayesian import strategy_lp
from tests.solvers.bayesian.games import joint_patrols, random_game, rescaled
from tests.support import solved

TIED = [[2, 4], [1, 3]], [[1, 0], [0, 1]]


def robust_by_enumeration(game, tolerance):
    """One LP for each way in which every type can have a best action, and a set of others that trail it."""

    def cases(number, type_):
        """Rows over the strategy and the leader's payoff from each type, with their upper bounds last."""
        count, own = type_.leader.shape[1], np.eye(len(game.types))[number]
        for best, trails in itertools.product(range(count), itertools.product([False, True], repeat=count)):
            if not trails[best]:
                yield [
                    [*type_.follower[:, action] - type_.follower[:, best], *0 * own, -tolerance]
                    if trails[action]
                    else [*-type_.leader[:, action], *own, 0]
                    for action in range(count)
                ]

    size, best = game.leader_action_count, -np.inf
    cost = np.append(np.zeros(size), [-type_.probability for type_ in game.types])
    bounds = [(0, 1)] * size + [(None, None)] * len(game.types)
    for choice in itertools.product(*itertools.starmap(cases, enumerate(game.types))):
        rows = np.vstack(choice)
        found = linprog(cost, rows[:, :-1], rows[:, -1], [np.arange(len(cost)) < size], [1], bounds)
        best = max(best, -found.fun) if found.success else best
    return best


@given(st.integers(0, 10**6), st.sampled_from([0.01, 0.3, 1.0]), st.sampled_from([1, 1e-12, 1e40]))
def test_the_robust_strategy_agrees_with_enumeration_in_any_units(seed, tolerance, unit):
    game = random_game(seed, max_types=2)
    robust = solve(rescaled(game, 1, unit)).robust(tolerance * unit, time_limit=600)
    expected = robust_by_enumeration(game, tolerance)
    assert robust.worst_value(tolerance * unit) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_it_does_so_in_a_tall_game(seed, monkeypatch):
    monkeypatch.setattr(strategy_lp, "FIRST_ACTIONS", 1)
    monkeypatch.setattr(strategy_lp, "ACTIONS_PER_ROUND", 1)
    game = joint_patrols(seed, 100, 4)
    robust = solve(game).robust(0.5, time_limit=600)
    assert robust.defender_worst == pytest.approx(robust_by_enumeration(game, 0.5), abs=1e-6)


def test_no_strategy_on_a_grid_is_more_robust_against_many_types():
    game = generate("bayesian", types=6, houses=2, seed=3)
    robust = solve(game).robust(time_limit=600)
    grid = np.linspace([0, 1], [1, 0], 20_001)
    assert robust.defender_worst == pytest.approx(game.worst_payoff(grid, robust.tolerance).max(), abs=1e-4)


def test_a_tie_is_given_up_by_hand(tmp_path):
    """At one half the follower is indifferent, and the leader gets 3.5 or 1.5."""
    solve(TIED).save(tmp_path / "best.json")
    best = load_solution(tmp_path / "best.json")
    assert (best.defender_value, best.defender_worst, best.drawn_as_is) == (3.5, 1.5, False)
    best.robust().save(tmp_path / "robust.json")
    robust = load_solution(tmp_path / "robust.json")
    assert robust.strategy == pytest.approx([0.49, 0.51])
    assert robust.defender_worst == evaluate(robust).defender_worst == pytest.approx(3.49)
    assert (robust.status, robust.defender_bound, robust.drawn_as_is) == ("feasible", 3.5, True)
    assert robust.robust() is robust
    assert robust.robust(0.2).strategy == pytest.approx([0.4, 0.6])


def test_nothing_changes_in_a_zero_sum_game_or_at_no_tolerance():
    payoffs = np.random.default_rng(0).normal(size=(4, 5))
    best = solve((payoffs, 1 - 3 * payoffs))
    assert best.robust() is best
    assert solved("bayesian").robust(0) is solved("bayesian")


@pytest.mark.parametrize("limit", [0, 0.01, 0.1])
def test_a_time_limit_leaves_it_no_worse_than_the_equilibrium(limit):
    best = solved("bayesian-14-types")
    robust = best.robust(time_limit=limit)
    assert robust.defender_worst >= best.defender_worst
    assert "time limit" in robust.stop_reason


@pytest.mark.parametrize("options", [{"tolerance": -1}, {"tolerance": "0.1"}, {"time_limit": -1}, {"k": 1}])
def test_bad_options_are_refused_by_name(options):
    with pytest.raises(InputError, match=next(iter(options))):
        solve(TIED).robust(**options)


def test_the_command_prints_the_worst_value_beside_the_value(ssg):
    assert "\ndefender_worst " in ssg("solve", "bayesian").out
    assert ssg("solve", "bayesian", "--json").json["defender_worst"] == solve("bayesian").defender_worst
