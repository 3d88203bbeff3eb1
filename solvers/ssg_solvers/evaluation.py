"""`evaluate`: how far a policy is from the optimum."""

import os
from collections.abc import Sequence
from typing import Annotated, Any

import gymnasium
from pettingzoo import ParallelEnv
from pydantic import Field

from ssg_envs import Game, InputError, load_game
from ssg_envs.episodes import Episodes
from ssg_envs.errors import located, look_up
from ssg_envs.kinds import episodes_for
from ssg_envs.records import Count, NonNegative, Whole, checked
from ssg_envs.terminal import Progress, silent
from ssg_solvers.policy import Policy
from ssg_solvers.rollouts import Trial
from ssg_solvers.solution import Solution
from ssg_solvers.solving import solve
from ssg_solvers.toolbox import check_fit, toolbox_for

_CHANGES_THE_GAME = (
    gymnasium.ObservationWrapper,
    gymnasium.ActionWrapper,
    gymnasium.vector.VectorObservationWrapper,
    gymnasium.vector.VectorActionWrapper,
)


@checked
def evaluate(
    policy: Any,
    env: Any,
    *,
    role: str | None = None,
    reference: Any = None,
    episodes: Annotated[Count, Field(ge=2)] = 100_000,
    tolerance: NonNegative | None = None,
    seed: Whole | None = 0,
    progress: Progress = silent,
) -> Any:
    """Judge a policy against the attacker's best response. Returns the kind's `Report`.

    Actions are always sampled, and rewards play no part.

    Args:
        policy: anything with stable-baselines3's `predict`; a callable from one observation to one action;
            a dict of those by PettingZoo agent; a `Solution`; or a baseline's name, such as "uniform".
        env: an environment of any form, or a game. It is left untouched.
        role: whose policy it is, "defender" or "attacker". By default, that of the environment's agent.
        reference: the solution of that game. Without it, the game is solved first.
        episodes: how many to sample, unless the policy is a table, whose figures are exact.
        tolerance: her best and worst values are taken over the targets that pay him within this of his
            best. The default is the width of the interval for his value.
        seed: for the episodes. A network draws its actions from its own library's generator.
    """
    trial = trial_in(env, episodes, seed, progress, role)
    game = trial.game
    policy = playable(policy, game, trial.episodes.role)
    if reference is None:
        reference = solve(game, progress=progress)
    elif not isinstance(reference, Solution) or not same_game(reference.game, game):
        raise InputError("must be a solution of the game that is being played", ("reference",))
    report = toolbox_for(game.kind).judge(policy, trial, reference, tolerance)
    if isinstance(policy, Policy) and not same_game(policy.game, game):
        report = report.replace(notes=(*report.notes, "The policy was made for a variant of this game."))
    return report


def same_game(one: Game, other: Game) -> bool:
    """Names and positions are only for show."""
    unshown = {"name": None, "positions": None}
    return one.model_copy(update=unshown) == other.model_copy(update=unshown)


def baseline(name: str, game: Game, seed: int | None = None, role: str = "defender") -> Policy:
    """One of the simple policies in `ssg list`, such as "uniform"."""
    return look_up("baseline", name, toolbox_for(game.kind).baselines_for(role))(game, seed)


def playable(policy: Any, game: Game, role: str = "defender", seed: int | None = None) -> Any:
    """Turn a baseline's name or a solution into a policy, and refuse one made for another game."""
    if isinstance(policy, str):
        return baseline(policy, game, seed, role)
    with located("policy"):
        if isinstance(policy, Solution):
            return toolbox_for(game.kind).adopt(policy, game, role, seed)
        if isinstance(policy, Policy):
            check_fit(policy.game, game)
    return policy


def trial_in(
    env: Any, count: int, seed: int | None = 0, progress: Progress = silent, role: str | None = None
) -> Trial:
    """A trial with the same game and observations as an environment, or as a game's default one."""
    if isinstance(env, Game | Sequence | os.PathLike):
        return Trial(episodes_for(load_game(env), role or "defender"), count, seed, progress=progress)
    episodes = _episodes_under(env)
    if role not in (None, episodes.role):
        return trial_in(episodes.game, count, seed, progress, role)
    return Trial(episodes, count, seed, isinstance(env.unwrapped, ParallelEnv), progress)


def _episodes_under(env: Any) -> Episodes:
    layer = env if hasattr(env, "__dict__") else None
    while layer is not None:
        if isinstance(layer, _CHANGES_THE_GAME) or vars(layer).get("norm_obs"):
            raise InputError(
                f"{type(layer).__name__} changes observations or actions, and policies are judged without "
                "wrappers; pass the bare environment, and a policy that makes the same change itself"
            )
        if isinstance(episodes := vars(layer).get("episodes"), Episodes):
            return episodes
        inner = (
            vars(layer).get("env") or vars(layer).get("venv") or next(iter(vars(layer).get("envs", ())), None)
        )
        if inner is None and hasattr(layer, "get_attr"):  # Its copies are in other processes.
            return layer.get_attr("episodes")[0]
        layer = inner if hasattr(inner, "__dict__") else None
    raise InputError(
        f"a {type(env).__name__} is neither a game nor one of this suite's environments", ("env",)
    )
