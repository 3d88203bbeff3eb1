"""Tables of transitions as Gymnasium's toy environments and data frames write them."""

import pytest

from ssg_envs import InputError
from ssg_envs.importers import import_game

pytestmark = pytest.mark.usefixtures("notes")

LOOP = "state,action,next_state,reward,{}\nyard,walk,gate,5,{}\ngate,walk,yard,-1,{}\n"


@pytest.mark.parametrize(
    "words",
    [("done", "True", "False"), ("Terminated", "1.0", "0"), ("is terminal", "x", ""), ("end", "WAHR", "nan")],
)
def test_transition_marked_as_the_last_ends_the_episode(write, words):
    game = import_game(write(LOOP.format(*words)))
    assert (game.transitions.tolist(), game.rewards.tolist()) == ([[[0, 0]], [[1, 0]]], [[5], [-1]])


def test_end_under_another_header_is_noted_and_can_be_named(write, notes):
    table = write(LOOP.format("Schluss", 1, 0))
    assert import_game(table, discount=0.5).transitions.sum() == 1
    assert '"Schluss"' in notes()
    assert import_game(table, discount=0.5, columns={"done": "Schluss"}).transitions.sum() == 0.5


def test_end_that_is_neither_true_nor_false_is_refused(write):
    with pytest.raises(InputError, match='line 2, column "done": "maybe" must be true or false'):
        import_game(write(LOOP.format("done", "maybe", 0)))


def test_two_ways_to_one_next_state_are_added(write):
    rows = "a,go,0.25,a,4,0\na,go,0.25,a,0,0\na,go,0.25,a,0,1\na,go,0.125,,8,0\na,go,0.125,,0,0\n"
    game = import_game(write("state,action,probability,next_state,reward,done\n" + rows))
    assert (game.transitions.item(), game.rewards.item()) == (0.5, 2)


def test_numbered_next_state_may_have_a_data_frames_decimal_point(write):
    game = import_game(write("state,action,next_state,reward\n0,go,1.0,1\n1,go,,2\n"))
    assert game.transitions.tolist() == [[[0, 1]], [[0, 0]]]
