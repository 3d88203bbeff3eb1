"""The paper's linear programs: the best reward, CRLP and BRLP."""

import os
from typing import Any

import numpy as np
from scipy import sparse

from ssg_envs import InputError
from ssg_envs.arrays import FloatArray
from ssg_envs.errors import located
from ssg_envs.mdp import MDPGame
from ssg_envs.records import Number, Positive, checked
from ssg_solvers.budget import Budget
from ssg_solvers.linear import INFINITY, add_columns, add_rows, new_model, run
from ssg_solvers.mdp.entropy import quick_bound
from ssg_solvers.mdp.process import Chain, Process
from ssg_solvers.mdp.solution import MDPSolution, TablePolicy, as_table
from ssg_solvers.solution import Solution
from ssg_solvers.solving import load_solution
from ssg_solvers.toolbox import check_fit


def reward_lp(game: MDPGame, budget: Budget) -> MDPSolution:
    """The best reward, by the LP over flows. Its policy is deterministic."""
    process = Process(game)
    return MDPSolution.of(
        process, _best(process, budget), None, quick_bound(process, 0, budget), aim="reward"
    )


@checked
def crlp(
    game: MDPGame, budget: Budget, *, min_reward: Number | None = None, reference: Any = None
) -> MDPSolution:
    """Mixes the flows of the best policy with those of a reference policy, uniform by default."""
    process = Process(game)
    allowance, table = process.allowance(min_reward), _reference(process, reference, partial=False)
    chain = process.blend(_best(process, budget), process.chain(table), allowance)
    return MDPSolution.of(process, chain, min_reward, quick_bound(process, allowance, budget), aim="entropy")


@checked
def brlp(
    game: MDPGame,
    budget: Budget,
    *,
    min_reward: Number | None = None,
    reference: Any = None,
    tolerance: Positive = 1e-6,
) -> MDPSolution:
    """Follows a reference policy for as large a share of every choice as the minimum reward allows.

    Args:
        reference: its rows may add up to less than 1, and to 0 where randomness is not needed.
        tolerance: the binary search finds the share to within this.
    """
    process = Process(game)
    allowance, table = process.allowance(min_reward), _reference(process, reference, partial=True)
    chain, low, high, share = _best(process, budget), 0.0, 1.0, 1.0
    while high - low > max(tolerance, 1e-15) and (tried := _best_above(process, share * table, budget)):
        budget.tell(f"share from {low:.6g} to {high:.6g}")
        if tried.total(process.regrets) <= allowance:
            chain, low = tried, share
        else:
            high = share
        share = (low + high) / 2
    return MDPSolution.of(process, chain, min_reward, quick_bound(process, allowance, budget), aim="entropy")


def _reference(process: Process, reference: Any, *, partial: bool) -> FloatArray:
    if reference is None:
        return process.uniform
    with located("reference"):
        if isinstance(reference, str | os.PathLike):
            reference = load_solution(reference)
        if isinstance(reference, Solution | TablePolicy):
            check_fit(reference.game, process.game)
            reference = reference.table  # type: ignore[union-attr]
        return as_table(process.game, reference, partial=partial)


def _best(process: Process, budget: Budget) -> Chain:
    """The LP's policy; or that of policy iteration, if the LP's is late or within tolerance but not best."""
    found = _best_above(process, 0 * process.uniform, budget)
    if found is not None and found.total(process.regrets) == 0:
        return found
    return process.chain(np.eye(process.greedy.shape[1])[process.greedy.argmax(axis=1)])


def _best_above(process: Process, floor: FloatArray, budget: Budget) -> Chain | None:
    """The best policy that gives each action at least its floor. None if the time ran out.

    This is the paper's problem 5, in the flows that are left to choose once the floors are met.
    """
    if budget.spent:
        return None
    game, states = process.game, len(floor)
    free = np.maximum(1 - floor.sum(axis=1), 0)
    state_of = np.repeat(np.arange(states), floor.shape[1])
    forced = (process.departures(floor) @ process.moves)[state_of]
    moves = forced + sparse.diags_array(free[state_of]) @ process.moves
    rewards = np.vecdot(floor, game.rewards)[:, None] + free[:, None] * game.rewards
    scale = np.abs(game.rewards[game.allowed]).max() or 1.0

    model = new_model(dual_feasibility_tolerance=1e-10, small_matrix_value=1e-12)
    add_rows(model, np.ones(states), np.ones(states))  # Starting everywhere settles every state's choice.
    add_columns(
        model,
        np.where(game.allowed, -rewards / scale, 0).ravel(),
        np.zeros(floor.size),
        np.where(game.allowed, INFINITY, 0).ravel(),
        sparse.csc_array(process.departures(np.ones(floor.shape)) - moves.T),
    )
    if not run(model, budget):
        if budget.spent:
            return None
        raise InputError("the LP is too ill-conditioned to solve; use the default method")
    chosen = np.reshape(model.getSolution().col_value, floor.shape).argmax(axis=1)
    return process.chain(floor + free[:, None] * np.eye(floor.shape[1])[chosen])
