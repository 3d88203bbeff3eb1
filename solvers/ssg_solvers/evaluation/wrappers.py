"""Looking through a user's wrappers, each of which is ignored, played or refused."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import cloudpickle
import gymnasium
from gymnasium.vector import VectorRewardWrapper, VectorWrapper

from ssg_envs.core.preprocessing import SB3_PACKAGES, is_preprocessor, package_of
from ssg_envs.interfaces.base import Interface

_SUITE = ("ssg_envs", "ssg_baselines")
_LIBRARIES = ("gymnasium", "pettingzoo", "minari", *SB3_PACKAGES)
# These write files or open windows, so they are left out of a copy that is played.
_WRITERS = {
    *("Monitor", "DataCollector", "HumanRendering", "RenderCollection"),
    *("RecordVideo", "RecordVideoParallel", "VecVideoRecorder"),
}
# The libraries' wrappers that only check, record, convert or change rewards. Time limits are checked in play.
_IGNORED = {
    *_WRITERS,
    *("OrderEnforcing", "PassiveEnvChecker", "Autoreset", "TimeLimit", "DictInfoToList"),
    *("RecordEpisodeStatistics", "ClipReward", "NormalizeReward", "TransformReward"),
    *("OrderEnforcingWrapper", "AssertOutOfBoundsWrapper", "CaptureStdoutWrapper"),
    *("parallel_to_aec_wrapper", "aec_to_parallel_wrapper", "ClipRewardV1", "ClipRewardParallelV1"),
    *("VecCheckNan", "VecMonitor", "VecNormalize"),
}


@dataclass(frozen=True)
class Unwrapped:
    """This suite's environment under the wrappers, and which of those may change the game.

    Attributes:
        unlisted: the names of the wrappers that are not known to be harmless, from the innermost.
        outermost: the last of those, which holds the others.
        obstacle: why they cannot be played, if they cannot.
        step_limit: after this many steps, some episodes are cut short.
    """

    base: Interface
    unlisted: tuple[str, ...] = ()
    outermost: Any = None
    obstacle: str | None = None
    step_limit: int | None = None

    def with_limit(self, limit: int | None) -> "Unwrapped":
        return replace(self, step_limit=min(filter(None, (self.step_limit, limit)), default=None))

    def with_obstacle(self, name: str, reason: str) -> "Unwrapped":
        return replace(self, unlisted=(*self.unlisted, name), obstacle=self.obstacle or f"{name} {reason}")


def unwrap(env: Any) -> Unwrapped | None:
    """Look through any Gymnasium, PettingZoo or stable-baselines3 environment. None if it is not ours."""
    if isinstance(env, Interface):
        found = Unwrapped(env, step_limit=env.step_limit)
        if all(package_of(getattr(type(env), name)) in _SUITE for name in ("reset", "step")):
            return found
        return found.with_obstacle(type(env).__name__, "overrides reset or step, and is not a wrapper")
    if not hasattr(env, "__dict__"):
        return None
    if (inner := wrapped_by(env)) is not None:
        inside = unwrap(inner)
        return inside and _with_wrapper(inside, env)
    first, *others = [*_unwrap_copies(env)] or [None]
    for other in others:
        if first is None or other is None:
            return None
        if other.unlisted != first.unlisted or other.base.game != first.base.game:
            names = ", ".join(sorted({*other.unlisted} ^ {*first.unlisted})) or "game"
            first = replace(
                first,
                unlisted=tuple(dict.fromkeys(first.unlisted + other.unlisted)),
                obstacle=f"the copies in {type(env).__name__} differ in their {names}",
            )
        first = first.with_limit(other.step_limit)
    return first


def wrapped_by(wrapper: object) -> Any:
    """The environment that a wrapper holds, or None."""
    held = (vars(wrapper).get(name) for name in ("env", "venv", "aec_env"))
    return next((env for env in held if hasattr(env, "__dict__")), None)


def writes_files(wrapper: object) -> bool:
    return _is_listed(wrapper, _WRITERS)


def _is_listed(wrapper: object, names: set[str]) -> bool:
    return package_of(type(wrapper)) in _LIBRARIES and type(wrapper).__name__ in names


def _is_ignored(wrapper: object) -> bool:
    kind = type(wrapper)
    if isinstance(wrapper, gymnasium.RewardWrapper | VectorRewardWrapper):  # It may override only `reward`.
        methods = (getattr(kind, name, None) for name in ("reset", "step", "action_masks"))
        return all(method is None or package_of(method) == "gymnasium" for method in methods)
    return _is_listed(wrapper, _IGNORED) or is_preprocessor(wrapper) or package_of(kind) in _SUITE


def _with_wrapper(inside: Unwrapped, wrapper: Any) -> Unwrapped:
    """Add one wrapper to what is known of those inside it."""
    name = type(wrapper).__name__
    if isinstance(wrapper, gymnasium.wrappers.TimeLimit) and not inside.unlisted:
        inside = inside.with_limit(wrapper._max_episode_steps)
    elif isinstance(wrapper, gymnasium.wrappers.TimeLimit):  # It counts the steps of the wrappers inside it.
        inside = replace(inside, outermost=wrapper)
    if _is_ignored(wrapper):
        return inside
    if not isinstance(wrapper, gymnasium.Wrapper | VectorWrapper):
        return inside.with_obstacle(name, "is not a Gymnasium wrapper")
    if isinstance(wrapper, VectorWrapper) and isinstance(inside.outermost, gymnasium.Wrapper):
        return inside.with_obstacle(name, f"wraps copies that are each wrapped in {inside.unlisted[0]}")
    return replace(inside, unlisted=(*inside.unlisted, name), outermost=wrapper)


def _unwrap_copies(env: Any) -> Iterator[Unwrapped | None]:
    """The copies of a vector environment, in this process or in workers."""
    if "envs" in vars(env):
        yield from map(unwrap, env.envs)
    elif not vars(env).get("closed"):
        if hasattr(env, "env_method"):
            yield from _unwrap_in_workers(env.env_method)
        elif hasattr(env, "call"):
            yield from _unwrap_in_workers(env.call)


def _unwrap_in_workers(call: Callable[..., Any]) -> Iterator[Unwrapped | None]:
    """Read each worker's wrappers from the name that Gymnasium prints, such as `<Monitor<RailEnv...>>`.

    Args:
        call: calls a method of every worker's environment, and gives the results.
    """
    if not all(call("has_wrapper_attr", "_apply")):
        return
    limited = all(call("has_wrapper_attr", "_max_episode_steps"))
    bases, printed = call("_apply", _pickled), call("__str__")
    limits = call("get_wrapper_attr", "_max_episode_steps") if limited else [None] * len(bases)
    for base, text, limit in zip(map(cloudpickle.loads, bases), printed, limits, strict=True):
        found = unwrap(base)
        assert found is not None
        ignored = _IGNORED if limited else _IGNORED - {"TimeLimit"}
        for name in reversed(re.findall(r"<(\w+)", text)):
            if name not in ignored and f"<{name}" not in str(base):
                found = found.with_obstacle(name, "is inside a worker process")
        yield found.with_limit(limit)


def _pickled(base: Interface) -> bytes:
    """A worker's pipe cannot carry an environment that holds a lambda, such as a user's attacker."""
    return cloudpickle.dumps(base)
