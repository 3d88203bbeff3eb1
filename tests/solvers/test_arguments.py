"""Arguments as people type them, and solutions as values."""

import pickle
from pathlib import Path

import pytest

from ssg_envs import InputError, load_game
from ssg_solvers import load_solution, make_oracle, solve


def test_a_seed_may_be_any_whole_number():
    assert solve("allocation", seed=2.0).status == "optimal"
    assert callable(make_oracle("allocation", "exact", seed=2.0))
    with pytest.raises(InputError, match="seed: must be greater than or equal to 0"):
        make_oracle("allocation", "exact", seed=-1)


def test_progress_must_be_a_function():
    with pytest.raises(InputError, match="progress: must be callable, not True"):
        solve("bayesian", progress=True)
    with pytest.raises(InputError, match="progress: must be callable, not True"):
        solve("bayesian").robust(progress=True)


def test_a_tilde_does_not_become_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match="only a shell expands"):
        load_game("allocation").save("~/game.json")
    assert not list(Path().iterdir())


@pytest.mark.parametrize("name", ["allocation", "schedule", "bayesian", "mdp", "surveillance-3"])
def test_a_solution_equals_its_copies(name, tmp_path):
    best = solve(name)
    best.save(tmp_path / "best.json")
    assert best == load_solution(tmp_path / "best.json") == pickle.loads(pickle.dumps(best))


def test_solutions_differ_if_only_a_mixture_does():
    best = solve("allocation")
    assert best != best.model_copy(update={"mixture": best.robust().mixture})
