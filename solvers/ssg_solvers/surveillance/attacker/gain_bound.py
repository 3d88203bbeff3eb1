"""An upper bound on what the attacker can gain by observing further.

Take a belief of total weight N whose best target is b. For a rival target i, let y be the attacker's payoff
at i minus that at b, on one day. Under the belief, y has mean -d <= 0 and variance v, and Y is the largest
value of (y + d)^2. Let Z(t) be the posterior mean of y after t more observations.

1. Z is a martingale that starts at -d, and the expected payoff at b is a martingale too. So for any stopping
   time t, the gain over attacking now is E[max_i Z_i(t)] - cost * E[t], with Z_b = 0. That is at most
   sum_i E[max(Z_i(t), 0)] - cost * E[t].
2. An observation at weight n = N + k moves Z by (y - Z) / (n + 1). Each earlier one added at most Y to the
   weighted sum of (y + d)^2, so this step's variance is at most (N v + k Y) / (n (n + 1)^2).
3. Let G^3 = N (N + 1)^2. The geometric mean is superadditive, so n (n + 1)^2 >= (G + k)^3. Maximising over k,
   no step's variance exceeds s = v / (N + 1)^2 if Y G <= 3 N v, or s = 4 Y / (27 (G - N v / Y)^2) otherwise.
4. A martingale's variances add, so with T = E[t] the variance of Z(t) is at most s T. It is also at most
   v / (N + 1), the posterior variance of the true mean of y. Call the smaller V(T).
5. Since max(Z, 0) = (|Z| + Z) / 2 and E|Z| <= sqrt(E[Z^2]), we have
   E[max(Z, 0)] <= (sqrt(d^2 + V) - d) / 2, which is Scarf's bound.

An attacker who observes at all has T >= 1, so

    gain <= max(0, max over T >= 1 of [ sum_i (sqrt(d_i^2 + V_i(T)) - d_i) / 2 - cost * T ])

The bracket is concave in T, so two tangents bound its maximum.
"""

from typing import NamedTuple

import numpy as np

from ssg_envs.core.arrays import FloatArray
from ssg_envs.core.compilation import compiled
from ssg_envs.surveillance.beliefs import Beliefs
from ssg_envs.surveillance.stopping_policy import Hashes, hash_coefficients

TANGENT_RATIO = 1.5  # Each tangent is taken at this multiple of the previous T.


class ScaledBeliefs(NamedTuple):
    """The fields of `Beliefs` that compiled code needs, with payoffs as fractions of the attacker's range.

    Unscaled, very small payoffs would underflow when squared or stored in single precision.
    """

    prior: FloatArray
    covers: FloatArray
    reward: FloatArray
    coverage_loss: FloatArray
    hash_coefficients: Hashes
    cost: float
    tolerance: float


def scale_beliefs(beliefs: Beliefs) -> ScaledBeliefs:
    scale = beliefs.game.payoffs.attacker_range
    return ScaledBeliefs(
        prior=beliefs.prior,
        covers=beliefs.covers,
        reward=(beliefs.reward - beliefs.reward.max()) / scale,
        coverage_loss=beliefs.coverage_loss / scale,
        hash_coefficients=hash_coefficients(beliefs.num_outcomes),
        cost=beliefs.cost / scale,
        tolerance=beliefs.attacker_tolerance / scale,
    )


@compiled("f8(f8[:, ::1], i8, f8)", error_model="numpy")
def _max_net_gain(rivals: FloatArray, num_rivals: int, cost: float) -> float:
    """Bound the bracket over T >= 1, by the two tangents on either side of its maximum.

    Args:
        rivals: its first `num_rivals` rows are (d, s, v / (N + 1)).
    """
    t, last_t, last_gain, last_slope = 1.0, 0.0, 0.0, 0.0
    while True:
        gain, slope = -cost * t, -cost
        for rival in range(num_rivals):
            deficit, step_variance, total_variance = rivals[rival, 0], rivals[rival, 1], rivals[rival, 2]
            rms = np.sqrt(deficit * deficit + min(step_variance * t, total_variance))
            gain += (rms - deficit) / 2
            if step_variance * t < total_variance:
                slope += step_variance / (4 * rms)
        if not slope > 0:  # It is NaN if a variance underflows where two targets tie.
            if last_t:
                crossing = (gain - last_gain - slope * (t - last_t)) / (last_slope - slope)
                gain = last_gain + last_slope * crossing
            return max(gain, 0.0)
        last_t, last_gain, last_slope = t, gain, slope
        t *= TANGENT_RATIO


