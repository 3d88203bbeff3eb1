"""Stackelberg security games and their environments. Importing this registers the `ssg/` ids."""

from ssg_envs.core.attackers import AdaptiveAttacker, Attacker, StackelbergAttacker
from ssg_envs.core.errors import InputError
from ssg_envs.core.game import CoverageGame, Game
from ssg_envs.core.loading import generate, load_game
from ssg_envs.core.minimax_attacker import MinimaxAttacker
from ssg_envs.core.payoffs import Payoffs
from ssg_envs.core.registry import Kind, register_built_in, register_kind
from ssg_envs.core.rewards import SIGNAL_SIZE
from ssg_envs.core.rules import Gain, Rules, TeamRules
from ssg_envs.core.sse_attacker import SSEAttacker

__all__ = [
    "SIGNAL_SIZE",
    "AdaptiveAttacker",
    "Attacker",
    "CoverageGame",
    "Gain",
    "Game",
    "InputError",
    "Kind",
    "MinimaxAttacker",
    "Payoffs",
    "Rules",
    "SSEAttacker",
    "StackelbergAttacker",
    "TeamRules",
    "generate",
    "load_game",
    "register_kind",
]

register_built_in()
