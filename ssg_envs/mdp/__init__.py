"""Patrol MDPs: a patroller trades reward for entropy, to be unpredictable to an unmodelled adversary."""

from ssg_envs.core.registry import Kind
from ssg_envs.mdp.game import MDPGame
from ssg_envs.mdp.generator import generate

__all__ = ["MDPGame"]

KIND = Kind(
    game=MDPGame,
    generate=generate,
    viewer="ssg_envs.mdp.viewer",
    importer="ssg_envs.mdp.importer:IMPORTER",
)
