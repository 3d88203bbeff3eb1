"""Shifts, ends and breaks, against the rules as `enumeration` writes them."""

import itertools

import gymnasium as gym
import numpy as np
import pettingzoo
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from ssg_envs import InputError, generate
from ssg_envs.rail import Unit, model, rules
from ssg_solvers import evaluate, make_oracle, solve
from ssg_solvers.core.budget import Budget
from ssg_solvers.rail import Patrol
from ssg_solvers.rail.bounds.centralised import CentralisedOracle
from ssg_solvers.rail.bounds.flow_relaxation import relax
from ssg_solvers.rail.event_tree import tree_of
from ssg_solvers.rail.patrol import random_patrol
from tests.envs.rail.games import line_game, rail_games
from tests.solvers.rail.enumeration import all_coverages, allowed, first_stations, shift
from tests.solvers.rail.test_playing import in_vector_env
from tests.support import EXPECTED, assert_mean_is, by_plain_lps, case, solved

RAIL = "ssg/RailPatrol-v1"


@st.composite
def with_duties(draw, games):
    """Each unit gets a random duty. A start is dropped if it must be refused, as it then has to be."""
    game, units = draw(games), []
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    for unit in game.units:
        first, last = sorted([rng.integers(game.steps // 2 + 1), game.steps - 1 - rng.integers(2)])
        first, last = np.clip([first, last], 0, game.steps - 1).tolist()
        unit = unit.replace(
            shift=None if (first, last) == (0, game.steps - 1) else (first, last),
            end=rng.choice([None, *game.stations, *game.stations]),
            breaks=[step for step in range(first, last + 1) if rng.random() < 0.2],
        )
        if not first_stations(game, unit):
            with pytest.raises(InputError, match=r"units\[0\].start: .* cannot reach"):
                game.replace(units=[unit], events=[])
            unit = unit.replace(start=None)
        units.append(unit)
    assume(any(unit.has_duty for unit in units))
    return game.replace(units=units)


def has_moves(game):
    return len(game.stations) > 1 and game.steps > 2


tiny_games = with_duties(
    st.one_of(
        rail_games(stations=2, steps=4, units=2, events=1),
        rail_games(stations=3, steps=3, units=2, events=1),
        rail_games(stations=3, steps=5, units=1, events=0),
    ).filter(has_moves)
)
longer_games = with_duties(rail_games(stations=5, steps=9, units=3, events=1).filter(has_moves))


@settings(max_examples=40)
@given(tiny_games, st.integers(0, 99))
def test_solve_the_oracles_and_the_bounds_agree_with_enumeration(game, seed):
    coverages = all_coverages(game)
    value, minimax = by_plain_lps(game.payoffs, coverages)
    solution = solve(game)
    assert solution.status == "optimal"
    assert (solution.defender_value, solution.minimax_value) == pytest.approx((value, minimax), abs=1e-6)

    weights = np.random.default_rng(seed).normal(size=game.payoffs.shape)
    scores = np.tensordot(coverages, weights)
    assert make_oracle(game, "exact")(weights).bound == pytest.approx(scores.max())
    for name in ("exact", "greedy", "jesp", "pretrained", *(["cross-entropy"] if seed % 8 == 0 else [])):
        for column in make_oracle(game, name)(weights).columns:
            assert np.abs(coverages - column.coverage).max(axis=(1, 2)).min() < 1e-9, name
    assert np.vdot(weights, make_oracle(game, "soft-max")(weights).columns[0].coverage) <= scores.max() + 1e-9

    relaxation = relax(game, Budget())
    assert relaxation.lower_bound <= minimax + 1e-7
    assert (relaxation.max_coverage >= coverages.max(axis=0) - 1e-9).all()
    assert CentralisedOracle(tree_of(game, ()), Budget())(weights).bound >= scores.max() - 1e-9


@settings(max_examples=30)
@given(longer_games, st.booleans())
def test_the_mask_shows_what_is_allowed_and_any_other_action_means_the_first_of_that(game, is_large):
    with pytest.MonkeyPatch.context() as monkeypatch:
        monkeypatch.setattr(rules, "MAX_DECODED_ACTIONS", 0 if is_large else rules.MAX_DECODED_ACTIONS)
        env = gym.make(RAIL, game=game.replace(events=[]), observation="indices").unwrapped
        env.reset(seed=0)
    rng, names, count = np.random.default_rng(0), game.stations, len(game.units)
    for episode in range(4):
        env.reset(seed=episode)
        places = [None] * count  # Each unit's station, and the step from which it stands there.
        for step in range(game.steps):
            masks, actions = env.action_masks().reshape(count, -1), rng.integers(len(names), size=count)
            observation, *_ = env.step(actions)
            stations, steps_left = observation[-2 * count :].astype(int).reshape(2, -1)
            for number, (unit, before) in enumerate(zip(game.units, places, strict=True)):
                if step < shift(game, unit)[0]:
                    assert (masks[number].sum(), stations[number]) == (1, len(names))
                    continue
                if before is None:
                    options = [(station, step) for station in first_stations(game, unit)]
                else:
                    options = [before] if before[1] >= step else allowed(game, unit, step - 1, before[0])
                assert set(itertools.compress(names, masks[number])) == {to for to, _ in options}
                tried = next((each for each in options if each[0] == names[actions[number]]), options[0])
                places[number] = names[stations[number]], step + steps_left[number]
                can_fail = game.delay > 0 and before is not None and before[1] < step
                assert places[number] == tried or (can_fail and places[number] == (before[0], step))


@settings(max_examples=8)
@given(longer_games)
def test_the_baselines_play_as_they_are_computed(game):
    for weights in (None, 1 + np.abs(game.payoffs.attacker_uncovered)):
        patrol = random_patrol(game, weights)
        env, rng = gym.make_vec(RAIL, 4000, game=game), np.random.default_rng(1)
        observations, _ = env.reset(seed=0)
        for _ in range(game.steps):
            observations, *_, info = env.step(patrol.act(observations, rng))
        assert_mean_is(info["coverage"], patrol.coverage())


@pytest.mark.parametrize("name", [name for name in EXPECTED if name.startswith("rail-duty")])
def test_a_solution_gives_its_coverage_in_the_vector_and_pettingzoo_environments(name):
    game, solution = case(name), solved(name)
    assert_mean_is(in_vector_env(solution.policy(0), game), solution.coverage)
    env, policies = pettingzoo.make("parallel", RAIL, game=game), solution.policy(0).per_agent()
    coverages = []
    for seed in range(60):
        observations, infos = env.reset(seed=seed)
        while env.agents:
            actions = {agent: policies[agent].predict(observations[agent])[0] for agent in env.agents}
            assert game.events or all(infos[agent]["action_mask"][actions[agent]] for agent in actions)
            observations, *_, infos = env.step(actions)
        coverages.append(infos["unit_0"]["coverage"])
    assert_mean_is(coverages, solution.coverage)


def test_a_late_unit_takes_a_fastest_way_back_and_covers_nothing_at_its_break():
    unit = Unit(name="u", effectiveness=1, start="c", end="a", shift=(1, 4), breaks=[2])
    coverage = Patrol.along(line_game(steps=6, units=[unit], delay=0.5), [list("bccccc")]).coverage()
    assert coverage.T.tolist() == [
        [0, 0, 0],
        [0, 0, 1],
        [0, 0, 0],
        [0, 0.5, 0.5],
        [0.25, 0.5, 0.25],
        [0, 0, 0],
    ]


def test_a_route_must_begin_where_its_duty_can():
    game = line_game(units=[Unit(name="u", effectiveness=1, end="a", shift=(1, 2))])
    with pytest.raises(InputError, match=r'routes\[0\]: begins at "c", too far from its end, "a"'):
        Patrol.along(game, [list("acb")])


def test_a_solution_does_not_fit_other_duties():
    game = case("rail-duty-timetable")
    for change in ({"shift": (0, 4)}, {"end": "s3"}, {"breaks": [2]}):
        with pytest.raises(InputError, match="the duties differ"):
            evaluate(
                solved("rail-duty-timetable"),
                game.replace(units=[game.units[0].replace(**change), game.units[1]]),
            )


def test_a_game_without_duties_saves_none_of_their_keys():
    assert generate("rail").to_data()["units"][0] == {"name": "u1", "effectiveness": 0.6}


def test_generated_duties_keep_the_seeds_game_and_fill_the_day():
    for steps, shifts in itertools.product((5, 8, 23, 70), (1, 2, 3)):
        game = generate("rail", steps=steps, units=7, shifts=shifts, depots=2, seed=steps)
        plain = generate("rail", steps=steps, units=7, seed=steps)
        assert game.replace(units=plain.units) == plain
        assert len({unit.shift for unit in game.units}) == shifts
        assert {t for unit in game.units for t in range(unit.shift[0], unit.shift[1] + 1)} == set(
            range(steps)
        )
        assert all(unit.start == unit.end for unit in game.units) and len({u.end for u in game.units}) == 2
    with pytest.raises(InputError, match="shifts: must be at most the number of units, 4, not 5"):
        generate("rail", shifts=5)


def test_duties_whose_tables_would_not_fit_are_refused(monkeypatch):
    game = case("rail-duty-timetable").replace()
    monkeypatch.setattr(model, "MAX_TIMETABLE_STATES", 40)
    with pytest.raises(InputError, match=r"units: the distinct duties have .* moves, above the limit of 40"):
        solve(game)
