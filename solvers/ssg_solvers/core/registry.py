"""The registry of each kind's solvers. A built-in kind's are imported when they are first needed."""

import datetime
import pkgutil
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from ssg_envs import Game, InputError
from ssg_envs.core.arrays import FloatArray
from ssg_envs.core.compilation import announcing_compilation
from ssg_envs.core.errors import look_up
from ssg_envs.core.game import OracleGame
from ssg_envs.core.progress import Progress, silent
from ssg_envs.core.registry import ENVIRONMENTS, kind_named
from ssg_solvers.core.duties import Day, Duty, plain_duty
from ssg_solvers.core.policy import Policy
from ssg_solvers.core.solution import Solution

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ssg_envs.importers.tables.sources import Source
    from ssg_solvers.column_generation.oracle import Column, Oracle
    from ssg_solvers.evaluation.players import Player
    from ssg_solvers.evaluation.report import Report
    from ssg_solvers.evaluation.rollouts import Rollouts

# `ssg list` shows the first line of the docstring of each of these.
Method = Callable[..., Solution]  # Takes a game, a `Budget` and keyword-only options.
Baseline = Callable[[Any, int | None], Policy]  # Takes a game and a seed.
OracleFactory = Callable[..., "Oracle"]  # Takes a game, a `Budget` and keyword-only options.

RosterRows = Iterator[Mapping[str, object]]


def solution_policy(solution: Solution, game: Game, role: str, seed: int | None) -> Policy:
    """The defender's strategy in a solution, which may be that of a variant of the game."""
    check_fit(solution.game, game)
    return solution.policy(seed)


def _no_roster(solution: Solution, rng: np.random.Generator) -> RosterRows:
    raise InputError(f"{solution.game.kind} games have no rosters")


def _plain_duties(solution: Solution, rng: np.random.Generator) -> Iterator[Duty]:
    return map(plain_duty, solvers_for(solution.game.kind).roster(solution, rng))


def _no_chart(days: Sequence[Day]) -> "Figure":
    raise InputError(f"{days[0].solution.game.kind} rosters have no chart; write a .csv, .html or .ics file")


def _the_only_game(games: Sequence[Game], dates: Sequence[datetime.date]) -> list[int]:
    if len(games) > 1:
        raise InputError(f"{games[0].kind} games are the same on every date, so give only one solution")
    return [0] * len(dates)


@dataclass(frozen=True, kw_only=True)
class SolverSet:
    """A kind of game, as the solvers see it. Generic code calls this, and never asks which kind it has.

    Attributes:
        solution_type: the class that `load_solution` builds.
        methods: by name. The first is the default.
        baselines, attacker_baselines: simple policies by name, "uniform" among them.
        oracles: by name, for the kinds that column generation solves.
        evaluate: measures a `Player` against a reference solution, given the rollouts and a tolerance.
        draw: draws a picture of each player in a mapping from titles to players.
        check_fit: raises an `InputError` unless strategies for its first game can be played in its second.
        as_policy: how a solution plays a role in a game of this kind, given a seed.
        make_robust: the search of `StackelbergSolution.robust`, given a solution, a tolerance and a budget.
        roster: draws one day's duties from a solution. Every row has the same keys.
        duties: draws the same day as `roster` does from the same random numbers, in the officer's view.
        draw_duties: a chart of what `roster` draws for the same days.
        read_roster: yields the coverage of each day in a roster's file, given the game. None if it cannot.
        choose_games: for each date of a roster, the index of the game to play on it.
    """

    solution_type: type[Solution]
    methods: Mapping[str, Method]
    baselines: Mapping[str, Baseline]
    attacker_baselines: Mapping[str, Baseline] = field(default_factory=dict)
    oracles: Mapping[str, OracleFactory] = field(default_factory=dict)
    evaluate: Callable[["Player", "Rollouts", Any, float | None], "Report"]
    draw: Callable[[Mapping[str, "Player"], "Rollouts"], "Figure"]
    check_fit: Callable[[Any, Any], None]
    as_policy: Callable[[Any, Any, str, int | None], Any] = solution_policy
    make_robust: Callable[..., Any] = lambda solution, tolerance, budget: solution
    roster: Callable[[Any, np.random.Generator], RosterRows] = _no_roster
    duties: Callable[[Any, np.random.Generator], Iterator[Duty]] = _plain_duties
    draw_duties: Callable[[Sequence[Day]], "Figure"] = _no_chart
    read_roster: Callable[[Any, "Source"], Iterator[FloatArray]] | None = None
    choose_games: Callable[[Sequence[Any], Sequence[datetime.date]], list[int]] = _the_only_game

    def method(self, game: Game, name: str | None) -> tuple[str, Method]:
        """The method that solves this game under this name, or by default, and what to call it."""
        name = next(iter(self.methods)) if name is None else name
        return name, look_up(f"{game.kind} method", name, self.methods)

    def baselines_for(self, role: str) -> Mapping[str, Baseline]:
        return self.attacker_baselines if role == "attacker" else self.baselines

    def write_column(self, column: "Column") -> dict[str, Any]:
        """A member of a mixture, as a solution file holds it."""
        raise InputError("this kind of game has no mixtures of columns")

    def read_column(self, game: Any, data: dict[str, Any]) -> "Column":
        """The inverse of `write_column`."""
        raise InputError("this kind of game has no mixtures of columns")


