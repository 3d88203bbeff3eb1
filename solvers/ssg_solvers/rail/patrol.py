"""The defender's pure strategy in a rail game: a joint policy, with one table for each unit."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ssg_envs import InputError
from ssg_envs.core.arrays import FloatArray, IntArray, Observations
from ssg_envs.core.errors import located, look_up
from ssg_envs.core.rewards import SIGNAL_SIZE
from ssg_envs.rail import RailGame
from ssg_envs.rail.model import shortest_paths
from ssg_solvers.column_generation.oracle import Column
from ssg_solvers.rail.event_tree import MAX_STOCHASTIC_ROWS, EventTree, check_table_size, tree_of
from ssg_solvers.rail.roster.plan import UnitPlan
from ssg_solvers.rail.roster.step_rows import roster_rows
from ssg_solvers.rail.serialization import write_policies
from ssg_solvers.rail.value_iteration import UnitPolicy, compute_presence


@dataclass(frozen=True, eq=False, repr=False)
class Patrol:
    """A pure strategy of the defender: a decentralised policy for each unit.

    A unit's action depends only on its own station, the step and the events so far. The built-in oracles
    return patrols as their columns' strategies. Make your own with `Patrol.along`.

    Example:
        >>> from ssg_envs import generate
        >>> game = generate("rail", stations=2, steps=3, units=1)
        >>> Patrol.along(game, [["s1", "s2", "s2"]]).coverage().shape
        (2, 3)
    """

    _tree: EventTree
    _policies: tuple[UnitPolicy, ...]

    @classmethod
    def along(cls, game: RailGame, routes: Sequence[Sequence[str]]) -> "Patrol":
        """Make the patrol in which each unit follows a fixed route.

        A unit tries one link toward its route's next station, or with a timetable the ride to it, if one
        departs now. It thus catches up after a delay where it can. It does not react to events. Where its
        duty forbids that move, it stays, or takes the first ride that is allowed if it may not stay.

        Args:
            game: the game to patrol.
            routes: for each unit, a station's name for each step. A unit with a depot must begin there.
                For the steps on board a train, name the ride's destination. Those outside its shift are
                ignored.

        Returns:
            The patrol.

        Example:
            >>> from ssg_envs import generate
            >>> game = generate("rail", stations=2, steps=2, units=2)
            >>> patrol = Patrol.along(game, [["s1", "s2"], ["s2", "s2"]])
        """
        if len(routes) != len(game.units) or any(len(route) != game.steps for route in routes):
            raise InputError(f"needs {len(game.units)} routes of {game.steps} stations each", ("routes",))
        tree, policies = tree_of(game, ()), []
        tables, places, hops = tree.tables, np.arange(tree.tables.places.size), shortest_paths(game)
        for number, (unit, route) in enumerate(zip(game.units, routes, strict=True)):
            with located("routes", number):
                stops = np.array([look_up("station", stop, game.network.number) for stop in route])
                chosen = tables.choose(tables.stage[number, :-1, None], places, stops[:, None], hops)
                first = game.shift(unit)[0]
                if unit.start not in (None, route[first]):
                    raise InputError(f'must begin at the depot, "{unit.start}"')
                if tables.choices.action[chosen[first, tables.places.waiting]] != stops[first]:
                    raise InputError(f'begins at "{route[first]}", too far from its end, "{unit.end}"')
            policies.append(UnitPolicy.of(np.arange(chosen.size), tables.rank[chosen.ravel()]))
        return cls(tree, tuple(policies))

    def column(self) -> Column:
        """Pair this patrol with its coverage.

        Returns:
            The column, for an oracle to return in a `Priced`.

        Example:
            >>> from ssg_envs import generate
            >>> patrol = Patrol.along(generate("rail", stations=2, steps=1, units=1), [["s1"]])
            >>> patrol.column().coverage.tolist()
            [[0.6], [0.0]]
        """
        return Column(self.coverage(), self)

    def coverage(self) -> FloatArray:
        """Compute the exact probability that this patrol stops an attack on each target.

        Returns:
            The probabilities as (station, step), in expectation over delays and events.

        Example:
            A delayed unit covers the station that it tried to leave:

            >>> from ssg_envs import generate
            >>> game = generate("rail", stations=2, steps=2, units=1, effectiveness=0.8, delay=0.25, events=0)
            >>> Patrol.along(game, [["s1", "s2"]]).coverage().round(2).tolist()
            [[0.8, 0.2], [0.0, 0.6]]
        """
        tree, miss = self._tree, np.ones((1, 1, 1))
        for unit, policy in enumerate(self._policies):
            miss = miss * tree.miss_probability(unit, presence(tree, unit, policy))
        return tree.coverage(miss)

    def act(self, observations: Observations, rng: np.random.Generator, unit: int | None = None) -> IntArray:
        """The team's action for each observation, or one unit's, given that unit's own observations."""
        tree, tables = self._tree, self._tree.tables
        units = np.arange(len(self._policies)) if unit is None else np.array([unit])
        turn, place, onsets = tree.rules.decode(observations[:, SIGNAL_SIZE:], len(units))
        states = tree.node(turn, _responder_onsets(tree, onsets)) * tables.places.size + place.T
        ranks = [rank_sampler(self._policies[u], own)(rng) for u, own in zip(units, states, strict=True)]
        defaults = tables.first_choice[tables.stage[units, turn[:, None]], place]
        actions = tables.choices.action[defaults + np.transpose(ranks)]
        return actions if unit is None else actions[:, 0]

    def duties(self, rng: np.random.Generator) -> Iterator[Mapping[str, object]]:
        """The rows of one day's roster."""
        return roster_rows(sample_day(self, rng))

    def __sizeof__(self) -> int:
        """The bytes in its tables, by which column generation limits its memory."""
        return self._bytes

    @cached_property
    def _bytes(self) -> int:
        return sum(array.nbytes for policy in self._policies for array in policy if array is not None)

    def to_data(self) -> dict[str, Any]:
        """This patrol's entry in a solution file."""
        return write_policies(self._tree, self._policies)


