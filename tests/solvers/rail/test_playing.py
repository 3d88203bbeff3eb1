"""The solver's coverage is what its policies get in the environments."""

import csv
import io

import gymnasium as gym
import numpy as np
import pettingzoo
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ssg_envs import InputError, generate
from ssg_envs.rail import Event
from ssg_solvers import draw_roster, evaluate, load_solution, solve
from ssg_solvers.evaluation.evaluate import baseline
from ssg_solvers.rail import Patrol, event_tree
from tests.envs.rail.games import line_game, rail_games
from tests.support import assert_mean_is

RAIL = "ssg/RailPatrol-v0"


@pytest.fixture(scope="module")
def solution(tmp_path_factory):
    """The solution of a game with delays and two events, saved and loaded again."""
    path = tmp_path_factory.mktemp("solved") / "solution.json"
    solve(generate("rail", stations=5, steps=5, units=3, delay=0.2, events=2, event_probability=0.2)).save(
        path
    )
    return load_solution(path)


def in_vector_env(policy, game, copies=20_000):
    env = gym.make_vec(RAIL, copies, game=game)
    observation, _ = env.reset(seed=0)
    for _ in range(game.steps):
        observation, *_, info = env.step(policy.predict(observation)[0])
    return info["coverage"]


def test_in_the_vector_env(solution):
    assert_mean_is(in_vector_env(solution.policy(0), solution.game, 100_000), solution.coverage)


def test_the_minimax_policy_holds_the_attacker_to_the_minimax_value(solution):
    coverage = in_vector_env(solution.minimax_policy(0), solution.game, 100_000).mean(axis=0)
    assert solution.game.payoffs.attacker(coverage).max() == pytest.approx(solution.minimax_value, abs=0.08)


def test_in_the_gymnasium_env(solution):
    env, policy, coverages = gym.make(RAIL, game=solution.game), solution.policy(0), []
    for episode in range(2000):
        (observation, _), ended = env.reset(seed=None if episode else 0), False
        while not ended:
            observation, _, ended, _, info = env.step(policy.predict(observation)[0])
        coverages.append(info["coverage"])
    assert_mean_is(coverages, solution.coverage)


def test_in_pettingzoo_with_each_unit_on_its_own(solution):
    env, policies, coverages = (
        pettingzoo.make("aec", RAIL, game=solution.game),
        solution.policy(0).per_agent(),
        [],
    )
    for episode in range(1500):
        env.reset(seed=None if episode else 0)
        for agent in env.agent_iter():
            observation, _, ended, _, info = env.last()
            env.step(None if ended else policies[agent].predict(observation)[0])
        coverages.append(info["coverage"])
    assert_mean_is(coverages, solution.coverage)


@given(
    rail_games(stations=5, steps=4, units=3, events=3),
    st.sampled_from(["jesp", "soft-max", "uniform", "weighted"]),
)
def test_any_table_policy_gets_its_exact_coverage(game, name):
    policy = (
        baseline(name, game, 0)
        if name in ("uniform", "weighted")
        else solve(game, oracle=name, gap=1).policy(0)
    )
    assert_mean_is(
        in_vector_env(policy, game), evaluate(policy, game, reference=solve(game, gap=10)).coverage
    )


def test_under_more_delay_and_another_event(solution):
    other = solution.game.replace(delay=0.4, events=[Event(name="e", probability=0.3, responder="u3")])
    report = evaluate(solution, other)
    assert report.episodes == 0
    assert report.notes[-1] == "The policy was made for a variant of this game."
    moved = solution.policy(0)
    strategies = [Patrol(event_tree.tree_of(other, s._tree.tracked), s._policies) for s in moved.strategies]
    assert_mean_is(
        in_vector_env(type(moved)(other, strategies, moved.probabilities, 0), other), report.coverage
    )


def test_with_more_responders_than_patrols_can_react_to():
    game = generate("rail", stations=6, steps=8, units=7, events=7, event_probability=0.1)
    assert 0 < len(event_tree.tree_of(game).tracked) < 7
    solution = solve(game, gap=0.5)
    assert_mean_is(in_vector_env(solution.policy(0), game), solution.coverage)


def test_uniform_picks_evenly_among_the_unmasked_actions():
    game = line_game(steps=2, units=[1])
    # It starts at each station with probability 1/3. The ends have two actions, and the middle has three.
    assert evaluate("uniform", game).coverage[:, 1] == pytest.approx([5 / 18, 8 / 18, 5 / 18])


def test_a_patrol_along_a_route_catches_up_after_a_delay():
    game = line_game(delay=0.25, units=[1])
    assert Patrol.along(game, ["abc"]).coverage()[:, 2] == pytest.approx([1 / 16, 6 / 16, 9 / 16])


def test_a_team_policy_refuses_one_units_observation(solution):
    observation, _ = pettingzoo.make("parallel", RAIL, game=solution.game).reset(seed=0)
    with pytest.raises(InputError, match=r"use policy.per_agent\(\)"):
        solution.policy().predict(observation["unit_0"])


def test_officers_who_follow_the_roster_get_the_solved_coverage():
    game = generate("rail", stations=4, steps=4, units=2, delay=0.3, event_probability=0.3)
    solution, rng, days = solve(game), np.random.default_rng(0), 3000
    orders, starts = {}, {}
    for row in draw_roster(solution, days=days, seed=0, tolerance=0):
        situation = row["situation"] if "is out" in row["situation"] else "no event"
        orders[row["day"], row["unit"], row["time"], row["place"], situation] = row["activity"]
        starts.setdefault((row["day"], row["unit"]), row["place"])
    miss = np.ones((days, *game.payoffs.shape))
    for (day, unit), place in starts.items():
        onset = np.random.default_rng(day).geometric(0.3)
        for step in range(game.steps if unit == "u2" else min(onset, game.steps)):
            miss[day - 1, game.stations.index(place), step] *= 0.4
            key = day, unit, f"step {step}", place
            order = orders.get((*key, f"if u1 is out from step {onset}")) or orders.get(
                (*key, "no event"), "end"
            )
            if "go to" in order and rng.random() > game.delay:
                place = order.split()[-1]
    assert_mean_is(1 - miss, solution.coverage)


def test_a_roster_has_clock_times_and_keeps_names_as_text(ssg):
    line_game(["=1+1", "@b"], start_time="23:45", step_minutes=15).save("game.json")
    ssg("solve", "game.json", "--out", "solution.json")
    rows = list(csv.DictReader(io.StringIO(ssg("schedule", "game.json", "solution.json", "--days", 40).out)))
    assert [row["time"] for row in rows[:3]] == ["23:45", "00:00", "00:15"]
    assert {row["place"] for row in rows} == {"'=1+1", "'@b"}


def test_rosters_repeat_only_with_a_seed(solution):
    assert draw_roster(solution, days=30, seed=0) == draw_roster(solution, days=30, seed=0)
    assert draw_roster(solution, days=30) != draw_roster(solution, days=30)
