"""The schedule game's methods and oracles, by name."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ssg_envs.records import NonNegative, checked
from ssg_envs.schedule import ScheduleGame
from ssg_solvers.assignment.toolbox import AssignmentToolbox
from ssg_solvers.budget import Budget
from ssg_solvers.coverage.oracle import Oracle, Relaxation
from ssg_solvers.schedule.assignment import Assignment
from ssg_solvers.schedule.marginals import Marginals
from ssg_solvers.schedule.methods import ScheduleSolution, eraser_c, from_shares
from ssg_solvers.schedule.packing import Packing, exact, greedy, rounding
from ssg_solvers.toolbox import Method, check_same


class ScheduleToolbox(AssignmentToolbox):
    solution_type = ScheduleSolution

    @property
    def methods(self) -> Mapping[str, Method]:
        return {"column-generation": self.seeded_column_generation, "eraser-c": eraser_c}

    @property
    def oracles(self) -> Mapping[str, Callable[..., Oracle]]:
        return {"greedy": greedy, "rounding": rounding, "exact": exact}

    @checked
    def seeded_column_generation(
        self,
        game: ScheduleGame,
        budget: Budget,
        *,
        oracle: Any = None,
        gap: float | None = None,
        margin: NonNegative = 0.0,
        solver: Any = None,
    ) -> ScheduleSolution:
        """Exact for any schedules. It starts from the LP over their shares, unless an oracle is given."""
        if oracle is None:
            return from_shares(game, self.default_oracles(game, budget, solver), budget, gap, margin)
        links = oracle if isinstance(oracle, list | tuple) else [oracle]
        links = [exact(game, budget, solver=solver) if link == "exact" else link for link in links]
        return ScheduleSolution(
            **dict(self.column_generation(game, budget, oracle=links, gap=gap, margin=margin))
        )

    def default_oracles(self, game: ScheduleGame, budget: Budget, solver: Any = None) -> Sequence[Oracle]:
        return [rounding(game, budget), exact(game, budget, solver=solver)]

    def relax(self, game: ScheduleGame, budget: Budget) -> Relaxation:
        return Marginals(Packing(game), budget).relaxation

    def read_strategy(self, game: ScheduleGame, data: dict[str, Any]) -> Assignment:
        return Assignment.read(game, data)

    def check_fit(self, solved: ScheduleGame, other: ScheduleGame) -> None:
        """The payoffs may differ."""
        check_same(
            targets=(solved.targets, other.targets),
            schedules=(list(solved.schedules.items()), list(other.schedules.items())),
            resource_types=(solved.resource_types, other.resource_types),
        )


TOOLBOX = ScheduleToolbox()
