"""Benchmarks of the schedule environment and solvers."""

from ssg_envs import generate
from tests.benchmarks.harness import Row, solving, vector_rate
from tests.solvers.assignment.games import overlapping
from tests.support import SHARED

SCHEDULE = "ssg/Schedule-v0"
FLIGHTS = "schedule-1000-flights"
OVERLAPPING = SHARED / "cases/large/schedule-200-overlapping.json"
FRESH_GAMES = 10


def slowest(games, method=None, **options):
    """The figure of an unproved game if there is one, and otherwise of the slowest."""
    figures = [solving(game, method, **options) for game in games]
    return max(figures, key=lambda figure: (figure.facts["status"] != "optimal", figure.value))


def proof_with_overlaps(work, games):
    return Row(
        work,
        lambda: slowest(games(), time_limit=20),
        "ERASER-C, given 2 s",
        lambda: slowest(games(), "eraser-c", time_limit=2),
        "proved in 2 s",
        lambda figure, _: figure.value <= 2 and figure.facts["status"] == "optimal",
    )


ROWS = [
    proof_with_overlaps(f"`{OVERLAPPING.stem}`", lambda: [OVERLAPPING]),
    proof_with_overlaps(
        f"The worst of {FRESH_GAMES} generated games with 200 targets and overlapping schedules",
        lambda: [overlapping(seed) for seed in range(200, 200 + FRESH_GAMES)],
    ),
    Row(
        f"`{FLIGHTS}`",
        lambda: solving(FLIGHTS, time_limit=60),
        "ERASER-C",
        lambda: solving(FLIGHTS, "eraser-c", time_limit=60),
        "minimax gap of 0.02 in 60 s",
        lambda figure, _: figure.value < 60 and figure.facts["minimax_gap"] <= 0.02,
    ),
    Row(
        "10,000 flights and 1,000 marshals",
        lambda: solving(generate("schedule", flights=10_000, marshals=1000), time_limit=120),
        "a tenth of the size",
        lambda: solving(generate("schedule", flights=1000, marshals=100), time_limit=120),
    ),
    Row(
        "Schedule vector env, 256 copies",
        lambda: vector_rate(SCHEDULE, 256),
        "`SyncVectorEnv` of the same",
        lambda: vector_rate(SCHEDULE, 256, "sync"),
    ),
]
