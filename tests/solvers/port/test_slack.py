"""Boats spend their spare time at random, and still keep the rules and the coverage."""

import collections
import itertools

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from ssg_solvers.port import Patrol
from tests.envs.port.enumeration import line_game, patrols, small_games


def jobs_in_roster(game, patrol, rng):
    """Each boat's set of (target, activity, finishing tick), read from one day's rows."""
    ticks = {each.name: -(-int(each.minutes) // 5) for each in game.activities}
    jobs = {boat.name: set() for boat in game.boats}
    for row in patrol.duties(rng):
        if row["activity"] in ticks:
            begin = (60 * int(row["time"][:2]) + int(row["time"][3:])) // 5
            jobs[row["unit"]].add((row["place"], row["activity"], begin + ticks[row["activity"]]))
    return [frozenset(own) for own in jobs.values()]


def coverage_of(game, fleet_jobs):
    alone = {each.name: each.effectiveness for each in game.activities}
    joint = {frozenset((a, b)): value for a, b, value in game.joint}
    best = dict.fromkeys(game.targets, 0.0)
    for target, name, _ in itertools.chain(*fleet_jobs):
        best[target] = max(best[target], alone[name])
    for ours, theirs in itertools.combinations(fleet_jobs, 2):
        for (here, a, ends), (there, b, their_end) in itertools.product(ours, theirs):
            if here == there and 5 * abs(ends - their_end) <= game.window_minutes:
                best[here] = max(best[here], joint.get(frozenset((a, b)), 0))
    return best


@settings(max_examples=40)
@given(small_games(), st.integers(0, 1000))
def test_every_days_timing_is_feasible_and_gives_the_same_coverage(game, seed):
    game = game.replace(boats=[boat.replace(max_minutes=boat.max_minutes + 5) for boat in game.boats])
    rng, minutes = np.random.default_rng(seed), {each.name: each.minutes for each in game.activities}
    feasible = [patrols(game, boat) for boat in game.boats]
    chosen = [sorted(map(sorted, own))[rng.integers(len(own))] for own in feasible]
    patrol = Patrol.along(game, [sorted(own, key=lambda job: (job[2], -minutes[job[1]])) for own in chosen])
    for _ in range(5):
        drawn = jobs_in_roster(game, patrol, rng)
        assert all(own in allowed for own, allowed in zip(drawn, feasible, strict=True))
        assert coverage_of(game, drawn) == coverage_of(game, chosen)


def timings(game, routes, days):
    """How often each tuple of finishing ticks is drawn, by boat and then by target's name."""
    patrol, rng = Patrol.along(game, routes), np.random.default_rng(0)
    return collections.Counter(
        tuple(job[2] for own in jobs_in_roster(game, patrol, rng) for job in sorted(own)) for _ in range(days)
    )


def test_a_lone_boat_takes_every_timing_of_its_route_equally_often():
    counts = timings(line_game((40,)), [[("pier", "observe", 2), ("buoy", "observe", 4)]], 600)
    assert set(counts) == {(buoy, pier) for pier in (2, 3, 4) for buoy in range(pier + 2, 7)}
    assert all(70 < count < 130 for count in counts.values())


def test_partners_move_together_and_boats_that_were_apart_stay_apart():
    game = line_game((30, 30), window_minutes=5)
    pairs = set(itertools.product(range(2, 6), repeat=2))
    together = timings(game, [[("pier", "observe", 2)], [("pier", "observe", 2)]], 150)
    assert set(together) == {(a, b) for a, b in pairs if abs(a - b) <= 1}
    apart = timings(game, [[("pier", "observe", 2)], [("pier", "observe", 4)]], 50)
    assert set(apart) == {(a, b) for a, b in pairs if b - a > 1}
