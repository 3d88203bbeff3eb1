"""The master LP: the best mixture of the columns found so far, on one warm HiGHS model."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ssg_envs import Payoffs
from ssg_envs.core.arrays import FloatArray, IntArray
from ssg_solvers.column_generation.bounds import attackable_targets
from ssg_solvers.column_generation.memory import ColumnMemory
from ssg_solvers.column_generation.mixture import Mixture
from ssg_solvers.column_generation.oracle import Column
from ssg_solvers.core import lp
from ssg_solvers.core.budget import Budget
from ssg_solvers.core.lp import BASIC, INFINITY, NEGLIGIBLE, ok

PRECISION = lp.PRECISION  # Payoffs are scaled, so this is a fraction of their range.
LEVEL, SHORTFALL, FIRST_COLUMN = 0, 1, 2  # The LP's variables.
PRIMAL_SIMPLEX, DUAL_SIMPLEX = 4, 1


@dataclass(frozen=True)
class Dual:
    """A Lagrangian dual. No objective exceeds `constant + max(weights . coverage)` over strategies."""

    weights: FloatArray  # (target,)
    constant: float

    def toward(self, other: "Dual", fraction: float) -> "Dual":
        """The dual that lies a fraction of the way to another."""
        return Dual(
            self.weights + fraction * (other.weights - self.weights),
            self.constant + fraction * (other.constant - self.constant),
        )


@dataclass(frozen=True)
class MasterSolution:
    """The optimum of the master LP over its current columns."""

    value: float
    mixture: Mixture
    dual: Dual


class ScaledPayoffs:
    """One player's payoff at each target as `base + slope * coverage`, shifted and scaled into [0, 1]."""

    def __init__(self, uncovered: FloatArray, covered: FloatArray) -> None:
        self.lowest = float(min(uncovered.min(), covered.min()))
        self.range = float(max(uncovered.max(), covered.max())) - self.lowest or 1.0
        self.base = (uncovered.ravel() - self.lowest) / self.range
        self.slope = (covered - uncovered).ravel() / self.range

    def scale(self, payoff: float) -> float:
        return (payoff - self.lowest) / self.range

    def unscale(self, value: float) -> float:
        return self.lowest + value * self.range


class ColumnLP(ABC):
    """An LP over the probabilities of some columns, on one warm HiGHS model.

    Each row limits a multiple of one target's coverage. A subclass first adds its own variables.

    Args:
        targets, slopes, limits: (row,).
        variables: how many the subclass adds.
    """

    def __init__(self, targets: IntArray, slopes: FloatArray, limits: FloatArray, *, variables: int) -> None:
        self.columns: list[Column] = []
        self.memory = ColumnMemory(targets)
        self._known: set[int] = set()
        self._row_targets, self._row_slopes, self._variables = targets, slopes, variables
        self._model = lp.precise_model(
            simplex_scale_strategy=0,  # The rows are scaled already, and tiny entries would mislead it.
            simplex_strategy=PRIMAL_SIMPLEX,
        )
        lp.add_rows(self._model, np.append(np.full(len(targets), -INFINITY), 1), np.append(limits, 1))

    @abstractmethod
    def solve(self, budget: Budget) -> MasterSolution | None:
        """The optimum, or None if time ran out or the LP is beyond HiGHS's precision."""

    def add(self, columns: Iterable[Column]) -> int:
        """Add the columns whose coverage is new, and return how many there were."""
        before = len(self.columns)
        for column in columns:
            if (key := _key(column)) not in self._known:
                self._known.add(key)
                self.columns.append(column)
                self.memory.add(column)
                entries = np.append(self._row_slopes * column.coverage.take(self._row_targets), 1)
                rows = np.flatnonzero(np.abs(entries) > NEGLIGIBLE).astype(np.int32)
                ok(self._model.addCol(self._cost(column), 0, INFINITY, len(rows), rows, entries[rows]))
        return len(self.columns) - before

    def _run(self, budget: Budget) -> tuple[Mixture, FloatArray, list[float]] | None:
        """The optimal mixture, the rows' multipliers and the subclass's variables, if they are found."""
        if not (lp.run(self._model, budget) or self._solve_from_scratch(budget)):
            return None
        solution = self._model.getSolution()
        values, multipliers = solution.col_value, np.maximum(-np.array(solution.row_dual[:-1]), 0)
        return (
            Mixture.of(self.columns, np.array(values[self._variables :])),
            multipliers,
            values[: self._variables],
        )

    def _solve_from_scratch(self, budget: Budget) -> bool:
        """Solve again from no basis, since one carried through many changes can become ill-conditioned."""
        if budget.expired:
            return False
        ok(self._model.clearSolver())
        ok(self._model.setOptionValue("simplex_strategy", DUAL_SIMPLEX))
        solved = lp.run(self._model, budget)
        ok(self._model.setOptionValue("simplex_strategy", PRIMAL_SIMPLEX))
        return solved

    def _cost(self, column: Column) -> float:
        """A column's objective coefficient, negated because HiGHS minimises."""
        return 0.0


