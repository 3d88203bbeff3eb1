"""Thin helpers over HiGHS for linear programs. They raise the errors that HiGHS only returns."""

import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import highspy
import numpy as np

from ssg_envs.core.arrays import FloatArray
from ssg_solvers.core.budget import Budget

if TYPE_CHECKING:
    from scipy.sparse import csc_array

INFINITY = highspy.kHighsInf
PRECISION = 1e-10  # The finest tolerance that HiGHS allows.
NEGLIGIBLE = 1e-12  # A smaller entry is left out of the matrix. HiGHS allows no less.
MIN_CALLBACK_NONZEROS = 10_000  # A smaller LP is solved too quickly to need interrupting.
ENTRIES_PER_SECOND = 3e6  # An LP is set up at about this rate, and that cannot be interrupted.
BASIC = highspy.HighsBasisStatus.kBasic

if hasattr(os, "register_at_fork"):
    # A fork copies none of HiGHS's worker threads, and a MILP in the child would wait for them for ever.
    os.register_at_fork(before=lambda: highspy.Highs.resetGlobalScheduler(True))


def new_model(**options: float | str) -> highspy.Highs:
    """An empty, silent model with these HiGHS options."""
    model = highspy.Highs()
    for name, value in {"output_flag": False, **options}.items():
        ok(model.setOptionValue(name, value))
    return model


def precise_model(**options: float | str) -> highspy.Highs:
    """A `new_model` with the tightest tolerances, and no presolve, which suits warm starts."""
    tolerances = dict.fromkeys(("primal_feasibility_tolerance", "dual_feasibility_tolerance"), PRECISION)
    return new_model(presolve="off", small_matrix_value=NEGLIGIBLE, **tolerances | options)


def ok(status: highspy.HighsStatus) -> None:
    """Raise if a HiGHS call returned an error."""
    if status == highspy.HighsStatus.kError:
        raise RuntimeError("HiGHS refused a call")


def add_rows(model: highspy.Highs, lower: FloatArray, upper: FloatArray) -> None:
    """Add empty rows with these bounds."""
    nothing = np.zeros(0, dtype=np.int32)
    ok(model.addRows(len(lower), lower, upper, 0, np.zeros(len(lower), dtype=np.int32), nothing, np.zeros(0)))


def add_columns(
    model: highspy.Highs, cost: FloatArray, lower: FloatArray, upper: FloatArray, matrix: "csc_array"
) -> None:
    """Add columns whose entries are those of `matrix`. The basis is kept."""
    starts, rows = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32)
    ok(model.addCols(len(cost), cost, lower, upper, matrix.nnz, starts, rows, matrix.data))


def interrupter(budget: Budget) -> Callable[..., None]:
    """A HiGHS callback that ends a run once the budget expires. It also lets Python see Ctrl-C."""

    def callback(kind: Any, message: str, status: Any, reply: Any, data: Any) -> None:
        reply.user_interrupt = budget.expired

    return callback


def run_interior_point(model: highspy.Highs, budget: Budget) -> bool:
    """`run` by the interior point method, which suits a large LP with no basis. Ctrl-C stops it."""
    ok(model.setOptionValue("solver", "ipm"))
    _allow_interrupt(model, budget, highspy.cb.HighsCallbackType.kCallbackIpmInterrupt)
    solved = run(model, budget)
    ok(model.setOptionValue("solver", "simplex"))
    return solved


def run_simplex(model: highspy.Highs, budget: Budget) -> bool:
    """`run` for an LP that may take long. Ctrl-C stops it, at the cost of a callback per iteration."""
    _allow_interrupt(model, budget, highspy.cb.HighsCallbackType.kCallbackSimplexInterrupt)
    return run(model, budget)


def _allow_interrupt(model: highspy.Highs, budget: Budget, when: highspy.cb.HighsCallbackType) -> None:
    if model.getNumNz() > MIN_CALLBACK_NONZEROS:
        ok(model.setCallback(interrupter(budget), None))
        ok(model.startCallback(when))


def run(model: highspy.Highs, budget: Budget) -> bool:
    """Solve within the budget, and say whether the optimum was reached."""
    # HiGHS holds its limit against the sum of all runs of a model.
    ok(model.setOptionValue("time_limit", model.getRunTime() + budget.seconds_left))
    model.run()
    return model.getModelStatus() == highspy.HighsModelStatus.kOptimal
