"""The report on a policy in a coverage game: what its measured coverage is worth, beside the optimum."""

from typing import Any

import numpy as np

from ssg_envs import Payoffs
from ssg_envs.core.arrays import BoolArray
from ssg_envs.core.game import counted
from ssg_envs.core.records import Array, Count, Number, Whole
from ssg_solvers.column_generation.near_best import near_best
from ssg_solvers.column_generation.solution import OPTIMALITY_FACTOR, CoverageSolution
from ssg_solvers.core.robustness import DEFAULT_TOLERANCE
from ssg_solvers.coverage.measuring import Measured
from ssg_solvers.evaluation.intervals import Estimate
from ssg_solvers.evaluation.payoff_intervals import attacker_interval, payoff_bounds, shortfall_bounds
from ssg_solvers.evaluation.report import (
    CONFIDENCE_NOTE,
    Interval,
    Report,
    drop_point_intervals,
    gap_closed_interval,
)

# A value rests on a tie if a target that trails the best by under this fraction of the attacker's range
# changes the defender's payoff by over ten times this fraction of the defender's range.
TIE_FRACTION = 1e-4

Figures = dict[str, float | None]
Intervals = dict[str, Interval]


class CoverageReport(Report):
    """The evaluation of a policy in a coverage game, against the attacker's response to its coverage.

    The attacker best-responds, unless the game has an `attacker_model`. The figures from `exploitability`
    down are always against a best response.

    Attributes:
        defender_value, attacker_value: the players' expected payoffs. A tie goes in the defender's favour.
        attacked: the best response, or the likeliest target, by name.
        attacker_model: the game's, as text, or None.
        defender_bound: the reference's upper bound on the defender's payoff.
        regret: `defender_bound` minus `defender_value`. It jumps when the attacker switches target.
        equilibrium_gap: how far the coverage is from an equilibrium's, in the defender's payoff. It is 0 at
            an SSE and continuous in coverage. Against an `attacker_model` it equals `regret`.
        contenders: how many targets the sample cannot rule out as the best response.
        uniform_regret: `regret` for the uniform baseline. None if the game has no such baseline.
        defender_gap_closed: 1 - regret / uniform_regret.
        exploitability: the attacker's best payoff minus the proved lower bound on the minimax value.
        uniform_value: the attacker's best payoff against the uniform baseline.
        gap_closed: 1 - exploitability / that of the uniform baseline.
        tolerance: a target counts as a near-best response if it trails the best by less than this.
        defender_best, defender_worst: the defender's highest and lowest payoff over the near-best responses.
        regret_best, regret_worst: `defender_bound` minus those two.
        out_of_reach: how many targets that no patrol can reach pay the attacker more than all the others do,
            under this policy or the reference. If any do, they hide what the policy does elsewhere.
        reachable_value: the attacker's best payoff among the targets that a patrol can reach.
        reference_reachable_value, uniform_reachable_value: the same for the reference and for uniform.
        coverage: the policy's mean coverage, shaped like the payoffs.

    Example:
        >>> from ssg_solvers import evaluate
        >>> report = evaluate("uniform", "allocation")
        >>> report.regret == report.uniform_regret > 0, report.defender_gap_closed
        (True, 0.0)
    """

    regret: Number
    equilibrium_gap: Number
    defender_gap_closed: Number | None
    defender_bound: Number
    uniform_regret: Number | None
    contenders: Count
    attacker_model: str | None
    attacked: Any
    uniform_value: Number | None
    tolerance: Number
    defender_best: Number
    defender_worst: Number
    regret_best: Number
    regret_worst: Number
    out_of_reach: Whole
    reachable_value: Number | None
    reference_reachable_value: Number | None
    uniform_reachable_value: Number | None
    coverage: Array

    def _meanings(self) -> dict[str, str]:
        attacker = self.attacker_model or "a best response"
        meanings = {
            "defender_value": f"The defender's payoff against {attacker}.",
            "regret": f"Its distance from {self.defender_bound:.4g}, which no strategy exceeds.",
            "defender_gap_closed": "0 is a uniform patrol, and 1 the defender's optimum.",
        }
        if self.attacker_model is None:
            meanings |= {
                "equilibrium_gap": "The coverage's distance from an equilibrium.",
                "defender_worst": f"The payoff if the attacker may err by under {self.tolerance:.3g}.",
            }
        meanings |= {
            "exploitability": "The attacker's best payoff, above the minimax value.",
            "gap_closed": "0 is a uniform patrol, and 1 the least exploitable.",
        }
        if self.out_of_reach:
            meanings |= {
                "reachable_value": "The attacker's best payoff where patrols can reach.",
                "reference_reachable_value": "The same for the reference.",
                "uniform_reachable_value": "The same for a uniform patrol.",
            }
        return meanings


