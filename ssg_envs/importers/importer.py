"""The record that a kind of game supplies so that `import_game` can build it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from ssg_envs.core.game import Game
from ssg_envs.importers.tables import Layout


@dataclass(frozen=True)
class Importer:
    """How one kind of game is built from a user's files."""

    description: str  # A few words on the sources that it reads.
    build: Callable[..., Game]  # Takes the sources, then keyword-only options.
    layouts: Sequence[Layout]  # The tables that it reads, by which the kind is detected.
    auxiliary_layouts: Sequence[Layout] = ()  # Those of them that are not enough for a game.
    takes: Callable[[Path], bool] = lambda path: False  # Whether it reads a source that is not a table.
    one_table: bool = False  # Whether it reads exactly one source.
    takes_alone: Callable[[Path], bool] = lambda path: False  # Whether it reads no other source beside this.
