"""The reward modes, over every environment that pays for coverage."""

import gymnasium as gym
import numpy as np
import pettingzoo
import pytest

from ssg_envs import AdaptiveAttacker, InputError
from ssg_envs.core.rewards import SIGNAL_SIZE
from ssg_solvers.testing.playing import random_action
from tests.envs.registry import SCORED_BY_COVERAGE, TEAMS, finish
from tests.support import zero_sum

every_id = pytest.mark.parametrize("id_", SCORED_BY_COVERAGE)


def payoffs_of(id_):
    return gym.make(id_).unwrapped.game.payoffs


class Spy:
    """A user's attacker, who always strikes the first target."""

    def __init__(self, shape):
        self.probabilities, self.seen = np.eye(1, np.prod(shape)).reshape(shape), []

    def reset(self):
        self.seen.clear()

    def choose(self):
        return self.probabilities

    def remember(self, coverage):
        self.seen.append(coverage)


@every_id
def test_against_a_fixed_attacker_the_return_is_the_defenders_expected_payoff(id_):
    payoffs = payoffs_of(id_)
    probabilities = np.random.default_rng(0).dirichlet(np.ones(np.prod(payoffs.shape))).reshape(payoffs.shape)
    env = gym.make(id_, attacker=probabilities)
    for seed in range(5):
        env.reset(seed=seed)
        total, info = finish(env, seed)
        assert total == pytest.approx((probabilities * payoffs.defender(info["coverage"])).sum())


@every_id
def test_with_weights_the_return_is_their_product_with_coverage(id_):
    first, second = np.random.default_rng(0).normal(size=(2, *payoffs_of(id_).shape))
    env = gym.make(id_, weights=first, observe_weights=True)
    seen, _ = env.reset(seed=0)
    assert seen[-first.size :] == pytest.approx(first.ravel() / np.abs(first).max())
    env.unwrapped.set_weights(second)
    for weights in (first, second):  # The running episode keeps its own.
        total, info = finish(env)
        assert total == pytest.approx((weights * info["coverage"]).sum())
        assert env.reset()[0] in env.observation_space


@every_id
def test_copies_that_restart_at_different_times_keep_their_own_weights(id_):
    weights = np.random.default_rng(0).normal(size=(2, *payoffs_of(id_).shape))
    env, rng = gym.make_vec(id_, 2, weights=weights[0]), np.random.default_rng(0)
    env.reset(seed=0)
    env.set_weights(weights[1])
    env.reset(options={"reset_mask": np.array([False, True])})
    totals, open_ = np.zeros(2), np.ones(2, dtype=bool)
    while open_.any():
        _, rewards, ended, _, info = env.step([random_action(env.single_action_space, rng) for _ in range(2)])
        totals += rewards
        for row in np.flatnonzero(ended & open_):
            assert totals[row] == pytest.approx((weights[row] * info["coverage"][row]).sum())
        open_ &= ~ended


@every_id
def test_a_users_attacker_sees_each_episode_once_and_forgets_on_a_seed(id_):
    payoffs = payoffs_of(id_)
    spy = Spy(payoffs.shape)
    env = gym.make(id_.replace("-v1", "-v0"), attacker=spy)
    env.reset(seed=0)
    total, info = finish(env)
    assert total == pytest.approx(payoffs.defender(info["coverage"]).flat[0])
    env.reset()
    assert np.array_equal(spy.seen, [[info["coverage"]]])
    env.reset(seed=0)
    assert not spy.seen


@every_id
def test_the_adaptive_attacker_responds_to_the_mean_of_past_episodes(id_):
    payoffs, env, past = payoffs_of(id_), gym.make(id_.replace("-v1", "-v0")), []
    env.reset(seed=0)
    for seed in range(4):
        total, info = finish(env, seed)
        attacker_payoff = payoffs.attacker(np.mean(past, axis=0) if past else np.zeros(payoffs.shape))
        unnormalised = np.exp(attacker_payoff / (0.015 * payoffs.attacker_range) - 60)
        assert total == pytest.approx(
            (unnormalised * payoffs.defender(info["coverage"])).sum() / unnormalised.sum()
        )
        past.append(info["coverage"])
        env.reset()


def test_the_default_memory_is_a_thousand_episodes():
    attacker = AdaptiveAttacker(zero_sum([1, 1]))
    attacker.remember(np.tile([0.1, 0.0], (1000, 1)))
    attacker.remember(np.tile([0.0, 0.1], (1000, 1)))
    kept = 0.999**1000
    unnormalised = np.exp(-0.1 * np.array([kept, 1 - kept]) / 0.015)
    assert attacker.choose() == pytest.approx(unnormalised / unnormalised.sum())


def test_a_full_memory_forgets_exponentially():
    attacker = AdaptiveAttacker(zero_sum([1, 1]), temperature=1, memory=2)
    for coverage in ([1, 0], [0, 0], [0, 1]):  # The mean of two is (1/2, 0); then half of that is kept.
        attacker.remember(np.array([coverage], dtype=float))
    unnormalised = np.exp([1 - 0.25, 1 - 0.5])
    assert attacker.choose() == pytest.approx(unnormalised / unnormalised.sum())


@pytest.mark.parametrize("id_", TEAMS)
def test_an_attacker_agent_and_the_units_get_their_payoffs_at_the_first_target_chosen(id_):
    env, rng = pettingzoo.make("parallel", id_, attacker="agent"), np.random.default_rng(0)
    for target in range(0, env.action_space("attacker_0").n, 3):
        env.reset(seed=target)
        totals, choice = dict.fromkeys(env.agents, 0.0), target
        while env.agents:
            actions = {agent: random_action(env.action_space(agent), rng) for agent in env.agents}
            _, rewards, _, _, infos = env.step(actions | {"attacker_0": choice})
            totals, choice = {agent: totals[agent] + rewards[agent] for agent in totals}, 0
        coverage = infos["unit_0"]["coverage"]
        assert totals["unit_0"] == pytest.approx(env.game.payoffs.defender(coverage).flat[target])
        assert totals["attacker_0"] == pytest.approx(env.game.payoffs.attacker(coverage).flat[target])


@pytest.mark.parametrize("id_", TEAMS)
def test_units_share_one_signal_per_episode(id_):
    env = pettingzoo.make("parallel", id_)
    first, second = (
        {tuple(seen[:SIGNAL_SIZE]) for seen in env.reset(seed=seed)[0].values()} for seed in (0, 1)
    )
    assert len(first) == len(second) == 1
    assert first != second


@every_id
@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"attacker": "clever"}, 'attacker: must be "sse"'),
        ({"attacker": [[[0.5]]]}, "attacker: must be shaped like the payoffs"),
        ({"weights": [np.nan]}, r"weights\[0\]: must be finite"),
        ({"weights": [1], "attacker": "adaptive"}, "not both"),
        ({"observe_weights": True}, "needs weights="),
        ({"sead": 1}, 'Did you mean "seed"'),
        ({"game": "nowhere.json"}, 'no game file or preset "nowhere.json"'),
    ],
)
def test_a_wrong_option_is_named(id_, options, cause):
    with pytest.raises(InputError, match=cause):
        gym.make(id_, **options)
