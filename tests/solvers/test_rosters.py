"""The officer's view of a roster, and its printable pages, calendars and charts."""

import collections
import csv
import datetime
import html.parser
import io
import itertools
import re
from pathlib import Path
from types import SimpleNamespace

import icalendar
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ssg_envs import InputError, generate
from ssg_envs.rail import Event, Ride, Unit
from ssg_solvers import draw_roster, save_roster, solve
from ssg_solvers.column_generation.mixture import Mixture
from ssg_solvers.core.duties import Day
from ssg_solvers.rail.event_tree import tree_of
from ssg_solvers.rail.patrol import Patrol
from ssg_solvers.rail.solver_set import draw_duties, duties
from ssg_solvers.rail.value_iteration import UnitPolicy
from tests.envs.rail.games import line_game, rail_games
from tests.support import zero_sum

MONDAY = "2025-01-06"
ODD = '<script>alert("x")</script>{{7*7}}, a;b\r\nEND:VEVENT 駅'


def playing(patrol):
    """As much of a solution as a roster needs."""
    return SimpleNamespace(mixture=Mixture((patrol.column(),), np.ones(1)))


def presence_by_rows(game, rows, unit, onsets):
    """Where an officer who obeys these rows is, as (station, step), given the step of each call-out."""
    numbered = {row["row"]: row for row in rows}
    named = {name for row in rows for name in re.findall(r"(\w+) is out", row["situation"])}
    presence = np.zeros(game.payoffs.shape)

    def step_of(text):
        return int(text.split()[-1])

    def walk(row, arrival, step, probability):
        if step == game.steps or onsets[unit] == step or not probability:
            return
        known = {(name, str(onset)) for name, onset in onsets.items() if name in named and onset <= step}
        for other in rows if any(onset == str(step) for _, onset in known) else ():
            situation = set(re.findall(r"(\w+) is out from step (\d+)", other["situation"]))
            if (situation, other["station"], other["start"]) == (
                known,
                row["station"],
                f"step {max(step, arrival)}",
            ):
                row = other
                break
        if step >= arrival:
            presence[game.stations.index(row["station"]), step] += probability
        if row["board"] and step_of(row["board"]) == step:
            assert numbered[row["next_row"]]["station"] == row["destination"]
            walk(numbered[row["next_row"]], step_of(row["alight"]), step + 1, probability * (1 - game.delay))
            walk(
                numbered[row["if_missed_row"]] if game.delay else None, 0, step + 1, probability * game.delay
            )
        else:
            walk(row, arrival, step + 1, probability)

    walk(numbered[1], 0, 0, 1.0)
    return presence


@settings(max_examples=60)
@given(rail_games(stations=3, steps=5, units=3, events=2), st.integers(0, 1000))
def test_officers_who_obey_their_rows_give_exactly_the_patrols_coverage(game, seed):
    game, rng = game.replace(teamwork=True), np.random.default_rng(seed)
    tree = tree_of(game)
    counts = np.diff(tree.tables.first_choice)[tree.tables.stage[:, tree.turn[: tree.first_node[-2]]]]
    ranks = rng.integers(counts).reshape(len(counts), -1)
    patrol = Patrol(tree, tuple(UnitPolicy.of(np.arange(len(own)), own) for own in ranks))
    rows = [duty.cells for duty in duties(playing(patrol), rng)]

    coverage = np.zeros(game.payoffs.shape)
    for begins in itertools.product(range(1, game.steps + 1), repeat=len(game.events)):
        probability, onsets = 1.0, {unit.name: game.steps for unit in game.units}
        for event, step in zip(game.events, begins, strict=True):
            hazards = np.append(np.broadcast_to(event.probability, game.steps - 1), 1)
            probability *= hazards[step - 1] * np.prod(1 - hazards[: step - 1])
            onsets[event.responder] = min(onsets[event.responder], step)
        miss = 1.0
        for unit in game.units if probability else ():
            own = [row for row in rows if row["unit"] == unit.name]
            miss *= 1 - unit.effectiveness * presence_by_rows(game, own, unit.name, onsets)
        coverage += probability * (1 - miss)
    assert coverage == pytest.approx(patrol.coverage())


@pytest.fixture(scope="module")
def night():
    """u0 must be at Ash until 23:45 and at Birch from 00:15, which two trains reach. u1 can only stay."""
    train = {"origin": "Ash", "destination": "Birch", "route": "Red", "towards": "Airport"}
    rides = [
        Ride(departs=1, arrives=3, boards="23:52", alights="00:07", **train),
        Ride(departs=2, arrives=4, boards="00:08", alights="00:23", **train),
    ]
    game = line_game(
        ["Ash", "Birch"],
        steps=5,
        units=[
            Unit(name="u0", effectiveness=0.8, start="Ash"),
            Unit(name="u1", effectiveness=0.1, start="Birch"),
        ],
        delay=0.1,
        rides=rides,
        events=[Event(name="fire", probability=0.1, responder="u1")],
        payoffs=zero_sum(np.array([[1, 1, 0, 0, 0], [0, 0, 0, 9, 9]])),
        start_time="23:30",
        step_minutes=15,
    )
    tree, solution = tree_of(game), solve(game)
    boarding = (
        np.flatnonzero(np.isin(tree.step, [1, 2])) * tree.tables.places.size
    )  # The states at station 0.
    policies = UnitPolicy.of(boarding, np.ones_like(boarding)), UnitPolicy.of(boarding, 0 * boarding)
    patrol = Patrol(tree, policies)
    return solution.model_copy(update={"mixture": playing(patrol).mixture})


