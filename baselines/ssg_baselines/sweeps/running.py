"""Running the jobs that are still to be done, and gathering every result."""

import functools
from collections import defaultdict, deque
from collections.abc import Iterable, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, Future, wait
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ssg_baselines.sweeps.executors import open_executor
from ssg_baselines.sweeps.jobs import Files, Job, JobResult, run_job
from ssg_baselines.sweeps.planning import Entry, read_plan
from ssg_baselines.sweeps.store import check_solution, job_folder, load_job, read_solution_bytes, save_job
from ssg_baselines.sweeps.summary import summary_rows
from ssg_envs import InputError
from ssg_envs.core.files import PathLike, check_writable, write_files
from ssg_envs.core.progress import Progress, silent
from ssg_solvers.core.csv_tables import csv_bytes

TABLE, SUMMARY = "results.csv", "summary.csv"
MAX_SUBMITTED = 1024  # Jobs at a time. Each carries its game, so a scheduler must not get them all at once.

JobFuture = Future[tuple[JobResult, Files]]


@dataclass
class SweepResults:
    """The state of a sweep. A job that is neither finished nor failed is waiting."""

    entries: Sequence[Entry]
    finished: dict[str, JobResult] = field(default_factory=dict)  # These two are by the job's key.
    errors: dict[str, str] = field(default_factory=dict)
    skipped: int = 0  # Entries that an earlier sweep had finished.
    interrupted: bool = False

    def outcome(self, job: Job) -> str:
        return "done" if job.key in self.finished else "failed" if job.key in self.errors else "waiting"

    def rows(self) -> list[dict[str, Any]]:
        """The rows of `results.csv`: one for each entry, all with the same keys."""
        found = [self.finished.get(entry.job.key) for entry in self.entries]
        columns = dict.fromkeys(name for finished in found if finished for name in finished.figures)
        return [
            {
                "game": entry.game,
                "method": entry.method,
                "role": entry.job.role,
                "seed": entry.job.seed,
                "outcome": self.outcome(entry.job),
                "seconds": finished and finished.seconds,
                "cpu_seconds": finished and finished.cpu_seconds,
                **columns,
                **(finished.figures if finished else {}),
                "version": finished and finished.version,
                "folder": finished and job_folder(entry.job.key).as_posix(),
                "error": self.errors.get(entry.job.key),
            }
            for entry, finished in zip(self.entries, found, strict=True)
        ]


def sweep(
    plan: PathLike, out: PathLike, *, executor: Executor | None = None, progress: Progress = silent
) -> list[dict[str, Any]]:
    """Run the jobs of a TOML plan that `out` does not hold yet.

    A job that fails has its `error` in its row. On Ctrl-C it returns, with the jobs left as "waiting".

    Args:
        plan: a TOML file of games, methods and seeds.
        out: the folder for the results. Each job is saved there as it ends, and at last
            `results.csv` and `summary.csv`.
        executor: any `concurrent.futures.Executor`, such as Dask's `client.get_executor()`. The default is a
            process for each core, for which a script needs `if __name__ == "__main__":`.
        progress: called as jobs end, with a message and the fraction done.

    Returns:
        The rows of `results.csv`, one for each game, method and seed.

    Example:
        >>> from concurrent.futures import ThreadPoolExecutor
        >>> from pathlib import Path
        >>> _ = Path("plan.toml").write_text('''
        ... games = ["allocation"]
        ... methods = [{ baseline = "uniform" }]
        ... ''')
        >>> with ThreadPoolExecutor(1) as executor:
        ...     rows = sweep("plan.toml", "results", executor=executor)
        >>> [(row["method"], row["outcome"], row["gap_closed"]) for row in rows]
        [('uniform', 'done', 0.0)]
    """
    executor_context = open_executor() if executor is None else nullcontext(executor)
    return run_entries(read_plan(plan), Path(out), executor_context, progress).rows()


def run_entries(
    entries: Sequence[Entry],
    out: Path,
    executor_context: AbstractContextManager[Executor],
    progress: Progress,
) -> SweepResults:
    """Run the unfinished jobs and write the tables. The executor is opened only if there is work to do."""
    check_writable(out / TABLE)
    check_writable(out / SUMMARY)
    results = SweepResults(entries)
    jobs = {job.key: job for entry in entries for job in (entry.job.reference, entry.job) if job is not None}
    results.finished = {key: found for key, job in jobs.items() if (found := load_job(out, job))}
    results.skipped = sum(entry.job.key in results.finished for entry in entries)
    if unfinished := [job for key, job in jobs.items() if key not in results.finished]:
        for key in {job.reference.key for job in unfinished if job.reference} & results.finished.keys():
            check_solution(out, jobs[key])
        with executor_context as executor:
            try:
                _run(unfinished, executor, out, results, progress)
            except KeyboardInterrupt:
                results.interrupted = True
    save_tables(results.rows(), out)
    return results


def save_tables(rows: Sequence[dict[str, Any]], out: Path) -> None:
    """Write the rows, and their summary over the seeds."""
    write_files({out / TABLE: csv_bytes(rows), out / SUMMARY: csv_bytes(summary_rows(rows))})


def _run(
    jobs: Sequence[Job], executor: Executor, out: Path, results: SweepResults, progress: Progress
) -> None:
    """Submit each job once its reference is solved, and save each as it ends."""
    ready, blocked = _by_readiness(jobs, results)
    solution = functools.lru_cache(maxsize=8)(functools.partial(read_solution_bytes, out))
    running: dict[JobFuture, Job] = {}
    ended = 0
    try:
        while ready or running:
            while ready and len(running) < MAX_SUBMITTED:
                job = ready.popleft()
                reference = None if job.reference is None else solution(job.reference.key)
                running[_submit(executor, job, reference)] = job
            failures = f", {len(results.errors):,} failed" if results.errors else ""
            progress(f"{ended:,} of {len(jobs):,} jobs{failures}", ended / len(jobs))
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                job = running.pop(future)
                _collect(future, job, out, results)
                dependents, ended = blocked.pop(job.key, []), ended + 1
                if job.key in results.finished:
                    ready.extend(dependents)
                else:
                    cause = f"the game could not be solved: {results.errors[job.key]}"
                    results.errors |= {dependent.key: cause for dependent in dependents}
                    ended += len(dependents)
    finally:
        for future in running:
            future.cancel()


def _by_readiness(jobs: Iterable[Job], results: SweepResults) -> tuple[deque[Job], dict[str, list[Job]]]:
    """The jobs that can start now, and the others by the key of the reference that they wait for."""
    ready: deque[Job] = deque()
    blocked: dict[str, list[Job]] = defaultdict(list)
    for job in jobs:
        if job.reference is None or job.reference.key in results.finished:
            ready.append(job)
        else:
            blocked[job.reference.key].append(job)
    return ready, blocked


def _submit(executor: Executor, job: Job, reference: bytes | None) -> JobFuture:
    try:
        return executor.submit(run_job, job, reference)
    except Exception as error:
        # The cluster has gone or the pool is broken, and the jobs already saved must still be listed.
        refused: JobFuture = Future()
        refused.set_exception(error)
        return refused


def _collect(future: JobFuture, job: Job, out: Path, results: SweepResults) -> None:
    """Save a job that has ended, or record its error."""
    try:
        result, files = future.result()
    except CancelledError:
        results.errors[job.key] = "it was cancelled, or the cluster went away"
    except InputError as error:
        results.errors[job.key] = str(error)
    except Exception as error:
        results.errors[job.key] = f"{type(error).__name__}: {error}"
    else:
        save_job(out, job, result, files)
        results.finished[job.key] = result
