"""Bounds that need no search over the fleet's patrols."""

from collections.abc import Sequence

import numpy as np

from ssg_envs.core.arrays import FloatArray
from ssg_envs.port import PortGame
from ssg_solvers.column_generation.master import ScaledPayoffs
from ssg_solvers.column_generation.oracle import Relaxation
from ssg_solvers.column_generation.quantal.cuts import Bounder
from ssg_solvers.column_generation.quantal.terms import Terms
from ssg_solvers.core.budget import Budget
from ssg_solvers.port import origamip
from ssg_solvers.port.patrol import FleetPlan
from ssg_solvers.port.problem import PortProblem
from ssg_solvers.port.routes import route_lp


def quick_bound(problem: PortProblem, budget: Budget) -> Relaxation:
    """ORIGAMIP's bound from the boats' total time. Its transition graphs cost more than the route LP."""
    return origamip.relax(problem, budget, flows=False)


def route_bound(
    problem: PortProblem, known: Relaxation, budget: Budget, plans: Sequence[FleetPlan] = ()
) -> Relaxation:
    """The route LP's bound, as far as the budget allows; or the known one, if that is no lower.

    Args:
        plans: patrols whose routes the LP starts from.
    """
    payoffs = problem.game.payoffs
    targets = np.flatnonzero(payoffs.attacker_uncovered > known.lower_bound)
    if budget.expired or not len(targets) or not route_lp.fits(problem, len(targets)):
        return known
    attacker = ScaledPayoffs(payoffs.attacker_uncovered, payoffs.attacker_covered)
    for bound, attack in route_lp.RouteLP(problem, targets, plans).minimax(attacker, budget):
        if bound > known.lower_bound:
            known = Relaxation(bound, problem.max_coverage, attack)
        budget.report(f"route relaxation: attacker gets at least {known.lower_bound:.5g}")
    return known


def route_bounder(game: PortGame, terms: Terms, coverage: FloatArray) -> Bounder:
    """The route LP against an attacker model, or ORIGAMIP's if that is too large."""
    problem = PortProblem(game)
    if not route_lp.fits(problem, len(coverage)):
        return origamip.time_bounder(problem, terms, coverage)
    return route_lp.RouteLP(problem, np.arange(len(coverage)), ()).bounder(terms, coverage)
