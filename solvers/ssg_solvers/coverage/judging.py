"""Judging a policy by its coverage."""

from typing import Any

from ssg_envs import Payoffs
from ssg_envs.records import Array, Number
from ssg_solvers.coverage.intervals import attacker_interval, defender_interval
from ssg_solvers.coverage.solution import PROVED, CoverageSolution
from ssg_solvers.report import CONFIDENCE, Report, share_closed, wide
from ssg_solvers.sampling import Estimate


class CoverageReport(Report):
    """Regrets are measured from the bound on her equilibrium value, the cautious end."""

    attacked: Any
    uniform_value: Number  # What the attacker gets against the uniform baseline.
    tolerance: Number  # The next four are over the targets that pay him within this of his best.
    defender_best: Number
    defender_worst: Number
    regret_best: Number
    regret_worst: Number
    coverage: Array


def judge_coverage(
    measured: Estimate,
    uniform: Estimate,
    reference: CoverageSolution,
    *,
    decentralised: bool,
    tolerance: float | None,
) -> CoverageReport:
    """Compare a policy's coverage with the uniform baseline's and with the reference solution."""
    game, coverage = reference.game, measured.mean
    payoffs: Payoffs = game.payoffs
    tie = PROVED * payoffs.tie
    his, hers = payoffs.attacker(coverage), payoffs.defender(coverage)
    value, start = float(his.max()), float(payoffs.attacker(uniform.mean).max())
    values, starts = attacker_interval(payoffs, measured), attacker_interval(payoffs, uniform)

    floor = reference.minimax_bound if decentralised else reference.team_bound
    best = floor, reference.minimax_value
    if best[1] - best[0] <= tie:
        name = "the minimax value, proved"
    else:
        name = "a proved floor under the minimax value" + (
            "" if decentralised else ", for units that see each other"
        )
    closed = share_closed((value, value), (start, start), (floor, floor), tie)

    tolerance = max(payoffs.tie, values[1] - values[0] if tolerance is None else tolerance)
    near = hers[his >= value - tolerance]
    her_best, her_worst = float(near.max()), float(near.min())
    optimum = reference.defender_value, reference.defender_bound
    near_ends = defender_interval(payoffs, measured, values[0] - tolerance)
    ranges = {
        "attacker_value": values,
        "defender_value": defender_interval(payoffs, measured, values[0] - payoffs.tie),
        "exploitability": (values[0] - best[1], values[1] - best[0]),
        "uniform_value": starts,
    }
    for side, got in (("best", her_best), ("worst", her_worst)):
        low, high = ranges[f"defender_{side}"] = near_ends or (got, got)
        ranges[f"regret_{side}"] = optimum[0] - high, optimum[1] - low
    intervals = wide(ranges, tie) | wide({"gap_closed": share_closed(values, starts, best, tie)}, 1e-6)

    notes = []
    if measured.count or uniform.count:
        notes.append(f"The intervals hold together with {CONFIDENCE:.0%} confidence.")
    if measured.count:
        notes.append(
            "attacker_value is the largest of noisy estimates, so it errs high; its interval does not."
        )
    target = payoffs.best_reply(coverage)
    return CoverageReport(
        attacker_value=value,
        defender_value=float(hers.flat[target]),
        exploitability=value - floor,
        gap_closed=None if closed is None else closed[0] + 0.0,
        reference=name,
        episodes=measured.count,
        intervals=intervals,
        notes=tuple(notes),
        attacked=game.target(target),
        uniform_value=start,
        tolerance=tolerance,
        defender_best=her_best,
        defender_worst=her_worst,
        regret_best=optimum[1] - her_best,
        regret_worst=optimum[1] - her_worst,
        coverage=coverage,
    )
