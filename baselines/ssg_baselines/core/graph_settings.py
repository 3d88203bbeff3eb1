"""The settings of graph-ppo, which follow a rail game's size."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ssg_baselines.core.settings import MAX_ROLLOUT_VALUES, Settings
from ssg_envs import Game, InputError
from ssg_envs.core.errors import located
from ssg_envs.rail import RailGame
from ssg_envs.rail.model import tables_of

# graph-ppo's policy is an array of moves x steps x units x draws. By default it takes as many draws as keep
# that within the first size, and it refuses more than the second.
CHEAP_POLICY_SIZE, MAX_POLICY_SIZE = 50_000, 10_000_000


def graph_settings(game: Game, steps: int | None, changes: Mapping[str, Any]) -> tuple[int, Settings]:
    """The number of steps and the settings, with the user's changes. Each copy plays an episode an update."""
    if not isinstance(game, RailGame):
        raise InputError(
            f"graph-ppo scores the moves of a rail network, which {game.kind} games lack; use ppo"
        )
    max_copies = MAX_ROLLOUT_VALUES // (game.steps * (len(game.stations) + len(game.units)))
    copies = int(np.clip(max_copies, 16, 1024))
    if steps is None:
        updates = int(np.clip(round(100 * game.payoffs.defender_covered.size**0.5, -2), 500, 2500))
        steps = updates * copies * game.steps
    # A short run still needs a few hundred updates, so it takes smaller ones.
    copies = int(np.clip(steps // (400 * game.steps), 16, copies))
    unused = {"n_steps": 2, "batch_size": 2, "episodes": 2, "rounds": 1, "column_episodes": 1}
    defaults = Settings(
        copies=copies,
        learning_rate=2.5e-4,
        gae_lambda=0.5,
        width=32,
        draws=int(np.clip(CHEAP_POLICY_SIZE // _policy_size(game), 1, 8)),
        **unused,
    )
    with located("settings"):
        chosen = defaults.replace(**changes)
    _check_policy_size(game, chosen.draws or 1)
    return steps, chosen


def _policy_size(game: RailGame) -> int:
    """The size of the policy for one draw of the shared signal."""
    return tables_of(game).choices_per_step * game.steps * len(game.units)


def _check_policy_size(game: RailGame, draws: int) -> None:
    if (size := draws * _policy_size(game)) > MAX_POLICY_SIZE:
        raise InputError(
            f"this game is too large for graph-ppo: moves x steps x units x draws is {size:,}, "
            f"above the limit of {MAX_POLICY_SIZE:,}"
        )