def evaluate_coverage(
    measured: Measured,
    uniform: Measured | None,
    reference: CoverageSolution,
    *,
    reachable: BoolArray,
    decentralised: bool,
    tolerance: float | None,
) -> CoverageReport:
    """Compare a policy's coverage with the uniform baseline's and with the reference solution.

    Args:
        reachable: whether any patrol can cover each target.
        decentralised: whether the bounds for units that cannot see each other hold for this policy.
        tolerance: for near-best responses. None takes 2% of the attacker's range.
    """
    game, coverage = reference.game, measured.coverage
    lower_bound = reference.minimax_bound if decentralised else reference.team_bound
    if reference.minimax_value - lower_bound <= OPTIMALITY_FACTOR * game.payoffs.attacker_tolerance:
        name = "the minimax value, proved"
    else:
        name = "a proved lower bound on the minimax value"
        name += "" if decentralised else ", for units that see each other"
    figures: dict[str, Any] = {}
    intervals: Intervals = {}
    for more_figures, more_intervals in (
        _regret(measured, uniform, reference),
        _equilibrium_gap(measured, reference),
        _exploitability(
            game.payoffs,
            coverage,
            uniform.coverage if uniform else None,
            (lower_bound, reference.minimax_value),
        ),
        _near_best_responses(coverage, reference, tolerance),
        _within_reach(measured, uniform, reference, reachable),
    ):
        figures |= more_figures
        intervals |= more_intervals
    return CoverageReport(
        reference=name,
        episodes=coverage.count,
        intervals=intervals,
        notes=_notes(measured, uniform, reference, decentralised, figures["out_of_reach"]),
        contenders=measured.contenders,
        attacker_model=None if game.attacker_model is None else str(game.attacker_model),
        attacked=game.target(game.likeliest_target(coverage.mean)),
        coverage=coverage.mean,
        **figures,
    )


def _optimum(reference: CoverageSolution) -> Interval:
    """Where the defender's optimum lies."""
    bound = reference.defender_bound
    return bound if reference.status == "optimal" else reference.defender_value, bound


def _regret(
    measured: Measured, uniform: Measured | None, reference: CoverageSolution
) -> tuple[Figures, Intervals]:
    """The players' values, and the defender's distance from the optimum."""
    game, bound, optimum = reference.game, reference.defender_bound, _optimum(reference)
    precision = OPTIMALITY_FACTOR * game.payoffs.defender_tolerance
    attacker_precision = OPTIMALITY_FACTOR * game.payoffs.attacker_tolerance
    value, attacker_value = game.expected_payoffs(measured.coverage.mean)
    figures: Figures = {
        "defender_value": value,
        "attacker_value": attacker_value,
        "defender_bound": bound,
        "regret": bound - value,
        "uniform_regret": None,
        "defender_gap_closed": None,
    }
    ranges = {"defender_value": measured.defender, "regret": _difference(optimum, measured.defender)}
    intervals = drop_point_intervals({"attacker_value": measured.attacker}, attacker_precision)
    if uniform is not None:
        start = game.expected_payoffs(uniform.coverage.mean)[0]
        figures["uniform_regret"] = bound - start
        ranges["uniform_regret"] = _difference(optimum, uniform.defender)
        # Where uniform may be as good as an unproved optimum, only the gap to the bound can be measured.
        best = optimum if optimum[0] > uniform.defender[1] + precision else (bound, bound)
        if closed := gap_closed_interval(measured.defender, uniform.defender, best, precision):
            figures["defender_gap_closed"] = _closed(value, start, bound, precision)
            intervals |= drop_point_intervals({"defender_gap_closed": closed}, 1e-6)
    return figures, intervals | drop_point_intervals(ranges, precision)


