"""Rosters of every kind, read back as a sample of days."""

import numpy as np
import pytest
from scipy.stats import binom

from ssg_envs import InputError, load_game
from ssg_solvers import evaluate, save_roster, solve
from ssg_solvers.evaluation.intervals import bentkus_estimate
from ssg_solvers.evaluation.roster_days import read_roster


@pytest.mark.parametrize("kind", ["allocation", "schedule", "port"])
def test_drawn_days_have_the_strategys_coverage(tmp_path, kind):
    solution = solve(kind)
    save_roster(solution, tmp_path / "roster.csv", days=400, seed=1, tolerance=0)
    days = read_roster(tmp_path / "roster.csv", solution.game).coverage
    assert days.count == 400
    assert (days.low <= solution.coverage + 1e-9).all()
    assert (solution.coverage <= days.high + 1e-9).all()
    assert days.mean == pytest.approx(solution.coverage, abs=0.09)


@pytest.mark.parametrize(
    ("kind", "text", "message"),
    [
        ("allocation", "day,target\n" + "1,t1\n" * 99, "needs more than the"),
        ("schedule", "day,type,schedule\n" + "1,office1,s1\n" * 99, "the day that begins at line 2"),
        ("port", "day,unit,time,place,activity\n1,boat1,00:00,t5,inspect", "line 2.* cannot be finished"),
        ("rail", "day,unit,time,station\n", "has no rows"),
        ("rail", "day,unit,station\n1,u1,s1", 'needs a column "time"'),
        ("bayesian", "day\n1", "the rosters of bayesian games cannot be read"),
    ],
)
def test_a_roster_that_breaks_the_rules_is_refused(tmp_path, kind, text, message):
    (tmp_path / "roster.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        evaluate(tmp_path / "roster.csv", load_game(kind))


@pytest.mark.parametrize("days", [1, 2, 7, 30, 2000])
@pytest.mark.parametrize("covered", [1.0, 0.6])
def test_the_interval_misses_no_more_often_than_it_may(days, covered):
    """The chance of a miss is summed exactly, for a target that is covered on some share of the days."""
    counts = np.arange(days + 1)
    ends = bentkus_estimate(covered * counts, days, 0.05 * len(counts))  # Each entry then has a risk of 0.05.
    for share in np.linspace(0, 1, 101):
        misses = (covered * share < ends.low) | (covered * share > ends.high)
        assert binom.pmf(counts, days, share)[misses].sum() <= 0.05
