"""The report on a roster: what an attacker who had watched its days would get, beside the optimum."""

from dataclasses import replace
from typing import Any

import numpy as np

from ssg_envs.core.arrays import BoolArray
from ssg_envs.core.game import counted
from ssg_envs.core.records import Count, Number
from ssg_solvers.column_generation.quantal.intervals import model_intervals
from ssg_solvers.column_generation.solution import CoverageSolution
from ssg_solvers.coverage.evaluation import CoverageReport, evaluate_coverage
from ssg_solvers.coverage.measuring import Measured, against_best_response
from ssg_solvers.evaluation.roster_days import RosterDays


class RosterReport(CoverageReport):
    """The figures are for the roster's mean coverage, and the intervals for the strategy that drew its days.

    Attributes:
        days: how many the roster has. No episode is played, so `episodes` is 0.
        reference_value: the attacker's payoff against the reference solution.
    """

    days: Count
    reference_value: Number

    def _meanings(self) -> dict[str, str]:
        return {
            "attacker_value": "What an attacker who had watched these days would get.",
            "reference_value": "What the attacker gets against the solver's strategy.",
            **super()._meanings(),
        }

    def _source(self) -> str:
        return (
            f"The figures are for the roster's {counted(self.days, 'day')}. The intervals are for the long "
            "run, if each day is drawn anew in the same way: a few days look more predictable than many."
        )


def evaluate_roster(
    roster: RosterDays,
    uniform: Measured,
    reference: CoverageSolution,
    reachable: BoolArray,
    tolerance: float | None,
) -> RosterReport:
    """Compare a roster with the uniform baseline and the reference, as `evaluate_coverage` does a policy."""
    game, days = reference.game, roster.coverage
    coverage = replace(days, high=np.where(reachable, days.high, days.mean))
    if game.attacker_model is None:
        measured = against_best_response(game.payoffs, coverage)
    else:
        defender, attacker = model_intervals(game, coverage)
        measured = Measured(coverage, defender, attacker)
    measured = replace(measured, samples="day")
    report = evaluate_coverage(
        measured, uniform, reference, reachable=reachable, decentralised=True, tolerance=tolerance
    )
    figures: dict[str, Any] = dict(report) | {"episodes": 0}
    return RosterReport(**figures, days=days.count, reference_value=reference.attacker_value)
