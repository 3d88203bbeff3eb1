"""Checks of the PettingZoo environments."""

import contextlib
import io
import warnings

from ssg_solvers.testing.playing import Subject, checks_in, copies_of, identical, play_agents, require

# PettingZoo warns whenever agents' spaces differ, as an attacker's and a defender's must.
UNLIKE_AGENTS = (
    "Agents have different observation space sizes",
    "Agents have different action space sizes",
    "Observations are different shapes",
)


def passes_pettingzoos_checkers(subject: Subject) -> None:
    from pettingzoo.test import api_test, parallel_api_test, parallel_seed_test, seed_test

    with warnings.catch_warnings(), contextlib.redirect_stdout(io.StringIO()):
        parallel_api_test(subject.agents(), num_cycles=100)
        parallel_seed_test(subject.agents, num_cycles=50)
        seed_test(lambda: subject.agents("aec"), num_cycles=50)
        env = subject.agents("aec")
        for message in UNLIKE_AGENTS if "attacker_0" in env.possible_agents else ():
            warnings.filterwarnings("ignore", message)
        api_test(env, num_cycles=100)


def agents_observations_lie_in_their_spaces(subject: Subject) -> None:
    env = subject.agents()
    for observations in [env.reset(seed=0)[0], *(result[0] for result in play_agents(env))]:
        for agent, observation in observations.items():
            require(
                observation in env.observation_space(agent), f"an observation of {agent} is outside its space"
            )
        require(env.state() in env.state_space, "the state is outside its space")


def a_copy_continues_as_the_original_for_every_agent(subject: Subject) -> None:
    env = subject.agents()
    env.reset(seed=0)
    next(play_agents(env))
    first, *others = (list(play_agents(each)) for each in (*copies_of(env), env))
    require(all(identical(first, other) for other in others), "a copy or a pickle plays differently")


def copies_of_a_new_environment_differ(subject: Subject) -> None:
    draws = {env.unwrapped.np_random.random() for env in copies_of(subject.agents())}
    require(len(draws) > 1, "copies that were never seeded share a random stream")


def every_agent_gets_a_final_reward(subject: Subject) -> None:
    env = subject.agents()
    env.reset(seed=0)
    *_, (_, rewards, terminations, truncations, _) = play_agents(env)
    require(set(rewards) == set(env.possible_agents), "an agent left without a final reward")
    require(all(terminations.values()) and not any(truncations.values()), "the end is not a termination")


CHECKS = checks_in(globals())
