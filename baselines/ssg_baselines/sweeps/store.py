"""A sweep's output folder, which holds a folder for each finished job, named by the job's key."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ssg_baselines.sweeps.jobs import SOLUTION, Files, Job, JobResult
from ssg_envs import InputError
from ssg_envs.core.files import check_format, exists, read_bytes, read_json, write_files, write_json
from ssg_envs.core.game import fingerprint
from ssg_solvers import load_solution

RESULT_FORMAT = 1
RESULT = "result.json"


def job_folder(key: str) -> Path:
    """A job's folder, relative to the sweep's."""
    return Path("jobs", key)


def save_job(out: Path, job: Job, result: JobResult, files: Files) -> None:
    """Write a finished job's files and its result."""
    folder = out / job_folder(job.key)
    for name, content in files.items():
        write_files({folder / name: content})
    # Last, because this is the file that says that the job is done.
    write_json(folder / RESULT, {"format": RESULT_FORMAT, "job": job.description(), **result.to_data()})


def load_job(out: Path, job: Job) -> JobResult | None:
    """What the job found, or None if it is still to be done."""
    path = out / job_folder(job.key) / RESULT
    if not exists(path) or (job.action == "solver" and not path.with_name(SOLUTION).exists()):
        return None
    with _naming_damage(path):
        data = read_json(path)
        check_format(data, RESULT_FORMAT)
        if data.pop("job", None) != job.description():
            raise InputError("is the result of another job")
        del data["format"]
        return JobResult(**data)


def check_solution(out: Path, job: Job) -> None:
    """Refuse a finished solver job's solution file if it is damaged, or is another game's."""
    path = out / job_folder(job.key) / SOLUTION
    with _naming_damage(path):
        if fingerprint(load_solution(path).game) != job.fingerprint:
            raise InputError("is the solution of another game")


def read_solution_bytes(out: Path, key: str) -> bytes:
    """The solution file of a finished solver job."""
    return read_bytes(out / job_folder(key) / SOLUTION)


@contextmanager
def _naming_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{error.cause} (delete it to run that job again)", error.place, path) from None
