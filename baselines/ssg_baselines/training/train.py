"""`train`: any of the algorithms, on any game that it suits."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import SkipValidation

from ssg_baselines.core.extras import installed_version, require
from ssg_baselines.core.plans import make_plan
from ssg_baselines.core.settings import Seed
from ssg_baselines.training.runs import Run, RunRecord, claiming, load_run
from ssg_envs import InputError, load_game
from ssg_envs.core.attacker_models import AttackerModelSource
from ssg_envs.core.errors import without_none
from ssg_envs.core.files import PathLike
from ssg_envs.core.game import with_attacker_model
from ssg_envs.core.loading import GameSource
from ssg_envs.core.progress import Progress, silent
from ssg_envs.core.records import Count, NonNegative, checked
from ssg_solvers import Solution
from ssg_solvers.core.budget import Budget
from ssg_solvers.core.solve import as_solution
from ssg_solvers.evaluation.evaluate import same_game

VERSIONED = ("ssg-envs", "stable-baselines3", "sb3-contrib", "torch", "gymnasium", "numpy")


@checked
def train(
    game: GameSource,
    *,
    algo: str = "ppo",
    role: str = "defender",
    aim: str | None = None,
    attacker_model: SkipValidation[AttackerModelSource | None] = None,
    steps: Count | None = None,
    seed: Seed = 0,
    time_limit: NonNegative | None = None,
    out: SkipValidation[PathLike | None] = None,
    reference: SkipValidation[Solution | PathLike | None] = None,
    settings: Mapping[str, Any] | None = None,
    progress: Progress = silent,
) -> Run:
    """Train a policy, evaluate it at intervals, and keep the best one.

    At the time limit, or on Ctrl-C, it returns the best so far, with `record.finished` false.

    Args:
        game: a `Game`, a file or a preset's name.
        algo: ppo, maskable-ppo, ippo, dqn, oracle-ppo or graph-ppo.
        role: "defender", or "attacker" in a surveillance game.
        aim: "sse" for the defender's best commitment, or "minimax" for the least exploitable one. The
            default is "sse", in a game with coverage and for any algorithm but dqn.
        attacker_model: replaces the game's: "best", "quantal:0.76" or "suqr:-9.85,0.37,0.15".
        steps: how many steps of the game to train for. The default grows with its size.
        seed: with the game, the settings and the libraries' versions, it fixes the result.
        time_limit: in seconds, for this call.
        out: the run folder. If it holds this very run, a finished one is returned as it is, and an unfinished
            one resumes from its checkpoint. Either keeps its own aim, steps and settings.
        reference: the game's solution or its file, for the learning curve. Without it, the game is solved.
        settings: changes to the default hyperparameters, such as `{"learning_rate": 1e-3}`.
        progress: called before each update with a message and the fraction done.

    Returns:
        The `Run`, whose `policy()` plays and whose `record.curve` is the learning curve.

    Example:
        >>> run = train("allocation", algo="maskable-ppo", steps=100, settings={"width": 16})
        >>> run.record.finished, run.record.settings.width
        (True, 16)
    """
    loaded = with_attacker_model(load_game(game), attacker_model)
    budget = Budget(time_limit, progress=progress)
    plan = make_plan(loaded, algo=algo, role=role, aim=aim, seed=seed, steps=steps, settings=settings)
    reference = None if reference is None else as_solution(reference)
    if reference is not None and not (isinstance(reference, Solution) and same_game(reference.game, loaded)):
        raise InputError("must be a solution of the game that is being played", ("reference",))
    if getattr(reference, "episodes", 0):
        raise InputError("must have exact values, and this solution's are sampled", ("reference",))
    require("rl", "training")
    record = RunRecord(**dict(plan), versions={name: installed_version(name) for name in VERSIONED})

    def train_in(folder: Path | None, record: RunRecord) -> Run:
        from ssg_baselines.training.trainer import run_training  # Loads torch.

        return run_training(loaded, record, reference, folder, budget, progress)

    if out is None:
        return train_in(None, record)
    given = [*(settings or ()), *without_none(aim=aim, steps=steps)]
    with claiming(Path(out), loaded, record, given) as stored:
        return load_run(out) if stored.finished else train_in(Path(out), stored)
