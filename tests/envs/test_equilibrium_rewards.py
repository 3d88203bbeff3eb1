"""`attacker="sse"` and `"minimax"`, and what else a `-v1` changes."""

import copy
import json
import os
import pickle
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import pettingzoo
import pytest
from gymnasium.envs.registration import EnvSpec

from ssg_baselines import baseline
from ssg_envs import InputError, MinimaxAttacker, Payoffs, SSEAttacker, generate, load_game
from ssg_envs.core.minimax_attacker import UPDATE_EPISODES
from ssg_solvers import evaluate, solve
from ssg_solvers.testing.playing import identical, play, play_vector

NAMES = {"rail": "RailPatrol", "port": "PortPatrol", "allocation": "Allocation", "schedule": "Schedule"}
every_kind = pytest.mark.parametrize("kind", NAMES)
RAIL = "ssg/RailPatrol-v1"
# Minimax ties all three. Only an attack on the second is good for the defender.
THREE = Payoffs(
    defender_covered=[0, 9, 0],
    defender_uncovered=[-9, 0, -7],
    attacker_covered=[0] * 3,
    attacker_uncovered=[10, 8, 9],
)


def id_of(kind, version=1):
    return f"ssg/{NAMES[kind]}-v{version}"


def follow(attacker, coverages, updates=1000):
    """Stand in for a learner: multiplicative weights over a list of pure strategies."""
    logits = np.zeros(len(coverages))
    attacker.remember(coverages)
    for _ in range(updates):
        mixture = np.exp(logits - logits.max()) / np.exp(logits - logits.max()).sum()
        attacker.remember(np.tile(mixture @ coverages, (UPDATE_EPISODES, 1)))
        logits += 0.5 * coverages @ attacker.reward_terms()[0] / attacker.payoffs.defender_range
    return mixture @ coverages


def mean_returns(env, policy, batches):
    """The mean return of each batch of episodes, and the last `info`."""
    means = []
    for _ in range(batches):
        (observations, info), total, ended = env.reset(), 0.0, [False]
        while not all(ended):
            actions, _ = policy.predict(observations, action_masks=info["action_mask"])
            observations, rewards, ended, _, info = env.step(actions)
            total += rewards.mean()
        means.append(total)
    return np.array(means), info


def test_the_best_target_wins_by_the_margin():
    payoff = THREE.attacker(follow(SSEAttacker(THREE, margin=0.02), np.eye(3)))
    assert payoff[1] - payoff[[0, 2]] == pytest.approx([0.2, 0.2], abs=0.01)


def test_minimax_has_no_bias_from_its_temperature():
    """With one resource, all three targets pay v, where the coverages 1 - v / payoff add up to 1."""
    payoff = THREE.attacker(follow(MinimaxAttacker(THREE, temperature=0.1), np.eye(3)))
    assert payoff == pytest.approx([2 / (1 / 10 + 1 / 8 + 1 / 9)] * 3, abs=0.01)


def reaches_the_solvers_value(game):
    attacker = SSEAttacker(game.payoffs)
    coverage = follow(attacker, np.eye(6)[:, :5])
    assert game.payoffs.best_reply(coverage) == attacker.target
    value = game.payoffs.defender(coverage)[attacker.target]
    return value >= solve(game).defender_value - 0.02 * game.payoffs.defender_range


@pytest.mark.parametrize("seed", range(6))
def test_an_exact_learner_reaches_the_solvers_value(seed):
    assert reaches_the_solvers_value(generate("allocation", targets=5, resources=1, seed=seed))


def test_it_mostly_does_so_even_where_coverage_can_attract_the_attacker():
    game, names = generate("allocation", targets=5, resources=1), Payoffs.model_fields
    tables = (np.random.default_rng(seed).uniform(-10, 10, (4, 5)) for seed in range(8))
    games = (game.replace(payoffs=dict(zip(names, table, strict=True))) for table in tables)
    assert sum(map(reaches_the_solvers_value, games)) >= 7


def test_a_target_that_cannot_be_the_best_response_is_given_up():
    """Every strategy covers the second target heavily, which the payoffs alone do not show."""
    attacker = SSEAttacker(THREE, margin=0.02)
    coverage = follow(attacker, np.array([[0.5, 0.8, 0], [0, 0.8, 0.5], [0, 1, 0]]), updates=400)
    assert THREE.best_reply(coverage) == attacker.target == 2


