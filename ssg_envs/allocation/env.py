"""`ssg/Allocation-v0` in each form."""

from ssg_envs.allocation.game import AllocationGame
from ssg_envs.assignment.rules import AssignmentRules
from ssg_envs.scoring import CoverageEpisodes
from ssg_envs.shells.base import Weighted
from ssg_envs.shells.single import SingleEnv
from ssg_envs.shells.vector import NativeVectorEnv


class AllocationEpisodes(CoverageEpisodes):
    game_type = AllocationGame
    rules_type = AssignmentRules


class AllocationEnv(Weighted, SingleEnv):
    episodes_type = AllocationEpisodes


class AllocationVectorEnv(Weighted, NativeVectorEnv):
    episodes_type = AllocationEpisodes
