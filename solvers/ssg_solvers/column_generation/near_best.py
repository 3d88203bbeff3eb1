"""The targets that an attacker may pick if the payoffs are slightly wrong, and what that costs."""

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
