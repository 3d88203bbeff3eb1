"""Methods ranked by `defender_gap_closed`, from the rows of a sweep's `results.csv`."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ssg_baselines.leaderboard.standings import fixed, mean_and_half_width, with_interval

Row = Mapping[str, Any]

SCORE = "defender_gap_closed"
OVERALL_COLUMNS = ("Method", "Defender's gap closed, %", "Worst seed", "Minimax gap closed, %", "Games")
GAME_COLUMNS = ("Game", *OVERALL_COLUMNS[:-1], "Regret", "Steps", "CPU seconds")


class Line(NamedTuple):
    """One line of a table."""

    method: str
    cells: Sequence[str]


class Ranking:
    """The finished runs of several methods, on the same games and seeds."""

    def __init__(self, rows: Iterable[Row], games: Sequence[str], seeds: Sequence[int]) -> None:
        self._games, self._seeds = games, seeds
        self._runs: dict[str, dict[str, list[Row]]] = defaultdict(dict)  # `_runs[method][game]`
        for row in rows:
            if row["game"] in games and row.get(SCORE) is not None:
                self._runs[row["method"]].setdefault(row["game"], []).append(row)

    def overall(self) -> Iterator[Line]:
        """The cells of `OVERALL_COLUMNS` for each method, the best first."""
        scores = {method: self._means_over_games(method, SCORE) for method in self._runs}
        for method in _best_first(scores):
            runs = sum(map(len, self._runs[method].values()))
            played = f"{runs / len(self._seeds):g} of {len(self._games)}"
            figures = _score_cells(scores[method], self._means_over_games(method, "gap_closed"))
            yield Line(method, (method, *figures, played))

    def by_game(self) -> Iterator[Line]:
        """The cells of `GAME_COLUMNS` for each game and each method that played it, the best first."""
        for game in self._games:
            played = {method: runs[game] for method, runs in self._runs.items() if game in runs}
            scores = {method: _values(runs, SCORE) for method, runs in played.items()}
            for position, method in enumerate(_best_first(scores)):
                runs, planned = played[method], len(self._seeds)
                steps = _values(runs, "steps")
                cells = (
                    "" if position else game,
                    method if len(runs) == planned else f"{method} ({len(runs)} of {planned} seeds)",
                    *_score_cells(scores[method], _values(runs, "gap_closed")),
                    _mean_with_interval(_values(runs, "regret"), 2),
                    f"{np.mean(steps):,.0f}" if steps else "-",
                    fixed(float(np.mean(_values(runs, "cpu_seconds"))), 0),
                )
                yield Line(method, cells)

    def _means_over_games(self, method: str, figure: str) -> list[float]:
        """Each seed's mean. A game that was not played counts as 0, which is what a uniform patrol scores."""
        totals = dict.fromkeys(self._seeds, 0.0)
        for runs in self._runs[method].values():
            for run in runs:
                totals[run["seed"]] += run.get(figure) or 0.0
        return [total / len(self._games) for total in totals.values()]


def _values(runs: Iterable[Row], figure: str) -> list[float]:
    return [run[figure] for run in runs if run.get(figure) is not None]


def _best_first(scores: Mapping[str, Sequence[float]]) -> list[str]:
    return sorted(scores, key=lambda method: -float(np.mean(scores[method])))


def _score_cells(closed: Sequence[float], minimax_closed: Sequence[float]) -> tuple[str, str, str]:
    worst = fixed(100 * min(closed), 1)
    return _mean_with_interval(closed, 1, scale=100), worst, _mean_with_interval(minimax_closed, 1, scale=100)


def _mean_with_interval(values: Sequence[float], places: int, scale: float = 1) -> str:
    return with_interval(mean_and_half_width(values) if values else None, places, scale)
