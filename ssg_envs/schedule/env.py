"""`ssg/Schedule-v0` in each form."""

from ssg_envs.assignment.rules import AssignmentRules
from ssg_envs.schedule.game import ScheduleGame
from ssg_envs.scoring import CoverageEpisodes
from ssg_envs.shells.base import Weighted
from ssg_envs.shells.single import SingleEnv
from ssg_envs.shells.vector import NativeVectorEnv


class ScheduleEpisodes(CoverageEpisodes):
    game_type = ScheduleGame
    rules_type = AssignmentRules


class ScheduleEnv(Weighted, SingleEnv):
    episodes_type = ScheduleEpisodes


class ScheduleVectorEnv(Weighted, NativeVectorEnv):
    episodes_type = ScheduleEpisodes
