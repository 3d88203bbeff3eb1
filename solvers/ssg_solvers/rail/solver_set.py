"""The rail game's solver set: its methods, oracles and baselines, by name.

`cold-start` and the `append` methods are those of Shieh et al., "Unleashing Dec-MDPs in Security Games:
Enabling Effective Defender Teamwork" (ECAI 2014).
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import SkipValidation

from ssg_envs import InputError
from ssg_envs.core.arrays import FloatArray
from ssg_envs.core.records import Count, checked
from ssg_envs.rail import RailGame
from ssg_solvers.column_generation.claims import check_strategies
from ssg_solvers.column_generation.multiple_lps import solve_every_target
from ssg_solvers.column_generation.oracle import Priced
from ssg_solvers.column_generation.solution import CoverageSolution
from ssg_solvers.core.budget import Budget
from ssg_solvers.core.duties import Day, Duty, plain_duty
from ssg_solvers.core.registry import check_same
from ssg_solvers.coverage.baselines import random_baselines
from ssg_solvers.coverage.solver_set import CoverageSolverSet, sample_strategy
from ssg_solvers.rail.bounds.flow_relaxation import relax
from ssg_solvers.rail.bounds.soft_flows import SoftFlows
from ssg_solvers.rail.default import column_generation, default_oracles, quick_oracle
from ssg_solvers.rail.oracles.best_response import greedy, jesp, soft_max
from ssg_solvers.rail.oracles.cross_entropy import cross_entropy
from ssg_solvers.rail.oracles.exact import exact
from ssg_solvers.rail.oracles.pretrained import pretrained
from ssg_solvers.rail.patrol import Patrol, random_patrol, sample_day
from ssg_solvers.rail.pretrained.policy import pretrained_patrol
from ssg_solvers.rail.roster.duties import draw_days, team_duties
from ssg_solvers.rail.roster.service_dates import choose_games
from ssg_solvers.rail.roster_reading import read_days
from ssg_solvers.rail.serialization import read_policies

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DEFAULT_CUTOFF = 10  # Columns per LP.

# A name, a function, or a list of those. `oracle_chain` checks it, with clearer errors than pydantic's.
_NameOrOracle = str | Callable[[FloatArray], Priced]
OracleChoice = SkipValidation[_NameOrOracle | Sequence[_NameOrOracle] | None]


def cold_start(game: RailGame, budget: Budget, *, oracle: OracleChoice = "greedy") -> CoverageSolution:
    """One LP for every target, each solved by column generation from scratch."""
    return _multiple_lps(game, budget, oracle, append=False)


def append(game: RailGame, budget: Budget, *, oracle: OracleChoice = "greedy") -> CoverageSolution:
    """One LP for every target, each starting from the columns found so far."""
    return _multiple_lps(game, budget, oracle, append=True)


@checked
def append_cutoff(
    game: RailGame, budget: Budget, *, oracle: OracleChoice = "greedy", cutoff: Count = DEFAULT_CUTOFF
) -> CoverageSolution:
    """As append, but each LP adds at most `cutoff` columns."""
    return _multiple_lps(game, budget, oracle, append=True, cutoff=cutoff)


@checked
def append_cutoff_ordered(
    game: RailGame, budget: Budget, *, oracle: OracleChoice = "greedy", cutoff: Count = DEFAULT_CUTOFF
) -> CoverageSolution:
    """As append-cutoff, taking the targets in ascending order of the attacker's uncovered payoff."""
    return _multiple_lps(game, budget, oracle, append=True, cutoff=cutoff, ordered=True)


def _multiple_lps(
    game: RailGame,
    budget: Budget,
    oracle: OracleChoice,
    *,
    append: bool,
    cutoff: float = math.inf,
    ordered: bool = False,
) -> CoverageSolution:
    oracles = SOLVERS.oracle_chain(game, budget, oracle)
    relaxation = relax(game, budget.sub_budget(0.4))
    solution = solve_every_target(
        game, oracles, relaxation, budget, append=append, cutoff=cutoff, ordered=ordered
    )
    check_strategies(oracle, solution.mixture, solution.minimax_mixture)
    return solution


def read_strategy(game: RailGame, data: dict[str, Any]) -> Patrol:
    """The inverse of `Patrol.to_data`."""
    return Patrol(*read_policies(game, data))


def duties(solution: CoverageSolution, rng: np.random.Generator) -> Iterator[Duty]:
    """One day's duties. A strategy that is not a `Patrol` gives its own rows."""
    if isinstance(strategy := sample_strategy(solution, rng), Patrol):
        return team_duties(sample_day(strategy, rng))
    return map(plain_duty, strategy.duties(rng))


def draw_duties(days: Sequence[Day]) -> "Figure":
    """A time and distance chart of each day's plan."""
    plans = []
    for day in days:
        if not isinstance(strategy := sample_strategy(day.solution, day.rng), Patrol):
            raise InputError("only a roster of Patrol strategies has a chart")
        plans.append((day.title, sample_day(strategy, day.rng)))
    return draw_days(plans)


def check_fit(solved: RailGame, other: RailGame) -> None:
    """Refuse a game that a solution cannot be played in.

    Delays, events, effectiveness, teamwork and payoffs may all differ, and so may a timetable's labels
    and map.
    """
    check_same(
        stations=(solved.stations, other.stations),
        rides=(_rides(solved), _rides(other)),
        links=(_links(solved), _links(other)),
        steps=(solved.steps, other.steps),
        units=([(u.name, u.start) for u in solved.units], [(u.name, u.start) for u in other.units]),
        duties=(_duties(solved), _duties(other)),
    )
    ours, theirs = ([event.responder for event in game.events] for game in (solved, other))
    if len(ours) == len(theirs) and ours != theirs:
        # Observations of the same length would fit the policy, and tell it that the wrong unit is out.
        raise InputError(f"is for another game: its events call out {', '.join(ours)}, in that order")


def _duties(game: RailGame) -> list[tuple[object, ...]]:
    return [(game.shift(unit), unit.end, set(unit.breaks)) for unit in game.units]


def _rides(game: RailGame) -> set[tuple[str, str, int, int]] | None:
    if game.rides is None:
        return None
    return {(ride.origin, ride.destination, ride.departs, ride.arrives) for ride in game.rides}


def _links(game: RailGame) -> set[frozenset[str]]:
    """The links that units move by."""
    return set(map(frozenset, game.links)) if game.rides is None else set()


SOLVERS = CoverageSolverSet(
    methods={
        "column-generation": column_generation,
        "cold-start": cold_start,
        "append": append,
        "append-cutoff": append_cutoff,
        "append-cutoff-ordered": append_cutoff_ordered,
    },
    oracles={
        "greedy": greedy,
        "soft-max": soft_max,
        "jesp": jesp,
        "cross-entropy": cross_entropy,
        "pretrained": pretrained,
        "exact": exact,
    },
    baselines={**random_baselines(random_patrol), "pretrained": pretrained_patrol},
    default_oracles=default_oracles,
    quick_oracle=quick_oracle,
    has_duties=lambda game: game.has_duties,
    relax=relax,
    bounder=SoftFlows,
    read_strategy=read_strategy,
    check_fit=check_fit,
    read_roster=read_days,
    duties=duties,
    draw_duties=draw_duties,
    choose_games=choose_games,
    centralisation_helps=True,
)
