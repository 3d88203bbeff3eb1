"""The procedure of Shieh et al., "Unleashing Dec-MDPs in Security Games": one LP for every target."""

from collections.abc import Sequence

import numpy as np

from ssg_envs.game import TargetGame
from ssg_solvers.budget import Budget
from ssg_solvers.coverage.generation import Stop
from ssg_solvers.coverage.master import Master
from ssg_solvers.coverage.oracle import Oracle, Relaxation
from ssg_solvers.coverage.search import Search
from ssg_solvers.coverage.solution import CoverageSolution


def solve_every_target(
    game: TargetGame,
    oracles: Sequence[Oracle],
    relaxation: Relaxation,
    budget: Budget,
    *,
    append: bool,
    cutoff: float = np.inf,
    ordered: bool = False,
) -> CoverageSolution:
    """Plain column generation on each target's LP. The relaxation serves only to report bounds.

    Args:
        append: keep one LP's columns for the next, rather than start cold.
        cutoff: the most columns that one LP may add.
        ordered: take the targets that pay him least when uncovered first.
    """
    search = Search(game, oracles, Relaxation(relaxation.floor, relaxation.most), budget)
    appeal = game.payoffs.attacker_uncovered.ravel()
    master = None
    for target in np.argsort(appeal, kind="stable").tolist() if ordered else range(len(appeal)):
        if budget.spent:
            break
        if master is None or not append:
            master = Master(game.payoffs)
            master.add(search.first_columns)
        search.solve_target(master, target, Stop(columns=cutoff), plain=True)
    return search.solution(float(search.caps.max()))
