"""The reward that leads a learner to the minimax strategy.

A plain soft-max leaves the attacker's best payoff several temperatures above the minimax value, and a low
temperature makes the weights swing faster than a learner can follow. Here each target also has a multiplier,
which grows for as long as that target pays more than the others, so a mild temperature leaves no bias. This
is the exponential method of multipliers (Tseng and Bertsekas, "On the Convergence of the Exponential
Multiplier Method for Convex Programming", 1993).

Arrays are flat, and the attacker's payoffs are fractions of their range.
"""

import copy
import math

import numpy as np

from ssg_envs.core.arrays import FloatArray, StateDict
from ssg_envs.core.payoffs import Payoffs
from ssg_envs.core.records import Count, Positive, checked

TEMPERATURE, MEMORY = 0.025, 300
UPDATE_EPISODES = 512  # The reward changes only this often, so a seeded episode repeats in between.
REVIEW_UPDATES = 8  # What follows the long-run coverage is recomputed only this often, to keep stepping fast.
LONG_RUN_RATE = 0.35  # The share of each review's episodes in the long-run coverage.
VALUE_RATE = 0.02  # The return follows the defender's value this slowly, since jumps would upset a critic.

# The step size for the log multipliers. After these updates it falls as a power of their number, since
# multipliers that move faster than a settling learner make the two cycle.
MULTIPLIER_RATE, FULL_RATE_UPDATES, RATE_DECAY = 0.07, 120, 0.7
# A payoff that is further from the level than these, in temperatures, moves its multiplier no faster.
MIN_EXCESS, MAX_EXCESS = -1.0, 3.0
MIN_MULTIPLIER = 0.1  # A lower bound relative to their mean, so that a safe target can come back in time.
# The multipliers grow as if they were this much larger, again relative to their mean. Otherwise a target that
# is usually safe would be answered so feebly that it would overshoot all the others.
SHIFT = 1.0

# A target is saturated at this fraction of the most coverage that it was seen to have in one episode.
SATURATION, SEEN_EPISODES = 0.95, 64
MAX_SATURATED_EXCESS = 2.0  # Its weight is at most e to this power times the largest of the others.

WEIGHT_NORM = 0.1  # The weights' Euclidean norm, as a fraction of the range of the defender's payoffs.
TIE = 0.005  # The long-run coverage is too noisy to tell apart payoffs that are this near.


