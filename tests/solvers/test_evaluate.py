"""`evaluate` on every form of policy and environment, and its confidence intervals."""

import gymnasium as gym
import numpy as np
import pettingzoo
import pytest

from ssg_envs import InputError, generate
from ssg_solvers import evaluate, solve
from ssg_solvers.evaluation.intervals import estimate
from tests.envs.rail.games import line_game
from tests.support import case, solved, zero_sum

RAIL, NAME = "ssg/RailPatrol-v0", "rail-event"


class Opaque:
    """Someone else's model, which has nothing but `predict`."""

    def __init__(self, policy):
        self.policy = policy

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        assert not deterministic
        return self.policy.predict(observation)


def within(report, key, truth):
    low, high = report.intervals[key]
    return low <= truth <= high


def test_figures_by_hand():
    """One unit, and stations worth 3 and 1: the attacker gets 3/2 against uniform, and 3/4 at minimax."""
    game = line_game("ab", steps=1, units=[1], payoffs=zero_sum([[3], [1]]))
    uniform, weighted = (evaluate(name, game) for name in ("uniform", "weighted"))
    assert (uniform.attacker_value, uniform.exploitability, uniform.gap_closed) == pytest.approx(
        (1.5, 0.75, 0)
    )
    assert (uniform.defender_value, uniform.regret_best) == pytest.approx((-1.5, 0.75))
    assert weighted.gap_closed == pytest.approx(1)
    assert (uniform.episodes, dict(uniform.intervals)) == (0, {})
    always_first = evaluate(lambda seen: [0], game, episodes=2000)
    assert (always_first.attacker_value, always_first.gap_closed) == pytest.approx((1, 2 / 3), abs=1e-5)


def test_where_uniform_is_optimal_there_is_no_gap_to_close():
    assert evaluate("uniform", line_game("ab", steps=1)).gap_closed is None


def test_the_solution_has_no_regret_if_ties_favour_the_defender():
    solution = solved(NAME)
    report = evaluate(solution.policy(), case(NAME), reference=solution)
    assert (report.defender_value, report.regret_best) == pytest.approx(
        (solution.defender_value, 0), abs=1e-7
    )
    assert report.regret_worst > 1
    assert evaluate(solution.minimax_policy(), case(NAME), reference=solution).gap_closed == pytest.approx(1)


def test_a_margin_makes_the_worst_case_the_best():
    report = evaluate(solve(case(NAME), margin=0.1), case(NAME), reference=solved(NAME), tolerance=0.09)
    assert report.defender_worst == report.defender_best


@pytest.mark.parametrize(
    "make",
    [
        lambda game: game,
        lambda game: gym.make(RAIL, game=game),
        lambda game: gym.make(RAIL, game=game, weights=np.ones((3, 3)), observe_weights=True),
        lambda game: gym.make_vec(RAIL, 2, game=game),
        lambda game: gym.make_vec(RAIL, 2, vectorization_mode="sync", game=game),
    ],
)
def test_a_sampled_policys_intervals_hold_its_exact_figures(make):
    solution = solved(NAME)
    exact = evaluate(solution, case(NAME), reference=solution)
    report = evaluate(Opaque(solution.policy(0)), make(case(NAME)), reference=solution, episodes=20_000)
    assert report.episodes == 20_000
    assert all(within(report, key, getattr(exact, key)) for key in ("attacker_value", "defender_value"))
    assert report.exploitability == pytest.approx(report.attacker_value - solution.team_bound)
    assert "see each other" in report.reference


def test_a_dict_of_agents_is_evaluated_against_the_decentralised_optimum():
    solution = solved(NAME)
    policies = {agent: Opaque(policy) for agent, policy in solution.minimax_policy(0).per_agent().items()}
    env = pettingzoo.make("aec", RAIL, game=case(NAME))
    report = evaluate(policies, env, reference=solution, episodes=20_000)
    assert report.reference == "the minimax value, proved"
    assert within(report, "gap_closed", 1)
    assert within(report, "exploitability", 0)


def test_a_model_that_takes_masks_is_given_them():
    class Masked:
        rng = np.random.default_rng(0)

        def predict(self, observation, action_masks):
            scores = action_masks * self.rng.random(action_masks.shape)
            return scores.reshape(len(observation), 2, -1).argmax(axis=2), None

    assert within(evaluate(Masked(), case(NAME), reference=solved(NAME), episodes=20_000), "gap_closed", 0)


def test_a_reward_wrapper_changes_nothing_and_the_env_is_left_alone():
    env = gym.make(RAIL, game=case(NAME))
    env.reset(seed=0)
    before = env.unwrapped.episodes._attacker.choose()
    reports = [
        evaluate(Opaque(solved(NAME).policy(0)), wrapped, reference=solved(NAME), episodes=500)
        for wrapped in (env, gym.wrappers.TransformReward(env, lambda reward: -100 * reward))
    ]
    assert reports[0] == reports[1]
    assert np.array_equal(env.unwrapped.episodes._attacker.choose(), before)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: evaluate("unifrom", case(NAME)), 'Did you mean "uniform"'),
        (lambda: evaluate(3, case(NAME)), "needs a predict method"),
        (lambda: evaluate({"unit_0": len}, case(NAME)), "no policy was given for unit_1"),
        (lambda: evaluate(solved(NAME), generate("rail")), "is for another game: the stations differ"),
        (
            lambda: evaluate("uniform", case(NAME), reference=solved("rail-depot")),
            "reference: must be a solution",
        ),
        (lambda: evaluate("uniform", gym.make("CartPole-v1")), "one of this suite's environments"),
        (lambda: evaluate("uniform", case(NAME), episodes=1), "episodes: must be greater"),
    ],
)
def test_a_misuse_is_named(call, cause):
    with pytest.raises(InputError, match=cause):
        call()


def test_intervals_hold_for_all_entries_at_once_even_for_rare_events():
    rng, truth, misses = np.random.default_rng(0), np.geomspace(1e-4, 0.9, 40), 0
    for _ in range(200):
        found = estimate((rng.random((100, 40)) < truth for _ in range(3)), 0, 1, risk=0.05)
        misses += not ((found.low <= truth) & (truth <= found.high)).all()
    assert misses <= 10


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("rail-two-events", lambda game: {"delay": 0.0, "teamwork": False}),
        ("rail-two-events", lambda game: {"events": [e.replace(probability=0.7) for e in game.events]}),
        ("port-two-boats", lambda game: {"window_minutes": 0, "joint": []}),
    ],
)
def test_a_solution_earns_in_a_variant_what_evaluate_computes(name, change):
    variant = case(name).replace(**change(case(name)))
    best = solve(variant)
    played = evaluate(Opaque(solved(name).policy(0)), variant, reference=best, episodes=10_000)
    assert evaluate(solved(name), variant, reference=best).coverage == pytest.approx(
        played.coverage, abs=0.025
    )


def test_a_variant_whose_observations_name_other_responders_is_refused():
    game = generate("rail", stations=2, steps=3, units=2, events=2)
    with pytest.raises(InputError, match="in that order"):
        evaluate(solve(game), game.replace(events=game.events[::-1]))
