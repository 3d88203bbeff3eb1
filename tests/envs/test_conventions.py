"""The environments behave as the users of Gymnasium, PettingZoo and the libraries on top of them expect."""

import json
import pickle
from functools import partial

import gymnasium as gym
import numpy as np
import pettingzoo
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import AutoresetMode

from ssg_envs import AdaptiveAttacker, InputError, StackelbergAttacker, generate, load_game
from ssg_envs.core.attacker_models import QuantalResponse
from ssg_envs.core.registry import presets
from ssg_solvers import solve
from ssg_solvers.coverage.baselines import UniformOverMasks
from ssg_solvers.testing.playing import identical, play, play_agents, play_vector, vector_actions
from tests.envs.registry import IDS, MASKED, MULTI_AGENT, SCORED_BY_COVERAGE

RAIL = "ssg/RailPatrol-v0"
SHORT = generate("rail", stations=3, steps=2, units=2)
FORMS = {
    "single": gym.make,
    "vector": partial(gym.make_vec, num_envs=3, autoreset_mode="SameStep"),
    "sync": partial(gym.make_vec, num_envs=3, vectorization_mode="sync"),
    "parallel": partial(pettingzoo.make, "parallel"),
    "aec": partial(pettingzoo.make, "aec"),
}
every_form = pytest.mark.parametrize("form", FORMS)


def play_short_episode(env, form):
    for _ in range(SHORT.steps):
        if form == "aec":
            env.step(0), env.step(0)
        else:
            env.step(dict.fromkeys(env.agents, 0) if form == "parallel" else env.action_space.sample())


# Seeds and random streams


@every_form
@pytest.mark.parametrize("attacker", ["adaptive", "stackelberg"])
def test_seeding_every_episode_warns_that_the_attacker_is_frozen(form, attacker):
    env = FORMS[form](RAIL, game=SHORT, attacker=attacker)
    with pytest.warns(UserWarning, match="attacker never adapts") as caught:
        for episode in range(110):
            env.reset(seed=episode)
            play_short_episode(env, form)
    assert {warning.filename for warning in caught} == {__file__}


@pytest.mark.parametrize(
    ("form", "options", "episodes_per_seed"),
    [
        ("single", {"attacker": np.full(6, 1 / 6)}, 1),
        ("single", {"weights": np.ones(6)}, 1),
        ("parallel", {"attacker": "agent"}, 1),
        ("single", {}, 2),
    ],
)
def test_seeds_that_freeze_nothing_give_no_warning(form, options, episodes_per_seed, recwarn):
    env = FORMS[form](RAIL, game=SHORT, **options)
    for episode in range(110 * episodes_per_seed):
        env.reset(seed=None if episode % episodes_per_seed else episode)
        play_short_episode(env, form)
    assert not [each for each in recwarn if "out of date" not in str(each.message)]


def test_a_seed_beside_a_game_names_the_way_to_seed_episodes():
    with pytest.raises(InputError, match=r"reset\(seed="):
        gym.make(RAIL, game=SHORT, seed=1)


@pytest.mark.parametrize("form", ["single", "vector", "parallel"])
def test_copies_of_an_unseeded_environment_differ(form):
    env = FORMS[form](RAIL)
    assert not identical(*(pickle.loads(pickle.dumps(env)).reset()[0] for _ in range(2)))


def test_copies_of_an_unseeded_policy_differ():
    policy, (observations, info) = UniformOverMasks(SHORT, None), gym.make_vec(RAIL, 50, game=SHORT).reset()
    copies = (pickle.loads(pickle.dumps(policy)) for _ in range(2))
    assert not identical(*(copy.predict(observations, action_masks=info["action_mask"]) for copy in copies))


@pytest.mark.parametrize("id_", IDS)
def test_environments_of_one_game_do_not_share_an_action_space(id_):
    """A space holds the random stream of its `sample`."""
    one = gym.make(id_).unwrapped
    assert gym.make(id_, game=one.game).action_space is not one.action_space


# A user's attacker


class Choosing:
    def __init__(self, choice):
        self.choice = choice

    def reset(self): ...

    def remember(self, coverage): ...

    def choose(self):
        return self.choice


@every_form
@pytest.mark.parametrize(
    ("choice", "cause"),
    [
        (np.ones((3, 2)), "they add up to 6"),
        ([2, -1, 0, 0, 0, 0], "one is -1"),
        (np.full((3, 2), np.nan), "must be finite"),
        (np.full((2, 3), 1 / 6), "shaped like the payoffs"),
        (1, "shaped like the payoffs"),
        (None, "must be a number"),
    ],
)
def test_a_users_attacker_must_choose_probabilities(form, choice, cause):
    with pytest.raises(InputError, match=rf"attacker\.choose\(\).*{cause}"):
        FORMS[form](RAIL, game=SHORT, attacker=Choosing(choice)).reset(seed=0)


@pytest.mark.parametrize("choice", [np.full((1, 6), 1 / 6, np.float32), [1 / 6] * 6, np.arange(6) == 2])
def test_a_users_probabilities_may_take_any_plain_form(choice):
    envs = [gym.make(RAIL, game=SHORT, attacker=each) for each in (Choosing(choice), 1.0 * np.ravel(choice))]
    for env in envs:
        env.reset(seed=0)
    assert identical(*(play(env, 4) for env in envs))