def sample_day(patrol: Patrol, rng: np.random.Generator) -> list[UnitPlan]:
    """Each unit's choice in each state. Sampling them all beforehand keeps the mean coverage."""
    tree = patrol._tree
    states = np.arange(len(tree.turn) * tree.tables.places.size)
    ranks = (rank_sampler(policy, states)(rng).reshape(len(tree.turn), -1) for policy in patrol._policies)
    return [UnitPlan(tree, unit, own) for unit, own in enumerate(ranks)]


def rank_sampler(policy: UnitPolicy, states: IntArray) -> Callable[[np.random.Generator], IntArray]:
    """A function that draws the rank of a choice in each of these states."""
    first, last = np.searchsorted(policy.states, states), np.searchsorted(policy.states, states, side="right")
    cumulative = np.append(0, policy.probabilities.cumsum())
    before, ranks = cumulative[first], np.append(policy.ranks, 0)

    def sample(rng: np.random.Generator) -> IntArray:
        row = cumulative.searchsorted(before + rng.random(len(states)), side="right") - 1
        return np.where(row < last, ranks[row], 0)

    return sample


def presence(tree: EventTree, unit: int, policy: UnitPolicy) -> FloatArray:
    """The probability that a unit covers each station if it is on duty, as (node, station)."""
    return compute_presence(policy.states, policy.ranks, policy.probabilities, unit, tree.dynamics)


def random_patrol(game: RailGame, weights: FloatArray | None) -> Patrol:
    """The patrol in which each unit makes a random walk.

    Args:
        weights: (station, step). A move's probability is in proportion to the weight of the target that it
            leads to. None makes all moves equally likely.
    """
    tree = tree_of(game, ())
    tables, policies = tree.tables, {}
    size = tables.choices_per_step * game.steps * len(tables.classes)
    check_table_size("for a random patrol", "moves x steps x distinct starts", size, MAX_STOCHASTIC_ROWS)
    by_state = np.ones((game.steps + 1, tables.places.size))
    if weights is not None:
        by_state[1:, : len(weights)] = weights.T
    for unit in tables.classes:
        state, choice = tree.list_choices(unit)
        arrival = tables.arrivals(unit)[1 + state // tables.places.size, tables.choices.next_place[choice]]
        own = by_state.take(arrival)
        policies[unit] = UnitPolicy.of(state, tables.rank[choice], own / np.bincount(state, own)[state])
    return Patrol(tree, tuple(policies[first] for first in tables.unit_class))


def _responder_onsets(tree: EventTree, event_onsets: IntArray) -> IntArray:
    """From (episode, event) to (episode, tracked): the onset of each responder's first event, or 0."""
    game, never = tree.game, tree.game.steps
    onsets = np.zeros((len(event_onsets), len(tree.tracked)), dtype=np.int64)
    for position, unit in enumerate(tree.tracked):
        own = event_onsets[:, [event.responder == game.units[unit].name for event in game.events]]
        onsets[:, position] = np.where(own > 0, own, never).min(axis=1, initial=never) % never
    return onsets
