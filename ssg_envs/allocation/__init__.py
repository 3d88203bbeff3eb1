"""Allocation games: identical resources, each of which covers any one target.

The rules and the viewer are in `ssg_envs.assignment`, since schedule games share them.
"""

from ssg_envs.allocation.game import AllocationGame
from ssg_envs.allocation.generator import generate
from ssg_envs.assignment.rules import AssignmentRules
from ssg_envs.core.registry import Kind

__all__ = ["AllocationGame"]

KIND = Kind(
    game=AllocationGame,
    generate=generate,
    rules=AssignmentRules,
    viewer="ssg_envs.assignment.viewer",
    importer="ssg_envs.allocation.importer:IMPORTER",
)