@pytest.mark.parametrize("attacker", [MinimaxAttacker, SSEAttacker])
@pytest.mark.parametrize("fixed", [0.0, 0.3], ids=["out of reach", "always covered"])
def test_a_target_that_sets_the_value_leaves_the_rest_guarded(attacker, fixed):
    """One resource holds the last two at 8/3, by covering them with 2/3 and 1/3. It may also idle."""
    payoffs = Payoffs(
        defender_covered=[5, 0, 0],
        defender_uncovered=[4, -8, -4],
        attacker_covered=[0] * 3,
        attacker_uncovered=[20, 8, 4],
    )
    coverage = follow(attacker(payoffs), np.array([[fixed, 0, 0], [fixed, 1, 0], [fixed, 0, 1]]))
    assert coverage[1:] == pytest.approx([2 / 3, 1 / 3], abs=0.02)


def test_a_target_out_of_reach_is_chosen_if_topping_it_would_cost_more():
    """At the tie the second pays the defender -7.98, but with its lead -8.04, and the first pays -8."""
    payoffs = Payoffs(
        defender_covered=[0, 1.02, 0],
        defender_uncovered=[-8, -8.98, -20],
        attacker_covered=[0] * 3,
        attacker_uncovered=[9, 10, 8],
    )
    attacker = SSEAttacker(payoffs)
    strategies = np.array([[0, 1, 0], *[[0, 0, 1]] * 60])  # At first the second pays the attacker most.
    assert payoffs.best_reply(follow(attacker, strategies, updates=400)) == attacker.target == 0


@pytest.mark.parametrize(
    "arrays",
    [
        [[1], [0], [0], [1]],
        [[0, 0]] * 4,
        [[1, 2], [0, 0], [3, 3], [3, 3]],
        [[1, 2], [0, 0], [0, 0], [1e-9, 1e9]],
    ],
    ids=["one target", "all equal", "an indifferent attacker", "far apart"],
)
@pytest.mark.parametrize("amount", [0, 1])
def test_degenerate_games_give_finite_rewards(arrays, amount):
    attacker = SSEAttacker(Payoffs(**dict(zip(Payoffs.model_fields, arrays, strict=True))))
    follow(attacker, amount * np.eye(len(arrays[0])), updates=120)
    assert np.isfinite(np.append(*attacker.reward_terms())).all()


@pytest.mark.parametrize("attacker", ["sse", "minimax"])
@pytest.mark.parametrize("optimal", [False, True])
@pytest.mark.parametrize("kind", ["rail", "allocation"])
def test_the_mean_return_follows_the_defenders_value(kind, optimal, attacker):
    game = load_game(kind)
    best = solve(game, margin=0.01 * game.payoffs.attacker_range)
    policy = best.policy(0) if optimal else baseline("weighted", game, 0)
    env = gym.make_vec(id_of(kind), UPDATE_EPISODES, attacker=attacker)
    env.reset(seed=0)
    means, _ = mean_returns(env, policy, 60)
    value = evaluate(policy, game, reference=best, episodes=20_000).defender_value
    assert means[-20:].mean() == pytest.approx(value, abs=0.03 * game.payoffs.defender_range)


@pytest.mark.parametrize("zero_sum", [False, True])
def test_the_last_info_names_the_chosen_target(zero_sum):
    best = solve(generate("rail", stations=3, steps=2, units=1, zero_sum=zero_sum))
    env = gym.make_vec(RAIL, UPDATE_EPISODES, game=best.game)
    env.reset(seed=0)
    assert set(mean_returns(env, best.policy(0), 1)[1]["chosen_target"]) == {-1}
    (chosen,) = set(mean_returns(env, best.policy(1), 40)[1]["chosen_target"])
    assert chosen == (-1 if zero_sum else best.game.payoffs.best_reply(best.coverage))


@every_kind
def test_the_versions_differ_only_in_their_reward(kind):
    old, new = (gym.make(id_of(kind, version)) for version in (0, 1))
    assert identical(old.reset(seed=3), new.reset(seed=3))
    for before, after in zip(play(old, 30), play(new, 30), strict=True):
        assert identical((before[0], before[4]["action_mask"]), (after[0], after[4]["action_mask"]))


