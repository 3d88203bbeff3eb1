"""What each player gets at each target, and the attacker's best response."""

from functools import cached_property
from typing import Self

import numpy as np
from pydantic import model_validator

from ssg_envs.core.arrays import BoolArray, FloatArray
from ssg_envs.core.errors import InputError
from ssg_envs.core.records import Array, Record

TIE_TOLERANCE = 1e-9  # A player's values are tied within this fraction of that player's largest payoff.


class Payoffs(Record):
    """Each player's payoff for an attack on each target, as four read-only arrays of one shape.

    Args:
        defender_covered: the defender's payoff if the attack is stopped.
        defender_uncovered: the defender's payoff if it succeeds.
        attacker_covered: the attacker's payoff if the attack is stopped.
        attacker_uncovered: the attacker's payoff if it succeeds.

    Example:
        >>> payoffs = Payoffs(
        ...     defender_covered=[0, 0], defender_uncovered=[-4, -1],
        ...     attacker_covered=[0, 0], attacker_uncovered=[4, 1],
        ... )
        >>> payoffs.shape
        (2,)
    """

    defender_covered: Array
    defender_uncovered: Array
    attacker_covered: Array
    attacker_uncovered: Array

    @model_validator(mode="after")
    def _check_same_shape(self) -> Self:
        for name, values in self._arrays().items():
            if values.shape != self.shape:
                cause = f"has shape {list(values.shape)}, but defender_covered has {list(self.shape)}"
                raise InputError(cause, (name,))
        return self

    def _arrays(self) -> dict[str, FloatArray]:
        return {name: getattr(self, name) for name in type(self).model_fields}

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of each array, and so of a coverage. In a rail game it is (station, step)."""
        return self.defender_covered.shape

    @cached_property
    def attacker_tolerance(self) -> float:
        """Two of the attacker's values are tied when they differ by no more than this."""
        return TIE_TOLERANCE * float(np.abs([self.attacker_covered, self.attacker_uncovered]).max())

    @cached_property
    def defender_tolerance(self) -> float:
        """Two of the defender's values are tied when they differ by no more than this."""
        return TIE_TOLERANCE * float(np.abs([self.defender_covered, self.defender_uncovered]).max())

    @cached_property
    def attacker_range(self) -> float:
        """The attacker's highest payoff minus the lowest, or 1 if all are equal."""
        return float(np.ptp([self.attacker_covered, self.attacker_uncovered])) or 1.0

    @cached_property
    def defender_range(self) -> float:
        """The defender's highest payoff minus the lowest, or 1 if all are equal."""
        return float(np.ptp([self.defender_covered, self.defender_uncovered])) or 1.0

    @cached_property
    def zero_sum(self) -> bool:
        """Whether the defender loses what the attacker gains, up to a shift and a change of unit."""
        defender = np.array([self.defender_covered, self.defender_uncovered]) / self.defender_range
        attacker = np.array([self.attacker_covered, self.attacker_uncovered]) / self.attacker_range
        return bool(np.ptp(defender + attacker) <= self.defender_tolerance / self.defender_range)

    @property
    def coverage_protects(self) -> BoolArray:
        """For each target, whether coverage neither hurts the defender nor helps the attacker."""
        helps_defender = self.defender_covered >= self.defender_uncovered
        return helps_defender & (self.attacker_covered <= self.attacker_uncovered)

    def defender(self, coverage: FloatArray) -> FloatArray:
        """The defender's expected payoff at each target, if that target is attacked.

        Args:
            coverage: the probability of stopping an attack at each target, shaped like the payoffs.

        Returns:
            An array of the same shape.

        Example:
            >>> payoffs = Payoffs(
            ...     defender_covered=[0, 0], defender_uncovered=[-4, -1],
            ...     attacker_covered=[0, 0], attacker_uncovered=[4, 1],
            ... )
            >>> payoffs.defender(np.array([0.5, 0.5])).tolist()
            [-2.0, -0.5]
        """
        return coverage * self.defender_covered + (1 - coverage) * self.defender_uncovered

    def attacker(self, coverage: FloatArray) -> FloatArray:
        """The attacker's expected payoff for attacking each target.

        Args:
            coverage: the probability of stopping an attack at each target, shaped like the payoffs.

        Returns:
            An array of the same shape.

        Example:
            >>> payoffs = Payoffs(
            ...     defender_covered=[0, 0], defender_uncovered=[-4, -1],
            ...     attacker_covered=[0, 0], attacker_uncovered=[4, 1],
            ... )
            >>> payoffs.attacker(np.array([0.5, 0.5])).tolist()
            [2.0, 0.5]
        """
        return coverage * self.attacker_covered + (1 - coverage) * self.attacker_uncovered

    def best_reply(self, coverage: FloatArray) -> int:
        """The attacker's best response, with ties broken in the defender's favour.

        Args:
            coverage: the probability of stopping an attack at each target, shaped like the payoffs.

        Returns:
            The attacked target, as a flat index into the payoffs.

        Example:
            >>> payoffs = Payoffs(
            ...     defender_covered=[0, 0], defender_uncovered=[-4, -1],
            ...     attacker_covered=[0, 0], attacker_uncovered=[4, 1],
            ... )
            >>> payoffs.best_reply(np.array([0.9, 0.1]))
            1
        """
        attacker_payoff = self.attacker(coverage)
        tied = attacker_payoff >= attacker_payoff.max() - self.attacker_tolerance
        return int(np.argmax(np.where(tied, self.defender(coverage), -np.inf)))

    def check_shape(self, shape: tuple[int, ...], meaning: str) -> None:
        """Refuse payoffs of any other shape. `meaning` names the axes in the message."""
        if self.shape != shape:
            cause = f"have shape {list(self.shape)}, but this game needs {list(shape)}: {meaning}"
            raise InputError(cause, ("payoffs",))

    def check_coverage_protects(self) -> None:
        """Refuse payoffs under which coverage hurts the defender or helps the attacker."""
        for name, wrong, cause in (
            (
                "defender_covered",
                self.defender_covered < self.defender_uncovered,
                "is below defender_uncovered",
            ),
            (
                "attacker_covered",
                self.attacker_covered > self.attacker_uncovered,
                "is above attacker_uncovered",
            ),
        ):
            if wrong.any():
                place = ("payoffs", name, *np.argwhere(wrong)[0].tolist())
                raise InputError(f"{cause}; coverage may not hurt the defender or help the attacker", place)


