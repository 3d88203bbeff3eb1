"""Shared by the tests and the docstrings' examples."""

import gc
import importlib.util
import os
from pathlib import Path

import pytest

os.environ["MPLBACKEND"] = "agg"
os.environ.setdefault("OMP_NUM_THREADS", "1")  # The tests already run one process per core.

# Without torch, the training code can be neither imported nor shown in use.
collect_ignore = [] if importlib.util.find_spec("torch") else ["baselines"]


def pytest_collection():
    """With no cache yet, two workers compile the solvers from opposite ends, so that each does only half."""
    if worker := os.environ.get("PYTEST_XDIST_WORKER"):
        solvers = Path(__file__).parent / "solvers"
        for path in sorted(solvers.rglob("*.py"), reverse=int(worker.removeprefix("gw")) % 2 == 1):
            if "@compiled" in path.read_text(encoding="utf-8"):
                importlib.import_module(".".join(path.relative_to(solvers).with_suffix("").parts))


def pytest_collection_finish():
    """Torch and numba have made a million lasting objects, which every full collection would walk."""
    gc.freeze()


@pytest.fixture(autouse=True)
def _doctests_run_in_an_empty_folder(request):
    if isinstance(request.node, pytest.DoctestItem):
        request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))
