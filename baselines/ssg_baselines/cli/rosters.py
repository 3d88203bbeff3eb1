"""`ssg schedule`."""

from pathlib import Path
from typing import Annotated

import typer

from ssg_baselines.cli.terminal import GameArgument, JsonFlag, answer, say
from ssg_envs import InputError, load_game
from ssg_envs.core.files import check_writable
from ssg_solvers.core.csv_tables import csv_text
from ssg_solvers.core.roster_files import save_roster
from ssg_solvers.core.solve import load_solution
from ssg_solvers.evaluation.evaluate import same_game


def schedule(
    game: GameArgument,
    solutions: Annotated[
        list[Path],
        typer.Argument(
            metavar="SOLUTION...",
            help="GAME's file from `ssg solve --out`. With those of other days' games too, each date uses "
            "one whose trains run on it.",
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
    as_json: JsonFlag = False,
) -> None:
    """Draw duty rosters from a solution, as CSV, printable pages, a calendar or a chart."""
    loaded, solved = load_game(game), [load_solution(path) for path in solutions]
    if not any(same_game(each.game, loaded, but_for_attacker=True) for each in solved):
        raise InputError(f"is for another game than {game}; solve that game again", file=solutions[0])
    for path in out or ():
        check_writable(path, sparing=[game, *solutions])
    rows = save_roster(solved, out or (), days=days, seed=seed, officer=officer, start_date=start_date)
    for path in out or ():
        say(f"Wrote {path}.")
    if as_json:
        answer({"rows": rows}, "", as_json)
    elif not out:
        print(csv_text(rows), end="")
