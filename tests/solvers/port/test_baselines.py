"""The random baselines' quick sampling, against the masks; and their rollouts in threads."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ssg_envs import load_game
from ssg_envs.port.observations import State
from ssg_envs.port.rules import WAIT, PortRules
from ssg_solvers import evaluate, solve
from ssg_solvers.evaluation.environments import rollouts_in
from ssg_solvers.evaluation.evaluate import baseline
from ssg_solvers.port.baselines import RandomOrderStrategy
from tests.envs.port.enumeration import line_game, small_games

SAMPLE = 2000


def assert_orders_follow_the_weights(game, weights, state, sample=SAMPLE):
    rules = PortRules(game)
    legal = rules.legal_action_mask(state).reshape(len(game.boats), -1)
    expected = legal * np.append(0, weights.repeat(1 + len(game.activities)))
    expected[:, WAIT] = weights[state.place[0]]
    expected /= expected.sum(axis=1, keepdims=True)
    copies = State(*(field.repeat(sample, axis=0) for field in state))
    orders = RandomOrderStrategy(game, weights).act_in(copies, np.random.default_rng(0))
    found = (orders[:, :, None] == np.arange(legal.shape[1])).mean(axis=0)
    assert found.sum(axis=1) == pytest.approx(1) and not found[~legal].any()
    assert (np.abs(found - expected) <= 5 * np.sqrt(expected / sample) + 2 / sample).all()
    return orders[:1]


@given(small_games(), st.integers(0, 100))
def test_an_order_is_drawn_in_proportion_to_its_targets_weight(game, seed):
    rules, weights = PortRules(game), np.random.default_rng(seed).uniform(0.2, 1, len(game.targets))
    state = rules.init(1, None)
    while not rules.is_terminal(state)[0]:
        state, _ = rules.step(state, assert_orders_follow_the_weights(game, weights, state), None)


def test_the_weight_may_lie_on_orders_that_are_all_masked():
    game = line_game([20])
    rules = PortRules(game)
    state = rules.init(1, None)
    for target, activity in (0, 0), (2, -1):  # It passes the base, and sails as far as it can.
        state, _ = rules.step(state, np.array([[rules.order(target, activity)]]), None)
    assert_orders_follow_the_weights(game, np.array([1, 1e-9, 1e-9]), state, sample=300)


def test_the_sample_is_the_same_for_any_number_of_threads(monkeypatch):
    monkeypatch.setattr("ssg_solvers.evaluation.rollouts.MAX_BATCH", 50)
    game, samples = load_game("port"), []
    for threads in "1", "3":
        monkeypatch.setenv("OMP_NUM_THREADS", threads)
        samples.append(
            [batch.coverage for batch, _ in rollouts_in(game, 500).play(baseline("uniform", game))]
        )
    assert np.array_equal(*samples)
    assert len({batch.tobytes() for batch in samples[0]}) == 10


def test_the_uniform_baseline_is_sampled_once_and_shows_its_progress():
    game, messages = load_game("port"), {"uniform": [], "weighted": []}
    reference = solve(game)
    for seed, (name, said) in enumerate(messages.items(), start=41):
        evaluate(
            name,
            game,
            reference=reference,
            episodes=100,
            seed=seed,
            progress=lambda text, _, said=said: said.append(text),
        )
    own, baselines = "playing episode 0 of 100", "the uniform baseline: playing episode 0 of 100"
    assert [text for text in messages["uniform"] if "playing" in text] == [baselines]
    assert [text for text in messages["weighted"] if "playing" in text] == [own, baselines]
