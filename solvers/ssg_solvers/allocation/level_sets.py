"""Allocation games in closed form: ORIGAMI's sweep, extended to payoffs of any sign.

A *level* is the attacker's best payoff against a coverage. The targets that pay the attacker that much
are the attack set.
"""

from functools import reduce

import numpy as np

from ssg_envs.allocation import AllocationGame
from ssg_envs.core.arrays import BoolArray, FloatArray, IntArray
from ssg_solvers.allocation.comb import Comb
from ssg_solvers.column_generation.mixture import Mixture
from ssg_solvers.column_generation.oracle import Column
from ssg_solvers.column_generation.refinement.exact import is_more_refined
from ssg_solvers.column_generation.refinement.spreading import BISECTION_STEPS, spread
from ssg_solvers.column_generation.solution import CoverageSolution

# A change in the attacker's payoff counts as zero below this fraction of the tie tolerance.
FLAT_FRACTION = 1e-3
MIN_SPARE = 1e-10  # A smaller fraction of the resources is left over only by rounding.
MAX_COMPARED = 1_000_000  # Equilibria times targets, when the most refined equilibrium is sought.


def comb_mixture(game: AllocationGame, coverage: FloatArray) -> Mixture:
    """The mixture that plays a coverage, by comb sampling."""
    comb = Comb(game, coverage)
    return Mixture((Column(comb.coverage(), comb),), np.ones(1))


