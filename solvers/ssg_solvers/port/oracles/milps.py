"""The MILP oracles of Shieh et al. (2013), on the transition graph: for the fleet, and for one boat."""

import itertools
from collections import defaultdict
from typing import Any

import numpy as np
import pulp

from ssg_envs.core.arrays import FloatArray, IntArray
from ssg_envs.core.errors import check_limit
from ssg_solvers.column_generation.oracle import Oracle, Priced
from ssg_solvers.core import milp
from ssg_solvers.core.budget import Budget, OutOfTimeError
from ssg_solvers.port.oracles.heuristics import marginal_rewards
from ssg_solvers.port.patrol import FleetPlan, empty_plan
from ssg_solvers.port.problem import PortProblem
from ssg_solvers.port.transition_graph import direct_legs, transition_graph

SCALE = 1e3  # The objective is scaled up, so that a solver's absolute tolerances are negligible.
MAX_VARIABLES = 300_000
# On these MILPs, restarts, strong branching and sub-MIP heuristics cost more than they save.
HIGHS_OPTIONS: dict[str, Any] = {
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 0,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
}


class _BoatFlow:
    """One boat's flow variables and constraints, which it adds to a MILP.

    Attributes:
        jobs: a binary variable for each (target, activity, finishing tick).
    """

    def __init__(
        self, program: pulp.LpProblem, problem: PortProblem, boat: int, targets: IntArray, budget: Budget
    ) -> None:
        graph, self._boat = transition_graph(problem.fleet, boat, targets), boat
        keys = list(zip(graph.target.tolist(), graph.activity.tolist(), graph.finish.tolist(), strict=True))
        flow = [
            program.add_variable(f"flow_{boat}_{arc}", 0, 1, "Integer" if arc < len(keys) else "Continuous")
            for arc in budget.checking(range(graph.equalities.shape[1]))
        ]
        self.jobs = dict(zip(keys, flow, strict=False))
        program += flow[-1] == 1
        for row in filter(len, milp.row_sums(graph.equalities, flow, budget)):
            program += row == 0
        for row in filter(len, milp.row_sums(graph.inequalities, flow, budget)):
            program += row <= 0

    def write(self, plan: FleetPlan) -> None:
        """Copy the solved jobs into this boat's part of a plan."""
        for (target, act, tick), variable in self.jobs.items():
            if variable.value() > 0.5:
                plan.activity[self._boat, target], plan.finish[self._boat, target] = act, tick


def _check_size(problem: PortProblem, boats_at_once: int) -> None:
    """Raise an `InputError` if a MILP for this many boats would be too large to build."""
    fleet = problem.fleet
    jobs = int(np.count_nonzero(problem.max_coverage)) * len(fleet.effectiveness)
    moves = max(len(direct_legs(fleet, boat)[1]) for boat in problem.representative)
    partners = (boats_at_once - 1) * len(fleet.effectiveness) // 2
    size = boats_at_once * fleet.horizon * (moves + jobs * (1 + partners))
    check_limit(
        size, MAX_VARIABLES, "this game's MILP would have about {} variables", "use the default method"
    )


def fleet_milp(problem: PortProblem, budget: Budget, solver: pulp.LpSolver | str | None = None) -> Oracle:
    """SMART_O's exact oracle: one MILP for the whole fleet."""
    _check_size(problem, len(problem.game.boats))

    def oracle(weights: FloatArray) -> Priced:
        targets, plan = problem.useful_targets(weights), empty_plan(problem.game)
        program, bound = milp.new_problem("fleet"), problem.trivial_bound(weights)
        boats = range(len(problem.game.boats)) if len(targets) else ()
        try:
            flows = [_BoatFlow(program, problem, boat, targets, budget) for boat in budget.checking(boats)]
        except OutOfTimeError:
            flows = []
        objective = _add_objective(program, problem, flows, SCALE * weights, budget)
        if flows and not budget.expired:
            program += objective
            if (solved := milp.maximise(program, budget, solver, **HIGHS_OPTIONS)).found:
                bound = min(bound, solved.bound / SCALE)
                for flow in flows:
                    flow.write(plan)
        column = problem.column(plan)
        return Priced((column,), max(bound, float(weights @ column.coverage)))

    return oracle


def _add_objective(
    program: pulp.LpProblem, problem: PortProblem, flows: list[_BoatFlow], weights: FloatArray, budget: Budget
) -> pulp.LpAffineExpression:
    """Add the variables and constraints that linearise `weights . coverage`, and return that expression.

    Each target takes credit for at most one job: alone, or jointly with a later boat's job in its window.
    """
    fleet = problem.fleet
    terms: list[pulp.LpAffineExpression] = []
    by_target, by_partner = defaultdict(list), defaultdict(list)

    def new_credit(target: int, effectiveness: float) -> pulp.LpVariable:
        credit = program.add_variable(f"credit_{len(terms)}", 0, 1)
        terms.append(float(weights[target] * effectiveness) * credit)
        by_target[target].append(credit)
        return credit

    def job_variables(boat: int, target: int, act: int, ticks: range) -> list[pulp.LpVariable]:
        jobs = flows[boat].jobs
        return [jobs[target, act, tick] for tick in ticks if (target, act, tick) in jobs]

    for boat, flow in enumerate(flows):
        for (target, act, tick), job in budget.until_expired(flow.jobs.items()):
            credits = [new_credit(target, fleet.effectiveness[act])]
            window = range(max(0, tick - fleet.window), min(fleet.horizon, tick + fleet.window) + 1)
            partners = np.flatnonzero(fleet.joint[act]).tolist()
            for other, other_act in itertools.product(range(boat + 1, len(flows)), partners):
                if in_window := job_variables(other, target, other_act, window):
                    credits.append(new_credit(target, fleet.joint[act, other_act]))
                    by_partner[other, target, other_act].append(credits[-1])
                    program += credits[-1] <= pulp.lpSum(in_window)
            program += pulp.lpSum(credits) <= job
    for credits in by_target.values():
        program += pulp.lpSum(credits) <= 1
    for partner, credits in budget.until_expired(by_partner.items()):
        # Redundant for integer solutions, but it tightens the LP relaxation.
        program += pulp.lpSum(credits) <= pulp.lpSum(job_variables(*partner, range(fleet.horizon + 1)))
    return pulp.lpSum(terms)


def boat_milp(problem: PortProblem, budget: Budget, solver: pulp.LpSolver | str | None = None) -> Oracle:
    """Heuristic: plans each boat once, by a MILP on the coverage that it adds to the earlier boats'."""
    _check_size(problem, 1)

    def oracle(weights: FloatArray) -> Priced:
        targets, plan = problem.useful_targets(weights), empty_plan(problem.game)
        for boat in budget.until_expired(range(len(problem.game.boats)) if len(targets) else ()):
            reward = marginal_rewards(problem, plan, boat, np.arange(len(weights)), SCALE * weights)
            program = milp.new_problem("boat")
            try:
                flow = _BoatFlow(program, problem, boat, targets, budget)
            except OutOfTimeError:
                break
            program += pulp.lpSum(float(reward[job]) * variable for job, variable in flow.jobs.items())
            can_gain = any(reward[job] for job in flow.jobs)
            if can_gain and milp.maximise(program, budget, solver, **HIGHS_OPTIONS).found:
                flow.write(plan)
        return Priced((problem.column(plan),), problem.trivial_bound(weights))

    return oracle
