"""The dynamics of a port patrol, as compiled loops over episodes and boats.

A step gives an order to each free boat, and the clock then runs until some boat is free again. An order is
`WAIT`, or `1 + target * (1 + activities) + (1 + activity)`, where the activity `IDLE` (-1) only travels.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from ssg_envs.core.arrays import BoolArray, FloatArray, Int8Array, IntArray, Observations
from ssg_envs.core.compilation import CompiledLoop, unsigned
from ssg_envs.core.compiled_rules import CompiledRules, Loop
from ssg_envs.port.fleet import IDLE, NEVER
from ssg_envs.port.game import PortGame
from ssg_envs.port.observations import BoatStatus, PortEncoding, State, write_features

WAIT = 0


class Routing(NamedTuple):
    """The tables of a `Fleet` that decide which orders are feasible."""

    base: int
    time_limit: IntArray
    graph: IntArray
    travel: IntArray
    to_base: IntArray
    duration: IntArray  # (boat, activity): `NEVER` where the boat cannot do it.


class PortRules(CompiledRules):
    """The `TeamRules` of a port game. `PortEnv` describes the observations and actions."""

    def __init__(self, game: PortGame) -> None:
        self.game, fleet = game, game.fleet
        self._fleet, self._orders_per_target = fleet, 1 + len(game.activities)
        super().__init__(len(game.boats), 1 + fleet.target_count * self._orders_per_target, draws_per_step=0)
        self._encoding = PortEncoding(fleet)
        self.observation_space = self._encoding.space
        self.unit_observation_space = self._encoding.unit_space
        duration = np.where(fleet.can_do, fleet.duration, NEVER)
        self.routing = Routing(
            fleet.base, fleet.time_limit, fleet.graph, fleet.travel, fleet.to_base, duration
        )
        self._protection = fleet.effectiveness, fleet.joint, fleet.window

    def order(self, target: IntArray | int, activity: IntArray | int) -> IntArray | int:
        """The action that sends a boat to a target to do an activity. With `IDLE`, it only travels."""
        return 2 + target * self._orders_per_target + activity

    def init(self, count: int, rng: np.random.Generator) -> State:
        fleet, shape = self._fleet, (count, self.units)
        return State(
            time=np.zeros(count, dtype=np.int64),
            place=np.full(shape, fleet.base),
            free_at=np.zeros(shape, dtype=np.int64),
            activity=np.full((*shape, fleet.target_count), IDLE, dtype=np.int8),
            finish=np.zeros((*shape, fleet.target_count), dtype=np.int16),
            coverage=np.zeros((count, fleet.target_count)),
            departures=np.full((*shape, fleet.horizon + 1), -1, dtype=np.int16),
        )

    def is_terminal(self, state: State) -> BoolArray:
        return state.time == NEVER

    def step_loop(self, state: State) -> Loop:
        return partial(_step, self.routing, *self._protection, state)

    def mask_loop(self, state: State) -> Loop:
        return partial(
            _mark_legal_orders, self.routing, state.time, state.place, state.free_at, state.activity
        )

    def observation_loop(self, state: State) -> Loop:
        return partial(write_features, *self._encoding.tables, state)

    def observe_units(self, state: State) -> Observations:
        """The time, the boat's own features and its one-hot index, as (episode, boat, feature)."""
        return self._encoding.by_unit(self.observe(state))

    def order_mask(self, status: BoatStatus) -> BoolArray:
        """The observed boats' legal orders, as (episode, observed boat, order)."""
        (base, time_limit, graph, travel, to_base, duration), own = self.routing, status.boats
        free_at = np.where(status.free, status.time[:, None], NEVER)
        activity = np.where(status.acted, np.int8(0), np.int8(IDLE))  # Which one it did makes no difference.
        legal = np.zeros((len(free_at), len(own) * self.actions_per_unit), dtype=np.int8)
        routing = Routing(base, time_limit[own], graph[own], travel, to_base[own], duration[own])
        _mark_legal_orders(routing, status.time, status.place, free_at, activity, legal)
        return legal.view(np.bool_).reshape(*free_at.shape, self.actions_per_unit)

    def decode(self, observations: Observations, boat: int | None) -> BoatStatus:
        """Recover the boats' status from `observe`, or one boat's from its row of `observe_units`."""
        return self._encoding.decode(observations, boat)


