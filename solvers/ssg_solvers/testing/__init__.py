"""The checks that every kind of game must pass, for the built-in kinds and for your own."""

from collections.abc import Callable, Iterator
from functools import partial

from ssg_envs import CoverageGame, Game, InputError, load_game
from ssg_envs.core.loading import GameSource, default_game
from ssg_envs.core.registry import PRICING_ENVIRONMENTS, environments_of
from ssg_solvers.testing import agents, environments, solvers
from ssg_solvers.testing.playing import Subject

__all__ = ["check_kind"]


def check_kind(kind: str, game: GameSource | None = None) -> None:
    """Check a kind's environments in every form, and that its solvers and its rules are the same game.

    This runs Gymnasium's and PettingZoo's own checkers, tests for faults that users of other suites have
    reported (seeds, spaces, copies, masks, autoreset), and plays each oracle's strategies in the environment.

    Args:
        kind: the name of a registered kind.
        game: a small game of that kind. By default, the one that its environment makes with no options.

    Raises:
        AssertionError: listing each check that failed, and why.

    Example:
        >>> check_kind("allocation")
    """
    failures: list[tuple[str, Exception]] = []
    for name, check in list(checks_for(kind, game)):
        try:
            check()
        except Exception as error:  # A user's rules can raise anything, and the other checks must run.
            failures.append((name, error))
    if failures:
        lines = "".join(f"\n- {name}: {type(error).__name__}: {error}" for name, error in failures)
        raise AssertionError(f"the kind {kind} fails these checks:{lines}") from failures[0][1]


def checks_for(kind: str, source: GameSource | None = None) -> Iterator[tuple[str, Callable[[], None]]]:
    """Each check that applies to the kind, with its name."""
    game: Game = default_game(kind) if source is None else load_game(source)
    if game.kind != kind:
        raise InputError(f"is a {game.kind} game, not a {kind} game", ("game",))
    suites = []
    for environment in environments_of(kind):
        subject = Subject(environment.id, {"game": game})
        suites.append((subject, environments.CHECKS))
        if environment.multi_agent:
            suites.append((subject, agents.CHECKS))
        if environment.multi_agent and isinstance(game, CoverageGame):
            suites.append((Subject(environment.id, {"game": game, "attacker": "agent"}), agents.CHECKS))
        if isinstance(game, CoverageGame):
            suites.append((subject, solvers.CHECKS))
    suites += [(Subject(each.id, {}), environments.CHECKS) for each in PRICING_ENVIRONMENTS.get(kind, ())]
    for subject, checks in suites:
        yield from ((f"{subject}: {check.__name__}", partial(check, subject)) for check in checks)
