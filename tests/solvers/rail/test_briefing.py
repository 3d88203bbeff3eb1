"""The briefing's figures against hand calculations, and its page."""

import html
import itertools
import re
from pathlib import Path

import numpy as np
import pytest

from ssg_envs import InputError, Payoffs, generate
from ssg_envs.rail import Event, RailGame, Unit
from ssg_solvers import draw_roster, load_solution, save_roster, solve
from ssg_solvers.column_generation.mixture import Mixture
from ssg_solvers.evaluation.intervals import Estimate
from ssg_solvers.rail import Patrol
from ssg_solvers.rail.briefing import save_briefing, station_map
from ssg_solvers.rail.briefing.loss import Loss
from tests.support import value_by_hand, zero_sum


def line(worth, units, **fields):
    names = ["Ash", "Birch", "Cedar"][: len(worth)]
    clock = {"start_time": "23:00", "step_minutes": 30}
    shape = {"stations": names, "links": list(itertools.pairwise(names)), "steps": len(worth[0])}
    return RailGame(**shape | clock | {"delay": 0, "units": units, "payoffs": zero_sum(worth)} | fields)


def guard(name="guard", effectiveness=1, **duty):
    return Unit(name=name, effectiveness=effectiveness, **duty)


def words(path):
    """A page's text, with a bar after each cell."""
    body = Path(path).read_text(encoding="utf-8").partition("<body>")[2].replace("</td>", " | ")
    return " ".join(html.unescape(re.sub("<[^>]*>", "", body)).replace("\N{EN DASH}", "-").split())


@pytest.fixture
def brief(tmp_path):
    def run(game, **options):
        save_briefing(solve(game), tmp_path / "briefing.html", **options)
        return words(tmp_path / "briefing.html")

    return run


def test_the_losses_are_those_worked_out_by_hand(brief):
    """One guard levels 6 (1 - c) and 3 c at 2. Two stop every attack."""
    text = brief(line([[6], [3]], [guard()]))
    assert "This plan | 2.00 | Uniform patrol | 3.00 | No patrol | 6.00 |" in text
    assert "2.00: 33% lower than under a uniform patrol" in text
    assert "One more | guard | 0.00 | 0.00 | 100% lower |" in text
    assert "One fewer | guard | 6.00 | 6.00 | 200% higher |" in text
    assert "Ash | 23:00-23:30 | 67% | 2.00 |" in text
    assert "Birch | 23:00-23:30 | 33% | 2.00 |" in text
    assert "Confidential" in text


def test_each_shift_is_tried_by_itself(brief):
    """At one station, a unit halves its step's loss: 8 and 6 become 4 and 3."""
    units = [guard("early", 0.5, shift=(0, 0)), guard("late", 0.5, shift=(1, 1))]
    text = brief(line([[8, 6]], units))
    assert "more, 23:00-23:30 | early | 3.00 | 3.00 | 25% lower" in text
    assert "more, 23:30-00:00 | late | 4.00 | 4.00 | about the same" in text
    assert "each of these shifts | 2.00 | 2.00 | 50% lower" in text
    assert "early | 8.00 | 8.00 | 100% higher" in text
    assert "late | 6.00 | 6.00 | 50% higher" in text
    assert "With one more unit on the shift of 23:00-23:30, the loss is 25% lower" in text


def test_a_removed_units_call_outs_fall_to_another(brief):
    """A lone unit answers both events, and so is there for the second step on a quarter of the days."""
    events = [Event(name=name, probability=0.5, responder=name) for name in "ab"]
    text = brief(line([[1, 8]], [guard("a"), guard("b")], events=events))
    assert "One fewer | a | 6.00 |" in text
    assert "One more | a | 0.00 |" in text


