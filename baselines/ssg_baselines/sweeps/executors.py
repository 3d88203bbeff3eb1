"""Where jobs run: in processes on this machine, or on a Dask cluster."""

import multiprocessing
import os
import pickle
import signal
import tempfile
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, suppress
from multiprocessing.connection import Connection, wait
from typing import Any

from ssg_baselines.core.extras import require
from ssg_envs import InputError
from ssg_envs.core.records import Count, checked
from ssg_envs.core.threads import core_count

MAX_ATTEMPTS = 2  # A worker may be killed from outside, but a job that loses two is probably the cause.
CONNECT_TIMEOUT_SECONDS = 10
THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class _Worker:
    """A process that runs one job at a time. It alone holds its end of the pipe, so its death closes that."""

    def __init__(self, stop_receiver: Connection, scratch: str) -> None:
        context = multiprocessing.get_context("spawn")  # Forking is unsafe beside threads.
        self._pipe, far_end = context.Pipe()
        self.process = context.Process(target=_serve, args=(far_end, stop_receiver, scratch))
        with far_end:
            self.process.start()

    def run(self, job: bytes) -> bytes | None:
        """The pickled outcome of a pickled job, or None if the process dies before all of it has arrived."""
        try:
            self._pipe.send_bytes(job)
            return self._pipe.recv_bytes()
        except (EOFError, OSError):
            self.close()
            return None

    def close(self) -> None:
        self.process.kill()
        self.process.join()
        self._pipe.close()


class LocalProcesses(Executor):
    """A process pool that survives a worker's death, and can stop jobs that are running.

    Each worker has a pipe of its own. The pools of the standard library, loky and Pebble share one, so a
    worker that is killed while it sends a result leaves all later jobs waiting.
    """

    def __init__(self, workers: int) -> None:
        self._threads = ThreadPoolExecutor(workers)
        self._per_thread = threading.local()
        self._workers: list[_Worker] = []
        # Nothing is sent through this pipe. Workers exit when its sending end closes.
        self._stop_receiver, self._stop_sender = multiprocessing.Pipe(duplex=False)
        # A worker that is stopped cannot delete its own temporary files.
        self._scratch = tempfile.TemporaryDirectory(prefix="ssg-sweep-", ignore_cleanup_errors=True)

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **options: Any) -> Future[Any]:
        return self._threads.submit(self._call, function, arguments, options)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Without `wait`, running jobs are stopped."""
        self._threads.shutdown(wait, cancel_futures=cancel_futures or not wait)
        if not wait:
            self._stop_sender.close()
            for worker in self._workers:  # One that is busy in compiled code would be slow to notice.
                worker.process.kill()
            self._threads.shutdown()
        self._stop_sender.close()
        for worker in self._workers:
            worker.close()
        self._stop_receiver.close()
        self._scratch.cleanup()

    def _call(self, function: Callable[..., Any], arguments: tuple[Any, ...], options: dict[str, Any]) -> Any:
        """Run a job in this thread's process, which is replaced if it dies."""
        job = pickle.dumps((function, arguments, options))
        for _ in range(MAX_ATTEMPTS):
            if self._stop_sender.closed:
                break
            if (outcome := self._worker().run(job)) is not None:
                result, error = pickle.loads(outcome)
                if error is not None:
                    raise error
                return result
        raise ChildProcessError(f"its process died {MAX_ATTEMPTS} times; it may have run out of memory")

    def _worker(self) -> _Worker:
        """This thread's worker, or a new one if that has died."""
        worker = getattr(self._per_thread, "worker", None)
        if worker is None or not worker.process.is_alive():
            worker = self._per_thread.worker = _Worker(self._stop_receiver, self._scratch.name)
            self._workers.append(worker)
        return worker


def _serve(pipe: Connection, stop_receiver: Connection, scratch: str) -> None:
    """A worker's main loop."""
    tempfile.tempdir = scratch
    # On Ctrl-C a solver returns its best so far, which would be saved as if the job had finished.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_on_close, args=(stop_receiver,), daemon=True).start()
    with suppress(EOFError, OSError):  # The sweep has gone.
        while True:
            pipe.send_bytes(_outcome(pipe.recv_bytes()))


def _outcome(job: bytes) -> bytes:
    """Run a pickled job, and pickle `(result, None)` or `(None, error)`."""
    try:
        function, arguments, options = pickle.loads(job)
        return pickle.dumps((function(*arguments, **options), None))
    except Exception as error:
        try:
            return pickle.dumps((None, error))
        except Exception:
            return pickle.dumps((None, RuntimeError(f"{type(error).__name__}: {error}")))


def _exit_on_close(stop_receiver: Connection) -> None:
    """The other end closes when the sweep stops, even if it is killed."""
    wait([stop_receiver])
    os._exit(1)


@checked
def open_executor(
    *, workers: Count | None = None, cluster: str | None = None
) -> AbstractContextManager[Executor]:
    """A context manager for local processes or a Dask cluster, which stops their jobs on exit."""
    if cluster is None:
        return _local(workers or core_count())
    if workers is not None:
        raise InputError(
            "counts local processes, and a cluster has its own; give one or the other", ("workers",)
        )
    require("cluster", "a sweep on a cluster")
    return _dask(cluster)


@contextmanager
def _local(workers: int) -> Iterator[Executor]:
    # Workers read these as they start. Left unset, each would start a thread for every core.
    unset = [name for name in THREAD_VARIABLES if name not in os.environ]
    os.environ.update(dict.fromkeys(unset, "1"))
    executor = LocalProcesses(workers)
    try:
        yield executor
    finally:
        executor.shutdown(wait=False)
        for name in unset:
            del os.environ[name]


@contextmanager
def _dask(address: str) -> Iterator[Executor]:
    from distributed import Client

    if not address.strip():  # Dask would start a cluster of its own.
        raise InputError("must be a scheduler's address, such as tcp://127.0.0.1:8786", ("cluster",))
    try:
        client = Client(address, timeout=CONNECT_TIMEOUT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f'no Dask scheduler answers at "{address}": {error}', ("cluster",)) from None
    with client:
        yield client.get_executor(pure=False)
