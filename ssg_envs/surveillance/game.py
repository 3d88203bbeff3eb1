"""The surveillance game as a validated record, with its pure strategies and its horizon."""

import itertools
import math
from functools import cached_property
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from ssg_envs.core.arrays import FloatArray
from ssg_envs.core.errors import InputError, check_distinct
from ssg_envs.core.game import TargetGame, counted
from ssg_envs.core.records import Array, Count, Name, Positive

MAX_TARGETS = 1000
MAX_STRATEGIES = 10_000
MAX_OBSERVATIONS = 10_000  # No episode has more, however small their cost.


class SurveillanceGame(TargetGame):
    """A security game in which the attacker pays to observe the defender's pure strategies.

    This is the OPTS model in Guo, An and Kolobov, "Approximation Approaches for Solving Security Games with
    Surveillance Cost: A Preliminary Study" (AAMAS 2015).

    Args:
        targets: distinct names.
        resources: how many targets each pure strategy covers.
        observation_cost: what the attacker pays to observe one day's pure strategy.
        prior: the paper's alpha, above -1, as one number or one per pure strategy. The attacker's prior is
            Dirichlet with parameters `prior + 1`.
        payoffs: one entry per target in each array.

    Example:
        >>> from ssg_envs import Payoffs
        >>> payoffs = Payoffs(
        ...     defender_covered=[1, 1],
        ...     defender_uncovered=[-5, -4],
        ...     attacker_covered=[-1, -1],
        ...     attacker_uncovered=[5, 4],
        ... )
        >>> game = SurveillanceGame(targets=["a", "b"], resources=1, observation_cost=0.5, payoffs=payoffs)
        >>> game.strategy_count, game.horizon
        (2, 9)
    """

    kind: ClassVar[str] = "surveillance"

    targets: Annotated[tuple[Name, ...], Field(min_length=1, max_length=MAX_TARGETS)]
    resources: Count
    observation_cost: Positive
    prior: Array = Field(default=0.0, validate_default=True)  # type: ignore[assignment]

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_distinct(self.targets, "targets")
        if self.resources > len(self.targets):
            raise InputError(f"must be at most the number of targets, {len(self.targets)}", ("resources",))
        if self.strategy_count > MAX_STRATEGIES:
            cause = (
                f"{self.resources} among {len(self.targets)} targets make more than {MAX_STRATEGIES:,} "
                "pure strategies, which is the limit"
            )
            raise InputError(cause, ("resources",))
        if self.prior.shape not in ((), (self.strategy_count,)):
            cause = f"must be one number, or a list of {self.strategy_count}: one per pure strategy"
            raise InputError(cause, ("prior",))
        if (wrong := self.prior <= -1).any():
            raise InputError("must be above -1", ("prior", *np.argwhere(wrong)[0].tolist()))
        self._check_positions("target", self.targets)
        self.payoffs.check_shape((len(self.targets),), "one per target")
        self.payoffs.check_coverage_protects()
        return self

    @property
    def strategy_count(self) -> int:
        """The number of pure strategies."""
        return math.comb(len(self.targets), self.resources)

    @cached_property
    def covers(self) -> FloatArray:
        """(pure strategy, target): 1 where it is covered, in the order of `itertools.combinations`."""
        members = np.array(list(itertools.combinations(range(len(self.targets)), self.resources)))
        covers = np.zeros((len(members), len(self.targets)))
        np.put_along_axis(covers, members, 1, axis=1)
        covers.flags.writeable = False
        return covers

    @property
    def prior_weights(self) -> FloatArray:
        """(pure strategy,): the parameters of the attacker's Dirichlet prior."""
        return self.prior + np.ones(self.strategy_count)

    @cached_property
    def tau_max(self) -> float:
        """The paper's horizon, which can be negative or fractional. Past it, observing never pays."""
        max_loss = float((self.payoffs.attacker_uncovered - self.payoffs.attacker_covered).max())
        return max_loss / self.observation_cost - float(self.prior_weights.sum()) - 1

    @property
    def horizon(self) -> int:
        """The number of observations after which the attacker must attack."""
        return math.ceil(min(max(self.tau_max, 0), MAX_OBSERVATIONS))

    def target(self, index: int) -> str:
        return self.targets[index]

    def describe(self) -> str:
        sizes = counted(len(self.targets), "target"), counted(self.resources, "resource")
        return f"{', '.join(sizes)}, observation cost {self.observation_cost:g}"