def _equilibrium_gap(measured: Measured, reference: CoverageSolution) -> tuple[Figures, Intervals]:
    """The least, over targets, of what both players would give up if that target were attacked."""
    game, payoffs, optimum = reference.game, reference.game.payoffs, _optimum(reference)

    def gap_bounds(coverage: Estimate, optimum: Interval) -> Interval:
        scale = payoffs.defender_range / payoffs.attacker_range
        low, high = payoff_bounds(payoffs.defender, coverage)
        least, most = shortfall_bounds(payoffs, coverage)
        return (
            float((np.maximum(optimum[0] - high, 0) + scale * least).min()),
            float((np.maximum(optimum[1] - low, 0) + scale * most).min()),
        )

    if game.attacker_model is None:
        gap = gap_bounds(Estimate.exact(measured.coverage.mean), optimum)[1]
        ends = gap_bounds(measured.coverage, optimum)
    else:
        gap = reference.defender_bound - game.expected_payoffs(measured.coverage.mean)[0]
        ends = _difference(optimum, measured.defender)
    precision = OPTIMALITY_FACTOR * payoffs.defender_tolerance
    return {"equilibrium_gap": gap}, drop_point_intervals({"equilibrium_gap": ends}, precision)


def _exploitability(
    payoffs: Payoffs, coverage: Estimate, uniform: Estimate | None, minimax: Interval
) -> tuple[Figures, Intervals]:
    """The attacker's best payoff, measured from the minimax value, which lies in an interval."""
    precision = OPTIMALITY_FACTOR * payoffs.attacker_tolerance
    value, ends = float(payoffs.attacker(coverage.mean).max()), attacker_interval(payoffs, coverage)
    figures: Figures = {"exploitability": value - minimax[0], "uniform_value": None, "gap_closed": None}
    intervals = drop_point_intervals({"exploitability": _difference(ends, minimax)}, precision)
    if uniform is not None:
        start, start_ends = float(payoffs.attacker(uniform.mean).max()), attacker_interval(payoffs, uniform)
        figures |= {"uniform_value": start, "gap_closed": _closed(value, start, minimax[0], precision)}
        closed = gap_closed_interval(ends, start_ends, minimax, precision)
        intervals |= drop_point_intervals({"uniform_value": start_ends}, precision)
        intervals |= drop_point_intervals({"gap_closed": closed}, 1e-6)
    return figures, intervals


def _near_best_responses(
    coverage: Estimate, reference: CoverageSolution, tolerance: float | None
) -> tuple[Figures, Intervals]:
    """The defender's best and worst payoffs if the attacker may pick any near-best response."""
    payoffs: Payoffs = reference.game.payoffs
    tolerance = DEFAULT_TOLERANCE * payoffs.attacker_range if tolerance is None else tolerance
    # A best response always counts, and a target that trails by exactly the tolerance does not.
    limit = max(payoffs.attacker_tolerance, tolerance - payoffs.attacker_tolerance)
    near = payoffs.defender(coverage.mean)[near_best(payoffs, coverage.mean, tolerance)]
    possibly_near, surely_near = (shortfall <= limit for shortfall in shortfall_bounds(payoffs, coverage))
    low, high = payoff_bounds(payoffs.defender, coverage)
    lowest, highest = float(low[possibly_near].min()), float(high[possibly_near].max())
    ranges = {
        "defender_best": (float(low[surely_near].max(initial=lowest)), highest),
        "defender_worst": (lowest, float(high[surely_near].min(initial=highest))),
    }
    figures: Figures = {"tolerance": tolerance}
    for side, value in (("best", float(near.max())), ("worst", float(near.min()))):
        figures |= {f"defender_{side}": value, f"regret_{side}": reference.defender_bound - value}
        ranges[f"regret_{side}"] = _difference(_optimum(reference), ranges[f"defender_{side}"])
    return figures, drop_point_intervals(ranges, OPTIMALITY_FACTOR * payoffs.defender_tolerance)


