"""`ssg/RailPatrol-v0` in each form."""

from ssg_envs.rail.game import RailGame
from ssg_envs.rail.rules import RailRules
from ssg_envs.scoring import CoverageEpisodes
from ssg_envs.shells.base import Weighted
from ssg_envs.shells.parallel import TeamEnv
from ssg_envs.shells.single import SingleEnv
from ssg_envs.shells.vector import NativeVectorEnv


class RailEpisodes(CoverageEpisodes):
    game_type = RailGame
    rules_type = RailRules


class RailEnv(Weighted, SingleEnv):
    episodes_type = RailEpisodes


class RailVectorEnv(Weighted, NativeVectorEnv):
    episodes_type = RailEpisodes


class RailParallelEnv(TeamEnv):
    episodes_type = RailEpisodes
