"""The MILP back end, whose bounds must be true on every solver and at any time limit."""

import itertools
import math
import subprocess
import sys
import threading

import numpy as np
import pulp
import pytest

from ssg_envs import InputError
from ssg_solvers.core.budget import Budget
from ssg_solvers.core.milp import maximise, new_problem

WORTH, WEIGHT = np.random.default_rng(0).integers(5, 40, (2, 10)).tolist()


def knapsack(capacity, category="Binary"):
    problem = new_problem("knapsack")
    taken = [problem.add_variable(f"x{item}", 0, 1, category) for item in range(10)]
    problem += pulp.lpDot(WORTH, taken)
    problem += pulp.lpDot(WEIGHT, taken) <= capacity
    return problem


BEST = max(np.dot(WORTH, x) for x in itertools.product((0, 1), repeat=10) if np.dot(WEIGHT, x) <= 70)


@pytest.mark.filterwarnings("ignore:PULP_CBC_CMD is deprecated")
@pytest.mark.parametrize("solver", [None, "HiGHS", pulp.HiGHS(msg=False), "PULP_CBC_CMD"])
def test_the_bound_is_the_optimum_found_by_enumeration(solver):
    if solver == "PULP_CBC_CMD" and not hasattr(pulp, solver):
        pytest.skip("PuLP 4 bundles no CBC")
    solved = maximise(knapsack(70), Budget(), solver)
    assert solved.found
    assert solved.bound == pytest.approx(BEST)
    assert maximise(knapsack(-1), Budget(), solver).bound == -math.inf


def test_a_model_with_no_integers_is_bounded_by_its_value():
    assert maximise(knapsack(sum(WEIGHT), "Continuous"), Budget()).bound == pytest.approx(sum(WORTH))


def test_with_no_time_the_bound_is_still_true():
    assert maximise(knapsack(70), Budget(time_limit=0)).bound >= BEST


def test_an_unknown_solver_is_named():
    with pytest.raises(InputError, match='no installed PuLP solver "HIGHZ"'):
        maximise(knapsack(70), Budget(), "HIGHZ")


def test_an_interruption_stops_the_search_and_leaves_a_true_bound():
    """A market-split problem, which would take HiGHS hours."""
    rng, problem, budget = np.random.default_rng(0), new_problem("split"), Budget()
    taken = [problem.add_variable(f"x{item}", 0, 1, "Binary") for item in range(60)]
    known = rng.integers(2, size=60)
    problem += pulp.lpSum(taken)
    for sizes in rng.integers(100, size=(7, 60)):
        problem += pulp.lpDot(sizes.tolist(), taken) == int(sizes @ known)
    threading.Timer(0.2, budget.interrupt).start()
    assert maximise(problem, budget).bound >= known.sum()


FORKED_SOLVE = """
import multiprocessing, sys
from ssg_solvers import solve
from ssg_solvers.core.lp import new_model

model = new_model(threads=3)  # This starts HiGHS's worker threads, however few cores there are.
model.addVar(0, 1)
model.run()
child = multiprocessing.get_context("fork").Process(target=solve, args=("bayesian", "dobss"), daemon=True)
child.start()
child.join(60)
sys.exit(child.exitcode != 0 or solve("bayesian", "dobss").status != "optimal")
"""


@pytest.mark.skipif(sys.platform != "linux", reason="forking is safe only on Linux")
def test_a_milp_ends_in_a_forked_worker_and_in_its_parent():
    subprocess.run([sys.executable, "-c", FORKED_SOLVE], check=True)
