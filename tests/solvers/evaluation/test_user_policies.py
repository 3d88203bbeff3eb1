"""`evaluate` plays a user's function or `predict` as the user's own loop would."""

import itertools

import gymnasium as gym
import numpy as np
import pettingzoo
import pytest

from ssg_envs import InputError, generate, load_game
from ssg_envs.allocation import AllocationGame
from ssg_solvers import evaluate, solve
from ssg_solvers.evaluation.independence import are_dependent
from tests.support import case, solved, zero_sum

RAIL, DEFENDER = "ssg/RailPatrol-v0", "ssg/SurveillanceDefender-v0"
FOUR_ALIKE = AllocationGame(targets=list("abcd"), resources=2, payoffs=zero_sum([10] * 4))
PLAN = []


def turn_of(observations):
    return observations[..., 4:7].argmax(axis=-1)


def noted(report, words):
    return any(words in note for note in report.notes)


def in_a_closure(rng):
    plan = []

    def planner(observation):
        if turn_of(observation) == 0:
            plan[:] = rng.choice(4, 2, replace=False)
        return plan.pop()

    return planner


def in_a_global(rng):
    def planner(observation):
        if turn_of(observation) == 0:
            PLAN[:] = rng.choice(4, 2, replace=False)
        return PLAN[turn_of(observation)]

    return planner


def in_a_generator(rng):
    plans = (target for _ in itertools.count() for target in rng.choice(4, 2, replace=False))
    return lambda observation: next(plans)


class InAnArray:
    def __init__(self, rng):
        self.rng, self.plan = rng, np.zeros(2, int)

    def __call__(self, observation):
        if turn_of(observation) == 0:
            self.plan[:] = self.rng.choice(4, 2, replace=False)
        return self.plan[turn_of(observation)]


class OnePlanForAllRows:
    def __init__(self, rng):
        self.act = InAnArray(rng)

    def predict(self, observations):
        return np.full(len(observations), self.act(observations[0])), None


class APlanForEachRow:
    def __init__(self, rng):
        self.rng = rng

    def predict(self, observations, episode_start):
        if episode_start.all():
            self.plans = self.rng.random((len(observations), 4)).argsort(axis=1)
        return self.plans[:, turn_of(observations[0])], None


class PlansInTheState:
    def __init__(self, rng):
        self.rng = rng

    def predict(self, observations, state=None):
        state = self.rng.random((len(observations), 4)).argsort(axis=1) if state is None else state[:, 1:]
        return state[:, 0], state


@pytest.mark.parametrize(
    "make",
    [
        *(in_a_closure, in_a_global, in_a_generator, InAnArray),
        *(APlanForEachRow, PlansInTheState),
    ],
)
def test_a_policy_may_remember_its_plan_within_an_episode(make):
    """Two distinct targets are always covered only if each episode keeps its own plan."""
    report = evaluate(make(np.random.default_rng(1)), FOUR_ALIKE, episodes=1000)
    assert report.coverage.sum() == pytest.approx(2)
    assert report.coverage == pytest.approx(0.5, abs=0.06)
    assert not noted(report, "not independent")


def test_predict_is_called_on_batches():
    sizes = []

    class Counting:
        def predict(self, observations):
            sizes.append(len(observations))
            return turn_of(observations), None

    evaluate(Counting(), FOUR_ALIKE, episodes=5000)
    assert (sum(sizes), min(sizes) > 1, max(sizes) > 1000) == (2 * 5000, True, True)


def test_one_plan_for_all_the_rows_of_a_batch_is_given_no_confidence():
    report = evaluate(OnePlanForAllRows(np.random.default_rng(1)), FOUR_ALIKE, episodes=10_000)
    assert noted(report, "not independent") and not noted(report, "95%")


def test_a_policy_with_the_evaluations_seed_does_not_draw_the_episodes_numbers():
    signals = []
    evaluate(lambda observation: signals.append(observation[0]) or 0, FOUR_ALIKE, episodes=2, seed=0)
    assert signals[0] not in np.random.default_rng(0).random(100, dtype=np.float32)


def test_a_rare_coin_for_a_whole_batch_is_noticed():
    rng = np.random.default_rng(0)

    class Exploring:
        def predict(self, observations):
            greedy = (observations[:, 0] < 0.5) + turn_of(observations)
            return (np.full(len(observations), 3) if rng.random() < 0.05 else greedy), None

    assert noted(evaluate(Exploring(), FOUR_ALIKE, episodes=5000), "not independent")


@pytest.mark.parametrize("period", [2, 7, 365])
def test_a_rota_that_repeats_is_not_called_optimal(period):
    rng = np.random.default_rng(0)
    rota = itertools.cycle([0, 1, 2, 3, *rng.random((period - 2, 4)).argsort(axis=1)[:, :2].ravel()])
    assert noted(evaluate(lambda observation: next(rota), FOUR_ALIKE, episodes=1000), "not independent")


