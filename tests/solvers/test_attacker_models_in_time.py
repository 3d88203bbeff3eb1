"""Against an attacker model, every time limit gives a true bound, and a large game a close one."""

import itertools

import numpy as np
import pytest

from ssg_envs import generate
from ssg_solvers import solve
from ssg_solvers.column_generation.quantal.cuts import Cut, value_bound
from ssg_solvers.column_generation.quantal.terms import Box, Terms
from ssg_solvers.coverage import quantal
from ssg_solvers.port.routes import route_lp
from tests.solvers.awkward import games
from tests.solvers.awkward.test_awkward_games import ENUMERATIONS
from tests.solvers.test_attacker_models import SUQR, listed
from tests.solvers.test_more_time import ticking  # noqa: F401
from tests.support import value_by_hand


@pytest.mark.usefixtures("ticking")
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("kind", ["rail", "port", "schedule"])
def test_wherever_the_clock_stops_the_bound_is_above_every_enumerated_mixture(kind, seed, monkeypatch):
    rng = np.random.default_rng(seed)
    game = getattr(games, kind)(rng)
    payoffs, precision = game.payoffs, games.pick(rng, 1, 15, 200) / game.payoffs.attacker_range
    model = {"model": "quantal", "precision": precision}
    coverages = np.unique(ENUMERATIONS[kind](game), axis=0)
    flat = type(payoffs)(**{key: getattr(payoffs, key).ravel() for key in type(payoffs).model_fields})
    best = solve(flat, oracle=listed(coverages.reshape(len(coverages), -1)), attacker_model=model)
    value, rounding = value_by_hand(flat, model, best.coverage), 1e-9 * payoffs.defender_range
    if seed % 2:  # Treat the game as a large one.
        monkeypatch.setattr(quantal, "LARGE", 0)
        monkeypatch.setattr(route_lp, "MAX_TARGETS", 0)
    for ticks in 0, 10, 30, 60, 120, 250, 600:
        found = solve(game, attacker_model=model, time_limit=ticks)
        assert found.defender_bound >= value - rounding
        assert found.defender_value <= best.defender_bound + rounding


@pytest.mark.parametrize("seed", range(20))
def test_the_bound_from_a_cut_is_the_best_value_on_a_grid(seed):
    rng = np.random.default_rng(seed)
    signs = rng.choice([-1, 1], (2, 2)) if seed % 2 else np.ones((2, 2))
    slope, gain = signs * [-rng.uniform(0, 8, 2), rng.uniform(0, 10, 2)]
    terms = Terms(rng.normal(size=2), slope, rng.uniform(-5, 0, 2), gain)
    weights, zeros = 10.0 ** rng.integers(-9, 9) * rng.random(2), np.zeros(2)
    cut = Cut(weights, 0.4 * weights.sum(), zeros)
    grid = np.array(list(itertools.product(np.linspace(0, 1, 301), repeat=2)))
    grid = grid[grid @ cut.weights <= cut.bound]
    odds = np.exp(terms.base + slope * grid)
    best = ((odds * (terms.uncovered + gain * grid)).sum(axis=1) / odds.sum(axis=1)).max()
    bound = value_bound(terms, cut, Box(zeros, zeros + 1), terms.expectation(zeros), 100, 1e-6)
    assert bound >= best
    assert seed % 2 or bound <= best + 0.1


@pytest.mark.parametrize(
    ("kind", "options", "model"),
    [
        ("rail", {"stations": 40, "steps": 8, "units": 4}, "quantal:0.76"),
        ("rail", {"stations": 40, "steps": 8, "units": 4, "events": 0, "teamwork": False}, SUQR),
        ("schedule", {"flights": 320, "marshals": 30}, "quantal:0.1"),
    ],
)
def test_first_order_steps_and_a_relaxation_alone_close_a_large_games_gap(kind, options, model, monkeypatch):
    game = generate(kind, **options, seed=1).replace(attacker_model=model)
    monkeypatch.setattr("ssg_solvers.column_generation.quantal.search.QuantalSearch.climb", lambda _: None)
    found = solve(game, gap=0.05)
    gain = found.defender_bound - game.expected_payoffs(0 * found.coverage)[0]
    assert found.defender_bound - found.defender_value <= 0.03 * gain


def test_the_route_lp_bounds_a_port_whose_oracle_gives_no_bound():
    game = generate("port", targets=8, boats=1, seed=1).replace(attacker_model="quantal:0.76")
    assert solve(game, oracle="local-search").defender_bound == pytest.approx(
        solve(game).defender_value, abs=0.01
    )


def test_a_sharp_attacker_gets_a_close_bound_from_the_lp_over_marginals():
    game = generate("schedule", flights=20, marshals=4, seed=1).replace(attacker_model="quantal:2")
    bound = solve(game, oracle="greedy").defender_bound
    assert bound == pytest.approx(solve(game).defender_value, abs=0.01 * game.payoffs.defender_range)
