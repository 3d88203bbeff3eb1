"""What the commands share: common arguments, messages, JSON output and progress bars."""

import io
import json
import sys
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from ssg_envs.core.errors import InputError
from ssg_envs.core.progress import Progress, silent
from ssg_envs.core.text import printable

GameArgument = Annotated[str, typer.Argument(metavar="GAME", help="A game file, or a preset's name.")]
AttackerModelOption = Annotated[
    str | None,
    typer.Option(metavar="MODEL", help="Replaces the game's: best, quantal:0.76 or suqr:-9.85,0.37,0.15."),
]
JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
SeedOption = Annotated[int, typer.Option(min=0, max=2**32 - 1, help="Fixes every random choice.")]
ReferenceOption = Annotated[
    Path | None, typer.Option(help="The game's solution file. Default: solve the game.")
]


def use_unicode() -> None:
    """Write UTF-8 to files and pipes, where Windows would use a code page that lacks most names' letters.

    A terminal keeps its own encoding, and shows an escape for a letter that it lacks.
    """
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="backslashreplace")


def say(text: object) -> None:
    """Tell the user something, on standard error."""
    print(printable(text), file=sys.stderr)


def say_if_watched(message: str, fraction: float | None) -> None:
    """A `Progress` for rare messages outside any bar. Like a bar, it shows only on a terminal."""
    if sys.stderr.isatty():
        say(f"Note: {message}.")


def answer(data: Mapping[str, Any], text: object, as_json: bool) -> None:
    """Print a command's result on standard output."""
    print(json.dumps(data, allow_nan=False) if as_json else text, flush=True)  # A full disk shows here.


@contextmanager
def naming_flags(options: Collection[str]) -> Iterator[None]:
    """Reword an `InputError` about one of these options to name its flag, such as `--time-limit`."""

    def flag(name: str) -> str:
        return "--column" if name == "columns" else f"--{name.replace('_', '-')}"

    try:
        yield
    except InputError as error:
        option = next((part for part in reversed(error.place) if isinstance(part, str)), "")
        if error.file is not None or option not in options:
            raise
        cause, last = error.cause, error.cause.rpartition(" ")[2]
        if "_" in last and last in options:  # As in "lengthen tick_minutes".
            cause = cause.removesuffix(last) + flag(last)
        raise InputError(cause, (flag(option),)) from None


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """A bar on standard error, if that is a terminal. It vanishes when the work is done."""
    if not sys.stderr.isatty():
        yield silent
        return
    from rich import progress
    from rich.console import Console

    columns = (
        progress.BarColumn(20),
        progress.TimeElapsedColumn(),
        progress.TextColumn("{task.description}", markup=False),
    )
    with progress.Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
    ) as bar:
        task = bar.add_task("starting", total=None)

        def show(message: str, fraction: float | None) -> None:
            # `update` cannot take a total back to None.
            bar.tasks[0].total = None if fraction is None else 1.0
            bar.update(task, description=printable(message), completed=min(fraction or 0.0, 0.999))

        yield show