def defender_upper_bounds(
    payoffs: Payoffs, lower_bound: float | FloatArray, max_coverage: FloatArray
) -> FloatArray:
    """An upper bound on the defender's payoff at each target, if it is the one attacked, as a flat array.

    The attacked target pays the attacker at least `lower_bound`, which confines its coverage to an interval
    within [0, max_coverage]. The defender's payoff is highest at one end of that interval. An empty
    interval gives minus infinity.
    """
    slope = payoffs.attacker_covered - payoffs.attacker_uncovered
    with np.errstate(over="ignore"):
        crossing = np.clip(
            (lower_bound - payoffs.attacker_uncovered) / np.where(slope == 0, 1, slope), 0, max_coverage
        )
    low, high = np.where(slope > 0, crossing, 0), np.where(slope < 0, crossing, max_coverage)
    possible = (
        np.maximum(payoffs.attacker_uncovered, payoffs.attacker(max_coverage))
        >= lower_bound - payoffs.attacker_tolerance
    )
    return np.where(possible, np.maximum(payoffs.defender(low), payoffs.defender(high)), -np.inf).ravel()


def random_payoffs(shape: tuple[int, ...], rng: np.random.Generator, *, zero_sum: bool = False) -> Payoffs:
    """Rewards uniform on [0, 10] and penalties on [-10, 0], to three decimals."""
    defender_reward, defender_penalty, attacker_penalty, attacker_reward = rng.uniform(
        0, 10, (4, *shape)
    ).round(3)
    if zero_sum:
        attacker_penalty, attacker_reward = defender_reward, defender_penalty
    return Payoffs(
        defender_covered=defender_reward,
        defender_uncovered=-defender_penalty,
        attacker_covered=-attacker_penalty,
        attacker_uncovered=attacker_reward,
    )
