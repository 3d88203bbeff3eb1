"""Validated, immutable records, and the types of their fields."""

import functools
import inspect
import math
import numbers
import reprlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import Annotated, Any, ParamSpec, Self, TypeVar

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    StrictBool,
    ValidationError,
    WrapSerializer,
    create_model,
)

from ssg_envs.core.arrays import FloatArray
from ssg_envs.core.errors import InputError, Place, check_distinct, unknown

P = ParamSpec("P")
T = TypeVar("T")

MAX_MAGNITUDE = 1e100  # Sums and products of numbers below this cannot overflow.


def _number(value: object) -> object:
    """Accept only a real number of bounded size. Pydantic alone would also take booleans and text."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"must be a number, not {reprlib.repr(value)}")
    if not abs(value.item() if isinstance(value, np.generic) else value) <= MAX_MAGNITUDE:  # type: ignore[operator]
        raise InputError(f"must be finite and no larger than {MAX_MAGNITUDE:g}, not {reprlib.repr(value)}")
    return value


def _check_nesting(value: object, shape: tuple[int, ...], place: Place) -> None:
    """Raise at the first entry that keeps `value` from being an array of this shape."""
    if not shape:
        try:
            _number(value)
        except InputError as error:
            raise InputError(error.cause, place) from None
    elif not isinstance(value, list | tuple | np.ndarray):
        raise InputError(f"must be a list of {shape[0]}, like the first, not {reprlib.repr(value)}", place)
    elif len(value) != shape[0]:
        raise InputError(f"has {len(value)} entries, but the first has {shape[0]}", place)
    elif len(shape) > 1 or not all(
        type(entry) in (float, int) and abs(entry) <= MAX_MAGNITUDE for entry in value
    ):
        for position, entry in enumerate(value):
            _check_nesting(entry, shape[1:], (*place, position))


def as_array(value: object) -> FloatArray:
    """A read-only copy of a rectangular array of finite numbers."""
    if not (
        isinstance(value, np.ndarray)
        and value.dtype.kind in "fiu"
        and np.all(np.abs(value) <= np.float64(MAX_MAGNITUDE))
    ):
        value = value.tolist() if isinstance(value, np.ndarray) else value
        shape: tuple[int, ...] = ()
        first = value
        while isinstance(first, list | tuple | np.ndarray) and len(shape) < 8:
            shape, first = (*shape, len(first)), next(iter(first), None)
        _check_nesting(value, shape, ())
    array = np.array(value, dtype=np.float64, order="C")
    array.flags.writeable = False
    return array


def check_total(probabilities: Iterable[float], *place: str | int) -> None:
    """Refuse probabilities that do not add up to 1."""
    if abs((total := math.fsum(probabilities)) - 1) > 1e-6:
        raise InputError(f"the probabilities add up to {total:.9g}, not 1", place)


def check_names(names: Sequence[str] | None, count: int, key: str) -> None:
    """Check the optional names along one axis of an array: `count` of them, all distinct."""
    if names is not None and len(names) != count:
        raise InputError(f"must hold {count} names, not {len(names)}", (key,))
    check_distinct(names or (), key)


Array = Annotated[FloatArray, PlainValidator(as_array), PlainSerializer(lambda array: array.tolist())]
Number = Annotated[float, BeforeValidator(_number)]
Probability = Annotated[Number, Field(ge=0, le=1)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Whole = Annotated[int, BeforeValidator(_number), Field(ge=0)]
Count = Annotated[Whole, Field(ge=1)]
Flag = StrictBool
Name = Annotated[str, Field(min_length=1)]
ByName = Annotated[
    Mapping[Name, T],
    AfterValidator(MappingProxyType),
    WrapSerializer(lambda mapping, serialise: serialise(dict(mapping))),
]

_CAUSES = {
    "missing": "is missing",
    "tuple_type": "must be a list",
    "model_type": "must be an object, {...}",
}


def _first_error(error: ValidationError) -> InputError:
    """The first of pydantic's errors, reworded as an `InputError`."""
    first = error.errors(include_url=False)[0]
    inner = first.get("ctx", {}).get("error")
    if isinstance(inner, InputError):
        return InputError(inner.cause, first["loc"] + inner.place)
    cause = first["msg"].replace("Input should", "must").replace(" after validation", "")
    for subject in ("Tuple", "String"):
        cause = cause.replace(f"{subject} should", "must")
    if cause.startswith("must be"):
        cause += f", not {reprlib.repr(first['input'])}"
    return InputError(_CAUSES.get(first["type"], cause), first["loc"])


class Record(BaseModel):
    """A pydantic model that is immutable, refuses unknown keys and raises `InputError`."""

    # With any limit on strings, pydantic also refuses lone surrogates, which no file can hold.
    model_config = ConfigDict(
        frozen=True, defer_build=True, arbitrary_types_allowed=True, str_max_length=10_000
    )

    def __init__(self, /, **fields: Any) -> None:
        known = type(self).model_fields
        for key in fields:
            if key not in known:
                raise unknown("key", key, known)
        try:
            super().__init__(**fields)
        except ValidationError as error:
            raise _first_error(error) from None

    def replace(self, **changes: Any) -> Self:
        """Make a copy with some fields changed.

        Args:
            changes: the new values, by field name.

        Returns:
            The copy, validated like the original.

        Example:
            >>> from ssg_envs import load_game
            >>> load_game("rail").replace(delay=0.2).delay
            0.2
        """
        return type(self)(**{name: getattr(self, name) for name in type(self).model_fields} | changes)

    def to_data(self) -> dict[str, Any]:
        """Plain lists, dicts and numbers, from which `type(self)(**data)` rebuilds the record."""
        return self.model_dump(mode="json", exclude_none=True)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Record) or type(other) is not type(self):
            return False
        return all(self._same_field(other, name) for name in type(self).model_fields)

    def _same_field(self, other: "Record", name: str) -> bool:
        """Compare one field. Arrays are not converted to lists, which take ten times the memory."""
        mine, theirs = getattr(self, name), getattr(other, name)
        if mine is theirs or isinstance(mine, Record):
            return mine is theirs or mine == theirs
        if isinstance(mine, np.ndarray):
            return np.array_equal(mine, theirs)
        return self.model_dump(mode="json", include={name}) == other.model_dump(mode="json", include={name})

    def __hash__(self) -> int:
        fields = (getattr(self, name) for name in type(self).model_fields)
        return hash(tuple(field for field in fields if isinstance(field, str | int | float)))

    def __deepcopy__(self, memo: object = None) -> Self:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return functools.partial(type(self), **self.to_data()), ()


def checked(function: Callable[P, T]) -> Callable[P, T]:
    """Decorate a function to validate its keyword-only arguments against their annotations."""

    @functools.cache
    def checker() -> type[Record]:
        fields: dict[str, Any] = {
            name: (parameter.annotation, ... if parameter.default is parameter.empty else None)
            for name, parameter in inspect.signature(function).parameters.items()
            if parameter.kind is parameter.KEYWORD_ONLY
        }
        return create_model("Options", __base__=Record, **fields)

    @functools.wraps(function)
    def call(*arguments: P.args, **options: P.kwargs) -> T:
        own = {name: value for name, value in options.items() if name in checker().model_fields}
        valid = checker()(**own)
        return function(*arguments, **options | {name: getattr(valid, name) for name in own})  # type: ignore[arg-type]

    return call
