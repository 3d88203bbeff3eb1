"""`Report`, the base of every kind's evaluation, and helpers for its intervals."""

import textwrap
from collections.abc import Mapping

from pydantic import Field

from ssg_envs.core.records import ByName, Number, Whole
from ssg_envs.core.text import aligned, printable
from ssg_solvers.core.result import Result

CONFIDENCE = 0.95  # The probability that all of one report's intervals hold at once.
CONFIDENCE_NOTE = f"The intervals hold together with {CONFIDENCE:.0%} confidence."
LINE_WIDTH = 100

Interval = tuple[float, float]


class Report(Result):
    """How well a policy does, as `evaluate` returns it. Each kind's subclass adds figures of its own.

    A figure that does not apply to the kind of game is None.

    Attributes:
        attacker_value: the attacker's expected payoff.
        defender_value: the defender's expected payoff.
        exploitability: the attacker's best payoff minus the minimax value.
        gap_closed: 0 for the uniform baseline and 1 for the optimum. None if uniform may already be optimal.
        reference: what the policy was measured against, in words.
        episodes: how many were sampled, or 0 if the figures are exact.
        intervals: (low, high) by the name of each figure that is sampled or rests on a bound. All hold
            together with 95% confidence.
        notes: caveats, in words.

    Example:
        >>> from ssg_solvers import evaluate
        >>> report = evaluate("uniform", "allocation")
        >>> report.gap_closed, report.episodes
        (0.0, 0)
    """

    attacker_value: Number | None
    defender_value: Number | None
    exploitability: Number | None
    gap_closed: Number | None
    reference: str
    episodes: Whole
    intervals: ByName[tuple[Number, Number]] = Field(default_factory=dict, validate_default=True)
    notes: tuple[str, ...] = ()

    def _meanings(self) -> dict[str, str]:
        """The figures to print, in order, each with what it means."""
        meanings = {
            "regret": "The distance from the proved bound on the optimum.",
            "gap_closed": "0 is the uniform baseline, and 1 the optimum.",
        }
        figures = (name for name, value in self.summary().items() if isinstance(value, float))
        return {name: meanings.get(name, "") for name in figures}

    def _source(self) -> str:
        """A sentence on where the figures come from."""
        source = f"sampled from {self.episodes:,} episodes" if self.episodes else "computed, not sampled"
        return f"The policy's play was {source}."

    def __str__(self) -> str:
        rows = []
        for name, meaning in self._meanings().items():
            if isinstance(value := getattr(self, name), float):
                ends = self.intervals.get(name)
                interval = "" if ends is None else f"({ends[0] + 0.0:.4g} to {ends[1] + 0.0:.4g})"
                rows.append((name, f"{value + 0.0:.4g}", interval, meaning))
        lines = [f"{self._source()} The reference is {self.reference}.", *self.notes]
        return "\n".join([aligned(rows), "", *(textwrap.fill(printable(line), LINE_WIDTH) for line in lines)])


def drop_point_intervals(intervals: Mapping[str, Interval | None], tolerance: float) -> dict[str, Interval]:
    """The intervals that are wider than the tolerance."""
    return {
        name: ends for name, ends in intervals.items() if ends is not None and ends[1] - ends[0] > tolerance
    }


def gap_closed_interval(
    value: Interval, start: Interval, best: Interval, tolerance: float
) -> Interval | None:
    """The range of `(value - start) / (best - start)`, or None if the start may already be the best."""
    distances = [b - s for b in best for s in start]
    if min(distances) <= tolerance and max(distances) >= -tolerance:
        return None
    fractions = [(v - s) / (b - s) for v in value for s in start for b in best]
    return min(fractions), max(fractions)
