"""The base classes of games."""

import hashlib
import json
from collections.abc import Collection
from typing import Annotated, Any, ClassVar, Self, TypeVar

import numpy as np
from pydantic import PlainSerializer, PlainValidator, model_validator

from ssg_envs.core.arrays import FloatArray
from ssg_envs.core.attacker_models import AttackerModel, AttackerModelSource, as_attacker_model
from ssg_envs.core.errors import InputError, located, unknown
from ssg_envs.core.files import PathLike, check_ending, write_json
from ssg_envs.core.payoffs import Payoffs
from ssg_envs.core.records import ByName, Number, Record

GAME_FORMAT = 1

G = TypeVar("G", bound="Game")


class Game(Record):
    """A validated, immutable game. `load_game` reads one, `generate` draws one, and `replace` varies one.

    Attributes:
        kind: the name of its kind, such as "rail".
        name: a title, for display only.
        positions: (x, y) by the name of each site, for pictures only.
        import_notes: what an import assumed or left out. Games that differ only in these are equal.

    Example:
        >>> from ssg_envs import load_game
        >>> load_game("rail").kind
        'rail'
    """

    kind: ClassVar[str]

    name: str | None = None
    positions: ByName[tuple[Number, Number]] | None = None
    import_notes: tuple[str, ...] | None = None

    def _same_field(self, other: Record, name: str) -> bool:
        return name == "import_notes" or super()._same_field(other, name)

    def to_file_data(self) -> dict[str, Any]:
        """The object that a game file holds."""
        return {"format": GAME_FORMAT, "kind": self.kind, **self.to_data()}

    def save(self, path: PathLike) -> None:
        """Write the game to a JSON file, which `load_game` reads.

        Args:
            path: the file to write. An existing one is replaced only once the new one is complete.

        Example:
            >>> from ssg_envs import load_game
            >>> load_game("rail").save("game.json")
            >>> load_game("game.json") == load_game("rail")
            True
        """
        check_ending(path, ".json")
        write_json(path, self.to_file_data())

    def describe(self) -> str:
        """Summarise the game's size.

        Returns:
            A few words on one line.

        Example:
            >>> from ssg_envs import generate
            >>> "5 stations" in generate("rail", stations=5).describe()
            True
        """
        raise NotImplementedError

    def _check_positions(self, what: str, sites: Collection[str]) -> None:
        """Refuse a position for anything but one of `sites`."""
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


def _model_data(model: AttackerModel | None) -> dict[str, Any] | None:
    return None if model is None else model.to_data()


class CoverageGame(TargetGame):
    """A game whose outcome is a coverage: for each target, the probability of stopping an attack there.

    Subclass it for your own kind: set the class variable `kind`, and declare the fields as for pydantic.

    Attributes:
        payoffs: one entry per target, in an array of any shape.
        attacker_model: None for an attacker who best-responds. Give "quantal:0.76", "suqr:-9.85,0.37,0.15"
            or the object in a game file for one who errs.

    Example:
        >>> class Gates(CoverageGame):
        ...     kind: ClassVar[str] = "gates"
        ...     guards: int = 1
        >>> payoffs = Payoffs(
        ...     defender_covered=[0, 0], defender_uncovered=[-3, -1],
        ...     attacker_covered=[0, 0], attacker_uncovered=[3, 1],
        ... )
        >>> Gates(payoffs=payoffs, guards=2)
        <gates game: 2 targets>
    """

    attacker_model: Annotated[
        AttackerModel | None, PlainValidator(as_attacker_model), PlainSerializer(_model_data)
    ] = None

    def attack_probabilities(self, coverage: FloatArray) -> FloatArray:
        """The attacker's response to a coverage, shaped like the payoffs. A best response is one-hot."""
        if self.attacker_model is not None:
            return self.attacker_model.response(self.payoffs).probabilities(coverage)
        probabilities = np.zeros(self.payoffs.shape)
        probabilities.flat[self.payoffs.best_reply(coverage)] = 1
        return probabilities

    def likeliest_target(self, coverage: FloatArray) -> int:
        """The target that is likeliest to be attacked, as a flat index into the payoffs."""
        return int(self.attack_probabilities(coverage).argmax())

    def expected_payoffs(self, coverage: FloatArray) -> tuple[float, float]:
        """The defender's and the attacker's, under the attacker's response to a coverage."""
        probabilities, attacker_payoff = self.attack_probabilities(coverage), self.payoffs.attacker(coverage)
        best_responds = self.attacker_model is None
        attacker_value = attacker_payoff.max() if best_responds else np.vdot(probabilities, attacker_payoff)
        return float(np.vdot(probabilities, self.payoffs.defender(coverage))), float(attacker_value)

    def target(self, index: int) -> Any:
        """How results name the target at a flat index into the payoffs. By default, by its position."""
        position = [int(part) for part in np.unravel_index(index, self.payoffs.shape)]
        return position[0] if len(position) == 1 else position

    def describe(self) -> str:
        """The game's size in a few words."""
        return counted(self.payoffs.defender_covered.size, "target")


class OracleGame(CoverageGame):
    """Payoffs alone. The defender's pure strategies are known only to the oracle that `solve` is given."""

    kind: ClassVar[str] = "oracle"

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.payoffs.shape and self.payoffs.defender_covered.size):
            raise InputError("must be arrays with at least one target", ("payoffs",))
        return self


def with_attacker_model(game: G, source: AttackerModelSource | None) -> G:
    """The game with its attacker model replaced, as by the option `attacker_model=`. None changes nothing."""
    if source is None:
        return game
    with located("attacker_model"):
        model = as_attacker_model(source)
        if not isinstance(game, CoverageGame):
            if model is None:
                return game
            raise InputError(f"is for games with coverage, such as rail and port, not {game.kind} games")
    return game if model == game.attacker_model else game.replace(attacker_model=model)


def fingerprint(game: Game) -> str:
    """A hash of a game that ignores its name, positions and import's notes, which are only for display."""
    data = {key: value for key, value in game.to_file_data().items() if key != "import_notes"}
    return digest(data | {"name": None, "positions": None})


def digest(data: object) -> str:
    """A short hash of JSON data."""
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()[:20]


def counted(count: int, noun: str) -> str:
    """A count with its noun, such as "1 unit" or "2,000 targets"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
