"""The Gymnasium and vector environments of `ssg/Allocation-v1`."""

from functools import partial

from ssg_envs.core.rewards import CoverageEpisodes
from ssg_envs.interfaces.coverage import CoverageEnv, CoverageVectorEnv

_episodes = partial(CoverageEpisodes, kind="allocation")


class AllocationEnv(CoverageEnv):
    """The defender assigns identical resources to targets, one resource per step.

    There is one turn per resource, but at least 1 and no more than there are targets.

    Observation space:
        `Box(0, 1, (4 + turns + 1 + targets,), float32)`: four uniform numbers drawn at reset, the turn
        (one-hot), and a 1 for each target that is covered.

    Action space:
        `Discrete(targets + 1)`: the next resource's target, or the last action to leave it idle. A target
        that is already covered is masked, and choosing it leaves the resource idle.

    Reward:
        `weights . coverage` for what the step covers, and a constant in the first step. See `CoverageEnv`.

    End of episode:
        It terminates after the last turn, and is never truncated. The last `info` has `coverage`.

    Options:
        game: an `AllocationGame`, a file or a preset's name. Or give the options of `generate`.
        attacker, weights, observe_weights and the other common options: see `CoverageEnv`.
        render_mode: "rgb_array", "human" or "ansi".

    Example:
        >>> import gymnasium as gym
        >>> env = gym.make("ssg/Allocation-v1", targets=3, resources=1, weights=[1, 5, 2])
        >>> observation, info = env.reset(seed=0)
        >>> observation, reward, terminated, truncated, info = env.step(1)
        >>> reward, terminated, info["coverage"].tolist()
        (5.0, True, [0.0, 1.0, 0.0])
    """

    episodes_type = _episodes


class AllocationVectorEnv(CoverageVectorEnv):
    """Many copies of `AllocationEnv`, with its spaces, reward and options, stepped as arrays."""

    episodes_type = _episodes
