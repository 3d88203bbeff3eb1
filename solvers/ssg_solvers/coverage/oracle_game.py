"""Solving a game that exists only as its payoffs and a user's oracle.

It has no environment, so a column's strategy is whatever the oracle put there, and is never played.
"""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from ssg_envs import CoverageGame, InputError
from ssg_envs.core.arrays import FloatArray
from ssg_envs.core.attackers import per_target
from ssg_envs.core.records import Array, Record
from ssg_solvers.column_generation.mixture import Mixture
from ssg_solvers.column_generation.oracle import Column, Oracle, Priced
from ssg_solvers.column_generation.solution import CoverageSolution
from ssg_solvers.core.budget import Budget
from ssg_solvers.core.registry import RosterRows, check_fit
from ssg_solvers.coverage.solver_set import CoverageSolverSet
from ssg_solvers.evaluation.players import Player
from ssg_solvers.evaluation.rollouts import Rollouts


class _StoredColumn(Record):
    coverage: Array
    strategy: Any = None


@dataclass(frozen=True, kw_only=True)
class _OracleGameSolvers(CoverageSolverSet):
    """Stores each column's coverage, since no rules exist from which to compute it again."""

    def robust_strategy(
        self, solution: CoverageSolution, tolerance: float, budget: Budget, oracle: object
    ) -> Mixture:
        """Without the oracle, only the solution's own pure strategies can be mixed anew."""
        own = Priced(solution.mixture.columns + solution.minimax_mixture.columns)
        return super().robust_strategy(solution, tolerance, budget, oracle or (lambda weights: own))

    def write_column(self, column: Column) -> dict[str, Any]:
        try:
            strategy = json.loads(json.dumps(column.strategy, default=_plain, allow_nan=False))
        except (TypeError, ValueError) as error:
            raise InputError(
                f"this solution cannot be saved: a strategy is not plain data ({error})"
            ) from None
        return {"coverage": column.coverage.tolist(), "strategy": strategy}

    def read_column(self, game: CoverageGame, data: dict[str, Any]) -> Column:
        stored = _StoredColumn(**data)
        coverage = per_target(game.payoffs, stored.coverage, "coverage")
        if coverage.min() < -1e-9 or coverage.max() > 1 + 1e-9:
            raise InputError("must lie between 0 and 1", ("coverage",))
        return Column(coverage, stored.strategy)


def _plain(value: object) -> object:
    """Convert, for `json.dumps`, a part of a user's strategy that it does not know."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if hasattr(value, "to_data"):
        return value.to_data()
    raise TypeError(f"give {type(value).__name__} a to_data method, or use lists, dicts, text and numbers")


def _no_default(game: CoverageGame, budget: Budget) -> Sequence[Oracle]:
    raise InputError(
        "payoffs alone need an oracle; call solve(payoffs, oracle=...), and keep it as the reference"
    )


def _no_strategies(game: CoverageGame, data: dict[str, Any]) -> NoReturn:
    raise InputError("a game that exists only as its oracle has no strategies to play")


def _as_policy(
    solution: CoverageSolution, game: CoverageGame, role: str, seed: int | None
) -> CoverageSolution:
    check_fit(solution.game, game)
    return solution


def _coverage(player: Player, rollouts: Rollouts) -> FloatArray:
    if player.members:
        return np.sum([share * _coverage(member, rollouts) for member, share in player.members], axis=0)
    if isinstance(player.known, CoverageSolution):
        return player.known.coverage
    if not isinstance(player.known, np.ndarray):
        raise InputError("must be a solution or a coverage, since this game has no environment", ("policy",))
    return player.known


def _roster(solution: CoverageSolution, rng: np.random.Generator) -> RosterRows:
    mixture = solution.mixture
    column = mixture.columns[rng.choice(len(mixture.columns), p=mixture.probabilities)]
    yield {"strategy": column.given_strategy()}


SOLVERS = _OracleGameSolvers(
    baselines={},
    default_oracles=_no_default,
    read_strategy=_no_strategies,
    as_policy=_as_policy,
    coverages=_coverage,
    roster=_roster,
)
