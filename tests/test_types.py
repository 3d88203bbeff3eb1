"""In an editor, results have the type of their kind."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PROGRAM = """
from typing import assert_type

import ssg_envs
from ssg_envs.core.arrays import FloatArray
from ssg_envs.mdp import MDPGame
from ssg_envs.rail import RailGame
from ssg_solvers import evaluate, solve


def use(rail_game: RailGame, mdp: MDPGame, env: object) -> None:
    assert_type(solve(rail_game).coverage, FloatArray)
    assert_type(solve(ssg_envs.generate("port"), time_limit=1).minimax_bound, float)
    assert_type(solve(mdp).entropy_bits, float)
    assert_type(evaluate("uniform", env).gap_closed, float | None)
    assert_type(evaluate("uniform", rail_game).coverage, FloatArray)
    solve(rail_game).coverag  # type: ignore[attr-defined]
"""
# Gymnasium's wrappers name torch, which alone would take mypy half a minute.
CONFIG = """
[mypy]
follow_imports = silent
warn_unused_ignores = True
incremental = False
cache_dir = {devnull}

[mypy-torch.*,gymnasium.*,matplotlib.*,rich.*,PIL.*,chardet.*,numba.*,scipy.*,pulp.*,highspy.*]
follow_imports = skip
follow_imports_for_stubs = True
"""


def test_solve_and_evaluate_type_check(tmp_path):
    pytest.importorskip("mypy")
    (tmp_path / "program.py").write_text(PROGRAM)
    (tmp_path / "mypy.ini").write_text(CONFIG.format(devnull=os.devnull))
    path = os.pathsep.join([str(ROOT), str(ROOT / "solvers")])
    command = [sys.executable, "-m", "mypy", "program.py"]
    done = subprocess.run(
        command, cwd=tmp_path, env=os.environ | {"MYPYPATH": path}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout
