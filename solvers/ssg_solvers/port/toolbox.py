"""The port game's methods and oracles, by name."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ssg_envs.arrays import FloatArray
from ssg_envs.kinds import viewer_of
from ssg_envs.port import PortGame
from ssg_envs.records import Flag, NonNegative, checked
from ssg_solvers.budget import Budget
from ssg_solvers.coverage.oracle import Oracle, Relaxation
from ssg_solvers.coverage.solution import CoverageSolution
from ssg_solvers.coverage.toolbox import CoverageToolbox
from ssg_solvers.port import default, origamip, patrol
from ssg_solvers.port.exact import Exact
from ssg_solvers.port.heuristics import LocalSearch, tsp_order
from ssg_solvers.port.model import Model
from ssg_solvers.port.programs import boat_milp, fleet_milp
from ssg_solvers.port.smart import branch_and_price, opening_bound
from ssg_solvers.rollouts import Trial
from ssg_solvers.toolbox import Method, check_same

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ORACLES: dict[str, Callable[[Model, Budget], Oracle]] = {
    "tsp-order": tsp_order,
    "local-search": LocalSearch,
    "boat-milp": boat_milp,
    "milp": fleet_milp,
    "exact": Exact,
}


class PortToolbox(CoverageToolbox):
    @property
    def methods(self) -> Mapping[str, Method]:
        return {
            "column-generation": self.column_generation,
            "smart-o": self.smart_o,
            "smart-h": self.smart_h,
            "smart-h-milp": self.smart_h_milp,
        }

    @property
    def oracles(self) -> Mapping[str, Callable[..., Oracle]]:
        def on_game(make: Callable[[Model, Budget], Oracle]) -> Callable[[PortGame, Budget], Oracle]:
            return lambda game, budget: make(Model(game), budget)

        return {name: on_game(make) for name, make in ORACLES.items()}

    @checked
    def column_generation(
        self,
        game: Any,
        budget: Budget,
        *,
        oracle: Any = None,
        gap: float | None = None,
        margin: NonNegative = 0.0,
    ) -> CoverageSolution:
        """Local search for a good strategy, then branch and bound to prove it or bound it."""
        if oracle is not None or margin:
            return super().column_generation(game, budget, oracle=oracle, gap=gap, margin=margin)
        return default.search_then_prove(Model(game), budget, gap)

    @checked
    def smart_o(
        self, game: Any, budget: Budget, *, solver: Any = None, prune: Flag = True
    ) -> CoverageSolution:
        """The paper's exact method: branch and price, with one MILP for the whole fleet."""
        return _smart(game, budget, partial(fleet_milp, solver=solver), prune)

    @checked
    def smart_h(self, game: Any, budget: Budget, *, prune: Flag = True) -> CoverageSolution:
        """The paper's heuristic: one boat at a time, on shaped rewards and a travelling salesman's order."""
        return _smart(game, budget, tsp_order, prune)

    @checked
    def smart_h_milp(
        self, game: Any, budget: Budget, *, solver: Any = None, prune: Flag = True
    ) -> CoverageSolution:
        """As smart-h, with a MILP for each boat in place of the order."""
        return _smart(game, budget, partial(boat_milp, solver=solver), prune)

    def default_oracles(self, game: PortGame, budget: Budget) -> Sequence[Oracle]:
        return default.oracles(Model(game), budget)

    def relax(self, game: PortGame, budget: Budget) -> Relaxation:
        return origamip.relax(Model(game), budget)

    def read_strategy(self, game: PortGame, data: dict[str, Any]) -> patrol.Patrol:
        return patrol.read(game, data)

    def random_strategy(self, game: PortGame, odds: FloatArray | None) -> patrol.RandomOrders:
        return patrol.RandomOrders(game, odds)

    def check_fit(self, solved: PortGame, other: PortGame) -> None:
        """Effectiveness, joint activities, the window and payoffs may all differ."""
        ours, theirs = _frame(solved), _frame(other)
        check_same(**{part: (ours[part], theirs[part]) for part in ours})

    def draw(self, policies: Mapping[str, Any], trial: Trial) -> "Figure":
        """Each policy's coverage, beside one day's patrol drawn from it."""
        coverages, days = {}, {}
        for title, policy in policies.items():
            coverages[title], days[title] = self.measure(policy, trial).mean, trial.episodes.twin(1)
            list(trial.steps(policy, days[title], np.random.default_rng(trial.seed)))
        return viewer_of(trial.game).draw_coverage(trial.game, coverages, days)


def _smart(
    game: PortGame, budget: Budget, make_oracle: Callable[[Model, Budget], Oracle], prune: bool
) -> CoverageSolution:
    model = Model(game)
    return branch_and_price(
        model, make_oracle(model, budget), opening_bound(model, budget), budget, prune=prune
    )


def _frame(game: PortGame) -> dict[str, object]:
    """All that decides which patrols a game allows."""
    return {
        "targets": game.targets,
        "bases": game.base,
        "activities": (list(game.fleet.activity_number), game.fleet.duration.tolist()),
        "boats": ([boat.name for boat in game.boats], game.fleet.limit.tolist(), game.fleet.able.tolist()),
        "links": (game.fleet.chart.tolist(), game.fleet.travel.tobytes()),
    }


TOOLBOX = PortToolbox()
