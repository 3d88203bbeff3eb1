"""The leaderboard's shipped optima and scores are whole, and its page and the README say what they say."""

import re
from pathlib import Path

import pytest

from ssg_baselines.leaderboard import published_scores, tracks
from ssg_baselines.leaderboard.scores import runs_of
from ssg_baselines.leaderboard.tables import Ranking, as_markdown, rankings
from ssg_solvers import solve
from ssg_solvers.evaluation.known_optima import known_optimum

ROOT = Path(__file__).parents[2]
COVERAGE_TASKS = tracks.select(tracks.NAME, ["small", "large", "erring"])


@pytest.fixture(scope="module")
def rows():
    return published_scores()


@pytest.mark.parametrize("task", COVERAGE_TASKS, ids=lambda task: task.name)
def test_a_shipped_optimum_is_tight_and_agrees_with_a_quick_solve(task):
    quick, shipped = solve(task.game, time_limit=0.2), known_optimum(task.game)
    assert quick.defender_value <= shipped.defender_bound + 1e-6
    assert shipped.defender_value <= quick.defender_bound + 1e-6
    assert shipped.defender_bound - shipped.defender_value < 0.005


@pytest.mark.parametrize("task", tracks.TASKS, ids=lambda task: f"{task.track}-{task.name}")
def test_every_method_has_every_seed_at_the_stated_steps(task, rows):
    runs = runs_of(rows, task, task.name)
    assert list(runs) == list(task.methods)
    for seeds in runs.values():
        assert tuple(run[-1]["seed"] for run in seeds) == tracks.SEEDS
        assert all(run[-1]["steps"] in (None, pytest.approx(task.steps, rel=0.01)) for run in seeds)


def test_a_published_score_is_reproduced(rows):
    (task,) = tracks.select(tracks.NAME, ["rail-shifts"])
    figures = task.our_job("weighted", tracks.SEEDS[0]).run().figures
    published = runs_of(rows, task, task.name)["weighted"][0][-1]
    assert task.scores_in(figures) == pytest.approx(task.scores_in(published), abs=1e-5)


def test_the_page_is_made_from_the_published_scores(rows):
    page = (ROOT / "docs" / "leaderboard.md").read_text("utf-8")
    assert all(as_markdown(ranking) in page for ranking in rankings(tracks.TASKS, rows))


def test_the_readmes_learning_figures_are_the_leaderboards(rows):
    readme = (ROOT / "README.md").read_text("utf-8")
    claims = re.findall(r"^\| `(.+?)`.* \| `(.+?)`.* \| (\S+) \| (\S+%) \| (\S+%) \|$", readme, re.M)
    assert len(claims) == len(re.findall(r"% \|$", readme, re.M)) > 0
    for method, game, *figures in claims:
        (task,) = tracks.select(tracks.NAME, [game])
        _, _, mean, worst = next(cells for cells in Ranking([task], rows).ranks() if cells[1] == method)
        steps = runs_of(rows, task, game)[method][0][-1]["steps"]
        assert figures == [f"{steps / 1e6:.0f}M" if steps else "-", f"{mean.split('±')[0]}%", f"{worst}%"]
