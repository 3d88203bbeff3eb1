"""Whatever a command accepts, Python accepts."""

import gymnasium as gym
import pytest

from ssg_envs import InputError, load_game
from ssg_solvers import draw_roster, evaluate, make_oracle, solve
from ssg_solvers.core.registry import solvers_for
from tests.support import case, solved


def test_every_name_that_is_listed_is_known_to_python(ssg):
    for kind, listed in ssg("list", "--json").json.items():
        solvers, game = solvers_for(kind), load_game(kind)
        assert all(gym.spec(name) for name in listed["environments"])
        assert all(load_game(name).kind == kind for name in listed["presets"])
        assert all(solvers.method(game, name) for name in listed["methods"])
        assert listed["baselines"].keys() == {*solvers.baselines, *solvers.attacker_baselines}
        small = (
            case({"rail": "rail-one-unit", "port": "port-tree"}.get(kind, kind))
            if listed["oracles"]
            else None
        )
        assert all(callable(make_oracle(small, name)) for name in listed["oracles"])


@pytest.mark.parametrize("as_given", [str, lambda path: path])
def test_a_solutions_file_stands_for_the_solution(tmp_path, as_given):
    (best := solved("allocation")).save(tmp_path / "best")
    file = as_given(tmp_path / "best")
    assert evaluate(file, reference=file) == evaluate(best)
    assert draw_roster(file, seed=0) == draw_roster(best, seed=0)


def test_a_file_gives_df_opt_its_attacker(tmp_path):
    (best := solved("surveillance-3")).save(file := tmp_path / "best.json")
    assert solve(best.game, "df-opt", against=file, starts=0).attacker_value == best.attacker_value


def test_a_file_is_the_reference_of_training(tmp_path):
    pytest.importorskip("sb3_contrib")
    from ssg_baselines import train
    from ssg_baselines.sb3 import ExploitabilityCallback

    solved("allocation").save(file := tmp_path / "best.json")
    ExploitabilityCallback(case("allocation"), reference=file)
    with pytest.raises(InputError, match="solution of the game that is being played"):
        train("allocation", reference=file)


def test_a_path_that_is_no_solution_is_explained(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "uniform").mkdir()
    assert evaluate("uniform", "bayesian").gap_closed == 0
    for policy, cause in ("./uniform", "load_run"), ("best.json", "cannot be read"), ("unifrom", "uniform"):
        with pytest.raises(InputError, match=cause):
            evaluate(policy, "bayesian")