def test_times_and_stations_that_no_unit_can_guard_are_named_and_hide_nothing_else(brief):
    """The guard can visit Birch only at 23:30, and never Cedar. A delay may strand it at Birch."""
    unit = guard(effectiveness=0.5, start="Ash", end="Ash", shift=(0, 2))
    text = brief(line([[1, 1, 1, 9], [2, 4, 7, 1], [1, 1, 1, 1]], [unit], delay=0.5))
    assert "No unit is on duty during 00:30-01:00" in text
    assert "00:30-01:00 | Everything: no unit is on duty | Ash at 00:30 | 9.00 |" in text
    assert "00:00-00:30 | 1 station that no unit can reach | Birch at 00:00 |" in text
    assert "No unit can reach 1 station at any time: Cedar" in text
    assert "No patrol | 9.00 | 4.00 |" in text
    assert "The present team | 3.00 | 3.00 |" in text  # It reaches Birch on half of the days.


# The attacker gets 1 - c at either station. The SSE covers each by half, and counts on an attack on Ash.
TIED = line(
    [[1], [1]],
    [guard()],
    payoffs=Payoffs(
        defender_covered=[[0], [0]],
        defender_uncovered=[[-1], [-10]],
        attacker_covered=[[0], [0]],
        attacker_uncovered=[[1], [1]],
    ),
)


@pytest.mark.parametrize(("tolerance", "loss"), [(None, "0.51"), (0.2, "0.60"), (0, "5.00")])
def test_the_plan_is_the_one_that_rosters_draw_and_never_rests_on_a_tie(brief, tolerance, loss):
    assert f"This plan | {loss} |" in brief(TIED, tolerance=tolerance, time_limit=0)


def test_of_the_attackers_tied_targets_the_costliest_is_named_first(brief):
    assert "at Birch, Ash." in brief(TIED, tolerance=0, time_limit=0)


def test_other_teams_do_not_rest_on_a_tie_either(brief):
    assert "The present team | 0.51 | 0.50 |" in brief(TIED)


def test_the_command_saves_a_robust_plan_for_the_rosters(ssg):
    TIED.save("game.json")
    solve(TIED).save("best.json")
    done = ssg("brief", "game.json", "best.json", "--tolerance", 0.6, "--out", "b.html", "--json")
    assert done.json == {"out": "b.html", "plan": "b.plan.json"}
    assert load_solution("b.plan.json").coverage.ravel() == pytest.approx([0.2, 0.8])
    places = [row["place"] for row in draw_roster("b.plan.json", days=400, seed=0)]
    assert places.count("Birch") / 400 == pytest.approx(0.8, abs=0.06)


def test_a_plan_that_never_varies_says_so_and_keeps_its_roster_to_itself(brief):
    varied, fixed = (
        brief(line([[6], [worth]], [guard(effectiveness=0.5)]), time_limit=0) for worth in (6, 1)
    )
    assert "Coverage by station and time" in varied and "the same every day" not in varied
    assert "Coverage by station and time" not in fixed and "the same every day" in fixed


def test_a_weak_plan_is_not_mistaken_for_a_want_of_units(tmp_path):
    best = solve(line([[6], [3]], [guard()]))
    idle = Mixture((Patrol.along(best.game, [["Birch"]]).column(),), np.ones(1))
    save_briefing(best.with_strategies(idle, idle), tmp_path / "b.html")
    assert "can do better than this plan: planned afresh, they get it down to 2.00" in words(
        tmp_path / "b.html"
    )


def test_many_times_are_told_as_a_few(brief):
    text = brief(line([[9, 1, 9, 1, 1, 9, 1, 9, 1, 1, 9]], [guard(effectiveness=0.5)]), time_limit=0)
    assert "weakest at times during 23:00-00:30, 01:30-03:00, 04:00-04:30, at Ash." in text


def test_an_attacker_model_is_shown_beside_a_best_response(brief):
    game = line([[6], [3]], [guard()], attacker_model="quantal:0.5")
    coverages = [np.array([[c], [1 - c]]) for c in np.linspace(0, 1, 2001)]
    model = {"model": "quantal", "precision": 0.5}
    best = max(coverages, key=lambda coverage: value_by_hand(game.payoffs, model, coverage))
    losses = -value_by_hand(game.payoffs, model, best), game.payoffs.attacker(best).max()
    shown = re.search(r"This plan \| (\S+) \| (\S+) \|", brief(game)).groups()
    assert list(map(float, shown)) == pytest.approx(losses, abs=0.011)


