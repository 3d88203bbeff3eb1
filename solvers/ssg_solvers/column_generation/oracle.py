"""The protocol between column generation and whatever finds its pure strategies."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from ssg_envs import InputError
from ssg_envs.core.arrays import FloatArray, Observations


class Strategy(Protocol):
    """A pure strategy of the defender: one member of a mixture.

    Each kind of game has its own class, such as `ssg_solvers.rail.Patrol`. An oracle puts an instance in
    each `Column`, so that the solution can be played, evaluated, saved and turned into rosters.

    Example:
        One guard stands at one of three targets:

        >>> @dataclass
        ... class Guard:
        ...     target: int
        ...     def coverage(self):
        ...         return np.eye(3)[self.target]
        ...     def act(self, observations, rng, unit=None):
        ...         return np.full(len(observations), self.target)
        ...     def duties(self, rng):
        ...         yield {"target": self.target}
        ...     def to_data(self):
        ...         return {"target": self.target}
        >>> Column(Guard(1).coverage(), Guard(1))
        Column(coverage=array([0., 1., 0.]), strategy=Guard(target=1), episodes=0)
    """

    def coverage(self) -> FloatArray | None:
        """The exact expected coverage of playing `act`, shaped like the payoffs. None if it is unknown."""

    def act(self, observations: Observations, rng: np.random.Generator, unit: int | None = None) -> Any:
        """Choose an action for each observation.

        Args:
            observations: (episode, feature), as the environment gives them: the rules' own features begin
                at column `ssg_envs.SIGNAL_SIZE`. Rows may be at different steps, or terminal.
            rng: for random choices.
            unit: None to act for the whole team. Otherwise the index of one unit, whose local observations
                these are.

        Returns:
            The team's actions as (episode, *action_space.shape), or that unit's as (episode,).
        """

    def duties(self, rng: np.random.Generator) -> Iterator[Mapping[str, object]]:
        """The rows of one day's roster, for `draw_roster`. All rows have the same keys."""

    def to_data(self) -> dict[str, Any]:
        """Data that JSON can hold, from which the kind's `read_strategy` rebuilds this strategy.

        The keys "network" and "sample" are reserved.
        """


@dataclass(frozen=True, eq=False)
class Column:
    """A pure strategy with its coverage: one column of the master LP.

    Args:
        coverage: the probability of stopping an attack at each target, shaped like the payoffs.
        strategy: a `Strategy`, or any policy that `evaluate` takes, which can be played but not saved.
            Without one the column counts toward values and bounds, but the solution cannot be played.
            In a game that exists only as its oracle, it may be any value.
        episodes: the number of episodes over which the coverage was sampled, or 0 if it is exact.

    Example:
        >>> Column(np.array([1.0, 0.0]), "guard the first target").coverage.tolist()
        [1.0, 0.0]
    """

    coverage: FloatArray
    strategy: Any = None
    episodes: int = 0

    @property
    def holds_policy(self) -> bool:
        """Whether the strategy is a user's policy, and not a `Strategy`."""
        is_strategy = hasattr(self.strategy, "act") and hasattr(self.strategy, "coverage")
        return self.strategy is not None and not is_strategy

    def playable_strategy(self) -> Strategy:
        """The `Strategy`, or an `InputError` if there is none."""
        if self.holds_policy:
            raise InputError(
                f"a column holds a {type(self.strategy).__name__}, which is not a Strategy, so this "
                "solution can be played and evaluated, but not saved or drawn as a roster"
            )
        return self.given_strategy()

    def given_strategy(self) -> Any:
        """The strategy of any type, or an `InputError` if there is none."""
        if self.strategy is None:
            raise InputError(
                "this solution cannot be played or saved: its oracle gave columns with no strategy"
            )
        return self.strategy


@dataclass(frozen=True)
class Priced:
    """An oracle's answer to one set of weights.

    Args:
        columns: pure strategies with a high `weights . coverage`. The first call must give at least one.
        bound: a proved upper bound on `weights . coverage` over all pure strategies. A heuristic gives None.

    Example:
        >>> weights = np.array([0.2, 1.0])
        >>> best = Column(np.array([0.0, 1.0]))
        >>> Priced((best,), bound=float(weights @ best.coverage)).bound
        1.0
    """

    columns: tuple[Column, ...]
    bound: float | None = None


class Oracle(Protocol):
    """The pricing problem of column generation: any function from weights to `Priced`.

    Example:
        An exact oracle for one guard, who covers one target:

        >>> from ssg_envs import Payoffs
        >>> from ssg_solvers import solve
        >>> def one_guard(weights):
        ...     best = weights.argmax()
        ...     return Priced((Column(np.eye(len(weights))[best]),), bound=weights[best])
        >>> payoffs = Payoffs(
        ...     defender_covered=[0, 0], defender_uncovered=[-3, -1],
        ...     attacker_covered=[0, 0], attacker_uncovered=[3, 1],
        ... )
        >>> solution = solve(payoffs, oracle=one_guard)
        >>> solution.status, solution.coverage.round(6).tolist()
        ('optimal', [0.75, 0.25])
    """

    def __call__(self, weights: FloatArray, /) -> Priced:
        """Search for pure strategies that maximise `weights . coverage`.

        Args:
            weights: shaped like the payoffs, of either sign, and scaled so that the largest is 1 in size.

        Returns:
            The strategies found, and an upper bound if one is proved.
        """


@dataclass(frozen=True)
class Relaxation:
    """What is proved about a game before any column is found.

    Attributes:
        lower_bound: on the minimax value. It holds even for units that observe each other.
        max_coverage: an upper bound on each target's coverage, shaped like the payoffs.
        attack_probabilities: the attacker's mixed strategy that proves `lower_bound`, if known. It is a good
            first guess at the duals.
    """

    lower_bound: float
    max_coverage: FloatArray
    attack_probabilities: FloatArray | None = None
