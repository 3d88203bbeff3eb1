"""The defender's mixed strategy and its bounds, evaluating either player, and solution files."""

import json

import gymnasium as gym
import numpy as np
import pettingzoo
import pytest
from hypothesis import given

from ssg_baselines.core.agents import Agent
from ssg_envs import InputError, generate
from ssg_envs.allocation import AllocationGame
from ssg_envs.schedule import ScheduleGame
from ssg_solvers import draw_roster, evaluate, load_solution, solve
from ssg_solvers.core.budget import Budget
from ssg_solvers.core.dense_network import DenseNetwork, Layer
from ssg_solvers.surveillance.attacker.result import ALL_DEPTHS
from ssg_solvers.surveillance.defender.bernstein_bound import bernstein_bound
from ssg_solvers.surveillance.defender.hitting_bound import hitting_bound, hitting_probabilities
from ssg_solvers.surveillance.defender.objective import forward_backward
from ssg_solvers.surveillance.defender.sse import comb_mixture, sse_coverage
from tests.solvers.surveillance.brute_force import BruteForce, games
from tests.support import by_plain_lps, solved

ATTACKER, DEFENDER = "ssg/Surveillance-v0", "ssg/SurveillanceDefender-v0"
SMALL = "surveillance-3"
NEVER_OBSERVES = "eJwDAAAAAAE="


@given(games())
def test_the_defenders_value_is_exact_and_no_mixture_beats_the_bound(game):
    found, brute_force, slack = solve(game, starts=3), BruteForce(game), 10 * game.payoffs.defender_tolerance
    assert found.status == "optimal"
    assert found.defender_value == pytest.approx(brute_force.defender_value(found.mixture), rel=0, abs=slack)
    others = np.random.default_rng(0).dirichlet(np.full(game.strategy_count, 0.4), 15)
    assert (
        max(map(brute_force.defender_value, [*others, *np.eye(game.strategy_count)]))
        <= found.defender_bound + slack
    )


@given(games())
def test_the_hitting_bound_holds_however_little_of_the_stopping_policy_is_known(game):
    best, truncated = solve(game, starts=3), solve(game, "backward-induction", horizon=0, starts=0)
    for solution, proved_depth in ((truncated, 0), (best, 1), (best, 3), (best, ALL_DEPTHS)):
        hit = hitting_probabilities(solution.stopping_rule, proved_depth, Budget())
        bound = hitting_bound(solution.stopping_rule.beliefs, hit)
        assert bound >= best.defender_value - game.payoffs.defender_tolerance


def test_the_defenders_bound_is_not_trivial_when_none_of_the_stopping_policy_is_proved():
    """The defender's best payoff is 9.276, and a known mixture has value 1.78."""
    found = solve("surveillance-6-two-resources", "backward-induction", horizon=0, starts=1)
    assert 1.78 < found.defender_bound < 4.4


def test_df_opt_responds_to_the_stopping_policy_that_it_is_given():
    truncated = solve(SMALL, "backward-induction", horizon=2, starts=0)
    found, policy = solve(SMALL, "df-opt", against=truncated), truncated.attacker_policy()
    assert (found.max_observations, found.status) == (2, "feasible")
    assert found.rule_bound == pytest.approx(found.defender_value, abs=1e-6)
    assert found.defender_value > max(truncated.defender_value, solved(SMALL).defender_value)
    env, defender = gym.make_vec(DEFENDER, 40_000, game=SMALL, attacker=policy), found.policy(seed=0)
    observations, _ = env.reset(seed=0)
    returns = sum(env.step(defender.predict(observations)[0])[1] for _ in range(3))
    assert returns.mean() == pytest.approx(found.defender_value, abs=4 * returns.std() / 200)
    with pytest.raises(InputError, match="against: must be a solution of the same game"):
        solve("surveillance", "df-opt", against=truncated)


def test_the_gradient_is_the_slope_of_the_defenders_value():
    graph = solved("surveillance-two-resources").stopping_rule
    payoff = graph.beliefs.defender_payoff
    mixture = np.random.default_rng(0).dirichlet(np.ones(len(payoff)))
    up, down = (
        np.array(
            [
                forward_backward(graph.successors, payoff, mixture + step)[0]
                for step in sign * 1e-6 * np.eye(len(payoff))
            ]
        )
        for sign in (1, -1)
    )
    assert forward_backward(graph.successors, payoff, mixture)[1] == pytest.approx(
        (up - down) / 2e-6, abs=1e-6
    )