_users_solvers: dict[str, SolverSet] = {}


def register_solvers(kind: str, solvers: SolverSet) -> None:
    """Let `solve`, `evaluate`, `train` and `ssg` work on your own kind of game.

    Args:
        kind: its name. Call `ssg_envs.register_kind` first.
        solvers: a `CoverageSolverSet`.

    Example:
        >>> from ssg_solvers.coverage import CoverageSolverSet
        >>> from rangers import Walks, best_walks  # doctest: +SKIP
        >>> parts = {"oracles": {"exact": best_walks}, "read_strategy": Walks.read}  # doctest: +SKIP
        >>> register_solvers("rangers", CoverageSolverSet(**parts))  # doctest: +SKIP
    """
    kind_named(kind)
    if kind in ENVIRONMENTS:
        raise InputError(f"the solvers of {kind} games are built in; give your own oracle to solve()")
    if not isinstance(solvers, SolverSet) or not solvers.oracles:
        raise InputError("must be a CoverageSolverSet with at least one oracle", ("solvers",))
    _users_solvers[kind] = solvers


def solvers_for(kind: str, progress: Progress = silent) -> SolverSet:
    """The solver set of a built-in kind or a user's. `progress` is told if it must first be compiled."""
    if kind == OracleGame.kind:
        return pkgutil.resolve_name("ssg_solvers.coverage.oracle_game:SOLVERS")
    if kind in ENVIRONMENTS:
        with announcing_compilation(progress):
            return pkgutil.resolve_name(f"ssg_solvers.{kind}.solver_set:SOLVERS")
    kind_named(kind)  # This imports an installed package, which registers its solvers too.
    if kind not in _users_solvers:
        raise InputError(f'the kind "{kind}" has no solvers; call ssg_solvers.register_solvers')
    return _users_solvers[kind]


def check_fit(solved: Game, other: Game) -> None:
    """Raise an `InputError` unless strategies for the solved game can be played in the other."""
    if solved.kind != other.kind:
        raise InputError(f"is for another game: a {solved.kind} game, not a {other.kind} game")
    solvers_for(solved.kind).check_fit(solved, other)


def check_same(**parts: tuple[object, object]) -> None:
    """Refuse two games that differ in a named part. Each kind's `check_fit` calls this."""
    for name, (solved, other) in parts.items():
        if solved != other:
            raise InputError(f"is for another game: the {name.replace('_', ' ')} differ")
