"""A listed wrapper is ignored, any other of Gymnasium's is played on a copy, and the rest are refused."""

import threading

import gymnasium as gym
import numpy as np
import pettingzoo
import pytest
from gymnasium import wrappers
from pettingzoo.utils import BaseParallelWrapper, aec_to_parallel
from pettingzoo.utils.wrappers import AssertOutOfBoundsWrapper, OrderEnforcingWrapper

from ssg_envs import InputError
from ssg_solvers import evaluate, solve
from ssg_solvers.rail import Patrol
from tests.support import case, solved

RAIL, NAME = "ssg/RailPatrol-v0", "rail-event"
ATTACKER = {"id": "ssg/Surveillance-v0", "game": "surveillance-table-1"}


def single(**options):
    return gym.make(RAIL, game=case(NAME), **options)


def vector(mode=None, **options):
    return gym.make_vec(RAIL, 2, mode, game=case(NAME), **options)


def agents(form, **options):
    return pettingzoo.make(form, RAIL, game=case(NAME), **options)


def report_on(policy, env, episodes=300):
    return evaluate(policy, env, reference=solved(NAME), episodes=episodes)


def staying_at(*stations):
    """The exact coverage of units that never move, and so meet no delay."""
    game = case(NAME)
    return Patrol.along(game, [[game.stations[station]] * game.steps for station in stations]).coverage()


class Posts:
    """Stands at the stations that the last two numbers of its observation name."""

    def __call__(self, observation):
        return observation[..., -2:].astype(int)


class BatchedPosts:
    def predict(self, observations):
        return Posts()(observations), None


def name_posts(observation):
    return np.append(observation, np.float32([2, 1]))


POSTS_SPACE = gym.spaces.Box(0, 2, (single().observation_space.shape[0] + 2,))


def with_posts(env):
    return wrappers.TransformObservation(env, name_posts, POSTS_SPACE)


def with_posts_in_rows(env):
    return wrappers.vector.VectorizeTransformObservation(
        env, wrappers.TransformObservation, func=name_posts, observation_space=POSTS_SPACE
    )


class Recall(gym.Wrapper):
    """From its 101st episode on, it sends every unit to the first station."""

    episodes = 0

    def reset(self, **keywords):
        self.episodes += 1
        return self.env.reset(**keywords)

    def step(self, action):
        return self.env.step(np.zeros_like(action) if self.episodes > 100 else action)


class Masking(gym.Wrapper):
    def action_masks(self):
        return np.tile([False, True, False], 2)


class Quitting(gym.Wrapper):
    def step(self, action):
        observation, reward, _, truncated, info = self.env.step(action)
        return observation, reward, True, truncated, info


class Halving(gym.RewardWrapper):
    def reward(self, reward):
        return reward / 2


class Twice(gym.Wrapper):
    def step(self, action):
        result = self.env.step(action)
        return result if result[2] else self.env.step(action)


class Counting(gym.Wrapper):
    def __init__(self, env, lock=None):
        super().__init__(env)
        self.steps, self.lock = [], lock

    def step(self, action):
        self.steps.append(self.unwrapped.game.kind)
        return self.env.step(action)


IGNORED = {
    "statistics": lambda: wrappers.RecordEpisodeStatistics(wrappers.NormalizeReward(single())),
    "own reward": lambda: Halving(wrappers.Autoreset(single())),
    "exact time limit": lambda: single(max_episode_steps=case(NAME).steps),
    "vector": lambda: wrappers.vector.RecordEpisodeStatistics(vector(observe_masks="rllib")),
    "over sync": lambda: wrappers.vector.DictInfoToList(vector("sync", wrappers=[Halving])),
    "worker": lambda: wrappers.vector.ClipReward(
        vector("async", wrappers=[lambda env: wrappers.TransformReward(env, lambda reward: 0)]), 0, 1
    ),
    "parallel": lambda: aec_to_parallel(agents("aec")),
    "aec": lambda: OrderEnforcingWrapper(AssertOutOfBoundsWrapper(agents("aec"))),
}
PLAYED = {
    "single": lambda: wrappers.RecordEpisodeStatistics(with_posts(wrappers.Autoreset(single()))),
    "sync": lambda: vector("sync", wrappers=[with_posts]),
    "vector": lambda: with_posts_in_rows(gym.make_vec(RAIL, 7, game=case(NAME), autoreset_mode="Disabled")),
    "over sync": lambda: with_posts_in_rows(wrappers.vector.RecordEpisodeStatistics(vector("sync"))),
}
REFUSED = {
    "time limit": (lambda: single(max_episode_steps=2), "TimeLimit.*cuts episodes short"),
    "inner time limit": (lambda: Counting(single(max_episode_steps=2)), "cuts episodes short"),
    "outer time limit": (lambda: wrappers.TimeLimit(Twice(single()), 1), "cuts episodes short"),
    "native time limit": (lambda: vector(max_episode_steps=2), "cuts episodes short"),
    "worker's time limit": (lambda: vector("async", max_episode_steps=2), "cuts episodes short"),
    "max_cycles": (lambda: agents("aec", max_cycles=2), "cuts episodes short"),
    "early end": (lambda: Quitting(single()), "Quitting.*cuts episodes short"),
    "one copy": (
        lambda: gym.vector.SyncVectorEnv([single, lambda: Recall(single())]),
        "differ in their Recall",
    ),
    "worker": (lambda: vector("async", wrappers=[Recall, Halving]), "Recall is inside a worker"),
    "both levels": (lambda: gym.vector.VectorWrapper(vector("sync", wrappers=[Recall])), "wrapped in Recall"),
    "parallel": (lambda: BaseParallelWrapper(agents("parallel")), "BaseParallelWrapper is not a Gymnasium"),
    "uncopyable": (lambda: Counting(single(), threading.Lock()), "Counting .* cannot be copied"),
}


