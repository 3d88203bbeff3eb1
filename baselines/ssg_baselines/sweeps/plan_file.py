"""The keys of a sweep's TOML plan, and reading the file."""

import json
import math
import tomllib
from typing import Annotated, Any, Self, cast, get_args

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from ssg_baselines.core.settings import Seed
from ssg_baselines.sweeps.jobs import Action
from ssg_envs import InputError
from ssg_envs.core.attacker_models import as_attacker_model
from ssg_envs.core.errors import Place, located
from ssg_envs.core.files import PathLike, check_format, read_bytes
from ssg_envs.core.records import Count, Name, Record

PLAN_FORMAT = 1
MAX_DEPTH = 8  # How deeply an option's value may be nested.


def _check_json_value(value: Any, place: Place = ()) -> Any:
    """TOML has dates, NaN and infinity, which no option takes and no JSON file can hold."""
    if len(place) > MAX_DEPTH:
        raise InputError("is nested too deeply", place)
    if isinstance(value, dict | list):
        for key, entry in value.items() if isinstance(value, dict) else enumerate(value):
            _check_json_value(entry, (*place, key))
    elif not isinstance(value, str | int) and not (isinstance(value, float) and math.isfinite(value)):
        raise InputError(f"must be text, a finite number, true or false, not {value}", place)
    return value


Options = Annotated[dict[str, Any], AfterValidator(_check_json_value)]
Episodes = Annotated[Count, Field(ge=2)]


def _one_of(record: Record, *keys: str) -> str:
    """The one of these keys that the record gives."""
    given = [key for key in keys if getattr(record, key) is not None]
    if len(given) != 1:
        found = f"it has {' and '.join(given)}" if given else "it has none"
        raise InputError(f"needs exactly one of the keys {', '.join(keys)}; {found}")
    return given[0]


class GameEntry(Record):
    """One of a plan's `games`. Its `episodes` and `reference` override the plan's."""

    game: Name | None = None  # A file or a preset.
    generate: Name | None = None  # A kind.
    options: Options = Field(default_factory=dict)  # The generator's.
    attacker_model: Any = None  # Replaces the game's.
    name: Name | None = None
    episodes: Episodes | None = None
    reference: Options | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if _one_of(self, "game", "generate") == "game" and self.options:
            raise InputError("are for a generator, and a file or a preset takes none", ("options",))
        with located("attacker_model"):
            as_attacker_model(self.attacker_model)
        return self

    @property
    def title(self) -> str:
        if self.name is not None or self.attacker_model is None:
            return str(self.name or self.game or self.generate)
        return f"{self.game or self.generate} {as_attacker_model(self.attacker_model) or 'best'}"


class MethodEntry(Record):
    """One of a plan's `methods`. Without `games`, it runs on them all."""

    solver: Name | None = None
    baseline: Name | None = None
    algo: Name | None = None
    function: Name | None = None  # "module:name"
    options: Options = Field(default_factory=dict)
    role: Name | None = None
    name: Name | None = None
    games: Annotated[tuple[Name, ...], Field(min_length=1)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.action == "solver" and self.role is not None:
            raise InputError(
                "is for a method that gives one policy; a solver finds both players' strategies", ("role",)
            )
        if self.action == "baseline" and self.options:
            raise InputError("a baseline takes none", ("options",))
        return self

    @property
    def action(self) -> Action:
        return cast(Action, _one_of(self, *get_args(Action)))

    @property
    def method(self) -> str:
        return getattr(self, self.action)


def _as_table(entry: object) -> dict[str, Any]:
    """A bare name is short for `{game = name}`."""
    if not isinstance(entry, str | dict):
        raise InputError("must be a name or a table, {...}")
    return {"game": entry} if isinstance(entry, str) else entry


class PlanFile(Record):
    """A whole plan. `reference` holds the options for solving each game, to evaluate policies against."""

    games: Annotated[tuple[Annotated[GameEntry, BeforeValidator(_as_table)], ...], Field(min_length=1)]
    methods: Annotated[tuple[MethodEntry, ...], Field(min_length=1)]
    seeds: Annotated[tuple[Seed, ...], Field(min_length=1)] = (0,)
    episodes: Episodes = 100_000
    reference: Options = Field(default_factory=lambda: {"time_limit": 60})


def read_plan_file(path: PathLike) -> PlanFile:
    """Read a plan and check its keys. Its games and methods are not yet looked up."""
    with located(file=path):
        raw = read_bytes(path)
        try:
            # Like JSON, a plan starts in ASCII, which tells the Unicode encodings apart.
            data: dict[str, Any] = {"format": PLAN_FORMAT} | tomllib.loads(
                raw.decode(json.detect_encoding(raw))
            )
        except UnicodeDecodeError as error:
            raise InputError(f"byte {error.start}: not TOML text; save it as UTF-8") from None
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"not TOML: {error}") from None
        except RecursionError:
            raise InputError("nested too deeply") from None
        except ValueError:
            raise InputError("holds a number with too many digits") from None
        check_format(data, PLAN_FORMAT)
        del data["format"]
        return PlanFile(**data)
