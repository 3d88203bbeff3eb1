"""ORIGAMIP: a lower bound on the attacker's payoff, from an LP over the boats' expected flows.

Shieh et al. (2013) add up the effectiveness of all activities at a target, which gives no bound if a joint
activity exceeds the sum of its parts. Here a target's coverage is a mixture of the single and joint
activities that the flows can supply.
"""

import itertools
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ssg_envs.core.arrays import BoolArray, FloatArray, IntArray
from ssg_envs.port.fleet import Fleet
from ssg_solvers.column_generation.bounds import trivial_lower_bound
from ssg_solvers.column_generation.master import ScaledPayoffs
from ssg_solvers.column_generation.oracle import Relaxation
from ssg_solvers.column_generation.quantal.piecewise import PiecewiseBounder
from ssg_solvers.column_generation.quantal.terms import Terms
from ssg_solvers.core import lp
from ssg_solvers.core.budget import Budget
from ssg_solvers.port.problem import PortProblem
from ssg_solvers.port.transition_graph import TransitionGraph, direct_legs, transition_graph

MAX_ARCS = 80_000  # If the transition graphs have more arcs, the LP constrains only each boat's total time.


class _OrigamipLP(NamedTuple):
    """Minimise the first variable. The first rows keep the attacker's payoff at each target below it."""

    matrix: sparse.csc_array
    rhs: FloatArray  # (row,)
    is_equality: BoolArray  # (row,): whether the row is = rather than <=.
    upper: FloatArray  # (variable,): upper bounds. The lower bounds are 0.


def relax(problem: PortProblem, budget: Budget, *, flows: bool = True) -> Relaxation:
    """ORIGAMIP's bound, with the attack probabilities that prove it; or a trivial bound if time runs out.

    Args:
        flows: use the transition graphs, unless they are too large. Otherwise only total time counts.
    """
    fleet, payoffs = problem.fleet, problem.game.payoffs
    trivial = trivial_lower_bound(payoffs, problem.max_coverage)
    targets = np.flatnonzero(payoffs.attacker_uncovered > trivial)
    if not len(targets) or budget.expired:
        return Relaxation(trivial, problem.max_coverage)
    arcs = itertools.accumulate(  # Lazily, since finding the legs takes cubic time.
        (len(direct_legs(fleet, boat)[1]) + len(targets) * len(fleet.effectiveness)) * fleet.time_limit[boat]
        for boat in problem.representative
    )
    flows = flows and all(so_far <= MAX_ARCS for so_far in arcs)
    constraints_for = transition_graph if flows else _time_constraints
    constraints = [constraints_for(fleet, boat, targets) for boat in problem.representative]
    attacker = ScaledPayoffs(payoffs.attacker_uncovered, payoffs.attacker_covered)
    bound, duals = _dual_bound(_build_lp(problem, constraints, attacker.base, attacker.slope), budget)
    attack = duals[: fleet.target_count]
    if attacker.unscale(bound) <= trivial or not attack.any():
        return Relaxation(trivial, problem.max_coverage)
    return Relaxation(attacker.unscale(bound), problem.max_coverage, attack / attack.sum())


def time_bounder(problem: PortProblem, terms: Terms, coverage: FloatArray) -> PiecewiseBounder:
    """The LP in which only each boat's total time counts, against an attacker model."""
    size = len(coverage)
    constraints = [_time_constraints(problem.fleet, boat, np.arange(size)) for boat in problem.representative]
    # With a payoff of minus the coverage, and without the first variable, it has the rows that pieces need.
    matrix, rhs, _, upper = _build_lp(problem, constraints, np.zeros(size), -np.ones(size))
    return PiecewiseBounder.of_matrix(terms, coverage, matrix[:, 1:], rhs, upper[1:])


