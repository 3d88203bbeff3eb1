"""Compiled functions work with or without a cache, and compiling is announced."""

import errno
import importlib.util
import os
import subprocess
import sys

import numba
import pytest

from ssg_envs.core.compilation import announcing_compilation
from ssg_envs.core.machine_code_cache import CACHED, UNCACHED

SOURCE = """
from ssg_envs.core.compilation import CompiledLoop, compiled

@{decorator}
def double(x):
    return 2 * x
"""


@pytest.fixture(params=['compiled("f8(f8)")', "CompiledLoop"])
def messages_of_an_import(request, tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    (path := tmp_path / "doubling.py").write_text(SOURCE.format(decorator=request.param))

    def run():
        spec, messages = importlib.util.spec_from_file_location("doubling", path), []
        monkeypatch.setitem(sys.modules, "doubling", module := importlib.util.module_from_spec(spec))
        with announcing_compilation(lambda message, fraction: messages.append(message)):
            spec.loader.exec_module(module)
            assert module.double(1.5) == 3
        return messages

    return run


def test_only_the_first_import_compiles(messages_of_an_import):
    assert messages_of_an_import() == [CACHED]
    assert messages_of_an_import() == []


def test_the_disk_may_be_full(messages_of_an_import, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(numba.core.caching.IndexDataCacheFile, "save", refuse)
    assert CACHED in messages_of_an_import()


@pytest.mark.parametrize("files", ["*.nbi", "*.nbc"])
@pytest.mark.parametrize(
    "damage", [lambda _: b"", lambda old: old[: len(old) // 2], lambda old: bytes(len(old))]
)
def test_a_damaged_cache_is_rebuilt(messages_of_an_import, tmp_path, files, damage):
    messages_of_an_import()
    (file,) = tmp_path.rglob(files)
    file.write_bytes(damage(file.read_bytes()))
    assert messages_of_an_import() == [CACHED]
    assert messages_of_an_import() == []


def test_rules_run_as_plain_python_for_a_debugger(capsys):
    script = """
import gymnasium as gym
for id_ in "RailPatrol-v0", "PortPatrol-v0":
    env = gym.make("ssg_envs:ssg/" + id_)
    env.reset(seed=0)
    env.action_space.seed(0)
    for _ in range(4):
        print(round(env.step(env.action_space.sample())[1], 9))
"""
    exec(script)
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    assert (
        subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
        == capsys.readouterr().out
    )


@pytest.mark.skipif(sys.platform != "linux", reason="the home folder's cache is elsewhere")
def test_no_folder_need_be_writable(messages_of_an_import, tmp_path, monkeypatch):
    # A file in a folder's place stops even root, whom permissions do not.
    (blocked := tmp_path / "__pycache__").touch()
    monkeypatch.setenv("XDG_CACHE_HOME", str(blocked))
    assert messages_of_an_import() == messages_of_an_import() == [UNCACHED]


def test_solve_says_that_it_is_compiling(tmp_path):
    script = f"""
import os, sys
os.environ["NUMBA_CACHE_DIR"] = {str(tmp_path)!r}
from ssg_solvers import solve
solve("rail", progress=lambda message, fraction: sys.exit(message))
"""
    assert CACHED in subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stderr
