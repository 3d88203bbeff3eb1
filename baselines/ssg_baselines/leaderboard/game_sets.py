"""The built-in sets of games.

A set is a sweep's plan, NAME.toml, with the optima of its games in NAME.json. A ranked set also has NAME.csv,
the `results.csv` that the manual's page was made from.
"""

import csv
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ssg_baselines.sweeps.planning import Entry, read_plan
from ssg_envs import Game, InputError
from ssg_envs.core.errors import look_up, unknown
from ssg_envs.core.files import check_format, read_bytes, read_json
from ssg_envs.core.records import ByName, Name, Number, Record

OPTIMA_FORMAT = 1
SETS = Path(__file__).parent / "sets"
PUBLISHED_FIGURES = ("defender_gap_closed", "gap_closed", "regret", "steps", "cpu_seconds")


class Optimum(Record):
    """What is known of a game's optimum: for each figure, the best value found and a proved bound."""

    fingerprint: Name
    figures: ByName[tuple[Number, Number]]

    @classmethod
    def of(cls, fingerprint: str, solved: Mapping[str, Any]) -> "Optimum":
        """Read the figures of a solution of any kind, in which `x_bound` bounds `x_value` or `x`."""
        stems = [name.removesuffix("_bound") for name in solved if name.endswith("_bound")]
        pairs = {
            stem: (solved.get(f"{stem}_value", solved.get(stem)), solved[f"{stem}_bound"]) for stem in stems
        }
        return cls(
            fingerprint=fingerprint, figures={stem: pair for stem, pair in pairs.items() if None not in pair}
        )


@dataclass(frozen=True)
class GameSet:
    """A leaderboard's jobs, and the optima of their games."""

    name: str
    entries: list[Entry]
    optima: dict[str, Optimum]  # The keys are the games' names.
    ranked: bool  # Whether methods are ranked by `defender_gap_closed`, which every game must then have.

    @property
    def by_name(self) -> dict[str, Game]:
        return {entry.game: entry.job.game for entry in self.entries}

    @property
    def seeds(self) -> list[int]:
        return list(dict.fromkeys(entry.job.seed for entry in self.entries))


def load_set(name: str, only: Collection[str] = ()) -> GameSet:
    """Read a built-in set. If `only` names games or kinds, the other games are left out."""
    plan = look_up("leaderboard set", name, {path.stem: path for path in sorted(SETS.glob("*.toml"))})
    stored = read_json(plan.with_suffix(".json"))
    check_format(stored, OPTIMA_FORMAT)
    ranked = stored.pop("ranked", False)
    optima = {game: Optimum(**data) for game, data in stored.items() if game != "format"}
    entries = read_plan(plan)
    known = dict.fromkeys(word for entry in entries for word in _kind_and_name(entry))
    if unknown_names := [word for word in only if word not in known]:
        raise unknown(f"game or kind in {name} named", unknown_names[0], known, ("only",))
    entries = [entry for entry in entries if not only or not set(only).isdisjoint(_kind_and_name(entry))]
    for entry in entries:
        if entry.job.fingerprint != optima[entry.game].fingerprint:
            raise InputError(f'"{entry.game}" is not the game that {name} was made with; reinstall ssg-envs')
    return GameSet(name, entries, optima, ranked)


def published_rows(name: str) -> list[dict[str, Any]]:
    """A ranked set's published results, with those figures that a ranking shows."""
    lines = read_bytes(SETS / f"{name}.csv").decode("utf-8-sig").splitlines()
    return [
        {"game": row["game"], "method": row["method"], "seed": int(row["seed"])}
        | {figure: float(row[figure]) for figure in PUBLISHED_FIGURES if row.get(figure)}
        for row in csv.DictReader(lines)
    ]


def _kind_and_name(entry: Entry) -> tuple[str, str]:
    return entry.job.game.kind, entry.game
