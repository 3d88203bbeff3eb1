"""The reward that leads a learner to the strong Stackelberg equilibrium.

At the SSE the attacker is held as low as possible, and the target that suits the defender best is among those
that pay most. So this is the minimax reward with one chosen target taken out. That target has a weight of its
own, positive or negative, which keeps its payoff just above all the others.
"""

import math
import statistics

import numpy as np

from ssg_envs.core.arrays import FloatArray
from ssg_envs.core.minimax_attacker import MAX_EXCESS, MEMORY, MIN_MULTIPLIER, TEMPERATURE, MinimaxAttacker
from ssg_envs.core.payoffs import Payoffs, defender_upper_bounds
from ssg_envs.core.records import Count, NonNegative, Positive, checked

MARGIN = 0.006
NO_TARGET = -1
MINIMAX_UPDATES = 20  # No target is chosen at first, since the choice needs the level of the others.
TARGET_GAIN = 2.0  # The chosen target's weight answers its own lead this much more strongly, which damps it.
UNGUARDED = 0.02  # Less coverage than this counts as none.
MAX_TARGET_WEIGHT = 2.0  # The chosen target's weight is at most this times the norm of the others.
# The lead clears this share of the others' median spread over these reviews. The rest is sampling noise.
SPREAD_SHARE, SPREAD_REVIEWS = 0.75, 8
SWITCHING_GAIN = 0.004  # Another target must promise this fraction of the defender's range more.
# A target that gains nothing in this many updates, although covering it is penalised in full, cannot be the
# best response. The learner may only have been slow, so it counts again if its payoff rises this much.
PATIENCE, RETRY_RISE = 64, 0.02


