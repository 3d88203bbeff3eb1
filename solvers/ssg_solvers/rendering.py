"""A policy as a still picture, or one of its episodes as a GIF."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ssg_envs import InputError
from ssg_envs.files import PathLike, check_writable
from ssg_envs.kinds import viewer_of
from ssg_solvers.rollouts import Trial
from ssg_solvers.toolbox import toolbox_for

STILLS = (".png", ".svg", ".pdf")
MOST_FRAMES = 200


def check_picture_name(path: PathLike, endings: tuple[str, ...] = (*STILLS, ".gif")) -> None:
    check_writable(path)
    if Path(path).suffix.lower() not in endings:
        raise InputError(f"the name must end in one of {', '.join(endings)}", file=path)


def save_still(policies: Mapping[str, Any], trial: Trial, path: PathLike) -> None:
    """What each titled policy does on average."""
    import ssg_envs.pictures as pictures

    pictures.save_still(toolbox_for(trial.game.kind).draw(policies, trial), path)


def save_episode(policy: Any, trial: Trial, path: PathLike) -> None:
    """One episode, a frame per step."""
    import ssg_envs.pictures as pictures

    episodes, viewer, frames = trial.episodes.twin(1), viewer_of(trial.game), []
    for _ in trial.steps(policy, episodes, np.random.default_rng(trial.seed)):
        frames.append(pictures.pixels(viewer.draw_episode(episodes, 0)))
        trial.progress(f"drawing frame {len(frames)}", None)
        if len(frames) == MOST_FRAMES:
            break
    pictures.save_gif(frames, path)
