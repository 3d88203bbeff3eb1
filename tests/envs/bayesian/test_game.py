"""The Bayesian game: its file, its generator, its env and its table."""

import gymnasium as gym
import numpy as np
import pytest

from ssg_envs import InputError, generate, load_game
from ssg_envs.bayesian import BayesianGame
from ssg_envs.importers import import_game

COMMIT = np.array([[2, 4], [1, 3]]), np.array([[1, 0], [0, 2]])
TYPE = {"name": "a", "probability": 1, "leader": [[1, 2]], "follower": [[3, 4]]}
TABLE = """Type,Probability,Leader action,Follower action,Leader payoff,Follower payoff
thief,0.75,north,rob,1,-1
thief,,south,rob,-2,2
vandal,0.25,south,paint,3,4
vandal,0.25,north,paint,5,6
vandal,0.25,north,$x$,7,8
vandal,0.25,south,$x$,9,10
"""


@pytest.mark.parametrize(
    ("action", "strategy", "reward"),
    [
        ([1, -1], [1, 0], 2),
        ([-1, -1], [0.5, 0.5], 3.5),
        ([0, 0.5], [0.25, 0.75], 3.25),
        ([9, 1], [0.5, 0.5], 3.5),
    ],
)
def test_an_action_is_projected_and_paid_against_the_best_response(action, strategy, reward):
    env = gym.make("ssg/Bayesian-v0", game=COMMIT)
    env.reset(seed=0)
    _, paid, ended, _, info = env.step(np.array(action, dtype=np.float32))
    assert (info["strategy"].tolist(), paid, ended) == (strategy, reward, True)


def test_a_robber_is_caught_at_the_first_house_and_half_the_time_at_the_second():
    game = generate("bayesian", houses=3, types=1)
    for side in (game.types[0].leader, game.types[0].follower):
        first, second, missed = (side[game.leader_actions.index(r), 0] for r in ("h1 h2", "h2 h1", "h2 h3"))
        assert second == pytest.approx((first + missed) / 2, abs=1e-4)
        assert first * missed < 0


@pytest.mark.parametrize(
    ("types", "cause"),
    [
        ([], "types: must have at least 1"),
        ([TYPE | {"probability": 0.5}], "types: the probabilities add up to 0.5"),
        ([TYPE, TYPE], 'the name "a" is used twice'),
        ([TYPE | {"leader": [1, 2]}], r"types\[0\].leader: must be a matrix"),
        ([TYPE | {"follower": [[1]]}], r"follower: has shape \[1, 1\]"),
        ([TYPE | {"follower": [[1, np.nan]]}], r"follower\[0\]\[1\]: must be finite"),
        ([TYPE | {"actions": ["x"]}], "actions: must hold 2 names"),
        ([TYPE, TYPE | {"name": "b", "leader": [[1], [2]], "follower": [[1], [2]]}], "has 2 rows"),
    ],
)
def test_a_bad_game_is_refused_with_the_place(types, cause):
    with pytest.raises(InputError, match=cause):
        BayesianGame(types=types)


def test_other_values_and_sizes_are_refused():
    with pytest.raises(InputError, match="or a pair of payoff matrices"):
        load_game(COMMIT[0])
    with pytest.raises(InputError, match="the limit is 20,000,000"):
        generate("bayesian", houses=4000, route_length=4000)


def test_a_table_is_recognised_and_read(ssg, tmp_path):
    (tmp_path / "payoffs.csv").write_text(TABLE)
    assert ssg("import", "payoffs.csv", "--out", "game.json", "--json").json["kind"] == "bayesian"
    game = load_game("game.json")
    thief, vandal = game.types
    assert (game.leader_actions, vandal.actions, thief.probability) == (
        ("north", "south"),
        ("paint", "$x$"),
        0.75,
    )
    assert (thief.follower.tolist(), vandal.leader.tolist()) == ([[-1], [2]], [[5, 7], [3, 9]])
    assert ssg("render", "game.json", "uniform", "--out", "game.png").code == 0


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("thief,,south,rob,-2,2\n", "", 'type "thief" has no row for the actions "south" and "rob"'),
        ("thief,,south", "thief,,north", "line 3.*on line 2 too"),
        ("thief,,", "thief,0.5,", "line 3.*differs"),
        ("0.75", "", "no probability"),
        ("0.75", "0.5", "payoffs.csv: types: the probabilities add up to 0.75"),
    ],
)
def test_a_bad_table_is_refused(tmp_path, old, new, cause):
    (path := tmp_path / "payoffs.csv").write_text(TABLE.replace(old, new))
    with pytest.raises(InputError, match=cause):
        import_game(path)


def test_a_pair_of_matrices_may_be_stacked_in_one_array():
    pair = [[[3, 6], [2, 5]], [[1, 0], [0, 1]]]
    assert load_game(np.array(pair)) == load_game(pair)