class LevelSets:
    """The resources needed to hold the attacker to each level, and the equilibrium that follows from them.

    That need is a convex, piecewise linear function of the level, with a breakpoint at each target's
    uncovered payoff. One sort finds it.

    Args:
        attack_set: (target,): count only these targets' needs. Unless they include the true attack set,
            `minimax_value` is then only a lower bound.

    Attributes:
        minimax_value: the lowest level to which the game's resources can hold the attacker.
    """

    def __init__(self, game: AllocationGame, attack_set: BoolArray | None = None) -> None:
        self.game, payoffs = game, game.payoffs
        self._uncovered = payoffs.attacker_uncovered
        # How far full coverage lowers the attacker's payoff at each target.
        self._drop = payoffs.attacker_uncovered - payoffs.attacker_covered
        self._drop[np.abs(self._drop) <= FLAT_FRACTION * payoffs.attacker_tolerance] = 0
        lowest = float((self._uncovered - np.maximum(self._drop, 0)).max())
        above = np.flatnonzero((self._drop > 0) & (self._uncovered > lowest))
        above = above if attack_set is None else above[attack_set[above]]
        above = above[np.argsort(-self._uncovered[above])]
        # From the highest level down. Adding up the positive steps avoids the cancellation of prefix sums.
        breakpoints = np.append(self._uncovered[above], lowest)
        self._slopes = np.cumsum(1 / self._drop[above])
        needed = np.append(0, np.cumsum(-np.diff(breakpoints) * self._slopes))
        self._breakpoints, self._needed = breakpoints, needed
        last = int(np.searchsorted(needed, game.resources, side="right")) - 1
        below_breakpoint = (game.resources - needed[last]) / self._slopes[last] if last < len(above) else 0
        self.minimax_value = float(breakpoints[last] - below_breakpoint)

    def min_coverage(self, level: float, resources: float) -> FloatArray:
        """The least coverage that holds the attacker to a level.

        If rounding makes that need more than `resources`, the level is raised until it fits.
        """
        increment = np.spacing(abs(level)) + 1e-8 * self.game.payoffs.attacker_tolerance
        while True:
            coverage = np.zeros_like(self._drop)
            np.divide(self._uncovered - level, self._drop, out=coverage, where=self._drop > 0)
            if coverage.clip(0, 1, out=coverage).sum() <= resources:
                return coverage
            level, increment = level + increment, 2 * increment

    @property
    def max_coverage(self) -> FloatArray:
        """An upper bound on each target's coverage."""
        return np.full(len(self._drop), min(1.0, self.game.resources))

    def equilibrium(self) -> tuple[float, FloatArray]:
        """The defender's payoff and the coverage in a strong Stackelberg equilibrium."""
        found = self.best_if_attacked(np.arange(len(self._drop)))
        assert found is not None  # Some target is a best response.
        return found

    def best_if_attacked(self, targets: IntArray) -> tuple[float, FloatArray] | None:
        """The defender's best payoff and coverage with one of these targets attacked; None if none can be."""
        targets, covers, values = self._attacks(targets)
        if np.isnan(values).all():
            return None
        choice = int(np.nanargmax(values))
        return float(values[choice]), self._coverage_if_attacked(targets[choice], covers[choice])

    def refined_minimax(self) -> FloatArray:
        """The minimax coverage, with any spare resources spread over the targets."""
        return self.spread(self.min_coverage(self.minimax_value, self.game.resources))

    def refined_equilibrium(self) -> FloatArray:
        """The refined one of the equilibria's coverages, with a candidate for each target that can tie."""
        payoffs = self.game.payoffs
        targets, covers, values = self._attacks(np.arange(len(self._drop)))
        tied = np.flatnonzero(values >= np.nanmax(values) - payoffs.defender_tolerance)
        tied = tied[np.argsort(self._uncovered[targets[tied]] - covers[tied] * self._drop[targets[tied]])]
        tied = tied[: max(1, MAX_COMPARED // len(self._drop))]
        candidates = (
            self.spread(self._coverage_if_attacked(target, cover), sparing=target)
            for target, cover in zip(targets[tied], covers[tied], strict=True)
        )
        return reduce(lambda best, new: new if is_more_refined(payoffs, new, best) else best, candidates)

    def spread(self, coverage: FloatArray, sparing: int | None = None) -> FloatArray:
        """Use a coverage's spare resources to hold all targets, or all but one, to the lowest level."""
        if coverage.sum() >= self.game.resources * (1 - MIN_SPARE):
            return coverage
        lowered = (self._drop > 0) & (np.arange(len(coverage)) != sparing)
        return spread(self.game.payoffs, coverage, lowered, self.max_coverage, self.game.resources)

    def _attacks(self, targets: IntArray) -> tuple[IntArray, FloatArray, FloatArray]:
        """The targets that might be attacked, and the defender's best coverage and payoff there, or NaN."""
        payoffs = self.game.payoffs
        attackable = (
            np.maximum(self._uncovered, payoffs.attacker_covered)
            >= self.minimax_value - payoffs.attacker_tolerance / 2
        )
        targets = targets[attackable[targets]]
        uncovered = payoffs.defender_uncovered[targets]
        gain = payoffs.defender_covered[targets] - uncovered
        # Where the defender is indifferent, the coverage that pays the attacker least is chosen.
        covers = self._attacked_coverage(targets, maximise=np.where(gain == 0, self._drop[targets], gain) > 0)
        return targets, covers, uncovered + gain * covers

    def _coverage_if_attacked(self, target: int, cover: float) -> FloatArray:
        """The least coverage under which a target with this much of it is a best response."""
        level = max(self.minimax_value, self._uncovered[target] - cover * self._drop[target])
        if self._drop[target] > 0:
            return self.min_coverage(level, self.game.resources)
        coverage = self.min_coverage(level, self.game.resources - cover)
        coverage[target] = cover
        return coverage

    def solution(self, coverage: FloatArray, bound: float) -> CoverageSolution:
        """The solution for a coverage and an upper bound on the defender's payoff."""
        minimax_coverage = self.min_coverage(self.minimax_value, self.game.resources)
        minimax = comb_mixture(self.game, minimax_coverage)
        return CoverageSolution.of(
            self.game,
            minimax if np.array_equal(coverage, minimax_coverage) else comb_mixture(self.game, coverage),
            minimax,
            defender_bound=bound,
            minimax_bound=self.minimax_value,
            team_bound=self.minimax_value,
        )

    def _resources_needed(self, levels: FloatArray) -> FloatArray:
        return np.interp(levels, self._breakpoints[::-1], self._needed[::-1])

    def _attacked_coverage(self, targets: IntArray, maximise: BoolArray) -> FloatArray:
        """The extreme coverage at which each target can be a best response; NaN if it cannot be one.

        Args:
            maximise: for each of `targets`, whether to find the largest such coverage or the smallest.
        """
        uncovered, drop = self._uncovered[targets], self._drop[targets]
        coverages = np.zeros(len(targets))
        falling, flat, rising = maximise & (drop > 0), maximise & (drop == 0), drop < 0
        coverages[falling] = (uncovered[falling] - self.minimax_value) / drop[falling]
        if flat.any():
            coverages[flat] = self.game.resources - self._resources_needed(
                np.maximum(uncovered[flat], self.minimax_value)
            )
        if rising.any():
            coverages[rising] = self._attacked_coverage_if_rising(
                uncovered[rising], -drop[rising], maximise[rising]
            )
        return coverages.clip(0, min(1, self.game.resources))

    def _attacked_coverage_if_rising(
        self, uncovered: FloatArray, rise: FloatArray, maximise: BoolArray
    ) -> FloatArray:
        """`_attacked_coverage` for targets at which coverage raises the attacker's payoff.

        Such coverage uses resources at the target, but raises the level and so frees some elsewhere. The
        total is convex in it, so the affordable coverages are an interval around the cheapest one.
        """
        resources, slack = self.game.resources, FLAT_FRACTION * self.game.payoffs.attacker_tolerance

        def affordable(cover: FloatArray) -> BoolArray:
            level = uncovered + cover * rise + slack
            return cover + self._resources_needed(level) <= resources * (1 + 1e-14)

        min_cover = np.clip((self.minimax_value - uncovered) / rise, 0, 1)
        cheapest_level = self._breakpoints[np.searchsorted(self._slopes, 1 / rise)]
        inside = np.clip((cheapest_level - uncovered) / rise, min_cover, 1)
        # `inside` is affordable if any coverage is. Bisection moves it as far toward `outside` as it can go.
        feasible, outside = affordable(inside), np.where(maximise, 1.0, min_cover)
        inside = np.where(affordable(outside), outside, inside)
        searching = feasible & (inside != outside)
        uncovered, rise, near, far = (part[searching] for part in (uncovered, rise, inside, outside))
        for _ in range(BISECTION_STEPS if searching.any() else 0):
            middle = (near + far) / 2
            fits = affordable(middle)
            near, far = np.where(fits, middle, near), np.where(fits, far, middle)
        inside[searching] = near
        return np.where(feasible, inside, np.nan)
