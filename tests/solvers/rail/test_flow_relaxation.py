"""The lower bounds of the flow and centralised relaxations, and the games that only they can bound."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ssg_envs import InputError, generate, load_game
from ssg_envs.rail import Event
from ssg_solvers import solve
from ssg_solvers.column_generation.quantal.terms import Terms
from ssg_solvers.core.budget import Budget
from ssg_solvers.rail.bounds import flow_relaxation
from ssg_solvers.rail.bounds.centralised import CentralisedOracle
from ssg_solvers.rail.bounds.flow_relaxation import quick_bound, relax, relaxations
from ssg_solvers.rail.bounds.soft_flows import SoftFlows
from ssg_solvers.rail.event_tree import tree_of
from tests.envs.rail.games import rail_games, random_rides
from tests.solvers.rail.enumeration import begins, choices


def best_centralised_value(game, weights):
    """The best `weights . coverage` under full observability, by backward induction. None is called out."""
    on_board = {(ride.destination, ride.arrives) for ride in game.rides or ()}

    def outcomes(step, unit, choice):
        stays_on_duty = np.prod([1 - begins(e, step) for e in game.events if e.responder == unit.name])
        return [(at, probability * stays_on_duty) for at, probability in choice] + [(None, 1 - stays_on_duty)]

    def best_expected(values, step, places):
        options = (
            [outcomes(step, unit, choice) for choice in (choices(game, step, at) if at else [[(None, 1)]])]
            for unit, at in zip(game.units, places, strict=True)
        )
        return max(
            sum(
                math.prod(p for _, p in each) * values[tuple(at for at, _ in each)]
                for each in itertools.product(*chosen)
            )
            for chosen in itertools.product(*options)
        )

    values = None
    for step in reversed(range(game.steps)):
        now = {}
        for places in itertools.product([*game.stations, *on_board, None], repeat=len(game.units)):
            here = [
                [u.effectiveness * (at == s) for u, at in zip(game.units, places, strict=True)]
                for s in game.stations
            ]
            covered = 1 - np.prod(1 - np.array(here), axis=1) if game.teamwork else np.max(here, axis=1)
            now[places] = weights[:, step] @ covered + (best_expected(values, step, places) if values else 0)
        values = now
    return max(
        values[starts]
        for starts in itertools.product(*([u.start] if u.start else game.stations for u in game.units))
    )


@settings(max_examples=60)
@given(rail_games(stations=3, steps=4, units=2))
def test_the_lower_bound_holds_even_for_units_that_see_each_other(game):
    relaxed, payoffs = relax(game, Budget()), game.payoffs
    plain = payoffs.attacker(relaxed.max_coverage).max()
    if relaxed.lower_bound > plain + 1e-9:
        weights = relaxed.attack_probabilities * (payoffs.attacker_uncovered - payoffs.attacker_covered)
        guaranteed = np.vdot(
            relaxed.attack_probabilities, payoffs.attacker_uncovered
        ) - best_centralised_value(game, weights)
        # The single-step bound may beat the LP's by the interior point method's tolerance.
        assert relaxed.lower_bound <= guaranteed + 1e-6
    for target, weights in enumerate(np.eye(relaxed.max_coverage.size)[:3]):
        assert (
            best_centralised_value(game, weights.reshape(payoffs.shape))
            <= relaxed.max_coverage.flat[target] + 1e-9
        )


@given(rail_games(stations=3, steps=4, units=2), st.sampled_from([0, 0.76, 50]))
def test_a_cut_against_an_attacker_model_holds_even_for_units_that_see_each_other(game, precision):
    terms = Terms.of_defender(game.replace(attacker_model=f"quantal:{precision}"))
    bounder = SoftFlows(game, terms, np.zeros(len(terms.base)))
    for budget in Budget(0), Budget():
        weights, bound, _ = bounder.next_cut(np.inf, budget)
        best = best_centralised_value(game, weights.reshape(game.payoffs.shape))
        assert bound >= best - 1e-9 * max(1, abs(best))


@pytest.mark.parametrize("seed", range(3))
def test_for_one_unit_on_a_timetable_the_lower_bound_is_the_minimax_value(seed):
    alarm = Event(name="alarm", probability=[0.1, 0.3, 0, 0.2, 0.05], responder="u1")
    game = generate(
        "rail", stations=4, steps=6, units=1, effectiveness=0.9, delay=0.2, zero_sum=True, seed=seed
    )
    game = game.replace(events=[alarm], rides=random_rides(game.stations, 6, np.random.default_rng(seed)))
    assert relax(game, Budget()).lower_bound == pytest.approx(solve(game).minimax_value, abs=1e-5)


@pytest.mark.parametrize("timetable", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_without_delays_or_events_the_lower_bound_is_the_minimax_value(seed, timetable):
    game = generate("rail", stations=6, steps=5, units=3, delay=0, events=0, seed=seed)
    if timetable:
        game = game.replace(rides=random_rides(game.stations, 5, np.random.default_rng(seed)))
    assert relax(game, Budget()).lower_bound == pytest.approx(solve(game).minimax_value, abs=1e-5)


@pytest.mark.parametrize(
    ("name", "lower_bound"), [("rail-8x8x4-calm", 2.82002878), ("rail-35x8x10-calm", 4.48417011)]
)
def test_larger_games_come_within_the_promised_gap_of_a_known_lower_bound(name, lower_bound):
    solution = solve(name)
    assert solution.minimax_bound == pytest.approx(lower_bound, abs=1e-5)
    assert lower_bound <= solution.minimax_value <= lower_bound + 0.02


@settings(max_examples=15)
@given(rail_games(stations=3, steps=3, units=3), st.integers(0, 99))
def test_the_centralised_oracle_is_exact_and_the_quick_bound_no_tighter(game, seed):
    rng, payoffs = np.random.default_rng(seed), game.payoffs
    oracle, weights = CentralisedOracle(tree_of(game, ()), Budget()), rng.normal(size=payoffs.shape)
    answer, best = oracle(weights), best_centralised_value(game, weights)
    assert (answer.bound, np.vdot(weights, answer.columns[0].coverage)) == pytest.approx((best, best))
    attack = rng.dirichlet(np.ones(weights.size)).reshape(payoffs.shape)
    prevented = oracle(attack * (payoffs.attacker_uncovered - payoffs.attacker_covered)).bound
    assert quick_bound(game, attack) <= np.vdot(attack, payoffs.attacker_uncovered) - prevented + 1e-9


def test_the_centralised_bound_closes_a_gap_that_delays_leave_to_the_flow_bound():
    game = generate("rail", events=0, seed=16)
    solution = solve(game)
    assert solution.minimax_value - relax(game, Budget()).lower_bound > 0.04
    assert solution.minimax_value - solution.team_bound < 0.005
    assert solution.defender_bound - solution.defender_value < 0.005


@pytest.mark.parametrize("options", [{}, {"teamwork": False}, {"delay": 0.3, "events": 3}, {"units": 12}])
def test_pdhg_rises_to_the_interior_point_methods_bound(options, monkeypatch):
    game = generate("rail", stations=6, steps=5, **options)
    optimum = relax(game, Budget()).lower_bound
    monkeypatch.setattr(flow_relaxation, "LARGE", 0)
    bounds = [each.lower_bound for each in relaxations(game, Budget(), work=1e6)]
    assert bounds == sorted(bounds)
    assert optimum - 1e-3 <= bounds[-1] <= optimum + 1e-6


def test_the_exact_oracle_refuses_a_large_game():
    with pytest.raises(InputError, match="too large for the exact oracle"):
        solve(load_game("rail-35x8x10"), oracle="exact")