class Master(ColumnLP):
    """The restricted master LP, over the probabilities of the columns found so far.

    Each target's row says that it pays the attacker at most a variable, the *level*. The model maximises
    one of three objectives:

    - at first, minus the level: the minimax problem;
    - after `minimise_shortfall(target)`, minus that target's *shortfall* from the level: phase one;
    - after `maximise_defender_payoff`, the defender's payoff at that target: phase two.

    Rows hold the mixture's own coverage, never a variable below it: a unit that must start at its depot
    cannot decline to cover it. All values are in the scaled units of `attacker` and `defender`.
    """

    def __init__(
        self,
        payoffs: Payoffs,
        lower_bound: float = -np.inf,
        on_solve: Callable[[Mixture], None] | None = None,
    ) -> None:
        """Targets that cannot pay the attacker `lower_bound` get no row. `on_solve` is given each optimum."""
        self._on_solve = on_solve
        self.attacker = ScaledPayoffs(payoffs.attacker_uncovered, payoffs.attacker_covered)
        self.defender = ScaledPayoffs(payoffs.defender_uncovered, payoffs.defender_covered)
        targets = attackable_targets(payoffs, lower_bound)
        super().__init__(
            targets, self.attacker.slope[targets], -self.attacker.base[targets], variables=FIRST_COLUMN
        )
        self._target: int | None = None
        self._phase_two, self._margin = False, 0.0
        rows = len(targets)
        entries = np.zeros((rows + 1, 2))
        entries[:rows, LEVEL] = -1
        costs, lower, upper = np.array([[1, 0], [-INFINITY, 0], [INFINITY, 0]], dtype=float)
        lp.add_columns(self._model, costs, lower, upper, sparse.csc_array(entries))

    def prune_columns(self, budget: Budget) -> None:
        """After adding a great many columns: find a basis, and drop the columns furthest from entering it.

        With no basis, the interior point method is over ten times faster here than the simplex method.
        """
        if lp.run_interior_point(self._model, budget):
            basic = [status == BASIC for status in self._model.getBasis().col_status[FIRST_COLUMN:]]
            distance = np.where(basic, -np.inf, self._model.getSolution().col_dual[FIRST_COLUMN:])
            dropped = np.sort(np.argsort(distance, kind="stable")[3 * sum(basic) :])
            ok(self._model.deleteCols(len(dropped), (FIRST_COLUMN + dropped).astype(np.int32)))
            self.columns = [self.columns[kept] for kept in np.delete(range(len(basic)), dropped)]
            self._known = {_key(column) for column in self.columns}
            self.memory = ColumnMemory(self._row_targets)
            for column in self.columns:
                self.memory.add(column)

    def minimise_shortfall(self, target: int, margin: float = 0.0) -> None:
        """Phase one: aim to make a target the best response by a margin. It is feasible on any columns."""
        model = self._model
        if self._target is not None:
            ok(model.changeCoeff(self._row(self._target), SHORTFALL, 0.0))
        self._target, self._margin, self._phase_two = target, margin, False
        upper = -self.attacker.base[self._row_targets] - margin
        lower, row = np.full(len(upper), -INFINITY), self._row(target)
        lower[row] = upper[row] = -self.attacker.base[target]
        ok(model.changeRowsBounds(len(upper), np.arange(len(upper), dtype=np.int32), lower, upper))
        ok(model.changeCoeff(row, SHORTFALL, 1.0))
        ok(model.changeColBounds(SHORTFALL, 0.0, INFINITY))
        self._set_costs(shortfall=1)

    def maximise_defender_payoff(self, shortfall: float) -> None:
        """Phase two: maximise the defender's payoff there, allowing the rounding error left by phase one."""
        self._phase_two = True
        ok(self._model.changeColBounds(SHORTFALL, 0.0, max(shortfall, 0.0)))
        self._set_costs(shortfall=0)

    def solve(self, budget: Budget) -> MasterSolution | None:
        if (found := self._run(budget)) is None:
            return None
        mixture, row_multipliers, _ = found
        if self._on_solve is not None:
            self._on_solve(mixture)
        multipliers = np.zeros(len(self.attacker.base))
        multipliers[self._row_targets] = row_multipliers
        return MasterSolution(
            -self._model.getObjectiveValue() + self._offset(), mixture, self.dual(multipliers)
        )

    def dual(self, multipliers: FloatArray) -> Dual:
        """The Lagrangian dual for non-negative multipliers, one per target. Any such give a valid bound."""
        attacker, defender, target = self.attacker, self.defender, self._target
        multipliers = multipliers.copy()
        if target is None:
            multipliers /= multipliers.sum()
            return Dual(-multipliers * attacker.slope, -float(multipliers @ attacker.base))
        multipliers[target] = 0
        if not self._phase_two:
            multipliers /= max(1.0, multipliers.sum())
        margins = self._margin * multipliers.sum()
        multipliers[target] = -multipliers.sum()
        weights = -multipliers * attacker.slope
        if self._phase_two:
            weights[target] += defender.slope[target]
        return Dual(weights, self._offset() - float(multipliers @ attacker.base) - margins)

    def _row(self, target: int) -> int:
        return int(np.searchsorted(self._row_targets, target))

    def _offset(self) -> float:
        """The objective's constant term."""
        return float(self.defender.base[self._target]) if self._phase_two else 0.0

    def _cost(self, column: Column) -> float:
        if not self._phase_two or self._target is None:
            return 0.0
        return -self.defender.slope[self._target] * column.coverage.flat[self._target]

    def _set_costs(self, shortfall: float) -> None:
        costs = np.array([0.0, shortfall, *map(self._cost, self.columns)])
        ok(self._model.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs))


def _key(column: Column) -> int:
    """Equal for columns whose coverage is equal but for rounding."""
    return hash(column.coverage.round(13).tobytes())