@pytest.mark.parametrize("name", IGNORED)
def test_a_listed_wrapper_changes_nothing(name):
    env = IGNORED[name]()
    assert report_on("uniform", env) == report_on("uniform", case(NAME))
    env.reset(seed=0)
    env.close()


@pytest.mark.parametrize("policy", [Posts(), BatchedPosts()])
@pytest.mark.parametrize("name", PLAYED)
def test_a_policy_observes_through_the_wrappers(name, policy):
    report = report_on(policy, PLAYED[name]())
    assert report.coverage == pytest.approx(staying_at(2, 1), abs=0.08)
    assert report.episodes == 300
    assert "played through" in report.notes[0]


@pytest.mark.parametrize("name", REFUSED)
def test_what_cannot_be_played_is_refused_by_name(name):
    make, cause = REFUSED[name]
    env = make()
    with pytest.raises(InputError, match=cause):
        report_on("uniform", env)
    env.close()


def test_a_wrapper_that_acts_only_after_many_episodes_is_played():
    report = report_on(lambda _: np.array([2, 1]), Recall(single()), episodes=400)
    assert report.coverage == pytest.approx(0.25 * staying_at(2, 1) + 0.75 * staying_at(0, 0), abs=0.08)


def test_a_wrappers_masks_reach_the_policy():
    report = report_on(lambda _, action_masks: action_masks.reshape(2, 3).argmax(axis=1), Masking(single()))
    assert report.coverage == pytest.approx(staying_at(1, 1), abs=0.08)


def test_a_solution_reads_the_game_itself_and_acts_through_the_wrappers():
    report = report_on(solved(NAME), wrappers.NormalizeObservation(single()), episodes=1000)
    assert report.coverage == pytest.approx(solved(NAME).coverage, abs=0.06)
    recalled = report_on(solved(NAME), Recall(single()), episodes=1000)
    assert recalled.coverage == pytest.approx(0.1 * solved(NAME).coverage + 0.9 * staying_at(0, 0), abs=0.06)


@pytest.mark.parametrize(
    "wrap",
    [
        lambda **made: Twice(wrappers.TransformReward(gym.make(**made), lambda reward: 0)),
        lambda **made: gym.vector.VectorWrapper(gym.make_vec(num_envs=16, **made)),
    ],
)
@pytest.mark.parametrize("id_", ["ssg/PatrolMDP-v0", "ssg/SurveillanceDefender-v0"])
def test_episodes_of_any_length_are_measured_in_the_games_own_steps_and_rewards(id_, wrap):
    env = wrap(id=id_)
    best = solve(env.unwrapped.game)
    plain = evaluate(BatchedZeros(), best.game, role="defender", reference=best, episodes=4000)
    low, high = evaluate(BatchedZeros(), env, reference=best, episodes=500).intervals["defender_value"]
    assert low <= plain.defender_value <= high


class BatchedZeros:
    def predict(self, observations):
        return np.zeros(len(observations), int), None


def test_the_users_wrapper_and_its_episode_are_untouched():
    env, twin = Counting(single()), single()
    env.reset(seed=0), twin.reset(seed=0)
    assert report_on("uniform", env) == report_on("uniform", env)
    assert env.steps == []
    for _ in range(3):
        ours, theirs = env.step([1, 2]), twin.step([1, 2])
        assert np.array_equal(ours[0], theirs[0]) and ours[1] == theirs[1]


def test_a_time_limit_matters_only_to_a_policy_that_reaches_it():
    env = gym.make(**ATTACKER, max_episode_steps=20)
    assert evaluate(lambda observation: 0, env, episodes=50).mean_looks == 0
    with pytest.raises(InputError, match="after 20 steps"):
        evaluate(lambda observation: 5, env, episodes=50)
