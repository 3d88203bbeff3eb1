"""The registry of kinds of game. A kind's package is imported when it is first needed."""

import pkgutil
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

import gymnasium
import pettingzoo

from ssg_envs.core.episodes import Episodes
from ssg_envs.core.errors import InputError, look_up, unknown
from ssg_envs.core.game import CoverageGame, Game, OracleGame
from ssg_envs.core.rules import Rules, is_team

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

    from matplotlib.figure import Figure

    from ssg_envs.importers.importer import Importer

ENTRY_POINT_GROUP = "ssg_envs.kinds"


class Viewer(Protocol):
    """A kind's `viewer` module. `row` picks an episode. A coverage kind's also has `draw_coverage`."""

    def draw_episode(self, episodes: Any, row: int) -> "Figure": ...

    def describe_episode(self, episodes: Any, row: int) -> str: ...


@dataclass(frozen=True, kw_only=True)
class Kind:
    """A kind of game, as the environments see it. Give yours to `register_kind`.

    Args:
        game: the class of its games, a subclass of `CoverageGame`.
        rules: makes a game's `Rules`, or its `TeamRules` if each unit can be a PettingZoo agent.
        generate: makes a random game. Its keyword-only arguments, which need types and defaults, become
            options of `gym.make` and flags of `ssg new`.

    Any other field serves the built-in kinds, and may change.

    Example:
        >>> from ssg_envs.rail import KIND
        >>> rules = KIND.rules(KIND.generate(stations=5, units=2))
        >>> rules.action_space.shape
        (2,)
    """

    game: type[Game]
    generate: Callable[..., Game]
    rules: Callable[[Any], Rules] | None = None  # None if the reward is not coverage.
    # These two are import paths, so that matplotlib and the file readers are imported only when needed.
    viewer: str = "ssg_envs.core.viewer"
    importer: str | None = None
    # Makes a game of a plain Python value, such as a pair of matrices. None if it is no such value.
    from_value: Callable[[object], Game | None] = lambda value: None


@dataclass(frozen=True)
class Environment:
    """An environment id, and the entry points of its Gymnasium, vector and PettingZoo classes."""

    id: str
    single: str
    vector: str
    parallel: str | None = None
    role: str = "defender"  # The player whom the agent controls.
    options: Mapping[str, Any] = field(default_factory=dict)  # What it passes to those classes.

    @property
    def multi_agent(self) -> bool:
        return self.parallel is not None

    @property
    def episodes_type(self) -> Callable[..., Episodes]:
        """What its classes call to make their episodes."""
        return pkgutil.resolve_name(self.single).episodes_type


def _environment(
    id_: str, stem: str, *, multi_agent: bool = False, role: str = "defender", **options: Any
) -> Environment:
    parallel = f"{stem}ParallelEnv" if multi_agent else None
    return Environment(id_, f"{stem}Env", f"{stem}VectorEnv", parallel, role, options)


# A stored spec of a `-v0` names only the class, so the classes' own defaults must stay those of `-v0`.
_V0 = {"default_attacker": "adaptive", "seed_resets_attacker": True, "seed_picks_game": True}
_V1: dict[str, Any] = {"default_attacker": "sse", "seed_resets_attacker": False, "seed_picks_game": False}


# The built-in kinds. The package `ssg_envs.<kind>` declares each one's record as `KIND`.
ENVIRONMENTS: Mapping[str, tuple[Environment, ...]] = {
    "rail": (_environment("ssg/RailPatrol-v1", "ssg_envs.rail.env:Rail", multi_agent=True, **_V1),),
    "port": (_environment("ssg/PortPatrol-v1", "ssg_envs.port.env:Port", multi_agent=True, **_V1),),
    "surveillance": (
        _environment(
            "ssg/Surveillance-v0", "ssg_envs.surveillance.env:Attacker", multi_agent=True, role="attacker"
        ),
        _environment("ssg/SurveillanceDefender-v0", "ssg_envs.surveillance.env:Defender"),
    ),
    "allocation": (_environment("ssg/Allocation-v1", "ssg_envs.allocation.env:Allocation", **_V1),),
    "schedule": (_environment("ssg/Schedule-v1", "ssg_envs.schedule.env:Schedule", **_V1),),
    "bayesian": (_environment("ssg/Bayesian-v0", "ssg_envs.bayesian.env:Bayesian"),),
    "mdp": (_environment("ssg/PatrolMDP-v0", "ssg_envs.mdp.env:MDP"),),
}

# A kind's pricing problem as an environment. It plays no one game, so nothing is trained or evaluated in it
# by the kind's name.
PRICING_ENVIRONMENTS: Mapping[str, tuple[Environment, ...]] = {
    "rail": (_environment("ssg/RailOracle-v0", "ssg_envs.rail.pricing.env:RailOracle"),),
}

EARLIER_VERSIONS = (
    replace(ENVIRONMENTS["rail"][0], id="ssg/RailPatrol-v0", options=_V0),
    replace(ENVIRONMENTS["port"][0], id="ssg/PortPatrol-v0", options=_V0),
    replace(ENVIRONMENTS["allocation"][0], id="ssg/Allocation-v0", options=_V0),
    replace(ENVIRONMENTS["schedule"][0], id="ssg/Schedule-v0", options=_V0),
)

_users_kinds: dict[str, tuple[Kind, Environment]] = {}


