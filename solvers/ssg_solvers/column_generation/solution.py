"""The solution of a coverage game."""

from collections.abc import Sequence
from typing import Annotated, Any, ClassVar, Protocol, Self, cast

import numpy as np
from pydantic import PlainValidator, ValidationInfo, model_validator

from ssg_envs import InputError, Payoffs
from ssg_envs.core.arrays import BoolArray, FloatArray
from ssg_envs.core.errors import located, without_none
from ssg_envs.core.game import CoverageGame
from ssg_envs.core.records import Array, Number, Positive, Record
from ssg_envs.core.text import aligned, format_value
from ssg_solvers.column_generation import near_best
from ssg_solvers.column_generation.mixture import Mixture, MixturePolicy
from ssg_solvers.column_generation.quantal.intervals import model_intervals
from ssg_solvers.column_generation.quantal.terms import QUANTAL_OPTIMALITY
from ssg_solvers.column_generation.sampled import coverage_estimate
from ssg_solvers.core.registry import solvers_for
from ssg_solvers.core.result import is_brief
from ssg_solvers.core.robustness import StackelbergSolution
from ssg_solvers.evaluation.payoff_intervals import attacker_interval, defender_interval
from ssg_solvers.evaluation.report import CONFIDENCE, drop_point_intervals

OPTIMALITY_FACTOR = 10  # A bound within this many times a player's tolerance proves a value optimal.
MAX_NAMED = 3  # How many of the targets that are out of reach a printed solution names.
OUT_OF_REACH_NOTE = (
    "No patrol can reach the targets in out_of_reach, so they set the attacker's value.\n"
    "reachable_value is the attacker's best payoff at the other targets."
)
_MIXTURES = ("mixture", "minimax_mixture")


class _Solvers(Protocol):
    """What a solution asks of its kind's `CoverageSolverSet`."""

    def reachable(self, game: CoverageGame) -> BoolArray: ...


class _StoredMixture(Record):
    probabilities: Array
    strategies: tuple[dict[str, Any], ...]


def _read_mixture(value: object, info: ValidationInfo) -> Mixture:
    """A `Mixture` as it is, or one read from a solution file, whose game has been validated already."""
    if isinstance(value, Mixture):
        return value
    if not isinstance(value, dict) or "game" not in info.data:
        raise InputError("must be an object with probabilities and strategies")
    stored, game = _StoredMixture(**value), info.data["game"]
    probabilities = stored.probabilities
    if (
        probabilities.shape != (len(stored.strategies),)
        or abs(probabilities.sum() - 1) > 1e-9
        or probabilities.min() <= 0
    ):
        raise InputError("must be positive, one per strategy, and add up to 1", ("probabilities",))
    columns = []
    for position, data in enumerate(stored.strategies):
        with located("strategies", position):
            columns.append(solvers_for(game.kind).read_column(game, dict(data)))
    return Mixture(tuple(columns), probabilities)


_Mixture = Annotated[Mixture, PlainValidator(_read_mixture)]


def _optimality_gap(game: CoverageGame) -> float:
    """An upper bound this close to the defender's value proves it optimal."""
    if game.attacker_model is None:
        return OPTIMALITY_FACTOR * game.payoffs.defender_tolerance
    return QUANTAL_OPTIMALITY * game.payoffs.defender_range


