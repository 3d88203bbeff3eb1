"""The `ssg` command. This is the only folder that imports typer or rich."""

import errno
import inspect
import sys
from collections.abc import Callable
from contextlib import suppress

import typer

from ssg_baselines.cli import evaluating, games, learning, solving
from ssg_baselines.cli.demo import demo
from ssg_baselines.cli.leaderboard import leaderboard
from ssg_baselines.cli.pretraining import pretrain_network
from ssg_baselines.cli.rosters import brief, schedule
from ssg_baselines.cli.sweeps import sweep_plan
from ssg_baselines.cli.terminal import naming_flags, say, say_if_watched, use_unicode
from ssg_envs import InputError
from ssg_envs.core.compilation import announcing_compilation

DISK_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)

app = typer.Typer(
    help="Stackelberg security games: build one, solve it, learn a patrol and evaluate it.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _add(name: str, command: Callable[..., None]) -> None:
    """Register a command, whose errors then name options by their flags."""
    parameters = inspect.signature(command).parameters.values()
    flags = [parameter.name for parameter in parameters if parameter.default is not parameter.empty]
    app.command(name)(naming_flags(flags)(command))


_add("demo", demo)
_add("list", solving.list_all)
app.add_typer(
    typer.Typer(cls=games.Generators, no_args_is_help=True, subcommand_metavar="KIND", options_metavar=""),
    name="new",
    help="Generate a random game of one kind, and write it to a file.",
)
_add("import", games.import_game)
_add("solve", solving.solve_game)
_add("train", learning.train_policy)
_add("pretrain", pretrain_network)
_add("evaluate", evaluating.evaluate_policy)
_add("schedule", schedule)
_add("brief", brief)
_add("render", evaluating.render)
_add("sweep", sweep_plan)
_add("leaderboard", leaderboard)


def main(arguments: list[str] | None = None) -> None:
    """Run `ssg`. Bad input prints one message and exits with status 2."""
    use_unicode()
    try:
        with announcing_compilation(say_if_watched):
            app(arguments, prog_name="ssg")
    except InputError as error:
        say(error)
        sys.exit(2)
    except OSError as error:
        if error.filename is None and error.errno not in DISK_FULL:
            raise
        say(InputError(str(error.strerror), file=error.filename))
        if error.filename is None:
            with suppress(OSError):
                sys.stdout.close()  # Or Python would try the same write again as it exits.
        sys.exit(2)
