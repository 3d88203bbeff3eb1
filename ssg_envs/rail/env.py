"""`ssg/RailPatrol-v1` as a Gymnasium environment, a vector environment and a PettingZoo environment."""

from collections.abc import Sequence
from typing import Any

from ssg_envs.core.episodes import ONE_HOT
from ssg_envs.core.errors import InputError, look_up
from ssg_envs.core.loading import GameSource
from ssg_envs.interfaces.coverage import (
    CoverageEnv,
    CoverageInterface,
    CoverageParallelEnv,
    CoverageVectorEnv,
)
from ssg_envs.rail.episodes import RailEpisodes
from ssg_envs.rail.game import RailGame
from ssg_envs.rail.local.episodes import GRAPH, LOCAL, LocalEpisodes, ManyGameEpisodes
from ssg_envs.rail.observations import ENCODINGS

_BY_OBSERVATION = dict.fromkeys(ENCODINGS, RailEpisodes) | dict.fromkeys((LOCAL, GRAPH), LocalEpisodes)


def _episodes(
    count: int,
    game: GameSource | None = None,
    *,
    games: str | Sequence[GameSource] | None = None,
    **options: Any,
) -> RailEpisodes:
    """The batch that these options ask for."""
    observation = options.setdefault("observation", ONE_HOT if games is None else LOCAL)
    episodes_type = look_up("form", observation, _BY_OBSERVATION, ("observation",))
    if games is None:
        return episodes_type(count, game, **options)
    if game is not None:
        raise InputError("give game= or games=, not both")
    if episodes_type is not LocalEpisodes:
        cause = f'must be "{LOCAL}" or "{GRAPH}" with games=, since "{observation}" fits only one game'
        raise InputError(cause, ("observation",))
    return ManyGameEpisodes(count, games, **options)


class _RailInterface(CoverageInterface):
    episodes_type = _episodes

    @property
    def games(self) -> tuple[RailGame, ...]:
        """The games that episodes are drawn from. Without the option `games`, there is only `game`."""
        return self.episodes.games if isinstance(self.episodes, ManyGameEpisodes) else (self.game,)


class RailEnv(_RailInterface, CoverageEnv):
    """`ssg/RailPatrol-v1`: one agent moves all of the defender's units over a rail network.

    Observation space:
        A `Box` in [0, 1] of length `5 + steps + 2 * events + units * stations`. In order, it holds:

        - the shared signal, four uniform numbers drawn at reset, with which a policy can randomise;
        - a one-hot of the step that the next action reaches, of length `steps + 1`;
        - for each event, whether it has begun, and the step at which it began divided by `steps`;
        - for each unit, a one-hot of its station, all zero before it starts and once it is called out.
          On board a train, it has `1 / (1 + steps left)` at its destination.

        With `observation="indices"` its length is `5 + events + 2 * units`, and all but the signal are whole
        numbers: the step; the step at which each event began, or 0; each unit's station or destination, or
        `stations` before it starts and once it is called out; and each unit's steps left on board.

        With `observation="local"` the signal is followed by 89 numbers for each unit, in any game: nine on
        the unit, and ten on the choice in each of its eight slots. `"graph"` adds nine for each unit, which
        refer to `padded_graphs`. The manual's page on unseen networks lists them.

    Action space:
        `MultiDiscrete([stations] * units)`, a station for each unit. The first action starts the unit there,
        unless it has a depot. A later one tries one link toward that station, and fails with probability
        `delay`. Every action is valid; `action_masks()` keeps a unit's own station and its neighbours. In a
        game with `rides`, an action tries the ride to that station, and means stay if none departs now.

        With `observation="local"` or `"graph"` it is a slot for each unit. An empty slot means the first.

    Reward:
        `weights . coverage`, for the coverage realised at this step. Against an attacker, the weights and a
        constant in the first reward make the mean return follow the defender's expected payoff.

        With `credit="marginal"`, `info["unit_rewards"]` also holds what each unit adds: `weights` times the
        coverage that this step would have lacked without it. These have no constant, and need not add up to
        the reward.

    Episode end:
        It terminates after `steps` actions, and is never truncated. The last `info["coverage"]` is the
        episode's coverage, as (station, step).

    Args:
        game: a `RailGame`, a game file's path or a preset's name. By default a game is generated.
        games: in place of `game`, a list of those or the name of a split, such as "train". Each episode
            draws one, and each has its own attacker. Rewards are rescaled to suit all games alike, and
            `observation` and `credit` default to "local" and "marginal".
        attacker, weights, observe_weights and the other common options: see `CoverageEnv`.
        observation: "one-hot" (the default), "indices", "local" or "graph".
        credit: "team" (the default) or "marginal".
        render_mode: None, "rgb_array", "ansi" or "human".
        **options: the generator's options, in place of `game`: `stations`, `steps`, `units`,
            `effectiveness`, `delay`, `events`, `event_probability`, `teamwork`, `zero_sum` and `game_seed`.

    Example:
        >>> import gymnasium as gym
        >>> env = gym.make("ssg/RailPatrol-v1", stations=3, steps=1, units=2)
        >>> observation, info = env.reset(seed=0)
        >>> observation, reward, terminated, truncated, info = env.step([0, 2])
        >>> terminated, info["coverage"].tolist()
        (True, [[0.6], [0.0], [0.6]])
    """


