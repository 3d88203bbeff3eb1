"""Which strategy a roster is drawn from."""

import collections

import numpy as np
import pytest

from ssg_envs import InputError, Payoffs
from ssg_envs.allocation import AllocationGame
from ssg_solvers import draw_roster, solve
from ssg_solvers.core import rosters

# The attacker gets 1 - c at a target with coverage c. The SSE covers each by half, and counts on an attack
# on "shed". To keep "vault" t behind it, the defender must cover "vault" by (1 + t) / 2.
GAME = AllocationGame(
    targets=["shed", "vault"],
    resources=1,
    payoffs=Payoffs(
        defender_covered=[0, 0],
        defender_uncovered=[-1, -10],
        attacker_covered=[0, 0],
        attacker_uncovered=[1, 1],
    ),
)


def share_of(key, name, solution, **options):
    days = 1000
    counts = collections.Counter(row[key] for row in draw_roster(solution, days=days, seed=0, **options))
    return counts[name] / days


def test_the_default_is_the_robust_strategy_and_a_tolerance_of_0_is_the_solution(tmp_path):
    best = solve(GAME)
    best.save(tmp_path / "best.json")
    as_it_is = share_of("target", "vault", best, tolerance=0)
    assert as_it_is == pytest.approx(0.5, abs=0.05)
    assert share_of("target", "vault", best, tolerance=0.6) == pytest.approx(0.8, abs=0.05)
    default = share_of("target", "vault", tmp_path / "best.json")
    assert default == share_of("target", "vault", best, tolerance=0.02) != as_it_is


def test_a_bayesian_roster_is_robust_too():
    """The follower gets the probability of its own action's number, and the leader wants action 1."""
    best = solve(([[2, 4], [1, 3]], np.eye(2)))
    assert share_of("action", 1, best, tolerance=0.4) == pytest.approx(0.7, abs=0.05)


def test_a_learned_a_margin_and_a_robust_solution_are_drawn_as_they_are():
    best = solve(GAME)
    for solution in best.replace(method="ppo"), solve(GAME, margin=0.001), best.robust(0.6):
        assert rosters.strategy_to_draw(solution, None) is solution
        assert rosters.strategy_to_draw(solution, 0.2).coverage == pytest.approx([0.4, 0.6])


def test_the_robust_strategy_is_found_once_and_no_copy_inherits_it():
    best = solve(GAME)
    assert rosters.strategy_to_draw(best, None) is best.robust() is not best.robust(time_limit=5)
    assert best.model_copy(update={"method": "other"}).robust().method == "other"


def test_the_command_says_what_is_given_up_and_gained(ssg):
    GAME.save("game.json")
    solve(GAME).save("best.json")
    done = ssg("schedule", "game.json", "best.json", "--tolerance", 0.2)
    assert "gives up 0.1 against an attacker who never errs (defender_value -0.5 to -0.6)" in done.err
    assert "gains 4.4 against one who errs by less than 0.2 (defender_worst -5 to -0.6)" in done.err
    (trade,) = ssg("schedule", "game.json", "best.json", "--json").json["robust"]
    assert (trade["tolerance"], trade["gives_up"], trade["gains"]) == pytest.approx((0.02, 0.01, 4.49))
    assert ssg("schedule", "game.json", "best.json", "--tolerance", 0).err == ""
    assert "--tolerance: must be" in ssg("schedule", "game.json", "best.json", "--tolerance", -1).err
    with pytest.raises(InputError, match="tolerance"):
        draw_roster("best.json", tolerance=float("nan"))
