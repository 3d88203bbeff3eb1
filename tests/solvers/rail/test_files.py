"""Rail patrols in solution files."""

import json
import sys
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ssg_envs import InputError, generate
from ssg_solvers import load_solution, make_oracle
from ssg_solvers.column_generation.mixture import Mixture
from ssg_solvers.column_generation.solution import CoverageSolution
from ssg_solvers.rail import Patrol
from ssg_solvers.rail.serialization import _pack
from ssg_solvers.rail.solver_set import read_strategy
from tests.envs.rail.games import line_game, rail_games
from tests.support import STORED


@given(rail_games(stations=4, steps=5, units=3, events=2), st.sampled_from(["jesp", "soft-max"]))
def test_a_patrol_is_read_back_with_exactly_its_coverage(game, oracle):
    patrol = make_oracle(game, oracle)(game.payoffs.defender_covered - 1).columns[0].strategy
    data = json.loads(json.dumps(patrol.to_data()))
    assert (read_strategy(game, data).coverage() == patrol.coverage()).all()


def test_a_solution_of_format_1_is_saved_again_whole_under_any_name(tmp_path):
    old = load_solution(STORED / "format-1/rail.solution.json")
    old.save(path := tmp_path / "patrols.solution")
    assert (load_solution(path).coverage == old.coverage).all()


def test_saving_takes_little_memory_and_the_file_is_small(tmp_path):
    game, rng = generate("rail", stations=40, steps=24, units=8), np.random.default_rng(0)
    oracle = make_oracle(game, "greedy")
    columns = tuple(oracle(rng.random(game.payoffs.shape)).columns[0] for _ in range(20))
    mixture, held = Mixture.of(columns, np.ones(20)), sum(sys.getsizeof(each.strategy) for each in columns)
    solution = CoverageSolution.of(game, mixture, mixture, defender_bound=10, minimax_bound=0, team_bound=0)
    tracemalloc.start()
    solution.save(tmp_path / "solution.json")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < held
    assert (tmp_path / "solution.json").stat().st_size < held / 4


def packed(*numbers):
    return _pack(np.array(numbers).view(np.int64))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        ({"states": "not base64"}, "states: is missing or damaged"),
        ({"choices": packed(1, 2)[:-8]}, "choices: is missing or damaged"),
        ({"choices": packed(*[0] * 1000)}, "choices: is missing or damaged"),
        ({"choices": packed(1)}, "a choice and a probability for each state"),
        ({"states": packed(2**62, 2**62)}, "states: must be numbers from 0 to 19"),
        ({"states": packed(5, -1)}, "states: must be numbers from 0 to 19"),
        ({"choices": packed(3, 1)}, "choices: a unit can only try"),
        ({"choices": packed(-1, 1)}, "choices: a unit can only try"),
        ({"probabilities": packed(1.5, 1)}, "probabilities: must be"),
        ({"probabilities": packed(np.nan, 1)}, "probabilities: must be"),
    ],
)
def test_a_damaged_patrol_is_refused_with_the_cause(damage, message):
    game = line_game()
    # With 5 places and 4 nodes, state 5 is at b after step 0, and state 12 is the start.
    data = {"watched": [], "states": packed(5, 7), "choices": packed(2, 1)}
    assert (read_strategy(game, data).coverage() == Patrol.along(game, ["bcc"]).coverage()).all()
    with pytest.raises(InputError, match=message):
        read_strategy(game, data | damage)
