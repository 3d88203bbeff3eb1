"""What the methods of this folder need of a kind's `CoverageSolverSet`, which imports them."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol

from ssg_envs import CoverageGame
from ssg_envs.core.arrays import FloatArray
from ssg_solvers.column_generation.mixture import Mixture
from ssg_solvers.column_generation.oracle import Oracle
from ssg_solvers.column_generation.quantal.cuts import Bounder
from ssg_solvers.column_generation.quantal.terms import Terms
from ssg_solvers.column_generation.solution import CoverageSolution
from ssg_solvers.core.budget import Budget
from ssg_solvers.core.registry import Method


class Solvers(Protocol):
    """`CoverageSolverSet` explains each member."""

    @property
    def bounder(self) -> Callable[[Any, Terms, FloatArray], Bounder] | None: ...

    @property
    def quantal_start(self) -> Callable[[Any, Budget], Mixture] | None: ...

    @property
    def quick_oracle(self) -> Callable[[Any, Budget], Oracle] | None: ...

    @property
    def refined_exactly_up_to(self) -> int: ...

    @property
    def has_duties(self) -> Callable[[Any], bool]: ...

    @property
    def methods(self) -> Mapping[str, Method]: ...

    def solve_by_default(self, game: CoverageGame, budget: Budget, **options: Any) -> CoverageSolution: ...

    def oracle_chain(self, game: CoverageGame, budget: Budget, oracle: object) -> Sequence[Oracle]: ...

    def max_coverage(self, game: CoverageGame) -> FloatArray: ...
