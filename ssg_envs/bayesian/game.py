"""The Bayesian Stackelberg game: its follower types, their best responses, and the Harsanyi transform."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from ssg_envs.core.arrays import FloatArray, IntArray
from ssg_envs.core.errors import InputError, check_distinct
from ssg_envs.core.game import Game, counted
from ssg_envs.core.payoffs import TIE_TOLERANCE
from ssg_envs.core.records import Array, Name, Probability, Record, check_names, check_total

MAX_TYPES = 10_000
MAX_PAYOFFS = 20_000_000  # One player's matrices, over all types, hold at most this many.


class FollowerType(Record):
    """One type of follower, and both players' payoffs when the leader meets it.

    Args:
        name: distinct within a game.
        probability: the prior probability of this type.
        leader: the leader's payoffs, as (leader action, follower action).
        follower: the follower's payoffs, in the same shape.
        actions: names for the follower's actions. Without them, results number the actions from 0.

    Example:
        >>> thief = FollowerType(name="thief", probability=1, leader=[[2, 4]], follower=[[1, 0]])
        >>> thief.follower.shape
        (1, 2)
    """

    name: Name
    probability: Probability
    leader: Array
    follower: Array
    actions: tuple[Name, ...] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        shape = list(self.leader.shape)
        if len(shape) != 2 or 0 in shape:
            cause = f"must be a matrix, [leader action][follower action], but has shape {shape}"
            raise InputError(cause, ("leader",))
        if self.follower.shape != self.leader.shape:
            raise InputError(f"has shape {list(self.follower.shape)}, but leader has {shape}", ("follower",))
        check_names(self.actions, shape[1], "actions")
        return self

    @cached_property
    def payoff_scale(self) -> float:
        """The follower's largest absolute payoff, to which tolerances are relative."""
        return float(np.abs(self.follower).max())

    def best_response(self, strategies: FloatArray, tolerance: float = TIE_TOLERANCE) -> IntArray:
        """The follower's best action against each mixed strategy, with ties broken in the leader's favour.

        Args:
            strategies: (..., leader action).
            tolerance: payoffs that differ by at most this fraction of `payoff_scale` are tied.
        """
        payoffs = strategies @ self.follower
        tied = payoffs >= payoffs.max(axis=-1, keepdims=True) - tolerance * self.payoff_scale
        return np.where(tied, strategies @ self.leader, -np.inf).argmax(axis=-1)

    def worst_response(
        self, strategies: FloatArray, tolerance: float, tie: float = TIE_TOLERANCE
    ) -> IntArray:
        """The worst action for the leader, of those that are best or trail by less than a tolerance.

        Args:
            strategies: (..., leader action).
            tolerance: in the units of the follower's payoffs.
            tie: payoffs that differ by at most this fraction of `payoff_scale` are tied.
        """
        payoffs, tie = strategies @ self.follower, tie * self.payoff_scale
        near_best = payoffs >= payoffs.max(axis=-1, keepdims=True) - max(tie, tolerance - tie)
        return np.where(near_best, strategies @ self.leader, np.inf).argmin(axis=-1)

    def action_name(self, index: int) -> str | int:
        """The name of one of the follower's actions, or its index if they have no names."""
        return index if self.actions is None else self.actions[index]


