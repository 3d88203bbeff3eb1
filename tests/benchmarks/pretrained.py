"""The pretrained patrol on games unlike those it trained on, beside the time that the solver needs."""

import time
from functools import partial

import numpy as np

from ssg_baselines import pretrained_policy
from ssg_envs import generate, load_game
from ssg_envs.rail import load_split
from ssg_envs.rail.splits import TEST_SPLITS
from ssg_solvers import evaluate, solve
from tests.benchmarks.harness import Figure, Row, seconds
from tests.benchmarks.rail import LONDON, bart

QUANTAL = "quantal:0.76"
REFERENCE_SECONDS = 10
TIME_LIMITS = 0.01 * 2 ** np.arange(0, 12, 0.5)


def planned(games):
    """The gap closed is measured against a proved bound, so the true figure is no lower."""
    pretrained_policy("rail")  # Start-up is not timed.
    times, closed = [], []
    for game in games():
        began = time.perf_counter()
        policy = pretrained_policy(game)
        times.append(time.perf_counter() - began)
        is_shipped = (game.name or "").split("-")[0] in TEST_SPLITS
        reference = None if is_shipped else solve(game, time_limit=REFERENCE_SECONDS)
        closed.append(evaluate(policy, game, reference=reference).defender_gap_closed)
    worst = f" (worst {min(closed):.1%})" if len(closed) > 1 else ""
    return Figure(np.mean(closed), f"{np.mean(closed):.1%}{worst} in {seconds(np.mean(times))}")


def solved_as_well(games):
    """The time of the first solve, in a series of rising time limits, that reaches the patrol's value."""
    solve(load_game("rail").replace(attacker_model=QUANTAL), time_limit=0.1)
    times = []
    for game in games():
        value = pretrained_policy(game).as_solution().defender_value
        solutions = (solve(game, time_limit=limit) for limit in TIME_LIMITS)
        times.append(next(each.seconds for each in solutions if each.defender_value >= value))
    return Figure(np.mean(times), seconds(np.mean(times)))


def row(name, games, target=0.9):
    return Row(
        name,
        partial(planned, games),
        "`solve`, to the same value",
        partial(solved_as_well, games),
        f"{target:.0%} of the defender's gap" if target else "",
        (lambda ours, _: ours.value >= target) if target else None,
    )


def generated(count, attacker_model, **options):
    games = (generate("rail", seed=seed, **options) for seed in range(401, 401 + count))
    return [game.replace(attacker_model=attacker_model) for game in games]


def quantal(game):
    return [load_game(game).replace(attacker_model=QUANTAL)]


ROWS = [
    *(row(f"The split `{name}`", partial(load_split, name)) for name in TEST_SPLITS),
    row("Three games of 100x24x10", partial(generated, 3, QUANTAL, stations=100, steps=24, units=10)),
    row("London: 302x24x30", partial(quantal, LONDON)),
    row("BART by its timetable: 48x12x6", lambda: quantal(bart())),
    row("Against a best response: ten games of 8x8x4", partial(generated, 10, None), None),
    row(
        "Against a best response: five games of 35x8x10",
        partial(generated, 5, None, stations=35, units=10),
        None,
    ),
    row("Against a best response: London", lambda: [load_game(LONDON)], None),
    row("Against a best response: BART", lambda: [bart()], None),
]
