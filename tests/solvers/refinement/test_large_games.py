"""Refined and robust strategies of games that are too large to enumerate."""

import itertools

import numpy as np
import pytest
from scipy.optimize import brentq

from ssg_envs import InputError, Payoffs, generate, load_game
from ssg_solvers import Column, Priced, load_solution, solve
from ssg_solvers.column_generation.refinement.regions import robust_regions
from tests.support import zero_sum


def depot_game(**options):
    """Two units start at one end of a line, whose other end is worth most. Six steps reach every station."""
    stations, steps = [f"s{number}" for number in range(7)], 16
    game = generate("rail", stations=7, steps=steps, units=2, events=0)
    worth = np.outer([3, 5, 4, 6, 5, 4, 9], np.where(np.arange(steps) < 12, 1, 0.6))
    links = list(itertools.pairwise(stations))
    return game.replace(stations=stations, links=links, positions=None, payoffs=zero_sum(worth), **options)


def test_units_at_a_depot_guard_what_they_can_reach():
    free = depot_game()
    best = solve(free.replace(units=[unit.replace(start="s0") for unit in free.units]))
    assert (best.status, best.defender_value) == ("optimal", -9)
    assert best.out_of_reach[:6] == [{"station": "s6", "step": step} for step in range(6)]
    assert best.reachable_value == pytest.approx(best.game.payoffs.attacker(best.coverage)[6, 6:].max())
    assert "station s6, step 0" in str(best)
    for first in (8, 13):  # Each level is held to what units with no depot achieve from that step on.
        worth = free.payoffs.attacker_uncovered * (np.arange(free.steps) >= first)
        optimum = solve(free.replace(payoffs=zero_sum(worth)), gap=0.05).minimax_bound
        found = free.payoffs.attacker(best.coverage)[:, first:].max()
        assert found - optimum <= 0.1 * (worth.max() - optimum)


@pytest.mark.parametrize("margin", [0, 0.5])
def test_first_order_steps_keep_the_value_and_come_near_the_closed_form(margin):
    """One target cannot be held below 11, so 9 of the 10 resources are spare."""
    game = generate("allocation", targets=120, resources=10, seed=3)
    payoffs = generate("rail", stations=120, steps=1, seed=3).payoffs
    arrays = {name: getattr(payoffs, name).ravel().copy() for name in type(payoffs).model_fields}
    arrays["attacker_covered"][0], arrays["attacker_uncovered"][0] = 11, 15
    game = game.replace(payoffs=type(payoffs)(**arrays))

    def oracle(weights):
        covered = np.zeros(len(weights))
        covered[np.argsort(-weights)[:10]] = 1
        covered *= weights > 0
        return Priced((Column(covered),), float(weights @ covered))

    exact, found = solve(game, margin=margin), solve(game.payoffs, oracle=oracle, margin=margin)
    assert found.defender_value == pytest.approx(exact.defender_value, abs=1e-7)
    second, exact_second = (np.sort(game.payoffs.attacker(each.coverage))[-2] for each in (found, exact))
    assert exact_second - 1e-7 <= second <= exact_second + 0.02 * game.payoffs.attacker_range


def test_the_robust_strategy_of_a_large_allocation_game_is_exact():
    """The answer is the value whose least coverage, as Kiekintveld et al. give it, uses all resources."""
    game = generate("allocation", targets=500, resources=60, seed=2)
    payoffs, tolerance = game.payoffs, 0.05 * game.payoffs.attacker_range
    gain = payoffs.defender_covered - payoffs.defender_uncovered
    drop = payoffs.attacker_uncovered - payoffs.attacker_covered

    def excess(value):
        safe = np.maximum(value - payoffs.defender_uncovered, 0) / gain
        level = payoffs.attacker(safe)[safe <= 1].max()
        trailing = np.maximum(payoffs.attacker_uncovered - level + tolerance, 0) / drop
        return np.minimum(safe, trailing).sum() - game.resources

    best = solve(game)
    expected = brentq(excess, best.worst_value(tolerance), best.defender_value)
    assert best.robust(tolerance).defender_worst == pytest.approx(expected, abs=1e-6)
    assert expected > solve(game, margin=tolerance).worst_value(tolerance)


def test_a_loaded_solution_can_be_made_robust_and_remembers_how_it_was_solved():
    solutions = {"plain": solve("allocation"), "margin": solve("allocation", margin=0.1)}
    solutions |= {"robust": solutions["plain"].robust(), "learned": solutions["plain"].replace(method="ppo")}
    for name, solution in solutions.items():
        solution.save(f"{name}.json")
        assert load_solution(f"{name}.json").drawn_as_is == (name != "plain")
    assert load_solution("plain.json").robust().coverage == pytest.approx(solutions["robust"].coverage)


def test_a_zero_sum_game_and_an_attacker_model_need_no_robust_strategy():
    game = load_game("allocation")
    even = solve(game.replace(payoffs=zero_sum(game.payoffs.attacker_uncovered)))
    quantal = solve(game, attacker_model="quantal:0.5")
    assert even.robust() is even
    assert quantal.robust() is quantal


@pytest.mark.parametrize("game", ["rail-35x8x10", "port", "schedule"])
def test_a_margin_that_was_cut_short_blames_the_time_limit(game):
    with pytest.raises(InputError, match="give more time"):
        solve(game, margin=0.2 * load_game(game).payoffs.attacker_range, time_limit=0)


def test_the_search_for_regions_ends_at_once_if_no_target_can_be_attacked():
    """Coverage helps both players at all 60 targets, so there are 2 ** 60 sets of safe ones."""
    zeros, ones = np.zeros(60), np.ones(60)
    payoffs = Payoffs(
        defender_covered=ones, defender_uncovered=zeros, attacker_covered=ones, attacker_uncovered=zeros
    )
    assert not list(robust_regions(payoffs, 0.5, 0.1, ones, lower_bound=2))
