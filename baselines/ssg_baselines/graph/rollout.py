"""Playing a batch of episodes by a policy's array, and summing their advantages into arrays of its shape."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ssg_baselines.graph.layout import Layout
from ssg_envs.core.arrays import BoolArray, FloatArray, IntArray
from ssg_envs.core.compilation import CompiledLoop, unsigned
from ssg_envs.rail.episodes import RailEpisodes

NO_CHOICE = -1  # A unit makes none while it is on board a train, or once it has been called out.


class Rollout(NamedTuple):
    """Whole episodes, as each unit saw them."""

    first_table: IntArray  # (step, episode): that of `Layout.first_table`.
    choices: NDArray[np.int32]  # (step, episode, unit)
    rewards: FloatArray  # (step, episode, unit): what each unit added to the others' coverage was paid.


class Advantages(NamedTuple):
    """All that PPO's loss needs of a rollout. The advantages are scaled to a mean square of 1."""

    positive: NDArray[np.float32]  # (choice, table): the sum of those above 0.
    negative: NDArray[np.float32]  # (choice, table): the sum of those below 0.
    visits: NDArray[np.float32]  # (state, table): how many decisions were made there.


def play(
    episodes: RailEpisodes, layout: Layout, probabilities: NDArray[np.float32], rng: np.random.Generator
) -> Rollout:
    """Play each of the batch's episodes from start to end.

    Args:
        episodes: with `credit="marginal"`.
        probabilities: (choice, table).
    """
    game = layout.game
    shape = game.steps, episodes.count, len(game.units)
    rollout = Rollout(np.empty(shape[:2], np.int64), np.empty(shape, np.int32), np.empty(shape))
    actions = np.zeros(shape[1:], dtype=np.int64)
    places = layout.tree.tables.places
    decides = (places.steps_left == 0) & (np.arange(places.size) != places.out)
    episodes.reset(rng)
    for turn, (first_table, choices, rewards) in enumerate(zip(*rollout, strict=True)):
        # A unit acts on the signal, the events and its own place, which are all that it observes.
        first_table[:] = layout.first_table(episodes.signal[:, 0], episodes.state.onset)
        policy = probabilities, layout.first_choice, layout.choices.action, first_table
        draws = rng.random(actions.shape, dtype=np.float32)
        _choose(*policy, decides, turn, episodes.state.place, draws, choices, actions)
        episodes.step(actions, rng)
        rewards[:] = episodes.unit_rewards()
    return rollout


def sum_advantages(rollout: Rollout, layout: Layout, gae_lambda: float) -> Advantages:
    """Generalised advantage estimates, without a discount.

    The critic is a table, fitted to this rollout alone: a state's value is the mean return from it. A critic
    that learned over several rollouts would lag behind the attacker, who changes the rewards for each.
    """
    tables = int(np.prod(layout.table_shape))
    sums = np.zeros((2, len(layout.state), tables), dtype=np.float32)
    visits = np.zeros((len(layout.first_choice) - 1, tables), dtype=np.float32)
    largest = max(rollout.rewards.max(), -rollout.rewards.min()) or 1.0  # Payoffs may overflow a float32.
    scratch = np.zeros(rollout.rewards.shape[1:]), np.zeros(visits.shape)
    squares = _sum_advantages(*rollout, 1 / largest, layout.state, gae_lambda, *scratch, sums, visits)
    sums /= max(np.sqrt(squares / visits.sum()), 1e-6)
    return Advantages(sums[0], sums[1], visits)


@CompiledLoop
def _choose(
    probabilities: NDArray[np.float32],
    first_choice: IntArray,
    action_of: IntArray,
    first_table: IntArray,
    decides: BoolArray,
    turn: int,
    place: IntArray,
    draws: NDArray[np.float32],
    choices: NDArray[np.int32],
    actions: IntArray,
) -> None:
    """Sample a choice for each unit that has one to make, and write it with its action."""
    for episode in range(len(actions)):
        for unit in range(actions.shape[1]):
            if not decides[unsigned(place[episode, unit])]:
                choices[episode, unit] = NO_CHOICE
                continue
            state = unsigned(turn * len(decides) + place[episode, unit])
            table, left = unsigned(first_table[episode] + unit), draws[episode, unit]
            chosen = first_choice[state]
            for choice in range(first_choice[state], first_choice[state + 1] - 1):
                left -= probabilities[unsigned(choice), table]
                chosen += left >= 0
            choices[episode, unit], actions[episode, unit] = chosen, action_of[unsigned(chosen)]


@CompiledLoop
def _sum_advantages(
    first_table: IntArray,
    choices: NDArray[np.int32],
    rewards: FloatArray,
    scale: float,
    state_of: IntArray,
    gae_lambda: float,
    returns: FloatArray,
    totals: FloatArray,
    sums: NDArray[np.float32],
    visits: NDArray[np.float32],
) -> float:
    """Fill in `sums`, as (sign, choice, table), and `visits`. Returns the advantages' sum of squares.

    Args:
        returns, totals: zeros, for each (episode, unit)'s return and for their sum in each (state, table).
    """
    steps, episodes, units = choices.shape
    squares = 0.0
    for step in range(steps - 1, -1, -1):
        for episode in range(episodes):
            for unit in range(units):
                returns[episode, unit] += scale * rewards[step, episode, unit]
                choice = choices[step, episode, unit]
                if choice != NO_CHOICE:
                    table = unsigned(first_table[step, episode] + unit)
                    state = unsigned(state_of[unsigned(choice)])
                    totals[state, table] += returns[episode, unit]
                    visits[state, table] += 1
        for episode in range(episodes):
            for unit in range(units):
                choice = choices[step, episode, unit]
                if choice != NO_CHOICE:
                    table = unsigned(first_table[step, episode] + unit)
                    state = unsigned(state_of[unsigned(choice)])
                    advantage = returns[episode, unit] - totals[state, table] / visits[state, table]
                    sums[unsigned(advantage < 0), unsigned(choice), table] += advantage
                    squares += advantage**2
                    returns[episode, unit] -= (1 - gae_lambda) * advantage
    return squares
