"""The targets that an attacker may pick if the payoffs are slightly wrong, and what that costs."""

import numpy as np

from ssg_envs import Payoffs
from ssg_envs.core.arrays import BoolArray, FloatArray


def near_best(payoffs: Payoffs, coverage: FloatArray, tolerance: float) -> BoolArray:
    """The best responses, and the targets that trail them by less than the tolerance.

    A target that trails by exactly the tolerance, within a tie, does not count.
    """
    attacker_payoff, tie = payoffs.attacker(coverage), payoffs.attacker_tolerance
    return attacker_payoff.max() - attacker_payoff <= max(tie, tolerance - tie)


def defender_worst(payoffs: Payoffs, coverage: FloatArray, tolerance: float) -> float:
    """The defender's lowest payoff over the near-best responses."""
    return float(payoffs.defender(coverage)[near_best(payoffs, coverage, tolerance)].min())


def keeps_margin(payoffs: Payoffs, coverage: FloatArray, target: int, margin: float) -> bool:
    """Whether a target pays the attacker this much more than any other does, to within a tie."""
    attacker_payoff = payoffs.attacker(coverage).ravel()
    lead = attacker_payoff[target] - np.delete(attacker_payoff, target).max(initial=-np.inf)
    return bool(lead >= margin - payoffs.attacker_tolerance)
