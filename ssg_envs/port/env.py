"""`ssg/PortPatrol-v0` in each form."""

from ssg_envs.port.game import PortGame
from ssg_envs.port.rules import PortRules
from ssg_envs.scoring import CoverageEpisodes
from ssg_envs.shells.base import Weighted
from ssg_envs.shells.parallel import TeamEnv
from ssg_envs.shells.single import SingleEnv
from ssg_envs.shells.vector import NativeVectorEnv


class PortEpisodes(CoverageEpisodes):
    game_type = PortGame
    rules_type = PortRules


class PortEnv(Weighted, SingleEnv):
    episodes_type = PortEpisodes


class PortVectorEnv(Weighted, NativeVectorEnv):
    episodes_type = PortEpisodes


class PortParallelEnv(TeamEnv):
    episodes_type = PortEpisodes
