"""The Gymnasium and vector environments of `ssg/Schedule-v1`."""

from functools import partial

from ssg_envs.core.rewards import CoverageEpisodes
from ssg_envs.interfaces.coverage import CoverageEnv, CoverageVectorEnv

_episodes = partial(CoverageEpisodes, kind="schedule")


class ScheduleEnv(CoverageEnv):
    """The defender assigns resources to schedules, one resource per step and type by type.

    There is one turn per resource, and at least 1. A type has no more turns than schedules it may take.

    Observation space:
        `Box(0, 1, (4 + turns + 1 + targets,), float32)`: four uniform numbers drawn at reset, the turn
        (one-hot), and a 1 for each target that is covered.

    Action space:
        `Discrete(schedules + 1)`: the next resource's schedule, in the game's order, or the last action to
        leave it idle. A schedule that its type may not take, or that holds a covered target, is masked,
        and choosing it leaves the resource idle.

    Reward:
        `weights . coverage` for what the step covers, and a constant in the first step. See `CoverageEnv`.

    End of episode:
        It terminates after the last turn, and is never truncated. The last `info` has `coverage`.

    Options:
        game: a `ScheduleGame`, a file or a preset's name. Or give the options of `generate`.
        attacker, weights, observe_weights and the other common options: see `CoverageEnv`.
        render_mode: "rgb_array", "human" or "ansi".

    Example:
        >>> import gymnasium as gym
        >>> env = gym.make("ssg/Schedule-v1", flights=4, marshals=1, offices=1)
        >>> observation, info = env.reset(seed=0)
        >>> observation, reward, terminated, truncated, info = env.step(0)
        >>> terminated, info["coverage"].tolist()
        (True, [1.0, 0.0, 1.0, 0.0])
    """

    episodes_type = _episodes


class ScheduleVectorEnv(CoverageVectorEnv):
    """Many copies of `ScheduleEnv`, with its spaces, reward and options, stepped as arrays."""

    episodes_type = _episodes
