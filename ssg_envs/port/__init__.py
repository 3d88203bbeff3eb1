"""Port patrols: boats do timed activities at targets, and protect them better together."""

from ssg_envs.kinds import Kind
from ssg_envs.port.game import Activity, Boat, PortGame
from ssg_envs.port.generator import generate

__all__ = ["Activity", "Boat", "PortGame"]

KIND = Kind(game=PortGame, generate=generate)
