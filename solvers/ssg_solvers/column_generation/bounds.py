"""Bounds on the players' payoffs that need no LP."""

import numpy as np

from ssg_envs import Payoffs
from ssg_envs.core.arrays import FloatArray, IntArray


def attackable_targets(payoffs: Payoffs, lower_bound: float) -> IntArray:
    """The flat indices of the targets that can pay the attacker this much."""
    return np.flatnonzero(np.maximum(payoffs.attacker_uncovered, payoffs.attacker_covered) >= lower_bound)


def trivial_lower_bound(payoffs: Payoffs, max_coverage: FloatArray) -> float:
    """A lower bound on the attacker's payoff, as if every target had its best coverage at once."""
    return float(np.minimum(payoffs.attacker_uncovered, payoffs.attacker(max_coverage)).max())
