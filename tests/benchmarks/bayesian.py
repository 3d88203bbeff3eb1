"""Benchmarks of the Bayesian environment and solvers."""

from operator import itemgetter

from ssg_envs import generate
from ssg_solvers.bayesian import strategy_lp
from tests.benchmarks.harness import Row, solving, vector_rate
from tests.solvers.bayesian.games import joint_patrols

BAYESIAN = "ssg/Bayesian-v0"


def time_to_prove(name, limit):
    return Row(
        f"`{name}`",
        lambda: solving(name),
        "`dobss`, stopped at 5 s",
        lambda: solving(name, "dobss", time_limit=5),
        f"proved in {limit} s",
        lambda figure, _: figure.value < limit and figure.facts["status"] == "optimal",
    )


def slowest_stop(limit):
    """The longest that a method takes. The Harsanyi transform of this game is too large for the other two."""
    game = generate("bayesian", types=40, houses=15)
    return max(
        (solving(game, name, time_limit=limit) for name in ("tight-milp", "dobss", "asap")), key=itemgetter(0)
    )


def tall_matrix():
    """A security game as a normal form: 200,000 placings of four units on 23 targets."""
    return joint_patrols(0, 200_000, 23)


def with_every_row(game):
    """The LPs hold the whole matrix from the start."""
    strategy_lp.FIRST_ACTIONS = game.leader_action_count
    return solving(game, time_limit=10)


ROWS = [
    Row(
        "A matrix of 200,000 joint patrols by 23 targets",
        lambda: solving(tall_matrix(), time_limit=10),
        "LPs over every row, `time_limit=10`",
        lambda: with_every_row(tall_matrix()),
        "proved in 10 s",
        lambda figure, _: figure.value < 10 and figure.facts["status"] == "optimal",
    ),
    time_to_prove("bayesian-14-types", 2),
    time_to_prove("bayesian-7x14", 30),
    time_to_prove("bayesian-4x50", 30),
    Row(
        "`solve` with 40 types",
        lambda: solving(generate("bayesian", types=40)),
        "the default game, with 4",
        lambda: solving("bayesian"),
    ),
    Row(
        "The slowest method with 40 types and 15 houses, `time_limit=1`",
        lambda: slowest_stop(1),
        "`time_limit=0`",
        lambda: slowest_stop(0),
        "within 1.3 s",
        lambda figure, _: figure.value <= 1.3,
    ),
    Row(
        "Bayesian vector env with 40 types, 1,024 copies",
        lambda: vector_rate(BAYESIAN, 1024, types=40),
        "4 types",
        lambda: vector_rate(BAYESIAN, 1024),
    ),
]
