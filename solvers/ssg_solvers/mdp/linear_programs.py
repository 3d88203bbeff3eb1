"""The methods of Paruchuri et al. (2009): the LP for the best reward, CRLP and BRLP."""

import os
from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ssg_envs import InputError
from ssg_envs.core.arrays import FloatArray
from ssg_envs.core.errors import located
from ssg_envs.core.records import Number, Positive, checked
from ssg_envs.mdp import MDPGame
from ssg_solvers.core.budget import Budget
from ssg_solvers.core.lp import ENTRIES_PER_SECOND, INFINITY, add_columns, add_rows, new_model, run_simplex
from ssg_solvers.core.registry import check_fit
from ssg_solvers.core.solution import Solution
from ssg_solvers.core.solve import load_solution
from ssg_solvers.mdp.solution import MDPSolution, TablePolicy, as_table
from ssg_solvers.mdp.tabular import TabularMDP
from ssg_solvers.mdp.weighted_entropy import quick_bound

MAX_ENTRIES = 25_000_000  # A larger LP matrix is refused.
BYTES_PER_ENTRY, ENTRIES_PER_COLUMN = 120, 5  # A column costs as much as this many entries.

ReferencePolicy = ArrayLike | TablePolicy | Solution | os.PathLike[str]


def reward_lp(game: MDPGame, budget: Budget) -> MDPSolution:
    """The best reward, by the LP over occupancy measures. Its policy is deterministic."""
    if (entries := np.count_nonzero(game.transitions) + ENTRIES_PER_COLUMN * game.rewards.size) > MAX_ENTRIES:
        cause = f"the LP would need about {entries * BYTES_PER_ENTRY / 1e9:.0f} GB"
        raise InputError(f"{cause}; use the default method, which finds the best reward too")
    mdp = TabularMDP(game, budget)
    if not mdp.is_solved:
        return MDPSolution.of_unsolved(mdp, None)
    states, actions = game.rewards.shape
    model = None if budget.seconds_left < entries / ENTRIES_PER_SECOND else _occupancy_lp(mdp)
    if model is None or budget.expired or not run_simplex(model, budget):
        budget.explain_stop(
            "the LP could not be solved in the time left, so this is policy iteration's answer"
        )
        return MDPSolution.of(mdp, mdp.best, None, quick_bound(mdp, 0, budget), objective=None)
    chosen = np.reshape(model.getSolution().col_value, (states, actions)).argmax(axis=1)
    found = mdp.chain(1.0 * (chosen[:, None] == np.arange(actions)))
    # Policy iteration's answer stands if the LP's is optimal only to its tolerance.
    chain = mdp.best if found.total(mdp.regrets) else found
    return MDPSolution.of(mdp, chain, None, quick_bound(mdp, 0, budget), objective="reward")


def _occupancy_lp(mdp: TabularMDP) -> highspy.Highs:
    """The LP that maximises reward, with a column for each state-action pair."""
    game, (states, actions) = mdp.game, mdp.game.rewards.shape
    gains = np.where(game.allowed, game.rewards, 0).ravel()
    model = new_model(dual_feasibility_tolerance=1e-10, small_matrix_value=1e-12)
    # Starting in every state makes the LP choose an action for each.
    add_rows(model, np.ones(states), np.ones(states))
    add_columns(
        model,
        -gains / (np.abs(gains).max() or 1.0),
        np.zeros(gains.size),
        np.where(game.allowed, INFINITY, 0).ravel(),
        sparse.csc_array(mdp.state_action_matrix(np.ones((states, actions))) - mdp.transitions.T),
    )
    return model


@checked
def crlp(
    game: MDPGame, budget: Budget, *, min_reward: Number | None = None, reference: Any = None
) -> MDPSolution:
    """CRLP, a heuristic: mixes the occupancy measures of an optimal policy and a reference policy.

    Args:
        min_reward: the expected return that the policy must reach. Default: the best possible.
        reference: a table (state, action), a `TablePolicy`, a solution or its file. Default: uniform.
    """
    mdp = TabularMDP(game, budget, min_reward)
    if not mdp.is_solved:
        return MDPSolution.of_unsolved(mdp, min_reward)
    max_regret, table = mdp.max_regret(min_reward), _reference_table(mdp, reference, partial=False)
    chain = mdp.mix(mdp.best, mdp.chain(table), max_regret)
    budget.explain_stop("CRLP, a heuristic, has run to its end; max-entropy proves the optimum")
    return MDPSolution.of(mdp, chain, min_reward, quick_bound(mdp, max_regret, budget), objective="entropy")


@checked
def brlp(
    game: MDPGame,
    budget: Budget,
    *,
    min_reward: Number | None = None,
    reference: Any = None,
    tolerance: Positive = 1e-9,
) -> MDPSolution:
    """BRLP, a heuristic: follows a reference policy with the highest probability that the reward allows.

    Args:
        min_reward: the expected return that the policy must reach. Default: the best possible.
        reference: as for `crlp`, but a row may add up to less than 1, or to 0 if it needs no randomness.
        tolerance: the binary search finds that probability to within this.
    """
    mdp = TabularMDP(game, budget, min_reward)
    if not mdp.is_solved:
        return MDPSolution.of_unsolved(mdp, min_reward)
    max_regret, table = mdp.max_regret(min_reward), _reference_table(mdp, reference, partial=True)
    chain, low, high, fraction, ran = mdp.best, 0.0, 1.0, 1.0, not budget.expired
    while high - low > max(tolerance, 1e-15) and not budget.expired:
        budget.report(f"reference fraction from {low:.6g} to {high:.6g}")
        tried = mdp.policy_iteration(game.rewards, budget, fraction * table).chain  # The paper's problem 5.
        if tried.total(mdp.regrets) <= max_regret:
            chain, low = tried, fraction
        else:
            high = fraction
        fraction = (low + high) / 2
    budget.explain_stop("BRLP, a heuristic, has run to its end; max-entropy proves the optimum")
    bound = quick_bound(mdp, max_regret, budget)
    return MDPSolution.of(mdp, chain, min_reward, bound, objective="entropy" if ran else None)


def _reference_table(mdp: TabularMDP, reference: ReferencePolicy | None, *, partial: bool) -> FloatArray:
    """The validated table that a user's `reference` stands for."""
    if reference is None:
        return mdp.uniform
    with located("reference"):
        if isinstance(reference, str | os.PathLike):
            reference = load_solution(reference)
        if isinstance(reference, Solution | TablePolicy):
            check_fit(reference.game, mdp.game)
            reference = reference.table  # type: ignore[union-attr]
        return as_table(mdp.game, reference, partial=partial)
