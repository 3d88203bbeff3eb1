"""`player_for`, which turns each accepted form of policy into a `Player`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from gymnasium import spaces

from ssg_envs import CoverageGame, Game, InputError
from ssg_envs.core.arrays import FloatArray
from ssg_envs.core.attackers import per_target
from ssg_envs.core.episodes import Episodes, action_sizes
from ssg_envs.core.errors import located, look_up
from ssg_envs.core.preprocessing import Preprocessing, is_sb3_model, training_env
from ssg_envs.core.rules import is_team
from ssg_envs.core.user_policies import PolicyCaller
from ssg_envs.interfaces.masks import MaskLayout
from ssg_envs.interfaces.parallel import unit_agents
from ssg_solvers.core.policy import Policy
from ssg_solvers.core.registry import check_fit, solvers_for
from ssg_solvers.core.solution import Solution
from ssg_solvers.evaluation.mixing import Population
from ssg_solvers.evaluation.players import Actor, Player
from ssg_solvers.evaluation.roster_days import RosterDays
from ssg_solvers.evaluation.stepping import WrappedEnv
from ssg_solvers.evaluation.wrappers import unwrap

UNCHECKED_COVERAGE = "This coverage was taken as given. It has not been checked that any patrol gives it."


@dataclass(frozen=True)
class Environment:
    """How a user's environment presents the game to a policy. The defaults are those of a bare game.

    Attributes:
        by_unit: whether a single policy acts for each unit in turn, as in PettingZoo, and not for the team.
        mask_layout: that of the dicts that hold observations with their masks, if they come so.
        step_limit: its time limit. Episodes are played to their ends, and few may exceed it.
        wrapped: a copy of the wrappers that may change the game, if it has any.
    """

    by_unit: bool = False
    preprocessing: Preprocessing = field(default_factory=Preprocessing)
    mask_layout: MaskLayout | None = None
    step_limit: int | None = None
    wrapped: WrappedEnv | None = None


def player_for(policy: Any, game: Game, episodes: Episodes | None, env: Environment) -> Player:
    """Turn anything that `evaluate` takes into a `Player`, or refuse it.

    Args:
        episodes: those that it will play. None if the game exists only as its oracle.
    """
    role, name = "defender" if episodes is None else episodes.role, None
    if isinstance(policy := _owner(policy), Mapping) and episodes is not None and not is_team(episodes.rules):
        policy = _owner(_entry_for_role(policy, game, role))
    if isinstance(policy, Population):
        pairs = zip(policy.policies, policy.probabilities.tolist(), strict=True)
        members = [(player_for(each, game, episodes, env), share) for each, share in pairs if share]
        return Player(members=members, decentralised=all(member.decentralised for member, _ in members))
    if isinstance(policy, np.ndarray | list | tuple):
        return Player(known=_coverage(policy, game, env), decentralised=True, remarks=[UNCHECKED_COVERAGE])
    if isinstance(policy, RosterDays):
        return Player(known=policy, decentralised=True, remarks=list(policy.notes))
    if isinstance(policy, str):
        name = policy
        policy = look_up("baseline", policy, solvers_for(game.kind).baselines_for(role))(game, None)
    elif isinstance(policy, Solution):
        with located("policy"):
            policy = solvers_for(game.kind).as_policy(policy, game, role, None)
        if isinstance(policy, Population):
            return player_for(policy, game, episodes, env)
    if episodes is None:
        return Player(known=policy)

    remarks: list[str] = []
    if by_unit := _plays_by_unit(policy, episodes, env):
        sizes = action_sizes(episodes.action_space).tolist()
        parts = zip(_unit_policies(policy, len(sizes)), map(spaces.Discrete, sizes), strict=True)
        actors = [_actor(part, game, episodes, env, remarks, space) for part, space in parts]
    else:
        actors = [_actor(policy, game, episodes, env, remarks)]
    if env.wrapped is not None:
        remarks += _wrapper_remarks(env.wrapped, episodes, reads_game=by_unit or isinstance(policy, Policy))
    exact = isinstance(policy, Policy) and env.wrapped is None
    return Player(
        known=policy if exact else None,
        baseline=name if exact else None,
        actors=actors,
        by_unit=by_unit,
        wrapped=env.wrapped,
        decentralised=by_unit or (exact and getattr(policy, "decentralised", False)),
        remarks=remarks,
    )


def _owner(policy: Any) -> Any:
    """The model, if what was given is its `predict`."""
    return getattr(policy, "__self__", policy) if getattr(policy, "__name__", None) == "predict" else policy


def _entry_for_role(policies: Mapping[str, object], game: Game, role: str) -> object:
    """The only entry of a dict of policies, in a game whose players have no units."""
    if list(policies) != [f"{role}_0"]:
        raise InputError(
            f"in {game.kind} games the {role} is evaluated against the game's own opponent, so a dict must "
            f"hold {role}_0 alone, not {', '.join(map(str, policies))}",
            ("policy",),
        )
    return policies[f"{role}_0"]


def _coverage(values: Any, game: Game, env: Environment) -> FloatArray:
    if not isinstance(game, CoverageGame):
        raise InputError(f"is an array, but {game.kind} games have no coverage", ("policy",))
    if env.wrapped is not None:
        raise InputError(f"is an array, which cannot be played through {env.wrapped.names}", ("policy",))
    coverage = per_target(game.payoffs, values, "policy")
    if coverage.min() < -1e-6 or coverage.max() > 1 + 1e-6:
        raise InputError("is a coverage, so it must lie between 0 and 1", ("policy",))
    return coverage.clip(0, 1)


def _plays_by_unit(policy: object, episodes: Episodes, env: Environment) -> bool:
    """Whether the policy is run once for each unit, on that unit's own observation."""
    if isinstance(policy, Mapping | Policy) or env.wrapped is not None:
        return isinstance(policy, Mapping)
    declared = getattr(policy, "action_space", None)
    if isinstance(declared, spaces.Discrete | spaces.MultiDiscrete) and is_team(episodes.rules):
        return isinstance(declared, spaces.Discrete) and (env.by_unit or episodes.action_space.shape != (1,))
    return env.by_unit


