"""The MDP's validation, its environment and its importer."""

import itertools

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ssg_envs import InputError, generate, load_game
from ssg_envs.core.rewards import SIGNAL_SIZE
from ssg_envs.importers import import_game
from ssg_envs.mdp import MDPGame
from tests.support import assert_mean_is

GAME = MDPGame(
    transitions=[[[0.2, 0.5], [0, 1]], [[1, 0], [0, 0]]],
    rewards=[[1, 2], [3, 4]],
    start=[1, 0],
    available=[[True, True], [False, True]],
)
TABLE = """State,Action,Next state,Probability,Reward
gate,walk,yard,0.75,4
gate,walk,gate,0.25,0
gate,leave,,1,1
yard,leave,home,1,2
"""


def test_a_scripted_episode_in_which_an_unavailable_action_means_the_first_available():
    env = gym.make("ssg/PatrolMDP-v0", game=GAME)
    assert env.reset(seed=0)[0][SIGNAL_SIZE:].tolist() == [1, 0]
    observation, reward, terminated, _, info = env.step(1)
    assert (observation[SIGNAL_SIZE:].tolist(), reward, terminated, info["action_mask"].tolist()) == (
        [0, 1],
        2,
        False,
        [0, 1],
    )
    observation, reward, terminated, *_ = env.step(0)
    assert (observation[SIGNAL_SIZE:].tolist(), reward, terminated) == ([0, 0], 4, True)


def test_starts_and_moves_follow_their_probabilities():
    env = gym.make_vec("ssg/PatrolMDP-v0", 20_000, game=GAME.replace(start=[0.7, 0.3]))
    start = env.reset(seed=0)[0][:, SIGNAL_SIZE:]
    assert_mean_is(start, np.array([0.7, 0.3]))
    observation, _, terminated, *_ = env.step(np.zeros(20_000, dtype=int))
    assert_mean_is(
        np.column_stack([observation[:, SIGNAL_SIZE:], terminated])[start[:, 0] == 1],
        np.array([0.2, 0.5, 0.3]),
    )


@given(st.integers(0, 10**6))
def test_an_mdp_is_refused_if_and_only_if_some_policy_never_ends(seed):
    transitions = np.eye(4)[np.random.default_rng(seed).choice(4, (3, 2, 2))].mean(axis=2)[:, :, :3]
    policies = itertools.product(range(2), repeat=3)
    fields = {"transitions": transitions, "rewards": np.ones((3, 2)), "start": [1, 0, 0]}
    if any(np.linalg.matrix_power(transitions[range(3), policy], 1000).max() > 1e-6 for policy in policies):
        with pytest.raises(InputError, match=r"transitions\[\d\]\[\d\]: some policy never ends"):
            MDPGame(**fields)
    else:
        assert MDPGame(**fields).describe() == "3 states, 2 actions"


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"available": None}, "some policy never ends: by action 1 in state 0 it can stay among 2 states"),
        ({"transitions": [[0.5]]}, "transitions: must be"),
        ({"transitions": 2 * GAME.transitions}, r"transitions\[0\]\[0\]: the probabilities add up to 1.4"),
        ({"transitions": -GAME.transitions}, r"transitions\[0\]\[0\]\[0\]: must be a probability"),
        ({"rewards": [1, 2]}, "rewards: has shape"),
        ({"start": [1, 1]}, "start: the probabilities add up to 2"),
        ({"available": [[True, True], [False, False]]}, r"available\[1\]: every state needs"),
        ({"available": [[True]]}, "available: must have shape"),
        ({"states": ["a", "a"]}, "used twice"),
    ],
)
def test_a_bad_game_is_refused_with_the_location_of_the_error(change, cause):
    with pytest.raises(InputError, match=cause):
        GAME.replace(**change)


def test_a_patrol_too_large_is_refused():
    with pytest.raises(InputError, match="the limit is"):
        generate("mdp", sites=10**6)


def test_a_table_is_recognised_and_read(ssg, tmp_path):
    (tmp_path / "moves.csv").write_text(TABLE)
    done = ssg("import", "moves.csv", "--discount", 0.5, "--start-state", "yard", "--out", "game.json")
    assert 'they end the episode: "home"' in done.err
    game = load_game("game.json")
    assert (game.states, game.actions, game.start.tolist()) == (("gate", "yard"), ("walk", "leave"), [0, 1])
    assert game.transitions.tolist() == [[[0.125, 0.375], [0, 0]], [[0, 0], [0, 0]]]
    assert (game.rewards.tolist(), game.available) == ([[3, 1], [0, 2]], ((True, True), (False, True)))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("0.25", "0.5", "line 3.*over 1"),
        ("home,1", "gate,0.9999", "moves.csv.*never ends: by action walk in state gate"),
        ("0.75,4", "0.75,much", "line 2.*not a number"),
    ],
)
def test_a_bad_table_is_refused(tmp_path, old, new, cause):
    (path := tmp_path / "moves.csv").write_text(TABLE.replace(old, new))
    with pytest.raises(InputError, match=cause):
        import_game(path)
