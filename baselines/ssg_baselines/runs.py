"""A run: a trained network with the game, settings, seed and versions that made it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ssg_baselines.extras import require
from ssg_envs import Game, InputError, load_game
from ssg_envs.errors import located
from ssg_envs.files import PathLike, check_format, check_writable, read_json, replacing, write_json
from ssg_envs.records import NonNegative, Record, Whole

RUN_FORMAT = 1
RECORD, GAME, NETWORK = "run.json", "game.json", "model.zip"


class RunRecord(Record):
    algo: str
    seed: Whole
    steps: Whole
    seconds: NonNegative
    settings: dict[str, Any]
    versions: dict[str, str]


@dataclass(frozen=True)
class Run:
    game: Game
    record: RunRecord
    model: Any

    def policy(self) -> Any:
        """What was learned, with `predict`."""
        return self.model

    def save(self, folder: PathLike) -> None:
        check_vacant(folder)
        self.game.save(Path(folder, GAME))
        with replacing(Path(folder, NETWORK)) as draft:
            self.model.save(draft)
        # The record goes last: a folder that has one is complete.
        write_json(Path(folder, RECORD), {"format": RUN_FORMAT, **self.record.to_data()})


def check_vacant(folder: PathLike) -> None:
    check_writable(Path(folder, RECORD))
    if any(Path(folder, name).exists() for name in (RECORD, GAME, NETWORK)):
        raise InputError(
            "already holds a run or a game, which would be lost; name another folder", file=folder
        )


def load_run(folder: PathLike) -> Run:
    """Read a run folder. This unpickles code, so load only runs that you trust."""
    path = Path(folder, RECORD)
    if not path.is_file():
        raise InputError(f"is not a run folder: it has no {RECORD}", file=folder)
    with located(file=path):
        data = read_json(path)
        check_format(data, RUN_FORMAT)
        record = RunRecord(**{key: value for key, value in data.items() if key != "format"})
    game = load_game(Path(folder, GAME))
    require("rl", "loading a network")
    from stable_baselines3 import PPO

    try:
        return Run(game, record, PPO.load(Path(folder, NETWORK), device="cpu"))
    except (OSError, ValueError, RuntimeError, KeyError) as error:
        raise InputError(f"cannot be read as a network: {error}", file=Path(folder, NETWORK)) from None
