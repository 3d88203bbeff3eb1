"""The strategy behind the port game's random baselines."""

from functools import cached_property, partial
from typing import NoReturn

import numpy as np
from numpy.typing import NDArray

from ssg_envs import InputError
from ssg_envs.core.arrays import FloatArray, IntArray, Observations
from ssg_envs.core.compilation import CompiledLoop
from ssg_envs.core.rewards import SIGNAL_SIZE
from ssg_envs.port import PortGame
from ssg_envs.port.fleet import IDLE, NEVER
from ssg_envs.port.observations import BoatStatus, State
from ssg_envs.port.rules import WAIT, PortRules, Routing, may_act, may_travel

MAX_TRIES = 64  # Rejection sampling gives up here: uneven weights can leave the legal orders almost none.
UNDECIDED = -1


class RandomOrderStrategy:
    """Each boat samples one of its unmasked orders.

    Args:
        target_weights: (target,). An order's probability is proportional to the weight of its destination.
            None means uniform.
    """

    def __init__(self, game: PortGame, target_weights: FloatArray | None) -> None:
        self._rules, self._orders_per_target = PortRules(game), 1 + len(game.activities)
        self._target_weights = np.ones(len(game.targets)) if target_weights is None else target_weights

    def coverage(self) -> None:
        return None

    def act(self, observations: Observations, rng: np.random.Generator, unit: int | None = None) -> IntArray:
        actions = self._sample_from_masks(self._rules.decode(observations[:, SIGNAL_SIZE:], unit), rng)
        return actions if unit is None else actions[:, 0]

    def act_in(self, state: State, rng: np.random.Generator) -> IntArray:
        """The actions of `act`, but from the state: a large port's observations and masks are slow."""
        actions, routing = np.full(state.place.shape, WAIT), self._rules.routing
        if not _sample_by_rejection(routing, *self._by_detour, self._target_weights, state, rng, actions):
            for episode, boat in np.argwhere(actions == UNDECIDED).tolist():
                own = np.ix_([episode], [boat])
                free, acted = np.ones((1, 1), dtype=bool), state.activity[own] != IDLE
                alone = BoatStatus(np.array([boat]), state.time[[episode]], free, state.place[own], acted)
                actions[own] = self._sample_from_masks(alone, rng)
        return actions

    def duties(self, rng: np.random.Generator) -> NoReturn:
        raise InputError("a random baseline has no roster")

    def to_data(self) -> NoReturn:
        raise InputError("a random baseline plays only the game that it was made for")

    def _sample_from_masks(self, status: BoatStatus, rng: np.random.Generator) -> IntArray:
        by_order = np.append(0, self._target_weights.repeat(self._orders_per_target))
        order_weights = self._rules.order_mask(status) * by_order
        order_weights[:, :, WAIT] = self._target_weights[status.place]
        cumulative = order_weights.cumsum(axis=2)
        return (cumulative > rng.random((*status.place.shape, 1)) * cumulative[:, :, -1:]).argmax(axis=2)

    @cached_property
    def _by_detour(self) -> tuple[NDArray[np.int16], NDArray[np.int16], FloatArray]:
        """The targets in order of the time to the base by way of them, those times, and the total weights.

        Each is (graph, place, rank). So the targets that a boat has time to visit are the first of a row.
        """
        fleet = self._rules.game.fleet
        detour = (fleet.travel + fleet.travel[:, None, fleet.base]).astype(np.int16)
        ranked = detour.argsort(axis=2, kind="stable").astype(np.int16)
        return ranked, np.sort(detour, axis=2), self._target_weights[ranked].cumsum(axis=2)


@partial(CompiledLoop, counts_references=True)
def _sample_by_rejection(
    routing: Routing,
    ranked: NDArray[np.int16],
    detour: NDArray[np.int16],
    cumulative: FloatArray,
    weights: FloatArray,
    state: State,
    rng: np.random.Generator,
    orders: IntArray,
) -> bool:
    """Draw `WAIT` or an order for a target within reach, for each free boat, until one is legal.

    Returns whether every boat has its order. Any other is left `UNDECIDED`.
    """
    base, time_limit, graph, travel, to_base, duration = routing
    time, place, free_at, activity = state[:4]
    (boats, activities), decided = duration.shape, True
    for episode, now in enumerate(time):
        for boat in range(boats):
            if free_at[episode, boat] != now or now == NEVER:
                continue
            here, links, time_left = place[episode, boat], graph[boat], time_limit[boat] - now
            in_reach = _count_up_to(detour[links, here], len(weights), time_left)
            per_choice, order = cumulative[links, here, in_reach - 1], UNDECIDED
            for _ in range(MAX_TRIES):
                if rng.random() * (weights[here] + (1 + activities) * per_choice) < weights[here]:
                    order = WAIT
                    break
                rank = _count_up_to(cumulative[links, here], in_reach - 1, rng.random() * per_choice)
                target, act = ranked[links, here, rank], int(rng.random() * (1 + activities)) - 1
                trip = travel[links, here, target]
                slack = time_left - trip - to_base[boat, target]
                if act == IDLE:
                    legal = may_travel(trip, slack, target == base)
                else:
                    legal = may_act(duration[boat, act], slack, activity[episode, boat, target])
                if legal:
                    order = 2 + target * (1 + activities) + act
                    break
            orders[episode, boat] = order
            decided &= order != UNDECIDED
    return decided


@CompiledLoop
def _count_up_to(ascending: FloatArray, length: int, limit: float) -> int:
    """How many of the first `length` values are at most the limit, by bisection."""
    count = 0
    while length > 0:
        half = length // 2
        count += (length - half) * (ascending[count + half] <= limit)
        length = half
    return count
