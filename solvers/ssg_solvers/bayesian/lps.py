"""The LP for the best strategy that induces given best responses, and the methods built on it alone."""

from collections.abc import Callable, Sequence

import numpy as np

from ssg_envs.bayesian import BayesianGame
from ssg_envs.core.arrays import FloatArray
from ssg_solvers.bayesian.search import CommitmentSearch, ScaledType
from ssg_solvers.bayesian.solution import BayesianSolution
from ssg_solvers.bayesian.strategy_lp import Optimum, StrategyLP, TypeResponse
from ssg_solvers.core.budget import Budget, OutOfTimeError
from ssg_solvers.core.lp import INFINITY, ok


class BestResponseLP(StrategyLP):
    """Maximises the leader's payoff subject to given actions being best responses.

    Each type's level is its best payoff, so an action is a best response when its row is an equality.
    """

    def __init__(self, types: Sequence[ScaledType], budget: Budget) -> None:
        super().__init__([type_.follower for type_ in types], budget)
        self._types = types

    def solve(self, responses: Sequence[TypeResponse], budget: Budget) -> Optimum:
        """The best strategy that induces these responses, if one is found, and a bound on its value."""
        objective = np.sum([self._types[index].leader[:, action] for index, action in responses], axis=0)
        rows = [int(self._first_row[index] + action) for index, action in responses]
        for row in rows:
            ok(self._model.changeRowBounds(row, 0, 0))
        optimum = self._maximise(objective, float(objective.max()), budget)
        for row in rows:
            ok(self._model.changeRowBounds(row, -INFINITY, 0))
        return optimum


def solve_each_response(
    type_: ScaledType, budget: Budget, offer: Callable[[FloatArray], object], gap: float | None = 0.0
) -> float:
    """Solve one LP per action of a single type, in order of the most that the action could pay the leader.

    Args:
        offer: called with each strategy that improves on those before it.
        gap: stop once no remaining action can improve the value by more than this. None solves every LP.

    Returns:
        An upper bound on the leader's payoff against this type.
    """
    upper_bounds, best = type_.leader.max(axis=0), -np.inf
    try:
        response_lp = BestResponseLP([type_], budget)
    except OutOfTimeError:
        return float(upper_bounds.max())
    for done, response in enumerate(np.argsort(-upper_bounds, kind="stable")):
        if budget.expired or (gap is not None and upper_bounds[response] <= best + gap):
            break
        budget.report(f"LP {done + 1:,} of {len(upper_bounds):,}")
        strategy, upper_bounds[response] = response_lp.solve([(0, int(response))], budget)
        if strategy is not None and upper_bounds[response] > best:
            best = upper_bounds[response]
            offer(strategy)
    return float(upper_bounds.max())


def bound_with_known_type(
    search: CommitmentSearch, budget: Budget, offer: Callable[[FloatArray], object] = lambda _: None
) -> None:
    """Bound the search by the leader's payoff if the type were known, and `offer` the strategies found."""
    search.type_bounds = [solve_each_response(type_, budget, offer) for type_ in search.types]
    search.tighten_bound(sum(search.type_bounds))


def local_search(
    search: CommitmentSearch, response_lp: BestResponseLP, starts: Sequence[FloatArray], budget: Budget
) -> None:
    """From each start, alternate between best responses and the LP for them, until the responses repeat."""
    seen = set()
    for start in starts:
        strategy: FloatArray | None = start
        while strategy is not None and not budget.expired:
            search.offer(strategy)
            responses = tuple(enumerate(search.responses(strategy)))
            if responses in seen:
                break
            seen.add(responses)
            strategy, _ = response_lp.solve(responses, budget)


def multiple_lps(game: BayesianGame, budget: Budget) -> BayesianSolution:
    """Multiple LPs: one LP for each joint action in the Harsanyi transform.

    From Conitzer and Sandholm, "Computing the optimal strategy to commit to" (2006).
    """
    search = CommitmentSearch(game)
    search.tighten_bound(solve_each_response(search.harsanyi(), budget, search.offer, gap=None))
    return search.solution()
