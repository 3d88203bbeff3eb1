"""`evaluate`: how far a policy is from the optimum."""

import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypedDict, Unpack, overload

from pydantic import Field

from ssg_envs import CoverageGame, Game, InputError, Payoffs
from ssg_envs.core.attacker_models import AttackerModelSource
from ssg_envs.core.compilation import announcing_compilation
from ssg_envs.core.errors import look_up
from ssg_envs.core.files import PathLike
from ssg_envs.core.game import with_attacker_model
from ssg_envs.core.loading import CoverageKind
from ssg_envs.core.progress import Progress, silent
from ssg_envs.core.records import Count, NonNegative, Whole, checked
from ssg_solvers.core.budget import reraising_ctrl_c
from ssg_solvers.core.policy import Policy
from ssg_solvers.core.registry import solvers_for
from ssg_solvers.core.solution import Solution
from ssg_solvers.core.solve import as_solution, load_solution, solve
from ssg_solvers.evaluation.environments import rollouts_in
from ssg_solvers.evaluation.known_optima import known_optimum
from ssg_solvers.evaluation.mixing import Population
from ssg_solvers.evaluation.players import DEPENDENT_EPISODES
from ssg_solvers.evaluation.report import CONFIDENCE_NOTE, Report
from ssg_solvers.evaluation.roster_days import is_roster, read_roster

if TYPE_CHECKING:
    from ssg_solvers.column_generation.solution import CoverageSolution
    from ssg_solvers.coverage.evaluation import CoverageReport

EPISODES, MAX_EPISODES = 100_000, 400_000
LIMIT_EPISODES = 256  # Exact figures know nothing of a time limit, so this many are played to test it.


class _Options(TypedDict, total=False):
    role: str | None
    reference: Solution | PathLike | None
    episodes: int | None
    max_episodes: int | None
    attacker_model: AttackerModelSource | None
    tolerance: float | None
    seed: int | None
    progress: Progress


