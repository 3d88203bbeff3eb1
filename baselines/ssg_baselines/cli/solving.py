"""`ssg list` and `ssg solve`."""

import inspect
from collections import ChainMap
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from ssg_baselines.cli.flags import flag, with_flags
from ssg_baselines.cli.terminal import AttackerModelOption, GameArgument, JsonFlag, answer, progress_bar, say
from ssg_envs import load_game
from ssg_envs.core.errors import without_none
from ssg_envs.core.files import check_ending, check_writable
from ssg_envs.core.loading import default_game
from ssg_envs.core.registry import PRICING_ENVIRONMENTS, environments_of, kind_names, presets
from ssg_envs.core.text import aligned
from ssg_solvers.core.registry import solvers_for
from ssg_solvers.core.solve import solve

METHOD_FLAGS = (
    flag(
        "oracle",
        list[str],
        "For column generation: an oracle in `ssg list`. Repeat it to try several in order.",
    ),
    flag("margin", float, "How much more the attacked target must pay the attacker than any other."),
    flag("cutoff", int, "For append-cutoff: the maximum number of columns per LP."),
    flag("solver", str, "For MILPs: a PuLP solver, such as GUROBI."),
    flag("tighten", bool, "For eraser, eraser-c and origami-milp: a tighter MILP than the paper's."),
    flag("prune", bool, "For the smart methods: skip targets that cannot win, as by default."),
    flag("iterations", int, "For approximate methods: how many iterations."),
    flag("starts", int, "For surveillance: how many starts the defender's search has."),
    flag("memory", float, "For surveillance's exact: gigabytes to use."),
    flag("horizon", int, "For backward-induction: the maximum number of observations."),
    flag("increment", int, "For id-bi: how many observations each iteration adds."),
    flag("tolerance", float, "For id-bi and brlp: the change at which the search stops."),
    flag("exploration", float, "For uct and mc-voi-improved: UCB1's constant, in payoff ranges."),
    flag("against", Path, "For df-opt: a solution file, whose stopping policy is the attacker."),
    flag("k", int, "For asap: probabilities are multiples of 1/K."),
    flag("min_reward", float, "For an MDP: the least expected reward that the policy must earn."),
    flag("reference", Path, "For crlp and brlp: a solution file, whose policy is mixed in."),
)


def list_all(as_json: JsonFlag = False) -> None:
    """Show the environments, presets, methods, oracles and baselines."""
    games = {name: load_game(path) for name, path in presets().items()}
    games |= {kind: default_game(kind) for kind in kind_names() if kind not in games}
    listing: dict[str, dict[str, dict[str, str]]] = {}
    for kind in kind_names():
        environments, solvers = environments_of(kind), solvers_for(kind)
        listing[kind] = {
            "environments": {
                env.id: "Gymnasium, vector" + (", PettingZoo" if env.multi_agent else "")
                for env in (*environments, *PRICING_ENVIRONMENTS.get(kind, ()))
            },
            "presets": {name: game.describe() for name, game in games.items() if game.kind == kind},
            "methods": _summaries(solvers.methods),
            "oracles": _summaries(solvers.oracles),
            "baselines": _summaries(
                ChainMap(*(dict(solvers.baselines_for(env.role)) for env in environments))
            ),
        }
    pages = (
        f"{kind}\n"
        + aligned(
            ("" if position else f"  {group}", name, about)
            for group, entries in groups.items()
            for position, (name, about) in enumerate(entries.items())
        )
        for kind, groups in listing.items()
    )
    answer(listing, "\n\n".join(pages) + "\n\nThe first method of each kind is its default.", as_json)


def _summaries(functions: Mapping[str, Callable[..., Any]]) -> dict[str, str]:
    """The first line of each function's docstring, by name."""
    return {name: (inspect.getdoc(function) or "").partition("\n")[0] for name, function in functions.items()}


@with_flags(METHOD_FLAGS)
def solve_game(
    game: GameArgument,
    method: Annotated[
        str | None, typer.Option(help="A method in `ssg list`. The default suits the game.")
    ] = None,
    time_limit: Annotated[
        float | None, typer.Option(help="Seconds, after which the best strategy so far is returned.")
    ] = None,
    gap: Annotated[
        float | None,
        typer.Option(help="Stop once the value is proved within this of the optimum, in payoff units."),
    ] = None,
    seed: Annotated[int, typer.Option(help="For methods that make random choices.")] = 0,
    attacker_model: AttackerModelOption = None,
    out: Annotated[Path | None, typer.Option(help="The solution file to write.")] = None,
    as_json: JsonFlag = False,
    **flags: Any,
) -> None:
    """Find the equilibrium, with its bounds. Ctrl-C gives the best strategy so far."""
    loaded = load_game(game)
    if out is not None:
        check_writable(out, sparing=[game])
        check_ending(out, ".json")
    options = without_none(**flags)
    with progress_bar() as progress:
        solution = solve(
            loaded,
            method,
            time_limit=time_limit,
            gap=gap,
            seed=seed,
            attacker_model=attacker_model,
            progress=progress,
            **options,
        )
    if out is not None:
        solution.save(out)
        say(f"Wrote {out}.")
    answer(solution.summary(), solution, as_json)
