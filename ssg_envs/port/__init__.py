"""Port patrols: boats do timed activities at targets, and protect them better by acting jointly."""

from ssg_envs.core.registry import Kind
from ssg_envs.port.fleet import Activity, Boat
from ssg_envs.port.game import PortGame
from ssg_envs.port.generator import generate
from ssg_envs.port.rules import PortRules

__all__ = ["Activity", "Boat", "PortGame"]

KIND = Kind(
    game=PortGame,
    generate=generate,
    rules=PortRules,
    viewer="ssg_envs.port.viewer",
    importer="ssg_envs.port.importer:IMPORTER",
)
