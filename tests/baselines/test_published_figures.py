"""The games of ssg-v2 are worth playing, and its page and the README say what was measured."""

import re
from pathlib import Path

import numpy as np
import pytest

from ssg_baselines.leaderboard.game_sets import load_set, published_rows
from ssg_baselines.leaderboard.tables import ranking_as_markdown

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def games():
    return load_set("ssg-v2")


@pytest.fixture(scope="module")
def rows():
    return published_rows("ssg-v2")


def closed(rows, game, method):
    return [row["defender_gap_closed"] for row in rows if (row["game"], row["method"]) == (game, method)]


def test_every_job_has_a_result_within_the_budget(games, rows):
    planned = [(entry.game, entry.method, entry.job.seed) for entry in games.entries]
    assert [(row["game"], row["method"], row["seed"]) for row in rows] == planned
    assert sum(row["cpu_seconds"] for row in rows) < 3 * 3600


def test_the_page_is_made_from_the_published_results(games, rows):
    page = (ROOT / "docs" / "leaderboard.md").read_text("utf-8")
    assert ranking_as_markdown(games, rows, "leaderboard.png") in page


def test_uniform_weighted_the_best_agent_and_the_optimum_are_apart_in_every_game(games, rows):
    for game in games.by_name:
        agents = {e.method for e in games.entries if e.game == game and e.job.action == "algo"}
        best = max(np.mean(closed(rows, game, agent)) for agent in agents)
        assert 0.05 < np.mean(closed(rows, game, "weighted")) < best - 0.2, game
        assert best < 1, game


def test_the_readmes_learning_figures_are_the_benchmarks():
    claims = re.findall(r"\| ([\d.]+%) \| ([\d.]+%) \|$", (ROOT / "README.md").read_text("utf-8"), re.M)
    page = (ROOT / "docs" / "benchmarks.md").read_text("utf-8")
    assert claims
    assert all(f"mean {mean}, worst {worst}" in page for mean, worst in claims)
