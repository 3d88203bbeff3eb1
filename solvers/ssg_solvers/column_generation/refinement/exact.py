"""The refined and the robust strategy by a series of LPs. With an exact oracle, and time, they are exact."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from ssg_envs import Payoffs
from ssg_envs.core.arrays import FloatArray, IntArray
from ssg_solvers.column_generation.loop import StopCriteria, generate_columns
from ssg_solvers.column_generation.master import PRECISION, MasterSolution, ScaledPayoffs
from ssg_solvers.column_generation.mixture import Mixture
from ssg_solvers.column_generation.near_best import defender_worst
from ssg_solvers.column_generation.pricing import Pricer
from ssg_solvers.column_generation.refinement.master import RowMaster, Rows
from ssg_solvers.column_generation.refinement.regions import Region, robust_regions
from ssg_solvers.core.budget import Budget

MIN_GAIN = 1e-7  # A smaller fraction of the range of a player's payoffs is put down to rounding.
MIN_MULTIPLIER = 1e-6  # A row with a smaller multiplier may not bind.

Test = Callable[[Mixture], bool]  # Whether a mixture is as good for the defender as it must be.


def is_more_refined(payoffs: Payoffs, one: FloatArray, other: FloatArray) -> bool:
    """Whether one coverage's attacker payoffs, sorted from the highest, are lexicographically lower."""
    ours, theirs = (np.sort(payoffs.attacker(coverage), axis=None)[::-1] for coverage in (one, other))
    differences = (ours - theirs)[np.abs(ours - theirs) > MIN_GAIN * payoffs.attacker_range]
    return bool(len(differences) and differences[0] < 0)


