"""The refined strategy of a large game, approximately, by first-order steps.

Every target has a ceiling on what it pays the attacker. The ceilings fall together, a little at each step,
and the mixture follows them. A target that cannot keep up is *fixed*: its ceiling stays where its payoff is,
and a multiplier holds it there while the others go on. So one descent passes through all the levels that a
series of LPs would find, and its cost does not depend on how many there are.
"""

import numpy as np
from scipy import sparse

from ssg_envs import Payoffs
from ssg_envs.core.arrays import BoolArray, FloatArray, IntArray
from ssg_solvers.column_generation.master import PRECISION, ScaledPayoffs
from ssg_solvers.column_generation.mixture import Mixture
from ssg_solvers.column_generation.pricing import Pricer
from ssg_solvers.column_generation.proximal_master import ProximalMaster
from ssg_solvers.core import lp
from ssg_solvers.core.budget import Budget
from ssg_solvers.core.lp import INFINITY, ok

# These three are in units of coverage.
MAX_LAG = 0.01  # A target lags if it is this far above the falling ceiling.
FAST_FALL, SLOW_FALL = 0.005, 0.0004  # The fall in one step, while all targets keep up and while some lag.
PATIENCE = 25  # A target is fixed once it has lagged for this many steps.
SMOOTHING = 0.2  # The weight of the latest step in the running mean of a target's payoff.
SETTLING_STEPS = 100  # After the last target is fixed, these bring the payoffs under their ceilings.
FALL_TIME, STEPS_TIME = 0.7, 0.8  # The fractions of the time left by which the fall, and all steps, end.
# A target is scarce if the pure strategies' coverages of it are this alike, or all below the second figure.
ALIKE, FAINT = 0.9, 0.02
PRIORITY = 1e7  # The factor on a scarce target's weight for the oracle.
HELD_PRIORITY = 10  # Likewise for a target that stays at its first ceiling.
PINNED_SCALE = 10  # The attacked target is measured against this multiple of the coverage that it needs.
AVERSION = 1e12  # The oracle's penalty at a target that must stay uncovered.


def refine_by_steps(
    payoffs: Payoffs,
    start: Mixture,
    pricer: Pricer,
    max_coverage: FloatArray,
    budget: Budget,
    attacked: int | None,
    margin: float,
    allowed: FloatArray | None,
    *,
    prioritise: bool,
) -> Mixture:
    """A more refined mixture under which the attacker's best payoff is no higher, or else `start`.

    Args:
        attacked: a target that must keep its coverage, and lead the others by the margin.
        allowed: (target,), what each may pay the attacker in spite of that, or -inf. The attacked one may
            then lose coverage, but not gain any.
        prioritise: whether to use `_CeilingMaster.prioritise`.
    """
    attacker = ScaledPayoffs(payoffs.attacker_uncovered, payoffs.attacker_covered)
    payoff = attacker.base + attacker.slope * start.coverage.ravel()
    is_attacked = np.arange(len(payoff)) == attacked
    others = payoff.max() if attacked is None else payoff[attacked] - margin / attacker.range
    ceilings = np.where(is_attacked, payoff, np.maximum(others, payoff))
    if allowed is not None:
        ceilings = np.maximum(ceilings, (allowed - attacker.lowest) / attacker.range)
    targets = np.flatnonzero(max_coverage.ravel() * attacker.slope)
    if not len(targets):
        return start
    master = _CeilingMaster(payoffs, targets, start, ceilings[targets], is_attacked[targets], budget)
    if prioritise:
        master.prioritise()
    _take_steps(master, pricer, budget)
    # The steps keep the first ceilings only roughly, and the players' values need them kept exactly.
    limit = start.coverage.ravel().copy()
    limit[targets] += (ceilings - payoff)[targets] / attacker.slope[targets]
    lower = np.select([attacker.slope < 0, is_attacked], [limit, start.coverage.ravel()], -np.inf)
    upper = np.select([attacker.slope > 0, is_attacked], [limit, start.coverage.ravel()], np.inf)
    return _project(master.mixture, start, lower, upper, budget)


