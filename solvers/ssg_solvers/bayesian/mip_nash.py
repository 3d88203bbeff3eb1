"""MIP-Nash: the leader's best equilibrium when the players move simultaneously.

From Sandholm, Gilpin and Conitzer, "Mixed-integer programming methods for finding Nash equilibria" (2005).
"""

import numpy as np
import pulp

from ssg_envs.bayesian import BayesianGame
from ssg_envs.core.arrays import FloatArray
from ssg_envs.core.errors import check_limit
from ssg_solvers.bayesian.formulations import MAX_COEFFICIENTS
from ssg_solvers.bayesian.lps import BestResponseLP, bound_with_known_type
from ssg_solvers.bayesian.search import CommitmentSearch, ScaledType
from ssg_solvers.bayesian.solution import BayesianSolution
from ssg_solvers.bayesian.strategy_lp import normalised
from ssg_solvers.core.budget import Budget, OutOfTimeError
from ssg_solvers.core.milp import maximise, new_problem, new_variables, values_of, weighted_sum


def mip_nash(
    game: BayesianGame, budget: Budget, *, gap: float = 0.0, solver: pulp.LpSolver | str | None = None
) -> BayesianSolution:
    """MIP-Nash: the leader's best Bayes-Nash equilibrium, by a MILP on the Harsanyi transform."""
    search = CommitmentSearch(game)
    joint = search.harsanyi()
    check_limit(joint.leader.size, MAX_COEFFICIENTS, "the Harsanyi transform holds {} payoffs per player")
    bound_with_known_type(search, budget)
    problem = new_problem("nash")
    try:
        leader = new_variables(problem, "x", joint.leader.shape[0], budget)
        follower = new_variables(problem, "y", joint.leader.shape[1], budget)
        leader_payoff, leader_support = _add_equilibrium_constraints(
            problem, "leader", leader, joint.leader, follower, budget
        )
        _, follower_support = _add_equilibrium_constraints(
            problem, "follower", follower, joint.follower.T, leader, budget
        )
    except OutOfTimeError:
        return search.solution()
    problem += 1.0 * leader_payoff
    budget.report("branching on the supports")
    budget.explain_stop(
        "MIP-Nash has run to its end, and seeks a Nash equilibrium; tight-milp proves the best commitment"
    )
    if budget.expired or not maximise(problem, budget, solver, gap / search.payoff_range).found:
        return search.solution()  # The best pure strategy, with no `nash_value`.
    # The LP over the supports makes the follower's ties exact, which the MILP's tolerances do not.
    responses = [(0, response) for response in np.flatnonzero(values_of(follower_support) > 0.5).tolist()]
    support, strategy = values_of(leader_support) > 0.5, normalised(values_of(leader))
    response_lp = BestResponseLP([ScaledType(joint.leader[support], joint.follower[support])], Budget())
    if (exact := response_lp.solve(responses, Budget()).strategy) is not None:
        strategy[support], strategy[~support] = exact, 0
    nash_value = search.unscale(float(strategy @ joint.leader @ normalised(values_of(follower))))
    return BayesianSolution.of(game, strategy, search.unscale(search.bound), nash_value=nash_value)


def _add_equilibrium_constraints(
    problem: pulp.LpProblem,
    name: str,
    own: list[pulp.LpVariable],
    payoffs: FloatArray,
    other: list[pulp.LpVariable],
    budget: Budget,
) -> tuple[pulp.LpVariable, list[pulp.LpVariable]]:
    """Confine one player's mixed strategy to actions of zero regret against the other's.

    Args:
        own, other: the variables of the two mixed strategies.
        payoffs: this player's, as (own action, other player's action).

    Returns:
        The variable for this player's payoff, and the binary variables that mark its support.
    """
    best = problem.add_variable(f"{name}_best", float(payoffs.min()), float(payoffs.max()))
    support = new_variables(problem, f"{name}_plays", len(own), budget, integer=True)
    problem += pulp.lpSum(own) == 1
    big_ms = (payoffs.max(axis=0) - payoffs).max(axis=1).tolist()
    for probability, plays, row, big_m in zip(own, support, payoffs, big_ms, strict=True):
        regret = best - weighted_sum(other, budget, row)
        problem += probability <= plays
        problem += regret >= 0
        problem += regret <= big_m * (1 - plays)
    return best, support
