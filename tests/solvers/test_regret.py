"""`regret`, `defender_gap_closed` and `equilibrium_gap`, on policies whose true coverage is known."""

import itertools

import numpy as np
import pytest

from ssg_envs import InputError, Payoffs, generate
from ssg_envs.allocation import AllocationGame
from ssg_solvers import evaluate, solve
from tests.envs.rail.games import line_game
from tests.support import value_by_hand, zero_sum

# One resource. The attacker gets 10 * (1 - c) at each target, and the defender likes the first one attacked.
GAME = AllocationGame(
    targets=["a", "b", "c"],
    resources=1,
    payoffs=Payoffs(
        defender_covered=[6, 0, 0],
        defender_uncovered=[0, -9, -6],
        attacker_covered=[0] * 3,
        attacker_uncovered=[10] * 3,
    ),
)
MODELS = [
    {"model": "quantal", "precision": 0.76},
    {"model": "suqr", "coverage": -9.85, "reward": 0.37, "penalty": 0.15},
]


class Draws:
    """Covers each target with a known probability, which `evaluate` can only sample."""

    def __init__(self, coverage, seed=0):
        self.coverage, self.rng = np.array(coverage), np.random.default_rng(seed)

    def predict(self, observations):
        return self.rng.choice(3, len(observations), p=self.coverage), None


def test_the_equilibrium_has_no_regret_and_a_table_is_exact():
    report = evaluate(solve(GAME))
    assert (report.defender_bound, report.regret, report.defender_gap_closed) == pytest.approx((2, 0, 1))
    assert not {"regret", "defender_gap_closed"} & set(report.intervals)


def test_sampling_goes_on_until_one_target_is_left():
    report = evaluate(Draws([0.31, 0.345, 0.345]), GAME, episodes=1000, max_episodes=200_000)
    assert 1000 < report.episodes < 200_000
    assert report.contenders == 1
    assert report.intervals["regret"][0] <= 2 - 6 * 0.31 <= report.intervals["regret"][1]
    assert np.ptp(report.intervals["regret"]) < 0.25
    assert "only one target" in str(report)


def test_a_sampled_tie_is_scored_at_the_measured_best_response_and_named():
    report = evaluate(Draws([0.3, 0.3, 0.4]), GAME, episodes=5000, max_episodes=20_000)
    assert (report.episodes, report.contenders) == (20_000, 2)
    assert report.defender_value == GAME.payoffs.defender(report.coverage)[report.coverage.argmin()]
    assert report.regret == pytest.approx(2 - report.defender_value)
    assert report.intervals["regret"] == pytest.approx((2 - 6 * 0.3, 2 + 9 * 0.7), abs=0.15)
    assert report.equilibrium_gap == pytest.approx(2 - 6 * 0.3, abs=0.15)
    assert "rests on a tie" in report.notes[0]
    with pytest.raises(InputError, match="max_episodes: must be at least episodes"):
        evaluate("uniform", GAME, episodes=100, max_episodes=10)


def test_only_a_tie_that_matters_to_the_defender_is_named():
    def rests_on_a_tie(policy, game):
        return "rests on a tie" in str(evaluate(policy, game, episodes=20_000))

    zero_sum_game = GAME.replace(payoffs=zero_sum([10, 10, 10]))
    assert rests_on_a_tie(solve(GAME), GAME)
    assert not rests_on_a_tie(solve(GAME, margin=0.1), GAME)
    assert not rests_on_a_tie(Draws([0.2, 0.4, 0.4]), GAME)
    assert not rests_on_a_tie(solve(zero_sum_game), zero_sum_game)
    assert not rests_on_a_tie(Draws([1 / 3] * 3), zero_sum_game)


def test_a_target_that_trails_by_exactly_the_tolerance_is_no_near_best_response():
    leading = solve(GAME, margin=0.2)
    report = evaluate(leading)
    assert (report.tolerance, report.defender_worst) == pytest.approx((0.2, leading.defender_value))
    assert evaluate(leading, tolerance=0.2001).defender_worst == pytest.approx(-9 * 0.66)
    assert evaluate(solve(GAME), tolerance=0).defender_worst == pytest.approx(-6)


