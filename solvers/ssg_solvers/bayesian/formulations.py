"""The MILP formulations that choose one best response per type. All are over the scaled game.

PuLP builds a model term by term, so each function raises an `OutOfTimeError` once its budget has run out.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pulp

from ssg_envs.core.arrays import FloatArray
from ssg_envs.core.errors import check_limit
from ssg_solvers.bayesian.search import ScaledType
from ssg_solvers.core.budget import Budget
from ssg_solvers.core.milp import new_problem, new_variables, weighted_sum

# PuLP holds a model's coefficients and variables as Python objects.
MAX_COEFFICIENTS = MAX_VARIABLES = 2_000_000


class ResponseMILP(NamedTuple):
    """A PuLP problem, and the variables from which its answer is read."""

    problem: pulp.LpProblem
    strategy: list[pulp.LpVariable]  # One per leader action.
    choices: list[dict[int, pulp.LpVariable]]  # Each type's binaries, by action: 1 for its response.


def dobss_formulation(types: Sequence[ScaledType], budget: Budget, k: int | None = None) -> ResponseMILP:
    """The MILP of DOBSS; or, given k, that of ASAP, whose strategy is integers that add up to k.

    These are problems 10 and 12 of Paruchuri et al., "Coordinating randomized policies for increasing
    security of agent systems" (2009), and the variables x, q, z and a have the paper's names.
    """
    check_limit(sum(type_.leader.size for type_ in types), MAX_VARIABLES, "the MILP would have {} variables")
    problem, total, size = new_problem("dobss"), k or 1, len(types[0].leader)
    strategy = new_variables(problem, "x", size, budget, total, integer=k is not None)
    problem += pulp.lpSum(strategy) == total
    choices, objective = [], []
    for number, type_ in enumerate(types):
        count = type_.leader.shape[1]
        chosen = new_variables(problem, f"q_{number}", count, budget, integer=True)
        copies = [
            new_variables(problem, f"z_{number}_{response}", size, budget, total) for response in range(count)
        ]
        best = problem.add_variable(f"a_{number}", -1, 0)
        problem += pulp.lpSum(chosen) == 1
        for action, probability in budget.checking(enumerate(strategy)):
            problem += pulp.lpSum(copy[action] for copy in copies) == probability
        for response, copy in enumerate(copies):
            regret = best - weighted_sum(strategy, budget, type_.follower[:, response] / total)
            big_m = float(-type_.follower[:, response].min())  # This response's largest possible regret.
            problem += pulp.lpSum(copy) >= total * chosen[response]
            problem += regret >= 0
            problem += regret <= big_m * (1 - chosen[response])
            objective.append(weighted_sum(copy, budget, type_.leader[:, response] / total))
        choices.append(dict(enumerate(chosen)))
    problem += pulp.lpSum(objective)
    return ResponseMILP(problem, strategy, choices)


def tight_formulation(types: Sequence[ScaledType], budget: Budget) -> ResponseMILP:
    """A disjunctive MILP, with a copy of the strategy for each type and response.

    A copy is zero unless its response is chosen, and the response must be best against its own copy. That
    needs no big M, and for a single type the LP relaxation is the convex hull.
    """
    problem, size = new_problem("tight"), len(types[0].leader)
    strategy = new_variables(problem, "x", size, budget)
    choices, objective = [], []
    for number, type_ in enumerate(types):
        responses = incentive_constraints(type_, budget)
        chosen = new_variables(problem, f"q_{number}", len(responses), budget, integer=True)
        copies = [new_variables(problem, f"z_{number}_{response}", size, budget) for response in responses]
        problem += pulp.lpSum(chosen) == 1
        for action, probability in budget.checking(enumerate(strategy)):
            problem += pulp.lpSum(copy[action] for copy in copies) == probability
        for response, copy, choice in zip(responses, copies, chosen, strict=True):
            problem += pulp.lpSum(copy) == choice
            for advantage in responses[response]:
                problem += weighted_sum(copy, budget, advantage) >= 0
            objective.append(weighted_sum(copy, budget, type_.leader[:, response]))
        choices.append(dict(zip(responses, chosen, strict=True)))
    problem += pulp.lpSum(objective)
    return ResponseMILP(problem, strategy, choices)


def incentive_constraints(type_: ScaledType, budget: Budget) -> dict[int, FloatArray]:
    """For each action that an optimum may need as this type's response, the constraints that make it best.

    Dominated actions are left out, both as responses and as rivals.

    Returns:
        By action, its advantage over each rival, as (rival, leader action), with each row scaled to a
        largest absolute entry of 1. The action is a best response to `x` when `advantages @ x >= 0`.
    """
    follower, leader = type_.follower.T, type_.leader.T
    responses, rivals = [], []
    for response in budget.checking(range(len(follower))):
        # Only the first of several identical actions is kept.
        earlier = np.arange(len(follower)) < response
        dominating = (follower >= follower[response]).all(axis=1)
        equal = (follower == follower[response]).all(axis=1)
        if not (dominating & (earlier | ~equal)).any():
            rivals.append(response)
        # A response is not needed if it is strictly dominated, or if another is as good for both players.
        no_worse_for_leader = (leader >= leader[response]).all(axis=1)
        duplicate = equal & (leader == leader[response]).all(axis=1)
        strictly_dominating = (follower > follower[response]).all(axis=1)
        if not (strictly_dominating | (dominating & no_worse_for_leader & (earlier | ~duplicate))).any():
            responses.append(response)
    advantages = {response: follower[response] - follower[rivals] for response in responses}
    nontrivial = {response: rows[rows.min(axis=1) < 0] for response, rows in advantages.items()}
    return {response: rows / np.abs(rows).max(axis=1, keepdims=True) for response, rows in nontrivial.items()}