class RailVectorEnv(_RailInterface, CoverageVectorEnv):
    """`num_envs` copies of `RailEnv`, stepped together as arrays.

    Observation space:
        That of `RailEnv`, with a leading axis of length `num_envs`.

    Action space:
        A station for each copy and unit, as (num_envs, units).

    Reward:
        That of `RailEnv`, as (num_envs,). One attacker faces all the copies. With `credit="marginal"`,
        `info["unit_rewards"]` is (num_envs, units), for the same step as the rewards in every autoreset mode.

    Episode end:
        A copy terminates after `steps` actions, and is never truncated. It is then reset as
        `autoreset_mode` says.

    Args:
        num_envs: how many copies there are.
        autoreset_mode: a `gymnasium.vector.AutoresetMode`. The default resets on the next step.
        **options: those of `RailEnv`, including `game`.

    Example:
        >>> import gymnasium as gym
        >>> envs = gym.make_vec("ssg/RailPatrol-v1", num_envs=64)
        >>> observations, info = envs.reset(seed=0)
        >>> observations, rewards, terminated, truncated, info = envs.step(envs.action_space.sample())
        >>> observations.shape, rewards.shape
        ((64, 47), (64,))
    """


class RailParallelEnv(_RailInterface, CoverageParallelEnv):
    """The rail game as a Dec-MDP in PettingZoo: the agents `unit_0`, `unit_1`, ... each move one unit.

    Observation space:
        For each unit, a `Box` in [0, 1] of length `5 + steps + 2 * events + stations + units`. It holds the
        shared signal, the step and the events as in `RailEnv`, then one-hots of the unit's own station and
        of which unit it is. A unit never observes the others. `state()` is the observation of `RailEnv`.

        With `observation="indices"` its length is `8 + events`: the signal, the step and the events as in
        `RailEnv`, then the unit's own station, its steps left on board, and its number.
        With `"local"` or `"graph"` it is the signal and the unit's own part of the observation of `RailEnv`.

    Action space:
        For each unit, `Discrete(stations)`, with the same meaning as in `RailEnv`. The mask is in
        `infos[agent]["action_mask"]`.

    Reward:
        Every unit receives the team's reward, which is that of `RailEnv`. With `credit="marginal"`, it
        receives its own entry of that environment's `info["unit_rewards"]` instead.

    Episode end:
        All agents terminate together after `steps` actions, including units that were called out.

    Args:
        attacker: as in `RailEnv`, or "agent" to add an agent named `attacker_0`. Its first action is a flat
            index into the payoffs, and each side's return is its own expected payoff at that target.
        **options: those of `RailEnv`, including `game`.

    Example:
        >>> import pettingzoo
        >>> env = pettingzoo.make("parallel", "ssg/RailPatrol-v1", units=2)
        >>> observations, infos = env.reset(seed=0)
        >>> observations, rewards, terminations, truncations, infos = env.step({"unit_0": 0, "unit_1": 5})
        >>> rewards["unit_0"] == rewards["unit_1"]
        True
    """
