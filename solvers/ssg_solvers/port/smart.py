"""Branch and price, as in Shieh et al., "Efficiently Solving Time-Dependent Joint Activities"."""

import numpy as np

from ssg_solvers.budget import Budget
from ssg_solvers.coverage.generation import Stop, generate
from ssg_solvers.coverage.master import Master
from ssg_solvers.coverage.oracle import Oracle, Relaxation
from ssg_solvers.coverage.search import Search
from ssg_solvers.coverage.solution import CoverageSolution
from ssg_solvers.port.model import Model
from ssg_solvers.port.origamip import relax

TARGETS_TIME = 0.7  # Their share of a time limit.


def solve_targets(
    model: Model, oracle: Oracle, relaxation: Relaxation, budget: Budget, *, prune: bool = True
) -> tuple[Search, Master]:
    """Each target's LP by plain column generation.

    Args:
        prune: take targets in the order of ORIGAMIP's bounds, and skip those that cannot win.
    """
    game = model.game
    search = Search(game, [oracle], Relaxation(relaxation.floor, relaxation.most), budget)
    master = Master(game.payoffs)
    master.add(search.first_columns)
    for target in np.argsort(-search.caps, kind="stable").tolist() if prune else range(len(game.targets)):
        if budget.spent or (prune and search.caps[target] <= search.value + game.payoffs.tie):
            break
        search.solve_target(master, target, Stop(), plain=True)
    return search, master


def branch_and_price(model: Model, oracle: Oracle, budget: Budget, *, prune: bool) -> CoverageSolution:
    """The targets' LPs, and then the minimax problem, which every solution reports."""
    game, relaxation = model.game, relax(model, budget.share(0.3))
    search, master = solve_targets(model, oracle, relaxation, budget.share(TARGETS_TIME), prune=prune)
    minimax, his = Master(game.payoffs), master.attacker
    minimax.add(master.columns)

    def tell(value: float, bound: float) -> None:
        budget.tell(f"minimax: attacker gets {his.unscale(-value):.5g}")

    found = generate(
        minimax, search.pricer, budget, Stop(), bound=-his.scale(search.floor), smoothing=0, tell=tell
    )
    if found.optimum is not None:
        search.offer(found.optimum.mixture)
    search.raise_floor(his.unscale(-found.bound))
    solution = search.solution(float(search.caps.max()))
    return solution.replace(team_bound=solution.minimax_bound)
