"""Runs and run folders: what was learned, with the game, settings, seed and versions that made it."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ssg_baselines.core.agents import Agent
from ssg_baselines.core.curve import Point
from ssg_baselines.core.settings import Plan, Settings
from ssg_envs import Game, InputError, load_game
from ssg_envs.core.errors import located
from ssg_envs.core.files import (
    PathLike,
    check_format,
    check_writable,
    exists,
    read_json,
    replacing,
    write_json,
)
from ssg_envs.core.records import ByName, Flag, NonNegative, Whole
from ssg_solvers import Policy, Solution, load_solution
from ssg_solvers.evaluation.evaluate import same_game

RUN_FORMAT = 1
RECORD, GAME, AGENT, SOLUTION, MODEL = "run.json", "game.json", "agent.json", "solution.json", "model.zip"
CHECKPOINT, PICKLED_CHECKPOINT, LOGS, LOCK = "checkpoint.npz", "checkpoint.pkl", "tensorboard", ".lock"


class RunRecord(Plan):
    """The content of `run.json`: a plan, and how far its training has come."""

    versions: ByName[str]  # The versions of ssg-envs and its libraries when the run began.
    finished: Flag = False
    trained: Whole = 0  # Steps so far. Updates are whole, so this ends a little past `steps`.
    seconds: NonNegative = 0.0  # The time of training and evaluation, without the pauses.
    cpu_seconds: NonNegative = 0.0
    kept: Point | None = None  # The point at which the stored policy was taken.
    curve: tuple[Point, ...] = ()


@dataclass(frozen=True)
class Run:
    """What `train` and `load_run` return.

    Attributes:
        game: the game that was trained on.
        record: the algorithm, seed, settings and versions; `finished`; `curve`, the learning curve; and
            `kept`, its point for the best policy.
        learned: the best policy as data: a network, or from oracle-ppo and graph-ppo a `Solution`.

    Example:
        >>> from ssg_baselines import train
        >>> run = train("allocation", steps=100)
        >>> run.record.algo, run.record.kept in run.record.curve
        ('ppo', True)
    """

    game: Game
    record: RunRecord
    learned: Agent | Solution
    # The policy at the end of training, which the leaderboard scores. A run folder does not hold it.
    _last: Agent | Solution | None = field(default=None, repr=False, compare=False)

    def policy(self, seed: int | None = None) -> Policy | dict[str, Policy]:
        """The best policy of the run, ready to play or to `evaluate`.

        Args:
            seed: for the actions that it samples.

        Returns:
            A policy with stable-baselines3's `predict`. From ippo, a dict of them by PettingZoo agent.
        """
        if isinstance(self.learned, Solution):
            return self.learned.policy(seed)
        return self.learned.policy(self.game, self.record.role, seed)


def load_run(folder: PathLike) -> Run:
    """Read a run folder, finished or not. This reads only JSON, and needs no torch.

    Args:
        folder: the `out` of `train` or `ssg train`.

    Returns:
        The run, with its best policy so far.

    Example:
        >>> from ssg_baselines import train
        >>> run = train("allocation", steps=100, out="run")
        >>> load_run("run").learned == run.learned
        True
    """
    record = read_record(folder)
    if record.kept is None:
        raise InputError("was stopped before its first checkpoint; train again to go on", file=folder)
    game = load_game(Path(folder, GAME))
    if record.algorithm.learns_solution:
        return Run(game, record, load_solution(Path(folder, SOLUTION)))
    with located(file=Path(folder, AGENT)):
        run = Run(game, record, Agent(**_read(Path(folder, AGENT))))
        run.policy()  # Checks that the network fits the game.
    return run


def read_record(folder: PathLike) -> RunRecord:
    path = Path(folder, RECORD)
    if not exists(path):
        raise InputError(f"is not a run folder: it has no {RECORD}", file=folder)
    with located(file=path):
        return RunRecord(**_read(path))


def write_record(folder: Path, record: RunRecord) -> None:
    write_json(folder / RECORD, {"format": RUN_FORMAT, **record.to_data()})


def write_learned(folder: Path, learned: Agent | Solution, model_zip: bytes | None) -> None:
    """Store a run's best policy."""
    if isinstance(learned, Solution):
        learned.save(folder / SOLUTION)
    else:
        write_json(folder / AGENT, {"format": RUN_FORMAT, **learned.to_data()})
    if model_zip is not None:
        with replacing(folder / MODEL) as draft:
            draft.write_bytes(model_zip)


@contextmanager
def claiming(folder: Path, game: Game, new: RunRecord, given: Collection[str]) -> Iterator[RunRecord]:
    """Lock a folder for one run, and yield its record: the new one, or that of the same run begun before.

    `given` names those of `aim`, `steps` and the settings that the user chose.
    """
    from filelock import FileLock, Timeout

    check_writable(folder / RECORD)
    names = (GAME, AGENT, SOLUTION, MODEL, CHECKPOINT, PICKLED_CHECKPOINT)
    if not (folder / RECORD).exists() and (held := [name for name in names if (folder / name).exists()]):
        raise InputError(f"holds a {held[0]}, which would be lost; name another folder", file=folder)
    folder.mkdir(parents=True, exist_ok=True)
    try:
        lock = FileLock(folder / LOCK).acquire(blocking=False)
    except Timeout:
        raise InputError("another process is training in it", file=folder) from None
    with lock:
        if not (folder / RECORD).exists():
            write_record(folder, new)
        record = read_record(folder)
        other_game = (folder / GAME).exists() and not same_game(load_game(folder / GAME), game)
        if difference := "on another game" if other_game else _difference(record, new, given):
            raise InputError(f"holds another run, {difference}; name another folder", file=folder)
        if not (folder / GAME).exists():
            game.save(folder / GAME)
        yield record


def _difference(stored: RunRecord, new: RunRecord, given: Collection[str]) -> str | None:
    """The first way in which two plans differ, as part of a message."""
    was, now = (
        run.model_dump(include=set(Plan.model_fields) - {"settings"}) | dict(run.settings)
        for run in (stored, new)
    )
    # What the caller leaves out stays as the run began, whatever the default is now.
    ignored = {"aim", "steps", *Settings.model_fields} - set(given)
    differing = (key for key in now if was[key] != now[key] and key not in ignored)
    return next((f"with {key} {was[key]}, not {now[key]}" for key in differing), None)


def _read(path: Path) -> dict[str, Any]:
    data = read_json(path)
    check_format(data, RUN_FORMAT)
    del data["format"]
    return data