@overload
def evaluate(
    policy: "CoverageSolution", env: None = None, **options: Unpack[_Options]
) -> "CoverageReport": ...
@overload
def evaluate(
    policy: object, env: CoverageGame | CoverageKind | Payoffs, **options: Unpack[_Options]
) -> "CoverageReport": ...
@overload
def evaluate(policy: object, env: object = None, **options: Unpack[_Options]) -> Report: ...
def evaluate(
    policy: object,
    env: object = None,
    *,
    role: str | None = None,
    reference: Solution | PathLike | None = None,
    episodes: int | None = None,
    max_episodes: int | None = None,
    attacker_model: AttackerModelSource | None = None,
    tolerance: float | None = None,
    seed: int | None = 0,
    progress: Progress = silent,
) -> Report:
    """Measure how far a policy is from the optimum, against the attacker's response to it.

    Actions are always sampled, and the environment's rewards play no part.

    Args:
        policy: anything with stable-baselines3's `predict`; a callable from one observation to one action;
            a dict of those by PettingZoo agent; a `Solution`; a baseline's name, such as "uniform"; a `mix`
            of any of these; a solution's file; a roster's, in CSV or xlsx; or a coverage array. `predict`
            gets batches, and a callable one episode at a time.
        env: an environment of any form, or a game. It is left untouched: Gymnasium wrappers that may change
            the game are played on a deep copy, and other such wrappers are refused. A `Solution` needs none.
        role: whose policy it is, "defender" or "attacker". By default, that of the environment's agent.
        reference: the solution of that game, or its file. Without it, the game is solved first, unless it
            is of the leaderboard or a test split, whose values are shipped.
        episodes: how many to sample, unless the policy is a table, whose figures are exact. Default: 100,000.
        max_episodes: in a coverage game, the sample doubles while several targets could be the attacker's
            best response, up to this many. Default: `episodes` if that is given, and otherwise 400,000.
        attacker_model: replaces the game's: "best", "quantal:0.76" or "suqr:-9.85,0.37,0.15".
        tolerance: `defender_best` and `defender_worst` range over the targets that trail the attacker's
            best by less than this. Default: 2% of the range of the attacker's payoffs.
        seed: for the episodes. A network draws its actions from its own library's generator.
        progress: called now and then with a message, and the fraction done or None.

    Returns:
        The kind's `Report`: a `CoverageReport` for rail, port, allocation and schedule games. That of
        a roster also has `days`, and `reference_value`, the attacker's payoff at the optimum.

    Example:
        >>> evaluate("uniform", "rail").gap_closed
        0.0
    """
    _check_options(role=role, episodes=episodes, max_episodes=max_episodes, tolerance=tolerance, seed=seed)
    policy, reference = _opened(policy), None if reference is None else as_solution(reference)
    if env is None:
        if not isinstance(policy, Solution | Policy | Population) or policy.game is None:
            raise InputError("is missing; give the environment or the game to play the policy in", ("env",))
        env = policy.game
    max_count = int(max_episodes or episodes or MAX_EPISODES)
    count = int(episodes or min(EPISODES, max_count))
    if max_count < count:
        raise InputError(f"must be at least episodes, {count:,}", ("max_episodes",))
    rollouts = rollouts_in(env, count, seed if seed is None else int(seed), progress, role)
    game = with_attacker_model(rollouts.game, attacker_model)
    rollouts = replace(rollouts, game=game, max_count=max_count)
    if isinstance(policy, Path):
        policy = read_roster(policy, game)
    solvers, player = solvers_for(game.kind, progress), rollouts.player(policy)
    if reference is None and rollouts.template is None and isinstance(policy, Solution):
        reference = policy  # Only its user's oracle can solve this game.
    if reference is not None and not (isinstance(reference, Solution) and same_game(reference.game, game)):
        raise InputError(
            "must be a solution of the game that is being played, and its attacker model", ("reference",)
        )
    if (optimum := reference or known_optimum(game)) is None:
        with reraising_ctrl_c():
            optimum = solve(game, progress=progress)
    with announcing_compilation(progress):
        report = solvers.evaluate(player, rollouts, optimum, tolerance)
        if rollouts.env.step_limit and isinstance(player.known, Policy) and not report.episodes:
            list(replace(rollouts, count=LIMIT_EPISODES).play(player))
    notes = [*player.notes(), *report.notes]
    if DEPENDENT_EPISODES in notes and CONFIDENCE_NOTE in notes:
        notes.remove(CONFIDENCE_NOTE)
    if isinstance(player.known, Policy) and not same_game(player.known.game, game):
        only_model = same_game(player.known.game, game, but_for_attacker=True)
        made_for = "this game with another attacker model" if only_model else "a variant of this game"
        notes.append(f"The policy was made for {made_for}.")
    return report.replace(notes=tuple(notes))


def _opened(policy: object) -> object:
    """The solution in a file, or a roster's `Path`, which needs the game. Any other policy is unchanged."""
    if not isinstance(policy, str | os.PathLike):
        return policy
    path = Path(policy)
    if policy == path.stem and not os.path.isfile(path):  # noqa: PTH113 (A baseline must load in any folder.)
        return policy
    if path.is_dir():
        raise InputError("is a folder; for a run, give ssg_baselines.load_run(folder).policy()", file=path)
    return path if is_roster(path) else load_solution(path)


@checked
def _check_options(
    *,
    role: str | None,
    episodes: Annotated[Count, Field(ge=2)] | None,
    max_episodes: Annotated[Count, Field(ge=2)] | None,
    tolerance: NonNegative | None,
    seed: Whole | None,
) -> None:
    """`checked` does the work."""


def same_game(one: Game, other: Game, *, but_for_attacker: bool = False) -> bool:
    """Whether two games are equal but for their names and positions, which are only for display."""
    blank = {"name": None, "positions": None} | ({"attacker_model": None} if but_for_attacker else {})
    return one.model_copy(update=blank) == other.model_copy(update=blank)


def baseline(name: str, game: Game, seed: int | None = None, role: str = "defender") -> Policy:
    """Make one of the simple policies that a learned one is compared with.

    Args:
        name: one of the kind's baselines in `ssg list`. Every kind has "uniform".
        game: the game to play.
        seed: for the policy's random choices.
        role: whose policy it is, "defender" or "attacker".

    Returns:
        The `Policy`.

    Example:
        >>> from ssg_envs import load_game
        >>> evaluate(baseline("uniform", load_game("allocation"))).gap_closed
        0.0
    """
    return look_up("baseline", name, solvers_for(game.kind).baselines_for(role))(game, seed)
