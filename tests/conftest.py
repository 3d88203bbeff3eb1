import json
import signal
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

from ssg_baselines.cli import main
from tests.support import SHARED

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_itemcollected(item):
    """`pytest -m shared` runs the tests that read third-party data, all of which do so by the fixture."""
    if "shared" in getattr(item, "fixturenames", ()):
        item.add_marker("shared")


@pytest.fixture(autouse=True)
def ctrl_c_works():
    """A shell starts background jobs with Ctrl-C ignored."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


class Outcome(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def ssg(capfd, tmp_path, monkeypatch):
    """Run the `ssg` command in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Outcome(stop.value.code or 0, *capfd.readouterr())

    return run


@pytest.fixture(scope="session")
def shared():
    """Other people's feeds, tables and games, which are not ours to redistribute."""
    if not (SHARED / "data").is_dir():
        pytest.skip("needs third-party data in a folder named shared beside the checkout, or in $SSG_SHARED")
    return SHARED
