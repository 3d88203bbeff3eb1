"""`mix`: a population of policies, of which one is drawn for each episode."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ssg_envs import SIGNAL_SIZE, Game, InputError
from ssg_envs.core.arrays import FloatArray, IntArray, Observations
from ssg_envs.core.preprocessing import Preprocessing, training_env
from ssg_envs.core.user_policies import PolicyCaller
from ssg_solvers.core.solution import Solution

BELOW_ONE = np.nextafter(np.float32(1), np.float32(0))


def mix(policies: Sequence[object], probabilities: ArrayLike | None = None) -> "Population":
    """A mixed strategy over policies, as PSRO and fictitious play end with. Each episode draws one.

    Args:
        policies: any that `evaluate` takes.
        probabilities: one for each policy, adding up to 1. By default they are equal.

    Returns:
        A policy for `evaluate`, which keeps both arguments as attributes. Where observations begin with the
        shared signal its `predict` plays too, if each member has no memory and acts for the whole team.

    Example:
        >>> from ssg_solvers import evaluate, solve
        >>> best = solve("allocation")
        >>> 0 < evaluate(mix([best, "uniform"], [0.9, 0.1]), best.game).gap_closed < 1
        True
    """
    members = tuple(policies)
    if not members or isinstance(policies, str):
        raise InputError("must be a list of at least one policy", ("policies",))
    try:
        weights = np.full(len(members), 1 / len(members)) if probabilities is None else probabilities
        weights = np.asarray(weights, dtype=np.float64)
    except (TypeError, ValueError):
        weights = np.zeros(0)
    # The tolerance admits the rounding of an LP's solution, or of float32.
    if weights.shape != (len(members),) or not (weights.min() > -1e-6 and abs(weights.sum() - 1) < 1e-5):
        raise InputError("must be one for each policy, not negative, and add up to 1", ("probabilities",))
    return Population(members, weights.clip(0) / weights.clip(0).sum())


class Population:
    """What `mix` returns.

    Attributes:
        game: the game that it was made for, if it comes from a solution.
    """

    def __init__(
        self, policies: Sequence[Any], probabilities: FloatArray, game: Game | None = None, seed: Any = None
    ) -> None:
        self.policies, self.probabilities, self.game = tuple(policies), probabilities, game
        self._rng, self._callers = np.random.default_rng(seed), dict[int, PolicyCaller]()

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
        action_masks: Any = None,
    ) -> tuple[Any, None]:
        """As `Policy.predict`. The shared signal selects the member, for the whole episode."""
        observations = np.atleast_2d(np.asarray(observation, dtype=np.float32))
        signal, count = observations[:, :SIGNAL_SIZE], len(observations)
        if signal.min() < 0 or signal.max() >= 1 or not signal.any(axis=1).all():
            raise InputError("these observations have no shared signal; draw from .policies for each episode")
        starts = np.zeros(count, dtype=bool) if episode_start is None else np.reshape(episode_start, count)

        def act(member: int, rows: IntArray, seen: Observations) -> Any:
            def masks() -> Any:
                return None if action_masks is None else np.reshape(action_masks, (count, -1))[rows]

            caller = self._caller(member)
            actions = caller(seen, masks, self._rng, starts[rows])
            if caller.recurrent or caller.preprocessing.stacks_frames:
                raise InputError("a member has memory; draw from .policies for each episode")
            return actions

        groups = list(split_by_signal(observations, self.probabilities))
        actions = np.concatenate([act(*group) for group in groups])
        actions = actions[np.concatenate([rows for _, rows, _ in groups]).argsort()]
        return actions[0] if np.ndim(observation) == 1 else actions, None

    def _caller(self, member: int) -> PolicyCaller:
        if member not in self._callers:
            policy = self.policies[member]
            policy = policy.policy() if isinstance(policy, Solution) else policy
            self._callers[member] = PolicyCaller(policy, Preprocessing.of(training_env(policy)))
        return self._callers[member]


def split_by_signal(
    observations: Observations, probabilities: FloatArray
) -> Iterator[tuple[int, IntArray, Observations]]:
    """Each member of a mixture that the signal's first number selects, with its rows and their observations.

    That number is rescaled to be uniform again, as it is when the member plays alone.
    """
    starts = np.concatenate([[0], probabilities.cumsum()[:-1]])
    members = np.searchsorted(starts, observations[:, 0], side="right") - 1
    rescaled = observations.copy()
    rescaled[:, 0] = np.minimum((observations[:, 0] - starts[members]) / probabilities[members], BELOW_ONE)
    order = np.argsort(members, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(members[order])) + 1):
        yield int(members[rows[0]]), rows, rescaled[rows]
