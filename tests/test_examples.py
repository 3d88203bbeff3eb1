"""The examples run."""

import runpy
import sys
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[1] / "examples"
PAPERS = sorted(set((EXAMPLES / "papers").glob("*.py")) - {EXAMPLES / "papers" / "figures.py"})


@pytest.fixture
def run(monkeypatch, tmp_path, capsys):
    def script(path, *arguments):
        monkeypatch.chdir(tmp_path)
        monkeypatch.syspath_prepend(path.parent)
        monkeypatch.setattr(sys, "argv", [str(path), *arguments])
        runpy.run_path(str(path), run_name="__main__")
        return capsys.readouterr().out

    return script


def test_a_users_oracle_gets_the_same_optimum(run):
    ours, built_in = (line.split(":")[1].strip() for line in run(EXAMPLES / "own_oracle.py").splitlines())
    assert ours == built_in
    assert ours.endswith("(optimal)")


def test_psro_gains_on_its_first_member(run):
    lines = run(EXAMPLES / "psro.py", "5").splitlines()
    closed = [int(line.split()[4].rstrip("%")) for line in lines[:5]]
    assert closed == sorted(closed) and closed[-1] > closed[0]


@pytest.mark.parametrize("path", PAPERS, ids=lambda path: path.stem)
def test_a_papers_comparisons_are_drawn(run, tmp_path, path):
    assert "nan" not in run(path, "--quick", "--out", "figure.png").split()
    assert (tmp_path / "figure.png").stat().st_size > 10_000


def test_the_defenders_payoff_is_drawn_against_the_precision(run, tmp_path):
    for line in run(EXAMPLES / "precision.py", "allocation", "--points", "3").splitlines():
        best, *others = (float(entry.split()[-1]) for entry in line.split(","))
        assert len(others) == 3
        assert best >= max(others)
    assert (tmp_path / "precision.png").stat().st_size > 10_000


def test_the_proved_gap_is_drawn_against_time(run, tmp_path):
    lines = run(EXAMPLES / "proved_gap.py", "--quick").splitlines()
    assert sum(", default:" in line for line in lines) == 6
    assert not any("nan" in line or "inf" in line for line in lines)
    assert (tmp_path / "proved-gap.png").stat().st_size > 10_000


@pytest.mark.parametrize("name", ["RailPatrol", "Allocation"])
def test_the_plain_torch_ppo_learns_and_is_evaluated(run, name):
    pytest.importorskip("torch")
    report = run(EXAMPLES / "torch_ppo.py", "--env", f"ssg/{name}-v1", "--steps", "200000")
    figures = dict(line.split()[:2] for line in report.partition("\n\n")[0].splitlines())
    assert float(figures["gap_closed"]) > 0.3
