"""Rail patrols: units ride a network over time, with delays and global events."""

from ssg_envs.kinds import Kind
from ssg_envs.rail.game import Event, RailGame, Unit
from ssg_envs.rail.generator import generate

__all__ = ["Event", "RailGame", "Unit"]

KIND = Kind(game=RailGame, generate=generate)
