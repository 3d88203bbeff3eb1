"""The environment under test, and random play in it."""

import copy
import pickle
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from inspect import isfunction
from typing import Any, TypeVar

import gymnasium
import numpy as np
import pettingzoo
from gymnasium import spaces
from gymnasium.utils.env_checker import data_equivalence

T = TypeVar("T")


@dataclass(frozen=True)
class Subject:
    """An environment id, and the options with which it is made."""

    id: str
    options: dict[str, Any]

    def __str__(self) -> str:
        return self.id + (' with attacker="agent"' if "attacker" in self.options else "")

    def started(self, seed: int = 0, **options: Any) -> Any:
        """The Gymnasium environment, already reset."""
        env = gymnasium.make(self.id, **self.options, **options)
        env.reset(seed=seed)
        return env

    def vector(self, copies: int, **options: Any) -> Any:
        return gymnasium.make_vec(self.id, copies, **self.options, **options)

    def agents(self, form: str = "parallel") -> Any:
        return pettingzoo.make(form, self.id, **self.options)


Check = Callable[[Subject], None]  # Raises if the subject fails it.


def checks_in(module: dict[str, Any]) -> tuple[Check, ...]:
    """The public functions that a module defines, given its globals. Each of them is a check."""
    own = (each for each in module.values() if isfunction(each) and each.__module__ == module["__name__"])
    return tuple(each for each in own if not each.__name__.startswith("_"))


def require(holds: object, fault: str) -> None:
    """Unlike `assert`, this also works under `python -O`."""
    if not holds:
        raise AssertionError(fault)


def identical(one: object, other: object) -> bool:
    return data_equivalence(one, other, exact=True)


def copies_of(env: T) -> tuple[T, T]:
    return copy.deepcopy(env), pickle.loads(pickle.dumps(env))


def random_action(space: Any, rng: np.random.Generator) -> Any:
    """Any action, masked or not. It avoids `space.sample`, whose stream changes between releases."""
    if isinstance(space, spaces.Box):
        return rng.uniform(space.low, space.high).astype(space.dtype)
    return rng.integers(space.n if isinstance(space, spaces.Discrete) else space.nvec)


def play(env: Any, steps: int, seed: int = 0) -> list[Any]:
    """What `step` returns for so many random actions, with a reset after each episode."""
    rng, results = np.random.default_rng(seed), []
    for _ in range(steps):
        results.append(env.step(random_action(env.action_space, rng)))
        if results[-1][2]:
            env.reset()
    return results


def vector_actions(env: Any, rng: np.random.Generator) -> np.ndarray:
    return np.array([random_action(env.single_action_space, rng) for _ in range(env.num_envs)])


def play_vector(env: Any, steps: int) -> Iterator[Any]:
    rng = np.random.default_rng(0)
    return (env.step(vector_actions(env, rng)) for _ in range(steps))


def play_agents(env: Any) -> Iterator[Any]:
    """Random steps of a parallel environment, to the end of the episode."""
    rng = np.random.default_rng(0)
    while env.agents:
        yield env.step({agent: random_action(env.action_space(agent), rng) for agent in env.agents})