def _time_constraints(fleet: Fleet, boat: int, targets: IntArray) -> TransitionGraph:
    """A knapsack in place of the moves: a job costs its duration plus the shortest leg into its target."""
    to_base, time_limit = fleet.to_base[boat], fleet.time_limit[boat]
    between = fleet.travel[fleet.graph[boat]][np.ix_(targets, targets)]
    approach = np.where(np.eye(len(targets), dtype=bool), to_base[targets], between).min(axis=0)
    at, act = np.nonzero(fleet.can_do[boat] & (2 * to_base[targets, None] + fleet.duration <= time_limit))
    once = sparse.csr_array((np.ones(len(at)), (at, np.arange(len(at)))), shape=(len(targets), len(at)))
    cost = sparse.csr_array((approach[at] + fleet.duration[act])[None])
    per_boat = sparse.csr_array(np.append(np.ones(len(targets)), time_limit)[:, None])
    inequalities = sparse.hstack([sparse.vstack([once, cost]), -per_boat], format="csr")
    no_equalities = sparse.csr_array((0, len(at) + 1))
    return TransitionGraph(targets[at], act, np.full(len(at), time_limit), no_equalities, inequalities)


def _build_lp(
    problem: PortProblem, constraints: list[TransitionGraph], base: FloatArray, slope: FloatArray
) -> _OrigamipLP:
    """The LP over the attacker's payoff, each target's mixture of activities, and each type's flows.

    Its blocks of rows are, in order: the attacker's payoff `base + slope * coverage` at each target; each
    mixture adds up to at most 1; mixtures use no more activities than the flows supply; and the types' own
    constraints.
    """
    size, activity_count = problem.fleet.target_count, len(problem.fleet.effectiveness)
    uses, effectiveness = problem.activity_choices
    coverage = np.minimum(effectiveness, problem.max_coverage[:, None])
    each = sparse.eye_array(size)
    per_target = sparse.kron(each, np.ones((1, uses.shape[1])), "csr")
    supplied = sparse.hstack([_activity_totals(part, size, activity_count) for part in constraints])
    payoff_slopes = per_target * (slope[:, None] * coverage).ravel()
    equalities = sparse.block_diag([part.equalities for part in constraints])
    matrix = sparse.block_array(
        [
            [sparse.csr_array(-np.ones((size, 1))), payoff_slopes, None],
            [None, per_target, None],
            [None, sparse.kron(each, uses), -supplied],
            [None, None, sparse.block_diag([part.inequalities for part in constraints])],
            [None, None, equalities],
        ],
        format="csc",
    )
    rhs = np.concatenate([-base, np.ones(size), np.zeros(matrix.shape[0] - 2 * size)])
    is_equality = np.arange(len(rhs)) >= len(rhs) - equalities.shape[0]
    boats = problem.type_count.repeat([part.inequalities.shape[1] for part in constraints])
    return _OrigamipLP(matrix, rhs, is_equality, np.append(np.ones(matrix.shape[1] - len(boats)), boats))


def _activity_totals(part: TransitionGraph, targets: int, activities: int) -> sparse.csr_array:
    """The matrix that sums a type's job variables over time, with a row for each (target, activity)."""
    rows, jobs = part.target * activities + part.activity, np.arange(len(part.target))
    shape = targets * activities, part.inequalities.shape[1]
    return sparse.csr_array((np.ones(len(jobs)), (rows, jobs)), shape=shape)


def _dual_bound(program: _OrigamipLP, budget: Budget) -> tuple[float, FloatArray]:
    """Solve the LP, and return a lower bound on its value with the rows' duals.

    The bound is recomputed from the duals by weak duality, so it holds whatever the solver's tolerance.
    """
    matrix, rhs, is_equality, upper = program
    cost = np.eye(1, len(upper))[0]
    highs = lp.new_model()
    lp.add_rows(highs, np.where(is_equality, rhs, -lp.INFINITY), rhs)
    lp.add_columns(highs, cost, np.zeros(len(upper)), upper, matrix)
    if not lp.run_interior_point(highs, budget):
        return -np.inf, np.zeros(len(rhs))
    duals = -np.array(highs.getSolution().row_dual)
    duals = np.where(is_equality, duals, np.maximum(duals, 0))
    return float(np.minimum(cost + duals @ matrix, 0) @ upper - duals @ rhs), duals