@CompiledLoop
def _step(
    routing: Routing,
    effectiveness: FloatArray,
    joint: FloatArray,
    window: int,
    state: State,
    rows: IntArray,
    actions: IntArray,
    draws: FloatArray,
    targets: IntArray,
    amounts: FloatArray,
    ended: BoolArray,
) -> None:
    """Apply the orders, fill in the coverage gained, and run the clock. `Fleet` describes the tables."""
    base, time_limit, graph, travel, to_base, duration = routing
    time, place, free_at, activity, finish, coverage, departures = state
    boats, orders_per_target = len(time_limit), 1 + len(effectiveness)

    for row in range(len(rows)):
        episode = unsigned(rows[row])
        now, next_decision = time[episode], NEVER

        for boat in range(boats):
            targets[row, boat], amounts[row, boat] = 0, 0
            if free_at[episode, boat] == now:
                here, order = place[episode, boat], actions[row, boat]
                goal, choice = divmod(max(order - 1, 0), orders_per_target)
                act = choice - 1
                ends = now + travel[graph[boat], here, goal] + (0 if act == IDLE else duration[boat, act])
                has_effect = ends > now if act == IDLE else activity[episode, boat, goal] == IDLE

                if order == WAIT or not has_effect or ends + to_base[boat, goal] > time_limit[boat]:
                    goal, act, ends = here, IDLE, now + 1
                    if now + to_base[boat, here] == time_limit[boat]:  # Waiting would strand it.
                        goal, ends = base, time_limit[boat] if now < time_limit[boat] else NEVER

                place[episode, boat], free_at[episode, boat] = goal, ends
                if travel[graph[boat], here, goal] > 0:
                    departures[episode, boat, now] = goal

                if act != IDLE:
                    best = max(coverage[episode, goal], effectiveness[act])
                    for other in range(boats):
                        done = activity[episode, other, goal]
                        if done != IDLE and abs(finish[episode, other, goal] - ends) <= window:
                            best = max(best, joint[act, done])
                    activity[episode, boat, goal], finish[episode, boat, goal] = act, ends
                    targets[row, boat], amounts[row, boat] = goal, best - coverage[episode, goal]
                    coverage[episode, goal] = best

            next_decision = min(next_decision, free_at[episode, boat])

        time[episode], ended[row] = next_decision, next_decision == NEVER


@CompiledLoop
def may_travel(trip: int, slack: int, is_base: bool) -> bool:
    """Whether an order that only travels differs from `WAIT`, which goes home when no time is to spare.

    Args:
        trip: the ticks from the boat to the target.
        slack: the ticks that it could spend there, and still reach the base in time.
    """
    return (trip > 0) & (slack >= is_base)


@CompiledLoop
def may_act(duration: int, slack: int, done: int) -> bool:
    """Whether a boat may do an activity at a target, where it has `done` one or is `IDLE`."""
    return (done == IDLE) & (duration <= slack)


@CompiledLoop
def _mark_legal_orders(
    routing: Routing,
    time: IntArray,
    place: IntArray,
    free_at: IntArray,
    activity: Int8Array,
    flags: Int8Array,
) -> None:
    """Mark `WAIT`, and every order with a different effect."""
    base, time_limit, graph, travel, to_base, duration = routing
    (boats, activities), targets = duration.shape, to_base.shape[1]
    legal = flags.reshape(len(time), boats, 1 + targets * (1 + activities))
    for episode in range(len(time)):
        now = time[episode]
        for boat in range(boats):
            legal[episode, boat, WAIT] = True
            if free_at[episode, boat] != now or now == NEVER:
                continue
            trips, time_left = travel[graph[boat], place[episode, boat]], time_limit[boat] - now
            for target in range(targets):
                slack = time_left - trips[target] - to_base[boat, target]
                if slack < 0:
                    continue
                first, done = unsigned(1 + target * (1 + activities)), activity[episode, boat, target]
                legal[episode, boat, first] = may_travel(trips[target], slack, target == base)
                for act in range(activities):
                    legal[episode, boat, first + 1 + act] = may_act(duration[boat, act], slack, done)
