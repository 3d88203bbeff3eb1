"""The episodes of a game, without an environment around them."""

from typing import overload

from ssg_envs.core.episodes import Episodes
from ssg_envs.core.game import CoverageGame, Game
from ssg_envs.core.registry import environment_for
from ssg_envs.core.rewards import CoverageEpisodes


@overload
def episodes_for(game: CoverageGame, role: str = "defender") -> CoverageEpisodes: ...
@overload
def episodes_for(game: Game, role: str = "defender") -> Episodes: ...
def episodes_for(game: Game, role: str = "defender") -> Episodes:
    """The `Episodes` inside a game's environment, with that environment's defaults."""
    environment = environment_for(game.kind, role)
    return environment.episodes_type(1, game, **environment.options)
