"""`ssg demo`, `ssg train`, `ssg evaluate` and `ssg render`."""

import importlib.util
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import typer
from PIL import Image

from ssg_baselines.cli import app
from ssg_baselines.cli.games import _argument_texts
from ssg_envs.core.registry import ENVIRONMENTS, kind_named
from tests.support import CASES, solved

SMALL = CASES / "rail-two-units.json"
trains = pytest.mark.skipif(importlib.util.find_spec("sb3_contrib") is None, reason='needs the extra "rl"')


@trains
def test_the_demo_shows_three_patrols(ssg):
    reports = ssg("demo", "--steps", 256, "--json").json
    assert (reports["uniform"]["gap_closed"], reports["uniform"]["episodes"]) == (0, 0)
    assert reports["PPO"]["episodes"] > 0
    assert reports["optimum"]["attacker_value"] < reports["PPO"]["attacker_value"]
    assert np.ptp(Image.open("demo.png")) > 0


@trains
@pytest.mark.parametrize("algo", ["maskable-ppo", "ippo", "oracle-ppo"])
def test_a_run_pauses_resumes_and_is_evaluated_and_drawn(ssg, algo):
    command = ("train", SMALL, "--algo", algo, "--steps", 256, "--out", "run")
    assert "paused" in ssg(*command, "--time-limit", 0).out
    assert ssg(*command, "--json").json["finished"]
    evaluate = ("evaluate", SMALL, "run", "--episodes", 500, "--json")
    report = ssg(*evaluate).json
    assert report["episodes"] == 500
    assert report == ssg(*evaluate).json != ssg(*evaluate, "--seed", 1).json
    assert ssg("render", SMALL, "run", "--out", "run.gif").code == 0
    with Image.open("run.gif") as film:
        assert film.n_frames == solved("rail-two-units").game.steps
    assert "was trained as the defender" in ssg("evaluate", SMALL, "run", "--role", "attacker").err
    assert "is for another game" in ssg("evaluate", "rail", "run").err
    assert "holds another run" in ssg(*command, "--seed", 1).err


@trains
@pytest.mark.parametrize("algo", ["ppo", "dqn"])
def test_an_attackers_run_is_evaluated_and_drawn_as_the_attacker(ssg, algo):
    game = CASES / "surveillance-3.json"
    assert ssg("train", game, "--role", "attacker", "--algo", algo, "--steps", 64, "--out", "run").code == 0
    report = ssg("evaluate", game, "run", "--episodes", 200, "--json").json
    assert report["defender_value"] is None
    assert report["attacker_value"] + report["regret"] == pytest.approx(4.876385, abs=1e-3)
    assert ssg("render", game, "run", "--out", "run.png").code == 0
    assert "was trained as the attacker" in ssg("evaluate", game, "run", "--role", "defender").err


def test_a_solution_and_a_baseline_can_play_the_attacker(ssg):
    game = CASES / "surveillance-3.json"
    ssg("solve", game, "--out", "best.json")
    for policy, closed in (("best.json", 1), ("at-once", 0)):
        report = ssg(
            "evaluate", game, policy, "--role", "attacker", "--reference", "best.json", "--json"
        ).json
        assert report["gap_closed"] == pytest.approx(closed, abs=1e-4)


def test_the_strategy_of_a_roster_keeps_its_value_when_the_attacker_errs(ssg):
    ssg("solve", "allocation", "--out", "best.json")
    command = ("evaluate", "allocation", "best.json", "--json")
    best, robust = ssg(*command).json, ssg(*command, "--robust").json
    assert best["defender_worst"] < robust["defender_worst"] < best["defender_value"]
    assert robust["regret"] == pytest.approx(best["defender_value"] - robust["defender_value"])
    assert "--robust: needs a solution" in ssg("evaluate", "allocation", "uniform", "--robust").err


def test_solutions_and_baselines_are_evaluated_exactly(ssg):
    best = ssg("solve", SMALL, "--out", "best.json", "--json").json
    report = ssg("evaluate", SMALL, "best.json", "--json").json
    assert (report["defender_value"], report["episodes"]) == (pytest.approx(best["defender_value"]), 0)
    assert ssg("evaluate", SMALL, "uniform", "--reference", "best.json", "--json").json["gap_closed"] == 0
    assert ssg("render", SMALL, "best.json", "--out", "best.png").code == 0
    assert np.ptp(Image.open("best.png")) > 0


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("evaluate", "rail", "unifrom"), 'Did you mean "uniform"'),
        (("evaluate", "rail", "."), "is not a run folder"),
        (("evaluate", "rail", "uniform", "--role", "attacker"), 'role "attacker"'),
        (("render", "rail", "uniform", "--out", "x.txt"), "must end in"),
        (("train", "rail", "--algo", "sac", "--out", "run"), 'no algorithm "sac"'),
        (("train", "rail", "--steps", 0, "--out", "run"), "steps"),
        (("demo", "--out", "x.gif"), "must end in"),
    ],
)
def test_bad_input_exits_with_its_cause(ssg, arguments, cause):
    outcome = ssg(*arguments)
    assert (outcome.code, outcome.out) == (2, "")
    assert cause in outcome.err
    assert not list(Path().iterdir())


def test_training_says_what_to_install(ssg, monkeypatch):
    monkeypatch.setitem(sys.modules, "sb3_contrib", None)
    assert 'needs the extra "rl"' in ssg("train", "rail", "--out", "run").err


def test_the_commands_load_no_torch():
    check = "import sys, ssg_baselines.cli as c; c.app(['--help'], standalone_mode=False); "
    subprocess.run([sys.executable, "-c", check + "assert 'torch' not in sys.modules"], check=True)


@pytest.mark.parametrize("kind", ENVIRONMENTS)
def test_new_explains_every_flag_of_a_generator(ssg, kind):
    command = typer.main.get_command(app).commands["new"].get_command(None, kind)
    assert all(flag.help for flag in command.params)
    seed = next(flag for flag in command.params if flag.name == "seed")
    assert seed.help.lower() in kind_named(kind).generate.__doc__.lower()
    assert seed.help in " ".join(ssg("new", kind, "--help").out.split())


def test_a_flags_text_may_span_lines_and_serve_several():
    docstring = (
        "Args:\n  rows, columns: the grid's\n    size: at most 9.\n  seed (int): any.\n\nRaises:\n  E: y"
    )
    size = "The grid's size: at most 9."
    assert _argument_texts(docstring) == {"rows": size, "columns": size, "seed": "Any."}
    assert _argument_texts("") == {}
