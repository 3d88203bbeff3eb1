"""The exact oracle: dynamic programming over the units' distributions over places.

Given the events, the team's value-to-go depends only on the turn, on which units are called out, and on each
unit's distribution over places. Deterministic policies lead to finitely many such distributions, so the
value function is a table with one axis per unit. Each unit picks its own decision rule, which gives a choice
for each place. So the maximum over joint decision rules can be taken one axis at a time.
"""

import functools
import itertools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ssg_envs import InputError
from ssg_envs.core.arrays import FloatArray, IntArray
from ssg_envs.rail import RailGame
from ssg_envs.rail.model import tables_of
from ssg_envs.rail.tables import UnitTables
from ssg_solvers.column_generation.oracle import Oracle, Priced
from ssg_solvers.core.budget import Budget
from ssg_solvers.rail.event_tree import MAX_PLANNING_COST, MAX_TRACKED, planning_cost, responders, tree_of
from ssg_solvers.rail.oracles.best_response import greedy
from ssg_solvers.rail.patrol import Patrol
from ssg_solvers.rail.value_iteration import UnitPolicy

# Limits on the entries in the value tables: when this oracle is asked for, and when `solve` chooses it.
MAX_ENTRIES = 60_000_000
MAX_ENTRIES_BY_DEFAULT = 5_000_000
# Limits on decision rules x places: for one unit at one step, and in all.
MAX_RULE_ENTRIES = 3_000_000
MAX_TOTAL_RULE_ENTRIES = 60_000_000
MAX_UNITS = 20

CalledOut = frozenset[int]  # The units that have left the patrol.
ValueTables = dict[CalledOut, FloatArray]  # Each has an axis per unit, of length 1 if it is called out.


@dataclass(frozen=True)
class _Level:
    """The distributions that one unit can reach at a turn, and the decision rules that lead to them."""

    distributions: FloatArray  # (distribution, place)
    presence: FloatArray  # (distribution, station): the probability that the unit covers it.
    first_rule: IntArray  # (previous turn's distribution + 1,): where the rules for each begin.
    successor: IntArray  # (rule,): the distribution that it leads to.
    ranks: NDArray[np.int16]  # (rule, place): the choice that it makes there.


class ExactOracle:
    """Finds the patrol with the highest `weights . coverage`. `levels` is indexed by unit, then by step."""

    def __init__(self, game: RailGame, levels: list[list[_Level]]) -> None:
        self._tree, self._levels = tree_of(game, responders(game)), levels
        tracked = self._tree.tracked
        self._called_out_sets = [
            CalledOut(out)
            for size in range(len(tracked) + 1)
            for out in itertools.combinations(tracked, size)
        ]

    def __call__(self, weights: FloatArray) -> Priced:
        last = self._tree.game.steps - 1
        values = {out: self._reward(weights, last, out) for out in self._called_out_sets}
        # For each turn, the expected value of each joint distribution that it can lead to.
        next_values: dict[int, ValueTables] = {}
        for step in range(last - 1, -1, -1):
            next_values[step + 1] = {
                out: self._expect_over_events(values, step + 1, out) for out in self._called_out_sets
            }
            values = {
                out: self._reward(weights, step, out) + self._max_over_rules(table, step + 1, out)
                for out, table in next_values[step + 1].items()
            }
        next_values[0] = values
        return Priced((self._best_patrol(next_values).column(),), float(values[CalledOut()].max()))

    def _reward(self, weights: FloatArray, step: int, out: CalledOut) -> FloatArray:
        """`weights . coverage` at one step, as a value table."""
        tree, stations = self._tree, len(weights)
        layers = []
        for layer_weight, effectiveness in zip(tree.layer_weights, tree.effectiveness, strict=True):
            misses = [
                np.ones((1, stations)) if unit in out else 1 - effectiveness[unit] * levels[step].presence
                for unit, levels in enumerate(self._levels)
            ]
            missed = -layer_weight * weights[:, step]
            for miss in misses[:-1]:
                missed = missed[..., None, :] * miss
            table = (missed.reshape(-1, stations) @ misses[-1].T).reshape([len(miss) for miss in misses])
            table += layer_weight * weights[:, step].sum()
            layers.append(table)
        return functools.reduce(np.add, layers)

    def _expect_over_events(self, values: ValueTables, step: int, out: CalledOut) -> FloatArray:
        """The expectation of a step's values over which further units are called out on the move to it."""
        hazard = self._tree.hazard[:, step]
        at_risk = [unit for unit in self._tree.tracked if unit not in out]
        if not at_risk:
            return values[out]
        terms = (
            math.prod(hazard[unit] if unit in later else 1 - hazard[unit] for unit in at_risk) * values[later]
            for later in self._called_out_sets
            if later >= out
        )
        return functools.reduce(np.add, terms)

    def _max_over_rules(self, table: FloatArray, step: int, out: CalledOut) -> FloatArray:
        """From a value table at `step`, the best value that each of the previous step's entries can reach."""
        for unit, levels in enumerate(self._levels):
            if unit not in out:
                by_rule = table.take(levels[step].successor, axis=unit)
                table = np.maximum.reduceat(by_rule, levels[step].first_rule[:-1], axis=unit)
        return table

    def _best_patrol(self, next_values: dict[int, ValueTables]) -> Patrol:
        """Follow the best decision rules forward through the tree of event histories."""
        tree, units = self._tree, range(len(self._levels))
        ranks = np.zeros((len(units), tree.first_node[-2], tree.tables.places.size), dtype=np.int64)
        chosen = {-1: [0] * len(units)}  # For each node, each unit's distribution at the next turn.
        for node, turn in enumerate(tree.turn[: ranks.shape[1]].tolist()):
            out = CalledOut(u for u, onset in zip(tree.tracked, tree.onsets[node], strict=True) if onset)
            now, level = chosen[tree.parent[node]], [levels[turn] for levels in self._levels]
            rules = [np.arange(*level[u].first_rule[now[u] : now[u] + 2]) for u in units]
            successors = [np.zeros(1, dtype=int) if u in out else level[u].successor[rules[u]] for u in units]
            values = next_values[turn][out][np.ix_(*successors)]
            best = [
                rules[u][index] for u, index in enumerate(np.unravel_index(values.argmax(), values.shape))
            ]
            chosen[node] = [level[u].successor[best[u]] for u in units]
            ranks[:, node] = [level[u].ranks[best[u]] for u in units]
        return Patrol(tree, tuple(UnitPolicy.of(np.arange(own.size), own.ravel()) for own in ranks))


