"""Attackers for the defender to train against."""

from collections.abc import Mapping
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from ssg_envs.core.arrays import FloatArray, StateDict
from ssg_envs.core.attacker_models import SoftMax, as_attacker_model
from ssg_envs.core.errors import InputError, check_options, located, look_up, warn
from ssg_envs.core.game import CoverageGame
from ssg_envs.core.minimax_attacker import MinimaxAttacker
from ssg_envs.core.payoffs import Payoffs
from ssg_envs.core.records import Count, Positive, as_array, checked
from ssg_envs.core.sse_attacker import SSEAttacker

PROBABILITY_TOLERANCE = 1e-5  # Attack probabilities must sum to 1 within this, which admits float32 errors.


@runtime_checkable
class Attacker(Protocol):
    """What `attacker=` accepts: an object that picks targets, and may learn from past episodes.

    An episode's return is the defender's expected payoff under the probabilities from `choose`.

    Example:
        >>> import gymnasium as gym
        >>> class Uniform:
        ...     def reset(self): ...
        ...     def choose(self):
        ...         return np.full((8, 8), 1 / 64)
        ...     def remember(self, coverage): ...
        >>> env = gym.make("ssg/RailPatrol-v1", attacker=Uniform())
        >>> observation, info = env.reset(seed=0)
    """

    def reset(self) -> None:
        """Clear the memory. Called by `reset_attacker()`, and in a `-v0` by a seeded reset."""

    def choose(self) -> FloatArray:
        """The probability of attacking each target, shaped like the payoffs. Called as episodes start."""

    def remember(self, coverage: FloatArray) -> None:
        """Observe the coverage realised in the episodes that just ended, as (episode, *payoffs' shape)."""


class AdaptiveAttacker:
    """An attacker who plays a soft-max response to the mean coverage of past episodes.

    Args:
        payoffs: the game's payoffs.
        temperature: of the soft-max, as a fraction of the range of the attacker's payoffs. It is also an
            attribute, which a trainer may lower as it goes.
        memory: the mean is a plain one over the first `memory` episodes, and after that an exponential
            moving average with rate 1 / memory.
        final_temperature, cooling_episodes: if given, the temperature falls geometrically to the first over
            that many episodes, and stays there.
        attacker_model: a game's model of an attacker who errs. It takes the place of the temperature.

    Example:
        >>> from ssg_envs import load_game
        >>> payoffs = load_game("rail").payoffs
        >>> attacker = AdaptiveAttacker(payoffs, temperature=0.05)
        >>> bool(attacker.choose().argmax() == payoffs.attacker_uncovered.argmax())
        True
    """

    _setting: object = None  # The temperature and the model for which `_soft_max` was made.

    @checked
    def __init__(
        self,
        payoffs: Payoffs,
        *,
        temperature: Positive = 0.015,
        memory: Count = 1000,
        final_temperature: Positive | None = None,
        cooling_episodes: Count | None = None,
        attacker_model: Any = None,
    ) -> None:
        if (final_temperature is None) != (cooling_episodes is None):
            raise InputError("give final_temperature and cooling_episodes together")
        self.payoffs = payoffs
        self._memory = memory
        self.temperature = temperature
        if final_temperature is not None and cooling_episodes is not None:
            self._cooling = final_temperature / temperature, cooling_episodes
        with located("attacker_model"):
            self.model = as_attacker_model(attacker_model)
        self.reset()

    def options(self) -> dict[str, object]:
        """The keyword arguments that make this attacker anew."""
        ratio, episodes = self._cooling
        return {
            "temperature": self._first_temperature,
            "memory": self._memory,
            "final_temperature": self._first_temperature * ratio,
            "cooling_episodes": episodes,
            "attacker_model": self.model and self.model.to_data(),
        }

    @property
    def temperature(self) -> float:
        """Setting it ends any cooling."""
        ratio, episodes = self._cooling
        return self._first_temperature * ratio ** min(1.0, self._episodes / episodes)

    @temperature.setter
    def temperature(self, value: float) -> None:
        self._first_temperature, self._cooling = value, (1.0, 1)

    def reset(self) -> None:
        self._coverage = np.zeros(self.payoffs.shape)
        self._episodes = 0

    def choose(self) -> FloatArray:
        return self._response().probabilities(self._coverage)

    def _response(self) -> SoftMax:
        """The attacker's soft-max. Every reset needs it, so it is kept until its settings change."""
        if (setting := (self.temperature, self.model)) != self._setting:
            payoffs, self._setting = self.payoffs, setting
            precision = 1 / (self.temperature * payoffs.attacker_range)
            self._soft_max = (
                self.model.response(payoffs) if self.model else SoftMax.quantal(payoffs, precision)
            )
        return self._soft_max

    def remember(self, coverage: FloatArray) -> None:
        kept = self._count_episodes(len(coverage))
        total = np.einsum("e...->...", coverage)  # Several times quicker than `sum` with few targets.
        self._coverage = kept * self._coverage + (1 - kept) / len(coverage) * total

    def _count_episodes(self, count: int) -> float:
        """Count a batch of episodes. Returns the weight that the earlier ones keep in the mean."""
        # The first `averaged` of them join the plain mean, and the rest the moving average.
        averaged = min(count, max(0, self._memory - self._episodes))
        kept = 1 - averaged / (self._episodes + averaged)
        self._episodes += count
        return kept * (1 - 1 / self._memory) ** (count - averaged)

    def state_dict(self) -> StateDict:
        """The attacker's memory and temperature, for a training checkpoint."""
        return {"coverage": self._coverage, "episodes": self._episodes, "temperature": self.temperature}

    def load_state_dict(self, saved: StateDict) -> None:
        """Restore what `state_dict` gave."""
        self._coverage, self._episodes = saved["coverage"], saved["episodes"]
        self.temperature = saved["temperature"]


