"""The leaderboard's shipped optima and scores are whole, and its page and the README say what they say."""

from pathlib import Path

import pytest

from ssg_baselines.leaderboard import published_scores, tracks
from ssg_baselines.leaderboard.tables import as_markdown, rankings
from ssg_baselines.leaderboard.tasks import OPTIMA
from ssg_envs.core.files import read_json
from ssg_solvers import solve

ROOT = Path(__file__).parents[2]
SHIPPED = read_json(OPTIMA)


@pytest.fixture(scope="module")
def ranked():
    return rankings(tracks.TASKS, published_scores())


@pytest.mark.parametrize("name", SHIPPED)
def test_a_shipped_optimum_is_its_games_and_agrees_with_a_quick_solve(name):
    (task,) = tracks.select(tracks.NAME, [name])
    assert task.fingerprint == SHIPPED[name]["fingerprint"]
    quick, shipped = solve(task.game, time_limit=0.2), task.reference
    assert max(quick.defender_value, shipped.defender_value) <= shipped.defender_bound + 1e-6
    assert shipped.defender_value <= quick.defender_bound + 1e-6
    assert shipped.defender_bound - shipped.defender_value < 0.005


def test_the_page_is_made_from_the_published_scores(ranked):
    page = (ROOT / "docs" / "leaderboard.md").read_text("utf-8")
    assert all(as_markdown(ranking) in page for ranking in ranked)