class LPRefiner:
    """Solves LPs over the strategies of one game, and keeps the columns that their optima use.

    Args:
        known: mixtures whose columns to start from.
        max_columns: how many an LP may add, unless the oracle is exact.
    """

    def __init__(
        self,
        payoffs: Payoffs,
        pricer: Pricer,
        max_coverage: FloatArray,
        known: Iterable[Mixture],
        budget: Budget,
        max_columns: float = np.inf,
    ) -> None:
        self._payoffs, self._max_coverage, self._budget = payoffs, max_coverage, budget
        self._attacker = ScaledPayoffs(payoffs.attacker_uncovered, payoffs.attacker_covered)
        self._defender = ScaledPayoffs(payoffs.defender_uncovered, payoffs.defender_covered)
        self._pricer, self._max_columns = pricer, max_columns
        self._columns = {column: None for mixture in known for column in mixture.columns}
        self._best_values: dict[Region, float] = {}

    def refine_minimax(self, start: Mixture, is_good: Test) -> Mixture:
        """The refined strategy among all strategies."""
        return self._lower_in_turn(start, is_good, [], np.arange(self._max_coverage.size))

    def refine(
        self, start: Mixture, is_good: Test, regions: Iterable[Region], value: float, tolerance: float
    ) -> Mixture:
        """The refined strategy among those of the regions that pay the defender a value."""
        best, value = start, self._defender.scale(value)
        for region in self._budget.until_expired(regions):
            rows = self._region_rows(region, tolerance)
            master = RowMaster(rows, self._columns, value)
            level = self._attacker.scale(self._payoffs.attacker(best.coverage).max())
            found = self._solve(master, StopCriteria(bound_at_most=-level - MIN_GAIN))
            if found is None or master.level > level + MIN_GAIN or not is_good(found.mixture):
                continue
            others = np.delete(np.arange(self._max_coverage.size), region.attacked)
            refined = self._lower_in_turn(found.mixture, is_good, [rows.at(master.level, value)], others)
            if is_more_refined(self._payoffs, refined.coverage, best.coverage):
                best = refined
        return best

    def maximise_worst(
        self, start: Mixture, tolerance: float, lower_bound: float, upper_bound: float
    ) -> Mixture:
        """A strategy with the highest `defender_worst`.

        Any better strategy than the best so far lies in one of the regions for a slightly higher value. So
        the search ends when none of those has a better optimum.

        Args:
            lower_bound: on the minimax value.
            upper_bound: on the defender's value.
        """
        payoffs, budget, best = self._payoffs, self._budget, start
        while (goal := defender_worst(payoffs, best.coverage, tolerance) + self._min_gain) <= upper_bound:
            budget.report(f"robust: defender gets {goal:.5g} at worst")
            regions = robust_regions(payoffs, goal, tolerance, self._max_coverage, lower_bound)
            untried = (region for region in budget.until_expired(regions) if region not in self._best_values)
            optima = filter(None, (self._maximise_value(region, tolerance, goal) for region in untried))
            better = (each for each in optima if defender_worst(payoffs, each.coverage, tolerance) >= goal)
            if (found := next(better, None)) is None:
                break
            best = found
        return best

    def may_reach(self, region: Region, value: float) -> bool:
        """False if `maximise_worst` has found that a region cannot pay the defender this value."""
        return self._best_values.get(region, np.inf) >= self._defender.scale(value) - MIN_GAIN

    @property
    def _min_gain(self) -> float:
        return max(MIN_GAIN * self._defender.range, 10 * self._payoffs.defender_tolerance)

    def _maximise_value(self, region: Region, tolerance: float, goal: float) -> Mixture | None:
        master = RowMaster(self._region_rows(region, tolerance), self._columns, None)
        hopeless = self._defender.scale(goal - 3 * self._min_gain)
        found = self._solve(master, StopCriteria(bound_at_most=hopeless))
        self._best_values[region] = -np.inf if found is None else found.value
        return None if found is None else found.mixture

    def _lower_in_turn(self, best: Mixture, is_good: Test, limits: list[Rows], targets: IntArray) -> Mixture:
        """Minimise the level of the targets, fix those that bind, and repeat with the rest."""
        most = self._max_coverage.ravel()
        rows = self._attacker_rows(targets[(most * self._attacker.slope)[targets] != 0])
        lowest = rows.base + np.minimum(rows.slope * most[rows.targets], 0)
        master = RowMaster(Rows.stack(rows, *limits), [*best.columns, *self._columns], 0.0)
        free = np.arange(len(lowest))
        while len(free):
            self._budget.report(f"refining: {len(free):,} targets left")
            found = self._solve(master, StopCriteria(), bound=-lowest[free].max())
            if found is None or not is_good(found.mixture):
                break
            best = found.mixture
            # Where a target's own limit ends the search, the multipliers of the others prove nothing.
            at_limit = lowest[free] >= master.level - 10 * PRECISION
            binds = at_limit if at_limit.any() else master.multipliers[free] > MIN_MULTIPLIER
            master.fix(free[binds], master.level + master.violation)
            free = free[~binds]
        return best

    def _solve(self, master: RowMaster, stop: StopCriteria, bound: float = np.inf) -> MasterSolution | None:
        stop = replace(stop, heuristic_gap=0, max_columns=np.inf if self._pricer.exact else self._max_columns)
        found = generate_columns(master, self._pricer, self._budget, stop, bound=bound, explain=False).optimum
        self._columns |= dict.fromkeys(found.mixture.columns if found else ())
        return found

    def _attacker_rows(self, targets: IntArray) -> Rows:
        """Each target pays the attacker at most the level."""
        ones = np.ones(len(targets))
        return Rows(targets, self._attacker.base[targets], self._attacker.slope[targets], ones, 0 * ones)

    def _region_rows(self, region: Region, tolerance: float) -> Rows:
        rows, safe = self._attacker_rows(np.arange(self._max_coverage.size)), np.array(sorted(region.safe))
        trailing = rows.base + tolerance / self._attacker.range * ~np.isin(rows.targets, safe)
        top, ones = self._attacker_rows(np.array([region.attacked])), np.ones(len(safe))
        return Rows.stack(
            rows._replace(base=trailing),
            top._replace(base=-top.base, slope=-top.slope, per_level=-top.per_level),
            Rows(safe, -self._defender.base[safe], -self._defender.slope[safe], 0 * ones, ones),
        )
