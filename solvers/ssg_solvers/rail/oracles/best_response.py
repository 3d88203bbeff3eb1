"""Heuristic oracles in which one unit at a time plays a best response to the others: greedy and JESP."""

from functools import partial

import numpy as np

from ssg_envs.core.arrays import FloatArray, IntArray
from ssg_envs.core.records import Count, Positive, checked
from ssg_envs.rail import RailGame
from ssg_solvers.column_generation.oracle import Column, Oracle, Priced
from ssg_solvers.core.budget import Budget
from ssg_solvers.rail.event_tree import MAX_STOCHASTIC_ROWS, EventTree, check_table_size, tree_of
from ssg_solvers.rail.patrol import Patrol
from ssg_solvers.rail.value_iteration import UnitPolicy, best_responses

MAX_ROUNDS, MAX_WORK = 20, 50_000_000  # Limits on one run of JESP. Work is rounds times `planning_cost`.
THOROUGH_ROUNDS = 2
MIN_IMPROVEMENT = 1e-9
# Over many steps, delays can bring a unit almost anywhere, and orders for all of that fill the memory.
NEGLIGIBLE = 1e-6
# Limits on `planning_cost`, above which first-order steps plan patrols that do not react to call-outs.
MAX_QUICK_COST, MAX_THOROUGH_COST = 500_000, 4_000_000
_NOT_KEPT = np.empty((0, 0, 0))


def plan_team(
    tree: EventTree,
    weights: FloatArray,
    order: IntArray,
    *,
    temperature: float = 0.0,
    negligible: float = 0.0,
    presence: FloatArray = _NOT_KEPT,
    is_first_round: bool = True,
) -> Column:
    """One round of best responses. The other arguments are as for `best_responses`.

    Args:
        weights: (station, step).
        temperature: as a fraction of the largest absolute weight.
    """
    reward = np.ascontiguousarray(tree.node_rewards(weights))
    temperatures = temperature * float(np.abs(weights).max()) * tree.probability
    tables, stopped = best_responses(
        order, is_first_round, presence, reward, temperatures, negligible, tree.team, tree.dynamics
    )
    fields = 3 if temperatures[0] else 2  # Only soft-max policies need their probabilities.
    policies = tuple(UnitPolicy(*tables[turn][:fields]) for turn in np.argsort(order).tolist())
    return Column(tree.mean_over_histories(stopped), Patrol(tree, policies))


def improved_patrol(
    tree: EventTree,
    weights: FloatArray,
    order: IntArray,
    rounds: int,
    budget: Budget,
    negligible: float = 0.0,
) -> Column:
    """The greedy patrol, after further rounds of best responses until no unit can improve."""
    presence = np.empty((len(order), len(tree.step), len(tree.game.stations))) if rounds else _NOT_KEPT
    plan = partial(plan_team, tree, weights, order, presence=presence, negligible=negligible)
    column = plan()
    for _ in budget.until_expired(range(rounds)):
        previous, column = column, plan(is_first_round=False)
        if _score(column, weights) - _score(previous, weights) <= MIN_IMPROVEMENT:
            break
    return column


def quick_patrol(
    tree: EventTree, budget: Budget, weights: FloatArray, rng: np.random.Generator, thorough: bool
) -> Column:
    """A patrol for first-order steps. It has no orders for the rarest runs of delays."""
    # In a fixed order, the units before a responder could never react to its call-out.
    order = rng.permutation(len(tree.game.units))
    rounds = THOROUGH_ROUNDS if thorough and len(order) > 1 else 0
    negligible = 0.0 if tree.game.has_duties else NEGLIGIBLE  # Some targets are then reached only by delays.
    return improved_patrol(quick_tree(tree, thorough), weights, order, rounds, budget, negligible)


def quick_tree(tree: EventTree, thorough: bool = False) -> EventTree:
    """The tree for first-order steps, which in a large game tracks no responder.

    Reacting to one multiplies a patrol's time and size by half the number of steps. It gains little where
    units seldom meet, since the mixture already allows for the responder's absence.
    """
    return (
        tree if tree.cost <= (MAX_THOROUGH_COST if thorough else MAX_QUICK_COST) else tree_of(tree.game, ())
    )


def greedy(game: RailGame, budget: Budget) -> Oracle:
    """The oracle of Shieh et al.: value iteration for each unit in turn, given the units before it."""
    return _one_round(game, budget, 0.0)


@checked
def soft_max(game: RailGame, budget: Budget, *, temperature: Positive = 0.02) -> Oracle:
    """As `greedy`, with soft-max value iteration, so that the policies are stochastic.

    Args:
        temperature: as a fraction of the largest absolute weight, so that the payoffs' scale does not matter.
    """
    check_table_size(
        "for the soft-max oracle", "units x states x moves", tree_of(game).cost, MAX_STOCHASTIC_ROWS
    )
    return _one_round(game, budget, temperature)


def _one_round(game: RailGame, budget: Budget, temperature: float) -> Oracle:
    tree = tree_of(game)
    is_exact = len(game.units) == 1 and temperature == 0

    def oracle(weights: FloatArray) -> Priced:
        column = plan_team(tree, weights, np.arange(len(game.units)), temperature=temperature)
        return Priced((column,), _score(column, weights) if is_exact else None)

    return oracle


@checked
def jesp(game: RailGame, budget: Budget, *, restarts: Count = 1) -> Oracle:
    """Joint equilibrium-based search for policies: rounds of best responses, until no unit can improve.

    Args:
        restarts: how many random orders of the units to try. Each gives a column.
    """
    if len(game.units) == 1:  # A single unit's best response is optimal.
        return greedy(game, budget)
    tree = tree_of(game)
    rounds = min(MAX_ROUNDS, 1 + MAX_WORK // tree.cost)

    def oracle(weights: FloatArray) -> Priced:
        columns = []
        for _ in range(restarts):
            order = budget.rng.permutation(len(game.units))
            columns.append(improved_patrol(tree, weights, order, rounds, budget))
            if budget.expired:
                break
        return Priced(tuple(columns))

    return oracle


def _score(column: Column, weights: FloatArray) -> float:
    return float((weights * column.coverage).sum())
