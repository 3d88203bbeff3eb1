"""A rail roster that is read back has the coverage of the days that it describes."""

import datetime
import json

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ssg_baselines.cli import main
from ssg_envs import InputError, generate
from ssg_envs.rail import Event, Ride, Unit
from ssg_solvers import evaluate, save_roster, solve
from ssg_solvers.core.csv_tables import csv_bytes
from ssg_solvers.coverage.measuring import RISK, against_best_response
from ssg_solvers.evaluation.intervals import bentkus_estimate
from ssg_solvers.evaluation.roster_days import read_roster
from ssg_solvers.rail.event_tree import tree_of
from ssg_solvers.rail.patrol import Patrol, sample_day
from ssg_solvers.rail.roster.duties import team_duties
from ssg_solvers.rail.value_iteration import UnitPolicy
from tests.envs.rail.games import line_game, rail_games, random_rides
from tests.support import zero_sum

CLOCK = {"start_time": "07:00", "step_minutes": 15}
LINE = line_game(["Ash", "Birch", "Cedar"], steps=5, **CLOCK)
SLOW_TRAIN = LINE.replace(rides=[Ride(origin="Ash", destination="Cedar", departs=1, arrives=3)])


@pytest.fixture
def coverage(tmp_path):
    """The mean coverage of a plain table, for one unit of effectiveness 0.8, as a share of that."""

    def read(game, *rows, header="day,unit,time,station"):
        (tmp_path / "roster.csv").write_text("\n".join([header, *rows]))
        return (read_roster(tmp_path / "roster.csv", game).coverage.mean / 0.8).round(9).tolist()

    return read


def arbitrary_patrol(game, rng):
    """A random choice in every state, so that every delay and every call-out changes something."""
    tree, policies = tree_of(game), []
    for stages in tree.tables.stage:
        counts = np.diff(tree.tables.first_choice[stages[tree.turn]]).ravel()
        policies.append(UnitPolicy.of(np.arange(len(counts)), rng.integers(counts)))
    return Patrol(tree, tuple(policies))


def assert_read_back(game, seed, folder):
    rng = np.random.default_rng(seed)
    patrols = [arbitrary_patrol(game, rng) for _ in range(2)]
    views = [
        [patrol.duties(rng) for patrol in patrols],
        [(duty.cells for duty in team_duties(sample_day(patrol, rng))) for patrol in patrols],
    ]
    for days in views:
        rows = [{"day": number, **row} for number, day in enumerate(days) for row in day]
        (folder / "roster.csv").write_bytes(csv_bytes([rows[row] for row in rng.permutation(len(rows))]))
        read = read_roster(folder / "roster.csv", game).coverage.mean
        assert read == pytest.approx(np.mean([patrol.coverage() for patrol in patrols], axis=0))


@settings(max_examples=40)
@given(rail_games(stations=4, steps=5, units=3), st.integers(0, 99), st.booleans())
def test_either_view_of_any_patrol_gives_its_exact_coverage(tmp_path_factory, game, seed, has_clock):
    game = game.replace(start_time="23:30", step_minutes=20) if has_clock else game
    assert_read_back(game, seed, tmp_path_factory.mktemp("roster"))


@pytest.mark.parametrize("seed", range(12))
def test_so_does_a_patrol_with_duties(tmp_path, seed):
    units = [
        Unit(name="early", effectiveness=0.5, start="a", end="a", shift=(0, 4), breaks=[2]),
        Unit(name="late", effectiveness=0.6, shift=(3, 7), breaks=[3, 6]),
        Unit(name="=free", effectiveness=0.7, end="c", shift=(1, 6), breaks=[6]),
    ]
    rides = random_rides("abcd", 8, np.random.default_rng(seed)) if seed % 2 else None
    events = [Event(name="alarm", probability=0.2, responder="early")]
    game = line_game("abcd", 8, units, delay=0.2, events=events, rides=rides, **CLOCK)
    assert_read_back(game, seed, tmp_path)


def test_a_day_of_over_24_hours_is_read_by_each_units_shift(tmp_path):
    units = [Unit(name=f"from {s}", effectiveness=0.5, shift=(s, s + 2), end="a") for s in (0, 3, 5)]
    assert_read_back(line_game("abc", 8, units, delay=0.1, start_time="05:00", step_minutes=240), 0, tmp_path)


