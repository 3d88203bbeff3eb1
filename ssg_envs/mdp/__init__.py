"""Patrols as Markov decision processes, to be randomised against an adversary of whom nothing is known."""

from ssg_envs.kinds import Kind
from ssg_envs.mdp.game import MDPGame
from ssg_envs.mdp.generator import generate

__all__ = ["MDPGame"]

KIND = Kind(game=MDPGame, generate=generate)
