"""Files of every released format keep opening, whole. Record a new kind's or format's with SSG_RECORD=1."""

import json
import os

import numpy as np
import pytest

from ssg_envs import load_game
from ssg_envs.core.registry import ENVIRONMENTS
from ssg_solvers import evaluate, load_solution
from ssg_solvers.core.solution import SOLUTION_FORMAT
from ssg_solvers.evaluation.roster_days import read_roster
from tests.support import STORED, case, solved

SAMPLES = {
    "rail": "rail-two-events",
    "port": "port-helicopter",
    "surveillance": "surveillance-5",
    "bayesian": "bayesian",
}


@pytest.mark.parametrize("kind", ENVIRONMENTS)
def test_todays_format_has_a_stored_file_of_each_kind(kind):
    folder, name = STORED / f"format-{SOLUTION_FORMAT}", SAMPLES.get(kind, kind)
    if os.environ.get("SSG_RECORD") and not (folder / f"{kind}.game.json").exists():
        case(name).save(folder / f"{kind}.game.json")
        solved(name).save(folder / f"{kind}.solution.json")
    assert load_game(folder / f"{kind}.game.json") == case(name)


@pytest.mark.parametrize(
    "path", sorted(STORED.glob("*/*.solution.json")), ids=lambda p: f"{p.parent.name}/{p.name}"
)
def test_a_stored_solution_opens_whole_and_plays_as_it_did(path):
    stored, solution = json.loads(path.read_text(encoding="utf-8")), load_solution(path)
    game = load_game(path.with_name(path.name.replace("solution", "game")))
    assert solution.game == game
    figures = {key: value for key, value in stored.items() if isinstance(value, float | str)}
    assert {key: getattr(solution, key) for key in figures} == figures
    report = evaluate(solution, game, reference=solution)
    key = "defender_value" if "defender_value" in stored else "reward"
    assert np.isclose(getattr(report, key), stored[key], atol=1e-6)


def test_a_stored_import_keeps_its_duties_and_notes_and_its_rosters_are_read():
    game = load_game(STORED / "duties-0.2.0" / "imported.json")
    assert (game.units[1].shift, game.units[1].breaks, len(game.import_notes)) == ((3, 7), (5,), 3)
    by_step, by_order = (
        read_roster(STORED / "duties-0.2.0" / f"{view}.csv", game) for view in ("steps", "officer")
    )
    assert by_step.coverage.count == 2
    assert np.allclose(by_step.coverage.mean, by_order.coverage.mean)
