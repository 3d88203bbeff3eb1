"""Refined and robust strategies."""

import itertools
import tempfile
import time
import warnings
from functools import cache
from pathlib import Path

import numpy as np

from ssg_envs import generate
from ssg_envs.importers import import_game
from ssg_solvers import Budget, evaluate, solve
from ssg_solvers.core.registry import solvers_for
from ssg_solvers.rail.patrol import random_patrol
from tests.benchmarks.harness import Figure, Row, seconds
from tests.benchmarks.rail import ZUG_ROUTE_TYPES, bart
from tests.support import SHARED

GAMES, DRAWS = range(100, 110), 1000
ERRORS = 0.01, 0.05
STEPS, FIRST_STEP = 24, 8


def perturbed_value(payoffs, coverage, error, rng):
    """The defender's mean payoff, if each of the attacker's is off by up to a fraction of their range."""
    coverage = coverage.ravel()
    covered, uncovered = rng.uniform(-error, error, (2, DRAWS, coverage.size)) * payoffs.attacker_range
    attacker = payoffs.attacker(coverage.reshape(payoffs.shape)).ravel()
    attacked = (attacker + coverage * covered + (1 - coverage) * uncovered).argmax(axis=1)
    return payoffs.defender(coverage.reshape(payoffs.shape)).ravel()[attacked].mean()


def perturbed(kind, strategies):
    """Each strategy's mean value over generated games, for each size of error."""
    solutions, rng, texts, facts = (
        [solve(generate(kind, seed=seed)) for seed in GAMES],
        np.random.default_rng(0),
        [],
        {},
    )
    for name, strategy in strategies.items():
        played = [(solution.game.payoffs, strategy(solution).coverage) for solution in solutions]
        facts[name] = [np.mean([perturbed_value(*each, error, rng) for each in played]) for error in ERRORS]
        texts.append(f"{name} {' and '.join(f'{value:.2f}' for value in facts[name])}")
    return Figure(next(iter(facts.values()))[0], ", ".join(texts), facts)


def perturbed_row(kind):
    rivals = {
        "SSE": lambda best: best,
        "uniform": lambda best: evaluate("uniform", best.game, reference=best),
    }
    return Row(
        f"The defender's mean value in {len(GAMES)} generated {kind} games, with the attacker's payoffs "
        "off by up to 1% and 5% of their range",
        lambda: perturbed(kind, {"robust": lambda best: best.robust()}),
        "the SSE and a uniform patrol",
        lambda: perturbed(kind, rivals),
        "above both, at both errors",
        lambda ours, theirs: all(
            np.greater(ours.facts["robust"], theirs.facts[name]).all() for name in rivals
        ),
    )


@cache
def feed(name):
    if name == "BART":
        return bart(STEPS)
    with warnings.catch_warnings(action="ignore"):
        return import_game([SHARED / "data/gtfs/zug.zip"], units=6, steps=STEPS, route_types=ZUG_ROUTE_TYPES)


def from_depot(name, depot, solve_game):
    """The attacker's best late payoff above the optimum with no depot, over what patrols take off."""
    free = feed(name)
    late = {
        key: getattr(free.payoffs, key) * (np.arange(STEPS) >= FIRST_STEP)
        for key in type(free.payoffs).model_fields
    }
    optimum = unrefined(free.replace(payoffs=free.payoffs.replace(**late))).minimax_bound
    solution = solve_game(free.replace(units=[unit.replace(start=depot) for unit in free.units]))
    found = free.payoffs.attacker(solution.coverage)[:, FIRST_STEP:].max()
    share = (found - optimum) / (late["attacker_uncovered"].max() - optimum)
    text = f"attacker gets {found:.2f} against {optimum:.2f} with no depot ({share:.1%})"
    return Figure(share, f"{seconds(solution.seconds)}, {text}" if solution.seconds else text)


def unrefined(game):
    return solvers_for("rail").methods["column-generation"](game, Budget(30))


def depot_row(name, depot, time_limit):
    limit = f"`time_limit={time_limit}`" if time_limit else "no time limit"
    return Row(
        f"{name} from step {FIRST_STEP} of {STEPS}, with 6 units at {depot} and {limit}",
        lambda: from_depot(name, depot, lambda game: solve(game, time_limit=time_limit)),
        "without refinement",
        lambda: from_depot(name, depot, unrefined),
        "10% of what patrols take off",
        lambda ours, _: ours.value <= 0.1,
    )


def day_of_shifts(name, events=0):
    """70 steps, and 12 units in three shifts from two depots. Mexico City's metro has 163 stations."""
    if name == "generated":
        return generate("rail", stations=100, steps=70, units=12, shifts=3, depots=2, events=events, seed=101)
    rows = ["unit,start,end,depot,break_start,break_minutes"]
    for hour, number in itertools.product((5, 10, 15), range(4)):
        depot, meal = ("Pantitlan", "Tacubaya")[number % 2], f"{hour + 3 + number // 2}:{number % 2 * 3}0"
        rows.append(f"{hour}-{number},{hour}:30,{hour + 8}:00,{depot},{meal},30")
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        (duties := Path(folder, "duties.csv")).write_text("\n".join(rows))
        return import_game([SHARED / "data/gtfs/cdmx.zip"], route_types=[1], duties=duties)


def whole_day(game, solve_game):
    """The first step is out of reach, so the gap says little, and the attacker's payoff by step says more."""
    began = time.perf_counter()
    solution = solve_game(game)
    spent = time.perf_counter() - began
    plan, walk = (game.payoffs.attacker(c) for c in (solution.coverage, random_patrol(game, None).coverage()))
    gap = solution.minimax_value - solution.minimax_bound
    is_proved = gap <= max(0.01 * (walk.max() - solution.minimax_bound), 1e-9)
    by_step, uniform = (np.median(each.max(axis=0)) for each in (plan, walk))
    text = f"{seconds(spent)}, minimax gap {gap:.2g}; at the median step the attacker gets {by_step:.2f}"
    return Figure(
        spent, f"{text}, against uniform's {uniform:.2f}", {"good": is_proved and by_step < uniform}
    )


def day_row(work, *game):
    return Row(
        f"A day of 70 steps, with 12 units in three shifts from two depots: {work}",
        lambda: whole_day(day_of_shifts(*game), solve),
        "without refinement",
        lambda: whole_day(day_of_shifts(*game), unrefined),
        "1% of the distance from uniform in 60 s and 2 GB, and better than uniform at the median step",
        lambda ours, _: ours.facts["good"] and ours.value <= 60 and ours.facts["megabytes"] <= 2000,
    )


ROWS = [
    day_row("Mexico City's metro, 163 stations", "Mexico City"),
    day_row("100 generated stations", "generated"),
    day_row("the same with an event", "generated", 1),
    *map(perturbed_row, ("rail", "port")),
    *(
        depot_row(name, depot, time_limit)
        for name, depot in (("BART", "MacArthur"), ("Zug", "Zug, Steinhof"))
        for time_limit in (30, None)
    ),
]
