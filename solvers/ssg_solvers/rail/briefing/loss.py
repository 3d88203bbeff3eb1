"""The one figure by which a briefing compares patrols: the defender's expected loss from an attack."""

from typing import Any, NamedTuple

import numpy as np

from ssg_envs import Payoffs
from ssg_envs.core.arrays import BoolArray, FloatArray
from ssg_envs.core.payoffs import defender_upper_bounds
from ssg_envs.rail import RailGame
from ssg_solvers.column_generation.near_best import defender_worst
from ssg_solvers.column_generation.quantal.intervals import model_intervals
from ssg_solvers.evaluation.intervals import Estimate
from ssg_solvers.evaluation.report import Interval


class Loss(NamedTuple):
    """How far the defender's payoff falls short of the best one in the game.

    An attacker who best-responds takes the near-best response that is worst for the defender, so no loss
    rests on a tie.
    """

    game: RailGame
    tolerance: float
    best_payoff: float
    bound: float = 0.0  # No strategy has a lower loss.

    def __call__(self, coverage: FloatArray) -> float:
        if self.game.attacker_model is None:
            return self.best_payoff - defender_worst(self.game.payoffs, coverage, self.tolerance)
        return self.best_payoff - self.game.expected_payoffs(coverage)[0]

    def interval(self, coverage: Estimate) -> Interval:
        """The range of the loss, which holds whenever the coverage's intervals do."""
        payoffs = self.game.payoffs
        if self.game.attacker_model is None:
            assured = payoffs.attacker(coverage.high).max()  # The best response pays the attacker no less.
            low = payoffs.defender(coverage.low)[self.is_near(payoffs.attacker(coverage.low), assured)].min()
            high = defender_upper_bounds(payoffs, assured, coverage.high).max()
        else:
            low, high = model_intervals(self.game, coverage)[0]
        # A record of days with no delays can beat the bound, which allows for them.
        return max(self.best_payoff - high, min(self.bound, self(coverage.mean))), self.best_payoff - low

    def by_target(self, coverage: FloatArray) -> FloatArray:
        """The loss if each target were attacked, as (station, step)."""
        return self.best_payoff - self.game.payoffs.defender(coverage)

    def by_step(self, coverage: FloatArray) -> FloatArray:
        """The loss to an attacker who must strike at each step, and picks a near-best station."""
        appeal = self.game.payoffs.attacker(coverage)
        return np.where(self.is_near(appeal, appeal.max(axis=0)), self.by_target(coverage), 0).max(axis=0)

    def is_near(self, appeal: FloatArray, best: FloatArray | float) -> BoolArray:
        """Whether each of the attacker's payoffs is near enough to a best one for the attacker to pick it."""
        tie = self.game.payoffs.attacker_tolerance
        return best - appeal <= max(tie, self.tolerance - tie)

    def among(self, targets: BoolArray) -> "Loss":
        """The loss to an attacker who keeps to these targets. The others offer nothing, and cost nothing."""
        payoffs = self.game.payoffs
        harmless = {"defender": self.best_payoff, "attacker": payoffs.attacker_covered.min()}
        given = {name: getattr(payoffs, name) for name in Payoffs.model_fields}
        arrays = {
            name: np.where(targets, array, harmless[name.partition("_")[0]]) for name, array in given.items()
        }
        return self.with_changes(payoffs=Payoffs(**arrays))

    def with_changes(self, **fields: object) -> "Loss":
        """The same figure in a variant of the game."""
        return self._replace(game=variant(self.game, **fields), bound=0.0)


def variant(game: RailGame, **changes: Any) -> RailGame:
    """A changed copy of the game. It skips validation, which is slow for a long timetable."""
    fields = {name: getattr(game, name) for name in RailGame.model_fields}
    return RailGame.model_construct(**fields | changes)
