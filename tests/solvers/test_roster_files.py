"""Rosters' files when names, endings, sizes or the disk are awkward."""

import os
from pathlib import Path

import numpy as np
import pytest

from ssg_envs import InputError, load_game
from ssg_envs.allocation import AllocationGame
from ssg_envs.core.text import printable
from ssg_solvers import draw_roster, save_roster, solve
from ssg_solvers.core import rosters
from tests.support import zero_sum

SPELLINGS = {
    "persian-non-joiner": "دروازه\u200cدولت",
    "sinhala-joiner": "ශ්\u200dරී",
    "hebrew-direction-mark": "חיפה\u200f 2",
    "japanese-space": "東京\u3000駅",
    "japanese-private-character": "\ue000駅",
    "thai-word-break": "สถานี\u200bกลาง",
    "french-narrow-space": "Quai n°\u202f2",
    "german-soft-hyphen": "Haupt\xadbahnhof",
}


@pytest.fixture(scope="module")
def best():
    return solve("allocation")


@pytest.mark.parametrize("name", SPELLINGS.values(), ids=SPELLINGS)
def test_ordinary_spelling_is_kept(tmp_path, name):
    game = AllocationGame(targets=[name], resources=1, payoffs=zero_sum(np.ones(1)))
    files = [tmp_path / f"week.{ending}" for ending in ("csv", "html", "ics")]
    save_roster(solve(game), files, start_date="2025-01-06")
    assert all(name in file.read_text(encoding="utf-8-sig") for file in files)


@pytest.mark.parametrize(
    "code", ["\x1b", "\r", "\x85", "\x9b", "\u2028", "\u202e", "\u2067", "\udc80"], ids=ascii
)
def test_codes_that_control_a_display_are_escaped(code):
    assert printable(f"a{code}b") == f"a{ascii(code)[1:-1]}b"


@pytest.mark.parametrize(
    "name", ["week.xlsx", "week.XLS", "week.json", "week.jpg", "week.tsv", "week.csv.gz"]
)
def test_the_ending_of_another_format_is_refused(best, tmp_path, name):
    with pytest.raises(InputError, match=r"cannot be written as \.\w+; end the name in one of \.csv"):
        save_roster(best, [tmp_path / "week.csv", tmp_path / name])
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("name", ["week", "week.txt", "week.2025-01", "WEEK.CSV"])
def test_a_name_that_promises_no_other_format_gets_csv(best, tmp_path, name):
    save_roster(best, tmp_path / name)
    assert (tmp_path / name).read_text().startswith("day,")


def test_other_writers_refuse_a_false_ending_too(ssg):
    with pytest.raises(InputError, match=r"end the name in \.json"):
        load_game("rail").save("game.xlsx")
    with pytest.raises(InputError, match=r"end the name in \.json"):
        solve("allocation").save("best.xlsx")
    assert "cannot be written as .csv" in ssg("solve", "allocation", "--out", "best.csv").err
    assert "cannot be written as .csv" in ssg("new", "rail", "--out", "game.csv").err
    assert "end the name in .npz" in ssg("pretrain", "--out", "network.pt").err
    assert list(Path().iterdir()) == []


@pytest.mark.skipif(os.name != "posix", reason="uses a POSIX limit")
def test_a_disk_that_fills_at_the_second_file_leaves_the_old_roster(best, tmp_path):
    import resource

    files = [tmp_path / "week.csv", tmp_path / "week.html"]
    save_roster(best, files, days=7, seed=1)
    before, limits = [file.read_bytes() for file in files], resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (len(before[0]) + 500, limits[1]))
    try:
        with pytest.raises(InputError, match=r"week\.html"):
            save_roster(best, files, days=7, seed=2)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert [file.read_bytes() for file in sorted(tmp_path.iterdir())] == before


@pytest.mark.parametrize("locked", ["week.csv", "week.html"])
def test_a_file_that_is_open_in_another_program_leaves_the_old_roster(best, tmp_path, monkeypatch, locked):
    files, replace = [tmp_path / "week.csv", tmp_path / "week.html"], Path.replace
    save_roster(best, files, days=7, seed=1)
    before = [file.read_bytes() for file in files]

    def replace_unless_locked(draft, target):
        if target.name == locked:
            raise PermissionError(13, "Permission denied")
        return replace(draft, target)

    monkeypatch.setattr(Path, "replace", replace_unless_locked)
    with pytest.raises(InputError, match=f"{locked}: cannot be written"):
        save_roster(best, [*files, tmp_path / "new.ics"], days=7, seed=2, start_date="2025-01-06")
    assert [file.read_bytes() for file in sorted(tmp_path.iterdir())] == before


def test_too_many_days_or_rows_are_refused_at_once(best, monkeypatch):
    for start in (None, "2025-01-06"):
        with pytest.raises(InputError, match="days: must be"):
            draw_roster(best, days=20250106, start_date=start)
    monkeypatch.setattr(rosters, "MAX_ROWS", 50)
    with pytest.raises(InputError, match="days: 100 days need about"):
        draw_roster(best, days=100)
