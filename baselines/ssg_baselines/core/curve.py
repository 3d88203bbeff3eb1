"""The learning curve: how a policy does against a best response as it trains."""

from typing import TYPE_CHECKING

from ssg_envs.core.records import NonNegative, Number, Record, Whole
from ssg_solvers import Report

if TYPE_CHECKING:
    from stable_baselines3.common.logger import Logger

FIGURES = (
    "attacker_value",
    "defender_value",
    "exploitability",
    "gap_closed",
    "regret",
    "defender_gap_closed",
    "equilibrium_gap",
)
WITH_INTERVALS = ("gap_closed", "regret", "defender_gap_closed", "equilibrium_gap")
CURVE_POINTS = 20  # Evaluations in a run of `train`.
# The time limit for solving the game. If that proves no optimum, gaps are measured to the proved bound.
REFERENCE_SECONDS = 20.0


class Point(Record):
    """One evaluation during training. The figures are a `Report`'s, and None where the game has none."""

    steps: Whole
    seconds: NonNegative
    attacker_value: Number | None = None
    defender_value: Number | None = None
    exploitability: Number | None = None
    gap_closed: Number | None = None
    gap_closed_interval: tuple[Number, Number] | None = None
    regret: Number | None = None
    regret_interval: tuple[Number, Number] | None = None
    defender_gap_closed: Number | None = None
    defender_gap_closed_interval: tuple[Number, Number] | None = None
    equilibrium_gap: Number | None = None
    equilibrium_gap_interval: tuple[Number, Number] | None = None

    @classmethod
    def of(cls, report: Report, steps: int, seconds: float) -> "Point":
        figures = {name: getattr(report, name, None) for name in FIGURES}
        figures |= {f"{name}_interval": report.intervals.get(name) for name in WITH_INTERVALS}
        return cls(steps=steps, seconds=seconds, **figures)

    def score(self, aim: str) -> float:
        """The best policy has the highest score. It is 0 where the gap is too small to measure."""
        if aim == "sse" and self.regret is not None:
            # The least sampled regret is often a tie that the sample broke kindly, so doubt counts too.
            return -(self.regret + (self.regret_interval or (0, self.regret))[1]) / 2
        return -self.exploitability if self.exploitability is not None else self.gap_closed or 0.0

    def fraction_closed(self, aim: str) -> float | None:
        """The fraction closed of the gap that matters for the aim: the defender's, or the minimax gap."""
        return self.defender_gap_closed if aim == "sse" else self.gap_closed

    def log(self, logger: "Logger") -> None:
        """Write the figures as `eval/...`, together with whatever the logger already holds."""
        for name in FIGURES:
            if (value := getattr(self, name)) is not None:
                logger.record(f"eval/{name}", value)
        logger.dump(self.steps)
