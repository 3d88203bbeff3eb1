"""A day of shifts: the plan patrols wherever it can, and its roster keeps every duty."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings

from ssg_envs import generate
from ssg_envs.rail import Event, Ride, Unit
from ssg_solvers import make_oracle, solve
from ssg_solvers.rail import Patrol
from ssg_solvers.rail.patrol import random_patrol, sample_day
from ssg_solvers.rail.roster.duties import team_duties
from tests.envs.rail.games import line_game
from tests.solvers.rail.enumeration import journeys, shift
from tests.solvers.rail.test_duties import longer_games
from tests.support import zero_sum

EARLY = Unit(name="early", effectiveness=0.6, start="c", end="c", shift=(0, 11), breaks=[5])
LATE = Unit(name="late", effectiveness=0.6, start="a", end="a", shift=(12, 21))


def test_a_target_that_only_a_late_unit_can_reach_does_not_idle_the_other_shift():
    worth = np.ones((5, 22))
    worth[3, 20] = 5  # Three links from the depot, one step before the shift ends.
    game = line_game("abcde", 22, [EARLY, LATE], delay=0.02, payoffs=zero_sum(worth))
    most = make_oracle(game.replace(units=[LATE]), "greedy")(1.0 * (worth == 5)).bound
    solution = solve(game)
    assert 0 < most < 0.001
    assert solution.minimax_value == pytest.approx(5 * (1 - most), abs=1e-7)
    assert solution.coverage[:, [3, 4, 6, 7, 8]].min() > 0.1  # An even spread gives 0.12.


def test_a_shift_with_little_at_stake_still_patrols():
    worth = np.where(np.arange(40) < 36, 5, 1) * np.ones((4, 1))
    day = [Unit(name=f"day {number}", effectiveness=0.6, shift=(0, 35)) for number in range(2)]
    night = Unit(name="night", effectiveness=0.6, shift=(36, 39))
    coverage = solve(line_game("abcd", 40, [*day, night], payoffs=zero_sum(worth))).coverage
    assert coverage[:, 36:].min() > 0.13  # An even spread gives 0.15.


def test_the_robust_plan_of_a_day_patrols_better_than_a_random_walk():
    game = generate("rail", stations=10, steps=16, units=4, shifts=2, depots=2, seed=2)
    solution = solve(game)
    robust = solution.robust(time_limit=600)
    assert robust.defender_worst > solution.defender_worst
    walk, *plans = (
        game.payoffs.attacker(coverage).max(axis=0).mean()
        for coverage in (random_patrol(game, None).coverage(), solution.coverage, robust.coverage)
    )
    assert max(plans) < walk


def planned_duties(patrol, seed=0):
    return [duty for duty in team_duties(sample_day(patrol, np.random.default_rng(seed))) if duty.planned]


@settings(max_examples=25)
@given(longer_games)
def test_a_planned_duty_fills_its_shift_between_its_depots_and_keeps_its_breaks(game):
    duties = planned_duties(random_patrol(game, None))
    for unit in game.units:
        rows, (first, last) = [duty.cells for duty in duties if duty.unit == unit.name], shift(game, unit)
        stays = [(row["station"], int(row["start"].removeprefix("step "))) for row in rows]
        assert stays[0] == (unit.start or stays[0][0], first)
        assert (rows[-1]["station"], rows[-1]["end"]) == (unit.end or stays[-1][0], f"step {last + 1}")
        for row, (here, there) in zip(rows, itertools.pairwise(stays), strict=False):
            assert there in journeys(game, unit, int(row["board"].removeprefix("after step ")), here[0])


def test_the_officers_rows_say_when_to_sign_on_rest_and_sign_off():
    unit = Unit(name="u", effectiveness=1, start="a", end="a", shift=(1, 6), breaks=[3, 4])
    partner = Unit(name="v", effectiveness=1, start="b", shift=(3, 5))
    game = line_game("ab", 8, [unit, partner], delay=0.1, start_time="23:00", step_minutes=15)
    patrol = Patrol.along(game, [list("aabbbbaa"), list("bbbbbbbb")])
    first, second, third, *delayed = (
        duty for duty in team_duties(sample_day(patrol, np.random.default_rng(0))) if duty.unit == "u"
    )
    assert [duty.cells["activity"] for duty in (first, second, third)] == [
        "sign on, patrol, then go to b after 23:15; arrive by 23:30",
        "patrol, break 23:45 to 00:15, patrol, then go to a after 00:15; arrive by 00:30",
        "patrol until 00:45, then sign off",
    ]
    assert second.cells["partner"] == "v from 00:15"
    assert second.cells["if_missed"] == "patrol until 00:45, then take the next way to a, and sign off"
    assert first.guidance.startswith(
        "Your shift is 23:15 to 00:45, with a break 23:45 to 00:15. It ends at a."
    )
    assert (first.span[0], third.span[1]) == (23.25 * 3600, 24.75 * 3600)
    assert not any(duty.planned for duty in delayed)
    rows = [row for row in patrol.duties(np.random.default_rng(0)) if row["unit"] == "u"]
    assert [row["activity"] for row in rows if row["situation"] == "as planned"] == [
        "sign on, patrol, then go to b",
        "patrol, then stay",
        *["break, then stay"] * 2,
        "patrol, then go to a",
        "patrol, then sign off",
    ]


def test_a_unit_that_misses_its_train_signs_off_when_the_next_arrives():
    rides = [Ride(origin="b", destination="a", departs=step, arrives=step + 2) for step in (0, 1)]
    unit = Unit(name="u", effectiveness=1, start="b", end="a", shift=(0, 2))
    patrol = Patrol.along(line_game("ab", 4, [unit], delay=0.1, rides=rides), [list("baaa")])
    rows = [duty.cells for duty in team_duties(sample_day(patrol, np.random.default_rng(0)))]
    assert rows[0]["if_missed"] == "patrol, then board after step 1; alight by step 3 at a"
    assert rows[rows[rows[0]["if_missed_row"] - 1]["next_row"] - 1]["activity"].endswith("then sign off")


def test_a_call_out_before_a_shift_can_change_where_it_starts():
    units = [Unit(name="early", effectiveness=1, start="a"), Unit(name="late", effectiveness=1, shift=(3, 3))]
    events = [Event(name="alarm", probability=[0.5, 0, 0], responder="early")]
    game = line_game("ab", 4, units, events=events)
    (column,) = make_oracle(game, "exact")(np.array([[0, 0, 0, 2.0], [0, 0, 0, 1]])).columns
    plan, switch = (
        duty
        for duty in team_duties(sample_day(column.strategy, np.random.default_rng(0)))
        if duty.unit == "late"
    )
    assert (plan.cells["station"], switch.cells["station"]) == ("b", "a")
    assert (switch.cells["situation"], switch.cells["start"]) == ("if early is out from step 1", "step 3")
    assert switch.cells["activity"] == "sign on, patrol through step 3, then sign off"


def test_no_unit_sits_at_its_depot_even_if_time_ends_before_the_refinement():
    game = generate("rail", stations=60, steps=30, units=6, shifts=3, depots=2, events=0)
    duties = planned_duties(solve(game, time_limit=0).mixture.strategies()[0])
    assert all(sum(duty.unit == unit.name for duty in duties) > 2 for unit in game.units)
