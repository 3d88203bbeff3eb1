"""`solve`, and reading back what it returned."""

from typing import Any

from ssg_envs import InputError, load_game
from ssg_envs.errors import check_options, located, look_up
from ssg_envs.files import PathLike, check_format, read_json
from ssg_envs.loading import GameSource, game_from_data
from ssg_envs.records import NonNegative, Whole, checked
from ssg_envs.terminal import Progress, given, silent
from ssg_solvers.budget import Budget
from ssg_solvers.coverage.oracle import Oracle
from ssg_solvers.solution import SOLUTION_FORMAT
from ssg_solvers.toolbox import toolbox_for


def solve(
    game: GameSource,
    method: str | None = None,
    *,
    time_limit: float | None = None,
    gap: float | None = None,
    seed: int = 0,
    progress: Progress = silent,
    **options: Any,
) -> Any:
    """Find the strong Stackelberg equilibrium, with bounds. Returns the kind's `Solution`.

    At the time limit, or on Ctrl-C, it returns the best strategy so far.

    Args:
        game: a `Game`, a file, a preset's name, or a pair of matrices, `(leader, follower)`.
        method: one of those in `ssg list`. The default suits the game.
        time_limit: in seconds.
        gap: stop once the values are proved to be this close to the best, in payoff units.
        seed: for methods that make random choices.
        progress: called now and then with a message, and the share of the time limit used or None.
        options: the method's own, such as `oracle` and `margin`.
    """
    _check_limits(time_limit=time_limit, gap=gap, seed=seed)
    game = load_game(game)
    methods = toolbox_for(game.kind).methods
    name = next(iter(methods)) if method is None else method
    run = look_up(f"{game.kind} method", name, methods)
    options |= given(gap=gap)
    check_options(run, options, f"the method {name}")
    budget = Budget(time_limit, seed, progress)
    with budget.catching_ctrl_c():
        solution = run(game, budget, **options)
    return solution.model_copy(update={"method": solution.method or name, "seconds": budget.elapsed})


@checked
def _check_limits(*, time_limit: NonNegative | None, gap: NonNegative | None, seed: Whole) -> None:
    pass


def make_oracle(game: GameSource, name: str, *, seed: int = 0, **options: Any) -> Oracle:
    """One of the oracles in `ssg list`, to call, to chain with your own, or to give options."""
    game = load_game(game)
    make = look_up(f"{game.kind} oracle", name, toolbox_for(game.kind).oracles)
    check_options(make, options, f"the oracle {name}")
    return make(game, Budget(seed=seed), **options)


def load_solution(path: PathLike) -> Any:
    """Read the file that `Solution.save` wrote. Returns the kind's `Solution`."""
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
        return toolbox_for(data["game"].kind).solution_type(**data)
