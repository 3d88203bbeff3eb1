"""`InputError`, the one exception for bad input, and common checks that raise it."""

import difflib
import inspect
import traceback
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeVar

T = TypeVar("T")
Place = tuple[str | int, ...]
_LIBRARIES = ("ssg_envs", "ssg_solvers", "ssg_baselines", "gymnasium", "pettingzoo", "stable_baselines3")


class InputError(ValueError):
    """A file, argument or option is wrong. It is a `ValueError`, and reads as `file: place: cause`.

    Args:
        cause: what is wrong.
        place: the keys and indices that lead to the wrong value.
        file: the file that holds it, if any.

    Example:
        >>> print(InputError("must be positive", ("units", 0, "effectiveness"), "game.json"))
        game.json: units[0].effectiveness: must be positive
    """

    def __init__(self, cause: str, place: Place = (), file: object = None) -> None:
        super().__init__(cause, place, file)
        self.cause, self.place, self.file = cause, place, file

    def __str__(self) -> str:
        path = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in self.place)
        return ": ".join(str(part) for part in (self.file, path.removeprefix("."), self.cause) if part)


@contextmanager
def located(*place: str | int, file: object = None) -> Iterator[None]:
    """Prefix a place, and perhaps a file, to any `InputError` raised in the block."""
    try:
        yield
    except InputError as error:
        if error.file is not None:
            raise
        raise InputError(error.cause, place + error.place, file) from None


def warn(message: str) -> None:
    """Give a `UserWarning` that points at the user's own line, however many wrappers lie between."""
    level = 1
    for frame, _ in traceback.walk_stack(inspect.currentframe()):
        if frame.f_globals.get("__name__", "").partition(".")[0] not in _LIBRARIES:
            break
        level += 1
    warnings.warn(message, stacklevel=level)


def unknown(what: str, name: object, known: Iterable[str], place: Place = ()) -> InputError:
    """The error for a name that is not among the known ones, which suggests the nearest."""
    names = {option.casefold(): option for option in known}
    if nearest := difflib.get_close_matches(str(name).casefold(), names, n=1):
        hint = f' Did you mean "{names[nearest[0]]}"?'
    else:
        hint = f" Known: {', '.join(names.values()) or 'none'}." if len(names) <= 20 else ""
    return InputError(f'no {what} "{name}".{hint}', place)


def look_up(what: str, name: object, table: Mapping[str, T], place: Place = ()) -> T:
    """`table[name]`, or an `InputError` that suggests the nearest key. `what` names the sort of key."""
    if not isinstance(name, str) or name not in table:
        raise unknown(what, name, table, place)
    return table[name]


def check_distinct(names: Iterable[str], *place: str | int) -> None:
    """Refuse a list in which a name is repeated."""
    seen: set[str] = set()
    for position, name in enumerate(names):
        if name in seen:
            raise InputError(f'the name "{name}" is used twice', (*place, position))
        seen.add(name)


def check_limit(count: int, limit: int, what: str, advice: str = "") -> None:
    """Refuse a size above its limit. `what` begins the message, and has `{}` where the size goes."""
    if count > limit:
        raise InputError(f"{what.format(f'{count:,}')}, and the limit is {limit:,}{advice and '; '}{advice}")


def options_of(function: Callable[..., Any]) -> list[str]:
    """A function's options are its keyword-only parameters."""
    parameters = inspect.signature(function).parameters.values()
    return [parameter.name for parameter in parameters if parameter.kind is parameter.KEYWORD_ONLY]


def check_options(function: Callable[..., Any], given: Collection[str], owner: str) -> None:
    """Refuse any option that the function does not take. `owner` names the function in the message."""
    known = options_of(function)
    for name in given:
        if name not in known:
            raise InputError(f"{owner} has {unknown('option', name, known).cause}")


def without_none(**options: Any) -> dict[str, Any]:
    """The options that the user set."""
    return {name: value for name, value in options.items() if value is not None}
