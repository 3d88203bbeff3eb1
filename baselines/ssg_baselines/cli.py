"""Assembles `ssg` from each package's commands."""

import sys

import typer

from ssg_baselines import commands as learning
from ssg_baselines.leaderboard.commands import leaderboard
from ssg_baselines.sweeps.commands import sweep_plan
from ssg_envs import InputError
from ssg_envs import commands as games
from ssg_envs.terminal import say
from ssg_solvers import commands as solving

app = typer.Typer(
    help="Stackelberg security games: build one, solve it, learn a patrol and judge it.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command("demo")(learning.demo)
app.command("list")(solving.list_all)
app.add_typer(
    typer.Typer(cls=games.Generators, no_args_is_help=True, subcommand_metavar="KIND", options_metavar=""),
    name="new",
    help="Write a random game, built as in its paper.",
)
app.command("import")(games.import_game)
app.command("solve")(solving.solve_game)
app.command("train")(learning.train_policy)
app.command("evaluate")(learning.evaluate_policy)
app.command("schedule")(solving.schedule)
app.command("render")(learning.render)
app.command("sweep")(sweep_plan)
app.command("leaderboard")(leaderboard)


def main(arguments: list[str] | None = None) -> None:
    try:
        app(arguments, prog_name="ssg")
    except InputError as error:
        say(error)
        sys.exit(2)