def exact(game: RailGame, budget: Budget) -> Oracle:
    """Dynamic programming over the units' distributions. For small games, events included."""
    if (oracle := exact_if_small(game, MAX_ENTRIES, budget)) is not None:
        return oracle
    if budget.expired:  # A solve still needs one patrol to return.
        return greedy(game, budget)
    raise InputError(
        f"this game is too large for the exact oracle, which holds {MAX_ENTRIES:,} values at most"
    )


def exact_if_small(game: RailGame, max_entries: int, budget: Budget) -> ExactOracle | None:
    """The exact oracle, or None once its value tables are known to need over `max_entries`, or time is up."""
    tracked = responders(game)
    if len(game.units) > MAX_UNITS or len(tracked) > MAX_TRACKED:
        return None
    if planning_cost(game, len(tracked)) > MAX_PLANNING_COST:
        return None
    tables = tables_of(game)
    places, classes = tables.places.size, tables.unit_class.tolist()
    latest = dict.fromkeys(tables.classes, np.eye(1, places, tables.places.waiting))  # Their distributions.
    levels: dict[int, list[_Level]] = {first: [] for first in latest}
    entries, rule_entries = 0, 0.0
    for turn in range(game.steps):
        rules = [_count_rules(tables, first, turn, distributions) for first, distributions in latest.items()]
        rule_entries += sum(rules) * places
        if max(rules) * places > MAX_RULE_ENTRIES or rule_entries > MAX_TOTAL_RULE_ENTRIES:
            return None
        for first in latest:
            if budget.expired:
                return None
            levels[first].append(_next_level(tables, first, turn, latest[first]))
            latest[first] = levels[first][-1].distributions
        entries += math.prod(len(latest[first]) + (unit in tracked) for unit, first in enumerate(classes))
        if entries > max_entries:
            return None
    return ExactOracle(game, [levels[first] for first in classes])


def _count_rules(tables: UnitTables, unit: int, turn: int, distributions: FloatArray) -> float:
    """How many decision rules `_next_level` would list."""
    counts = np.diff(tables.first_choice[tables.stage[unit, turn]])
    return float(np.where(distributions > 0, counts, 1.0).prod(axis=1).sum())


def _next_level(tables: UnitTables, unit: int, turn: int, distributions: FloatArray) -> _Level:
    """Apply every decision rule to each of a turn's distributions, and merge the results that are equal."""
    choices, first_choice = tables.choices, tables.first_choice[tables.stage[unit, turn]]
    rules = []  # For each distribution, each rule's choices as (rule, place).
    for distribution in distributions:
        occupied = np.flatnonzero(distribution)
        picks = list(itertools.product(*(range(first_choice[p], first_choice[p + 1]) for p in occupied)))
        rules.append(np.tile(first_choice[:-1], (len(picks), 1)))
        rules[-1][:, occupied] = picks
    counts = [len(own) for own in rules]
    chosen, before = np.concatenate(rules), np.repeat(distributions, counts, axis=0)
    after, (rule, place) = np.zeros_like(before), before.nonzero()
    mass, choice = before[rule, place], chosen[rule, place]
    np.add.at(after, (rule, choices.next_place[choice]), (1 - choices.delay[choice]) * mass)
    np.add.at(after, (rule, choices.if_delayed[choice]), choices.delay[choice] * mass)
    _, distinct, successor = np.unique(after.round(14), axis=0, return_index=True, return_inverse=True)
    presence = tables.by_station(tables.stage[unit, turn + 1], after[distinct])
    ranks = tables.rank[chosen].astype(np.int16)
    return _Level(after[distinct], presence, np.append(0, np.cumsum(counts)), successor.ravel(), ranks)
