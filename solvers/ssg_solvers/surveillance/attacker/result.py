"""What each of the attacker's methods returns."""

import math
from typing import NamedTuple

from ssg_envs.surveillance.beliefs import CountVectors
from ssg_solvers.surveillance.decision_graph import DecisionGraph

ALL_DEPTHS = math.inf  # The `proved_depth` of a policy whose every decision is proved optimal.


class AttackerResult(NamedTuple):
    """A stopping policy, and what is proved about it."""

    continuation_set: CountVectors  # The beliefs at which to observe again. Some may be unreachable.
    upper_bound: float = math.inf  # No stopping policy gives the attacker more.
    proved_depth: float = 0  # Every decision taken with fewer observations than this is proved optimal.
    decisions: DecisionGraph | None = None  # What else is known of the optimal policy.
