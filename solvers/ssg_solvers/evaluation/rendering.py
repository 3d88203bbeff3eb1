"""A policy as a still picture, or one of its episodes as a GIF."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from ssg_envs import InputError
from ssg_envs.core.files import STILLS, PathLike, check_writable
from ssg_envs.core.registry import viewer_for
from ssg_solvers.core.registry import solvers_for
from ssg_solvers.evaluation.rollouts import Rollouts

MAX_FRAMES = 200


def check_picture_name(path: PathLike, endings: tuple[str, ...] = (*STILLS, ".gif")) -> None:
    """Refuse a path that cannot be written, or whose ending names no supported format."""
    check_writable(path)
    if Path(path).suffix.lower() not in endings:
        raise InputError(f"the name must end in one of {', '.join(endings)}", file=path)


def save_still(policies: Mapping[str, object], rollouts: Rollouts, path: PathLike) -> None:
    """Save a picture of what each policy, keyed by its title, does on average."""
    import ssg_envs.core.pictures as pictures

    players = {title: rollouts.player(policy) for title, policy in policies.items()}
    pictures.save_still(solvers_for(rollouts.game.kind).draw(players, rollouts), path)


def save_episode(policy: object, rollouts: Rollouts, path: PathLike) -> None:
    """Save one episode as a GIF, with a frame per step."""
    import ssg_envs.core.pictures as pictures

    viewer = viewer_for(rollouts.game.kind)
    (episodes, steps), frames = next(replace(rollouts, count=1).batches(rollouts.player(policy))), []
    for _ in steps:
        frames.append(pictures.pixels(viewer.draw_episode(episodes, 0)))
        rollouts.progress(f"drawing frame {len(frames)}", None)
        if len(frames) == MAX_FRAMES:
            break
    pictures.save_gif(frames, path)