@pytest.mark.parametrize("id_", SCORED_BY_COVERAGE)
def test_an_attacker_that_does_not_fit_is_refused(id_):
    with pytest.raises(InputError, match="is for another game"):
        gym.make(id_, attacker=AdaptiveAttacker(SHORT.payoffs))
    with pytest.raises(InputError, match="not the class"):
        gym.make(id_, attacker=AdaptiveAttacker)


def test_an_attacker_with_another_games_payoffs_warns():
    with pytest.warns(UserWarning, match="other payoffs"):
        gym.make(RAIL, attacker=AdaptiveAttacker(generate("rail", seed=9).payoffs))


# Options of reset


@every_form
def test_reset_says_which_options_it_ignores(form):
    env = FORMS[form](RAIL)
    with pytest.warns(UserWarning, match=r"ignores the options \['weights'\]"):
        env.reset(options={"weights": np.ones((8, 8)), "minari_autoseed": False})


# Limits on steps


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@pytest.mark.parametrize("limit", [1, 3, 8, -1])
@pytest.mark.parametrize("id_", IDS)
def test_max_episode_steps_truncates_as_gymnasiums_wrapper_does(id_, limit, mode):
    native = gym.make_vec(id_, 1, max_episode_steps=limit, autoreset_mode=mode)
    wrapped = gym.make_vec(id_, 1, "sync", {"autoreset_mode": mode}, max_episode_steps=limit)
    native.reset(seed=0), wrapped.reset(seed=0)
    for ours, theirs in zip(play_vector(native, 20), play_vector(wrapped, 20), strict=True):
        assert identical(ours[:4], theirs[:4])
        assert ours[4].keys() == theirs[4].keys()


def test_each_copy_counts_its_own_steps():
    env, rng = gym.make_vec(RAIL, 2, max_episode_steps=2), np.random.default_rng(0)
    env.reset(seed=0)
    env.step(vector_actions(env, rng))
    env.reset(options={"reset_mask": np.array([True, False])})
    truncations = [env.step(vector_actions(env, rng))[3].tolist() for _ in range(2)]
    assert truncations == [[False, True], [True, False]]


def test_max_cycles_truncates_every_agent():
    env = pettingzoo.make("parallel", RAIL, max_cycles=3)
    for _ in range(2):
        env.reset()
        results = list(play_agents(env))
        assert [set(result[3].values()) for result in results] == [{False}, {False}, {True}]
        assert not any(results[-1][2].values())


@pytest.mark.parametrize(
    "options",
    [{"max_episode_steps": 0}, {"max_episode_steps": 2.5}, {"full_info": 1}, {"observe_masks": True}],
)
def test_a_wrong_common_option_is_named(options):
    with pytest.raises(InputError, match=f"^{next(iter(options))}: "):
        gym.make_vec(RAIL, 2, **options)


# Specs

COOLING = {"temperature": 0.5, "final_temperature": 0.05, "cooling_episodes": 4, "memory": 3}


@pytest.mark.parametrize(
    ("id_", "options"),
    [
        (RAIL, {"game": SHORT, "weights": np.arange(6.0), "observe_weights": True}),
        (RAIL, {"game": SHORT, "attacker": [np.full(2, 1 / 6)] * 3}),
        (RAIL, {"game": SHORT, "attacker": StackelbergAttacker(SHORT.payoffs, **COOLING)}),
        (RAIL, {"game": SHORT, "attacker": AdaptiveAttacker(SHORT.payoffs, attacker_model="quantal:2")}),
        (RAIL, {"game": presets()["rail"], "attacker_model": QuantalResponse(precision=1)}),
        (RAIL, {"stations": np.int64(4), "delay": np.float32(0.5)}),
        ("ssg/Bayesian-v0", {"game": (np.eye(2), 1 - np.eye(2))}),
    ],
)
def test_a_stored_spec_makes_the_same_environment(id_, options):
    for make, run in (gym.make, play), (partial(gym.make_vec, num_envs=2), play_vector):
        env = make(id_, **options)
        again = make(EnvSpec.from_json(env.spec.to_json()))
        env.reset(seed=0), again.reset(seed=0)
        for ours, theirs in zip(list(run(env, 20)), run(again, 20), strict=True):
            assert identical(ours[0], theirs[0]) and ours[1] == pytest.approx(theirs[1])


def test_a_spec_keeps_its_objects_until_it_is_stored():
    solution = solve(game := load_game("surveillance-3"))
    spec = gym.make_vec("ssg/Surveillance-v0", game=game, defender=solution).spec
    assert spec.kwargs["game"] is game
    assert json.loads(spec.to_json())["kwargs"]["defender"] == solution.mixture.tolist()
    assert "SameStep" in gym.make_vec(RAIL, autoreset_mode=AutoresetMode.SAME_STEP).spec.to_json()


