"""Security games in which the attacker pays to watch the defender, and chooses when to strike."""

from ssg_envs.kinds import Kind
from ssg_envs.surveillance.game import SurveillanceGame
from ssg_envs.surveillance.generator import generate

__all__ = ["SurveillanceGame"]

KIND = Kind(game=SurveillanceGame, generate=generate)
