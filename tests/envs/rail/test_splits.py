"""The seeded sets of games for training and testing on unseen networks."""

import pytest

from ssg_envs import InputError
from ssg_envs.rail import load_split
from ssg_envs.rail.splits import TEST_SPLITS


def payoffs_of(games):
    return {game.payoffs.attacker_uncovered.tobytes() for game in games}


def test_no_game_is_in_two_splits_or_under_two_seeds():
    games = [game for name in ("train", *TEST_SPLITS) for game in load_split(name)]
    games += [game for name in TEST_SPLITS for game in load_split(name, seed=1, count=2)]
    assert len(payoffs_of(games)) == len({game.name for game in games}) == len(games)
    assert {str(game.attacker_model) for game in games} == {"quantal:0.76"}


@pytest.mark.parametrize("name", sorted(set(TEST_SPLITS) - {"test"}))
def test_other_splits_lie_outside_the_sizes_of_train(name):
    train = load_split("train")
    stations, steps = max(len(game.stations) for game in train), max(game.steps for game in train)
    assert all(len(game.stations) > stations or game.steps > steps for game in load_split(name))


def test_count_extends_a_split_without_changing_it():
    assert load_split("test", count=10)[:8] == load_split("test")


def test_misspelt_split_is_refused_with_a_suggestion():
    with pytest.raises(InputError, match="timetable"):
        load_split("timetables")
