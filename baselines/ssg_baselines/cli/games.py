"""`ssg new` and `ssg import`."""

import inspect
import re
import textwrap
import warnings
from pathlib import Path
from typing import Annotated, Any, get_type_hints

import typer
from typer.core import TyperGroup

from ssg_baselines.cli.flags import flag, with_flags
from ssg_baselines.cli.terminal import JsonFlag, answer, naming_flags, say
from ssg_envs import importers
from ssg_envs.core.errors import InputError, without_none
from ssg_envs.core.files import check_ending, check_writable
from ssg_envs.core.game import Game
from ssg_envs.core.registry import kind_named, kind_names
from ssg_envs.core.text import printable

OutOption = Annotated[Path, typer.Option(help="The game file to write.")]


def _save_and_report(game: Game, out: Path, as_json: bool) -> None:
    game.save(out)
    data = {"out": str(out), "kind": game.kind, "size": game.describe()}
    answer(data, printable(f"Wrote {out} ({game.kind}: {game.describe()})."), as_json)


class Generators(TyperGroup):
    """One subcommand per kind, whose flags are its generator's options. Each is built when asked for."""

    def list_commands(self, ctx: Any) -> list[str]:
        return kind_names()

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        generator = kind_named(cmd_name).generate

        def new(*, out: OutOption, as_json: JsonFlag = False, **options: Any) -> None:
            check_writable(out)
            with naming_flags(options):
                game = generator(**options)
            _save_and_report(game, out, as_json)

        types, docstring = get_type_hints(generator), inspect.getdoc(generator) or ""
        texts = _argument_texts(docstring)
        options = [
            p.replace(annotation=Annotated[types[p.name], typer.Option(help=texts.get(p.name))])
            for p in inspect.signature(generator).parameters.values()
        ]
        app = typer.Typer(add_completion=False, rich_markup_mode=None)
        app.command(cmd_name, help=docstring.partition("\nArgs:")[0])(with_flags(options)(new))
        return typer.main.get_command(app)


def _argument_texts(docstring: str) -> dict[str, str]:
    """What a docstring's `Args` section says of each argument. An entry may name several, or give a type."""
    section = re.search(r"^Args:\n((?:[ \t].*\n?|\n)+)", docstring, re.MULTILINE)
    texts = {}
    for entry in re.split(r"\n(?=\S)", textwrap.dedent(section[1])) if section else ():
        names, _, text = " ".join(entry.split()).partition(": ")
        for name in names.partition("(")[0].split(","):
            texts[name.strip()] = text[:1].upper() + text[1:]
    return texts


IMPORT_FLAGS = (
    flag("kind", str, "The kind of game. Default: inferred from the sources.", "KIND"),
    flag("name", str, "The game's name. Default: the first source's.", "TEXT"),
    flag("units", int, "How many units patrol.", "N"),
    flag("duties", Path, "Each unit's shift, depot and break. It sets the units and the hours.", "TABLE"),
    flag("steps", int, "How many steps a patrol lasts. Default: 12.", "N"),
    flag("start_time", str, "When the patrol begins. Default: 07:00.", "HH:MM"),
    flag("step_minutes", int, "How many minutes a step lasts. Default: 15.", "N"),
    flag("moves", str, "Ride real trains (the default), or cross any link in one step.", "rides|links"),
    flag("stay_minutes", float, "Minutes on patrol before boarding. Default: a third of a step.", "N"),
    flag("effectiveness", float, "How likely a unit is to stop an attack where it is. Default: 0.6.", "P"),
    flag("delay", float, "The probability that a move fails. Default: 0.05.", "P"),
    flag("event_probability", float, "The chance at each move that the first unit is called away.", "P"),
    flag("ridership", list[Path], "Riders by station and time, for the payoffs. Repeatable.", "TABLE"),
    flag("risk", Path, "Each station's worth, for the day or by time, used as it stands.", "TABLE"),
    flag("close", list[str], "A station that is shut, though trains pass through. Repeatable.", "STATION"),
    flag("day_type", str, "Which ridership to use, such as Saturday or all. Default: weekdays.", "NAME"),
    flag("timezone", str, "The zone to convert the ridership's timestamps to, such as Asia/Tokyo.", "NAME"),
    flag(
        "route_types",
        str,
        "The feed's routes to keep, such as 1,2,100-117. Default: rail, or ferries for a port.",
        "LIST",
    ),
    flag("date", str, "The day whose trains run. Default: a busy, ordinary one.", "YYYY-MM-DD"),
    flag("discount", float, "For an MDP: the probability of continuing after a step.", "P"),
    flag("start_state", str, "For an MDP: where episodes begin. Default: the first state.", "NAME"),
    flag("base", str, "Where boats begin and end. It makes the game a port.", "SITE"),
    flag("speed", float, "The boats' speed in a straight line between sites.", "KNOTS"),
    flag("max_minutes", float, "How long a boat may be out. Default: enough for the farthest site.", "N"),
    flag("tick_minutes", float, "A port's times are rounded to multiples of this. Default: 5.", "N"),
    flag("window_minutes", float, "How far apart two boats may finish a joint activity. Default: 30.", "N"),
    flag("columns", list[str], "A column with an unusual header. Repeatable.", "ROLE=HEADER", "--column"),
    flag("encoding", str, "The code page of files that are not Unicode, such as cp1251.", "NAME"),
)


@with_flags(IMPORT_FLAGS)
def import_game(
    sources: Annotated[list[Path], typer.Argument(metavar="SOURCE...", help="The files or folders to read.")],
    out: OutOption,
    as_json: JsonFlag = False,
    **flags: Any,
) -> None:
    """Build a game from a GTFS feed, from tables or from GeoJSON points."""
    options = without_none(**flags)
    check_writable(out)
    if any(out.resolve() == path.resolve() for path in [*sources, *importers.files_in(options)]):
        raise InputError("is being imported; name another file for --out", file=out)
    check_ending(out, ".json")
    if "columns" in options:
        options["columns"] = dict(map(_role_and_header, options["columns"]))
    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = lambda message, *_, **__: say(f"Note: {message}")
        game = importers.import_game(sources, **options)
    _save_and_report(game, out, as_json)


def _role_and_header(text: str) -> tuple[str, str]:
    role, _, header = map(str.strip, text.partition("="))
    if not (role and header):
        raise InputError(f'--column takes ROLE=HEADER, such as riders=Passengers, not "{text}"')
    return role.lower(), header
