"""`ssg pretrain`."""

from pathlib import Path
from typing import Annotated

import typer

from ssg_baselines.cli.terminal import JsonFlag, answer, progress_bar
from ssg_baselines.core.extras import require
from ssg_baselines.pretrained import DEFAULT_UPDATES
from ssg_envs.core.files import check_ending, check_writable
from ssg_envs.rail import load_split


def pretrain_network(
    out: Annotated[Path, typer.Option(help="The .npz file to write.")],
    updates: Annotated[int, typer.Option(min=1, help="How many gradient steps to take.")] = DEFAULT_UPDATES,
    seed: Annotated[int, typer.Option(min=0, help="Fixes every random choice.")] = 0,
    as_json: JsonFlag = False,
) -> None:
    """Train the network of the pretrained patrol and oracle afresh, on the split `train`."""
    require("rl", "pretraining")
    check_writable(out)
    check_ending(out, ".npz")
    from ssg_baselines.pretrained.training import pretrain
    from ssg_solvers.rail.pretrained.parameters import save_parameters

    with progress_bar() as progress:
        parameters = pretrain(load_split("train"), updates, seed, progress)
    save_parameters(parameters, out)
    answer({"out": str(out)}, f"Wrote {out}.", as_json)
