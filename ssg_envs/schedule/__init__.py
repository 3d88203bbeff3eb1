"""Schedule games: resources of several types, each of which covers one schedule, a set of targets.

The rules and the viewer are in `ssg_envs.assignment`, since allocation games share them.
"""

from ssg_envs.assignment.rules import AssignmentRules
from ssg_envs.core.registry import Kind
from ssg_envs.schedule.game import ResourceType, ScheduleGame
from ssg_envs.schedule.generator import generate

__all__ = ["ResourceType", "ScheduleGame"]

KIND = Kind(
    game=ScheduleGame,
    generate=generate,
    rules=AssignmentRules,
    viewer="ssg_envs.assignment.viewer",
    importer="ssg_envs.schedule.importer:IMPORTER",
)
