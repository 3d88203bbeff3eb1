"""A heuristic oracle that searches the joint policies by the cross-entropy method."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ssg_envs.core.arrays import FloatArray, IntArray
from ssg_envs.rail import RailGame
from ssg_solvers.column_generation.oracle import Column, Oracle, Priced
from ssg_solvers.core.budget import Budget
from ssg_solvers.rail.event_tree import check_table_size, tree_of
from ssg_solvers.rail.patrol import Patrol, rank_sampler
from ssg_solvers.rail.value_iteration import UnitPolicy

ITERATIONS = 25
SAMPLES = 40
ELITE_SAMPLES = 5
LEARNING_RATE = 0.4
MAX_ENTRIES = 20_000_000  # The limit on the distribution over choices.


class _Sample(NamedTuple):
    """One sampled patrol."""

    score: float
    column: Column
    ranks: IntArray  # (unit, state): the choice that each unit makes there.


def cross_entropy(game: RailGame, budget: Budget) -> Oracle:
    """Cross-entropy search over joint policies, as in DICEPS.

    It keeps a distribution over each unit's action in each state. Each iteration samples whole patrols,
    evaluates them exactly, and moves the distribution toward the best few.
    """
    tree, units = tree_of(game), range(len(game.units))
    check_table_size("for the cross-entropy oracle", "units x states x moves", tree.cost, MAX_ENTRIES)
    listed = {first: tree.list_choices(first) for first in tree.tables.classes}
    # Each unit's distribution has a row for each of its choices, with that choice's state and rank.
    rows = [
        (states, tree.tables.rank[choices])
        for states, choices in map(listed.__getitem__, tree.tables.unit_class)
    ]
    every_state = np.arange(tree.first_node[-2] * tree.tables.places.size)

    def sample(samplers: list[Callable[[np.random.Generator], IntArray]], weights: FloatArray) -> _Sample:
        ranks = np.array([sampler(budget.rng) for sampler in samplers])
        column = Patrol(tree, tuple(UnitPolicy.of(every_state, own) for own in ranks)).column()
        return _Sample(float(np.vdot(weights, column.coverage)), column, ranks)

    def oracle(weights: FloatArray) -> Priced:
        distributions = [1 / np.bincount(states)[states] for states, _ in rows]
        best: list[_Sample] = []  # The best samples of the best iterations.
        for _ in range(ITERATIONS):
            policies = (UnitPolicy.of(*rows[unit], distributions[unit]) for unit in units)
            samplers = [rank_sampler(policy, every_state) for policy in policies]
            elite = [sample(samplers, weights)]
            for _ in budget.until_expired(range(SAMPLES - 1)):
                elite = _elite([*elite, sample(samplers, weights)])
            best = _elite([*best, elite[0]])
            if budget.expired:
                break
            for unit, (states, ranks) in enumerate(rows):
                frequencies = np.mean([each.ranks[unit, states] == ranks for each in elite], axis=0)
                distributions[unit] += LEARNING_RATE * (frequencies - distributions[unit])
        return Priced(tuple(each.column for each in best))

    return oracle


def _elite(samples: list[_Sample]) -> list[_Sample]:
    """The best few, best first."""
    return sorted(samples, key=lambda sample: -sample.score)[:ELITE_SAMPLES]