class MinimaxAttacker:
    """The attacker of `attacker="minimax"`, whose reward leads to the least exploitable strategy.

    An episode returns the defender's recent value, plus `weights . (coverage - remembered coverage)`. The
    weights are largest where the attacker is paid most. They use the payoffs and past episodes alone.

    Args:
        payoffs: the game's payoffs.
        temperature: of the soft-max, as a fraction of the range of the attacker's payoffs. It is also an
            attribute.
        memory: about how many of the latest episodes make the coverage to which the weights react.

    Example:
        >>> import gymnasium as gym
        >>> from ssg_envs import load_game
        >>> game = load_game("port")
        >>> env = gym.make("ssg/PortPatrol-v1", game=game, attacker=MinimaxAttacker(game.payoffs, memory=900))
    """

    # These attributes are all that changes as episodes end.
    _STATE: tuple[str, ...] = (
        *("_total", "_pending", "_updates", "_recent", "_long_run", "_unreviewed", "_max_coverage"),
        *("_saturated", "_left_out", "_multipliers", "_attack"),
        *("_reviewed_value", "_value", "_weights", "_constant"),
    )

    @checked
    def __init__(
        self, payoffs: Payoffs, *, temperature: Positive = TEMPERATURE, memory: Count = MEMORY
    ) -> None:
        self.payoffs, self.temperature, self.memory = payoffs, temperature, memory
        self._uncovered = payoffs.attacker_uncovered.ravel() / payoffs.attacker_range
        self._stakes = self._uncovered - payoffs.attacker_covered.ravel() / payoffs.attacker_range
        self.reset()

    def options(self) -> dict[str, object]:
        """The keyword arguments that make this attacker anew."""
        return {"temperature": self.temperature, "memory": self.memory}

    def reset(self) -> None:
        targets = len(self._stakes)
        self._total, self._pending, self._updates = np.zeros(targets), 0, 0
        self._recent, self._long_run, self._unreviewed, self._max_coverage = np.zeros((4, targets))
        # The second also holds any other target that takes no part in the soft-max.
        self._saturated = self._left_out = np.zeros(0, dtype=np.int64)
        self._multipliers = self._attack = np.full(targets, 1 / targets)
        self._value = self._reviewed_value = self._defender_value()
        self._set_reward(self._stakes, float(np.linalg.norm(self._stakes)))

    def choose(self) -> FloatArray:
        return (self._attack / self._attack.sum()).reshape(self.payoffs.shape)

    def reward_terms(self) -> tuple[FloatArray, float]:
        """Flat weights and a constant, for a return of `constant + weights . coverage`."""
        return self._weights, self._constant

    def remember(self, coverage: FloatArray) -> None:
        episodes = coverage.reshape(len(coverage), -1)
        if self._pending < SEEN_EPISODES and _is_review(self._updates + 1):
            np.maximum(self._max_coverage, episodes[:SEEN_EPISODES].max(axis=0), out=self._max_coverage)
        self._total += episodes[0] if len(episodes) == 1 else np.einsum("et->t", episodes)
        self._pending += len(episodes)
        if self._pending >= UPDATE_EPISODES:
            self._update()

    def _update(self) -> None:
        """Take in the pending episodes. However many they are, the learner has had one chance to respond."""
        self._updates = updates = self._updates + 1
        coverage = self._total / self._pending
        self._recent += max(1 / updates, -math.expm1(-self._pending / self.memory)) * (
            coverage - self._recent
        )
        self._unreviewed += coverage
        self._total, self._pending = np.zeros(len(coverage)), 0
        if _is_review(updates):
            batches = REVIEW_UPDATES if updates > REVIEW_UPDATES else 1
            latest, self._unreviewed = self._unreviewed / batches, np.zeros(len(coverage))
            self._long_run += max(batches / updates, LONG_RUN_RATE) * (latest - self._long_run)
            self._review(latest)
        self._value += max(1 / updates, VALUE_RATE) * (self._reviewed_value - self._value)
        self._reweigh(MULTIPLIER_RATE * min(1.0, (FULL_RATE_UPDATES / updates) ** RATE_DECAY))

    def _review(self, coverage: FloatArray) -> None:
        """Bring up to date what changes slowly, given the mean coverage since the last review."""
        # More weight cannot help a target that is out of reach, or is always covered. If its multiplier grew,
        # guarding the rest would pay nothing.
        saturated = (self._long_run >= SATURATION * self._max_coverage) | (self._stakes == 0)
        saturated &= len(saturated) - np.count_nonzero(saturated) > 1
        self._saturated = self._left_out = saturated.nonzero()[0]
        self._reviewed_value = self._defender_value()

    def _defender_value(self) -> float:
        """The defender's payoff at the best response to the long-run coverage, with ties in its favour."""
        payoff = self._uncovered - self._stakes * self._long_run
        defender_payoff = self.payoffs.defender(self._long_run.reshape(self.payoffs.shape)).ravel()
        return float(defender_payoff[payoff >= payoff.max() - TIE].max())

    def _reweigh(self, rate: float) -> None:
        """Set the reward from the recent coverage, and move the multipliers at this rate."""
        weights, norm, _ = self._hold_down(self._uncovered - self._stakes * self._recent, rate)
        self._set_reward(weights, norm)

    def _hold_down(self, payoff: FloatArray, rate: float) -> tuple[FloatArray, float, float]:
        """Weigh the targets by their payoffs to the attacker, and move the multipliers.

        Returns:
            The weights; their norm without the saturated targets; and the level to which the rest are held.
        """
        saturated, left_out, unit = self._saturated, self._left_out, 1 / len(payoff)
        level = self._level(payoff)
        excess = (payoff - level) / self.temperature
        saturated_excess, excess[left_out] = excess[saturated], 0
        growth, shifted = np.exp(excess), self._multipliers + SHIFT * unit
        self._attack = np.maximum(shifted * growth - SHIFT * unit, MIN_MULTIPLIER * unit * growth)
        self._attack[left_out] = 0
        weights = self._attack * self._stakes
        norm = math.sqrt(weights.dot(weights))
        if len(saturated):
            share = self._attack.max() * np.exp(np.minimum(saturated_excess, MAX_SATURATED_EXCESS))
            weights[saturated] = share * self._stakes[saturated]
        moved = shifted * np.exp(rate * np.maximum(np.minimum(excess, MAX_EXCESS), MIN_EXCESS)) - SHIFT * unit
        moved[left_out] = 0
        moved = np.maximum(moved, MIN_MULTIPLIER * unit)
        self._multipliers = moved / moved.sum()
        return weights, norm, level

    def _level(self, payoff: FloatArray) -> float:
        """The smooth maximum of the payoffs that take part in the soft-max."""
        scores = payoff / self.temperature
        scores[self._left_out] = -np.inf
        highest = scores.item(scores.argmax())
        return self.temperature * (highest + math.log(self._multipliers.dot(np.exp(scores - highest))))

    def _set_reward(self, weights: FloatArray, norm: float) -> None:
        self._weights = weights * (WEIGHT_NORM * self.payoffs.defender_range / (norm or 1.0))
        self._constant = self._value - float(self._weights.dot(self._recent))

    def state_dict(self) -> StateDict:
        """All that the episodes have changed, for a training checkpoint."""
        return copy.deepcopy({name.lstrip("_"): getattr(self, name) for name in self._STATE})

    def load_state_dict(self, saved: StateDict) -> None:
        """Restore what `state_dict` gave. What is missing from it is worked out from the rest."""
        for name in self._STATE:
            setattr(self, name, copy.copy(saved.get(name.lstrip("_"), getattr(self, name))))
        if "weights" not in saved:
            self._value = self._reviewed_value = self._defender_value()
            self._reweigh(0.0)


def _is_review(update: int) -> bool:
    return update < REVIEW_UPDATES or update % REVIEW_UPDATES == 0
