"""`ssg leaderboard`."""

from pathlib import Path
from typing import Annotated

import typer

from ssg_baselines.cli.sweeps import ClusterOption, WorkersOption, report_outcome, run_with_progress
from ssg_baselines.cli.terminal import JsonFlag
from ssg_baselines.leaderboard.game_sets import load_set
from ssg_baselines.leaderboard.standings import standings_of
from ssg_baselines.leaderboard.tables import as_markdown, ranking_as_markdown, surrounding_text
from ssg_baselines.sweeps.running import TABLE
from ssg_envs import InputError
from ssg_envs.core.files import check_writable, replacing


def leaderboard(
    name: Annotated[
        str, typer.Argument(metavar="[SET]", help="The set of games: ssg-v2, which is ranked, or ssg-v1.")
    ] = "ssg-v1",
    out: Annotated[
        Path | None, typer.Option(help="The folder for the results. Default: SET-results.")
    ] = None,
    page: Annotated[
        Path | None,
        typer.Option(help="The Markdown page to write or update. Default: leaderboard.md in --out."),
    ] = None,
    only: Annotated[list[str] | None, typer.Option(help="Run only this kind or game. Repeatable.")] = None,
    workers: WorkersOption = None,
    cluster: ClusterOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Evaluate the baselines and agents on a fixed set of games, and write tables and learning curves."""
    from ssg_baselines.leaderboard.curves import draw_curves
    from ssg_envs.core.pictures import save_still

    games, folder = load_set(name, only or ()), out or Path(f"{name}-results")
    page = page or folder / "leaderboard.md"
    if page.suffix.lower() != ".md":
        raise InputError("must be a Markdown file, ending in .md", file=page)
    picture = page.with_name(page.name.removesuffix(".md") + ".png")
    surrounding_text(page)  # Fail now, but read it again after the work, since it may be edited meanwhile.
    check_writable(picture)

    results = run_with_progress(games.entries, folder, workers, cluster)
    standings, written = standings_of(results), {"table": folder / TABLE}
    if not results.interrupted:
        if (curves := draw_curves(standings, "sse" if games.ranked else "minimax")) is not None:
            save_still(curves, picture)
            written["picture"] = picture
        before, after = surrounding_text(page)
        shown = None if curves is None else picture.name
        if games.ranked:
            text = ranking_as_markdown(games, results.rows(), shown)
        else:
            text = as_markdown(games, standings, shown)
        with replacing(page) as draft:
            draft.write_bytes(f"{before}\n\n{text}\n\n{after}".encode("utf-8", "surrogateescape"))
        written["page"] = page
    report_outcome(results, written, as_json)
