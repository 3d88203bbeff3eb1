"""Every registered environment, and a player for any of them."""

import gymnasium as gym
import numpy as np
import pettingzoo

from ssg_envs.core.registry import EARLIER_VERSIONS
from ssg_envs.interfaces.coverage import CoverageParallelEnv
from ssg_solvers.testing.playing import random_action

EVERY_VERSION = [id_ for id_ in gym.registry if id_.startswith("ssg/")]
IDS = [id_ for id_ in EVERY_VERSION if id_ not in {earlier.id for earlier in EARLIER_VERSIONS}]
MASKED = [id_ for id_ in IDS if not isinstance(gym.make(id_).action_space, gym.spaces.Box)]
SCORED_BY_COVERAGE = [id_ for id_ in IDS if hasattr(gym.make(id_).unwrapped, "set_weights")]
PARALLEL = [id_ for id_ in pettingzoo.parallel_registry if id_ in IDS]
TEAMS = [id_ for id_ in PARALLEL if isinstance(pettingzoo.make("parallel", id_), CoverageParallelEnv)]
MULTI_AGENT = [(id_, {}) for id_ in PARALLEL] + [(id_, {"attacker": "agent"}) for id_ in TEAMS]


def finish(env, seed=0):
    """Play random actions to the episode's end. Returns the return and the last info."""
    rng, total, ended = np.random.default_rng(seed), 0.0, False
    while not ended:
        _, reward, ended, _, info = env.step(random_action(env.action_space, rng))
        total += reward
    return total, info
