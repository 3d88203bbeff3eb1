"""Getting a game: from a file, a preset or a generator."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

from ssg_envs.errors import InputError, check_options, located, unknown
from ssg_envs.files import PathLike, check_format, read_json
from ssg_envs.game import GAME_FORMAT, Game
from ssg_envs.kinds import ENVIRONMENTS, kind_named, presets

G = TypeVar("G", bound=Game)
GameSource = Game | PathLike | Sequence[Any]


def load_game(source: GameSource) -> Game:
    """The game in a file, the preset of that name, or the game of two matrices, `(leader, follower)`.

    A `Game` is returned as it is.
    """
    if isinstance(source, Game):
        return source
    if not isinstance(source, str | os.PathLike):
        return _adopted(source)
    path = Path(source)
    if not path.exists() or path.is_dir():
        if str(source) not in presets():
            known = [*presets(), *(str(near) for near in path.parent.glob("*.json"))]
            raise unknown("game file or preset", source, known)
        path = presets()[str(source)]
    with located(file=source):
        return game_from_data(read_json(path))


def _adopted(value: object) -> Game:
    for kind in ENVIRONMENTS:
        if (game := kind_named(kind).adopt(value)) is not None:
            return game
    sorts = "a Game, a path, a preset's name or a pair of payoff matrices"
    raise InputError(f"a game is {sorts}, not a {type(value).__name__}")


def game_from_data(data: dict[str, Any]) -> Game:
    """The game that the object in a game file describes."""
    check_format(data, GAME_FORMAT)
    if "kind" not in data:
        cause = "is missing; this is a solution, not a game" if "game" in data else "is missing"
        raise InputError(cause, ("kind",))
    with located("kind"):
        kind = kind_named(data["kind"])
    return kind.game(**{key: value for key, value in data.items() if key not in ("format", "kind")})


def generate(kind: str, **options: Any) -> Game:
    """A random game, built as in its paper. `ssg new KIND --help` lists the options."""
    generator = kind_named(kind).generate
    check_options(generator, options, f"the {kind} generator")
    return generator(**options)


def choose_game(wanted: type[G], source: GameSource | None, options: Mapping[str, Any]) -> G:
    """An environment's game: the one named, else one from the generator's options, else the default."""
    if source is None:
        game = generate(wanted.kind, **options) if options else load_game(presets()[wanted.kind])
    elif options:
        raise InputError(f'no option "{next(iter(options))}" beside game=; use game.replace() to vary a game')
    else:
        game = load_game(source)
    if not isinstance(game, wanted):
        raise InputError(f"this environment plays {wanted.kind} games, not {game.kind} games")
    return game
