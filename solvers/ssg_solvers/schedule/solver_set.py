"""The solver set of schedule games: their methods, oracles and baselines, by name."""

from ssg_envs.schedule import ScheduleGame
from ssg_solvers.assignment.baselines import RandomAssignment, coverages
from ssg_solvers.column_generation.oracle import Relaxation
from ssg_solvers.core.budget import Budget
from ssg_solvers.core.registry import check_same
from ssg_solvers.coverage.baselines import random_baselines
from ssg_solvers.coverage.solver_set import CoverageSolverSet
from ssg_solvers.schedule.assignment import Assignment
from ssg_solvers.schedule.marginals import MarginalLP, marginal_bounder
from ssg_solvers.schedule.methods import default_oracles, eraser_c, seeded_column_generation
from ssg_solvers.schedule.oracles import exact, greedy, rounding
from ssg_solvers.schedule.packing import SetPacking
from ssg_solvers.schedule.roster_reading import read_days
from ssg_solvers.schedule.solution import ScheduleSolution


def relax(game: ScheduleGame, budget: Budget) -> Relaxation:
    """The bounds that the LP over marginals proves."""
    return MarginalLP(SetPacking(game), budget).relaxation


def check_fit(solved: ScheduleGame, other: ScheduleGame) -> None:
    """Raise an `InputError` unless the games have the same targets, schedules and resource types."""
    check_same(
        targets=(solved.targets, other.targets),
        schedules=(list(solved.schedules.items()), list(other.schedules.items())),
        resource_types=(solved.resource_types, other.resource_types),
    )


SOLVERS = CoverageSolverSet(
    solution_type=ScheduleSolution,
    methods={"column-generation": seeded_column_generation, "eraser-c": eraser_c},
    oracles={"greedy": greedy, "rounding": rounding, "exact": exact},
    baselines=random_baselines(RandomAssignment),
    default_oracles=default_oracles,
    quick_oracle=greedy,
    relax=relax,
    bounder=marginal_bounder,
    read_strategy=Assignment.read,
    coverages=coverages,
    check_fit=check_fit,
    read_roster=read_days,
)
