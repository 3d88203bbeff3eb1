"""`ssg/PatrolMDP-v0` in each form."""

from typing import Any

from ssg_envs.loading import GameSource, choose_game
from ssg_envs.mdp.game import MDPGame
from ssg_envs.mdp.rules import MDPRules
from ssg_envs.scoring import SignalEpisodes
from ssg_envs.shells.single import SingleEnv
from ssg_envs.shells.vector import NativeVectorEnv


class MDPEpisodes(SignalEpisodes):
    def __init__(self, count: int, game: GameSource | None = None, **options: Any) -> None:
        super().__init__(count, MDPRules(choose_game(MDPGame, game, options)))


class MDPEnv(SingleEnv):
    episodes_type = MDPEpisodes


class MDPVectorEnv(NativeVectorEnv):
    episodes_type = MDPEpisodes
