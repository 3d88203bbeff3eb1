"""Security games in which the attacker pays to observe the defender, and chooses when to attack."""

from ssg_envs.core.registry import Kind
from ssg_envs.surveillance.game import SurveillanceGame
from ssg_envs.surveillance.generator import generate

__all__ = ["SurveillanceGame"]


KIND = Kind(
    game=SurveillanceGame,
    generate=generate,
    viewer="ssg_envs.surveillance.viewer",
)
