"""Code pages, permissions and folders that cannot be entered."""

import io
import os
import re
import stat
import sys
from pathlib import Path

import pytest

from ssg_baselines.cli import main
from ssg_baselines.training.runs import load_run
from ssg_envs import InputError, generate, load_game
from ssg_envs.core.files import replacing
from ssg_envs.importers import import_game
from ssg_solvers import load_solution, solve

NAMES = ["Łódź", "東京"]
NOBODY = 65534
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions")


def mode_of(path):
    return stat.S_IMODE(Path(path).stat().st_mode)


@pytest.mark.parametrize(
    "command",
    ["solve game.json", "schedule game.json best.json --days 40", "new mdp --out 東京.json", "solve 東京"],
)
def test_redirected_output_is_utf_8_whatever_the_code_page(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (game := generate("allocation", targets=2, resources=1).replace(targets=NAMES)).save("game.json")
    solve(game).save("best.json")
    written = io.BytesIO()
    for name in ("stdout", "stderr"):
        monkeypatch.setattr(sys, name, io.TextIOWrapper(written, "cp1252", write_through=True))
    with pytest.raises(SystemExit):
        main(command.split())
    assert re.search("|".join(NAMES), written.getvalue().decode("utf-8"))


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
@pytest.mark.parametrize("command", ["solve bayesian", "solve bayesian --out /dev/full"])
def test_a_full_disk_is_reported_with_no_traceback(command, monkeypatch, capsys):
    with Path("/dev/full").open("w") as full, pytest.raises(SystemExit, match="2"):
        monkeypatch.setattr(sys, "stdout", full)
        main(command.split())
    assert "No space left on device" in capsys.readouterr().err


@posix
@pytest.mark.parametrize("mode", [0o600, 0o664, 0o440])
@pytest.mark.parametrize(
    "command",
    [
        "new mdp --out out.json",
        "solve allocation --out out.json",
        "schedule allocation best.json --out out.csv",
        "render allocation best.json --out out.svg",
    ],
)
def test_a_rewritten_file_keeps_its_mode(ssg, command, mode):
    solve("allocation").save("best.json")
    (out := Path(command.split()[-1])).touch()
    out.chmod(mode)
    os.utime(out, (0, 0))
    assert ssg(*command.split()).code == 0
    assert mode_of(out) == mode and out.stat().st_size and out.stat().st_mtime


@posix
def test_a_private_file_is_private_while_it_is_rewritten_and_a_new_one_follows_the_umask(tmp_path):
    (tmp_path / "private").touch(0o600)
    (tmp_path / "ordinary").touch()
    for name, like in ("private", "private"), ("new", "ordinary"):
        with replacing(tmp_path / name) as draft:
            draft.write_text("roster")
            assert mode_of(draft) == mode_of(tmp_path / like)


@pytest.mark.skipif(os.name != "posix" or os.geteuid() != 0, reason="only root can give a file away")
def test_a_rewritten_file_keeps_its_owner(tmp_path):
    (path := tmp_path / "game.json").touch()
    os.chown(path, NOBODY, NOBODY)
    load_game("mdp").save(path)
    assert (path.stat().st_uid, path.stat().st_gid) == (NOBODY, NOBODY)


@pytest.fixture(params=["locked", "x" * 300], ids=["locked", "too long"])
def unreachable(request, tmp_path):
    """A folder that cannot be entered. Permissions do not stop root, but a name that is too long does."""
    (locked := tmp_path / "locked").mkdir(0)
    request.addfinalizer(lambda: locked.chmod(0o700))
    if request.param == "locked" and os.path.exists(f"{locked}/."):  # noqa: PTH110
        pytest.skip("this user may enter any folder")
    return tmp_path / request.param


@posix
@pytest.mark.parametrize("use", [load_game, load_solution, load_run, import_game, load_game("mdp").save])
def test_a_path_that_cannot_be_reached_is_an_input_error(unreachable, use):
    with pytest.raises(InputError, match=r"Permission denied|too long"):
        use(unreachable / "game.json")


@posix
@pytest.mark.parametrize(
    "command",
    [
        "demo --out {}/demo.png",
        "new mdp --out {}/game.json",
        "import {} --out game.json",
        "solve {}/game.json",
        "solve mdp --out {}/best.json",
        "schedule mdp {}/best.json",
        "evaluate mdp {}",
        "evaluate mdp {}/run",
        "render mdp uniform --out {}/policy.png",
        "sweep {}/plan.toml",
        "leaderboard --out {}",
    ],
)
def test_a_command_names_the_folder_that_cannot_be_entered(ssg, unreachable, command):
    outcome = ssg(*command.format(unreachable.name).split())
    assert outcome.code == 2
    assert re.search(f"{unreachable.name}.*(Permission denied|not readable|too long)", outcome.err)
