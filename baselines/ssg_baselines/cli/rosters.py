"""`ssg schedule` and `ssg brief`."""

import math
from pathlib import Path
from typing import Annotated, Any

import typer

from ssg_baselines.cli.terminal import GameArgument, JsonFlag, answer, progress_bar, say
from ssg_baselines.pretrained import pretrained_policy
from ssg_envs import InputError, load_game
from ssg_envs.core.files import check_writable
from ssg_envs.core.text import printable
from ssg_solvers.core.csv_tables import csv_text
from ssg_solvers.core.roster_files import save_roster
from ssg_solvers.core.rosters import choose_solutions, strategy_to_draw
from ssg_solvers.core.solution import Solution
from ssg_solvers.core.solve import load_solution
from ssg_solvers.evaluation.evaluate import same_game

PRETRAINED = Path("pretrained")

ToleranceOption = Annotated[
    float | None,
    typer.Option(
        help="Allow for an attacker who picks a target that pays up to this much less than the best. "
        "Default: 2% of the range of the attacker's payoffs. 0 draws from the solution as it is."
    ),
]


def schedule(
    game: GameArgument,
    solutions: Annotated[
        list[Path],
        typer.Argument(
            metavar="SOLUTION...",
            help="GAME's file from `ssg solve --out`, or `pretrained`. With those of other days' games too, "
            "each date uses one whose trains run on it.",
        ),
    ],
    days: Annotated[int, typer.Option(help="How many days to draw.")] = 1,
    seed: Annotated[int | None, typer.Option(help="For tests only: it makes the roster predictable.")] = None,
    out: Annotated[
        list[Path] | None,
        typer.Option(
            help="A file to write: .csv, .html (printable pages), .ics (a calendar), or .png, .svg or .pdf "
            "(a chart). Repeat it for several forms of one roster. Default: CSV on standard output."
        ),
    ] = None,
    officer: Annotated[
        bool,
        typer.Option("--officer", help="For rail: a row for each stay and its train, not for each step."),
    ] = False,
    start_date: Annotated[
        str | None, typer.Option(metavar="YYYY-MM-DD", help="The date of day 1. A calendar needs it.")
    ] = None,
    tolerance: ToleranceOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Draw duty rosters from a solution's robust strategy, as CSV, printable pages, a calendar or a chart."""
    if solutions == [PRETRAINED] and not PRETRAINED.is_file():
        solved = [pretrained_policy(game).as_solution()]
    else:
        solved = _load_solutions(game, solutions)
    for path in out or ():
        check_writable(path, sparing=[game, *solutions])
    options: dict[str, Any] = {"days": days, "seed": seed, "officer": officer, "start_date": start_date}
    with progress_bar() as progress:
        rows = save_roster(solved, out or (), tolerance=tolerance, progress=progress, **options)
    trades = []
    for used in sorted({choice for _, choice in choose_solutions(solved, days, start_date)}):
        best, drawn = solved[used], strategy_to_draw(solved[used], tolerance)
        if drawn is not best:
            trades.append(_report_trade(solutions[used], best, drawn))
    for path in out or ():
        say(f"Wrote {path}.")
    if as_json:
        answer({"rows": rows, "robust": trades}, "", as_json)
    elif not out:
        print(csv_text(rows), end="", flush=True)


def brief(
    game: GameArgument,
    solution: Annotated[Path, typer.Argument(metavar="SOLUTION", help="GAME's file from `ssg solve --out`.")],
    out: Annotated[Path, typer.Option(help="The .html file to write.")],
    roster: Annotated[
        Path | None, typer.Option(help="The roster in use, as `ssg evaluate` reads it, to compare with.")
    ] = None,
    tolerance: ToleranceOption = None,
    time_limit: Annotated[
        float | None,
        typer.Option(
            help="Seconds for each solve with a unit more or fewer. 0 leaves those out. "
            "Default: as long as the plan took, from 10 to 60."
        ),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Write a confidential page about the rail plan that `ssg schedule` draws from, for whoever signs it."""
    from ssg_solvers.rail.briefing import save_briefing  # It loads matplotlib and the rail solvers.

    (solved,) = _load_solutions(game, [solution])
    check_writable(out, sparing=[game, solution])
    with progress_bar() as progress:
        plan = save_briefing(
            solved, out, roster=roster, tolerance=tolerance, time_limit=time_limit, progress=progress
        )
    plan_file, text = solution, f"Wrote {out}."
    if plan is not solved:  # Another search for the robust strategy may reach its time limit elsewhere.
        check_writable(plan_file := out.with_suffix(".plan.json"), sparing=[game, solution])
        plan.save(plan_file)
        text += f" It describes the robust strategy in {plan_file}: give that file to ssg schedule."
    elif not solved.drawn_as_is and tolerance == 0:
        text += " It describes the solution as it is: give --tolerance 0 to ssg schedule too."
    answer({"out": str(out), "plan": str(plan_file)}, printable(text), as_json)


def _load_solutions(game: str, files: list[Path]) -> list[Solution]:
    """The solutions in these files, of which one must be this game's."""
    loaded, solved = load_game(game), [load_solution(path) for path in files]
    if not any(same_game(each.game, loaded, but_for_attacker=True) for each in solved):
        raise InputError(f"is for another game than {game}; solve that game again", file=files[0])
    return solved


def _report_trade(file: Path, best: Any, robust: Any) -> dict[str, Any]:
    """Say what the robust strategy gives up and gains, and return those figures."""
    worst = best.worst_value(robust.tolerance)
    loss = _difference(best.defender_value, robust.defender_value)
    gain = _difference(robust.defender_worst, worst)
    say(f"{file}: drawn from its robust strategy. --tolerance 0 draws from the solution as it is.")
    say(
        f"  It gives up {loss:.3g} against an attacker who never errs "
        f"(defender_value {best.defender_value:.4g} to {robust.defender_value:.4g})."
    )
    say(
        f"  It gains {gain:.3g} against one who errs by less than {robust.tolerance:.3g} "
        f"(defender_worst {worst:.4g} to {robust.defender_worst:.4g})."
    )
    return {
        "solution": str(file),
        "tolerance": robust.tolerance,
        "defender_value": robust.defender_value,
        "defender_worst": robust.defender_worst,
        "gives_up": loss,
        "gains": gain,
    }


def _difference(first: float, second: float) -> float:
    """0 for a mere rounding error, which would print as a figure such as 4e-16."""
    return 0.0 if math.isclose(first, second, rel_tol=1e-7) else first - second
