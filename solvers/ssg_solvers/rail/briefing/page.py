"""Gathering a briefing's figures, and writing its page."""

import itertools
import math
import os
from typing import Any

import numpy as np

from ssg_envs import InputError
from ssg_envs.core.arrays import BoolArray, FloatArray
from ssg_envs.core.files import PathLike, check_ending, check_writable, write_files
from ssg_envs.core.game import counted
from ssg_envs.core.progress import Progress, silent
from ssg_envs.core.records import NonNegative, checked
from ssg_envs.rail import RailGame
from ssg_solvers.column_generation.solution import CoverageSolution
from ssg_solvers.core.pages import render
from ssg_solvers.core.robustness import DEFAULT_TOLERANCE
from ssg_solvers.core.roster_files import PAGES
from ssg_solvers.core.rosters import strategy_to_draw
from ssg_solvers.core.solution import Solution
from ssg_solvers.core.solve import as_solution
from ssg_solvers.evaluation.report import CONFIDENCE
from ssg_solvers.evaluation.roster_days import read_roster
from ssg_solvers.rail.briefing import exposure, pictures
from ssg_solvers.rail.briefing.loss import Loss
from ssg_solvers.rail.briefing.staffing import compare_teams
from ssg_solvers.rail.briefing.station_map import lay_out
from ssg_solvers.rail.patrol import random_patrol

MIN_SECONDS, MAX_SECONDS = 10.0, 60.0  # The default time limit is what the plan took, within these.
MAX_WEAK_SPOTS = 10
FIXED_DAYS = 5  # A strategy that gives so many equal days is taken to draw nothing.


@checked
def save_briefing(
    solution: Solution | PathLike,
    out: PathLike,
    *,
    roster: PathLike | None = None,
    tolerance: NonNegative | None = None,
    time_limit: NonNegative | None = None,
    progress: Progress = silent,
) -> CoverageSolution:
    """Write one HTML page about a rail plan, for whoever signs it. It names the plan's weak spots.

    Args:
        solution: from `solve`, or its file. The plan is the strategy that `draw_roster` draws from it.
        out: the file to write.
        roster: a table of past or planned days to compare the plan with, as for `evaluate`.
        tolerance: as for `draw_roster`.
        time_limit: in seconds, for each solve with a unit more or fewer. 0 leaves those out. The default is
            as long as the plan took, from 10 to 60.
        progress: as for `solve`.

    Returns:
        The plan: the solution's robust strategy, or the solution itself if it is drawn as it is.

    Example:
        >>> from ssg_envs import generate
        >>> from ssg_solvers import solve
        >>> best = solve(generate("rail", stations=3, steps=2, units=1))
        >>> save_briefing(best, "briefing.html") is best.robust()
        True
    """
    check_writable(out, sparing=[each for each in (solution, roster) if isinstance(each, str | os.PathLike)])
    check_ending(out, *PAGES)
    solution = as_solution(solution)
    if not isinstance(solution, Solution):
        raise InputError("must be a solution or its file", ("solution",))
    if not isinstance(solution, CoverageSolution) or not isinstance(game := solution.game, RailGame):
        kind = solution.game.kind
        raise InputError(
            f"only rail games have a briefing; for a {kind} game, use ssg evaluate and ssg render"
        )
    if solution.episodes:
        raise InputError("this solution's coverage is only sampled, and a briefing needs it exactly")
    in_use = None if roster is None else read_roster(roster, game)
    plan = strategy_to_draw(solution, tolerance, progress)
    coverage, reachable = plan.coverage, exposure.within_reach(game)
    # A solution that is drawn with no tolerance is still evaluated with one.
    tolerance = plan.tolerance or DEFAULT_TOLERANCE * game.payoffs.attacker_range
    best_payoff = float(game.payoffs.defender_covered.max())
    loss = Loss(game, tolerance, best_payoff, bound=best_payoff - plan.defender_bound)
    losses = _losses(loss, coverage, reachable)
    patrols = {
        "This plan": coverage,
        **({"Roster in use": in_use.coverage.mean} if in_use else {}),
        "Uniform patrol": random_patrol(game, None).coverage(),
        "No patrol": np.zeros_like(coverage),
    }
    if time_limit is None:
        time_limit = min(max(plan.seconds, MIN_SECONDS), MAX_SECONDS)
    changeable = "within_reach" if "within_reach" in losses else next(iter(losses))
    teams = compare_teams(losses[changeable], coverage, time_limit, progress) if time_limit else []
    if teams:
        losses[changeable] = losses[changeable]._replace(bound=teams[0].bound)
    page = render(
        "rail/briefing/briefing.html",
        game=game,
        is_fixed=_is_fixed(plan),
        coverage=coverage,
        losses=losses,
        patrols=patrols,
        in_use=in_use,
        confidence=CONFIDENCE,
        changeable=losses[changeable],
        teams=teams,
        time_limit=time_limit,
        chart=pictures.day_chart(game, {title: loss.by_step(each) for title, each in patrols.items()}),
        decimals=max(2 - math.floor(math.log10(game.payoffs.defender_range / 3)), 0),
        counted=counted,
        merged=exposure.merged,
        shade=pictures.shade,
        **_exposure(loss, coverage, reachable),
    )
    write_files({out: page})
    return plan


def _is_fixed(plan: CoverageSolution) -> bool:
    """Whether every day's roster is the same: the plan has one strategy, which draws nothing itself."""
    strategy, *others = plan.mixture.strategies()
    days = (list(strategy.duties(np.random.default_rng(seed))) for seed in range(FIXED_DAYS))
    return not others and all(one == other for one, other in itertools.pairwise(days))


def _losses(loss: Loss, coverage: FloatArray, reachable: BoolArray) -> dict[str, Loss]:
    """The loss to the game's own attacker, and to a second one where that alone could mislead."""
    if loss.game.attacker_model is not None:
        return {"model": loss, "anywhere": loss.with_changes(attacker_model=None)}
    appeal = loss.game.payoffs.attacker(coverage)
    if reachable.any() and loss.is_near(appeal[~reachable], appeal.max()).any():
        return {"anywhere": loss, "within_reach": loss.among(reachable)}
    return {"anywhere": loss}


def _exposure(loss: Loss, coverage: FloatArray, reachable: BoolArray) -> dict[str, Any]:
    """The weak spots, and the map and the table that mark them."""
    game = loss.game
    weakest = exposure.weakest_targets(loss, coverage, reachable)
    spots = exposure.weak_spots(loss, coverage, reachable)[:MAX_WEAK_SPOTS]
    depots = {game.network.number[name] for unit in game.units for name in (unit.start, unit.end) if name}
    links = np.bincount(game.network.links.ravel(), minlength=len(game.stations))
    # Interchanges and termini are named before the stations between them.
    others = np.lexsort((-coverage.sum(axis=1), links == 2)).tolist()
    priority = dict.fromkeys([*(spot.station for spot in spots), *sorted(depots), *others])
    return {
        "gaps": exposure.gaps(loss, coverage, reachable),
        "never_reached": np.flatnonzero(~reachable.any(axis=1)).tolist(),
        "weakest_times": exposure.runs(weakest.sum(axis=0) > 0),
        "weakest_stations": int(weakest.any(axis=1).sum()),
        "spots": spots,
        "depots": depots,
        "map": lay_out(game, list(priority)),
        "table": pictures.coverage_table(game, coverage, reachable, weakest),
    }
