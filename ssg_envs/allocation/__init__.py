"""Allocations: identical resources, each of which covers any one target."""

from ssg_envs.allocation.game import AllocationGame
from ssg_envs.allocation.generator import generate
from ssg_envs.kinds import Kind

__all__ = ["AllocationGame"]

KIND = Kind(game=AllocationGame, generate=generate)
