"""The rail and port environments, and rollouts in them."""

import itertools
import time
from functools import partial

import pettingzoo

from ssg_envs import generate
from ssg_solvers import evaluate
from tests.benchmarks.harness import Figure, Row, env_rate, rate, seconds, vector_rate

RAIL, PORT = "ssg/RailPatrol-v1", "ssg/PortPatrol-v1"
FRESH_SEED = 2026  # Of generated games that nothing was tuned on.
EVALUATION_SECONDS = 20
CITY = {"stations": 302, "steps": 24, "units": 30}


def parallel_rate(env):
    env.reset(seed=0)
    pool = itertools.cycle(
        [{agent: env.action_space(agent).sample() for agent in env.agents} for _ in range(97)]
    )

    def step():
        env.step(next(pool))
        if not env.agents:
            env.reset()

    return rate(step)


def simple_spread_rate():
    from mpe2 import simple_spread_v4

    return parallel_rate(simple_spread_v4.parallel_env(N=4))


def ratio_row(work, measure, against, baseline, ratio):
    return Row(
        work,
        measure,
        against,
        baseline,
        f"{ratio:g} times",
        lambda ours, theirs: ours.value >= ratio * theirs.value,
    )


def yardstick_rows(which, **options):
    """Beside Gymnasium's own environments."""
    return [
        ratio_row(
            f"Rail through `gym.make`, {which}",
            lambda: env_rate(RAIL, **options),
            "Taxi-v4",
            lambda: env_rate("Taxi-v4"),
            1,
        ),
        *(
            ratio_row(
                f"{name}'s native vector env, 4,096 copies, {which}",
                lambda id_=id_: vector_rate(id_, 4096, **options),
                "CartPole's",
                lambda: vector_rate("CartPole-v1", 4096),
                ratio,
            )
            for name, id_, ratio in (("Rail", RAIL, 0.5), ("Port", PORT, 0.2))
        ),
    ]


def version_row(id_, copies):
    """What the reward of `-v1` costs."""
    measure = env_rate if copies == 1 else partial(vector_rate, copies=copies)
    work = f"`{id_}`" + (f", {copies:,} copies" if copies > 1 else " through `gym.make`")
    return ratio_row(work, partial(measure, id_), "`-v0`", partial(measure, id_.replace("-v1", "-v0")), 0.9)


def evaluating_uniform(**options):
    """The time includes solving the game, but not loading the compiled code."""
    game = generate("port", **options)
    evaluate("uniform", "port", episodes=2)
    began = time.perf_counter()
    report = evaluate("uniform", game)
    spent, (low, high) = time.perf_counter() - began, report.intervals["attacker_value"]
    return Figure(spent, f"{seconds(spent)}, {report.episodes:,} episodes, interval of {high - low:.2g}")


def evaluation_row(which, **options):
    return Row(
        f"`evaluate` of `uniform`, 150 targets and 20 boats, {which}",
        lambda: evaluating_uniform(targets=150, boats=20, **options),
        "the default port",
        evaluating_uniform,
        f"{EVALUATION_SECONDS} s",
        lambda ours, _: ours.value <= EVALUATION_SECONDS,
    )


ROWS = [
    *yardstick_rows("default game"),
    *yardstick_rows("fresh game", game_seed=FRESH_SEED),
    *(version_row(id_, copies) for id_ in (RAIL, PORT, "ssg/Allocation-v1") for copies in (1, 512, 4096)),
    ratio_row(
        "PettingZoo rail, 4 units",
        lambda: parallel_rate(pettingzoo.make("parallel", RAIL)),
        "mpe2 `simple_spread`, 4 agents",
        simple_spread_rate,
        5,
    ),
    Row(
        'Rail vector env on the 512 games of `"train"`, with local observations, 256 copies',
        lambda: vector_rate(RAIL, 256, games="train"),
        "one game of their mean size, with the same options",
        lambda: vector_rate(RAIL, 256, stations=15, steps=7, units=5, observation="local", credit="marginal"),
    ),
    Row(
        "Rail vector env with 80 stations, 1,024 copies",
        lambda: vector_rate(RAIL, 1024, stations=80),
        "8 stations",
        lambda: vector_rate(RAIL, 1024),
    ),
    Row(
        "Rail vector env of London's size, 256 copies, with indices and marginal credit",
        lambda: vector_rate(RAIL, 256, observation="indices", credit="marginal", **CITY),
        "one-hots, and the team's reward",
        lambda: vector_rate(RAIL, 256, **CITY),
    ),
    ratio_row(
        "Port vector env, 1,024 copies",
        lambda: vector_rate(PORT, 1024),
        "`SyncVectorEnv`, 64 copies",
        lambda: vector_rate(PORT, 64, "sync"),
        30,
    ),
    Row(
        "Port vector env with 60 targets, 1,024 copies",
        lambda: vector_rate(PORT, 1024, targets=60),
        "6 targets",
        lambda: vector_rate(PORT, 1024),
    ),
    evaluation_row("the generator's defaults"),
    evaluation_row("fresh game", seed=FRESH_SEED),
    evaluation_row("two-hour patrols", max_minutes=120, extra_links=100),
]