def test_the_roster_in_use_is_called_worse_only_when_its_days_show_it(brief, tmp_path):
    game, roster = line([[6], [3]], [guard()]), tmp_path / "in-use.csv"
    roster.write_text("day,unit,time,station\n" + "".join(f"{d + 1},guard,23:00,Birch\n" for d in range(60)))
    text = brief(game, roster=roster, time_limit=0)
    assert "comes to 6.00 over its 60 days" in text
    assert "So this plan is better" in text
    save_roster(solve(game), roster, days=5, seed=0)
    text = brief(game, roster=roster, time_limit=0)
    assert "from 2.00 to" in text  # No roster beats the optimum.
    assert "do not show that this plan is better" in text


@pytest.mark.parametrize("seed", range(12))
def test_the_interval_holds_the_loss_of_every_coverage_within_its_own(seed):
    rng, game = (
        np.random.default_rng(seed),
        generate("rail", stations=3, steps=2, zero_sum=seed % 2 == 0, seed=seed),
    )
    loss = Loss(game.replace(attacker_model="quantal:1" if seed % 3 == 0 else None), 0.4, 10)
    low = rng.uniform(0, 0.8, (3, 2))
    least, most = loss.interval(Estimate(low + 0.1, low, low + 0.2, 10))
    losses = [loss(low + 0.2 * rng.beta(0.2, 0.2, low.shape)) for _ in range(100)]
    assert least - 1e-9 <= min(losses) <= max(losses) <= most + 1e-9


def test_users_text_stays_text(tmp_path):
    odd = '<script>"&{{ 1 }}\x1b\u202e'
    unit, names = guard(odd, start=odd, shift=(0, 0)), [odd, "駅" * 50]
    event = Event(name=odd, probability=0.1, responder=odd)
    fields = {"stations": names, "links": [names], "name": odd, "import_notes": [odd + "noted"]}
    save_briefing(solve(line([[1, 2], [3, 4]], [unit], events=[event], **fields)), tmp_path / "b.html")
    assert not re.search("<script|\x1b|\u202e|https?:", (tmp_path / "b.html").read_text(encoding="utf-8"))
    assert '<script>"&{{ 1 }}\\x1b\\u202enoted' in words(tmp_path / "b.html")


@pytest.mark.parametrize("shape", ["line", "scattered", "crowded centre"])
def test_a_hundred_stations_are_all_named_on_the_map_and_no_name_hides_another(shape):
    rng, names = np.random.default_rng(0), [f"{'Long ' * (n % 3)}Street {n}" for n in range(100)]
    points = {
        "line": np.arange(100)[:, None] * [1, 0],
        "scattered": rng.random((100, 2)),
        "crowded centre": rng.standard_cauchy((100, 2)),
    }[shape]
    positions = dict(zip(names, points.tolist(), strict=True))
    game = generate("rail", stations=100, steps=1).replace(stations=names, links=[], positions=positions)
    laid = station_map.lay_out(game, range(100))
    assert len(laid.labels) == 100
    centres = np.array([label.centre for label in laid.labels.values()])
    sizes = np.array(
        [[each.length, laid.font_size][:: 1 - 2 * each.is_upright] for each in laid.labels.values()]
    )
    assert (np.abs(centres[:, None] - centres) < (sizes[:, None] + sizes) / 2).all(axis=2).sum() == 100
    assert not (np.abs(laid.points[:, None] - centres) < sizes / 2 + laid.radius).all(axis=2).any()
    assert ((centres >= sizes / 2) & (centres + sizes / 2 <= [laid.width, laid.height])).all()


def test_what_cannot_be_briefed_is_refused(ssg):
    solve("allocation").save("other.json")
    assert (
        "only rail games have a briefing" in ssg("brief", "allocation", "other.json", "--out", "b.html").err
    )
    assert "is for another game" in ssg("brief", "rail", "other.json", "--out", "b.html").err
    assert "is an input" in ssg("brief", "allocation", "other.json", "--out", "other.json").err
    with pytest.raises(InputError, match=r"cannot be written as \.pdf"):
        save_briefing(solve(TIED), "b.pdf")
    assert not list(Path().glob("b.*"))
