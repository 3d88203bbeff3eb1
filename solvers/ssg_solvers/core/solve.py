"""The entry points `solve`, `make_oracle` and `load_solution`."""

import os
from typing import TYPE_CHECKING, Any, Literal, overload

from pydantic import SkipValidation

from ssg_envs import CoverageGame, InputError, Payoffs, load_game
from ssg_envs.core.attacker_models import AttackerModelSource
from ssg_envs.core.errors import check_options, located, look_up, without_none
from ssg_envs.core.files import PathLike, check_format, read_json
from ssg_envs.core.game import with_attacker_model
from ssg_envs.core.loading import CoverageKind, GameSource, game_from_data
from ssg_envs.core.progress import Progress, silent
from ssg_envs.core.records import NonNegative, Whole, checked
from ssg_solvers.core.budget import Budget
from ssg_solvers.core.registry import solvers_for
from ssg_solvers.core.solution import SOLUTION_FORMAT, Solution

if TYPE_CHECKING:
    from ssg_envs.bayesian import BayesianGame
    from ssg_envs.mdp import MDPGame
    from ssg_envs.surveillance import SurveillanceGame
    from ssg_solvers.bayesian.solution import BayesianSolution
    from ssg_solvers.column_generation.oracle import Oracle
    from ssg_solvers.column_generation.solution import CoverageSolution
    from ssg_solvers.mdp.solution import MDPSolution
    from ssg_solvers.surveillance.solution import SurveillanceSolution


@overload
def solve(
    game: CoverageGame | CoverageKind | Payoffs,
    method: str | None = None,
    *,
    time_limit: float | None = None,
    gap: float | None = None,
    seed: int = 0,
    attacker_model: AttackerModelSource | None = None,
    progress: Progress = silent,
    **options: Any,
) -> "CoverageSolution": ...
@overload
def solve(
    game: "SurveillanceGame | Literal['surveillance']", method: str | None = None, **options: Any
) -> "SurveillanceSolution": ...
@overload
def solve(
    game: "BayesianGame | Literal['bayesian'] | tuple[Any, Any]", method: str | None = None, **options: Any
) -> "BayesianSolution": ...
@overload
def solve(game: "MDPGame | Literal['mdp']", method: str | None = None, **options: Any) -> "MDPSolution": ...
@overload
def solve(
    game: GameSource,
    method: str | None = None,
    *,
    time_limit: float | None = None,
    gap: float | None = None,
    seed: int = 0,
    attacker_model: AttackerModelSource | None = None,
    progress: Progress = silent,
    **options: Any,
) -> Solution: ...
@checked
def solve(
    game: GameSource,
    method: str | None = None,
    *,
    time_limit: NonNegative | None = None,
    gap: NonNegative | None = None,
    seed: Whole = 0,
    attacker_model: SkipValidation[AttackerModelSource | None] = None,
    progress: Progress = silent,
    **options: Any,
) -> Solution:
    """Find the strong Stackelberg equilibrium, with proved bounds.

    At the time limit, or on Ctrl-C, it returns the best strategy so far. A solution that is not proved
    optimal says in `stop_reason` why the search ended.

    Args:
        game: a `Game`, a file, a preset's name, a pair of matrices `(leader, follower)`, or
            `Payoffs` alone together with `oracle=`.
        method: one of those in `ssg list`. The default suits the game.
        time_limit: in seconds.
        gap: stop once the values are proved to be this close to the best, in payoff units.
        seed: for methods that make random choices.
        attacker_model: replaces the game's: "best", "quantal:0.76" or "suqr:-9.85,0.37,0.15". Against a
            model, the solution maximises the defender's expected payoff.
        progress: called now and then with a message, and the fraction of the time limit used or None.
        options: the method's own, such as `oracle` and `margin`.

    Returns:
        The kind's `Solution`: a `CoverageSolution` for rail, port, allocation and schedule games.

    Example:
        >>> solve("port").status
        'optimal'
    """
    game = with_attacker_model(load_game(game), attacker_model)
    name, run = solvers_for(game.kind, progress).method(game, method)
    options |= without_none(gap=gap)
    check_options(run, options, f"the method {name}")
    budget = Budget(time_limit, seed, progress)
    with budget.catching_ctrl_c():
        solution = run(game, budget, **options)
    name = solution.method or name
    ended = f"{name} has finished{f' for gap={gap:g}' if gap else ''}, so more time would not help"
    reason = None if solution.status == "optimal" else budget.stop_reason or ended
    return solution.model_copy(update={"method": name, "seconds": budget.elapsed, "stop_reason": reason})


@checked
def make_oracle(game: GameSource, name: str, *, seed: Whole = 0, **options: Any) -> "Oracle":
    """Make a built-in oracle, to call it, to chain it with your own, or to give it options.

    Args:
        game: a `Game`, a file or a preset's name.
        name: one of the kind's oracles in `ssg list`.
        seed: for oracles that make random choices.
        options: the oracle's own.

    Returns:
        An `Oracle` for that game, which `solve` takes as `oracle=`.

    Example:
        >>> import numpy as np
        >>> greedy = make_oracle("rail", "greedy")
        >>> greedy(np.ones((8, 8))).columns[0].coverage.shape
        (8, 8)
    """
    game = load_game(game)
    make = look_up(f"{game.kind} oracle", name, solvers_for(game.kind).oracles)
    check_options(make, options, f"the oracle {name}")
    return make(game, Budget(seed=seed), **options)


def load_solution(path: PathLike) -> Solution:
    """Read a solution from a file.

    Args:
        path: a file written by `Solution.save` or `ssg solve --out`.

    Returns:
        The kind's `Solution`, with its game.

    Example:
        >>> solve("allocation").save("solution.json")
        >>> load_solution("solution.json").status
        'optimal'
    """
    with located(file=path):
        data = read_json(path)
        check_format(data, SOLUTION_FORMAT)
        if not isinstance(data.get("game"), dict):
            raise InputError(
                "is a game, not a solution" if "kind" in data else "is not a solution: it has no game"
            )
        with located("game"):
            data["game"] = game_from_data(data["game"])
        del data["format"]
        return solvers_for(data["game"].kind).solution_type(**data)


def as_solution(source: Solution | PathLike) -> Solution:
    """A solution, or the one in a file, so that Python takes whatever a command does."""
    return load_solution(source) if isinstance(source, str | os.PathLike) else source
