"""The rail solver."""

import itertools
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

from ssg_envs import generate
from ssg_envs.importers import import_game
from ssg_solvers import draw_roster, load_solution, solve
from tests.benchmarks.harness import Figure, Row, seconds, solving
from tests.support import SHARED

PAPER = "append-cutoff-ordered"
PAPER_GAMES = 10
TIME_LIMIT = 10
CUT_OFFS = (5, 0.25), (10, 0.1), (20, 0.02)  # Seconds, and the share of the distance from uniform.
LONDON = SHARED / "cases/outside/london.json"
ZUG_ROUTE_TYPES = [102, 103, 106, 109, 700, 702, 705, 1000]  # Trains, buses and boats.


def paper_games(method=None, **options):
    """The mean time and the mean value over the paper's default games."""
    solutions = [solve(generate("rail", seed=seed), method, **options) for seed in range(PAPER_GAMES)]
    spent, value = np.mean([(solution.seconds, solution.defender_value) for solution in solutions], axis=0)
    return Figure(spent, f"{seconds(spent)}, defender gets {value:.4f}", {"value": value})


def smallest_good_cutoff():
    """The loss is against the same procedure with no cutoff, as in the paper."""
    full = paper_games("append").facts["value"]
    tried = ((cutoff, paper_games(PAPER, cutoff=cutoff)) for cutoff in itertools.count(1))
    cutoff, figure = next(pair for pair in tried if pair[1].facts["value"] >= full - 0.03 * abs(full))
    return figure._replace(text=f"cutoff {cutoff}: {figure.text}")


def bart(steps=12, **options):
    with warnings.catch_warnings(action="ignore"):
        return import_game(
            [SHARED / "data/gtfs/bart.zip", SHARED / "data/rail/bart_hourly.csv"],
            units=6,
            steps=steps,
            **options,
        )


def zug():
    with warnings.catch_warnings(action="ignore"):
        return import_game([SHARED / "data/gtfs/zug.zip"], units=6, route_types=ZUG_ROUTE_TYPES)


def like_london(seed):
    return generate("rail", stations=302, steps=24, units=30, events=0, seed=seed)


def worst_small_game(seeds, method=None, **options):
    """The longest time and the largest gaps, over generated 8x8x4 games with no events."""
    solutions = [solve(generate("rail", events=0, seed=seed), method, **options) for seed in seeds]
    spent, minimax_gap, defender_gap = np.max(
        [
            (each.seconds, each.minimax_value - each.minimax_bound, each.defender_bound - each.defender_value)
            for each in solutions
        ],
        axis=0,
    )
    text = f"{seconds(spent)}, minimax gap {minimax_gap:.2g}, defender's gap {defender_gap:.2g}"
    return Figure(spent, text, {"minimax_gap": minimax_gap})


def time_limited(**options):
    return solving(generate("rail", stations=800, steps=100, units=60), time_limit=TIME_LIMIT, **options)


def city_file(events):
    """Solve, save, load and draw a week's roster, all in one process."""
    game = generate("rail", stations=300, steps=24, units=30, events=events)
    with tempfile.TemporaryDirectory() as folder:
        path, began = Path(folder, "solution.json"), time.perf_counter()
        solution = solve(game)
        solution.save(path)
        draw_roster(load_solution(path), days=7, seed=0)
        spent, size = time.perf_counter() - began, path.stat().st_size / 1e6
    text = f"{seconds(spent)}, of which {seconds(solution.seconds)} to solve; a file of {size:.1f} MB"
    return Figure(spent, text, {"solve": solution.seconds, "file": size})


def solve_row(work, game, limit, *, gap=np.inf, relative_gap=np.inf, megabytes=np.inf):
    """The default method, beside the paper's procedure under the same time limit, up to 45 s."""
    wanted = (
        f"minimax gap {gap:g}" if gap < np.inf else f"{100 * relative_gap:g}% of the distance from uniform"
    )
    return Row(
        work,
        lambda: solving(game()),
        "the paper's procedure",
        lambda: solving(game(), PAPER, time_limit=min(limit, 45)),
        f"{wanted} in {limit} s" + (f" and {megabytes} MB" if megabytes < np.inf else ""),
        lambda ours, _: (
            ours.value <= limit
            and ours.facts["minimax_gap"] <= gap
            and ours.facts.get("share", 0) <= relative_gap
            and ours.facts["megabytes"] <= megabytes
        ),
    )