def register_kind(id: str, kind: Kind, **options: Any) -> None:
    """Add your own kind of game, with its Gymnasium, vector and PettingZoo environments.

    Call this when your package is imported. Name that package under the entry point group
    `ssg_envs.kinds`, so that `ssg` and `load_game` find it too.

    Args:
        id: for `gym.make`, such as "rangers/Rangers-v0".
        kind: the record. The kind's name is `kind.game.kind`.
        options: the environments' defaults. With none they behave as a `-v0` does, and
            `default_attacker="sse"` gives them the reward of a `-v1`.

    Example:
        >>> from rangers import RangerGame, RangerRules, generate  # doctest: +SKIP
        >>> kind = Kind(game=RangerGame, rules=RangerRules, generate=generate)  # doctest: +SKIP
        >>> register_kind("rangers/Rangers-v0", kind)  # doctest: +SKIP
    """
    if not (isinstance(kind.game, type) and issubclass(kind.game, CoverageGame)):
        raise InputError("must be a subclass of CoverageGame", ("game",))
    if not isinstance(name := getattr(kind.game, "kind", None), str) or not name:
        raise InputError('needs a class variable that names its kind, such as kind = "rangers"', ("game",))
    if not callable(kind.rules):
        raise InputError("must make the rules from a game", ("rules",))
    earlier = _users_kinds.get(name)
    # The same class may come again, as when a notebook's cell is run twice.
    again = earlier is not None and _full_name(earlier[0].game) == _full_name(kind.game)
    if not again and (earlier or name in ENVIRONMENTS or name == OracleGame.kind):
        raise InputError(f'the kind "{name}" is already registered')
    if not again and id in gymnasium.registry:
        raise InputError(f'the environment id "{id}" is already registered')
    stem = "ssg_envs.interfaces.coverage:Coverage"
    environment = _environment(id, stem, multi_agent=is_team(kind.rules), kind=name, **options)
    if earlier is None or earlier[1] != environment:
        _register_environment(environment)
    _users_kinds[name] = kind, environment


def _full_name(game: type[Game]) -> tuple[str, str]:
    return game.__module__, game.__qualname__


def register_built_in() -> None:
    """Register the `ssg/` ids with Gymnasium and PettingZoo, without importing any kind."""
    for environments in (EARLIER_VERSIONS, *ENVIRONMENTS.values(), *PRICING_ENVIRONMENTS.values()):
        for environment in environments:
            _register_environment(environment)


def _register_environment(environment: Environment) -> None:
    id_, options = environment.id, dict(environment.options)
    gymnasium.register(id_, environment.single, vector_entry_point=environment.vector, kwargs=options)
    if environment.parallel is not None:
        pettingzoo.register("parallel", id_, environment.parallel, kwargs=options)
        pettingzoo.register("aec", id_, _turn_based, kwargs={"id_": id_})


def _turn_based(id_: str, **options: Any) -> pettingzoo.AECEnv:
    """The AEC form of a parallel environment."""
    from pettingzoo.utils import parallel_to_aec

    return parallel_to_aec(pettingzoo.make("parallel", id_, **options))


def _installed() -> dict[str, "EntryPoint"]:
    """The entry point of each kind that an installed package offers."""
    from importlib.metadata import entry_points  # Slow, and the built-in kinds do without it.

    return {entry.name: entry for entry in entry_points(group=ENTRY_POINT_GROUP)}


def kind_names() -> list[str]:
    """Every kind that has an environment: built in, registered or installed."""
    return list(dict.fromkeys([*ENVIRONMENTS, *_users_kinds, *_installed()]))


def _users_kind(name: object) -> tuple[Kind, Environment]:
    """A user's kind, whose package is imported if it is installed and not yet registered."""
    if isinstance(name, str) and name not in _users_kinds and (entry := _installed().get(name)):
        try:
            entry.load()
        except ImportError as error:
            raise InputError(f'the package for the kind "{name}" cannot be imported: {error}') from error
        if name not in _users_kinds:
            raise InputError(f'importing {entry.value} did not register the kind "{name}"')
    if not isinstance(name, str) or name not in _users_kinds:
        raise unknown("kind of game", name, kind_names())
    return _users_kinds[name]


def kind_named(name: object) -> Kind:
    """The record of a built-in kind or a user's."""
    if name == OracleGame.kind:
        raise InputError("a game that exists only as its oracle has no environment, generator or importer")
    if isinstance(name, str) and name in ENVIRONMENTS:
        return pkgutil.resolve_name(f"ssg_envs.{name}:KIND")
    return _users_kind(name)[0]


def game_class(kind: object) -> type[Game]:
    return OracleGame if kind == OracleGame.kind else kind_named(kind).game


def environments_of(kind: str) -> tuple[Environment, ...]:
    kind_named(kind)
    return ENVIRONMENTS[kind] if kind in ENVIRONMENTS else (_users_kinds[kind][1],)


def environment_for(kind: str, role: str = "defender") -> Environment:
    """The kind's environment in which the agent plays this role."""
    by_role = {environment.role: environment for environment in environments_of(kind)}
    return look_up(f"{kind} environment for the role", role, by_role)


def viewer_for(kind: str) -> Viewer:
    """The module that draws and describes a kind's episodes."""
    return pkgutil.resolve_name(kind_named(kind).viewer)


def importers() -> dict[str, "Importer"]:
    """The importer of each kind that can be built from other people's files."""
    return {name: pkgutil.resolve_name(path) for name in ENVIRONMENTS if (path := kind_named(name).importer)}


def presets() -> dict[str, Path]:
    """The games that ship with the package. The one named after a kind is that kind's default."""
    folders = (Path(__file__).parents[1] / kind / "presets" for kind in ENVIRONMENTS)
    return {
        path.stem: path
        for folder in folders
        for path in sorted(folder.glob("*.json"), key=lambda path: path.stem)
    }
