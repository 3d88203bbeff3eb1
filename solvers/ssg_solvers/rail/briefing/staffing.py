"""What one more or one fewer unit would change: the game is solved again for each such team."""

import math
from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np

from ssg_envs.core.arrays import FloatArray
from ssg_envs.core.progress import Progress
from ssg_envs.rail import RailGame, Unit
from ssg_solvers.core.budget import Budget, reraising_ctrl_c
from ssg_solvers.core.solve import solve
from ssg_solvers.rail.briefing.loss import Loss
from ssg_solvers.rail.default import column_generation

MAX_SHIFTS = 6  # With more shifts, only the three most exposed and the three least exposed are tried.
SOLVE_TIME = 0.4  # The fraction of a time limit for the equilibrium, if it must then be made robust.


class Team(NamedTuple):
    """A change to the game's units, and what it does to the loss."""

    change: int  # The change in the number of units.
    units: list[Unit]  # Those that each get a twin, or the one that is removed.
    loss: float  # Under the best strategy found.
    bound: float  # No strategy of this team has a lower loss.


def compare_teams(loss: Loss, coverage: FloatArray, time_limit: float, progress: Progress) -> list[Team]:
    """The present team, and then the others.

    The present one is solved again too, lest a weak plan make every other team look good.

    Args:
        coverage: the plan's.
        time_limit: for each team.
    """
    typical = _typical_units(loss, coverage)
    changes = [(0, []), *((1, [unit]) for unit in typical)]
    changes += [(len(typical), typical)] if len(typical) > 1 else []
    changes += [(-1, [unit]) for unit in typical]
    teams = []
    for number, (change, units) in enumerate(changes):
        progress(f"planning for other teams: {number + 1} of {len(changes)}", number / len(changes))
        fields = _without(loss.game, *units) if change < 0 else _with_twins(loss.game, units)
        teams.append(Team(change, units, *_solve(loss.with_changes(**fields), time_limit)))
    teams[0] = teams[0]._replace(
        loss=min(teams[0].loss, loss(coverage)), bound=max(teams[0].bound, loss.bound)
    )
    return teams


def _typical_units(loss: Loss, coverage: FloatArray) -> list[Unit]:
    """One unit of each shift that is to be tried, in order of time."""
    game, by_step = loss.game, loss.by_step(coverage)
    members = defaultdict(list)
    for unit in game.units:
        members[game.shift(unit)].append(unit)
    shifts = sorted(members, key=lambda shift: by_step[shift[0] : shift[1] + 1].max())
    if len(shifts) > MAX_SHIFTS:
        shifts = shifts[: MAX_SHIFTS // 2] + shifts[-MAX_SHIFTS // 2 :]
    return [_typical(game, members[shift]) for shift in sorted(shifts)]


def _typical(game: RailGame, units: list[Unit]) -> Unit:
    """A unit with the commonest depot and effectiveness, and if possible one that no event calls out."""
    responders = {event.responder for event in game.events}
    alike = Counter((unit.start, unit.effectiveness) for unit in units)
    return max(units, key=lambda unit: (unit.name not in responders, alike[unit.start, unit.effectiveness]))


def _with_twins(game: RailGame, units: list[Unit]) -> dict[str, object]:
    """The game's units, and a copy of each of these."""
    suffix = "+" * max(len(unit.name) for unit in game.units)  # No unit has so long a name.
    return {"units": (*game.units, *(unit.model_copy(update={"name": unit.name + suffix}) for unit in units))}


def _without(game: RailGame, gone: Unit) -> dict[str, object]:
    """The game's other units, and its events. The unit's call-outs fall to one with the nearest shift."""
    units = tuple(unit for unit in game.units if unit is not gone)
    heir = min(units, key=lambda unit: math.dist(game.shift(unit), game.shift(gone)), default=gone)
    events = (e.replace(responder=heir.name) if e.responder == gone.name else e for e in game.events)
    return {"units": units, "events": tuple(events)}


def _solve(loss: Loss, time_limit: float) -> tuple[float, float]:
    """The least loss found, and a proved lower bound on it."""
    game = loss.game
    if not game.units:
        unguarded = loss(np.zeros(game.payoffs.shape))
        return unguarded, unguarded
    with reraising_ctrl_c():
        if game.attacker_model is not None:
            found = solve(game, time_limit=time_limit)
        elif game.payoffs.zero_sum:  # `solve` would go on to refine the strategy, which changes no value.
            found = column_generation(game, Budget(time_limit))
        else:
            best = solve(game, time_limit=SOLVE_TIME * time_limit)
            found = best.robust(loss.tolerance, time_limit=max(time_limit - best.seconds, 0))
    return loss(found.coverage), loss.best_payoff - found.defender_bound