def _within_reach(
    measured: Measured, uniform: Measured | None, reference: CoverageSolution, reachable: BoolArray
) -> tuple[Figures, Intervals]:
    """The attacker's best payoff at the targets that patrols can affect, and how many others pay more."""
    payoffs: Payoffs = reference.game.payoffs
    coverages = {
        "reachable_value": measured.coverage,
        "uniform_reachable_value": uniform.coverage if uniform else None,
    }
    figures: Figures = dict.fromkeys(coverages) | {"out_of_reach": 0}
    figures["reference_reachable_value"] = reference_value = reference.reachable_value
    if reference_value is None:  # No target can be reached.
        return figures, {}
    values, ranges = {}, {}
    for name, coverage in coverages.items():
        if coverage is not None:
            values[name] = float(payoffs.attacker(coverage.mean)[reachable].max())
            low, high = payoff_bounds(payoffs.attacker, coverage)
            ranges[name] = float(low[reachable].max()), float(high[reachable].max())
    lowest = min(values["reachable_value"], reference_value)
    better = payoffs.attacker_uncovered[~reachable] > lowest + payoffs.attacker_tolerance
    figures |= values | {"out_of_reach": int(better.sum())}
    return figures, drop_point_intervals(ranges, OPTIMALITY_FACTOR * payoffs.attacker_tolerance)


def _difference(one: Interval, other: Interval) -> Interval:
    return one[0] - other[1], one[1] - other[0]


def _closed(value: float, start: float, best: float, precision: float) -> float | None:
    return None if abs(best - start) <= precision else (value - start) / (best - start) + 0.0


def _notes(
    measured: Measured,
    uniform: Measured | None,
    reference: CoverageSolution,
    decentralised: bool,
    out_of_reach: int,
) -> tuple[str, ...]:
    notes, episodes = [], measured.coverage.count
    sample = counted(episodes, measured.samples)
    best_responds = reference.game.attacker_model is None
    if out_of_reach:
        targets = "1 target" if out_of_reach == 1 else f"{out_of_reach:,} targets"
        notes.append(
            f"No patrol can reach {targets} that the attacker prefers once the rest are guarded, so an idle "
            "policy can score as well as a good one. "
            "Compare reachable_value instead: lower is better."
        )
    if best_responds and (tie := _tie_note(reference.game.payoffs, measured.coverage, sample)):
        notes.append(tie)
    if episodes or (uniform is not None and uniform.coverage.count):
        notes.append(CONFIDENCE_NOTE)
    if episodes and best_responds:
        if measured.contenders == 1:
            notes.append(f"After {sample}, only one target can be the attacker's best response.")
        notes.append(
            "exploitability is the largest of noisy estimates, so it errs high; its interval is valid."
        )
    if reference.status != "optimal":
        gap = reference.defender_bound - reference.defender_value
        notes.append(f"The defender's optimum is not proved. It may be up to {gap:.2g} below that bound.")
    if not decentralised:
        notes.append(
            "This policy sees all of the units. The bound on the defender's payoff is for units that cannot "
            "see each other, so its regret can be negative."
        )
    return tuple(notes)


def _tie_note(payoffs: Payoffs, coverage: Estimate, sample: str) -> str | None:
    """A warning if targets that the attacker may value alike give the defender different payoffs."""
    tied = shortfall_bounds(payoffs, coverage)[0] <= TIE_FRACTION * payoffs.attacker_range
    low, high = payoff_bounds(payoffs.defender, coverage)
    if low[tied].max() - high[tied].min() <= 10 * TIE_FRACTION * payoffs.defender_range:
        return None
    values = payoffs.defender(coverage.mean)[tied]
    stakes = f"The defender gets from {values.min():.4g} to {values.max():.4g} at them"
    if not coverage.count:
        return (
            f"defender_value rests on a tie: {values.size:,} targets pay the attacker the same, or nearly. "
            f"{stakes}, so the smallest error in the payoffs or the patrol can change it."
        )
    return (
        f"defender_value rests on a tie, or on a lead too small for {sample} to show: "
        f"{values.size:,} targets could be the attacker's best response. {stakes}, so regret can jump from "
        "one sample to the next. equilibrium_gap does not."
    )
