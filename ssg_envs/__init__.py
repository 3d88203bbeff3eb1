"""Stackelberg security games and their environments. Importing this registers the `ssg/` ids."""

from ssg_envs import kinds
from ssg_envs.attackers import AdaptiveAttacker, Attacker
from ssg_envs.errors import InputError
from ssg_envs.game import Game
from ssg_envs.loading import generate, load_game
from ssg_envs.payoffs import Payoffs

__all__ = ["AdaptiveAttacker", "Attacker", "Game", "InputError", "Payoffs", "generate", "load_game"]

kinds.register()
