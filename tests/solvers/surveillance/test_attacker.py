"""The attacker's methods, against brute-force backward induction to the full horizon."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given

from ssg_envs import InputError, Payoffs, generate, load_game
from ssg_envs.surveillance.beliefs import Beliefs
from ssg_envs.surveillance.lattice import CountLattice
from ssg_solvers import solve
from ssg_solvers.surveillance.attacker.gain_bound import one_step_lookahead
from ssg_solvers.surveillance.methods import ATTACKER_METHODS
from tests.solvers.surveillance.brute_force import BruteForce, games
from tests.support import EXPECTED, case, solved

TABLE_1 = EXPECTED["surveillance-table-1"]["attacker_value"]
PROVING = ["exact", "backward-induction", "bi-fs", "lrtdp", "brtdp", "vpi-rtdp"]
SAMPLING = ["uct", "mc-voi", "mc-voi-partial", "mc-voi-improved", "brue-ic"]


@given(games())
def test_the_methods_that_prove_agree_with_brute_force(game):
    brute_force, slack = BruteForce(game), 10 * game.payoffs.attacker_tolerance
    for method in PROVING:
        found = solve(game, method, starts=0, **({"iterations": 10**6} if "rtdp" in method else {}))
        assert found.attacker_value == pytest.approx(
            brute_force.decide(brute_force.start)[0], rel=0, abs=slack
        ), method
        assert found.attacker_bound <= found.attacker_value + slack, method
        assert found.max_observations == brute_force.max_observations(), method


@given(games())
def test_the_bound_on_the_gain_holds_at_every_belief(game):
    brute_force, beliefs = BruteForce(game), Beliefs(game)
    lattice, bounds = CountLattice(game.strategy_count, 5), np.empty(beliefs.num_outcomes)
    for counts in np.concatenate([lattice.layer(depth) for depth in range(6)]):
        weights = beliefs.prior + beliefs.sum_by_outcome(counts)
        one_step_lookahead(
            weights, beliefs.covers, beliefs.reward, beliefs.coverage_loss, beliefs.cost, bounds
        )
        gains = [
            brute_force.decide(child)[0] - brute_force.attacking(child)
            for child in brute_force.children(counts.tolist())
        ]
        assert (gains <= bounds[beliefs.outcome_of] + game.payoffs.attacker_tolerance).all()


@pytest.mark.parametrize("seed", range(12))
def test_the_search_agrees_with_full_induction_when_observations_are_cheap(seed):
    game = generate(
        "surveillance",
        targets=3,
        resources=1 + seed % 2,
        observation_cost=0.07,
        prior=-0.7 * (seed % 3 == 0),
        seed=seed,
    )
    ours, full = (solve(game, method, starts=0) for method in ("exact", "backward-induction"))
    assert ours.attacker_value == pytest.approx(full.attacker_value, abs=1e-12)
    assert sorted(ours.stopping_rule.counts.tolist()) == sorted(full.stopping_rule.counts.tolist())


@pytest.mark.parametrize("method", SAMPLING)
@pytest.mark.parametrize("name", ["surveillance-tied-targets", "surveillance-5"])
def test_a_sampling_method_reaches_the_exact_value(name, method):
    game = case(name).replace(observation_cost=0.25)
    exact = solve(game, starts=0)
    assert exact.max_observations > 1
    found = solve(game, method, iterations=500 if "voi" in method else 60_000, starts=0)
    assert found.attacker_value == pytest.approx(exact.attacker_value, abs=1e-9)


@pytest.mark.parametrize("method", [*SAMPLING, "lrtdp", "brtdp", "vpi-rtdp", "id-bi"])
def test_a_small_budget_gives_true_bounds_and_a_seed_repeats_it(method):
    first, second = (solve("surveillance-3", method, iterations=20, seed=3, starts=2) for _ in range(2))
    best = solved("surveillance-3")
    assert first.attacker_value - 1e-12 <= best.attacker_value <= first.attacker_bound
    assert first.defender_bound >= best.defender_value
    assert first.status == "feasible"
    assert first.replace(seconds=0, attacker_seconds=0) == second.replace(seconds=0, attacker_seconds=0)


@pytest.mark.parametrize("unit", [1e-200, 1e-60, 1e60])
def test_the_unit_of_payoff_changes_no_decision(unit):
    best = solved("surveillance-3")
    payoffs = Payoffs(
        **{name: unit * np.array(values) for name, values in best.game.payoffs.to_data().items()}
    )
    found = solve(
        best.game.replace(payoffs=payoffs, observation_cost=unit * best.game.observation_cost), starts=0
    )
    assert (found.attacker_value / unit, found.attacker_bound / unit) == pytest.approx(
        [best.attacker_value] * 2
    )
    assert found.max_observations == best.max_observations


def test_id_bi_stops_too_soon_on_table_1_as_the_paper_says():
    found = solve("surveillance-table-1", "id-bi")
    assert (found.attacker_value, found.max_observations, found.status) == (pytest.approx(6.4), 0, "feasible")
    assert solve("surveillance-table-1", "id-bi", increment=8).attacker_value == pytest.approx(TABLE_1)


@pytest.mark.parametrize(
    ("method", "options"),
    [
        *((method, {"time_limit": 0}) for method in ATTACKER_METHODS),
        ("exact", {"memory": 1e-5}),
        ("exact", {"memory": 1e-12}),
        ("exact", {"gap": 0.04}),
        ("backward-induction", {"horizon": 6}),
    ],
)
def test_a_search_that_is_cut_short_returns_bounds(method, options):
    found = solve("surveillance-table-1", method, **options)
    assert found.status == "feasible"
    assert 6.4 - 1e-12 <= found.attacker_value < TABLE_1 < found.attacker_bound
    assert found.attacker_bound - found.attacker_value <= options.get("gap", np.inf)
    assert found.defender_bound >= solved("surveillance-table-1").defender_value


def test_large_games_are_proved():
    eight = solve("surveillance-8", starts=0)
    assert 6.267517290618285 <= eight.attacker_value == pytest.approx(eight.attacker_bound, abs=1e-12)
    six = solve("surveillance-6-two-resources", gap=0.02, starts=0)
    assert six.attacker_bound - 0.02 <= six.attacker_value
    assert six.attacker_bound >= 3.4491558571640155


def test_observations_that_are_almost_free_end_with_bounds():
    game = generate("surveillance", targets=2, observation_cost=1e-30, seed=1)
    found = solve(game, memory=0.002, starts=0)
    coverage = np.linspace(0, 1, 100_001)[:, None]
    full_information = game.payoffs.attacker(np.hstack([coverage, 1 - coverage])).max(axis=1).mean()
    assert full_information - 0.05 < found.attacker_value < full_information < found.attacker_bound


@pytest.mark.parametrize("name", ["surveillance-3", "surveillance-two-resources", "surveillance-prior"])
def test_the_mean_return_in_the_environment_is_the_attackers_value(name):
    best, copies = solved(name), 60_000
    env, policy = gym.make_vec("ssg/Surveillance-v0", copies, game=best.game), best.attacker_policy()
    observations, _ = env.reset(seed=0)
    returns, playing = np.zeros(copies), np.ones(copies, dtype=bool)
    while playing.any():
        observations, rewards, ended, *_ = env.step(policy.predict(observations)[0])
        returns += playing * rewards
        playing &= ~ended
    assert returns.mean() == pytest.approx(best.attacker_value, abs=4 * returns.std() / copies**0.5)


def test_a_wrong_option_is_named():
    with pytest.raises(InputError, match='Did you mean "iterations"'):
        solve(load_game("surveillance"), "uct", iteration=5)
    with pytest.raises(InputError, match="starts: must be"):
        solve("surveillance", starts=-1)
