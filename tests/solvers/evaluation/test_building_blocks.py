"""Populations, coverage arrays, and a user's policies as the columns of a solution."""

import gymnasium as gym
import numpy as np
import pytest

from ssg_envs import InputError, load_game
from ssg_envs.allocation import AllocationGame
from ssg_solvers import Column, Priced, draw_roster, evaluate, mix, solve
from tests.support import zero_sum

GAME = AllocationGame(targets=list("abcd"), resources=2, payoffs=zero_sum([10] * 4))
BEST = solve(GAME)


class Pair:
    """Covers two neighbouring targets, one on each of the two steps."""

    def __init__(self, first):
        self.first = first

    def predict(self, observations, action_masks):
        assert len(action_masks) == len(observations)
        return self.first + observations[:, 4:7].argmax(axis=1), None


def coverage(policy):
    return evaluate(policy, GAME, reference=BEST, episodes=4000).coverage


def coverages_in_own_loop(policy):
    envs = gym.make_vec("ssg/Allocation-v0", 4000, game=GAME)
    observations, info = envs.reset(seed=0)
    for _ in range(GAME.resources):
        actions, _ = policy.predict(observations, action_masks=info["action_mask"])
        observations, _, _, _, info = envs.step(actions)
    return info["coverage"]


def test_a_population_keeps_one_member_for_a_whole_episode():
    population = mix([Pair(0), Pair(2)], [0.25, 0.75])
    played = coverages_in_own_loop(population)
    assert {*map(tuple, played)} == {(1, 1, 0, 0), (0, 0, 1, 1)}
    for mean in (played.mean(axis=0), coverage(population)):
        assert mean == pytest.approx([0.25, 0.25, 0.75, 0.75], abs=0.03)


def test_members_may_take_any_form_and_use_the_signal_themselves():
    population = mix([mix([BEST, Pair(0)]), lambda observation: 3, Pair(2)], [0.5, 0.5, 0])
    expected = 0.25 * BEST.coverage + np.array([0.25, 0.25, 0, 0.5])
    assert coverage(population) == pytest.approx(expected, abs=0.03)
    assert coverages_in_own_loop(population).mean(axis=0) == pytest.approx(expected, abs=0.03)


def test_a_population_of_exact_members_is_exact():
    report = evaluate(mix([BEST, [1, 1, 0, 0]], [0.8, 0.2]), GAME)
    assert (report.episodes, report.attacker_value) == pytest.approx((0, 10 * (1 - 0.8 * 0.5)))


def test_a_population_in_an_mdp_earns_its_members_mean():
    best = solve("mdp")
    low, high = evaluate(mix([best, "uniform"]), best.game, episodes=4000).intervals["reward"]
    assert low <= (evaluate(best).reward + evaluate("uniform", best.game).reward) / 2 <= high


def test_a_coverage_is_taken_as_given():
    report = evaluate(np.array([0.9, 0.9, 0.9, 0.8]), GAME)
    assert (report.attacker_value, report.episodes) == pytest.approx((2, 0))
    assert "not been checked" in report.notes[0]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: mix([]), "at least one"),
        (lambda: mix([BEST, BEST], [0.5, 0.6]), "add up to 1"),
        (lambda: mix([BEST, BEST], [np.nan, 1]), "add up to 1"),
        (lambda: mix([Pair(0)]).predict([1, 0]), "no shared signal"),
        (lambda: evaluate(mix([BEST])), "env: is missing"),
        (lambda: evaluate(np.ones(3), GAME), "policy"),
        (lambda: evaluate(np.full(4, 2), GAME), "between 0 and 1"),
        (lambda: evaluate(np.ones(3), load_game("mdp")), "no coverage"),
        (lambda: evaluate(mix([np.ones(4), Pair(0)]), GAME), "cannot be played"),
    ],
)
def test_a_misuse_is_named(call, cause):
    with pytest.raises(InputError, match=cause):
        call()


def test_a_solution_made_of_a_users_policies_is_played_but_not_saved(tmp_path):
    columns = tuple(Column(coverage(Pair(first)), Pair(first), episodes=4000) for first in (0, 2))
    found = solve(GAME, oracle=lambda weights: Priced(columns))
    assert found.coverage == pytest.approx(0.5)
    assert evaluate(found, episodes=4000).coverage == pytest.approx(0.5, abs=0.03)
    assert coverages_in_own_loop(found.policy()).mean(axis=0) == pytest.approx(0.5, abs=0.03)
    for use in (lambda: found.save(tmp_path / "found.json"), lambda: draw_roster(found, days=1)):
        with pytest.raises(InputError, match="holds a Pair"):
            use()
    assert not list(tmp_path.iterdir())
