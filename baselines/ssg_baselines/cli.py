"""Assembles `ssg` from each package's commands."""

import sys

import typer

from ssg_envs import InputError
from ssg_envs import commands as games
from ssg_envs.terminal import say

app = typer.Typer(
    help="Stackelberg security games: build one, solve it, learn a patrol and judge it.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.add_typer(
    typer.Typer(cls=games.Generators, no_args_is_help=True, subcommand_metavar="KIND", options_metavar=""),
    name="new",
    help="Write a random game, built as in its paper.",
)
app.command("import")(games.import_game)


def main(arguments: list[str] | None = None) -> None:
    try:
        app(arguments, prog_name="ssg")
    except InputError as error:
        say(error)
        sys.exit(2)
