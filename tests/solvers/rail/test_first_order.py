"""The first-order stage of the default method, forced onto games that are small enough to check."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings

from ssg_envs import generate
from ssg_solvers import solve
from ssg_solvers.column_generation import first_order, memory
from ssg_solvers.rail import default
from ssg_solvers.rail.bounds import flow_relaxation
from tests.solvers.rail.enumeration import all_coverages
from tests.solvers.rail.test_against_enumeration import tiny_games
from tests.support import by_plain_lps

GAME = generate("rail", stations=12, steps=5, units=3, seed=1)


def force_first_order(monkeypatch):
    monkeypatch.setattr(default, "SMALL", 0)
    monkeypatch.setattr(flow_relaxation, "LARGE", 0)


def forbid_lps(monkeypatch):
    force_first_order(monkeypatch)
    monkeypatch.setattr(default, "solve_stackelberg", None)


def figures(solution):
    """Each is the higher the better."""
    return solution.defender_value, -solution.defender_bound, -solution.minimax_value, solution.minimax_bound


@settings(max_examples=12)
@given(tiny_games)
def test_after_first_order_steps_a_tiny_game_is_still_proved(game):
    value, minimax = by_plain_lps(game.payoffs, all_coverages(game))
    with pytest.MonkeyPatch.context() as monkeypatch:
        force_first_order(monkeypatch)
        monkeypatch.setattr(first_order._Run, "has_stalled", lambda run, *_: len(run.history) > 20)
        monkeypatch.setattr(flow_relaxation, "MAX_PDHG_ITERATIONS", 200)
        solution = solve(game)
    assert (solution.defender_value, solution.defender_bound) == pytest.approx((value, value), abs=1e-6)
    assert (solution.minimax_value, solution.minimax_bound) == pytest.approx((minimax, minimax), abs=1e-6)


@pytest.mark.parametrize("options", [{}, {"zero_sum": True}, {"teamwork": False}])
def test_first_order_steps_alone_come_within_the_gap_of_the_master_lp(options, monkeypatch):
    game = generate("rail", stations=12, steps=5, units=3, seed=1, **options)
    by_lp = figures(solve(game, gap=0))
    forbid_lps(monkeypatch)
    solution = solve(game, gap=0.02)
    assert figures(solution) == pytest.approx(by_lp, abs=0.02)
    assert solution.minimax_bound <= -by_lp[2] + 1e-9
    assert solution.defender_bound >= by_lp[0] - 1e-9
    assert solution.coverage == pytest.approx(
        np.tensordot(solution.mixture.probabilities, [p.coverage() for p in solution.mixture.strategies()], 1)
    )


def test_first_order_steps_keep_a_margin(monkeypatch):
    by_lp = solve(GAME, margin=0.2)
    forbid_lps(monkeypatch)
    solution = solve(GAME, margin=0.2, gap=0.02)
    *_, second, best = np.sort(GAME.payoffs.attacker(solution.coverage), axis=None)
    assert best - second >= 0.2 - 1e-9
    assert solution.defender_value >= by_lp.defender_value - 0.1


def test_the_result_is_the_same_on_any_number_of_threads(monkeypatch):
    forbid_lps(monkeypatch)
    results = []
    for threads in ("1", "3"):
        monkeypatch.setenv("OMP_NUM_THREADS", threads)
        results.append(solve(GAME, gap=0.02))
    assert figures(results[0]) == figures(results[1])
    assert (results[0].coverage == results[1].coverage).all()


@pytest.mark.parametrize("by_first_order", [False, True])
def test_more_time_never_gives_less(by_first_order, monkeypatch):
    if by_first_order:
        forbid_lps(monkeypatch)
    ticks = itertools.count()
    clock = type("Clock", (), {"perf_counter": staticmethod(lambda: float(next(ticks)))})
    monkeypatch.setattr("ssg_solvers.core.budget.time", clock)
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    found = np.array([figures(solve(GAME, time_limit=limit)) for limit in np.geomspace(10, 500, 12).round()])
    assert (np.diff(found, axis=0) >= -1e-6).all()
    assert (found[-1] > found[0]).any()


def test_a_master_whose_memory_is_full_replaces_its_columns(monkeypatch):
    forbid_lps(monkeypatch)
    monkeypatch.setattr(memory, "MAX_BYTES", 40_000)
    solution = solve(GAME, gap=1.0)
    assert 2 < len(solution.minimax_mixture.columns) < 30
    assert solution.minimax_value - solution.minimax_bound <= 1.0


@pytest.mark.parametrize("game", ["rail-8x8x4", generate("rail", stations=80, events=0)])
def test_stopping_at_the_default_gap_is_explained(game):
    assert solve(game, time_limit=600).stop_reason.endswith("the default of 0.1%; gap=0 goes further")
