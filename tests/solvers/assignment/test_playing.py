"""Rosters, policies and solution files have the coverage that was solved."""

import json

import numpy as np
import pytest

from ssg_envs import InputError
from ssg_solvers import draw_roster, evaluate, load_solution, solve
from ssg_solvers.coverage.solver_set import measure_coverage
from ssg_solvers.evaluation.environments import rollouts_in
from ssg_solvers.evaluation.evaluate import baseline
from tests.support import EXPECTED, assert_mean_is, case, solved

NAMES = [name for name in EXPECTED if name.startswith(("allocation", "schedule"))]


def played(policy, game, count=4000):
    return np.concatenate([episodes.coverage for episodes, _ in rollouts_in(game, count).play(policy)])


@pytest.mark.parametrize("name", NAMES)
def test_rosters_have_the_solved_coverage(name):
    solution, days = solved(name), 2000
    game, covered = solution.game, np.zeros((days, len(solution.game.targets)))
    rows = draw_roster(solution, days=days, seed=0, tolerance=0)
    for row in rows:
        for target in filter(None, row.get("targets", row.get("target")).split("; ")):
            covered[row["day"] - 1, game.targets.index(target)] += 1
    assert len(rows) == days * game.resources
    assert covered.max() <= 1
    assert_mean_is(covered, solution.coverage)


@pytest.mark.parametrize("name", NAMES)
def test_the_policy_has_the_solved_coverage_in_the_environment(name):
    assert_mean_is(played(solved(name).policy(), case(name)), solved(name).coverage)


@pytest.mark.parametrize(
    "name", ["allocation", "allocation-spare-resources", "schedule-odd-cycles", "schedule"]
)
def test_the_uniform_baseline_is_a_draw_among_the_unmasked_actions(name):
    class Masked:
        def predict(self, observation, action_masks):
            return (rng.random(action_masks.shape) * action_masks).argmax(axis=1), None

    game, rng = case(name), np.random.default_rng(1)
    rollouts = rollouts_in(game, 100_000)
    measured = measure_coverage(rollouts.player("uniform"), rollouts).mean
    assert_mean_is(played(Masked(), game), measured)
    assert_mean_is(played(baseline("uniform", game), game), measured)


def test_one_weighted_resource_goes_where_the_attacker_gains_most():
    game = case("allocation").replace(resources=1)
    gain = game.payoffs.attacker_uncovered
    assert_mean_is(played(baseline("weighted", game), game), gain / gain.sum())


@pytest.mark.parametrize("name", ["allocation", "schedule"])
def test_a_solution_is_evaluated_exactly_and_only_where_it_fits(name):
    game, solution = case(name), solved(name)
    assert evaluate(solution.minimax_policy(), game, reference=solution, episodes=500).exploitability < 1e-7
    varied = game.replace(payoffs=game.payoffs.replace(defender_covered=np.ones(len(game.targets))))
    assert evaluate(solution, varied, episodes=500).coverage == pytest.approx(solution.coverage)
    with pytest.raises(InputError, match="another game"):
        evaluate(solution, game.replace(targets=game.targets[::-1]))


@pytest.mark.parametrize(
    ("name", "strategy", "cause"),
    [
        ("allocation", {"coverage": [1] * 8}, "more than the 3 resources"),
        ("allocation", {"coverage": [2] + [0] * 7}, "between 0 and 1"),
        ("allocation", {"coverage": [1]}, "shaped like the payoffs"),
        ("schedule", {"schedules": {"office1": ["s9", "s11"]}}, 'cover "t11" twice'),
        ("schedule", {"schedules": {"office1": ["s2"]}}, "not open to this type"),
        ("schedule", {"schedules": {"office1": ["s1", "s4", "s9"]}}, "more schedules than"),
        ("schedule", {"schedules": {"office": []}}, "no resource type"),
        ("schedule", {"schedules": 3}, "schedules"),
    ],
)
def test_a_stored_strategy_that_breaks_the_rules_is_refused(tmp_path, name, strategy, cause):
    path = tmp_path / "solution.json"
    solved(name).save(path)
    data = json.loads(path.read_text())
    data["mixture"]["strategies"][0] = strategy
    path.write_text(json.dumps(data))
    with pytest.raises(InputError, match=cause):
        load_solution(path)


def test_eraser_cs_verdict_is_saved(tmp_path):
    solve(case("schedule-odd-cycles"), "eraser-c").save(tmp_path / "solution.json")
    assert load_solution(tmp_path / "solution.json").summary()["playable"] is False
