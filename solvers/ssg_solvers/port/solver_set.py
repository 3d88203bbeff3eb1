"""The port game's solver set: its methods, oracles and baselines, by name."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ssg_envs.core.rewards import CoverageEpisodes
from ssg_envs.port import PortGame
from ssg_solvers.column_generation.oracle import Oracle, Relaxation
from ssg_solvers.column_generation.solution import CoverageSolution
from ssg_solvers.core.budget import Budget
from ssg_solvers.core.duties import Duty, plain_duty
from ssg_solvers.core.registry import check_same
from ssg_solvers.coverage.baselines import random_baselines
from ssg_solvers.coverage.solver_set import (
    CoverageSolverSet,
    measure_coverage,
    sample_strategy,
)
from ssg_solvers.evaluation.players import Player
from ssg_solvers.evaluation.rollouts import Rollouts
from ssg_solvers.port.baselines import RandomOrderStrategy
from ssg_solvers.port.default import default_oracles, search_then_prove
from ssg_solvers.port.oracles.exact.oracle import BranchAndBoundOracle
from ssg_solvers.port.oracles.heuristics import LocalSearch, tsp_order
from ssg_solvers.port.oracles.milps import boat_milp, fleet_milp
from ssg_solvers.port.patrol import Patrol, plan_of, read_patrol
from ssg_solvers.port.problem import PortProblem
from ssg_solvers.port.relaxation import quick_bound, route_bound, route_bounder
from ssg_solvers.port.roster import boat_duties
from ssg_solvers.port.roster_reading import read_days
from ssg_solvers.port.smart import smart_h, smart_h_milp, smart_o

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def relax(game: PortGame, budget: Budget) -> Relaxation:
    problem = PortProblem(game)
    return route_bound(problem, quick_bound(problem, budget), budget)


def check_fit(solved: PortGame, other: PortGame) -> None:
    """Require the same feasible patrols. Effectiveness, joint activities, window and payoffs may differ."""
    ours, theirs = _feasibility_data(solved), _feasibility_data(other)
    check_same(**{part: (ours[part], theirs[part]) for part in ours})


def draw(players: Mapping[str, Player], rollouts: Rollouts[PortGame, CoverageEpisodes]) -> "Figure":
    """Each policy's coverage, beside one patrol sampled from it."""
    from ssg_envs.port.viewer import draw_coverage

    coverages, samples = {}, {}
    for title, player in players.items():
        coverages[title] = measure_coverage(player, rollouts).mean
        samples[title], _ = next(replace(rollouts, count=1).play(player))
    return draw_coverage(rollouts.game, coverages, samples)


def _feasibility_data(game: PortGame) -> dict[str, object]:
    """All that decides which patrols a game allows."""
    return {
        "targets": game.targets,
        "bases": game.base,
        "activities": (list(game.fleet.activity_index), game.fleet.duration.tolist()),
        "boats": (
            [boat.name for boat in game.boats],
            game.fleet.time_limit.tolist(),
            game.fleet.can_do.tolist(),
        ),
        "links": (game.fleet.graph.tolist(), game.fleet.travel.tobytes()),
    }


def _for_game(make: Callable[[PortProblem, Budget], Oracle]) -> Callable[[PortGame, Budget], Oracle]:
    """Adapt an oracle's constructor to take a game. It keeps its docstring, which `ssg list` shows."""

    def make_for_game(game: PortGame, budget: Budget) -> Oracle:
        return make(PortProblem(game), budget)

    make_for_game.__doc__ = make.__doc__
    return make_for_game


def duties(solution: CoverageSolution, rng: np.random.Generator) -> Iterator[Duty]:
    """One day's duties. Only this package's patrols are known to have clock times."""
    strategy = sample_strategy(solution, rng)
    if isinstance(strategy, Patrol):
        return boat_duties(solution.game, *plan_of(strategy), rng)
    return map(plain_duty, strategy.duties(rng))


SOLVERS = CoverageSolverSet(
    methods={
        "column-generation": search_then_prove,
        "smart-o": smart_o,
        "smart-h": smart_h,
        "smart-h-milp": smart_h_milp,
    },
    oracles={
        "tsp-order": _for_game(tsp_order),
        "local-search": _for_game(LocalSearch),
        "boat-milp": _for_game(boat_milp),
        "milp": _for_game(fleet_milp),
        "exact": _for_game(BranchAndBoundOracle),
    },
    baselines=random_baselines(RandomOrderStrategy),
    default_oracles=lambda game, budget: default_oracles(PortProblem(game), budget),
    relax=relax,
    bounder=route_bounder,
    refined_exactly_up_to=10,
    read_strategy=read_patrol,
    check_fit=check_fit,
    read_roster=read_days,
    draw=draw,
    duties=duties,
)
