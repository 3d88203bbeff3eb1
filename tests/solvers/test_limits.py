"""Building a model counts against the time limit, and large games fit in memory or are refused."""

import tracemalloc

import numpy as np
import pulp
import pytest

from ssg_envs import InputError, generate, load_game
from ssg_envs.mdp import MDPGame
from ssg_envs.mdp.rules import MDPRules
from ssg_solvers import Budget, evaluate, solve
from ssg_solvers.core import lp, milp
from ssg_solvers.core.registry import solvers_for
from ssg_solvers.evaluation.environments import rollouts_in
from ssg_solvers.mdp.tabular import TabularMDP
from tests.support import case


class WorkBudget(Budget):
    """A budget whose clock is the number of PuLP variables and HiGHS models made so far."""

    def __init__(self, work, allowed):
        super().__init__()
        self._work, self._allowed = work, allowed

    @property
    def seconds_left(self):
        return 1e6 if len(self._work) < self._allowed else 0.0


@pytest.fixture
def work(monkeypatch):
    done = []

    def count(owner, name):
        original = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *a, **k: done.append(name) or original(*a, **k))

    count(pulp.LpProblem, "add_variable")
    count(lp.highspy.Highs, "addCol")
    count(lp.highspy.Highs, "addCols")
    return done


def run(game, method, budget, **options):
    return solvers_for(game.kind).method(game, method)[1](game, budget, **options)


@pytest.mark.parametrize(
    ("kind", "size", "method"),
    [
        *[("bayesian", {"types": 40}, method) for method in ("dobss", "asap")],
        ("bayesian", {"types": 5}, "mip-nash"),
        *[("allocation", {"targets": 300}, method) for method in ("eraser", "origami-milp")],
        ("schedule", {"flights": 100}, "eraser-c"),
        ("port", {}, "smart-o"),
    ],
)
def test_a_model_is_abandoned_when_time_runs_out(kind, size, method, work):
    game = generate(kind, **size)
    solution = run(game, method, WorkBudget(work, 50))
    assert "add_variable" in work
    assert len(work) <= 65
    assert solution.status == "feasible"
    assert solution.defender_value - 1e-9 <= solve(game).defender_value <= solution.defender_bound + 1e-9


@pytest.mark.parametrize("allowed", [0, 10, 82, 84])
def test_the_default_bayesian_method_builds_no_lp_once_time_is_up(allowed, work):
    run(generate("bayesian", types=40), None, WorkBudget(work, allowed))
    assert len(work) <= allowed + 1


def test_copying_a_model_into_highs_stops_too(work):
    problem = milp.new_problem("many")
    problem += pulp.lpSum(problem.add_variable(f"x{index}", 0, 1, "Integer") for index in range(100))
    assert milp.maximise(problem, WorkBudget(work, 110)) == milp.MILPResult(False, np.inf)
    assert work.count("addCol") == 10
    assert milp.maximise(problem, Budget()).bound == pytest.approx(100)


class FixedBudget(Budget):
    seconds_left = 1e-7


@pytest.mark.parametrize(("kind", "method"), [("bayesian", "multiple-lps"), ("mdp", "lp")])
def test_an_lp_is_not_set_up_without_the_time_for_it(kind, method, work):
    assert run(load_game(kind), method, FixedBudget()).status == "feasible"
    assert not work


def test_backward_induction_begins_no_layer_without_the_time_for_it():
    game = load_game("surveillance-table-1")
    assert run(game, "backward-induction", FixedBudget(), starts=0).stopping_rule.attacks_at_once


def test_the_default_bayesian_method_answers_a_game_too_large_for_every_milp(monkeypatch):
    game = generate("bayesian", types=10)
    optimum = solve(game).defender_value
    for name in ("milps.MAX_COEFFICIENTS", "formulations.MAX_VARIABLES"):
        monkeypatch.setattr(f"ssg_solvers.bayesian.{name}", 10)
    solution = solve(game)
    assert (solution.status, solution.defender_value) == ("optimal", pytest.approx(optimum))


def test_branching_on_few_hyperplanes_is_still_exact(monkeypatch):
    game = generate("bayesian", types=6, seed=1)
    monkeypatch.setattr("ssg_solvers.bayesian.branch_and_bound.MAX_DISTANCES", 0)
    assert solve(game).defender_value == pytest.approx(solve(game, "multiple-lps").defender_value)


@pytest.mark.parametrize(
    ("kind", "method", "limit", "cause"),
    [
        ("bayesian", "multiple-lps", "bayesian.strategy_lp.MAX_ROWS", "81 rows"),
        ("mdp", "lp", "mdp.linear_programs.MAX_ENTRIES", "the LP would need"),
        ("schedule", "eraser-c", "schedule.methods.MAX_MILP_VARIABLES", "the MILP would have"),
        ("schedule", "eraser-c", "schedule.packing.MAX_MILP_ENTRIES", "the MILP would have"),
        ("schedule", None, "schedule.packing.MAX_LP_ENTRIES", "the LP would have"),
    ],
)
def test_a_model_too_large_for_memory_is_refused_before_it_is_built(
    kind, method, limit, cause, work, monkeypatch
):
    monkeypatch.setattr(f"ssg_solvers.{limit}", 10)
    with pytest.raises(InputError, match=cause):
        solve(kind, method)
    assert not work


def test_a_schedule_game_too_large_for_the_exact_oracle_is_bounded_without_it(work, monkeypatch):
    game = case("schedule-odd-cycles")
    optimum = solve(game).minimax_value
    work.clear()
    monkeypatch.setattr("ssg_solvers.schedule.packing.MAX_MILP_ENTRIES", 1)
    with pytest.raises(InputError, match="the MILP would have"):
        solve(game, oracle="exact")
    solution = solve(game)
    assert "add_variable" not in work
    assert solution.minimax_bound < optimum <= solution.minimax_value + 1e-9
    assert "MILP is too large" in solution.stop_reason


def peak_bytes(call):
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_a_dense_mdp_is_not_copied_many_times(monkeypatch):
    monkeypatch.setattr("ssg_envs.mdp.rules.CHUNK_ENTRIES", 10_000)
    rng = np.random.default_rng(0)
    transitions = 0.9 * rng.dirichlet(np.ones(200), (200, 30))
    game = MDPGame(transitions=transitions, rewards=rng.random((200, 30)), start=np.full(200, 1 / 200))
    assert peak_bytes(lambda: TabularMDP(game)) < transitions.nbytes
    assert peak_bytes(lambda: MDPRules(game)) < 3 * transitions.nbytes
    values = np.zeros(200)
    for _ in range(250):
        values = (game.rewards + transitions @ values).max(axis=1)
    solution = solve(game)
    assert solution.reward == pytest.approx(values.mean())
    low, high = evaluate(lambda _: 0, game, episodes=200, reference=solution).intervals["reward"]
    assert low < np.linalg.solve(np.eye(200) - transitions[:, 0], game.rewards[:, 0]).mean() < high


@pytest.mark.parametrize("shape", [(100_000, 2), (2, 100_000)])
def test_a_game_with_many_actions_is_played_in_small_batches(shape):
    game = load_game((np.zeros(shape), np.zeros(shape)))
    rollouts = rollouts_in(game, 5000)
    batch, _ = next(rollouts.batches(rollouts.player("uniform")))
    assert batch.count * max(shape) <= 16_000_000