@compiled("f8(f8[::1], f8[:, ::1], f8[::1], f8[::1], f8, f8[::1])", error_model="numpy")
def one_step_lookahead(
    weights: FloatArray,
    covers: FloatArray,
    reward: FloatArray,
    loss: FloatArray,
    cost: float,
    child_bounds: FloatArray,
) -> float:
    """Return the net gain from exactly one more observation, and bound the further gain after each outcome.

    Args:
        weights: (outcome,), the belief's Dirichlet parameters.
        covers, reward, loss: `covers`, `reward` and `coverage_loss`, as in `Beliefs`.
        child_bounds: (outcome,), which is filled with the bounds.
    """
    num_outcomes, targets = covers.shape
    scratch = np.zeros((3, targets))
    # Each target has the weight of the outcomes that cover it, its value after the observation, and the
    # weight of the outcomes that cover both it and the best target.
    covered, values, covered_with_best = scratch[0], scratch[1], scratch[2]
    rivals = np.empty((targets, 3))
    for outcome in range(num_outcomes):
        for target in range(targets):
            covered[target] += weights[outcome] * covers[outcome, target]
    weight_now = weights.sum()
    total, last_best, value_now = weight_now + 1, -1, -np.inf  # `total` is each child's N.
    for target in range(targets):
        value_now = max(value_now, reward[target] - loss[target] * covered[target] / weight_now)
    geometric_mean = (total * (total + 1) ** 2) ** (1 / 3)  # G
    gain = -cost
    for outcome in range(num_outcomes):
        best = 0
        for target in range(targets):
            values[target] = (
                reward[target] - loss[target] * (covered[target] + covers[outcome, target]) / total
            )
            if values[target] > values[best]:
                best = target
        gain += weights[outcome] / weight_now * (values[best] - value_now)
        if best != last_best:
            last_best, covered_with_best[:] = best, 0.0
            for other in range(num_outcomes):
                if covers[other, best]:
                    for target in range(targets):
                        covered_with_best[target] += weights[other] * covers[other, target]
        num_rivals, best_coverage = 0, (covered[best] + covers[outcome, best]) / total
        for target in range(targets):
            coverage = (covered[target] + covers[outcome, target]) / total
            joint = (covered_with_best[target] + covers[outcome, target] * covers[outcome, best]) / total
            variance = (  # v
                loss[target] ** 2 * coverage * (1 - coverage)
                + loss[best] ** 2 * best_coverage * (1 - best_coverage)
                - 2 * loss[target] * loss[best] * (joint - coverage * best_coverage)
            )
            if target == best or variance <= 0:
                continue
            mean = loss[best] * best_coverage - loss[target] * coverage
            max_square = max(loss[best] - mean, loss[target] + mean) ** 2  # Y
            step_variance = variance / (total + 1) ** 2  # s
            if max_square * geometric_mean > 3 * variance * total:  # Rare outcomes can raise it for a while.
                step_variance = 4 * max_square / (27 * (geometric_mean - variance * total / max_square) ** 2)
            rivals[num_rivals, 0] = values[best] - values[target]
            rivals[num_rivals, 1] = step_variance
            rivals[num_rivals, 2] = variance / (total + 1)
            num_rivals += 1
        child_bounds[outcome] = _max_net_gain(rivals, num_rivals, cost)
    return gain


def root_upper_bound(beliefs: Beliefs) -> float:
    """An upper bound on the attacker's optimal value, without any search."""
    scaled, child_bounds = scale_beliefs(beliefs), np.empty(beliefs.num_outcomes)
    gain = one_step_lookahead(
        scaled.prior, scaled.covers, scaled.reward, scaled.coverage_loss, scaled.cost, child_bounds
    )
    gain += float(beliefs.predictive(beliefs.root)[0] @ child_bounds)
    return beliefs.at_once_value + max(0.0, gain) * beliefs.game.payoffs.attacker_range