def test_row_gives_the_stay_its_train_and_what_to_do_if_that_is_missed(night):
    first, second, missed, stranded, *other = draw_roster(night, officer=True)[:5]
    assert first == {
        "day": 1,
        "unit": "u0",
        "row": 1,
        "situation": "as planned",
        "start": "23:30",
        "end": "00:15",
        "station": "Ash",
        "activity": "patrol, then board 23:52 (Red, towards Airport); alight 00:07 at Birch",
        "line": "Red",
        "towards": "Airport",
        "board": "23:52",
        "alight": "00:07",
        "destination": "Birch",
        "next_row": 2,
        "if_missed": "patrol, then board 00:08 (Red, towards Airport); alight 00:23 at Birch",
        "if_missed_row": 3,
        "partner": "",
    }
    assert (second["start"], second["activity"], second["partner"]) == ("00:15", "patrol until 00:45", "u1")
    assert (missed["start"], missed["board"], missed["next_row"]) == ("00:00", "00:08", 2)
    assert (stranded["station"], stranded["activity"]) == ("Ash", "patrol until 00:45")
    assert [(row["unit"], row["partner"]) for row in other] == [("u1", "u0 from 00:15")]
    assert draw_roster(night, officer=True)[5]["situation"] == "if fire begins"


def test_view_by_step_keeps_its_columns_and_a_planned_row_for_every_step(night):
    rows = [row for row in draw_roster(night) if (row["unit"], row["situation"]) == ("u0", "as planned")]
    assert list(rows[0]) == ["day", "unit", "time", "place", "activity", "partner", "situation"]
    assert [(row["time"], row["place"], row["activity"]) for row in rows[1:4]] == [
        ("23:45", "Ash", "patrol, then go to Birch"),
        ("00:00", "Birch", "on board; patrol here from 00:15"),
        ("00:15", "Birch", "patrol, then stay"),
    ]


def events_in(path):
    return icalendar.Calendar.from_ical(Path(path).read_bytes()).walk("VEVENT")


def test_calendar_runs_past_midnight(night, tmp_path):
    save_roster(night, tmp_path / "week.ics", days=2, start_date=datetime.date(2025, 1, 31))
    events = events_in(tmp_path / "week.ics")
    assert len({event["uid"] for event in events}) == len(events) == 6
    assert [(f"{event.start:%m-%d %H:%M}", f"{event.end:%m-%d %H:%M}") for event in events[:4]] == [
        ("01-31 23:30", "02-01 00:15"),
        ("02-01 00:15", "02-01 00:45"),
        ("01-31 23:30", "02-01 00:45"),
        ("02-01 23:30", "02-02 00:15"),
    ]
    assert "board 00:08" in events[0]["description"]


def test_chart_draws_the_plan_and_the_trains_at_their_clock_times(night):
    (axes,) = draw_duties([Day(1, None, night, np.random.default_rng(0))]).axes
    trains, patrols = (np.array(each.get_segments()) for each in axes.collections[:2])
    assert 15 * trains[..., 0] == pytest.approx(np.array([[22, 37], [38, 53]]))
    assert 15 * patrols[..., 0] == pytest.approx(np.array([[0, 22], [37, 75]]))
    assert [axes.get_yticklabels()[round(y)].get_text() for y in patrols[:, 0, 1]] == ["Ash", "Birch"]


