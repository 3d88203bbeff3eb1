"""Assignments as a weighted set-packing problem, solved greedily, by LP rounding or exactly."""

import highspy
import numpy as np
import pulp
from scipy import sparse

from ssg_envs.core.arrays import FloatArray, IntArray
from ssg_envs.core.errors import check_limit
from ssg_envs.schedule import ScheduleGame
from ssg_solvers.column_generation.oracle import Column
from ssg_solvers.core import lp, milp
from ssg_solvers.core.budget import Budget, OutOfTimeError
from ssg_solvers.schedule.assignment import Assignment

INTEGRALITY_TOLERANCE = 1e-7  # An LP value this near to 0 or 1 counts as an integer.
OBJECTIVE_SCALE = 1e4  # A MILP solver's tolerances are absolute, and too coarse for weights of size 1.
# Limits on the nonzero entries of the constraints, at which each model takes a few gigabytes.
MAX_LP_ENTRIES = 25_000_000
MAX_MILP_ENTRIES = 3_000_000  # PuLP holds them as Python objects.


class SetPacking:
    """The assignments of a schedule game, as the 0/1 vectors `x` with `constraints @ x <= capacity`.

    There is one variable for each *pair* of a resource type and a schedule that the type may take.

    Args:
        pairs: the indices of the game's pairs to keep. By default, all.

    Attributes:
        covers: (target, pair), sparse.
        constraints: (row, pair), sparse: one row per target, and then one per type.
        capacity: (row,): 1 for a target, and the number of resources for a type.

    Raises:
        InputError: if the constraints would not fit in memory.
    """

    def __init__(self, game: ScheduleGame, pairs: IntArray | slice = slice(None)) -> None:
        self.game, table = game, game.action_table
        usable = table.allowed[:-1, :-1] & (table.resource_counts > 0)[:, None]
        self._type, self._schedule = (part[pairs] for part in usable.nonzero())
        self.pair_count = len(self._type)
        self._entries = self.pair_count + int(np.diff(table.covers.indptr)[self._schedule].sum())
        advice = "open fewer schedules to each resource type, or merge types"
        check_limit(self._entries, MAX_LP_ENTRIES, "the LP would have {} entries", advice)
        self.covers = sparse.csc_array(table.covers[self._schedule].T, dtype=np.float64)
        entries = np.ones(self.pair_count), (self._type, np.arange(self.pair_count))
        type_rows = sparse.csc_array(entries, (len(table.resource_counts), self.pair_count))
        self.constraints = sparse.vstack([self.covers, type_rows], format="csc")
        self.capacity = np.append(np.ones(table.target_count), table.resource_counts)
        self._model: highspy.Highs | None = None

    @property
    def fits_milp(self) -> bool:
        """Whether a MILP over these constraints would fit in memory."""
        return self._entries <= MAX_MILP_ENTRIES

    def check_fits_milp(self) -> None:
        """Raise an `InputError` unless it would."""
        advice = "use the default method and oracles"
        check_limit(self._entries, MAX_MILP_ENTRIES, "the MILP would have {} entries", advice)

    def column(self, chosen: IntArray) -> Column:
        """The column for the assignment that takes these pairs."""
        game = self.game
        schedules: dict[str, list[str]] = {}
        for type_, schedule in zip(self._type[chosen].tolist(), self._schedule[chosen].tolist(), strict=True):
            schedules.setdefault(game.resource_types[type_].name, []).append(game.schedule_names[schedule])
        assignment = Assignment(game, schedules)
        return Column(assignment.coverage(), assignment)

    def solve_by_rounding(self, values: FloatArray, budget: Budget) -> tuple[IntArray, float | None]:
        """A diving heuristic: solve the LP, fix its largest fractional variable at 1, and repeat.

        Args:
            values: (pair,), the objective.

        Returns:
            The pairs chosen, and the first LP's value as an upper bound (None if it was not solved in time).
        """
        if not (values > 0).any():
            return np.zeros(0, dtype=np.int64), 0.0
        model, indices = self._lp_model(), np.arange(self.pair_count, dtype=np.int32)
        lp.ok(model.changeColsCost(self.pair_count, indices, -values))
        lp.ok(model.changeColsBounds(self.pair_count, indices, np.zeros(self.pair_count), 1.0 * (values > 0)))
        bound = None
        while lp.run_simplex(model, budget):
            bound = -model.getObjectiveValue() if bound is None else bound
            relaxed = np.array(model.getSolution().col_value)
            fractions = np.where(relaxed < 1 - INTEGRALITY_TOLERANCE, relaxed, 0)
            if fractions.max() < INTEGRALITY_TOLERANCE:
                return np.flatnonzero(relaxed > 0.5), bound
            lp.ok(model.changeColBounds(int(fractions.argmax()), 1, 1))
        return self.solve_greedy(values), bound

    def solve_greedy(self, values: FloatArray) -> IntArray:
        """The pairs chosen by taking each that still fits, in order of decreasing positive value."""
        capacity, chosen, constraints = self.capacity.copy(), [], self.constraints
        for pair in np.argsort(-values, kind="stable")[: np.count_nonzero(values > 0)].tolist():
            rows = constraints.indices[constraints.indptr[pair] : constraints.indptr[pair + 1]]
            if capacity[rows].all():
                capacity[rows] -= 1
                chosen.append(pair)
        return np.array(chosen, dtype=np.int64)

    def solve_exact(
        self, values: FloatArray, budget: Budget, solver: pulp.LpSolver | str | None = None
    ) -> tuple[IntArray, float | None]:
        """The pairs of largest total value, and an upper bound that proves it unless time runs out."""
        chosen, bound = self.solve_by_rounding(values, budget)
        if budget.expired or (bound is not None and bound <= values[chosen].sum() + lp.PRECISION / 10):
            return chosen, bound
        useful, problem = np.flatnonzero(values > 0), milp.new_problem("packing")
        try:
            taken = [
                problem.add_variable(f"take{pair}", 0, 1, cat="Integer") for pair in budget.checking(useful)
            ]
            problem += milp.weighted_sum(taken, budget, OBJECTIVE_SCALE * values[useful])
            rows = milp.row_sums(self.constraints[:, useful].tocsr(), taken, budget)
            for used, capacity in zip(rows, self.capacity.tolist(), strict=True):
                if len(used) > capacity:
                    problem += used <= capacity
        except OutOfTimeError:
            return chosen, bound
        result = milp.maximise(problem, budget, solver)
        if result.found:
            found = useful[milp.values_of(taken) > 0.5]
            chosen = max(chosen, found, key=lambda pairs: values[pairs].sum())
        if np.isfinite(result.bound):  # At a time limit, the MILP may have proved less than the LP did.
            bound = min(result.bound / OBJECTIVE_SCALE, np.inf if bound is None else bound)
        return chosen, bound

    def _lp_model(self) -> highspy.Highs:
        """The LP relaxation. It is built once, so that each solve starts from the last basis."""
        if self._model is None:
            self._model = lp.precise_model()
            lp.add_rows(self._model, np.full(len(self.capacity), -lp.INFINITY), self.capacity)
            zeros = np.zeros(self.pair_count)
            lp.add_columns(self._model, zeros, zeros, zeros, self.constraints)
        return self._model
