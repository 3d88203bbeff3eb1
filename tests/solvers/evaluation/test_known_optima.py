"""The shipped values of the test splits' games."""

import importlib

import pytest

from ssg_envs.rail import load_split
from ssg_envs.rail.splits import TEST_SPLITS
from ssg_solvers import evaluate, solve
from ssg_solvers.evaluation.known_optima import known_optimum


@pytest.mark.parametrize("split", TEST_SPLITS)
def test_every_test_game_is_evaluated_without_a_solve(split, monkeypatch):
    monkeypatch.delattr(importlib.import_module("ssg_solvers.evaluation.evaluate"), "solve")
    for game in load_split(split):
        report, optimum = evaluate("uniform", game), known_optimum(game)
        assert 0 <= optimum.defender_bound - optimum.defender_value < 0.12 * report.uniform_regret


def test_a_shipped_value_agrees_with_a_new_solve():
    game = load_split("test")[4]
    optimum, solution = known_optimum(game), solve(game, gap=0.01)
    assert (
        solution.defender_value <= optimum.defender_bound
        and optimum.defender_value <= solution.defender_bound
    )


def test_a_variant_of_a_test_game_has_no_shipped_value():
    game = load_split("test")[0]
    assert known_optimum(game.replace(name="mine")) is not None
    assert known_optimum(game.replace(delay=0.5)) is known_optimum(game.replace(attacker_model=None)) is None
