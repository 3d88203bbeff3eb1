"""The methods that back up every belief within a horizon: backward induction, BI-FS and ID-BI."""

import math

import numpy as np

from ssg_envs.core.records import Count, NonNegative, Whole, checked
from ssg_envs.surveillance.beliefs import Beliefs, CountVectors
from ssg_envs.surveillance.default_attacker import bellman_backups
from ssg_envs.surveillance.lattice import deepest_layer, layer_size
from ssg_envs.surveillance.stopping_policy import StoppingPolicy
from ssg_solvers.core.budget import Budget
from ssg_solvers.surveillance.attacker.result import ALL_DEPTHS, AttackerResult
from ssg_solvers.surveillance.policy_graph import unroll

MAX_CELLS = 30_000_000  # Beliefs times outcomes in the deepest layer, which then takes about a gigabyte.
CELLS_PER_SECOND = 1e7  # The deepest layer is valued at about this rate, and cannot be interrupted.


@checked
def backward_induction(beliefs: Beliefs, budget: Budget, *, horizon: Whole | None = None) -> AttackerResult:
    """Exact: backward induction over every belief, from the paper's horizon.

    Args:
        horizon: a smaller limit on the number of observations.
    """
    last = _max_horizon(beliefs) if horizon is None else min(horizon, _max_horizon(beliefs))
    best = AttackerResult(beliefs.empty)
    _explain_horizon(last, budget)
    # Halved horizons cost little beside the last, and leave an answer if time runs out.
    for halvings in reversed(range(last.bit_length() or 1)):
        if (found := _solve_to_horizon(beliefs, last >> halvings, budget)) is None:
            break
        best = found[1]
    return best


@checked
def bi_fs(beliefs: Beliefs, budget: Budget, *, gap: NonNegative = 0.0) -> AttackerResult:
    """Exact: BI-FS deepens a lower-bound and an upper-bound problem until their values agree.

    Args:
        gap: stop when the two values are this close.
    """
    best, upper_bound = AttackerResult(beliefs.empty), math.inf
    for horizon in range(_max_horizon(beliefs) + 1):
        if (found := _solve_to_horizon(beliefs, horizon, budget)) is None:
            break
        value, best = found
        if best.proved_depth == ALL_DEPTHS:
            return best
        if (optimistic := _induct(beliefs, horizon, budget, terminal_value=beliefs.reward.max())) is None:
            break
        upper_bound, continuation_set = optimistic
        # Values can agree to the last digit while a rare path still runs into the horizon.
        if (
            upper_bound - value <= beliefs.attacker_tolerance
            and unroll(StoppingPolicy(beliefs, continuation_set)).max_observations < horizon
        ):
            return AttackerResult(continuation_set, upper_bound, ALL_DEPTHS)
        if gap and upper_bound - value <= gap:
            break
    else:
        _explain_horizon(horizon, budget)
    return best._replace(upper_bound=upper_bound)


@checked
def id_bi(
    beliefs: Beliefs,
    budget: Budget,
    *,
    iterations: Count | None = None,
    increment: Count = 1,
    tolerance: NonNegative = 0.0,
) -> AttackerResult:
    """ID-BI: deepens the horizon until the attacker's value stops rising, which may be too soon.

    Args:
        iterations: the most times to deepen.
        increment: how many observations to add each time.
        tolerance: stop when the value rises by no more than this.
    """
    previous_value, best = -math.inf, AttackerResult(beliefs.empty)
    last = _max_horizon(beliefs)
    budget.explain_stop("ID-BI, a heuristic, has run to its end; exact proves the attacker's policy optimal")
    for horizon in [*range(0, last, increment), last][: iterations and iterations + 1]:
        if (found := _solve_to_horizon(beliefs, horizon, budget)) is None:
            break
        value, best = found
        if value - previous_value <= max(tolerance, beliefs.attacker_tolerance):
            break
        previous_value = value
    return best


def _explain_horizon(horizon: int, budget: Budget) -> None:
    budget.explain_stop(f"the horizon or the memory allows only {horizon} observations; exact goes deeper")


def _max_horizon(beliefs: Beliefs) -> int:
    """The game's horizon, or the largest that fits in memory."""
    return deepest_layer(beliefs.num_outcomes, MAX_CELLS, beliefs.game.horizon)


def _solve_to_horizon(beliefs: Beliefs, horizon: int, budget: Budget) -> tuple[float, AttackerResult] | None:
    """The value and the best policy with at most `horizon` observations, or None if time runs out."""
    budget.report(f"backward induction from depth {horizon}")
    if (found := _induct(beliefs, horizon, budget)) is None:
        return None
    value, continuation_set = found
    if horizon >= beliefs.game.tau_max:
        return value, AttackerResult(continuation_set, value, ALL_DEPTHS)
    return value, AttackerResult(continuation_set)


def _induct(
    beliefs: Beliefs, horizon: int, budget: Budget, terminal_value: float | None = None
) -> tuple[float, CountVectors] | None:
    """The root's value and the continuation set, or None if time runs out before the root is reached."""
    cells = beliefs.num_outcomes * layer_size(beliefs.num_outcomes, horizon)
    if horizon and budget.seconds_left < cells / CELLS_PER_SECOND:
        budget.explain_stop(f"the beliefs after {horizon} observations are too many for the time left")
        return None
    parts = []
    for layer in bellman_backups(beliefs, horizon, terminal_value):
        if layer.depth > 0 and budget.expired:
            return None
        parts.append(layer.continuation_set)
    return float(layer.values[0]), np.concatenate(parts)
