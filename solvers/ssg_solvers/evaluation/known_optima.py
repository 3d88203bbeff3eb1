"""The proved values of the leaderboard's and test splits' games, so that `evaluate` need not solve them."""

import functools
from collections.abc import Iterable
from pathlib import Path
from typing import Any, ClassVar

from ssg_envs import Game
from ssg_envs.core.files import read_json, write_json
from ssg_envs.core.game import fingerprint
from ssg_envs.core.records import Number, Record
from ssg_solvers.core.solution import Status
from ssg_solvers.core.solve import solve

OPTIMA = Path(__file__).with_suffix(".json")  # Its keys are the kind, and then the game's fingerprint.
GAP, TIME_LIMIT = 0.005, 20


class KnownOptimum(Record):
    """What a report needs of a `CoverageSolution`, whose attributes these are."""

    episodes: ClassVar[int] = 0

    game: Any
    status: Status
    defender_value: Number
    defender_bound: Number
    attacker_value: Number
    minimax_value: Number
    minimax_bound: Number
    team_bound: Number
    reachable_value: Number | None


def known_optimum(game: Game) -> KnownOptimum | None:
    """That of a game which equals a shipped one in all but its name and positions."""
    optima = _shipped().get(game.kind)
    figures = optima and optima.get(fingerprint(game))
    return KnownOptimum(**figures | {"game": game}) if figures else None


@functools.cache
def _shipped() -> dict[str, Any]:
    return read_json(OPTIMA)


def record_optima(games: Iterable[Game]) -> None:
    """Solve and add those games that the file lacks. The others stay, since published scores rest on them."""
    optima = read_json(OPTIMA)
    for game in games:
        if known_optimum(game) is not None:
            continue
        solution = solve(game, gap=GAP, time_limit=TIME_LIMIT)
        figures = {name: getattr(solution, name) for name in KnownOptimum.model_fields}
        optima.setdefault(game.kind, {})[fingerprint(game)] = figures | {"game": game.name}
    write_json(OPTIMA, optima)