class Pages(html.parser.HTMLParser):
    """A document's tags, and the texts of each page."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.pages = collections.Counter(), [[]]
        self.feed(Path(path).read_text(encoding="utf-8"))
        del self.pages[0]

    def handle_starttag(self, tag, attributes):
        self.tags[tag] += 1
        self.pages += [[]] * (tag == "section")

    def handle_data(self, data):
        self.pages[-1] += [data.strip()] * bool(data.strip())


def test_every_format_holds_the_same_unseeded_roster(ssg):
    generate("rail", stations=6, steps=4, units=2).replace(step_minutes=10).save("game.json")
    ssg("solve", "game.json", "--out", "best.json")
    files = [part for suffix in ("csv", "html", "ics", "svg") for part in ("--out", f"week.{suffix}")]
    done = ssg("schedule", "game.json", "best.json", "--days", 7, "--start-date", MONDAY, *files)
    assert (done.code, done.out) == (0, "")
    rows = csv.DictReader(io.StringIO(Path("week.csv").read_text()))
    planned = [row for row in rows if row["situation"] == "as planned"]
    stays = [
        stay for stay, _ in itertools.groupby((row["day"], row["unit"], row["place"]) for row in planned)
    ]
    assert [str(event["location"]) for event in events_in("week.ics")] == [place for _, _, place in stays]
    pages = Pages("week.html").pages
    assert [page[0] for page in pages] == ["u1", "u2"] * 7
    assert pages[-1][1].endswith("Day 7, Sunday 2025-01-12")
    assert [page[page.index("00:00") + 1] for page in pages] == [row["place"] for row in planned[::4]]


def test_every_row_that_a_sheet_refers_to_is_on_paper(tmp_path):
    game = generate("rail", stations=8, steps=10, units=2, events=1, seed=1)
    rows = save_roster(
        solve(game, time_limit=0), tmp_path / "day.html", days=3, seed=0, officer=True, tolerance=0
    )
    document = (tmp_path / "day.html").read_text()
    assert "@media print" not in document
    assert "<details" not in document
    for page, (_, own) in zip(
        document.split("<section>")[1:], itertools.groupby(rows, lambda r: (r["day"], r["unit"])), strict=True
    ):
        needed = {row[key] for row in own for key in ("row", "next_row", "if_missed_row")} - {""}
        assert set(map(int, re.findall(r"<tr><td[^>]*>(\d+)<", page))) == needed


def test_names_stay_text(tmp_path):
    labels = dict.fromkeys(("route", "towards", "boards", "alights"), ODD)
    game = line_game(
        [ODD, "$\\frac{$"],
        steps=2,
        units=[Unit(name=ODD, effectiveness=1, start=ODD)],
        rides=[Ride(origin=ODD, destination="$\\frac{$", departs=0, arrives=1, **labels)],
        payoffs=zero_sum(np.array([[1, 0], [0, 9]])),
        name=ODD,
    )
    paths = [tmp_path / f"day.{suffix}" for suffix in ("html", "ics", "png")]
    save_roster(solve(game), paths, start_date=MONDAY)
    shown, document = ODD.replace("\r\n", "\\r\\n"), Pages(paths[0])
    assert "script" not in document.tags
    assert document.pages[0].count(shown) == 2  # The unit and its first station.
    first, second = events_in(paths[1])
    assert second["location"] == "$\\frac{$"
    assert first["location"].startswith('<script>alert("x")</script>{{7*7}}, a;b')
    assert paths[1].read_bytes().count(b"\r\nEND:VEVENT") == 2


@pytest.mark.parametrize("kind", ["allocation", "schedule", "surveillance", "bayesian"])
def test_kinds_without_clock_times_get_a_page_a_day_and_all_day_events(kind, tmp_path):
    solution, paths = solve(kind, time_limit=1), [tmp_path / "days.html", tmp_path / "days.ics"]
    rows = save_roster(solution, paths, days=2, seed=0, officer=True, start_date=MONDAY)
    assert rows == draw_roster(solution, days=2, seed=0)
    assert [str(event.start) for event in events_in(paths[1])] == [
        f"2025-01-0{5 + row['day']}" for row in rows
    ]
    pages = Pages(paths[0]).pages
    assert len(pages) == 2
    assert all(str(cell) in pages[row["day"] - 1] for row in rows for cell in list(row.values())[1:] if cell)
    with pytest.raises(InputError, match=f"{kind} rosters have no chart"):
        save_roster(solution, [tmp_path / "days.csv", tmp_path / "days.png"])
    assert not (tmp_path / "days.csv").exists()


def test_boats_events_follow_one_another_past_midnight(tmp_path):
    solution = solve(generate("port", targets=4, max_minutes=40).replace(start_time="23:50"))
    rows = save_roster(solution, tmp_path / "day.ics", start_date=MONDAY)
    events = events_in(tmp_path / "day.ics")
    assert [(f"{event.start:%H:%M}", event["location"]) for event in events] == [
        (r["time"], r["place"]) for r in rows
    ]
    assert {(event.start.day, event.start.hour) for event in events} == {(6, 23), (7, 0)}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--out", "week.ics"], "--start-date: is needed for a calendar"),
        (["--start-date", "Monday"], '--start-date: "Monday" is not a date'),
        (["--start-date", "9999-12-31", "--days", 2], "--start-date: must be before"),
        (["--out", "month.png", "--days", 30], "--days: a chart shows at most 7 days"),
        (["--out", "week.csv", "--out", "game.json"], "is an input"),
    ],
)
def test_bad_options_are_named(ssg, night, arguments, message):
    night.game.save("game.json")
    solve(night.game).save("best.json")
    done = ssg("schedule", "game.json", "best.json", *arguments)
    assert done.code == 2
    assert message in done.err
