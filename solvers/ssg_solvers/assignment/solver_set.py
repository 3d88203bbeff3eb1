"""The part of the solver set that allocation and schedule games share."""

import numpy as np

from ssg_solvers.assignment.baselines import RandomAssignment
from ssg_solvers.column_generation.mixture import MixturePolicy
from ssg_solvers.coverage.measuring import Coverages
from ssg_solvers.coverage.solver_set import policy_coverages
from ssg_solvers.evaluation.players import Player
from ssg_solvers.evaluation.rollouts import Rollouts


def coverages(player: Player, rollouts: Rollouts) -> Coverages:
    """A policy's coverage, with a short cut for the baselines.

    A baseline's coverage is computed or sampled without playing episodes. It holds in any game that the
    baseline fits, since those differ only in their payoffs.
    """
    match player.known:
        case MixturePolicy(strategies=[RandomAssignment() as baseline]):
            if (coverage := baseline.coverage()) is not None:
                return coverage
            return baseline.sample(rollouts.count, np.random.default_rng(rollouts.seed))
    return policy_coverages(player, rollouts)