class StackelbergAttacker(AdaptiveAttacker):
    """Attacks as `AdaptiveAttacker` does, and makes the reward that of a leader. It takes the same arguments.

    Let V(c) be the defender's expected payoff when the attacker responds to the coverage c, and m the
    remembered mean coverage. An episode's return is `V(m) + dV/dc(m) . (coverage - m)`. So a policy's mean
    return is its true value, and its policy gradient includes how coverage steers the attacker.

    Example:
        >>> import gymnasium as gym
        >>> from ssg_envs import load_game
        >>> game = load_game("rail")
        >>> attacker = StackelbergAttacker(
        ...     game.payoffs, temperature=0.04, final_temperature=0.005, cooling_episodes=500_000
        ... )
        >>> env = gym.make_vec("ssg/RailPatrol-v1", 512, game=game, attacker=attacker)
    """

    def reward_terms(self) -> tuple[FloatArray, float]:
        """Flat weights and a constant, for a return of `constant + weights . coverage`."""
        payoffs = self.payoffs
        value, gradient = self._response().value_and_gradient(
            payoffs.defender_uncovered, payoffs.defender_covered, self._coverage
        )
        return gradient.ravel(), value - float(np.vdot(gradient, self._coverage))


class FixedAttacker:
    """Attacks with the same probabilities in every episode."""

    def __init__(self, payoffs: Payoffs, probabilities: ArrayLike) -> None:
        self._probabilities = _attack_probabilities(payoffs, probabilities, "attacker")

    def reset(self) -> None:
        pass

    def choose(self) -> FloatArray:
        return self._probabilities

    def remember(self, coverage: FloatArray) -> None:
        pass


NamedAttacker = AdaptiveAttacker | MinimaxAttacker
_NAMED: dict[str, type[NamedAttacker]] = {
    "sse": SSEAttacker,
    "minimax": MinimaxAttacker,
    "adaptive": AdaptiveAttacker,
    "stackelberg": StackelbergAttacker,
}


def make_attacker(game: CoverageGame, attacker: Attacker | ArrayLike) -> Attacker:
    """The attacker that an environment's `attacker=` stands for."""
    if isinstance(attacker, type):
        raise InputError(f"must be an instance of {attacker.__name__}, not the class", ("attacker",))
    if isinstance(attacker, Mapping):
        with located("attacker"):
            attacker = _attacker_from_data(attacker)
    if isinstance(attacker, NamedAttacker):
        _check_same_game(attacker.payoffs, game.payoffs)
    if isinstance(attacker, Attacker):
        return attacker
    if isinstance(attacker, str) and attacker in _NAMED:
        return named_attacker(game, attacker)
    if isinstance(attacker, list | tuple | np.ndarray):
        return FixedAttacker(game.payoffs, attacker)
    names = "".join(f'"{name}", ' for name in _NAMED)
    allowed = f"{names}a probability per target, or an object with reset, choose and remember"
    raise InputError(f"must be {allowed}, not {attacker!r}", ("attacker",))


