"""The rail game's methods and oracles, by name."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ssg_envs.arrays import FloatArray
from ssg_envs.rail import RailGame
from ssg_envs.records import Count, checked
from ssg_solvers.budget import Budget
from ssg_solvers.coverage.multiple_lps import solve_every_target
from ssg_solvers.coverage.oracle import Oracle, Relaxation
from ssg_solvers.coverage.solution import CoverageSolution
from ssg_solvers.coverage.toolbox import CoverageToolbox
from ssg_solvers.rail import flow, stored
from ssg_solvers.rail.best_response import greedy, jesp, soft_max
from ssg_solvers.rail.cross_entropy import cross_entropy
from ssg_solvers.rail.exact import AFFORDABLE, exact, exact_within
from ssg_solvers.rail.patrol import Patrol, random_patrol
from ssg_solvers.toolbox import Method, check_same

CUTOFF = 10


class RailToolbox(CoverageToolbox):
    sight_helps = True

    @property
    def methods(self) -> Mapping[str, Method]:
        return {
            "column-generation": self.column_generation,
            "cold-start": self.cold_start,
            "append": self.append,
            "append-cutoff": self.append_cutoff,
            "append-cutoff-ordered": self.append_cutoff_ordered,
        }

    @property
    def oracles(self) -> Mapping[str, Callable[..., Oracle]]:
        return {
            "greedy": greedy,
            "soft-max": soft_max,
            "jesp": jesp,
            "cross-entropy": cross_entropy,
            "exact": exact,
        }

    def cold_start(self, game: RailGame, budget: Budget, *, oracle: Any = "greedy") -> CoverageSolution:
        """The paper's LP for every target, each from scratch."""
        return self._every_target(game, budget, oracle, append=False)

    def append(self, game: RailGame, budget: Budget, *, oracle: Any = "greedy") -> CoverageSolution:
        """The paper's LP for every target, keeping the columns."""
        return self._every_target(game, budget, oracle, append=True)

    @checked
    def append_cutoff(
        self, game: RailGame, budget: Budget, *, oracle: Any = "greedy", cutoff: Count = CUTOFF
    ) -> CoverageSolution:
        """As append, with a limit on the columns that each LP adds."""
        return self._every_target(game, budget, oracle, append=True, cutoff=cutoff)

    @checked
    def append_cutoff_ordered(
        self, game: RailGame, budget: Budget, *, oracle: Any = "greedy", cutoff: Count = CUTOFF
    ) -> CoverageSolution:
        """As append-cutoff, with the attacker's most tempting targets last."""
        return self._every_target(game, budget, oracle, append=True, cutoff=cutoff, ordered=True)

    def _every_target(self, game: RailGame, budget: Budget, oracle: Any, **how: Any) -> CoverageSolution:
        oracles = self.chain(game, budget, oracle)
        return solve_every_target(game, oracles, self.relax(game, budget.share(0.4)), budget, **how)

    def default_oracles(self, game: RailGame, budget: Budget) -> Sequence[Oracle]:
        # One unit's best response is already exact.
        proof = exact_within(game, AFFORDABLE) if len(game.units) > 1 else None
        return [jesp(game, budget), jesp(game, budget, restarts=5), *([proof] if proof else [])]

    def seeder(self, game: RailGame, budget: Budget) -> Oracle:
        return greedy(game, budget)

    def relax(self, game: RailGame, budget: Budget) -> Relaxation:
        return flow.relax(game, budget)

    def read_strategy(self, game: RailGame, data: dict[str, Any]) -> Patrol:
        return Patrol(*stored.read(game, data))

    def random_strategy(self, game: RailGame, odds: FloatArray | None) -> Patrol:
        return random_patrol(game, odds)

    def check_fit(self, solved: RailGame, other: RailGame) -> None:
        """Delays, events, effectiveness, teamwork and payoffs may all differ."""
        check_same(
            stations=(solved.stations, other.stations),
            links=(set(map(frozenset, solved.links)), set(map(frozenset, other.links))),
            steps=(solved.steps, other.steps),
            units=([(u.name, u.start) for u in solved.units], [(u.name, u.start) for u in other.units]),
        )


TOOLBOX = RailToolbox()
