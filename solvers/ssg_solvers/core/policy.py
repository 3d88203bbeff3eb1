"""The base of the policies that solutions and baselines give."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ssg_envs import Game, InputError
from ssg_envs.core.arrays import FloatArray, Observations
from ssg_envs.interfaces.masks import split_observation


class Policy(ABC):
    """A stochastic policy with the `predict` of stable-baselines3. Solutions and baselines give one.

    Attributes:
        game: the game that it was made for.

    Example:
        >>> import gymnasium as gym
        >>> from ssg_solvers import solve
        >>> env = gym.make("ssg/Allocation-v0")
        >>> policy = solve(env.unwrapped.game).policy(seed=0)
        >>> action, _ = policy.predict(env.reset(seed=0)[0])
        >>> action in env.action_space
        True
    """

    def __init__(self, game: Game, widths: tuple[int, ...], seed: int | None) -> None:
        """`widths` are the lengths of observation that it accepts."""
        self.game = game
        self._widths = widths
        self._seed = seed

    @cached_property
    def _rng(self) -> np.random.Generator:
        """Made at first use, so that copies of a new policy with no seed do not share a random stream."""
        return np.random.default_rng(self._seed)

    def predict(
        self,
        observation: ArrayLike | Mapping[str, ArrayLike],
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
        action_masks: Any = None,
    ) -> tuple[Any, None]:
        """Sample an action.

        Args:
            observation: one observation, or a batch as (episode, feature), or a dict from `observe_masks`.
            state, episode_start: ignored, since the policy has no memory.
            deterministic: ignored, since a mixed strategy has to be sampled.
            action_masks: the legal actions, for a policy that cannot tell them from the observation.

        Returns:
            The action, or one per row of a batch; and None in place of a recurrent state.
        """
        observation, action_masks = split_observation(observation, action_masks)
        observations = np.asarray(observation, dtype=np.float32)
        if observations.ndim not in (1, 2) or observations.shape[-1] not in self._widths:
            raise InputError(
                f"this policy takes observations of length {self._widths[0]}, "
                f"not of shape {observations.shape}; for PettingZoo's agents, use policy.per_agent()"
            )
        actions = self._act_masked(np.atleast_2d(observations), lambda: action_masks, self._rng)
        return actions[0] if observations.ndim == 1 else actions, None

    def as_solution(self) -> Any:
        """Give a pretrained policy's strategy as a solution, with bounds that are true but trivial.

        Returns:
            A `Solution`, which can be saved. Any other policy raises an `InputError`.

        Example:
            >>> from ssg_baselines import pretrained_policy
            >>> pretrained_policy("rail").as_solution().status
            'feasible'
        """
        raise InputError("only a pretrained policy can stand for a solution; give the solution itself")

    def _act_masked(
        self, observations: Observations, masks: Callable[[], Any], rng: np.random.Generator
    ) -> Any:
        """One action for each row. A policy that needs the masks overrides this, and calls `masks`."""
        return self._act(observations, rng)

    def _action_probabilities(self, observation: Observations) -> FloatArray | None:
        """Each action's probability in an unmasked `Discrete` space, if known and memoryless."""
        return None

    @abstractmethod
    def _act(self, observations: Observations, rng: np.random.Generator) -> Any:
        """One action for each row."""
