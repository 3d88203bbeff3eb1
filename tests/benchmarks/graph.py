"""`graph-ppo` at its default settings, beside the `weighted` patrol and stable-baselines3's loop."""

import time

import numpy as np

from ssg_baselines import train
from ssg_baselines.core.plans import make_plan
from ssg_envs import generate, load_game
from ssg_solvers import evaluate, solve
from tests.benchmarks.harness import Figure, Row, seconds
from tests.support import SHARED

REFERENCE_SECONDS = 60
SEEDS = range(100, 105)  # No default was tuned on these.


def gaps_closed(reports, aim):
    """The figure's value is the mean for the aim. Its text has both gaps, and the worst of several runs."""
    minimax = [report.gap_closed for report in reports]
    defender = [report.defender_gap_closed for report in reports]
    aimed = minimax if aim == "minimax" else defender

    def percent(closed):
        worst = f" (worst {min(closed):.1%})" if closed is aimed and len(closed) > 1 else ""
        return f"{np.mean(closed):.1%}{worst}"

    return Figure(
        np.mean(aimed), f"{percent(minimax)} of the minimax gap, {percent(defender)} of the defender's"
    )


def references(games):
    return [solve(game, time_limit=REFERENCE_SECONDS) for game in games]


def learned(solutions, aim):
    """Train once on each solution's game, with a seed of its own. The time is `train`'s, with its curve."""
    reports, times = [], []
    for reference, seed in zip(solutions, SEEDS, strict=False):
        start = time.perf_counter()
        run = train(reference.game, algo="graph-ppo", aim=aim, seed=seed, reference=reference)
        times.append(time.perf_counter() - start)
        reports.append(evaluate(run.policy(), reference.game, reference=reference))
    figure = gaps_closed(reports, aim)
    return Figure(figure.value, f"{figure.text}, in at most {seconds(max(times))}", {"seconds": max(times)})


def weighted(solutions, aim):
    return gaps_closed([evaluate("weighted", each.game, reference=each) for each in solutions], aim)


def agent(name, games, aim, fraction, minutes, runs_per_game=1):
    return Row(
        f"`graph-ppo --aim {aim}` on {name}",
        lambda: learned(references(games()) * runs_per_game, aim),
        "`weighted`",
        lambda: weighted(references(games()), aim),
        f"{fraction:.0%} in {minutes} minutes and 4 GB",
        lambda ours, _: (
            ours.value >= fraction
            and ours.facts["seconds"] <= 60 * minutes
            and ours.facts["megabytes"] <= 4096
        ),
    )


def training_rate(algo, duration=5):
    """Steps of the game per second, after a first update that may compile."""
    from ssg_baselines.training.trainer import make_learner

    game = load_game("rail-35x8x10")
    learner = make_learner(game, make_plan(game, algo=algo), solve(game, time_limit=1))
    learner.update()
    steps, start = learner.steps, time.perf_counter()
    while (elapsed := time.perf_counter() - start) < duration:
        learner.update()
    rate = (learner.steps - steps) / elapsed
    return Figure(rate, f"{rate:,.0f} steps/s")


def generated():
    return [generate("rail", stations=35, steps=8, units=10, seed=seed) for seed in SEEDS]


ROWS = [
    Row(
        "`graph-ppo`'s loop on `rail-35x8x10`",
        lambda: training_rate("graph-ppo"),
        "`ippo`, in stable-baselines3's",
        lambda: training_rate("ippo"),
    ),
    agent("`rail-35x8x10`, five seeds", lambda: ["rail-35x8x10"], "minimax", 0.95, 5, len(SEEDS)),
    agent("`rail-35x8x10`, five seeds", lambda: ["rail-35x8x10"], "sse", 0.85, 5, len(SEEDS)),
    agent("five generated games of that size", generated, "minimax", 0.95, 5),
    agent("five generated games of that size", generated, "sse", 0.85, 5),
    agent("London, one seed", lambda: [SHARED / "cases/outside/london.json"], "minimax", 0.8, 20),
]
