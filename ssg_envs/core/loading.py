"""Getting a game: from a file, a preset or a generator."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, TypeVar, overload

from ssg_envs.core.errors import InputError, check_options, located, unknown
from ssg_envs.core.files import PathLike, check_format, exists, read_json
from ssg_envs.core.game import GAME_FORMAT, CoverageGame, Game, OracleGame
from ssg_envs.core.payoffs import Payoffs
from ssg_envs.core.registry import ENVIRONMENTS, game_class, kind_named, kind_names, presets

G = TypeVar("G", bound=Game)
GameSource = Game | PathLike | Payoffs | Sequence[Any] | Mapping[str, Any]
CoverageKind = Literal["rail", "port", "allocation", "schedule"]


@overload
def load_game(source: G) -> G: ...
@overload
def load_game(source: CoverageKind | Payoffs) -> CoverageGame: ...
@overload
def load_game(source: GameSource) -> Game: ...
def load_game(source: GameSource) -> Game:
    """Read a game from a file, or get one of the presets.

    Args:
        source: a path; a preset's name from `ssg list`; a game file's object, as a dict; a pair of matrices,
            `(leader, follower)`; or `Payoffs` alone, for a game that exists only as its oracle. A `Game` is
            returned as it is.

    Returns:
        The game, validated and immutable.

    Example:
        >>> load_game("rail").payoffs.shape
        (8, 8)
    """
    if isinstance(source, Game):
        return source
    if isinstance(source, Payoffs):
        return OracleGame(payoffs=source)
    if isinstance(source, Mapping):
        return game_from_data(dict(source))
    if not isinstance(source, str | os.PathLike):
        return _from_value(source)
    path = Path(source)
    if not os.path.exists(path) or path.is_dir():  # noqa: PTH110 (A preset must load from any folder.)
        if str(source) in presets():
            path = presets()[str(source)]
        elif str(source) in kind_names():
            return default_game(str(source))
        else:
            exists(path)  # Refuses a path that cannot be reached, which may well be right.
            known = [*presets(), *kind_names(), *(str(near) for near in path.parent.glob("*.json"))]
            raise unknown("game file or preset", source, known)
    with located(file=source):
        return game_from_data(read_json(path))


def default_game(kind: str) -> Game:
    """The preset that is named after a kind. A user's kind has none, so its generator's defaults serve."""
    return load_game(presets()[kind]) if kind in ENVIRONMENTS else generate(kind)


def _from_value(value: object) -> Game:
    """The game that a plain Python value, such as a pair of matrices, stands for."""
    for kind in ENVIRONMENTS:
        if (game := kind_named(kind).from_value(value)) is not None:
            return game
    sorts = "a Game, a path, a preset's name or a pair of payoff matrices"
    raise InputError(f"a game is {sorts}, not a {type(value).__name__}")


def game_from_data(data: dict[str, Any]) -> Game:
    """The game that the object in a game file describes."""
    if "kind" not in data and "game" in data:  # Solutions have format versions of their own.
        raise InputError("is missing; this is a solution, not a game", ("kind",))
    check_format(data, GAME_FORMAT)
    if "kind" not in data:
        raise InputError("is missing", ("kind",))
    with located("kind"):
        make = game_class(data["kind"])
    return make(**{key: value for key, value in data.items() if key not in ("format", "kind")})


@overload
def generate(kind: CoverageKind, **options: Any) -> CoverageGame: ...
@overload
def generate(kind: str, **options: Any) -> Game: ...
def generate(kind: str, **options: Any) -> Game:
    """Make a random game, built as in its paper.

    Args:
        kind: one of those in `ssg list`.
        options: the generator's own, which `ssg new KIND --help` lists. `seed` fixes the game.

    Returns:
        The game.

    Example:
        >>> generate("rail", stations=5, steps=4, seed=1).payoffs.shape
        (5, 4)
    """
    generator = kind_named(kind).generate
    check_options(generator, options, f"the {kind} generator")
    return generator(**options)


def choose_game(wanted: type[G], source: GameSource | None, options: Mapping[str, Any]) -> G:
    """An environment's game: `source` if given, else one generated from `options`, else the default."""
    if source is None:
        if "game_seed" in options and "seed" in options:
            raise InputError("give game_seed= or seed=, not both")
        options = {"seed" if name == "game_seed" else name: value for name, value in options.items()}
        game = generate(wanted.kind, **options) if options else default_game(wanted.kind)
    elif "seed" in options:
        raise InputError(
            'no option "seed" beside game=, since it picks a generated game; to seed the episodes, use '
            "reset(seed=...), or seed() in stable-baselines3"
        )
    elif options:
        raise InputError(f'no option "{next(iter(options))}" beside game=; use game.replace() to vary a game')
    else:
        game = load_game(source)
    if not isinstance(game, wanted):
        raise InputError(f"this environment plays {wanted.kind} games, not {game.kind} games")
    return game
