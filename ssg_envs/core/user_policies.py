"""Calling a user's policy, a function or an object with `predict`, as its own training loop would."""

import inspect
import re
from collections.abc import Callable, Mapping
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ssg_envs.core.arrays import BoolArray, Observations
from ssg_envs.core.episodes import action_sizes
from ssg_envs.core.errors import InputError
from ssg_envs.core.preprocessing import Preprocessing, is_sb3_model, map_arrays

Masks = Callable[[], BoolArray]  # It computes the masks, as (episode, action), only when they are needed.

PREDICT_KEYWORDS = ("state", "episode_start", "deterministic", "action_masks")
FUNCTION_KEYWORDS = ("episode_start", "action_masks")
SYNONYMS = {"action_mask": "action_masks", "episode_starts": "episode_start"}
_REFUSED_KEYWORD = re.compile(r"(?:unexpected keyword|multiple values for(?: keyword)?) argument '(\w+)'")


class PolicyCaller:
    """Asks a policy for the actions of a batch of episodes, step after step.

    Args:
        policy: an object with a `predict` for a batch, or a function of one observation.
        preprocessing: applied to the observations last.
        with_masks: makes a dict of observations and their masks, for a policy that takes one.

    Attributes:
        batched: whether the policy has `predict`.
        recurrent: whether it has been given back a state that it returned.
    """

    def __init__(
        self,
        policy: Any,
        preprocessing: Preprocessing,
        with_masks: Callable[[Observations, BoolArray], Mapping[str, Any]] | None = None,
    ) -> None:
        self.policy, self.preprocessing, self._with_masks = policy, preprocessing, with_masks
        self.batched, self.recurrent = hasattr(policy, "predict"), False
        if not (self.batched or callable(policy)):
            raise InputError(
                f"a policy needs a predict method, or must be callable; got {type(policy).__name__}"
            )
        self._function = policy.predict if self.batched else policy
        self._keywords = _accepted_keywords(self._function, self.batched)
        self.reset()

    def reset(self) -> None:
        """Begin a new episode in every row."""
        self._state: object = None
        self._frames: dict[int, list[Any]] = {}

    def __call__(self, observations: Any, masks: Masks, rng: np.random.Generator, starts: BoolArray) -> Any:
        """One action for each row of `observations`.

        Args:
            observations: (episode, feature), or a dict of such arrays.
            starts: (episode,), which rows are at their first step.
        """
        if self._with_masks is not None:
            observations = self._with_masks(observations, masks())
        inputs = self.preprocessing.apply(observations, self._frames)
        offers: dict[str, Any] = {"state": self._state, "episode_start": starts, "deterministic": False}
        if "action_masks" in self._keywords.values():
            offers["action_masks"] = masks()
        if not self.batched:
            return [self._call(inputs, offers, row) for row in range(len(starts))]
        if is_sb3_model(self.policy) and hasattr(self.policy, "exploration_rate"):
            return self._epsilon_greedy(inputs, offers, rng)
        return self._predict(inputs, offers)

    def _call(self, observations: Any, offers: Mapping[str, Any], row: int) -> Any:
        """A function's action for one row."""
        keywords = {name: offers[key][row] for name, key in self._keywords.items()}
        result = self._function(map_arrays(itemgetter(row), observations), **keywords)
        if not isinstance(result, tuple | list) or len(result) != 2:
            return result
        if result[1] is None:  # It passes on what some `predict` returned.
            return result[0]
        if isinstance(result[1], tuple | list | Mapping) or np.shape(result[0]) != np.shape(result[1]):
            raise InputError(
                "a function must return its action alone; to carry a state from step to step, give the "
                "policy a predict that takes state= and returns (actions, state)"
            )
        return result

    def _predict(self, observations: Any, offers: Mapping[str, Any]) -> ArrayLike:
        try:
            result = self._function(observations, **{n: offers[key] for n, key in self._keywords.items()})
        except TypeError as error:  # `**keywords` may be passed on to a `predict` that takes only some.
            refused = _REFUSED_KEYWORD.search(str(error))
            if refused is None or self._keywords.pop(refused[1], None) is None:
                raise
            return self._predict(observations, offers)
        if not isinstance(result, tuple | list) or len(result) != 2:
            raise InputError(f"predict must return (actions, state), not a {type(result).__name__}")
        actions, self._state = result
        self.recurrent |= self._state is not None and "state" in self._keywords
        return actions

    def _epsilon_greedy(
        self, observations: Any, offers: Mapping[str, Any], rng: np.random.Generator
    ) -> ArrayLike:
        """Explore in each row by itself. DQN's `predict` explores in all the rows of a batch, or in none."""
        greedy = np.asarray(self._predict(observations, {**offers, "deterministic": True}))
        explores = rng.random(len(greedy)) < self.policy.exploration_rate
        return np.where(
            explores, rng.integers(action_sizes(self.policy.action_space), size=len(greedy)), greedy
        )


def _accepted_keywords(function: Callable[..., object], batched: bool) -> dict[str, str]:
    """The keywords to pass, each with the name that stable-baselines3 has for it."""
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except ValueError:  # Some compiled functions have no signature.
        return {}
    offered = PREDICT_KEYWORDS if batched else FUNCTION_KEYWORDS
    names = [parameter.name for parameter in parameters]
    keywords = {name: key for name in names[1:] if (key := SYNONYMS.get(name, name)) in offered}
    if batched and any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
        keywords |= {key: key for key in offered if key not in (*keywords.values(), names[0])}
    return keywords