@every_kind
def test_against_a_model_the_default_is_the_leaders_reward(kind):
    envs = (
        gym.make(id_of(kind), attacker_model="quantal:1", attacker=each) for each in (None, "stackelberg")
    )
    assert identical(*([env.reset(seed=0), *play(env, 40)] for env in envs))


def test_seeds_leave_the_memory_and_reset_attacker_clears_it(recwarn):
    env, returns = gym.make("ssg/Allocation-v1", targets=4, resources=1), []
    for episode in range(UPDATE_EPISODES + 1):
        env.reset(seed=0)
        returns.append(env.step(episode % 2)[1])
    assert len(set(returns[:-1:2])) == 1
    assert returns[-1] != returns[0]
    env.unwrapped.reset_attacker(), env.reset(seed=0)
    assert env.step(0)[1] == returns[0]
    assert not recwarn.list


def test_the_state_survives_a_copy_a_pickle_and_a_state_dict():
    make = partial(gym.make_vec, "ssg/Allocation-v1", 300, autoreset_mode="SameStep")
    payoffs = load_game("allocation").payoffs
    env = make(attacker=(attacker := SSEAttacker(payoffs)))
    env.reset(seed=0)
    list(play_vector(env, 6 * 61))
    assert attacker.target >= 0
    restored = SSEAttacker(payoffs)
    restored.load_state_dict(attacker.state_dict())
    assert identical(vars(restored) | {"payoffs": None}, vars(attacker) | {"payoffs": None})
    copies = copy.deepcopy(env), pickle.loads(pickle.dumps(env)), env
    first, *others = ([result[1] for result in play_vector(each, 120)] for each in copies)
    assert all(identical(first, other) for other in others)


@pytest.mark.parametrize("make", [gym.make, gym.make_vec, partial(pettingzoo.make, "parallel")])
def test_the_generators_seed_is_game_seed(make):
    assert make(RAIL, game_seed=4, units=2).unwrapped.game == generate("rail", seed=4, units=2)
    assert make("ssg/RailPatrol-v0", seed=4).unwrapped.game == generate("rail", seed=4)
    with pytest.raises(InputError, match=r"reset\(seed=.*game_seed="):
        make(RAIL, seed=4)


@pytest.mark.parametrize("attacker", ["sse", "minimax"])
def test_the_reward_changes_as_it_was_recorded_to(attacker):
    """A changed reward needs a new version of each id. Record a new one with SSG_RECORD=1."""
    env = gym.make_vec("ssg/Allocation-v1", UPDATE_EPISODES, attacker=attacker, autoreset_mode="SameStep")
    env.reset(seed=0)
    rewards = [result[1][0] for result in play_vector(env, 900)][::18]
    path = Path(__file__).parent / "trajectories" / f"reward-{attacker}-v1.json"
    if os.environ.get("SSG_RECORD") and not path.exists():
        path.write_text(json.dumps(np.round(rewards, 8).tolist()) + "\n")
    assert rewards == pytest.approx(json.loads(path.read_text()), abs=1e-6)


def test_a_spec_stores_the_attackers_options():
    attacker = SSEAttacker(load_game("rail").payoffs, temperature=0.1, memory=9, margin=0.2)
    again = gym.make(EnvSpec.from_json(gym.make(RAIL, attacker=attacker).spec.to_json()))
    assert again.unwrapped.episodes._attacker.options() == attacker.options()


def test_a_spec_stored_before_there_was_a_v1_still_makes_its_v0():
    env = gym.make("ssg/RailPatrol-v0", seed=2)
    stored = json.loads(env.spec.to_json()) | {"kwargs": {"seed": 2}}
    again = gym.make(EnvSpec.from_json(json.dumps(stored)))
    assert identical(*([each.reset(seed=0), *play(each, 20)] for each in (env, again)))


def test_the_final_info_has_the_mask_of_the_final_observation():
    options = {"num_envs": 1, "max_episode_steps": 1, "credit": "marginal"}
    native = gym.make_vec(RAIL, autoreset_mode="SameStep", **options)
    single = gym.make(RAIL, credit="marginal")
    native.reset(seed=0), single.reset(seed=0)
    final, expected = native.step(np.zeros((1, 4), int))[4]["final_info"], single.step(np.zeros(4, int))[4]
    assert np.array_equal(final["action_mask"][0], np.concatenate(expected["action_mask"]))
    assert np.array_equal(final["unit_rewards"][0], expected["unit_rewards"])
