"""`ssg new` and `ssg import`."""

import inspect
import warnings
from pathlib import Path
from typing import Annotated, Any, get_type_hints

import typer
from typer.core import TyperGroup

from ssg_envs.errors import InputError, check_options, look_up
from ssg_envs.files import check_writable
from ssg_envs.game import Game
from ssg_envs.kinds import ENVIRONMENTS, importers, kind_named
from ssg_envs.terminal import JsonFlag, answer, given, printable, say

OutOption = Annotated[Path, typer.Option(help="The game file to write.")]


def _deliver(game: Game, out: Path, as_json: bool) -> None:
    game.save(out)
    data = {"out": str(out), "kind": game.kind, "size": game.describe()}
    answer(data, printable(f"Wrote {out}: a {game.kind} game with {game.describe()}."), as_json)


class Generators(TyperGroup):
    """One subcommand per kind, whose flags are its generator's options. Each is built when asked for."""

    def list_commands(self, ctx: Any) -> list[str]:
        return list(ENVIRONMENTS)

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        generator = kind_named(cmd_name).generate

        def new(*, out: OutOption, as_json: JsonFlag = False, **options: Any) -> None:
            _deliver(generator(**options), out, as_json)

        own = list(inspect.signature(new).parameters.values())[:-1]
        types = get_type_hints(generator)
        options = [
            p.replace(annotation=types[p.name]) for p in inspect.signature(generator).parameters.values()
        ]
        new.__signature__ = inspect.Signature(own + options)  # type: ignore[attr-defined]
        new.__annotations__ = {p.name: p.annotation for p in own + options}
        app = typer.Typer(add_completion=False, rich_markup_mode=None)
        app.command(cmd_name, help=generator.__doc__)(new)
        return typer.main.get_command(app)


def import_game(
    sources: Annotated[list[Path], typer.Argument(metavar="SOURCE...", help="The files or folders to read.")],
    out: OutOption,
    kind: Annotated[
        str | None, typer.Option(help="The kind of game. Default: told from the sources.")
    ] = None,
    name: Annotated[str | None, typer.Option(help="The game's name. Default: the first source's.")] = None,
    units: Annotated[int | None, typer.Option(help="How many units patrol.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Build a game from a GTFS feed and tables."""
    check_writable(out)
    for source in sources:
        if not source.exists():
            raise InputError("no such file or folder", file=source)
    options = given(
        units=units,
    )
    known = importers()
    kind = kind or next((kind for kind in known if known[kind].recognises(sources, options)), None)
    if kind is None:
        wanted = "; ".join(f"{importer.reads} ({kind})" for kind, importer in known.items())
        raise InputError(f"is none of what can be imported: {wanted}", file=sources[0])
    build = look_up("importer for", kind, known).build
    check_options(build, options, f"the {kind} importer")
    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always", UserWarning)
        game = build(sources, **options).replace(name=name or sources[0].resolve().stem)
    for note in notes:
        say(f"Note: {note.message}")
    _deliver(game, out, as_json)