@pytest.mark.parametrize("seed", range(4))
def test_intervals_hold_the_value_in_95_percent_of_rosters(seed):
    """Days are drawn from the patrols' own coverages, which the tests above show to be what is read back."""
    game, rng = (
        generate("rail", stations=5, steps=6, units=2, shifts=2, seed=seed),
        np.random.default_rng(seed),
    )
    patrols = np.array([arbitrary_patrol(game, rng).coverage() for _ in range(20)])
    shares = rng.dirichlet(np.full(len(patrols), 0.3))
    defender, attacker = game.expected_payoffs(np.tensordot(shares, patrols, 1))
    for days in (1, 7, 60, 2000):
        totals = np.tensordot(rng.multinomial(days, shares, size=60), patrols, 1)
        samples = [against_best_response(game.payoffs, bentkus_estimate(t, days, RISK)) for t in totals]
        for ends, value in (
            ([s.defender for s in samples], defender),
            ([s.attacker for s in samples], attacker),
        ):
            assert np.mean([low - 1e-9 <= value <= high + 1e-9 for low, high in ends]) >= 0.95


@pytest.mark.parametrize("attacker_model", [None, "quantal:0.76"])
def test_the_interval_of_2000_drawn_days_holds_the_strategys_value(tmp_path, attacker_model):
    game = generate("rail", stations=4, steps=4, units=2, events=1).replace(attacker_model=attacker_model)
    solution = solve(game, gap=0.01)
    save_roster(solution, tmp_path / "roster.csv", days=2000, seed=0, tolerance=0)
    report = evaluate(tmp_path / "roster.csv", game, reference=solution, episodes=1000)
    assert (report.days, report.episodes, report.reference_value) == (2000, 0, solution.attacker_value)
    for figure in ("attacker_value", "defender_value"):
        low, high = report.intervals[figure]
        assert low <= getattr(solution, figure) <= high
    assert np.ptp(report.intervals["attacker_value"]) < 0.15 * game.payoffs.attacker_range


def test_a_roster_that_repeats_one_day_is_as_exploitable_as_that_day(tmp_path):
    game = line_game("ab", 1, [1.0], payoffs=zero_sum(np.array([[4.0], [4.0]])))
    rows = (f"{day},u0,0,a" for day in range(30))
    (tmp_path / "roster.csv").write_text("\n".join(["day,unit,time,station", *rows]))
    report = evaluate(str(tmp_path / "roster.csv"), game)
    assert (report.attacker_value, report.reference_value, report.exploitability) == pytest.approx((4, 2, 2))
    assert report.intervals["exploitability"][0] > 0.9
    assert "repeats after 1 day" in str(report)


def test_a_cycle_of_days_is_pointed_out(tmp_path):
    game = line_game("ab", 1, [1.0], payoffs=zero_sum(np.array([[4.0], [4.0]])))
    rows = (f"{day},u0,0,{'ab'[day % 2]}" for day in range(30))
    (tmp_path / "roster.csv").write_text("\n".join(["day,unit,time,station", *rows]))
    assert (
        "repeats after 2 days. An attacker who sees that, and picks the day too, gets 4."
        in (read_roster(tmp_path / "roster.csv", game).notes)[-1]
    )


def test_a_record_gets_no_more_delays_and_a_plan_does(coverage):
    game, rows = line_game("ab", 2, delay=0.25), ["1,u0,0,a", "1,u0,1,b"]
    assert coverage(game, *rows) == [[1, 0], [0, 1]]
    planned = (f"{row},as planned" for row in rows)
    assert coverage(game, *planned, header="day,unit,time,station,situation") == [[1, 0.25], [0, 0.75]]


def test_a_unit_holds_its_station_until_it_must_leave_and_covers_nothing_on_the_way(coverage):
    expected = [[1, 1, 0, 0, 0], [0, 0, 0, 0, 0], [0, 0, 0, 1, 1]]
    assert coverage(LINE, "1,u0,07:00,Ash", "1,u0,07:45,Cedar") == expected
    assert (
        coverage(LINE, "Mon,Alpha,7:38 AM,cedar station", "Mon,Alpha,6:00 AM,ASH", "Mon,Alpha,0700,Ash")
        == expected
    )
    assert coverage(SLOW_TRAIN, "1,u0,700,Ash", "1,u0,745,Cedar") == expected


def test_a_stay_ends_where_the_table_says(coverage):
    expected = [[1, 1, 0, 0, 0], [0] * 5, [0] * 5]
    assert coverage(LINE, "1,u0,07:00-07:30,Ash") == expected
    assert coverage(LINE, "1,u0,07:00,07:30,Ash", header="Date,Team,From,To,Location") == expected
    assert coverage(LINE, "1,u0,07:00,Ash", "1,u0,07:30,off") == expected
    assert coverage(LINE, "1,u0,07:00,Ash", "1,u0,07:15,Ash") == expected  # It has a row for each step.
    assert (
        coverage(LINE, "1,u0,07:00-07:30,Ash,as planned", header="day,unit,time,station,situation")
        == expected
    )


