"""`ssg leaderboard`."""

from pathlib import Path
from typing import Annotated
from urllib.parse import quote

import typer

from ssg_baselines.cli.sweeps import ClusterOption, WorkersOption, report_outcome, run_with_progress
from ssg_baselines.cli.terminal import JsonFlag
from ssg_baselines.core.extras import require
from ssg_baselines.leaderboard import tracks
from ssg_baselines.leaderboard.scores import SCORES, rows_of
from ssg_baselines.leaderboard.tables import as_markdown, rankings, surrounding_text
from ssg_baselines.sweeps.planning import Entry
from ssg_baselines.sweeps.running import TABLE
from ssg_envs import InputError
from ssg_envs.core.files import check_writable, write_files
from ssg_solvers.core.csv_tables import csv_bytes


def leaderboard(
    name: Annotated[str, typer.Argument(metavar="[SET]", help="The leaderboard's name.")] = tracks.NAME,
    out: Annotated[
        Path | None, typer.Option(help="The folder for the results. Default: SET-results.")
    ] = None,
    page: Annotated[
        Path | None,
        typer.Option(help="The Markdown page to write or update. Default: leaderboard.md in --out."),
    ] = None,
    only: Annotated[
        list[str] | None, typer.Option(help="Run only this track, game or kind. Repeatable.")
    ] = None,
    workers: WorkersOption = None,
    cluster: ClusterOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Train and evaluate the leaderboard's own methods, and write its tables and learning curves."""
    from ssg_baselines.leaderboard.curves import draw_curves
    from ssg_envs.core.pictures import save_still

    tasks, folder = tracks.select(name, only or (), everything=True), out or Path(f"{name}-results")
    page = page or folder / "leaderboard.md"
    if page.suffix.lower() != ".md":
        raise InputError("must be a Markdown file, ending in .md", file=page)
    picture = page.with_name(page.name.removesuffix(".md") + ".png")
    surrounding_text(page)  # Fail now, but read it again after the work, since it may be edited meanwhile.
    check_writable(picture)
    check_writable(folder / TABLE)
    if cluster is None:
        require("rl", "training")

    jobs = [task.our_job(method, seed) for task in tasks for method in task.methods for seed in tracks.SEEDS]
    entries = [Entry(job.task.name, job.method, job) for job in jobs]
    results, written = run_with_progress(entries, folder, workers, cluster), {"table": folder / TABLE}
    if not results.interrupted and (rows := list(rows_of(jobs, results.finished))):
        save_still(draw_curves(tasks, rows), picture)
        before, after = surrounding_text(page)
        image = f"![Each method's scores against steps of training]({quote(picture.name)})"
        text = "\n\n".join([before, *map(as_markdown, rankings(tasks, rows)), image, after])
        write_files({page: text.encode("utf-8", "surrogateescape"), folder / SCORES: csv_bytes(rows)})
        written |= {"scores": folder / SCORES, "picture": picture, "page": page}
    report_outcome(results, written, as_json)