def test_a_spec_names_the_option_that_cannot_be_stored():
    with pytest.raises(TypeError, match="attacker holds a Choosing"):
        gym.make(RAIL, attacker=Choosing(None)).spec.to_json()


# Infos


def test_by_default_only_the_last_info_has_the_coverage():
    env = gym.make(RAIL, game=SHORT)
    infos = [env.reset()[1], *(result[-1] for result in play(env, 2))]
    assert ["coverage" in info for info in infos] == [False, False, True]


def test_a_full_info_has_the_coverage_so_far():
    env = gym.make(RAIL, game=SHORT, weights=np.ones(6), full_info=True)
    assert not env.reset(seed=0)[1]["coverage"].any()
    results = play(env, 2)
    so_far = np.cumsum([result[1] for result in results])
    assert [result[-1]["coverage"].sum() for result in results] == pytest.approx(so_far)


@pytest.mark.parametrize("id_", IDS)
def test_a_vector_envs_full_infos_are_the_single_envs(id_):
    native, wrapped = (gym.make_vec(id_, 1, mode, full_info=True) for mode in (None, "sync"))
    results = ([env.reset(seed=0), *play_vector(env, 20)] for env in (native, wrapped))
    for (*_, ours), (*_, theirs) in zip(*results, strict=True):
        assert ours.keys() == theirs.keys()
        assert all(np.array_equal(ours[key], theirs[key]) for key in ours.keys() - {"action_mask"})


@pytest.mark.parametrize(("id_", "options"), MULTI_AGENT)
def test_agents_full_infos_keep_their_keys(id_, options):
    env = pettingzoo.make("parallel", id_, full_info=True, **options)
    results = [env.reset(seed=0), *play_agents(env)]
    (keys,) = {tuple(info) for result in results for info in result[-1].values()}
    assert len(keys) > 1


# Masks

LAYOUTS = {
    "rllib": ("observations", "action_mask", np.float32),
    "tianshou": ("obs", "mask", bool),
    "torchrl": ("observation", "action_mask", bool),
}


@pytest.mark.parametrize("library", LAYOUTS)
@pytest.mark.parametrize("id_", MASKED)
def test_an_observation_can_hold_its_mask(id_, library):
    observation_key, mask_key, dtype = LAYOUTS[library]
    plain, env = gym.make(id_), gym.make(id_, observe_masks=library)
    results = ([each.reset(seed=0), *play(each, 15)] for each in (plain, env))
    for (expected, *_, info), (observation, *_) in zip(*results, strict=True):
        assert observation in env.observation_space and observation[mask_key].dtype == dtype
        assert np.array_equal(observation[observation_key], expected)
        assert np.array_equal(observation[mask_key].ravel(), np.hstack(info["action_mask"]))
    mode = {"autoreset_mode": AutoresetMode.SAME_STEP}
    native = gym.make_vec(id_, 1, observe_masks=library, **mode)
    wrapped = gym.make_vec(id_, 1, "sync", mode, observe_masks=library)
    assert identical(native.reset(seed=0)[0], wrapped.reset(seed=0)[0])
    for ours, theirs in zip(play_vector(native, 15), play_vector(wrapped, 15), strict=True):
        assert identical(ours[0], theirs[0])
        assert identical(*(list(result[4].get("final_obs", ())) for result in (ours, theirs)))


@pytest.mark.parametrize(("library", "shape"), [("rllib", (6,)), ("tianshou", (2, 3)), ("torchrl", (2, 3))])
def test_a_teams_mask_has_the_shape_that_the_library_expects(library, shape):
    assert gym.make(RAIL, game=SHORT, observe_masks=library).reset()[0][LAYOUTS[library][1]].shape == shape


@pytest.mark.parametrize("library", LAYOUTS)
@pytest.mark.parametrize(("id_", "options"), MULTI_AGENT)
def test_an_agents_observation_can_hold_its_mask(id_, options, library):
    env = pettingzoo.make("parallel", id_, observe_masks=library, **options)
    for observations, *_, infos in [env.reset(seed=0), *play_agents(env)]:
        for agent, observation in observations.items():
            assert observation in env.observation_space(agent)
            assert ("observations" if library == "rllib" else "observation") in observation
            assert np.array_equal(observation["action_mask"], infos[agent]["action_mask"])


def test_continuous_actions_have_no_mask_to_observe():
    with pytest.raises(InputError, match="continuous"):
        gym.make("ssg/Bayesian-v0", observe_masks="rllib")


@pytest.mark.parametrize("library", [None, *LAYOUTS])
@pytest.mark.parametrize("form", ["single", "vector", "sync"])
def test_a_policy_takes_masks_in_every_form(form, library):
    env, policy = FORMS[form](RAIL, observe_masks=library), UniformOverMasks(load_game("rail"), 0)
    observation, info = env.reset(seed=0)
    for _ in range(6):
        actions, _ = policy.predict(observation, action_masks=None if library else info["action_mask"])
        legal = env.call("action_masks") if form == "sync" else env.unwrapped.action_masks()
        assert np.take_along_axis(np.reshape(legal, (-1, 8)), actions.reshape(-1, 1), axis=1).all()
        observation, *_, info = env.step(actions)
