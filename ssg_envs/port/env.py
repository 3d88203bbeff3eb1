"""The Gymnasium, vector and PettingZoo environments of `ssg/PortPatrol-v1`."""

from functools import partial

from ssg_envs.core.compiled_episodes import CompiledEpisodes
from ssg_envs.interfaces.coverage import CoverageEnv, CoverageParallelEnv, CoverageVectorEnv

_episodes = partial(CompiledEpisodes, kind="port")


class PortEnv(CoverageEnv):
    """Port patrol, in which one agent commands every boat.

    Each step gives an order to every free boat. The clock then runs until some boat is free again.

    Observation space:
        `Box(0, 1)`, of these parts in order:

        - a random signal of 4 numbers, drawn at reset, with which a policy can randomise a whole patrol;
        - the tick, one-hot, and then as a fraction of the horizon;
        - for each boat, 4 scalars: whether it is free; and as fractions of its time limit, the time until
          it is free, the time left after that, and that time less the trip to the base. Then 4 vectors
          over the targets: its position or destination (one-hot), whether it has acted there, that
          activity's effectiveness, and the fraction of that activity's joint window that is still open;
        - the coverage of each target so far.

    Action space:
        `MultiDiscrete`, with `1 + targets * (1 + activities)` orders for each boat. Order 0 waits one tick,
        or returns to the base if no time is left to spare. Order `1 + target * (1 + activities)` travels to
        the target, and adding `1 + activity` also does that activity there. An infeasible order means wait,
        and a busy boat's order is ignored. `action_masks()` marks 0 and the orders with another effect.

    Reward:
        `weights . coverage`, and a constant in the first step: see `CoverageEnv`. An activity is rewarded in
        the step that orders it.

    End of episode:
        It terminates when every boat is at the base at its time limit, and is never truncated. The last
        `info` has `coverage`.

    Args:
        game: a `PortGame`, a preset's name or a file. Default: the preset "port".
        attacker, weights, observe_weights and the other common options: see `CoverageEnv`.
        render_mode: "ansi", "rgb_array" or "human".
        **options: for `ssg_envs.port.generator.generate`, in place of `game`.

    Example:
        >>> import gymnasium as gym
        >>> env = gym.make("ssg/PortPatrol-v1", targets=4, boats=2)
        >>> observation, info = env.reset(seed=0)
        >>> env.action_space
        MultiDiscrete([17 17])
        >>> action = env.action_space.sample(info["action_mask"])
        >>> observation, reward, terminated, truncated, info = env.step(action)
    """

    episodes_type = _episodes


class PortVectorEnv(CoverageVectorEnv):
    """Many copies of `PortEnv`, with its spaces, reward and options, stepped as arrays."""

    episodes_type = _episodes


class PortParallelEnv(CoverageParallelEnv):
    """Port patrol for PettingZoo, with one agent for each boat: `unit_0`, `unit_1` and so on.

    Observation space:
        `Box(0, 1)`: the signal, the time and the boat's own features as in `PortEnv`, and then the boat's
        index, one-hot. A boat observes nothing of the other boats.

    Action space:
        `Discrete`: one boat's order, as in `PortEnv`. Each agent's `info` has its `action_mask`.

    Reward:
        Every boat receives the team's reward, which is that of `PortEnv`.

    End of episode:
        All agents terminate together, when `PortEnv` would.

    The options are those of `PortEnv`. With `attacker="agent"`, the attacker is one more agent, whose first
    action chooses the target.

    Example:
        >>> import pettingzoo
        >>> env = pettingzoo.make("parallel", "ssg/PortPatrol-v1")
        >>> observations, infos = env.reset(seed=0)
        >>> env.agents
        ['unit_0', 'unit_1']
    """

    episodes_type = _episodes
