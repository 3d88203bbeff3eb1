"""Schedules: resources of several types, each of which covers one of the sets of targets open to it."""

from ssg_envs.kinds import Kind
from ssg_envs.schedule.game import ResourceType, ScheduleGame
from ssg_envs.schedule.generator import generate

__all__ = ["ResourceType", "ScheduleGame"]

KIND = Kind(game=ScheduleGame, generate=generate)
