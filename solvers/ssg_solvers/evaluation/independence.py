"""A test of whether a policy's episodes are independent, which every confidence interval assumes."""

import numpy as np

from ssg_envs.core.arrays import BoolArray, FloatArray

MAX_EPISODES = 4096
MAX_DECISIONS = 128  # The log keeps this many from each episode.
THRESHOLD = 7  # Standard deviations. Many statistics are tried, and a false alarm must be very rare.
WINDOWS = (4, 32)  # Sums over this many lags reveal a weak correlation among many neighbours.
GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


class ActionLog:
    """The first decisions of the first episodes. A decision is one part of one step's action."""

    def __init__(self) -> None:
        self._actions = np.full((MAX_EPISODES, MAX_DECISIONS), -1.0)  # -1 once an episode has ended.
        self._start = self._stop = self._column = 0

    @property
    def episodes(self) -> int:
        """How many it holds."""
        return self._stop

    def begin(self, count: int) -> None:
        """Make room for a batch of episodes."""
        self._start, self._stop, self._column = self._stop, min(self._stop + count, MAX_EPISODES), 0

    def add(self, actions: np.ndarray, running: BoolArray) -> None:
        """Record one step of the batch: actions as (episode, ...), of which those running count."""
        if self._start < self._stop and self._column < MAX_DECISIONS:
            parts = np.where(running[:, None], actions.reshape(len(running), -1), -1)
            place = self._actions[self._start : self._stop, self._column : self._column + parts.shape[1]]
            place[:] = parts[: len(place), : place.shape[1]]
            self._column += parts.shape[1]

    def shows_dependence(self) -> bool:
        return self._stop > 1 and are_dependent(self._actions[: self._stop])


def are_dependent(actions: FloatArray) -> bool:
    """Whether the actions of successive episodes are correlated, at any lag.

    Args:
        actions: (episode, decision), in the order played.
    """
    angles = GOLDEN_ANGLE * actions[:, np.ptp(actions, axis=0) > 1e-4]
    features = np.stack([np.cos(angles), np.sin(angles)], axis=2)  # Distinct actions are distinct points.
    if not features.size:
        return False
    features -= features.mean(axis=0)
    count = len(features)
    power = np.square(np.abs(np.fft.rfft(features, 2 * count, axis=0))).sum(axis=2)
    products = np.fft.irfft(power, axis=0)[1:count]  # (lag, decision): the sum of x[i] . x[i + lag].
    by_decision = (
        _exceeds(products[:, decision], features[:, decision]) for decision in range(features.shape[1])
    )
    return _exceeds(products.sum(axis=1), features.reshape(count, -1)) or any(by_decision)


def _exceeds(products: FloatArray, features: FloatArray) -> bool:
    """Whether lagged products, (lag,), are too large for independent features, (episode, feature).

    As in Bernstein's inequality, the limit has a term for the variance, and one for rare large values.
    """
    count = len(features)
    deviation = np.sqrt(np.square(features.T @ features).sum() / count)
    largest = 4 * np.square(features).sum(axis=1).max()
    sums = [(1, np.abs(products).max())]
    sums += [(window, abs(products[:window].sum())) for window in WINDOWS if count >= 64 * window]
    return any(total > THRESHOLD * deviation * np.sqrt(window) + largest for window, total in sums)