class BayesianGame(Game):
    """A Stackelberg game in which the leader knows each follower type's probability, but not the type.

    The leader commits to a mixed strategy. The follower observes it and plays a best response, with ties
    broken in the leader's favour. Results call the leader the defender, and the follower the attacker.

    Args:
        types: each a `FollowerType`, or a dict of its fields. Their probabilities add up to 1.
        leader_actions: names for the leader's actions. Without them, results number the actions from 0.

    Example:
        >>> thief = FollowerType(name="thief", probability=0.7, leader=[[2], [1]], follower=[[1], [0]])
        >>> visitor = FollowerType(name="visitor", probability=0.3, leader=[[0], [-1]], follower=[[0], [0]])
        >>> BayesianGame(types=[thief, visitor])
        <bayesian game: 2 leader actions, 2 types, 1 follower action>
    """

    kind: ClassVar[str] = "bayesian"

    types: Annotated[tuple[FollowerType, ...], Field(min_length=1, max_length=MAX_TYPES)]
    leader_actions: tuple[Name, ...] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_distinct((follower.name for follower in self.types), "types")
        for position, follower in enumerate(self.types):
            if (rows := len(follower.leader)) != self.leader_action_count:
                cause = f"has {rows} rows, one per leader action, but types[0] has {self.leader_action_count}"
                raise InputError(cause, ("types", position, "leader"))
        check_payoff_count(sum(follower.leader.size for follower in self.types), "the game")
        check_total([follower.probability for follower in self.types], "types")
        check_names(self.leader_actions, self.leader_action_count, "leader_actions")
        return self

    @property
    def leader_action_count(self) -> int:
        """How many actions the leader has."""
        return len(self.types[0].leader)

    @cached_property
    def possible_types(self) -> tuple[FollowerType, ...]:
        """The types with a positive probability."""
        return tuple(follower for follower in self.types if follower.probability > 0)

    @cached_property
    def follower_range(self) -> float:
        """The follower's highest payoff less its lowest, over the possible types."""
        return float(np.ptp([(type_.follower.min(), type_.follower.max()) for type_ in self.possible_types]))

    def action_name(self, index: int) -> str | int:
        """The name of one of the leader's actions, or its index if they have no names."""
        return index if self.leader_actions is None else self.leader_actions[index]

    def expected_payoffs(
        self, strategies: FloatArray, tolerance: float = TIE_TOLERANCE
    ) -> tuple[FloatArray, FloatArray]:
        """The leader's and the follower's expected payoffs, when every type plays its best response.

        Args:
            strategies: (..., leader action).
            tolerance: as for `FollowerType.best_response`.
        """
        leader_payoff, follower_payoff = np.zeros(strategies.shape[:-1]), np.zeros(strategies.shape[:-1])
        for follower in self.possible_types:
            responses = follower.best_response(strategies, tolerance)
            leader_payoff += follower.probability * np.vecdot(strategies, follower.leader.T[responses])
            follower_payoff += follower.probability * np.vecdot(strategies, follower.follower.T[responses])
        return leader_payoff, follower_payoff

    def worst_payoff(
        self, strategies: FloatArray, tolerance: float, tie: float = TIE_TOLERANCE
    ) -> FloatArray:
        """The leader's expected payoff when every type plays its `FollowerType.worst_response`."""
        payoff = np.zeros(strategies.shape[:-1])
        for follower in self.possible_types:
            responses = follower.worst_response(strategies, tolerance, tie)
            payoff += follower.probability * np.vecdot(strategies, follower.leader.T[responses])
        return payoff

    def normal_form(self) -> tuple[FloatArray, FloatArray]:
        """The Harsanyi transform: an equivalent game with one follower, who picks an action for every type.

        Returns:
            The leader's and the follower's payoffs, each as (leader action, joint action). A joint action
            has one action for each type of positive probability, in the order of `itertools.product`.

        Raises:
            InputError: if a matrix would hold over 20,000,000 payoffs.

        Example:
            >>> from ssg_envs import generate
            >>> leader, follower = generate("bayesian", houses=3, types=2).normal_form()
            >>> leader.shape
            (6, 9)
        """
        types = self.possible_types
        return (
            joint_payoffs([follower.probability * follower.leader for follower in types]),
            joint_payoffs([follower.probability * follower.follower for follower in types]),
        )

    def describe(self) -> str:
        fewest, most = (pick(follower.leader.shape[1] for follower in self.types) for pick in (min, max))
        actions = ("" if fewest == most else f"{fewest:,} to ") + counted(most, "follower action")
        leader_actions = counted(self.leader_action_count, "leader action")
        return f"{leader_actions}, {counted(len(self.types), 'type')}, {actions}"


def joint_payoffs(matrices: Sequence[FloatArray]) -> FloatArray:
    """The sum of one column from each matrix, for every choice of columns in `itertools.product` order."""
    rows = len(matrices[0])
    check_payoff_count(rows * math.prod(matrix.shape[1] for matrix in matrices), "the Harsanyi transform")
    joint = np.zeros((rows, 1))
    for matrix in matrices:
        joint = (joint[:, :, None] + matrix[:, None, :]).reshape(rows, -1)
    return joint


def check_payoff_count(count: int, what: str) -> None:
    """Raise an `InputError` if `what` would hold too many payoffs per player."""
    if count > MAX_PAYOFFS:
        size = f"{count:,}" if count < 10**15 else f"about 1e{round(math.log10(count))}"
        raise InputError(f"{what} would hold {size} payoffs per player, and the limit is {MAX_PAYOFFS:,}")


def from_matrices(value: object) -> BayesianGame | None:
    """The one-type game for a pair of matrices `(leader, follower)`, or None if the value is not a pair."""
    if isinstance(value, np.ndarray) and value.ndim == 3:  # OpenSpiel stacks the two matrices.
        value = list(value)
    if not isinstance(value, tuple | list) or len(value) != 2:
        return None
    return BayesianGame(
        types=(FollowerType(name="follower", probability=1, leader=value[0], follower=value[1]),)
    )
