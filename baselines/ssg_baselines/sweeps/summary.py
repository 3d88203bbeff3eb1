"""`summary.csv`: each figure's mean, confidence interval and worst value over the seeds."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ssg_solvers.evaluation.report import CONFIDENCE

Row = Mapping[str, Any]

# The figures that say how well a method did. The attacker's value is better higher only for an attacker.
HIGHER_IS_BETTER = ("defender_value", "defender_gap_closed", "gap_closed", "reward", "entropy_bits")
LOWER_IS_BETTER = ("attacker_value", "regret", "equilibrium_gap", "exploitability", "seconds", "cpu_seconds")


def mean_and_half_width(values: Sequence[float]) -> tuple[float, float | None]:
    """The mean of independent runs, and half the width of its Student's t interval. One run has none."""
    from scipy.special import stdtrit

    count, mean = len(values), float(np.mean(values))
    if count < 2:
        return mean, None
    return mean, float(stdtrit(count - 1, (1 + CONFIDENCE) / 2) * np.std(values, ddof=1) / count**0.5)


def summary_rows(rows: Iterable[Row]) -> list[dict[str, Any]]:
    """One row for each game, method and role among the rows of `results.csv`."""
    groups = defaultdict(list)
    for row in rows:
        groups[row["game"], row["method"], row["role"]].append(row)
    summaries = []
    for (game, method, role), group in groups.items():
        done = [row for row in group if row["outcome"] == "done"]
        summary = {"game": game, "method": method, "role": role}
        summary |= {"seeds": len(done), "seeds_missing": len(group) - len(done)}
        for name in (*HIGHER_IS_BETTER, *LOWER_IS_BETTER):
            values: list[Any] = [row.get(name) for row in done]
            if values and None not in values:
                mean, half_width = mean_and_half_width(values)
                low, high = (None, None) if half_width is None else (mean - half_width, mean + half_width)
                worst = min if name in HIGHER_IS_BETTER or name == f"{role}_value" else max
                summary |= {
                    name: mean,
                    f"{name}_low": low,
                    f"{name}_high": high,
                    f"{name}_worst": worst(values),
                }
        summaries.append(summary)
    return summaries
