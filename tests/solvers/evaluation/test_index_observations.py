"""`evaluate` of policies that observe indices, and of the others in such an environment."""

import gymnasium as gym
import numpy as np
import pettingzoo
import pytest

from ssg_envs import InputError
from ssg_envs.core.rewards import SIGNAL_SIZE
from ssg_solvers import evaluate
from ssg_solvers.core.policy import Policy
from ssg_solvers.coverage.baselines import UniformOverMasks
from ssg_solvers.rail.patrol import Patrol
from tests.support import case, solved

RAIL, NAME = "ssg/RailPatrol-v0", "rail-event"
GAME, ROUTES = case(NAME), np.array([[0, 1, 2], [2, 2, 1]])
EXACT = Patrol.along(GAME, [[GAME.stations[stop] for stop in route] for route in ROUTES]).coverage()


def team(observation):
    return ROUTES[:, int(observation[SIGNAL_SIZE])]


def unit(observation):
    return team(observation)[int(observation[-1])]


class Routes(Policy):
    observation = "indices"

    def _act(self, observations, rng):
        return ROUTES.T[observations[:, SIGNAL_SIZE].astype(int)]


def coverage(policy, env):
    return evaluate(policy, env, reference=solved(NAME), episodes=600).coverage


@pytest.mark.parametrize(
    ("policy", "make"),
    [
        (team, lambda **options: gym.make(RAIL, **options)),
        (
            team,
            lambda **options: gym.wrappers.vector.RecordEpisodeStatistics(gym.make_vec(RAIL, 2, **options)),
        ),
        (unit, lambda **options: pettingzoo.make("parallel", RAIL, **options)),
        (Routes(GAME, (SIGNAL_SIZE + 6,), 0), lambda game, **_: game),
    ],
)
def test_routes_that_are_read_from_indices_have_their_exact_coverage(policy, make):
    env = make(game=GAME, observation="indices", credit="marginal")
    assert coverage(policy, env) == pytest.approx(EXACT, abs=0.06)


def test_this_packages_policies_are_still_given_one_hots():
    own = solved(NAME).policy().per_agent()
    env = pettingzoo.make("parallel", RAIL, game=GAME, observation="indices")
    assert np.array_equal(coverage(own, env), coverage(own, GAME))
    masked = UniformOverMasks(GAME, 0)
    assert np.array_equal(
        coverage(masked, gym.make(RAIL, game=GAME, observation="indices")), coverage(masked, GAME)
    )


def test_each_unit_is_given_its_own_form():
    own = solved(NAME).policy().per_agent()["unit_0"]
    by_indices = coverage(
        {"unit_0": own, "unit_1": unit}, pettingzoo.make("parallel", RAIL, game=GAME, observation="indices")
    )
    by_one_hots = {"unit_0": own, "unit_1": lambda seen: ROUTES[1, seen[SIGNAL_SIZE:][:4].argmax()]}
    assert np.array_equal(by_indices, coverage(by_one_hots, GAME))


def test_a_solution_refuses_indices_that_it_is_given_directly():
    observation, _ = gym.make(RAIL, game=GAME, observation="indices").reset(seed=0)
    with pytest.raises(InputError, match="takes observations of length"):
        solved(NAME).policy().predict(observation)
