"""`Patrol`, a pure strategy of a port game: its coverage, how it is played, and how it is stored."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ssg_envs import InputError
from ssg_envs.core.arrays import FloatArray, IntArray, Observations
from ssg_envs.core.errors import located, look_up
from ssg_envs.core.records import Name, Record, Whole
from ssg_envs.core.rewards import SIGNAL_SIZE
from ssg_envs.port import PortGame
from ssg_envs.port.fleet import IDLE, Fleet
from ssg_envs.port.rules import WAIT, PortRules
from ssg_solvers.column_generation.oracle import Column
from ssg_solvers.port.roster import boat_duties


class FleetPlan(NamedTuple):
    """A patrol as the arrays that the oracles modify in place. Both are (boat, target)."""

    activity: IntArray  # What the boat does at the target, or `IDLE`.
    finish: IntArray  # The tick at which that activity ends.

    def copy(self) -> "FleetPlan":
        return FleetPlan(self.activity.copy(), self.finish.copy())

    def coverage(self, fleet: Fleet) -> FloatArray:
        """The (target,) coverage. A fleet has many pairs, so only boats that act there are compared."""
        is_idle = self.activity == IDLE
        busiest = max(1, len(is_idle) - is_idle.sum(axis=0).min())
        acting = is_idle.argsort(axis=0, kind="stable")[:busiest], np.arange(fleet.target_count)
        return fleet.coverage(self.activity[acting], self.finish[acting])


class _StoredRoutes(Record):
    routes: tuple[tuple[tuple[Name, Name, Whole], ...], ...]


@dataclass(frozen=True, eq=False, repr=False)
class Patrol:
    """A pure strategy of a port game: which activity each boat does at each target, and when.

    Between activities a boat waits where it is, and leaves as late as it can. Build a patrol with `along`.

    Example:
        >>> from ssg_envs import load_game
        >>> patrol = Patrol.along(load_game("port"), [[("t5", "inspect", 4)], [("t5", "observe", 2)]])
        >>> patrol.coverage().tolist()
        [0.0, 0.0, 0.0, 0.0, 0.74, 0.0]
    """

    _rules: PortRules
    _activity: IntArray  # (boat, target), or `IDLE`.
    _finish: IntArray  # (boat, target), in ticks.

    @classmethod
    def along(cls, game: PortGame, routes: Sequence[Sequence[tuple[str, str, int]]]) -> "Patrol":
        """Build a patrol from each boat's route.

        Args:
            game: the game whose rules the routes must follow.
            routes: for each boat, its activities in order, as (target, activity, finishing tick).

        Returns:
            The patrol.

        Raises:
            InputError: if a route is infeasible.

        Example:
            >>> from ssg_envs import load_game
            >>> Patrol.along(load_game("port"), [[("t5", "inspect", 4)], []]).to_data()
            {'routes': [[['t5', 'inspect', 4]], []]}
        """
        return read_patrol(game, {"routes": routes})

    def __sizeof__(self) -> int:
        """The bytes that count toward the memory limit of a master's columns."""
        return self._activity.nbytes + self._finish.nbytes

    def column(self) -> Column:
        """This patrol with its coverage, for an oracle to return."""
        return Column(self.coverage(), self)

    def coverage(self) -> FloatArray:
        """The probability that this patrol stops an attack on each target, as (target,)."""
        return FleetPlan(self._activity, self._finish).coverage(self._rules.game.fleet)

    def act(self, observations: Observations, rng: np.random.Generator, unit: int | None = None) -> IntArray:
        """The fleet's action for each observation, or one boat's, given that boat's own observations."""
        rules, fleet = self._rules, self._rules.game.fleet
        status = rules.decode(observations[:, SIGNAL_SIZE:], unit)
        actions = np.empty_like(status.place)
        for row, boat in enumerate(status.boats):
            route = fleet.route(self._activity[boat], self._finish[boat])
            done = status.acted[:, row, route].sum(axis=1)
            goal = np.append(route, fleet.base)[done]
            act = np.append(self._activity[boat, route], IDLE)[done]
            begins = self._finish[boat, route] - fleet.duration[self._activity[boat, route]]
            begin = np.append(begins, 0)[done]
            travel = fleet.travel[fleet.graph[boat], status.place[:, row], goal]
            leaves = status.free[:, row] & (status.time + travel >= begin)
            # With no time to spare, `WAIT` is the order that returns a boat to the base.
            leaves &= (act != IDLE) | ((travel > 0) & (status.time + travel < fleet.time_limit[boat]))
            actions[:, row] = np.where(leaves, rules.order(goal, act), WAIT)
        return actions if unit is None else actions[:, 0]

    def duties(self, rng: np.random.Generator) -> Iterator[Mapping[str, object]]:
        """The rows of one day's roster, with the boats' spare time spread at random."""
        return (duty.cells for duty in boat_duties(self._rules.game, self._activity, self._finish, rng))

    def to_data(self) -> dict[str, Any]:
        """The routes, in the form that `along` takes and a solution file stores."""
        game = self._rules.game
        routes = [
            [
                [game.targets[t], game.activities[activity[t]].name, int(finish[t])]
                for t in game.fleet.route(activity, finish)
            ]
            for activity, finish in zip(self._activity, self._finish, strict=True)
        ]
        return {"routes": routes}


def plan_of(patrol: Patrol) -> FleetPlan:
    """A copy of a patrol's arrays."""
    return FleetPlan(patrol._activity.astype(np.int64), patrol._finish.astype(np.int64))


def without_target(patrol: Patrol, target: int) -> Patrol:
    """The same patrol, but with no activity at one target."""
    activity = patrol._activity.copy()
    activity[:, target] = IDLE
    return Patrol(patrol._rules, activity, patrol._finish)


def empty_plan(game: PortGame) -> FleetPlan:
    """The plan in which every boat stays at the base and does nothing."""
    shape = len(game.boats), len(game.targets)
    return FleetPlan(np.full(shape, IDLE), np.zeros(shape, dtype=np.int64))


def read_patrol(game: PortGame, data: Mapping[str, Any]) -> Patrol:
    """The inverse of `Patrol.to_data`. Raises an `InputError` if a route is infeasible."""
    routes, fleet = _StoredRoutes(**data).routes, game.fleet
    if len(routes) != len(game.boats):
        raise InputError(f"must have one entry for each of the {len(game.boats)} boats", ("routes",))
    activity, finish = empty_plan(game)
    for boat, route in enumerate(routes):
        place, time = fleet.base, 0
        allowed = {name: fleet.activity_index[name] for name in game.boats[boat].activities}
        for position, (target_name, activity_name, finish_tick) in enumerate(route):
            with located("routes", boat, position):
                target = look_up("target", target_name, fleet.target_index)
                act = look_up("activity", activity_name, allowed)
                if activity[boat, target] != IDLE:
                    raise InputError(f'acts at "{target_name}" a second time')
                if finish_tick > fleet.time_limit[boat] - fleet.to_base[boat, target]:
                    raise InputError("leaves the boat too little time to reach the base")
                if finish_tick < time + fleet.travel[fleet.graph[boat], place, target] + fleet.duration[act]:
                    raise InputError(f"cannot be finished by tick {finish_tick}")
            activity[boat, target], finish[boat, target], place, time = act, finish_tick, target, finish_tick
    return Patrol(PortRules(game), activity, finish)
