"""What games of every kind have in common."""

from collections.abc import Collection
from typing import Any, ClassVar

from ssg_envs.errors import unknown
from ssg_envs.files import PathLike, write_json
from ssg_envs.payoffs import Payoffs
from ssg_envs.records import ByName, Number, Record

GAME_FORMAT = 1


class Game(Record):
    """A validated, immutable game. `load_game` reads one, and `replace` makes a variant."""

    kind: ClassVar[str]

    name: str | None = None
    positions: ByName[tuple[Number, Number]] | None = None

    def to_file_data(self) -> dict[str, Any]:
        """The object that a game file holds."""
        return {"format": GAME_FORMAT, "kind": self.kind, **self.to_data()}

    def save(self, path: PathLike) -> None:
        """Write the game file, which `load_game` reads."""
        write_json(path, self.to_file_data())

    def describe(self) -> str:
        """The game's size in a few words."""
        raise NotImplementedError

    def _check_positions(self, what: str, sites: Collection[str]) -> None:
        for site in self.positions or ():
            if site not in sites:
                raise unknown(what, site, sites, ("positions",))

    def __repr__(self) -> str:
        return f"<{self.kind} game{f' {self.name!r}' if self.name else ''}: {self.describe()}>"

    __str__ = __repr__


class TargetGame(Game):
    """A game in which the attacker picks a target, and the payoffs depend on how well it is covered."""

    payoffs: Payoffs

    def target(self, index: int) -> Any:
        """How results name the target at a flat index into the payoffs."""
        raise NotImplementedError


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
