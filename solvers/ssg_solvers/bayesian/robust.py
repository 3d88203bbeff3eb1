"""The robust strategy: the best for the leader if each type may play any action that is nearly its best.

The problem is that of Gan, Han, Wu and Xu, "Robust Stackelberg equilibria" (2023), and is NP-hard.
"""

from contextlib import suppress

import numpy as np

from ssg_envs.bayesian import BayesianGame
from ssg_envs.core.arrays import FloatArray
from ssg_envs.core.payoffs import TIE_TOLERANCE
from ssg_solvers.bayesian.lps import bound_with_known_type
from ssg_solvers.bayesian.response_tree import ResponseTree, Standing, Standings
from ssg_solvers.bayesian.search import CommitmentSearch
from ssg_solvers.bayesian.solution import BayesianSolution
from ssg_solvers.bayesian.strategy_lp import TypeResponse
from ssg_solvers.core.budget import Budget, OutOfTimeError

MIN_MARGIN = 3 * TIE_TOLERANCE  # An action that trails by less could be taken for a best response.


class _RobustSearch(CommitmentSearch):
    """A search in which a strategy's value is its `defender_worst`."""

    def __init__(self, game: BayesianGame, tolerance: float) -> None:
        self._near = tolerance
        super().__init__(game)
        for number, type_ in enumerate(game.possible_types):
            margin = max(tolerance, MIN_MARGIN * type_.payoff_scale)
            unit = np.ptp(type_.follower, axis=1).max()
            # No action trails by over 1 on this scale, and HiGHS refuses huge bounds.
            self.margins[number] = min(margin / unit, 2.0) if unit else 2.0

    def responses(self, strategy: FloatArray) -> list[int]:
        return [int(type_.worst_response(strategy, self._near)) for type_ in self.game.possible_types]

    def neighbourhood(self, free: int) -> Standings:
        """The actions' standings at the incumbent, but for the `free` types that are nearest to a change."""
        standings, distances = {}, []
        for number, (type_, margin) in enumerate(zip(self.types, self.margins, strict=True)):
            payoffs = self.strategy @ type_.follower
            best = int(payoffs.argmax())
            regrets = payoffs[best] - payoffs
            for action, regret in enumerate(regrets):
                standings[number, action] = (
                    Standing.NEAR if regret < margin - TIE_TOLERANCE else Standing.TRAILING
                )
            standings[number, best] = Standing.BEST
            distances.append(np.delete(np.minimum(regrets, abs(regrets - margin)), best).min(initial=np.inf))
        freed = set(np.argsort(distances, kind="stable")[:free].tolist())
        return {response: standing for response, standing in standings.items() if response[0] not in freed}


def make_robust(solution: BayesianSolution, tolerance: float, budget: Budget) -> BayesianSolution:
    """Search ever larger neighbourhoods of the best strategy so far. The last is the whole game."""
    search = _RobustSearch(solution.game, tolerance)
    search.offer(solution.strategy)
    search.tighten_bound(search.scale(solution.defender_bound))
    with suppress(OutOfTimeError):
        if len(search.types) > 1:
            bound_with_known_type(search, budget.sub_budget(0.2))
        tree, free = ResponseTree(search, budget), 1
        tree.explore(_with_margins(search, solution.strategy), budget)
        while 2 * free <= len(search.types) and not budget.expired:
            before = search.value
            tree.explore(search.neighbourhood(free), budget)
            if search.value <= before + search.tolerance:
                free += 1 + free // 2
        tree.explore({}, budget)
    return BayesianSolution.of(solution.game, search.strategy, solution.defender_bound)


def _with_margins(search: _RobustSearch, strategy: FloatArray) -> Standings:
    """Every type keeps its best response to a strategy, and all its other actions trail."""
    standings: dict[TypeResponse, Standing] = {}
    for number, type_ in enumerate(search.game.possible_types):
        standings |= {(number, action): Standing.TRAILING for action in range(type_.leader.shape[1])}
        standings[number, int(type_.best_response(strategy))] = Standing.BEST
    return standings
