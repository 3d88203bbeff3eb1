"""Turning what a user asks of `train` into a complete `Plan`."""

from collections.abc import Mapping
from typing import Any, cast

from gymnasium import spaces

from ssg_baselines.core.agents import unit_spaces
from ssg_baselines.core.graph_settings import graph_settings
from ssg_baselines.core.settings import ALGORITHMS, Aim, Plan, Seed, default_settings, random_play
from ssg_envs import CoverageGame, Game, InputError
from ssg_envs.core.episodes import Episodes
from ssg_envs.core.errors import located, look_up
from ssg_envs.core.factory import episodes_for
from ssg_envs.core.records import Count, checked
from ssg_envs.core.rewards import CoverageEpisodes


@checked
def make_plan(
    game: Game,
    *,
    algo: str = "ppo",
    role: str = "defender",
    aim: str | None = None,
    seed: Seed = 0,
    steps: Count | None = None,
    settings: Mapping[str, Any] | None = None,
) -> Plan:
    """Fill in what was not given, and refuse an algorithm that does not suit the game."""
    algorithm, episodes = look_up("algorithm", algo, ALGORITHMS), episodes_for(game, role)
    _check_suits(algo, episodes)
    has_model = isinstance(game, CoverageGame) and game.attacker_model is not None
    aim = aim or ("sse" if isinstance(game, CoverageGame) and not algorithm.off_policy else "minimax")
    if aim == "sse" and not isinstance(game, CoverageGame):
        raise InputError(
            f"is for games with coverage; in {game.kind} games the reward is already the player's own",
            ("aim",),
        )
    if aim == "sse" and algorithm.off_policy:
        raise InputError(f"{algo} learns a deterministic policy, which cannot be the SSE; use ppo", ("aim",))
    ties_matter = aim == "sse" and not has_model
    if algorithm.on_graph:
        steps, chosen = graph_settings(game, steps, settings or {})
    else:
        length = random_play(game, role).length
        steps, defaults = default_settings(algorithm, episodes, length, steps, precise=ties_matter)
        with located("settings"):
            chosen = defaults.replace(**settings or {})
            if algorithm.as_oracle and chosen.final_ent_coef is not None:
                raise InputError(f"{algo} keeps ent_coef constant; set that alone", ("final_ent_coef",))
    return Plan(algo=algo, role=role, aim=cast(Aim, aim), seed=seed, steps=steps, settings=chosen)


def _check_suits(algo: str, episodes: Episodes) -> None:
    algorithm, space, kind = ALGORITHMS[algo], episodes.action_space, episodes.game.kind
    if algorithm.by_unit:
        unit_spaces(episodes)
    if algorithm.as_oracle and not isinstance(episodes, CoverageEpisodes):
        raise InputError(f"{algo} needs column generation, which does not solve {kind} games; use ppo")
    if (algorithm.off_policy and not isinstance(space, spaces.Discrete)) or (
        algorithm.masked and isinstance(space, spaces.Box)
    ):
        raise InputError(f"{algo} cannot play the actions of this {kind} game, {space}; use ppo")
