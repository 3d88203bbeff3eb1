"""An LP over the leader's mixed strategy, which takes in the actions of a tall matrix by reduced cost."""

from collections.abc import Sequence
from typing import NamedTuple

import highspy
import numpy as np
from scipy import sparse

from ssg_envs.core.arrays import FloatArray, IntArray
from ssg_envs.core.errors import check_limit
from ssg_solvers.core.budget import Budget, OutOfTimeError
from ssg_solvers.core.lp import (
    ENTRIES_PER_SECOND,
    INFINITY,
    add_columns,
    add_rows,
    ok,
    precise_model,
    run_simplex,
)

MAX_ROWS = 2_500_000  # HiGHS needs about a kilobyte for each row of an LP.
ENTRIES_PER_ROW = 5  # A row takes as long to set up as this many entries.
TOLERANCE = 1e-10
ACTIONS_PER_ROUND = 30
FIRST_ACTIONS = 300  # The model starts with this many leader actions, or with one for each of its rows.

TypeResponse = tuple[int, int]  # The index of a type, and the index of one of its actions.


class Optimum(NamedTuple):
    """The answer to an LP."""

    strategy: FloatArray | None  # None if no feasible one was found.
    bound: float  # An upper bound on the objective, which is minus infinity if the LP is infeasible.


def check_time_for_lp(rows: int, entries: int, budget: Budget) -> None:
    """Raise an `OutOfTimeError` if an LP of this size could not be set up in the time left."""
    if budget.seconds_left < (entries + ENTRIES_PER_ROW * rows) / ENTRIES_PER_SECOND:
        budget.explain_stop("the next LP is too large to set up in the time left")
        raise OutOfTimeError


def normalised(weights: FloatArray) -> FloatArray:
    """A solver's probabilities, with rounding noise set to zero and the rest scaled to add up to 1."""
    kept = np.where(weights > 1e-14, weights, 0)
    return kept / kept.sum()


class StrategyLP:
    """A warm-started LP with a variable, its level, for each payoff matrix, and then the strategy `x`.

    Column j of matrix k makes the row `x @ matrices[k][:, j] - level[k] <= 0`. A subclass changes the rows'
    bounds between solves. An optimum plays no more actions than there are rows, so the model holds only
    those actions whose reduced cost has called for them.

    Raises:
        OutOfTimeError: if the budget leaves no time to set it up.
    """

    def __init__(self, matrices: Sequence[FloatArray], budget: Budget) -> None:
        self._matrices, self._size = matrices, len(matrices[0])
        self._first_row = np.cumsum([0, *(matrix.shape[1] for matrix in matrices)])
        rows = int(self._first_row[-1])
        check_limit(rows, MAX_ROWS, "the LP would have {} rows, one per follower action")
        count = min(self._size, max(FIRST_ACTIONS, rows))
        check_time_for_lp(rows, rows * count, budget)
        self._model = precise_model()
        add_rows(self._model, np.append(np.full(rows, -INFINITY), 1), np.append(np.zeros(rows), 1))
        lowest, highest = np.array([(matrix.min(), matrix.max()) for matrix in matrices]).T.copy()
        levels = sparse.csc_array(
            (-np.ones(rows), np.arange(rows), self._first_row), (rows + 1, len(matrices))
        )
        add_columns(self._model, np.zeros(len(matrices)), lowest, highest, levels)
        self._actions = np.zeros(0, dtype=np.int64)  # The leader actions in the model, in its order.
        self._add_actions(np.arange(count) * self._size // count, np.zeros(self._size))

    def _maximise(self, objective: FloatArray, bound: float, budget: Budget) -> Optimum:
        """Maximise `objective @ x` less the levels' cost, if any. `bound` is an upper bound on that."""
        columns = len(self._matrices) + np.arange(len(self._actions), dtype=np.int32)
        ok(self._model.changeColsCost(len(columns), columns, -objective[self._actions]))
        strategy = None
        while (feasible := self._run(budget)) is not None:
            if feasible:
                strategy = np.zeros(self._size)
                strategy[self._actions] = normalised(self._values()[len(self._matrices) :])
            value = -self._model.getObjectiveValue() if feasible else -np.inf
            if len(self._actions) == self._size:
                return Optimum(strategy, value)
            if (gains := self._gains(objective, feasible)) is None:
                break
            if not len(wanted := np.flatnonzero(gains > TOLERANCE)):
                return Optimum(strategy, value)
            if feasible:  # The probabilities add up to 1, so no strategy gains more than the best action.
                bound = min(bound, value + float(gains.max()))
            if budget.expired:
                break
            best = np.argpartition(-gains[wanted], min(ACTIONS_PER_ROUND, len(wanted) - 1))
            self._add_actions(wanted[best[:ACTIONS_PER_ROUND]], objective)
        return Optimum(strategy, bound)

    def _values(self) -> FloatArray:
        """The levels and then the probabilities, after a solve."""
        return np.array(self._model.getSolution().col_value)

    def _run(self, budget: Budget) -> bool | None:
        """Solve over the actions in the model, and say whether that is feasible. None if it is not known."""
        for _ in range(2):
            if run_simplex(self._model, budget):
                return True
            if self._model.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
                return False
            if budget.expired:
                break
            ok(self._model.clearSolver())  # A warm start can stall where a cold one does not.
        return None

    def _gains(self, objective: FloatArray, feasible: bool) -> FloatArray | None:
        """What each action outside the model would add to the objective, or take off the infeasibility."""
        if feasible:
            duals, gains = np.array(self._model.getSolution().row_dual), objective.copy()
        else:
            _, found, ray = self._model.getDualRay()
            if not found:
                return None
            duals, gains = ray / np.abs(ray).max(), np.zeros(self._size)
        for matrix, own in zip(self._matrices, np.split(duals[:-1], self._first_row[1:-1]), strict=True):
            gains += matrix @ own
        gains += duals[-1]
        gains[self._actions] = 0
        return gains

    def _add_actions(self, actions: IntArray, objective: FloatArray) -> None:
        ones = np.ones(len(actions))
        entries = sparse.csc_array(np.vstack([*(matrix[actions].T for matrix in self._matrices), ones]))
        add_columns(self._model, -objective[actions], 0 * ones, ones, entries)
        self._actions = np.append(self._actions, actions)