def cut_off_row(work, game, limit, relative_gap):
    return Row(
        f"{work}, cut off at {limit} s",
        lambda: solving(game(), time_limit=limit),
        "the paper's procedure",
        lambda: solving(game(), PAPER, time_limit=limit),
        f"{relative_gap:.0%} of the distance from uniform",
        lambda ours, _: ours.value <= 1.3 * limit and ours.facts.get("share", 0) <= relative_gap,
    )


def small_games_row(seeds):
    return Row(
        f"The worst of the 8x8x4 games with no events and seeds {seeds[0]} to {seeds[-1]}",
        lambda: worst_small_game(seeds, time_limit=15),
        "the paper's procedure",
        lambda: worst_small_game(seeds, PAPER, time_limit=15),
        "minimax gap 0.02 in 15 s",
        lambda ours, _: ours.facts["minimax_gap"] <= 0.02,
    )


def preset(name, limit, gap):
    return solve_row(f"`{name}`", lambda: name, limit, gap=gap)


ROWS = [
    Row(
        f"`solve`, mean of {PAPER_GAMES} default games",
        paper_games,
        f"`{PAPER}`, at the smallest cutoff that loses under 3%",
        smallest_good_cutoff,
        "20 times faster, no worse",
        lambda ours, theirs: 20 * ours.value <= theirs.value and ours.facts["value"] >= theirs.facts["value"],
    ),
    preset("rail-8x8x4-calm", 1, 0.02),
    preset("rail-35x8x10-calm", 15, 0.02),
    preset("rail-8x8x4", 20, 0.05),
    preset("rail-35x8x10", 20, 0.05),
    preset("rail-100x24x10-calm", 45, 0.02),
    solve_row("BART by its timetable: 48 stations, 12 steps, 6 units", bart, 5, relative_gap=0.01),
    solve_row(
        "The same for a service day: 88 steps", lambda: bart(88, start_time="04:00"), 60, relative_gap=0.01
    ),
    solve_row("BART by its links: 12 steps", lambda: bart(moves="links"), 30, relative_gap=0.01),
    solve_row(
        "London: 302 stations, 24 steps, 30 units", lambda: LONDON, 40, relative_gap=0.001, megabytes=600
    ),
    *(cut_off_row("London", lambda: LONDON, limit, gap) for limit, gap in CUT_OFFS),
    solve_row(
        "A generated game of London's size", lambda: like_london(101), 40, relative_gap=0.001, megabytes=600
    ),
    *(cut_off_row("Another of that size", lambda: like_london(103), limit, gap) for limit, gap in CUT_OFFS),
    Row(
        "300 stations, 24 steps, 30 units and one event: solve, save, load and draw a roster",
        lambda: city_file(events=1),
        "the same with no event",
        lambda: city_file(events=0),
        "solved in 60 s, a file of 25 MB, and 2 GB in all",
        lambda ours, _: (
            ours.facts["solve"] <= 60 and ours.facts["file"] <= 25 and ours.facts["megabytes"] <= 2000
        ),
    ),
    cut_off_row("Zug by its timetable: 353 stations, 12 steps, 6 units", zug, 5, 0.1),
    cut_off_row(
        "A generated zero-sum game of Zug's size",
        lambda: generate("rail", stations=353, steps=12, units=6, events=0, zero_sum=True, seed=101),
        5,
        0.1,
    ),
    small_games_row(range(20)),
    small_games_row(range(200, 220)),
    *(
        Row(
            f"`solve` with {count} {part}",
            lambda part=part, count=count: solving(generate("rail", **{part: count})),
            "the default game",
            lambda: solving("rail"),
        )
        for part, count in (("stations", 80), ("steps", 80), ("units", 40))
    ),
    Row(
        "`solve` with 240 steps",
        lambda: solving(generate("rail", steps=240)),
        "the default game",
        lambda: solving("rail"),
        "1 GB",
        lambda ours, _: ours.facts["megabytes"] <= 1024,
    ),
    Row(
        f"800 stations, 100 steps, 60 units, with `time_limit={TIME_LIMIT}`",
        time_limited,
        "the same against `quantal:0.76`",
        lambda: time_limited(attacker_model="quantal:0.76"),
        "both within 1.3 times the limit",
        lambda ours, theirs: max(ours.value, theirs.value) <= 1.3 * TIME_LIMIT,
    ),
]