class SSEAttacker(MinimaxAttacker):
    """The attacker of `attacker="sse"`, whose reward leads to the defender's best commitment.

    Args:
        payoffs, temperature, memory: as for `MinimaxAttacker`.
        margin: the least lead of the chosen target, as a fraction of the range of the attacker's payoffs. A
            learner cannot hold an exact tie. The spread of the other targets' payoffs is added to it.

    Attributes:
        target: the chosen one, as a flat index into the payoffs. It is -1 for about the first 12,000
            episodes, and always in a zero-sum game, whose SSE is its minimax strategy.

    Example:
        >>> import gymnasium as gym
        >>> from ssg_envs import load_game
        >>> game = load_game("rail")
        >>> env = gym.make("ssg/RailPatrol-v1", game=game, attacker=SSEAttacker(game.payoffs, margin=0.02))
    """

    _STATE = (
        *MinimaxAttacker._STATE,
        *("target", "_promise", "_lead", "_spreads", "_pressure", "_trailing", "_deficit", "_retry_at"),
    )

    @checked
    def __init__(
        self,
        payoffs: Payoffs,
        *,
        temperature: Positive = TEMPERATURE,
        memory: Count = MEMORY,
        margin: NonNegative = MARGIN,
    ) -> None:
        self.margin = margin
        self._defender_stakes = (payoffs.defender_covered - payoffs.defender_uncovered).ravel()
        super().__init__(payoffs, temperature=temperature, memory=memory)
        self._stake_sizes = np.abs(self._stakes)

    def options(self) -> dict[str, object]:
        return super().options() | {"margin": self.margin}

    def reset(self) -> None:
        self.target = NO_TARGET
        self._lead = self.margin  # What the chosen target must pay above the others' level.
        self._spreads: list[float] = []  # The others' highest payoff less their level, at recent reviews.
        self._pressure = 0.0  # Its log multiplier, but with a sign: its weight goes as the sinh of this.
        self._promise = -math.inf  # What it should pay the defender.
        self._trailing, self._deficit = 0, math.inf  # Updates at full pressure since it trailed by this much.
        self._retry_at = np.full(len(self._stakes), -np.inf)  # The payoff that a target given up must reach.
        super().reset()

    def _reweigh(self, rate: float) -> None:
        if (target := self.target) == NO_TARGET:
            super()._reweigh(rate)
            return
        payoff = self._uncovered - self._stakes * self._recent
        weights, norm, level = self._hold_down(payoff, rate)
        typical, stake = self._typical_weight(), self._stakes.item(target)
        defender_stake = self._defender_stakes.item(target)
        limit = math.asinh(MAX_TARGET_WEIGHT * norm / typical)
        # As a rule, what helps the defender there repels the attack. Otherwise it is never penalised, and it
        # is worth at least what it adds to the lead.
        lowest, min_weight = (-limit, 0.0) if stake * defender_stake > 0 else (0.0, abs(stake))
        excess = _clip((payoff.item(target) - level - self._lead) / self.temperature, -MAX_EXCESS, MAX_EXCESS)
        self._pressure = _clip(self._pressure + rate * excess, lowest, limit)
        pressure = _clip(self._pressure + TARGET_GAIN * excess, lowest, limit)
        self._trailing = self._trailing + 1 if pressure == lowest else 0
        weights[target] = math.copysign(1, defender_stake or -stake) * (
            min_weight + typical * math.sinh(pressure)
        )
        self._set_reward(weights, norm)

    def _typical_weight(self) -> float:
        """The size of the other targets' weights, averaged with those sizes as frequencies."""
        sizes = self._attack * self._stake_sizes
        return (
            float(sizes.dot(sizes)) / total if (total := float(self._attack.dot(self._stake_sizes))) else 1.0
        )

    def _review(self, coverage: FloatArray) -> None:
        super()._review(coverage)
        if self._updates < MINIMAX_UPDATES or self.payoffs.zero_sum or len(self._stakes) == 1:
            return
        self._leave_out_target()
        payoff, latest = (self._uncovered - self._stakes * each for each in (self._long_run, coverage))
        others = np.arange(len(payoff)) != self.target
        spread = float(latest[others].max()) - self._level(latest)
        self._spreads = [*self._spreads, spread][-SPREAD_REVIEWS:]
        rivals, level = np.where(others, payoff, -np.inf), self._level(payoff)
        self._lead = self.margin + max(
            float(rivals.max()) - level, SPREAD_SHARE * statistics.median(self._spreads)
        )
        top_payoff = level + self._lead
        if self.target in self._saturated:  # It cannot be pushed down, so another would have to top it.
            top_payoff = max(top_payoff, payoff[self.target] + self.margin)
        promises = self._promises(rivals, top_payoff)
        if self.target != NO_TARGET:
            self._check_progress(float(rivals.max() - payoff[self.target]), promises[self.target], payoff)
        self._retry_at[payoff >= self._retry_at] = -np.inf
        promises[self._retry_at > -np.inf] = -np.inf
        best = int(promises.argmax())
        # A saturated target's promise is free of noise, so any gain there is real.
        gain = 0 if best in self._saturated else SWITCHING_GAIN * self.payoffs.defender_range
        if promises[best] > self._promise + gain:
            self._steer_toward(best, float(promises[best]))
        elif self._promise == -np.inf:  # Nothing can lead by the margin, so keep to what is attacked.
            self._steer_toward(self.payoffs.best_reply(self._long_run.reshape(self.payoffs.shape)), -np.inf)

    def _promises(self, rivals: FloatArray, top_payoff: float) -> FloatArray:
        """What each target would pay the defender, if it paid the attacker `top_payoff`."""
        needed = np.full(len(rivals), top_payoff)
        # The highest rival cannot top itself. If it is saturated, or is unguarded and clear of the next, it
        # is attacked as it is.
        second, highest = np.partition(rivals, -2)[-2:]
        as_it_is = (self._long_run < UNGUARDED) & (highest - second > self.margin)
        as_it_is[self._saturated] = True
        if highest + self._lead >= top_payoff:
            needed[as_it_is & (rivals == highest)] = highest
        # The chosen target need only stay ahead, so that a narrow choice does not go back and forth.
        if self.target != NO_TARGET:
            needed[self.target] = min(top_payoff, highest + self.margin)
        payoffs, most = self.payoffs, np.maximum(self._max_coverage, self._long_run)
        return defender_upper_bounds(
            payoffs, needed.reshape(payoffs.shape) * payoffs.attacker_range, most.reshape(payoffs.shape)
        )

    def _check_progress(self, deficit: float, promise: float, payoff: FloatArray) -> None:
        """Renew the chosen target's promise, or give it up. It trails the others by `deficit`."""
        # While it trails, the others have yet to be pushed down, so they understate what it promises.
        self._promise = float(promise if deficit <= 0 else max(promise, self._promise))
        if deficit <= 0 or not self._trailing or deficit < self._deficit - self.margin:
            self._trailing, self._deficit = 0, deficit
        elif self._trailing >= PATIENCE:
            self._retry_at[self.target], self._promise = payoff[self.target] + RETRY_RISE, -np.inf

    def _steer_toward(self, target: int, promise: float) -> None:
        """Choose a target. It and the previous one keep about the weights that they had."""
        previous, self._promise = self.target, promise
        if target == previous:
            return
        typical, stakes = self._typical_weight(), self._stake_sizes
        if previous != NO_TARGET and stakes[previous]:
            balanced = typical * math.sinh(self._pressure) / stakes[previous]
            self._multipliers[previous] = np.clip(balanced, MIN_MULTIPLIER / len(stakes), 1)
        self._pressure = math.asinh(self._attack[target] * stakes[target] / typical)
        self.target, self._trailing, self._deficit = target, 0, math.inf
        self._leave_out_target()

    def _leave_out_target(self) -> None:
        if self.target != NO_TARGET:
            self._left_out = np.concatenate([self._saturated, [self.target]])


def _clip(value: float, lowest: float, highest: float) -> float:
    return max(lowest, min(value, highest))
