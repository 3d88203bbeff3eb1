"""Each method's results on each game, gathered over seeds."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from ssg_baselines.sweeps.jobs import JobResult
from ssg_baselines.sweeps.running import SweepResults
from ssg_baselines.sweeps.summary import mean_and_half_width


@dataclass(frozen=True)
class Standing:
    """How one method did on one game, in one role."""

    method: str
    runs: Sequence[JobResult]  # One for each seed that has finished.
    planned: int  # How many seeds the set asks for.

    def over_seeds(self, *names: str) -> tuple[float, float | None] | None:
        """The mean and its interval's half-width, for the first of these figures that every run has."""
        for name in names:
            values = [run.figures[name] for run in self.runs if run.figures.get(name) is not None]
            if 0 < len(values) == len(self.runs):
                return mean_and_half_width(values)
        return None


Standings = dict[tuple[str, str], list[Standing]]  # A key is a game and a role.


def with_interval(figure: tuple[float, float | None] | None, places: int, scale: float = 1) -> str:
    """A mean and its half-width, as a table's cell."""
    if figure is None:
        return "-"
    return " ± ".join(fixed(scale * part, places) for part in figure if part is not None)


def fixed(value: float, places: int) -> str:
    return f"{round(value, places) + 0.0:.{places}f}"  # Never "-0.0".


def standings_of(results: SweepResults) -> Standings:
    """Group a sweep's results by game and role, and then by method."""
    seeds: dict[tuple[str, str, str], list[JobResult | None]] = defaultdict(list)
    for entry in results.entries:
        seeds[entry.game, str(entry.job.role), entry.method].append(results.finished.get(entry.job.key))
    standings: Standings = defaultdict(list)
    for (game, role, method), runs in seeds.items():
        standings[game, role].append(Standing(method, [run for run in runs if run is not None], len(runs)))
    return dict(standings)


def title_of(game: str, role: str) -> str:
    return game if role == "defender" else f"{game}, {role}"
