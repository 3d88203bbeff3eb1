"""The tasks, seeds and methods of `ssg-v3`. A change to a game, a seed or a budget makes a new set."""

from collections.abc import Callable, Collection, Mapping
from functools import partial

from ssg_baselines.leaderboard.learners import (
    fixed,
    fixed_everywhere,
    graph_ppo,
    ppo,
    pretrained,
    sb3_ppo,
    sb3_ppo_local,
)
from ssg_baselines.leaderboard.tasks import GameTask, Task, UnseenTask
from ssg_envs import InputError
from ssg_envs.core.errors import unknown

Methods = Mapping[str, Callable[..., object]]

NAME = "ssg-v3"
SEEDS = (7301, 7302, 7303, 7304, 7305)
MILLION = 1_000_000

PATROLS: Methods = {name: partial(fixed, name) for name in ("uniform", "weighted")}
FLAT: Methods = {"ppo": ppo, "sb3-ppo": sb3_ppo}
GRAPH: Methods = {"graph-ppo": graph_ppo}
WATCHED: Methods = {name: partial(fixed, name) for name in ("uniform", "sse")}
WATCHING: Methods = {
    "at-once": partial(fixed, "at-once"),
    **{name: partial(learner, role="attacker") for name, learner in FLAT.items()},
}
UNSEEN_METHODS: Methods = {
    "uniform": partial(fixed_everywhere, "uniform"),
    "weighted": partial(fixed_everywhere, "weighted"),
    "sb3-ppo": sb3_ppo_local,
    "pretrained": pretrained,
}

TASKS: tuple[Task, ...] = (
    GameTask("small", "rail-small", 4 * MILLION, {**PATROLS, **FLAT, **GRAPH}),
    GameTask("small", "rail-shifts", 2 * MILLION, {**PATROLS, **FLAT, **GRAPH}),
    GameTask("small", "port-small", 2 * MILLION, {**PATROLS, **FLAT}),
    GameTask("small", "allocation-20", 2 * MILLION, {**PATROLS, **FLAT}),
    GameTask("small", "schedule-20", 2 * MILLION, {**PATROLS, **FLAT}),
    GameTask("large", "rail-medium", 10 * MILLION, {**PATROLS, **GRAPH}),
    GameTask("large", "rail-city", 10 * MILLION, {**PATROLS, **GRAPH}),
    GameTask("erring", "rail-quantal", MILLION, {**PATROLS, **FLAT, **GRAPH}),
    GameTask("erring", "port-suqr", MILLION, {**PATROLS, **FLAT}),
    GameTask("surveillance", "surveillance-4", 200_000, {**WATCHED, **FLAT}),
    GameTask("surveillance-attacker", "surveillance-4", MILLION, WATCHING, role="attacker"),
    UnseenTask("unseen", "unseen", 10 * MILLION, UNSEEN_METHODS, episodes=4_000),
)


def select(game_set: str, only: Collection[str], *, everything: bool = False) -> list[Task]:
    """The tasks of these tracks, games or kinds.

    Args:
        only: if it is empty, the tasks are all those in which a defender learns one game.
        everything: whether an empty `only` gives the other tasks too.
    """
    if game_set != NAME:
        raise InputError(f'the only leaderboard is "{NAME}", not "{game_set}"', ("game_set",))
    known = dict.fromkeys(name for task in TASKS for name in task.names)
    if unknown_names := [name for name in only if name not in known]:
        raise unknown("track, game or kind", unknown_names[0], known, ("only",))
    if only:
        return [task for task in TASKS if not set(only).isdisjoint(task.names)]
    return [task for task in TASKS if everything or task.is_usual]
