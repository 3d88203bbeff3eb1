"""Running a PuLP model, on HiGHS or on the user's own solver, alike in PuLP 3 and 4.

Models are built with `problem.add_variable`, which both versions have.
"""

import copy
import inspect
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import highspy
import numpy as np
import pulp

from ssg_envs import InputError
from ssg_envs.core.arrays import FloatArray
from ssg_envs.core.errors import unknown
from ssg_solvers.core.budget import Budget, OutOfTimeError
from ssg_solvers.core.budgeted_highs import BudgetedHiGHS
from ssg_solvers.core.lp import interrupter

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Status = highspy.HighsModelStatus
FINISHED = (Status.kOptimal, Status.kInfeasible)
STOPPED = (Status.kTimeLimit, Status.kInterrupt, Status.kSolutionLimit, Status.kObjectiveTarget)
TIGHT_TOLERANCES = {"mip_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
# Parts of the names of the options with which HiGHS's own bound is not taken on trust.
LOOSENING = ("tolerance", "matrix_value", "objective_bound", "relaxation")
MIN_CHECK_SECONDS = 10.0
OTHER_TOLERANCE = 1e-4  # The loosest default among common solvers: the relative gap of CPLEX and Gurobi.
# PuLP's settings whose effect on a claim of optimality is known.
UNDERSTOOD = {"gapAbs", "gapRel", "threads", "logPath", "warmStart", "timeMode", "presolve", "cuts", "strong"}


@dataclass(frozen=True)
class MILPResult:
    """What a MILP solver found. Integrality holds only to the solver's tolerance, so confirm the answer."""

    found: bool  # Whether the variables hold a feasible point.
    bound: float  # Proved: the objective is no higher. Minus infinity if there is no feasible point.


def new_problem(name: str) -> pulp.LpProblem:
    """A maximisation, with no constant in its objective."""
    return pulp.LpProblem(name, pulp.LpMaximize)


def new_variables(
    problem: pulp.LpProblem, name: str, count: int, budget: Budget, upper: int = 1, integer: bool = False
) -> list[pulp.LpVariable]:
    """Add `count` variables, each from 0 to `upper`, or raise an `OutOfTimeError`."""
    category, indices = pulp.LpInteger if integer else pulp.LpContinuous, budget.checking(range(count))
    return [problem.add_variable(f"{name}_{index}", 0, upper, category) for index in indices]


def values_of(variables: Sequence[pulp.LpVariable]) -> FloatArray:
    """The variables' values after a solve. One that is in no constraint has none, and counts as 0."""
    return np.array([variable.varValue or 0.0 for variable in variables])


def weighted_sum(
    variables: Sequence[pulp.LpVariable], budget: Budget, weights: FloatArray | None = None
) -> pulp.LpAffineExpression:
    """`weights . variables` without the zero terms, or an `OutOfTimeError`. The weights are 1 by default."""
    factors = [1.0] * len(variables) if weights is None else weights.tolist()
    terms = budget.checking(zip(variables, factors, strict=True))
    return pulp.lpSum(factor * variable for variable, factor in terms if factor)


def row_sums(
    matrix: "csr_array", variables: Sequence[pulp.LpVariable], budget: Budget
) -> Iterator[pulp.LpAffineExpression]:
    """Each row of `matrix @ variables`, or an `OutOfTimeError`."""
    for start, end in budget.checking(itertools.pairwise(matrix.indptr.tolist())):
        members = [variables[column] for column in matrix.indices[start:end].tolist()]
        yield weighted_sum(members, budget, matrix.data[start:end])


def maximise(
    problem: pulp.LpProblem,
    budget: Budget,
    solver: pulp.LpSolver | str | None = None,
    gap: float = 0.0,
    **highs_options: Any,
) -> MILPResult:
    """Solve to an absolute gap within the budget.

    Another solver's "optimal" and "infeasible" hold only to tolerances that PuLP does not reveal. So HiGHS
    then checks the claim, for as long as that solver took or `MIN_CHECK_SECONDS`. If the check does not
    finish, the solver's value is widened into a bound.

    Args:
        solver: a PuLP solver or its name, such as "GUROBI". Default: HiGHS, with the options given.
    """
    ours = BudgetedHiGHS(budget, msg=False, gapRel=0, gapAbs=gap, **TIGHT_TOLERANCES | highs_options)
    if solver is None or solver == "HiGHS":
        return _run_highs(problem, ours, budget)
    chosen = _copy_of(solver)
    if isinstance(chosen, pulp.HiGHS) and not any(
        word in key for key in chosen.optionsDict for word in LOOSENING
    ):
        chosen.optionsDict |= TIGHT_TOLERANCES
        chosen.gapRel = chosen.gapRel or 0
        chosen.gapAbs = gap if chosen.gapAbs is None else chosen.gapAbs
        return _run_highs(problem, chosen, budget)
    start = budget.elapsed
    claim = _run_other(problem, chosen, budget)
    if claim.bound == math.inf:
        return claim
    bound = _widened(claim.bound, chosen) if claim.found else math.inf
    if budget.expired or bound - claim.bound <= gap or (bound < math.inf and _allows_gap(chosen)):
        return MILPResult(claim.found, bound)
    point = [(variable, variable.varValue) for variable in problem.variables()]
    ours.timeLimit = max(budget.elapsed - start, MIN_CHECK_SECONDS)
    check = _run_highs(problem, ours, budget)
    if problem.solverModel.getModelStatus() in FINISHED:
        return check
    if check.found and _objective(problem) > claim.bound:
        return check
    for variable, value in point:
        variable.varValue = value
    return MILPResult(claim.found, min(bound, check.bound))


def _copy_of(solver: pulp.LpSolver | str) -> pulp.LpSolver:
    """The user's solver, as an object whose settings may be changed."""
    if isinstance(solver, str):
        if solver not in (available := pulp.listSolvers(onlyAvailable=True)):
            raise unknown("installed PuLP solver", solver, available, ("solver",))
        takes_gap = "gapRel" in inspect.signature(type(pulp.getSolver(solver, msg=False))).parameters
        solver = pulp.getSolver(solver, msg=False, **{"gapRel": 0} if takes_gap else {})
    if not isinstance(solver, pulp.LpSolver):
        raise InputError(f"must be a PuLP solver or its name, not {type(solver).__name__}", ("solver",))
    chosen = copy.copy(solver)
    chosen.optionsDict, chosen.mip = dict(solver.optionsDict), True
    return chosen


def _solve(problem: pulp.LpProblem, solver: pulp.LpSolver, budget: Budget) -> Any:
    """Run a solver within the budget, and return PuLP's outcome."""
    if math.isfinite(budget.seconds_left):
        solver.timeLimit = min(budget.seconds_left, solver.timeLimit or math.inf)
    if isinstance(solver, pulp.GLPK_CMD) and solver.timeLimit is not None:
        solver.timeLimit = max(1, int(solver.timeLimit))  # It takes only whole seconds.
    if isinstance(solver, pulp.HiGHS) and not solver.callbackTuple:
        solver.callbackTuple = interrupter(budget), None
        solver.callbacksToActivate = [highspy.cb.HighsCallbackType.kCallbackMipInterrupt]
    try:
        return problem.solve(solver)
    except (pulp.PulpSolverError, OSError) as error:
        raise _did_not_run(solver, str(error)) from None


def _did_not_run(solver: pulp.LpSolver, cause: str) -> InputError:
    if isinstance(solver, pulp.HiGHS) and (solver.threads or "threads" in solver.optionsDict):
        cause += "; HiGHS keeps the number of threads of its first run in a process, so leave threads unset"
    return InputError(f"{solver.name} did not run: {cause}", ("solver",))


def _objective(problem: pulp.LpProblem) -> float:
    return pulp.value(problem.objective) or 0.0


def _run_other(problem: pulp.LpProblem, solver: pulp.LpSolver, budget: Budget) -> MILPResult:
    """What a solver claims. The "bound" is its value if it says "optimal", and is not proved."""
    if isinstance(solver, pulp.HiGHS):
        return _run_highs(problem, solver, budget)
    for variable in problem.variables():
        variable.varValue = None
    start = budget.elapsed
    outcome = _solve(problem, solver, budget)
    # At a time limit, some of PuLP's interfaces say "Optimal".
    cut_short = solver.timeLimit is not None and budget.elapsed - start >= 0.9 * solver.timeLimit
    if isinstance(outcome, int):  # PuLP 3.
        status, optimal = pulp.LpStatus[outcome], problem.sol_status == pulp.LpSolutionOptimal
        found = optimal or problem.sol_status == pulp.LpSolutionIntegerFeasible
    else:
        status, found = outcome.status.name, outcome.has_solution
        optimal = status == "Optimal"
    if found and all(variable.varValue is None for variable in problem.variables()):
        raise _did_not_run(solver, "it gave no values")
    if cut_short or budget.expired:
        return MILPResult(found, math.inf)
    if found:
        return MILPResult(True, _objective(problem) if optimal else math.inf)
    if status in ("Not Solved", "NotSolved") and "maxNodes" not in solver.optionsDict:
        raise _did_not_run(solver, "it gave no answer")
    return MILPResult(False, -math.inf)


def _allows_gap(solver: pulp.LpSolver) -> bool:
    """Whether the user has asked the solver for less than a proof."""
    return bool(solver.optionsDict.get("gapAbs") or solver.optionsDict.get("gapRel"))


def _widened(value: float, solver: pulp.LpSolver) -> float:
    """An upper bound from the value that a solver calls optimal. Infinite if it has settings of its own."""
    settings = solver.optionsDict
    own = (getattr(solver, name, None) for name in ("options", "solver_params", "solverParams"))
    if any(own) or not settings.keys() <= UNDERSTOOD:
        return math.inf
    relative = OTHER_TOLERANCE + (settings.get("gapRel") or 0.0)
    return value + (settings.get("gapAbs") or 0.0) + relative * max(1.0, abs(value))


def _run_highs(problem: pulp.LpProblem, solver: pulp.HiGHS, budget: Budget) -> MILPResult:
    """Run HiGHS and ask it directly, since unlike PuLP it gives the dual bound of an unfinished search."""
    try:
        _solve(problem, solver, budget)
    except OutOfTimeError:
        return MILPResult(False, math.inf)
    model: highspy.Highs = problem.solverModel
    status, info = model.getModelStatus(), model.getInfo()
    if status == Status.kNotset:
        raise _did_not_run(solver, "it refused its options")
    if status == Status.kInfeasible:
        return MILPResult(False, -math.inf)
    found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    if status not in STOPPED and not (status == Status.kOptimal and found):
        return MILPResult(found, math.inf)
    # PuLP 3 negates the objective and minimises.
    sign = 1 if model.getObjectiveSense()[1] == highspy.ObjSense.kMaximize else -1
    if info.mip_node_count >= 0 and any(
        kind != highspy.HighsVarType.kContinuous for kind in model.getLp().integrality_
    ):
        bound = sign * info.mip_dual_bound
        return MILPResult(found, bound if math.isfinite(bound) else math.inf)
    return MILPResult(found, sign * info.objective_function_value if status == Status.kOptimal else math.inf)