def true_scores(game, coverage, optimum):
    """`regret` and `equilibrium_gap`, from their definitions."""
    payoffs = game.payoffs
    if game.attacker_model is not None:
        regret = optimum - value_by_hand(payoffs, game.attacker_model.model_dump(), coverage)
        return {"regret": regret, "equilibrium_gap": regret}
    defender, attacker = payoffs.defender(coverage).ravel(), payoffs.attacker(coverage).ravel()
    scale = payoffs.defender_range / payoffs.attacker_range
    gaps = [
        max(0, optimum - d) + scale * (max(attacker) - a) for d, a in zip(defender, attacker, strict=True)
    ]
    return {"regret": optimum - defender[attacker > max(attacker) - 1e-8].max(), "equilibrium_gap": min(gaps)}


@pytest.mark.parametrize("proved", [True, False])
@pytest.mark.parametrize("model", [None, *MODELS])
def test_the_intervals_hold_the_truth_in_repeated_samples(model, proved):
    """An unproved reference's intervals hold the distances both from its bound and from the true optimum."""
    game = GAME.replace(attacker_model=model)
    best = reference = solve(game)
    if not proved:
        loose = {"defender_value": best.defender_value - 0.5, "defender_bound": best.defender_bound + 1}
        reference = best.model_copy(update=loose | {"status": "feasible"})
    coverages = np.array(
        [[1 / 3] * 3, [0.3, 0.3, 0.4], [0.32, 0.34, 0.34], [0.34, 0.32, 0.34], [0.1, 0.5, 0.4]]
    )
    held = []
    for seed, coverage in enumerate([*coverages] * 4):
        report = evaluate(Draws(coverage, seed), game, reference=reference, episodes=1000, max_episodes=4000)
        truths = [true_scores(game, coverage, each.defender_bound) for each in (best, reference)]
        held.append(
            all(
                report.intervals[name][0] - 1e-9 <= truth <= report.intervals[name][1]
                for scores in truths
                for name, truth in scores.items()
            )
        )
        measured = true_scores(game, report.coverage, reference.defender_bound)
        assert {name: getattr(report, name) for name in measured} == pytest.approx(measured)
    assert np.mean(held) >= 0.95


def test_against_a_model_the_interval_is_narrow_even_with_many_targets():
    best = solve("rail", attacker_model=MODELS[0])
    table = best.policy(0)

    class Opaque:
        def predict(self, observations):
            return table.predict(observations)

    report = evaluate(Opaque(), best.game, reference=best)
    for name, width in (("defender_value", 0.1), ("attacker_value", 0.15)):
        low, high = report.intervals[name]
        assert low <= getattr(best, name) <= high < low + width


def test_the_printed_report_explains_a_few_figures():
    lines = str(evaluate("weighted", GAME)).splitlines()
    names = [line.split()[0] for line in lines[: lines.index("")]]
    assert names[:2] == ["defender_value", "regret"]
    assert "equilibrium_gap" in names
    assert "which no strategy exceeds" in lines[1]


def test_a_rota_is_given_no_confidence():
    days = itertools.count()
    notes = evaluate(lambda observation: next(days) % 3, GAME, episodes=600).notes
    assert any("not independent" in note for note in notes)
    assert not any("95% confidence" in note for note in notes)


def test_units_whose_sample_beats_a_bound_are_said_to_play_another_game():
    """The reference's bound is lowered below what the units really get, as cheating would make it seem."""
    game = generate("rail", stations=2, steps=2, units=2, events=0)
    best, units = solve(game), dict.fromkeys(["unit_0", "unit_1"], lambda observation: 0)
    honest = evaluate(units, game, reference=best, episodes=2000)
    beaten = best.model_copy(update={"defender_bound": honest.intervals["defender_value"][0] - 1})
    assert "beaten" not in " ".join(honest.notes)
    assert "beaten a proved bound" in " ".join(evaluate(units, game, reference=beaten, episodes=2000).notes)


def test_an_idle_policy_shows_where_patrols_can_reach():
    """The unit starts at a, so b is out of reach at the first step. Then it can halve both payoffs."""
    game = line_game("ab", steps=2, units=[1], payoffs=zero_sum([[1, 4], [10, 4]]))
    game = game.replace(units=[game.units[0].replace(start="a")])
    best = solve(game)
    idle, good = evaluate(lambda observation: [0], game, reference=best, episodes=200), evaluate(best)
    assert (idle.regret, good.regret, idle.out_of_reach) == pytest.approx((0, 0, 1), abs=1e-7)
    assert (idle.reachable_value, good.reachable_value) == pytest.approx((4, 2))
    assert (idle.reference_reachable_value, idle.uniform_reachable_value) == pytest.approx((2, 2))
    assert "an idle policy" in idle.notes[0] and "reference_reachable_value" in str(idle)
    assert "reach" not in str(evaluate(solve(GAME)))
