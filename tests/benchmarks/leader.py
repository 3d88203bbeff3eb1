"""The defender's own optimum: solving against an attacker model, and learning with `aim="sse"`."""

import time

import numpy as np

from ssg_baselines import train
from ssg_envs import generate, load_game
from ssg_solvers import evaluate, solve
from tests.benchmarks.harness import Figure, Row, seconds, solving
from tests.benchmarks.rail import LONDON, bart, like_london

QUANTAL = "quantal:0.76"
SEEDS = range(102, 107)  # No default was tuned on these.
SIZES = {  # The generator's options for a game of each preset's size.
    "rail-8x8x4": {"stations": 8, "steps": 8, "units": 4},
    "rail-8x8x4-calm": {"stations": 8, "steps": 8, "units": 4, "events": 0},
    "port-15": {"targets": 15, "boats": 2, "max_minutes": 90},
    "allocation": {"targets": 8, "resources": 6},
    "schedule": {"flights": 20, "marshals": 5},
}


def solved(game):
    solve(game, time_limit=0)  # Loads the compiled code.
    solution = solve(game, attacker_model=QUANTAL)
    gap = solution.defender_bound - solution.defender_value
    proof = "optimal" if solution.status == "optimal" else f"gap {gap:.2g}"
    return Figure(
        gap,
        f"{seconds(solution.seconds)}, defender gets {solution.defender_value:.3f}, {proof}",
        solution.summary(),
    )


def sse_against_the_model(game):
    value = evaluate(solve(game), attacker_model=QUANTAL).defender_value
    return Figure(value, f"defender gets {value:.3f}")


def mean_and_worst(closed):
    return f"mean {np.mean(closed):.2f}, worst {min(closed):.2f}"


def learned(games, algo, aim):
    """Train once on each game, with a seed of its own."""
    closed, times = [], []
    for game, seed in zip(games, SEEDS, strict=False):
        start = time.perf_counter()
        run = train(game, algo=algo, aim=aim, seed=seed)
        times.append(time.perf_counter() - start)
        closed.append(evaluate(run.policy(), game).defender_gap_closed)
    each = ", ".join(f"{value:.2f}" for value in closed)
    text = f"{mean_and_worst(closed)} ({each}), in at most {seconds(max(times))}"
    return Figure(np.mean(closed), text, {"seconds": max(times)})


def weighted(games):
    closed = [evaluate("weighted", game).defender_gap_closed for game in games]
    return Figure(np.mean(closed), mean_and_worst(closed))


def unproved_share(game, limit, model):
    """The defender's gap, as a share of the distance from uniform to the bound."""
    game = load_game(game()).replace(attacker_model=model)
    solve(game, time_limit=0)  # Loads the compiled code.
    solution = solve(game, time_limit=limit)
    uniform = evaluate("uniform", game, reference=solution, episodes=1000).defender_value
    share = (solution.defender_bound - solution.defender_value) / (solution.defender_bound - uniform)
    text = f"{seconds(solution.seconds)}, defender gets {solution.defender_value:.3f}, within {share:.2%}"
    return Figure(share, text, {"seconds": solution.seconds})


def cut_off_row(name, game, limit, share, model=QUANTAL):
    return Row(
        f"{name} against `{model}`, cut off at {limit} s",
        lambda: unproved_share(game, limit, model),
        "against a best response",
        lambda: solving(game(), time_limit=limit),
        f"{share:.0%} of the distance from uniform",
        lambda ours, _: ours.value <= share and ours.facts["seconds"] <= 1.3 * limit,
    )


def solver_row(name, gap):
    return Row(
        f"`solve` of `{name}` against `{QUANTAL}`",
        lambda: solved(name),
        "the SSE strategy",
        lambda: sse_against_the_model(name),
        f"within {gap:g} in 20 s",
        lambda ours, _: ours.value <= gap and ours.facts["seconds"] <= 20,
    )


def learning_rows(name, algo, target, model=None):
    """One row for five seeds on the preset, and one for five generated games of its size."""
    preset = load_game(name).replace(attacker_model=model)

    def generated():
        return [
            generate(preset.kind, **SIZES[name], seed=seed).replace(attacker_model=model) for seed in SEEDS
        ]

    def met(ours, _):
        return ours.value >= target and ours.facts["seconds"] <= 300

    task = f"`defender_gap_closed` of `{algo} --aim sse`" + (f" against `{model}`" if model else "")
    return [
        Row(
            f"{task} on `{name}`",
            lambda: learned([preset] * len(SEEDS), algo, "sse"),
            "`--aim minimax`, one seed",
            lambda: learned([preset], algo, "minimax"),
            f"{target} in 5 minutes",
            met,
        ),
        Row(
            f"{task} on generated games the size of `{name}`",
            lambda: learned(generated(), algo, "sse"),
            "`weighted`",
            lambda: weighted(generated()),
            f"{target} in 5 minutes",
            met,
        ),
    ]


ROWS = [
    *(
        cut_off_row("London", lambda: LONDON, limit, share)
        for limit, share in ((1, 0.1), (3, 0.05), (10, 0.03))
    ),
    cut_off_row("A generated game of that size", lambda: like_london(103), 10, 0.03, "suqr:-9.85,0.37,0.15"),
    cut_off_row(
        "100x24x10 with an event",
        lambda: generate("rail", stations=100, steps=24, units=10, seed=103),
        3,
        0.05,
    ),
    cut_off_row("BART for a service day", lambda: bart(88, start_time="04:00"), 3, 0.03),
    cut_off_row("A port of 150 targets", lambda: generate("port", targets=150, boats=20, seed=103), 10, 0.03),
    cut_off_row(
        "1,000 flights", lambda: generate("schedule", flights=1000, marshals=100, seed=103), 10, 0.03
    ),
    solver_row("rail-35x8x10", 0.02),
    solver_row("port-15", 2e-5),
    *learning_rows("rail-8x8x4", "ppo", 0.85),
    *learning_rows("rail-8x8x4-calm", "ppo", 0.85),
    *learning_rows("port-15", "ppo", 0.8),
    *learning_rows("allocation", "ppo", 0.9),
    *learning_rows("schedule", "ppo", 0.9),
    *learning_rows("rail-8x8x4", "ippo", 0.75),
    *learning_rows("rail-8x8x4", "ppo", 0.95, QUANTAL),
]