def _unit_policies(policy: object, units: int) -> list[object]:
    """Each unit's policy, from a dict by PettingZoo agent or from one that they share."""
    if not isinstance(policy, Mapping):
        return [policy] * units
    agents = unit_agents(units)
    if missing := [agent for agent in agents if agent not in policy]:
        raise InputError(f"no policy was given for {', '.join(missing)}")
    if others := [str(agent) for agent in policy if agent not in agents]:
        raise InputError(
            f"has an entry for {', '.join(others)}, but the attacker responds to the units' coverage, and "
            f"the units are {agents[0]} to {agents[-1]}; leave that entry out",
            ("policy",),
        )
    return [_owner(policy[agent]) for agent in agents]


def _actor(
    policy: Any,
    game: Game,
    episodes: Any,
    env: Environment,
    remarks: list[str],
    unit_actions: spaces.Space[Any] | None = None,
) -> Actor:
    """Adapt the policy of the team, or that of a unit with these actions. Any doubts go into `remarks`."""
    if isinstance(policy, Policy):
        with located("policy"):
            check_fit(policy.game, game)
        return policy
    space: spaces.Space[Any] = episodes.observation_space
    if unit_actions is not None:
        space = episodes.wrap_space(episodes.rules.unit_observation_space)
    layout, with_masks = env.mask_layout, None
    if (trained_in := unwrap(training_env(policy))) is not None:
        layout = trained_in.base.mask_layout
        played = env.wrapped.unlisted if env.wrapped else ()
        if dropped := [name for name in trained_in.unlisted if name not in played]:
            raise InputError(
                f"the model was trained under {', '.join(dropped)}, which this environment lacks; pass a "
                "Gymnasium environment that has it, or pass model.policy to play without it"
            )
    takes_arrays = isinstance(getattr(policy, "observation_space", None), spaces.Box)
    if env.wrapped is not None and unit_actions is None:
        space = env.wrapped.observation_space
    elif layout is not None and not takes_arrays:
        actions = unit_actions or episodes.action_space
        space, with_masks = layout.space(space, actions), partial(layout.join, action_space=actions)
    preprocessing = env.preprocessing.for_policy(policy, space)
    if doubt := preprocessing.doubt(policy):
        remarks.append(doubt)
    if preprocessing.normalisers and not is_sb3_model(policy):
        remarks.append("The policy was given observations normalised by the environment's VecNormalize.")
    return PolicyCaller(policy, preprocessing, with_masks)


def _wrapper_remarks(wrapped: WrappedEnv, episodes: Episodes, reads_game: bool) -> list[str]:
    """What to say of the wrappers that are played. `reads_game` is for a policy that cannot observe them."""
    remarks = [f"The policy played through {wrapped.names}. The reference is for the game without wrappers."]
    if reads_game and wrapped.action_space != episodes.action_space:
        raise InputError(f"{wrapped.names} changes the action space, and this policy takes the game's own")
    if reads_game:
        remarks.append("It read the game's own observations and masks, and the wrappers got its actions.")
    return remarks
