"""The part of the toolbox that allocations and schedules share."""

from typing import Any

import numpy as np

from ssg_envs.arrays import FloatArray
from ssg_solvers.assignment.chance import RandomChoice
from ssg_solvers.coverage.mixture import MixturePolicy
from ssg_solvers.coverage.oracle import Strategy
from ssg_solvers.coverage.toolbox import CoverageToolbox
from ssg_solvers.report import CONFIDENCE
from ssg_solvers.rollouts import Trial
from ssg_solvers.sampling import Estimate, estimate


class AssignmentToolbox(CoverageToolbox):
    def random_strategy(self, game: Any, odds: FloatArray | None) -> Strategy:
        return RandomChoice(game, odds)

    def measure(self, policy: Any, trial: Trial) -> Estimate:
        """A baseline's coverage does not depend on the payoffs, so it holds in any game that it fits."""
        match policy:
            case MixturePolicy(strategies=[RandomChoice() as baseline]):
                if (coverage := baseline.coverage()) is not None:
                    return Estimate.exact(coverage)
                batches = baseline.sample(trial.count, np.random.default_rng(trial.seed))
                return estimate(batches, 0, 1, (1 - CONFIDENCE) / 2)
        return super().measure(policy, trial)
