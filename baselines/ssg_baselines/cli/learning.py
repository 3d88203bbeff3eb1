"""`ssg train`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ssg_baselines.cli.terminal import (
    AttackerModelOption,
    GameArgument,
    JsonFlag,
    ReferenceOption,
    SeedOption,
    answer,
    progress_bar,
)
from ssg_baselines.core.settings import ALGORITHMS
from ssg_baselines.training.runs import SOLUTION
from ssg_baselines.training.train import train
from ssg_envs.core.text import printable

RoleOption = Annotated[str, typer.Option(help="Who learns: defender, or attacker in a surveillance game.")]


def train_policy(
    game: GameArgument,
    out: Annotated[Path, typer.Option(help="The run folder. The same command resumes an unfinished run.")],
    algo: Annotated[str, typer.Option(help=f"One of {', '.join(ALGORITHMS)}.")] = "ppo",
    role: RoleOption = "defender",
    aim: Annotated[
        str | None,
        typer.Option(
            help="sse for the defender's best commitment, or minimax for the least exploitable one. "
            "Default: sse, in a game with coverage."
        ),
    ] = None,
    attacker_model: AttackerModelOption = None,
    steps: Annotated[
        int | None, typer.Option(help="How many steps to train for. The default suits the game.")
    ] = None,
    time_limit: Annotated[float | None, typer.Option(help="Seconds, after which the run is paused.")] = None,
    reference: ReferenceOption = None,
    seed: SeedOption = 0,
    as_json: JsonFlag = False,
) -> None:
    """Learn a policy, and keep the best one found. Ctrl-C pauses the run."""
    options: dict[str, Any] = {"steps": steps, "seed": seed, "time_limit": time_limit, "reference": reference}
    with progress_bar() as progress:
        record = train(
            game,
            algo=algo,
            role=role,
            aim=aim,
            attacker_model=attacker_model,
            out=out,
            progress=progress,
            **options,
        ).record
    lines = [f"{out} holds {record.trained:,} steps of {algo}, trained in {record.seconds:.0f} s."]
    if record.kept is not None and (closed := record.kept.fraction_closed(record.aim)) is not None:
        gap = "the defender's gap" if record.aim == "sse" else "the gap"
        advice = "`ssg evaluate` measures it on fresh episodes."
        if record.algorithm.on_graph:  # Its figures are exact already.
            advice = f"`ssg schedule` draws rosters from {out / SOLUTION}."
        lines.append(
            f"The best policy, from step {record.kept.steps:,}, closed about {closed:z.0%} of {gap}. {advice}"
        )
    if not record.finished:
        lines.append(f"It is paused short of {record.steps:,} steps. Give the same command to resume.")
    answer({"out": str(out), **record.to_data()}, "\n".join(map(printable, lines)), as_json)
