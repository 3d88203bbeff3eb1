"""The pretrained oracle, on networks that it has never seen, and the environment that poses its problem."""

import re
import time
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np

from ssg_baselines import pretrained_oracle
from ssg_envs import generate, load_game
from ssg_envs.rail.pricing.generator import TEST_SET_SIZE, TEST_SETS
from ssg_solvers import make_oracle
from tests.benchmarks.harness import Figure, Row, seconds, solving, vector_rate
from tests.benchmarks.rail import bart

ORACLE = "ssg/RailOracle-v0"
TIME_LIMIT = 60
PAGE = Path(__file__).parents[2] / "docs" / "unseen-networks.md"


def value_iteration(game):
    """For one unit it is exact."""
    return make_oracle(game, "greedy")


def gap_closed(game, make):
    """Column generation with one oracle. The gap runs from the uniform patrol to the proved lower bound."""
    game = load_game(game())
    figure = solving(game, oracle=make(game), time_limit=TIME_LIMIT)
    closed = 1 - figure.facts.get("share", 0)
    return Figure(figure.value, f"{closed:.1%} closed; {figure.text}", {"closed": closed})


def solve_row(name, game):
    return Row(
        f"Column generation with the pretrained oracle alone: {name}",
        partial(gap_closed, game, pretrained_oracle),
        "with `greedy` alone",
        partial(gap_closed, game, value_iteration),
        f"90% of the minimax gap in {TIME_LIMIT} s",
        lambda ours, _: ours.facts["closed"] >= 0.9 and ours.value <= 1.3 * TIME_LIMIT,
    )


def regret_figure(regrets, optimal_values):
    share = np.sum(regrets) / np.sum(optimal_values)
    return Figure(share, f"{np.mean(regrets):.2g}, {100 * share:.2g}% of the optimal value")


def problems_of(test_set):
    """Each problem as a game and weights, and the optimal values."""
    envs = gym.make_vec(ORACLE, TEST_SET_SIZE, test_set=test_set)
    _, info = envs.reset(seed=0)
    return map(envs.problem, range(TEST_SET_SIZE)), info["optimal_value"]


def pretrained_regret(test_set):
    problems, optimal = problems_of(test_set)
    found = [np.vdot(w, pretrained_oracle(game)(w).columns[0].coverage) for game, w in problems]
    return regret_figure(optimal - found, optimal)


def one_step_regret(test_set, repeats=8):
    """The rule takes the move whose target has the highest weight, and stays if that is no worse."""
    envs, rows = gym.make_vec(ORACLE, TEST_SET_SIZE, test_set=test_set), np.arange(TEST_SET_SIZE)
    regrets = []
    for seed in range(repeats):
        (observations, info), ended = envs.reset(seed=seed), [False]
        while not all(ended):
            shown = envs.decode(observations)
            rides = shown.rides[rows, 0, shown.position.argmax(axis=1)]
            arrival = np.rint(1 / np.where(rides > 0, rides, 1)).astype(int) - 1
            weights = np.take_along_axis(shown.weights, arrival[:, None], axis=1)[:, 0]
            scores = np.where(info["action_mask"], weights + 1e-30 * shown.position, -np.inf)
            observations, _, ended, _, info = envs.step(scores.argmax(axis=1))
        regrets.append(info["regret"])
    return regret_figure(np.mean(regrets, axis=0), info["optimal_value"])


def time_per_call(make, problems):
    """The mean time of a call, after a first that sets the oracle up."""
    times = []
    for game, weights in problems():
        oracle = make(game)
        oracle(weights)
        began = time.perf_counter()
        oracle(weights)
        times.append(time.perf_counter() - began)
    return Figure(np.mean(times), seconds(np.mean(times)))


def small_teams():
    games = (generate("rail", stations=4, steps=4, units=2, events=0, seed=seed) for seed in range(5))
    return ((game, np.random.default_rng(0).random(game.payoffs.shape)) for game in games)


def manuals_ppo(moment):
    """Run the page's example, and give its mean regret "before" or "after" training."""
    names, blocks = {}, re.findall(r"```python\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.S)
    exec(next(block for block in blocks if ORACLE in block), names)
    return Figure(names[moment], f"mean regret {names[moment]:.2f}")


ROWS = [
    solve_row("`rail-35x8x10-calm`", lambda: "rail-35x8x10-calm"),
    solve_row("BART by its timetable", bart),
    solve_row(
        "a generated 35x8x10 game with an event", lambda: generate("rail", stations=35, units=10, seed=101)
    ),
    *(
        Row(
            f"Its mean regret on the test set `{name}`",
            partial(pretrained_regret, name),
            "a greedy one-step rule",
            partial(one_step_regret, name),
        )
        for name in TEST_SETS
    ),
    *(
        Row(
            f"One call on the test set `{name}`",
            partial(time_per_call, pretrained_oracle, lambda name=name: problems_of(name)[0]),
            "the exact oracle for one unit, value iteration",
            partial(time_per_call, value_iteration, lambda name=name: problems_of(name)[0]),
        )
        for name in TEST_SETS
    ),
    Row(
        "One call for 2 units, 4 stations and 4 steps",
        partial(time_per_call, pretrained_oracle, small_teams),
        "the exact oracle for a team",
        partial(time_per_call, partial(make_oracle, name="exact"), small_teams),
    ),
    Row(
        f"Plain PPO on `{ORACLE}`, as in the manual",
        partial(manuals_ppo, "after"),
        "before training",
        partial(manuals_ppo, "before"),
        "half the regret",
        lambda ours, theirs: ours.value <= theirs.value / 2,
    ),
    Row(
        f"`{ORACLE}` as a native vector env, 256 copies",
        lambda: vector_rate(ORACLE, 256),
        "Gymnasium's `SyncVectorEnv` of it, 16 copies",
        lambda: vector_rate(ORACLE, 16, "sync"),
    ),
]
