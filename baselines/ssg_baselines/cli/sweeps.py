"""`ssg sweep`."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from ssg_baselines.cli.terminal import JsonFlag, answer, progress_bar, say
from ssg_baselines.core.extras import require
from ssg_baselines.sweeps.executors import open_executor
from ssg_baselines.sweeps.planning import Entry, read_plan
from ssg_baselines.sweeps.running import SUMMARY, TABLE, SweepResults, run_entries
from ssg_envs.core.game import counted
from ssg_envs.core.text import printable

MAX_FAILURES_SHOWN = 10

WorkersOption = Annotated[
    int | None, typer.Option(help="How many local processes. Default: one for each core.")
]
ClusterOption = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler, such as tcp://127.0.0.1:8786.")
]


def sweep_plan(
    plan: Annotated[Path, typer.Argument(metavar="PLAN", help="A TOML file of games, methods and seeds.")],
    out: Annotated[
        Path | None, typer.Option(help="The folder for the results. Default: NAME-results, for NAME.toml.")
    ] = None,
    workers: WorkersOption = None,
    cluster: ClusterOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Run every game, method and seed of a plan. The same command resumes an unfinished sweep."""
    folder = Path(f"{plan.stem}-results") if out is None else out
    results = run_with_progress(read_plan(plan), folder, workers, cluster)
    report_outcome(results, {"table": folder / TABLE, "summary": folder / SUMMARY}, as_json)


def run_with_progress(
    entries: Sequence[Entry], out: Path, workers: int | None, cluster: str | None
) -> SweepResults:
    """Run a sweep's jobs locally or on a cluster, with a progress bar."""
    if cluster is None and any(entry.job.action == "algo" for entry in entries):
        require("rl", "training")
    executor_context = open_executor(workers=workers, cluster=cluster)
    with progress_bar() as progress:
        return run_entries(entries, out, executor_context, progress)


def report_outcome(results: SweepResults, written: dict[str, Path], as_json: bool) -> None:
    """Print the counts and the files written. Exit with 1 if a job failed, or with 130 after Ctrl-C."""
    rows = results.rows()
    counts = Counter({"done": 0, "failed": 0, "waiting": 0})
    counts.update(row["outcome"] for row in rows)
    for row in [row for row in rows if row["error"]][:MAX_FAILURES_SHOWN]:
        say(f"{row['game']}, {row['method']}, seed {row['seed']} failed: {row['error']}")
    text = f"{counts['done']:,} of {counted(len(rows), 'job')} done"
    text += f" ({results.skipped:,} from before)" if results.skipped else ""
    text += "".join(f", {counts[name]:,} {name}" for name in ("failed", "waiting") if counts[name])
    text += f". Wrote {', '.join(map(str, written.values()))}."
    text += " The same command runs the rest." if counts["done"] < len(rows) else ""
    paths: dict[str, Any] = {name: str(path) for name, path in written.items()}
    answer({**paths, **counts, "skipped": results.skipped, "rows": rows}, printable(text), as_json)
    if results.interrupted or counts["failed"]:
        raise typer.Exit(130 if results.interrupted else 1)