def test_the_bound_finds_the_optimum_unaided_and_loosens_when_less_is_proved():
    best = solved(SMALL)
    bounds = [
        bernstein_bound(best.stopping_rule, depth, -99, 1e-6, Budget())[0] for depth in (0, 8, 12, ALL_DEPTHS)
    ]
    assert bounds == sorted(set(bounds), reverse=True)
    assert bounds[-1] == pytest.approx(best.defender_value, abs=2e-6)


@given(games())
def test_the_sse_strategy_is_the_one_that_plain_lps_find(game):
    coverage, payoffs = sse_coverage(game), game.payoffs
    assert comb_mixture(game, coverage) @ game.covers == pytest.approx(coverage, abs=1e-9)
    size = payoffs.attacker_range
    unit = payoffs.replace(**{name: np.array(values) / size for name, values in payoffs.to_data().items()})
    value = unit.defender(coverage)[unit.best_reply(coverage)]
    assert value == pytest.approx(by_plain_lps(unit, game.covers)[0], rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("id_", [ATTACKER, DEFENDER])
def test_a_solution_plays_the_environments_role_and_has_no_regret(id_):
    best = solved(SMALL)
    report = evaluate(best, gym.make(id_, game=SMALL), reference=best)
    values = (best.attacker_value, None) if id_ == ATTACKER else (None, best.defender_value)
    assert (report.attacker_value, report.defender_value) == pytest.approx(values)
    assert (report.regret, report.gap_closed, report.episodes) == pytest.approx((0, 1, 0), abs=1e-6)


@pytest.mark.parametrize("role", ["attacker", "defender"])
def test_a_sampled_policy_has_its_exact_value_in_its_interval(role):
    best = solved(SMALL)
    table = best.attacker_policy() if role == "attacker" else best.policy(seed=0)

    class Opaque:
        predict = staticmethod(table.predict)

    env = pettingzoo.make("parallel", ATTACKER, game=SMALL)
    exact, sampled = (
        evaluate({f"{role}_0": policy}, env, role=role, reference=best, episodes=40_000)
        for policy in (table, Opaque())
    )
    low, high = sampled.intervals[f"{role}_value"]
    assert low < getattr(exact, f"{role}_value") < high < low + 0.25
    assert sampled.mean_looks == pytest.approx(exact.mean_looks, rel=0.02)


@pytest.mark.parametrize(("choice", "mixture"), [("sample", [1 / 8, 5 / 8, 2 / 8]), ("best", [0, 1, 0])])
def test_a_network_is_evaluated_exactly(choice, mixture):
    best = solve(solved(SMALL).game.replace(observation_cost=0.6), starts=1)
    layer = Layer(weights=np.log([[1, 5, 2], [9, 1, 1]]), bias=np.zeros(3))
    agent = Agent(network=DenseNetwork(layers=[layer], choice=choice), masked=False, by_unit=False)
    report = evaluate(agent.policy(best.game, "defender"), best.game, reference=best)
    assert report.episodes == 0
    assert report.defender_value == pytest.approx(
        BruteForce(best.game).defender_value(np.array(mixture)), abs=1e-6
    )


def test_an_attacker_who_never_observes_closes_none_of_the_gap():
    best = solved("surveillance-table-1")
    for policy in ("at-once", lambda observation: 2):
        report = evaluate(policy, best.game, role="attacker", reference=best, episodes=500)
        assert (report.attacker_value, report.gap_closed, report.mean_looks) == pytest.approx(
            (6.4, 0, 0), abs=1e-9
        )
        assert report.regret == pytest.approx(0.037605281)


def test_a_defender_who_misleads_the_attacker_is_said_to_have_beaten_the_bound():
    """Only the day of the attack is paid, so this defender covers the target that is then attacked."""
    best = solved(SMALL)
    attacker = best.stopping_rule.policy
    counts, days = np.zeros((1, 3), np.int64), []
    while (target := int(attacker.actions(counts)[0])) == 3:
        days.append(0)
        counts[0, 0] += 1
    days.append(target)

    class Misleading:
        def predict(self, observation, state=None, episode_start=None, deterministic=False):
            day = np.zeros(len(observation), int) if state is None else np.where(episode_start, 0, state)
            return np.take(days, day, mode="clip"), day + 1

    report = evaluate(Misleading(), best.game, reference=best, episodes=500)
    assert len(days) > 1
    assert report.defender_value == pytest.approx(best.game.payoffs.defender_covered[target])
    assert report.regret < 0
    assert any("has beaten the proved bound" in note for note in report.notes)
    honest = evaluate(lambda _: 0, best.game, reference=best, episodes=500)
    assert not any("has beaten" in note for note in honest.notes)


def test_the_report_shows_what_the_sse_strategy_loses():
    best = solve(solved(SMALL).game.replace(observation_cost=0.4))
    report = evaluate("sse", best.game, reference=best)
    assert (
        report.defender_value
        == report.sse_value
        == pytest.approx(BruteForce(best.game).defender_value(sse_coverage(best.game)))
    )
    assert report.sse_loss == pytest.approx(best.defender_value - report.sse_value)
    assert report.sse_loss > 0.1


def test_a_solution_can_be_evaluated_in_a_variant_but_not_in_another_game():
    best = solved(SMALL)
    costlier = best.game.replace(observation_cost=0.4)
    assert evaluate(best, costlier).defender_value == pytest.approx(
        BruteForce(costlier).defender_value(best.mixture)
    )
    assert evaluate(best, costlier, role="attacker", episodes=20_000).intervals["regret"][1] > 0
    with pytest.raises(InputError, match="the targets differ"):
        evaluate(best, generate("surveillance"))
    with pytest.raises(InputError, match="observations of length"):
        evaluate(best.policy(), gym.make(ATTACKER, game=SMALL), reference=best)


@pytest.mark.parametrize("resources", [1, 2])
def test_an_allocation_solution_is_evaluated_by_its_coverage(resources):
    game = solved(SMALL).game.replace(resources=resources, observation_cost=0.6)
    best = solve(game, starts=1)
    allocation = solve(AllocationGame(targets=game.targets, resources=game.resources, payoffs=game.payoffs))
    mixture = comb_mixture(game, allocation.coverage)
    assert mixture @ game.covers == pytest.approx(allocation.coverage)
    report = evaluate(allocation, game, reference=best)
    assert (report.defender_value, report.sse_value) == pytest.approx(
        [BruteForce(game).defender_value(mixture)] * 2
    )
    with pytest.raises(InputError, match="the resources differ"):
        evaluate(solve(allocation.game.replace(resources=0)), game, reference=best)


def test_a_schedule_solution_is_refused_since_it_covers_more_than_the_resources_can():
    game = solved(SMALL).game
    pairs = ScheduleGame(
        targets=game.targets,
        payoffs=game.payoffs,
        schedules={"first": game.targets[:2], "last": game.targets[1:]},
        resource_types=[{"name": "guard", "count": 1, "schedules": ["first", "last"]}],
    )
    with pytest.raises(InputError, match="a schedule game, not a surveillance game"):
        evaluate(solve(pairs), game, reference=solved(SMALL))


def test_a_roster_follows_the_coverage():
    best = solved("surveillance-two-resources")
    targets = [row["target"] for row in draw_roster(best, days=2000, seed=0)]
    assert [targets.count(name) / 2000 for name in best.game.targets] == pytest.approx(
        best.coverage, abs=0.04
    )


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"stopping_rule": {"sights": 3, "watched": "AAAA"}}, "stopping_rule: is damaged"),
        ({"stopping_rule": [1]}, "stopping_rule: is damaged"),
        ({"stopping_rule": {"sights": 4, "watched": NEVER_OBSERVES}}, "stopping_rule: is damaged"),
        ({"stopping_rule": {"sights": 3, "watched": NEVER_OBSERVES}}, "attacker_value: is not what"),
        ({"mixture": [1, 0]}, "mixture: must be 3 probabilities"),
        ({"mixture": [1, 0, 0]}, "defender_value: is not what"),
    ],
)
def test_a_damaged_solution_file_is_refused(tmp_path, change, cause):
    path = tmp_path / "solution.json"
    solved(SMALL).save(path)
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(InputError, match=cause):
        load_solution(path)


@pytest.mark.parametrize("name", ["picture.png", "episode.gif"])
def test_a_solution_is_drawn(ssg, tmp_path, name):
    solved("surveillance-tied-targets").save(tmp_path / "solution.json")
    solved("surveillance-tied-targets").game.save(tmp_path / "game.json")
    assert ssg("render", "game.json", "solution.json", "--out", name).code == 0
    assert (tmp_path / name).stat().st_size > 5000
