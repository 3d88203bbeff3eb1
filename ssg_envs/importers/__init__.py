"""Importing games from GTFS feeds, tables and GeoJSON.

Each kind turns its files into a game in its own `importer.py`. This package holds what they share:

- `tables` reads CSV and xlsx, and `text` parses the numbers, times and names in their cells;
- `gtfs` reads a feed as stations, legs and departures;
- `places` has coordinates, look-up by id or name, and GeoJSON points;
- `detection` decides which kind of game the files describe, from each kind's `Importer` record;
- `payoffs` turns traffic into payoffs, and `notes` tells the user what was assumed.
"""

import os
import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ssg_envs.core.errors import InputError, check_options, look_up, options_of
from ssg_envs.core.files import PathLike, exists
from ssg_envs.core.game import Game
from ssg_envs.core.registry import importers
from ssg_envs.core.text import printable
from ssg_envs.importers.detection import detect_kind
from ssg_envs.importers.notes import recording_notes

__all__ = ["import_game"]

MAX_NOTE_LENGTH = 2000  # Characters that a game keeps of each note.


def import_game(
    sources: PathLike | Sequence[PathLike],
    *,
    kind: str | None = None,
    name: str | None = None,
    **options: object,
) -> Game:
    r"""Build a game from a GTFS feed, from tables or from GeoJSON points, as `ssg import` does.

    Each assumption made, and each part of the data left out, is reported as a `UserWarning`, and kept in
    the game's `import_notes`.

    Args:
        sources: a file or folder, or several.
        kind: the kind of game, such as "rail". By default it is detected from the sources and the options.
        name: the game's name. By default it is the first source's.
        **options: the flags of `ssg import`, such as `units=6` or `step_minutes=10`. `--column` is
            `columns={role: header}`.

    Returns:
        The game.

    Raises:
        InputError: if a source or an option is invalid, naming the file, the place in it and the cause.

    Example:
        >>> from pathlib import Path
        >>> _ = Path("links.csv").write_text("from,to\nAsh,Birch\nBirch,Cedar")
        >>> _ = Path("riders.csv").write_text("station,riders\nAsh,900\nBirch,4000\nCedar,2500")
        >>> game = import_game(["links.csv", "riders.csv"], units=2, steps=4)
        >>> game.kind, game.describe()
        ('rail', '3 stations, 2 links, 4 steps, 2 units, 0 events')
    """
    paths = [Path(sources)] if isinstance(sources, str | os.PathLike) else [Path(path) for path in sources]
    if not paths:
        raise InputError("name at least one file to import")
    for path in paths:
        if not exists(path):
            raise InputError("no such file or folder", file=path)
    kind = kind or detect_kind(paths, options)
    known = importers()
    build = look_up("importer for", kind, known, ("kind",)).build
    for option in options:
        accepted_by = [other for other, importer in known.items() if option in options_of(importer.build)]
        if accepted_by and kind not in accepted_by:
            raise InputError(f"is not for {kind} games, only for: {', '.join(accepted_by)}", (option,))
    check_options(build, options, f"the {kind} importer")
    with recording_notes() as notes:
        game = build(paths, **options)
    files = [*paths, *files_in(options)]
    recorded = [textwrap.shorten(_without_folders(text, files), MAX_NOTE_LENGTH) for text in notes]
    return game.replace(name=name or paths[0].resolve().stem, import_notes=recorded or None)


def files_in(options: Mapping[str, Any]) -> list[Path]:
    """The files that an import's options name."""
    values = (options.get(option) or () for option in ("ridership", "duties", "risk"))
    return [
        Path(path)
        for value in values
        for path in ([value] if isinstance(value, str | os.PathLike) else value)
    ]


def _without_folders(text: str, files: Sequence[Path]) -> str:
    """A note as a game file keeps it. That file gets passed on, and should not show the user's folders."""
    for path in sorted(files, key=lambda path: -len(str(path))):
        text = text.replace(str(path), path.resolve().name) if path.parent != Path() else text
    return printable(text)