class _CeilingMaster(ProximalMaster):
    """Each row has its own ceiling in place of the level. Only the fixed rows have multipliers.

    Args:
        ceilings: (row,), to start from.
        pinned: (row,): these rows are fixed from the start, and may not fall below their ceilings either.

    Attributes:
        level: the ceiling of the rows that are free.
        lowest_level: no row can follow it below this.
    """

    def __init__(
        self,
        payoffs: Payoffs,
        targets: IntArray,
        start: Mixture,
        ceilings: FloatArray,
        pinned: BoolArray,
        budget: Budget,
    ) -> None:
        super().__init__(payoffs, targets, budget.rng)
        self.start_from(start)
        self._ceilings, self.free = ceilings.copy(), ~pinned
        self._min_weights[pinned] = -1.0
        self._multipliers[:] = self._weights[:] = 0
        self._mean_payoffs = self._base + self._slope * self._coverage
        self._steps_behind = np.zeros(len(targets), dtype=int)
        self.level = float(self._mean_payoffs.max())
        self.lowest_level = float((self._base + np.minimum(self._slope, 0)).min())
        self._priority, self._aversion = np.ones(len(targets)), np.zeros(self._shape)
        self._near_limit = np.full(len(targets), np.inf)  # A row that is fixed above this has priority.

    @property
    def weights(self) -> FloatArray:
        is_held = ~self.free & (self._ceilings > self._near_limit)
        priority = np.maximum(self._priority, HELD_PRIORITY * is_held)
        return super().weights * self._per_target(priority) - self._aversion

    def prioritise(self) -> None:
        """Have the oracle heed the limits at which too little coverage is at stake to earn a weight.

        Otherwise `_project` would have to discard most columns. A *scarce* target binds, and takes all that a
        pure strategy can give it, as when only a delayed unit can reach it. And the attacked target may need
        less coverage than passing units give it, or none. Coverage must hurt the attacker, as in a rail game.

        A target that cannot fall below its first ceiling is put first too, or every column would trade a
        little of its coverage for that of less valuable targets.
        """
        pinned, least, most = ~self.free, self._matrix.min(axis=0), self._matrix.max(axis=0)
        self._ceilings[pinned] = np.minimum(self._ceilings, self._base)[pinned]
        needed = (self._ceilings - self._base) / self._slope
        binds = (needed > PRECISION) & (pinned | (self._mean_payoffs >= self._ceilings - PRECISION))
        scarce, avoided = binds & ((least >= ALIKE * most) | (most < FAINT)), pinned & ~binds
        self._scale *= np.select([scarce, pinned & binds], [most, np.minimum(PINNED_SCALE * needed, 1)], 1)
        self._priority = np.where(scarce, PRIORITY, 1)
        self._near_limit = np.where(pinned, np.inf, self._ceilings - MAX_LAG / 2 * self._scale)
        self._aversion = self._per_target(np.where(avoided, AVERSION, 0))

    def lower_ceilings(self, at_most: float) -> None:
        """Fix the rows that lag too far, and lower the level by one step, or else to `at_most`."""
        self._mean_payoffs += SMOOTHING * (self._base + self._slope * self._coverage - self._mean_payoffs)
        lags = (self._mean_payoffs - self.level) / self._scale
        self._steps_behind = np.where(lags > MAX_LAG, self._steps_behind + 1, 0)
        stuck = self.free & (self._steps_behind > PATIENCE)
        self._ceilings[stuck] = np.minimum(self._ceilings, self._mean_payoffs)[stuck]
        self.free &= ~stuck
        if self.free.any():
            highest = self._mean_payoffs[self.free].max()
            exposed = self.free & (
                self._base + np.maximum(self._slope, 0) >= min(highest, self.level) - PRECISION
            )
            fall = FAST_FALL if lags[self.free].max() < MAX_LAG / 2 else SLOW_FALL
            self.level = min(self.level - fall * np.median(self._scale[exposed]), highest, at_most)

    def _descend(self, order: IntArray) -> None:
        self._multipliers[self.free] = 0
        ceilings = np.where(self.free, np.minimum(self._ceilings, self.level), self._ceilings)
        offset, gain = self._multipliers + (self._base - ceilings) / self._scale, self._slope / self._scale
        self._minimise_weights(order, offset, gain)
        self._weights = np.maximum(offset + gain * self._coverage, self._min_weights)


def _take_steps(master: _CeilingMaster, pricer: Pricer, budget: Budget) -> None:
    """Lower the ceilings until every row is fixed, faster if the time limit requires it."""
    fall, budget = budget.sub_budget(FALL_TIME), budget.sub_budget(STEPS_TIME)
    seconds, first_level, settling = fall.seconds_left, master.level, 0
    while settling < SETTLING_STEPS and not budget.expired:
        if master.free.any():
            budget.report(f"refining: {np.count_nonzero(master.free):,} targets left")
            left = fall.seconds_left / seconds if 0 < seconds < np.inf else 1.0
            master.lower_ceilings(master.lowest_level + left * (first_level - master.lowest_level))
        else:
            settling += 1
        answers = pricer.answers(master.weights.ravel())
        for column in next((answer.columns for answer in answers if answer.columns), ()):
            master.add(column)


def _project(found: Mixture, start: Mixture, lower: FloatArray, upper: FloatArray, budget: Budget) -> Mixture:
    """Move as little probability as brings the coverage within limits that `start` keeps exactly.

    The LP has a variable for what each column gains, and one for what it loses. A target gets a row only
    once it is outside its limits. If time runs out, the result is `start`.
    """
    columns = list(dict.fromkeys(found.columns + start.columns))
    count, model, mixture = len(columns), lp.precise_model(), found
    probabilities = np.pad(found.probabilities, (0, count - len(found.columns)))
    lp.add_rows(model, np.zeros(1), np.zeros(1))
    costs, limits = np.repeat([1.0, 0.0], count), np.append(np.full(count, INFINITY), probabilities)
    lp.add_columns(model, costs, np.zeros(2 * count), limits, sparse.csc_array(2 * costs[None] - 1))
    has_row = np.zeros(len(upper), dtype=bool)
    while True:
        coverage = mixture.coverage.ravel()
        outside = np.flatnonzero((np.maximum(coverage - upper, lower - coverage) > PRECISION) & ~has_row)
        if not len(outside):
            return mixture
        has_row[outside] = True
        entries = np.transpose([column.coverage.take(outside) for column in columns])
        rows = sparse.csr_array(np.hstack([entries, -entries]))
        bounds = (limit[outside] - found.coverage.take(outside) for limit in (lower, upper))
        ok(model.addRows(len(outside), *bounds, rows.nnz, rows.indptr[:-1], rows.indices, rows.data))
        if not lp.run_simplex(model, budget):
            return start
        gained, lost = np.reshape(model.getSolution().col_value, (2, count))
        mixture = Mixture.of(columns, probabilities + gained - lost)
