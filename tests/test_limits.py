"""Sizes beyond a limit are refused with the cause, before anything of that size is made."""

import json

import pytest

from ssg_envs import InputError, generate
from ssg_solvers import solve

HUGE = 10**30


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (f"rail --stations {HUGE}", "--stations: must be less than or equal to 5000"),
        ("rail --stations 5000 --steps 2000 --units 1000", "above the limit of 5,000,000"),
        ("rail --steps 2001", "--steps: must be less than or equal to 2000"),
        ("port --targets 1000 --aerial 100", "49,952,018 links in all, and the limit is 2,000,000"),
        (f"port --targets 1000 --extra-links {HUGE} --boats 200", "99,900,000 links in all"),
        ("port --tick-minutes 1e-300", "--max-minutes: is over 2,000 ticks; lengthen --tick-minutes"),
        ("surveillance --targets 1000 --resources 500", "more than 10,000 pure strategies"),
        ("allocation --targets 10000001", "--targets: must be less than or equal to 10000000"),
        ("schedule --flights 4 --schedules 5", "--schedules: must be from 2 to 4"),
        ("bayesian --houses 4000 --route-length 4000", "the limit is 20,000,000"),
        ("bayesian --houses 1", "--route-length: must be at most the number of houses"),
        ("mdp --sites 1000 --steps 1000", "the limit is 100,000,000"),
    ],
)
def test_new_refuses_a_size_by_its_flag(ssg, flags, cause):
    outcome = ssg("new", *flags.split(), "--out", "game.json")
    assert outcome.code == 2
    assert cause in outcome.err


@pytest.mark.parametrize(
    ("kind", "key", "limit"),
    [
        ("rail", "stations", 5000),
        ("rail", "units", 1000),
        ("port", "targets", 1000),
        ("port", "boats", 200),
        ("port", "activities", 20),
        ("surveillance", "targets", 1000),
        ("schedule", "resource_types", 1000),
        ("bayesian", "types", 10_000),
    ],
)
def test_a_file_one_over_a_limit_is_refused(ssg, tmp_path, kind, key, limit):
    data = generate(kind).to_file_data()
    (tmp_path / "game.json").write_text(json.dumps(data | {key: data[key][:1] * (limit + 1)}))
    outcome = ssg("solve", "game.json")
    assert outcome.code == 2
    assert f"game.json: {key}: must have at most {limit} items" in outcome.err


def test_an_absurd_count_of_iterations_only_leaves_the_time_limit_in_charge():
    assert solve("surveillance-3", "uct", iterations=HUGE, time_limit=0.01).seconds < 60


def test_an_absurd_tolerance_allows_for_every_action():
    """Then the robust strategy is the maximin one."""
    robust = solve(([[3, 0], [0, 1]], [[1, 0], [0, 2]])).robust(HUGE)
    assert robust.strategy == pytest.approx([0.25, 0.75])


@pytest.mark.parametrize("kind", ["allocation", "schedule"])
def test_an_absurd_margin_is_refused(kind):
    with pytest.raises(InputError, match="margin: no strategy makes"):
        solve(kind, "column-generation", margin=HUGE)
