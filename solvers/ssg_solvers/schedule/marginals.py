"""The LP relaxation behind ERASER-C, whose variables are marginal probabilities.

A *marginal* is the probability that some resource of a given type takes a given schedule. Marginals that
satisfy the LP need not be those of any mixture of assignments, so its values are only bounds.
"""

import highspy
import numpy as np
from scipy import sparse

from ssg_envs.core.arrays import FloatArray
from ssg_envs.core.payoffs import defender_upper_bounds
from ssg_envs.schedule import ScheduleGame
from ssg_solvers.column_generation.bounds import trivial_lower_bound
from ssg_solvers.column_generation.master import ScaledPayoffs
from ssg_solvers.column_generation.oracle import Relaxation
from ssg_solvers.column_generation.quantal.cuts import Cut
from ssg_solvers.column_generation.quantal.piecewise import PiecewiseBounder
from ssg_solvers.column_generation.quantal.terms import Terms
from ssg_solvers.core import lp
from ssg_solvers.core.budget import Budget
from ssg_solvers.core.lp import INFINITY, ok
from ssg_solvers.schedule.packing import SetPacking


class MarginalLP:
    """One warm-started LP over the marginals and the attacker's best payoff.

    The constructor solves the minimax problem. The methods then change the objective.

    Attributes:
        minimax: (pair,): the marginals that minimise the attacker's best payoff, or None if time ran out.
        relaxation: the bounds that the minimax problem proves.
        upper_bounds: (target,), on the defender's payoff if that target is attacked. `best_if_attacked`
            tightens them.
    """

    def __init__(self, packing: SetPacking, budget: Budget) -> None:
        self.packing, self._payoffs = packing, packing.game.payoffs
        payoffs, size = self._payoffs, packing.pair_count
        attacker = self._attacker = ScaledPayoffs(payoffs.attacker_uncovered, payoffs.attacker_covered)
        self._defender = ScaledPayoffs(payoffs.defender_uncovered, payoffs.defender_covered)
        self._by_target = sparse.csr_array(packing.covers)
        model = self._model = lp.precise_model()
        row_bounds = np.append(-attacker.base, packing.capacity)
        lp.add_rows(model, np.full(len(row_bounds), -INFINITY), row_bounds)
        pair_columns = sparse.vstack(
            [sparse.diags_array(attacker.slope) @ packing.covers, packing.constraints]
        )
        level_column = np.append(-np.ones(len(attacker.base)), np.zeros(len(packing.capacity)))[:, None]
        matrix = sparse.hstack([pair_columns, sparse.csc_array(level_column)], format="csc")
        lower, upper = np.append(np.zeros(size), -INFINITY), np.append(np.ones(size), INFINITY)
        lp.add_columns(model, np.append(np.zeros(size), 1), lower, upper, matrix)

        max_coverage = np.minimum(packing.covers.sum(axis=1), 1.0)
        lower_bound, attack_probabilities = trivial_lower_bound(payoffs, max_coverage), None
        self.minimax: FloatArray | None = None
        budget.report("minimax: the LP over the marginals")
        if lp.run_simplex(model, budget):
            lower_bound = max(lower_bound, attacker.unscale(model.getObjectiveValue()))
            self.minimax = self._marginals()
            duals = np.array(model.getSolution().row_dual[: len(attacker.base)])
            attack_probabilities = np.maximum(-duals, 0)
        self.relaxation = Relaxation(lower_bound, max_coverage, attack_probabilities)
        self.upper_bounds = defender_upper_bounds(payoffs, lower_bound, max_coverage)

    def best_if_attacked(self, target: int, budget: Budget) -> tuple[float, FloatArray] | None:
        """The defender's best payoff and marginals with this target attacked; None if none is found."""
        model, row_bound = self._model, -float(self._attacker.base[target])
        costs = np.append(-self._defender.slope[target] * self._by_target[[target]].toarray(), 0)
        ok(model.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs))
        ok(model.changeRowBounds(target, row_bound, row_bound))
        found = None
        if lp.run_simplex(model, budget):
            value = self._defender.unscale(float(self._defender.base[target]) - model.getObjectiveValue())
            found, self.upper_bounds[target] = (value, self._marginals()), value
        elif model.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
            self.upper_bounds[target] = -np.inf
        ok(model.changeRowBounds(target, -INFINITY, row_bound))
        return found

    def equilibrium(self, budget: Budget, gap: float) -> FloatArray | None:
        """The defender's best marginals: one LP per target, in order of upper bound. None if out of time."""
        value, marginals = -np.inf, None
        for target in np.argsort(-self.upper_bounds, kind="stable").tolist():
            if (
                self.upper_bounds[target] <= value + max(gap, self._payoffs.defender_tolerance)
                or budget.expired
            ):
                break
            budget.report(f"equilibrium: defender gets at most {self.upper_bounds.max():.5g}")
            if (found := self.best_if_attacked(target, budget)) is not None and found[0] > value:
                value, marginals = found
        return marginals

    def _marginals(self) -> FloatArray:
        return np.clip(self._model.getSolution().col_value[:-1], 0, 1)


def marginal_bounder(game: ScheduleGame, terms: Terms, coverage: FloatArray) -> PiecewiseBounder:
    """The LP over the marginals, against an attacker model."""
    packing, size, counts = SetPacking(game), len(coverage), game.action_table.resource_counts
    matrix = sparse.vstack([-packing.covers, packing.constraints], format="csc")
    limits = np.append(np.zeros(size), packing.capacity)
    bounder = PiecewiseBounder.of_matrix(terms, coverage, matrix, limits, np.ones(packing.pair_count))
    # A large game's LP takes long, and meanwhile no resource covers more than the longest schedule.
    longest = packing.covers.sum(axis=0).max(initial=0)
    bounder.first_cut = Cut(np.ones(size), float(longest * counts.sum()), coverage)
    return bounder
