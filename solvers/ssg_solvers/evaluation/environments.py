"""Finding the episodes under the environment or game that `evaluate` is given."""

import os
from collections.abc import Sequence
from typing import Any

from gymnasium import spaces
from pettingzoo import ParallelEnv

from ssg_envs import Game, InputError, Payoffs, load_game
from ssg_envs.core.factory import episodes_for
from ssg_envs.core.game import OracleGame
from ssg_envs.core.preprocessing import Preprocessing
from ssg_envs.core.progress import Progress, silent
from ssg_envs.core.rules import is_team
from ssg_solvers.evaluation.adapters import Environment
from ssg_solvers.evaluation.rollouts import Rollouts
from ssg_solvers.evaluation.stepping import WrappedEnv
from ssg_solvers.evaluation.wrappers import unwrap


def rollouts_in(
    env: Any, count: int, seed: int | None = 0, progress: Progress = silent, role: str | None = None
) -> Rollouts:
    """`Rollouts` in an environment of any form, or in a game's default environment."""
    if isinstance(env, Game | Payoffs | Sequence | os.PathLike):
        game = load_game(env)
        playable = not isinstance(game, OracleGame)
        episodes = episodes_for(game, role or "defender") if playable else None
        return Rollouts(game, episodes, count, seed, progress)
    if (found := unwrap(env)) is None:
        cause = f"a {type(env).__name__} is neither a game nor one of this suite's environments"
        raise InputError(cause, ("env",))
    if found.obstacle is not None:
        raise InputError(
            f"{found.obstacle}, so it cannot be played; pass one Gymnasium environment with the wrappers "
            "that matter, or the game and a policy that makes their changes itself",
            ("env",),
        )
    base, episodes, wrapped = found.base, found.base.episodes, None
    if episodes.draws_games:
        raise InputError("was made with games=, and a policy is evaluated in one game; give game=", ("env",))
    if isinstance(base, ParallelEnv):
        by_unit = is_team(episodes.rules)
        if not by_unit:  # Its agents are the two players.
            episodes = episodes_for(episodes.game, role or episodes.role)
    elif found.unlisted:
        by_unit, wrapped = False, WrappedEnv(found)
        episodes = wrapped.episodes
    else:  # A `VecEnv` with a row for each unit has one unit's actions.
        by_unit = is_team(episodes.rules) and isinstance(getattr(env, "action_space", None), spaces.Discrete)
    if role not in (None, episodes.role):
        if wrapped is not None:
            raise InputError(f"{wrapped.names} wraps the {episodes.role}'s environment", ("role",))
        return rollouts_in(episodes.game, count, seed, progress, role)
    presented = Environment(by_unit, Preprocessing.of(env), base.mask_layout, found.step_limit, wrapped)
    return Rollouts(episodes.game, episodes, count, seed, progress, env=presented)
