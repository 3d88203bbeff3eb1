"""`ssg pretrain`."""

from pathlib import Path
from typing import Annotated

import typer

from ssg_baselines.cli.terminal import JsonFlag, answer, progress_bar
from ssg_baselines.core.extras import require
from ssg_envs.core.files import check_ending, check_writable

DEFAULT_UPDATES = 6000


def pretrain_oracle(
    out: Annotated[Path, typer.Option(help="The .npz file to write.")],
    updates: Annotated[int, typer.Option(min=1, help="How many gradient steps to take.")] = DEFAULT_UPDATES,
    seed: Annotated[int, typer.Option(min=0, help="Fixes every random choice.")] = 0,
    as_json: JsonFlag = False,
) -> None:
    """Train the pretrained oracle's network afresh, on generated rail networks."""
    require("rl", "pretraining")
    check_writable(out)
    check_ending(out, ".npz")
    from ssg_baselines.pretrained.training import pretrain
    from ssg_solvers.rail.oracles.pretrained.network import save_parameters

    with progress_bar() as progress:
        parameters, error = pretrain(updates, seed, progress)
    save_parameters(parameters, out)
    text = f"Wrote {out}. On new problems, its scores are off by {error:.2%} on average."
    answer({"out": str(out), "relative_error": error}, text, as_json)