def named_attacker(game: CoverageGame, name: str, **options: Any) -> NamedAttacker:
    """The attacker of this name. Against an attacker model there is no tie, so "sse" is "stackelberg"."""
    named = StackelbergAttacker if name == "sse" and game.attacker_model else _NAMED[name]
    if issubclass(named, AdaptiveAttacker):
        options["attacker_model"] = game.attacker_model
    return named(game.payoffs, **options)


def _check_same_game(own: Payoffs, played: Payoffs) -> None:
    """Refuse an attacker's payoffs that do not fit the game. Other values may be meant, so they only warn."""
    if own.shape != played.shape:
        cause = f"is for another game: its payoffs have the shape {own.shape}, not {played.shape}"
        raise InputError(cause, ("attacker",))
    if own != played:
        warn("The attacker was made with other payoffs than this game's. Did you leave out game=?")


def attacker_data(attacker: object) -> dict[str, Any] | None:
    """The arguments that make a named attacker anew, without its memory. None for any other object."""
    name = next((name for name, named in _NAMED.items() if type(attacker) is named), None)
    if name is None:
        return None
    assert isinstance(attacker, NamedAttacker)
    return {"name": name, "payoffs": attacker.payoffs.to_data(), **attacker.options()}


def _attacker_from_data(data: Mapping[str, Any]) -> NamedAttacker:
    """The inverse of `attacker_data`."""
    options = dict(data)
    named = look_up("attacker", options.pop("name", None), _NAMED, ("name",))
    with located("payoffs"):
        payoffs = Payoffs(**options.pop("payoffs", {}))
    check_options(named.__init__, options, "the attacker")
    return named(payoffs, **options)


def is_built_in(attacker: Attacker) -> bool:
    """Whether an attacker runs none of a user's code, so that checks and copies can be spared."""
    return type(attacker) in (*_NAMED.values(), FixedAttacker)


def reward_terms(attacker: Attacker, payoffs: Payoffs) -> tuple[FloatArray, float]:
    """Flat weights and a constant, such that the next episodes return `constant + weights . coverage`."""
    if isinstance(attacker, StackelbergAttacker | MinimaxAttacker):
        return attacker.reward_terms()
    chosen = attacker.choose()
    if not is_built_in(attacker):
        chosen = _attack_probabilities(payoffs, _without_spare_axes(chosen, payoffs), "attacker.choose()")
    probabilities, uncovered = chosen.ravel(), payoffs.defender_uncovered.ravel()
    return probabilities * (payoffs.defender_covered.ravel() - uncovered), float(probabilities @ uncovered)


def _without_spare_axes(values: Any, payoffs: Payoffs) -> Any:
    """An array or a tensor as a flat array, if it differs from one per target only by axes of length 1."""
    if not hasattr(values, "__array__"):
        return values
    array, fitting = np.asarray(values), payoffs.defender_covered
    array = array.astype(np.float64) if array.dtype == bool else array
    return array.ravel() if array.squeeze().shape in (fitting.squeeze().shape, (fitting.size,)) else array


def _attack_probabilities(payoffs: Payoffs, values: ArrayLike, name: str) -> FloatArray:
    """The values for each target, checked to be a probability distribution."""
    probabilities = per_target(payoffs, values, name)
    lowest, total = probabilities.min(), probabilities.sum()
    if lowest < 0 or abs(total - 1) > PROBABILITY_TOLERANCE:
        found = f"one is {lowest:.6g}" if lowest < 0 else f"they add up to {total:.6g}"
        raise InputError(f"probabilities must be non-negative and add up to 1, but {found}", (name,))
    return probabilities


def per_target(payoffs: Payoffs, values: ArrayLike, name: str) -> FloatArray:
    """Check a user's number per target, flat or not, and return it read-only, shaped like the payoffs."""
    with located(name):
        array = as_array(values)
        if array.shape not in (payoffs.shape, (payoffs.defender_covered.size,)):
            raise InputError(f"must be shaped like the payoffs, {payoffs.shape}, not {array.shape}")
    return array.reshape(payoffs.shape)
