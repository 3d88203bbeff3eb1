"""The manual's code runs: each page's blocks in order, in an empty folder."""

import csv
import importlib.util
import json
import re
import shlex
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

from ssg_baselines.cli import main
from ssg_baselines.leaderboard import tracks
from ssg_envs import load_game
from ssg_envs.core.loading import game_from_data

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
TUTORIAL = ROOT / "docs" / "tutorial.md"
BENCHMARKS = (ROOT / "docs" / "benchmarks.md").read_text(encoding="utf-8")
EXTRAS = {
    "torch": r"import torch|stable_baselines3|sb3_contrib|ssg_baselines",
    "distributed": r"\bdistributed\b",
}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


def run_commands(page):
    for command in re.findall(r"^ssg (.*)", "".join(blocks(page, "sh")), re.M):
        with pytest.raises(SystemExit) as stopped:
            main(shlex.split(command))
        assert stopped.value.code == 0, command


@pytest.mark.parametrize(
    "page",
    [p for p in PAGES if blocks(p, "python") and p != TUTORIAL],
    ids=lambda p: str(p.relative_to(ROOT)),
)
def test_a_pages_python_runs(page, tmp_path, monkeypatch):
    code = "\n".join(blocks(page, "python"))
    for module, users in EXTRAS.items():
        if re.search(users, code) and not importlib.util.find_spec(module):
            pytest.skip(f"needs {module}")
    monkeypatch.chdir(tmp_path)
    # Long training is cut short: the point is that the calls are right.
    code = re.sub(r"\.learn\([\d_]+", ".learn(2048", code)
    code = code.replace("evaluate(model, env)", "evaluate(model, env, episodes=1000)")
    if "leaderboard import score" in code:  # One seed stands for the five.
        monkeypatch.setattr(tracks, "SEEDS", tracks.SEEDS[:1])
        monkeypatch.setattr(tracks, "TASKS", [replace(task, episodes=200) for task in tracks.TASKS])
    exec(compile(code, str(page), "exec"), {"__name__": "manual"})


def test_the_tutorial_runs_in_full_and_gives_what_it_says(tmp_path, monkeypatch):
    if not importlib.util.find_spec("torch"):
        pytest.skip("needs torch")
    shutil.copytree(ROOT / "examples" / "metro", tmp_path / "examples" / "metro")
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "manual"}
    exec(compile("\n".join(blocks(TUTORIAL, "python")), str(TUTORIAL), "exec"), names)
    run_commands(TUTORIAL)

    assert names["report"].defender_gap_closed == pytest.approx(0.9, abs=0.07)
    assert all(Path(name).stat().st_size > 10_000 for name in ("first.png", "first.gif", "best.png"))
    metro = load_game("metro.json")
    assert (len(metro.stations), len(metro.links)) == (10, 9)
    roster = Path("week.csv").read_text(encoding="utf-8-sig").splitlines()
    assert roster[0] == blocks(TUTORIAL, "text")[0].splitlines()[0]
    planned = [duty for duty in csv.DictReader(roster) if duty["situation"] == "as planned"]
    assert len(planned) == 7 * len(metro.units) * metro.steps


def test_a_planner_gets_from_a_feed_to_the_briefing_and_the_officers_sheets(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    run_commands(ROOT / "docs" / "rosters.md")

    briefing, sheets = (Path(name).read_text(encoding="utf-8") for name in ("briefing.html", "week.html"))
    assert all(text in briefing for text in ("Roster in use", "One fewer, 08:30", "No ridership was given"))
    assert sheets.count("<h1>Late 2 ") == 5


def test_every_games_page_has_the_same_headings():
    pages = (ROOT / "docs" / "games").glob("*.md")
    assert (
        len({tuple(re.findall(r"^## (.*)", page.read_text(encoding="utf-8"), re.M)) for page in pages}) == 1
    )


def test_the_games_shown_as_json_load():
    shown = [json.loads(block) for page in PAGES for block in blocks(page, "json") if '"kind"' in block]
    assert [game_from_data(data).kind for data in shown] == [data["kind"] for data in shown] != []


@pytest.mark.parametrize("module", re.findall(r"<!-- (?!end)(\w+) -->", BENCHMARKS))
def test_each_table_of_benchmarks_has_only_rows_that_its_module_measures(module):
    pytest.importorskip("torch")
    tasks = [row.work for row in importlib.import_module(f"tests.benchmarks.{module}").ROWS]
    table = BENCHMARKS.partition(f"<!-- {module} -->")[2].partition("<!-- end -->")[0]
    shown = re.findall(r"^\| (.*?) \|", table, re.M)[1:]
    assert shown
    assert set(shown) <= set(tasks)