@pytest.mark.parametrize("kind", ["bayesian", "mdp"])
def test_a_rota_is_noted_in_other_kinds(kind):
    actions, days = np.eye(load_game(kind).leader_action_count) if kind == "bayesian" else [0, 1], [0]

    def rota(observation, episode_start):
        days[0] += episode_start
        return actions[days[0] % 2]

    assert noted(evaluate(rota, kind, episodes=200), "not independent")


def test_independent_episodes_raise_no_alarm_even_with_rare_actions():
    rng = np.random.default_rng(0)
    for count, probability in itertools.product((2, 10, 100, 4096), (0.5, 0.05, 0.001)):
        assert not any(are_dependent(1.0 * (rng.random((count, 8)) < probability)) for _ in range(5))


def test_a_predict_that_forwards_keywords_gets_those_that_it_can_pass_on():
    got = []

    def inner(observations, state=None, episode_start=None, deterministic=False):
        got.append((episode_start.tolist(), deterministic))
        return turn_of(observations), None

    class Forwarding:
        def predict(self, observations, **keywords):
            offered.update(keywords)
            return inner(observations, **keywords)

    offered = set()
    evaluate(Forwarding(), FOUR_ALIKE, episodes=2)
    assert offered == {"action_masks", "state", "episode_start", "deterministic"}
    assert got == [([True, True], False), ([False, False], False)]


def test_a_function_gets_masks_by_name_or_in_its_observation():
    in_a_dict = gym.make("ssg/Allocation-v0", game=FOUR_ALIKE, observe_masks="tianshou")
    for policy, env in (
        (lambda observation, action_mask=None: action_mask.argmax(), FOUR_ALIKE),
        (lambda observation: observation["mask"].argmax(), in_a_dict),
    ):
        assert evaluate(policy, env, episodes=100).coverage.tolist() == [1, 1, 0, 0]


def test_a_function_may_return_an_empty_state_but_no_other():
    def coverage(function):
        return evaluate(function, case("rail-event"), reference=solved("rail-event"), episodes=20).coverage

    action = np.array([0, 2])
    assert np.array_equal(coverage(lambda _: (action, None)), coverage(lambda _: (0, 2)))
    for state in (0.5, (action, action), {"hidden": 1}):
        with pytest.raises(InputError, match="must return its action alone"):
            coverage(lambda _, state=state: (action, state))


def test_a_predict_must_return_a_state():
    class Bare:
        def predict(self, observations):
            return turn_of(observations)

    with pytest.raises(InputError, match=r"must return \(actions, state\)"):
        evaluate(Bare(), FOUR_ALIKE, episodes=2)


def test_an_attackers_entry_in_a_dict_is_refused():
    env = pettingzoo.make("parallel", RAIL, game=case("rail-event"), attacker="agent")
    with pytest.raises(InputError, match="entry for attacker_0"):
        evaluate(dict.fromkeys(env.possible_agents, lambda _: 0), env)
    with pytest.raises(InputError, match="must hold defender_0 alone"):
        evaluate(dict.fromkeys(["defender_0", "attacker_0"], lambda _: 0), "surveillance", role="defender")


def test_a_surveillance_defender_with_memory_is_said_to_leave_the_rules():
    game, rng = generate("surveillance", targets=5, observation_cost=0.5), np.random.default_rng(0)
    best = solve(game)

    class Counting:
        def predict(self, observations, state=None):
            day = 0 if state is None else state + 1
            return np.full(len(observations), day % 5), day

    for policy, remembers in ((Counting(), True), (lambda _: rng.integers(5), False)):
        report = evaluate(policy, game, reference=best, episodes=50)
        assert noted(report, "outside the game's rules") == remembers


class ObservesThrice:
    """A recurrent attacker, whose state counts the days."""

    def predict(self, observations, state=None, episode_start=None, action_masks=None):
        assert (state is None) == episode_start.all() and action_masks.shape == (len(observations), 6)
        days = np.zeros(len(observations), int) if state is None else state + 1
        return np.where(days < 3, 5, 0), days


def test_a_recurrent_attacker_keeps_a_state_for_each_copy_of_the_environment():
    env = gym.make_vec(DEFENDER, 3, game="surveillance-table-1", attacker=ObservesThrice())
    env.reset(seed=0)
    env.step([0] * 3)
    env.reset(options={"reset_mask": np.array([True, False, False])})
    steps = [env.step([0] * 3) for _ in range(12)]
    looks = [count for _, _, ended, _, info in steps if ended.any() for count in info["looks"][ended]]
    assert looks == [3] * 6
    assert noted(evaluate("uniform", env), "not the environment's own")