def test_a_unit_that_is_listed_at_its_destination_while_on_board_covers_nothing(coverage):
    rows = (f"1,u0,step {step},{'Ash' if step < 2 else 'Cedar'}" for step in range(5))
    assert coverage(SLOW_TRAIN, *rows) == [[1, 1, 0, 0, 0], [0] * 5, [0, 0, 0, 1, 1]]


def test_only_the_shift_counts_without_its_break_and_a_delay_can_make_a_unit_late(coverage):
    unit = Unit(name="u0", effectiveness=0.8, start="Ash", end="Ash", shift=(0, 3), breaks=[2])
    game, stops = LINE.replace(units=[unit]), ["Ash", "Birch", "Birch", "Ash", "Ash"]
    with pytest.raises(InputError, match=r'line 4, .*"Birch" at 07:30 leaves "u0" too little time'):
        coverage(game, *(f"1,u0,step {step},{stop}" for step, stop in enumerate(stops)))
    game, stops = game.replace(units=[unit.replace(breaks=[1])]), ["Ash", "Birch", "Birch", "Birch", "Ash"]
    rows = [f"1,u0,step {step},{stop}" for step, stop in enumerate(stops)]
    expected = [[1, 0, 0, 0, 0], [0, 0, 1, 1, 0], [0] * 5]
    assert coverage(game.replace(delay=0.1), *rows) == expected
    with pytest.raises(InputError, match="line 5"):
        coverage(game, *rows)


@pytest.mark.parametrize(
    ("game", "row", "message"),
    [
        (LINE, "2,u0,07:15,Cedar", 'line 5, column "station": "Cedar" cannot be reached by 07:15: no link'),
        (SLOW_TRAIN, "2,u0,07:30,Cedar", 'line 5, .* no train takes "u0" there from "Ash" at 07:00'),
        (SLOW_TRAIN, "2,u0,08:00,Birch", "line 5, .* no train"),
        (LINE, "2,u0,07:00,Birch", 'line 5, .* is not "Ash"'),
        (LINE, "2,u0,07:15,Brich", 'line 5, .* Did you mean "Birch"'),
        (LINE, "2,u9,07:15,Ash", 'line 5, column "unit"'),
        (LINE, "N/A,u0,07:15,Ash", 'line 5, column "day"'),
        (LINE, "2,u0,soon,Ash", 'line 5, column "time"'),
    ],
)
def test_a_bad_row_is_refused_by_its_line(coverage, game, row, message):
    first_day = ["1,u0,07:00,Cedar", "1,u0,07:15,Cedar"]
    with pytest.raises(InputError, match=message):
        coverage(game, *first_day, "2,u0,07:00,Ash", row)


@pytest.mark.parametrize(
    ("officer", "old", "new", "message"),
    [
        (False, "07:15,Birch", "07:15,Cedar", 'line 3, column "place"'),
        (False, "go to Birch", "go to Cedar", 'line 2, column "activity": .* no link makes'),
        (False, "go to Birch", "stay", 'line 2, column "activity": .* disagrees with the plan'),
        (
            False,
            'go to Birch",,as planned',
            'wait",,if delayed',
            'line 2, .* must end in "then stay"',
        ),
        (False, "as planned", "if it rains", 'line 2, column "situation"'),
        (True, ",Birch,2,", ",Cedar,2,", 'line 2, column "destination": .* no link makes'),
        (True, ",Birch,2,", ",Birch,1,", 'line 2, column "next_row"'),
    ],
)
def test_our_own_roster_is_checked_too(tmp_path, officer, old, new, message):
    patrol, rng = Patrol.along(LINE, [["Ash"] + ["Birch"] * 4]), np.random.default_rng(0)
    rows = [duty.cells for duty in team_duties(sample_day(patrol, rng))] if officer else patrol.duties(rng)
    text = csv_bytes([{"day": 1, **row} for row in rows]).decode()
    (tmp_path / "roster.csv").write_text(text.replace(old, new, 1))
    with pytest.raises(InputError, match=message):
        read_roster(tmp_path / "roster.csv", LINE)


def test_the_command_reads_a_workbook_with_dates_and_times(tmp_path, capsys):
    book = openpyxl.Workbook()
    book.active.append(["Date", "Unit", "Time", "Station"])
    for day, station in ((6, "Ash"), (7, "Birch")):
        book.active.append([datetime.date(2025, 1, day), "u0", datetime.time(7), station])
    book.save(tmp_path / "roster.xlsx")
    LINE.save(tmp_path / "game.json")
    with pytest.raises(SystemExit):
        main(["evaluate", str(tmp_path / "game.json"), str(tmp_path / "roster.xlsx"), "--json"])
    report = json.loads(capsys.readouterr().out)
    assert (report["days"], report["attacker_value"], report["attacked"]["station"]) == (2, 1, "Cedar")
    assert report["coverage"] == [[0.4] * 5, [0.4] * 5, [0] * 5]