class CoverageSolution(StackelbergSolution):
    """The solution of a coverage game: an equilibrium strategy, a minimax strategy, and their bounds.

    The bounds are proved. The values are exact for the strategies returned, unless `episodes` is not 0.
    The status is "optimal" when `defender_bound` and `defender_value` differ by at most 1e-8 of the
    defender's largest absolute payoff.

    In a game with an `attacker_model`, both players' values are expectations under `attack_probabilities`,
    `attacked` is the likeliest target, and "optimal" means within 1e-6 of the defender's range of payoffs.

    Attributes:
        defender_value: the defender's payoff under `mixture`, against the attacker's best response.
        defender_bound: an upper bound on the defender's equilibrium payoff.
        attacker_value: the payoff of the attacker's best response to `mixture`.
        attacked: the target of that best response, by name.
        coverage: that of `mixture`, shaped like the payoffs.
        mixture: the defender's mixed strategy. `mixture.columns` are its pure strategies, each a `Column`,
            and `mixture.probabilities` is an array of their probabilities.
        minimax_mixture: likewise, the mixed strategy that minimises the attacker's best payoff.
        minimax_value: the payoff of the attacker's best response to `minimax_mixture`.
        minimax_bound: a lower bound on the attacker's best payoff against any mixed strategy.
        team_bound: a lower bound on it that also holds for units that observe each other.
        episodes: how many were sampled for the values, as with a learned oracle; 0 if they are exact.
        margin: the one that `solve` was given, or None.
        out_of_reach: the names of the targets that no patrol can reach, and that pay the attacker more than
            any other. Where there are some, they set `attacker_value` whatever the patrols do.
        reachable_value: the attacker's best payoff among the targets that a patrol can reach.

    Example:
        >>> from ssg_solvers import solve
        >>> solution = solve("allocation")
        >>> pairs = zip(solution.mixture.probabilities, solution.mixture.columns)
        >>> coverage = sum(probability * column.coverage for probability, column in pairs)
        >>> bool(abs(coverage - solution.coverage).max() < 1e-9)
        True
    """

    _not_in_summary: ClassVar[frozenset[str]] = frozenset({"game", "margin", *_MIXTURES})

    attacker_value: Number
    minimax_value: Number
    minimax_bound: Number
    team_bound: Number
    mixture: _Mixture
    minimax_mixture: _Mixture
    margin: Positive | None = None

    @classmethod
    def of(
        cls,
        game: CoverageGame,
        mixture: Mixture,
        minimax: Mixture,
        *,
        defender_bound: float,
        minimax_bound: float,
        team_bound: float,
    ) -> Self:
        """Work out the values and the status from the mixtures and the bounds."""
        payoffs = game.payoffs
        value, attacker_value = game.expected_payoffs(mixture.coverage)
        minimax_value = float(payoffs.attacker(minimax.coverage).max())
        exact = not (mixture.episodes or minimax.episodes)
        return cls(
            game=game,
            status="optimal" if exact and defender_bound - value <= _optimality_gap(game) else "feasible",
            defender_value=value,
            defender_bound=max(defender_bound, value),
            attacker_value=attacker_value,
            minimax_value=minimax_value,
            minimax_bound=min(minimax_bound, minimax_value),
            team_bound=min(team_bound, minimax_value),
            mixture=mixture,
            minimax_mixture=minimax,
        )

    @classmethod
    def best_of(
        cls,
        game: CoverageGame,
        mixtures: Sequence[Mixture],
        *,
        defender_bound: float,
        minimax_bound: float,
        chosen: Mixture | None = None,
    ) -> Self:
        """Take the defender's best mixture, unless one is chosen, and the best for minimax.

        Units must gain nothing from observing each other, so that one lower bound serves.
        """
        payoffs = game.payoffs
        return cls.of(
            game,
            chosen or max(mixtures, key=lambda mixture: game.expected_payoffs(mixture.coverage)[0]),
            min(mixtures, key=lambda mixture: payoffs.attacker(mixture.coverage).max()),
            defender_bound=defender_bound,
            minimax_bound=minimax_bound,
            team_bound=minimax_bound,
        )

    def with_strategies(self, mixture: Mixture, minimax: Mixture) -> Self:
        """The solution with other strategies, and with their values and status under the same bounds."""
        bounds = {name: getattr(self, name) for name in ("defender_bound", "minimax_bound", "team_bound")}
        found = self.of(self.game, mixture, minimax, **bounds)
        return found.model_copy(update={"method": self.method, "margin": self.margin})

    @model_validator(mode="after")
    def _check_values(self) -> Self:
        """Refuse a file whose values do not belong to its strategies.

        The defender's value and the status depend on how ties are measured. Some files measure both
        players' on one scale, so those two are corrected rather than refused.
        """
        payoffs = self.game.payoffs
        defender_value, attacker_value = self.game.expected_payoffs(self.mixture.coverage)
        minimax_value = payoffs.attacker(self.minimax_mixture.coverage).max()
        for name, value in (("attacker_value", attacker_value), ("minimax_value", minimax_value)):
            if abs(value - getattr(self, name)) > OPTIMALITY_FACTOR * payoffs.attacker_tolerance:
                raise InputError("is not what the stored strategies give in the stored game", (name,))
        if abs(defender_value - self.defender_value) <= payoffs.defender_tolerance:
            defender_value = self.defender_value
        proved = self.defender_bound - defender_value <= _optimality_gap(self.game)
        self._restate(
            defender_value=defender_value,
            defender_bound=max(self.defender_bound, defender_value),
            status=self.status if proved else "feasible",
        )
        return self

    def _same_field(self, other: Record, name: str) -> bool:
        """Mixtures are compared by their probabilities and coverages, since a strategy may be any object."""
        if name not in _MIXTURES:
            return super()._same_field(other, name)
        mine, theirs = getattr(self, name), getattr(other, name)
        return np.array_equal(mine.probabilities, theirs.probabilities) and all(
            np.array_equal(a.coverage, b.coverage) for a, b in zip(mine.columns, theirs.columns, strict=True)
        )

    @property
    def coverage(self) -> FloatArray:
        """The coverage of `mixture`, shaped like the payoffs."""
        return self.mixture.coverage.copy()

    @property
    def episodes(self) -> int:
        """How many episodes were sampled for the values, as with a learned oracle; 0 if they are exact."""
        return max(self.mixture.episodes, self.minimax_mixture.episodes)

    @property
    def attacked(self) -> Any:
        """The attacker's best response, or the likeliest target under an attacker model, by name."""
        return self.game.target(self.game.likeliest_target(self.mixture.coverage))

    @property
    def attack_probabilities(self) -> FloatArray:
        """The attacker's response to `mixture`, shaped like the payoffs. A best response is one-hot."""
        return self.game.attack_probabilities(self.mixture.coverage)

    def _attacker_range(self) -> float:
        return self.game.payoffs.attacker_range

    def _worst_value(self, tolerance: float) -> float:
        return near_best.defender_worst(self.game.payoffs, self.mixture.coverage, tolerance)

    def _can_rest_on_a_tie(self) -> bool:
        return self.game.attacker_model is None and not self.game.payoffs.zero_sum

    @property
    def out_of_reach(self) -> list[Any]:
        """The targets that no patrol can reach and that pay the attacker more than any other, best first."""
        return [self.game.target(index) for index in self._out_of_reach()]

    @property
    def reachable_value(self) -> float | None:
        """The attacker's best payoff among the targets that a patrol can reach. None if there are none."""
        reachable = cast(_Solvers, solvers_for(self.game.kind)).reachable(self.game)
        payoffs = self.game.payoffs.attacker(self.mixture.coverage)[reachable]
        return float(payoffs.max()) if payoffs.size else None

    def _out_of_reach(self) -> list[int]:
        payoffs, coverage = self.game.payoffs, self.mixture.coverage
        attacker_payoff = payoffs.attacker(coverage).ravel()
        if coverage.flat[attacker_payoff.argmax()] > 0 or (others := self.reachable_value) is None:
            return []
        above = np.flatnonzero(attacker_payoff > others + payoffs.attacker_tolerance)
        return above[np.argsort(-attacker_payoff[above], kind="stable")].tolist()

    @property
    def drawn_as_is(self) -> bool:
        """Whether it was learned, was solved with a margin, or is robust already."""
        is_learned = self.episodes > 0 or self.method not in solvers_for(self.game.kind).methods
        return is_learned or self.margin is not None or super().drawn_as_is

    def policy(self, seed: int | None = None) -> MixturePolicy:
        return self.mixture.policy(self.game, seed)

    def minimax_policy(self, seed: int | None = None) -> MixturePolicy:
        """`minimax_mixture` as a policy.

        Args:
            seed: as for `policy`.

        Returns:
            The policy that minimises the attacker's best payoff.

        Example:
            >>> from ssg_solvers import evaluate, solve
            >>> round(evaluate(solve("allocation").minimax_policy()).gap_closed, 6)
            1.0
        """
        return self.minimax_mixture.policy(self.game, seed)

    def summary(self) -> dict[str, Any]:
        figures = super().summary() | without_none(margin=self.margin) | {"attacked": self.attacked}
        if out_of_reach := self.out_of_reach:
            figures |= {"out_of_reach": out_of_reach, "reachable_value": self.reachable_value}
        figures["coverage"] = self.mixture.coverage.tolist()
        if self.game.attacker_model is not None:
            figures["attacker_model"] = str(self.game.attacker_model)
            figures["attack_probabilities"] = self.attack_probabilities.tolist()
        return figures | self._sampling() if self.episodes else figures

    def __str__(self) -> str:
        figures = self.summary()
        if names := [format_value(name) for name in figures.get("out_of_reach", ())]:
            more = f"; and {len(names) - MAX_NAMED:,} more" if len(names) > MAX_NAMED else ""
            figures["out_of_reach"] = "; ".join(names[:MAX_NAMED]) + more
        table = aligned((name, figure) for name, figure in figures.items() if is_brief(figure))
        return f"{table}\n\n{OUT_OF_REACH_NOTE}" if names else table

    def _sampling(self) -> dict[str, Any]:
        """The extra keys of a sampled solution's summary."""
        payoffs, risk = self.game.payoffs, (1 - CONFIDENCE) / 2
        played, minimax = (
            coverage_estimate(mixture, risk) for mixture in (self.mixture, self.minimax_mixture)
        )
        attacker_ends = attacker_interval(payoffs, played)
        intervals = {
            "defender_value": defender_interval(
                payoffs, played, attacker_ends[0] - payoffs.attacker_tolerance
            ),
            "attacker_value": attacker_ends,
            "minimax_value": attacker_interval(payoffs, minimax),
        }
        if self.game.attacker_model is not None:
            intervals |= dict(
                zip(("defender_value", "attacker_value"), model_intervals(self.game, played), strict=True)
            )
        note = f"The values are sampled. The intervals hold together with {CONFIDENCE:.0%} confidence."
        defender_ends = {"defender_value": intervals.pop("defender_value")}
        return {
            "episodes": self.episodes,
            "intervals": drop_point_intervals(defender_ends, payoffs.defender_tolerance)
            | drop_point_intervals(intervals, payoffs.attacker_tolerance),
            "note": note,
        }

    def to_data(self) -> dict[str, Any]:
        # Written here, not by pydantic, which would wrap the error for a strategy that cannot be stored.
        data = self.model_dump(mode="json", exclude_none=True, exclude=set(_MIXTURES))
        write = solvers_for(self.game.kind).write_column
        for name, mixture in zip(_MIXTURES, (self.mixture, self.minimax_mixture), strict=True):
            strategies = [write(column) for column in mixture.columns]
            data[name] = {"probabilities": mixture.probabilities.tolist(), "strategies": strategies}
        return data


def gaps_are_closed(solution: CoverageSolution, gap: float | None, factor: float = OPTIMALITY_FACTOR) -> bool:
    """Whether both values are within `gap` of their bounds, or within `factor` times a player's tolerance."""
    payoffs: Payoffs = solution.game.payoffs
    return all(
        distance <= max(gap or 0.0, factor * tolerance)
        for distance, tolerance in (
            (solution.defender_bound - solution.defender_value, payoffs.defender_tolerance),
            (solution.minimax_value - solution.minimax_bound, payoffs.attacker_tolerance),
        )
    )
