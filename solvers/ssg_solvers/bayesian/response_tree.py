"""Branch and bound on the types' responses. Its LPs stay small however many actions the leader has.

A branch names one type's best action. In the search for a robust strategy, a branch may also say whether
another action is near the best, so that the leader must allow for it, or trails by the tolerance.
"""

from collections.abc import Mapping
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from ssg_envs.core.arrays import FloatArray
from ssg_solvers.bayesian.search import CommitmentSearch
from ssg_solvers.bayesian.strategy_lp import Optimum, StrategyLP, TypeResponse
from ssg_solvers.core.budget import Budget
from ssg_solvers.core.lp import INFINITY, ok


class Standing(Enum):
    """Where an action stands in its type's preferences."""

    BEST = auto()
    NEAR = auto()
    TRAILING = auto()


Standings = Mapping[TypeResponse, Standing]


class _Node(NamedTuple):
    bound: float  # The upper bound of the parent node.
    standings: Standings


class ResponseTree(StrategyLP):
    """The search tree and the LP of its nodes.

    Each type has two levels: its best payoff, and the leader's loss against it, whose sum is minimised. The
    loss is at least that from each action that is best or near, and from the type's kindest action.
    """

    def __init__(self, search: CommitmentSearch, budget: Budget) -> None:
        types, self._search = search.types, search
        losses = [-np.column_stack([type_.leader, type_.leader.max(axis=1)]) for type_ in types]
        super().__init__([*(type_.follower for type_ in types), *losses], budget)
        self._losses = np.arange(len(types), 2 * len(types), dtype=np.int32)  # The losses' columns.
        ok(self._model.changeColsCost(len(types), self._losses, np.ones(len(types))))
        for number, type_ in enumerate(types):
            ok(self._model.changeColBounds(self._losses[number], -search.type_bounds[number], 0))
            for action in range(type_.leader.shape[1]):
                self._set_standing((number, action), None)
        self._standings: Standings = {}

    def explore(self, fixed: Standings, budget: Budget, gap: float = 0.0) -> float:
        """Offer the search the best strategies that give actions these standings, and return their bound."""
        search, gap = self._search, max(gap, self._search.tolerance / 100)
        stack, closed_bound = [_Node(search.bound, fixed)], -np.inf
        while stack and not budget.expired:
            budget.report(search.progress())
            node, cutoff = stack.pop(), search.value + gap
            strategy, bound = Optimum(None, node.bound) if node.bound <= cutoff else self._solve(node, budget)
            branches = []
            if strategy is not None and bound > cutoff:
                search.offer(strategy)
                branches = self._branches(node.standings, strategy) if bound > search.value + gap else []
            stack += [_Node(bound, {**node.standings, **branch}) for branch in branches]
            closed_bound = closed_bound if branches else max(closed_bound, bound)
        return max([closed_bound, *(node.bound for node in stack)])

    def _solve(self, node: _Node, budget: Budget) -> Optimum:
        for response, _ in self._standings.items() ^ node.standings.items():
            self._set_standing(response, node.standings.get(response))
        self._standings = node.standings
        return self._maximise(np.zeros(self._size), node.bound, budget)

    def _set_standing(self, response: TypeResponse, standing: Standing | None) -> None:
        number, action = response
        lower = 0 if standing is Standing.BEST else -INFINITY
        upper = -self._search.margins[number] if standing is Standing.TRAILING else 0
        ok(self._model.changeRowBounds(self._first_row[number] + action, lower, upper))
        upper = 0 if standing in (Standing.BEST, Standing.NEAR) else INFINITY
        ok(self._model.changeRowBounds(self._first_row[self._losses[number]] + action, -INFINITY, upper))

    def _branches(self, standings: Standings, strategy: FloatArray) -> list[Standings]:
        """Split on the type against which the LP overrates the strategy most. The likeliest comes last."""
        types, responses = self._search.types, self._search.responses(strategy)
        paid = self._search.payoffs(strategy, responses)
        number = int(np.argmax(-self._values()[self._losses] - paid))
        if not any(of == number and standing is Standing.BEST for (of, _), standing in standings.items()):
            order = np.argsort(strategy @ types[number].follower).tolist()
            return [{(number, action): Standing.BEST} for action in order]
        response = number, responses[number]
        if response in standings or not self._search.margins[number]:
            return []  # Only rounding is left.
        return [{response: Standing.NEAR}, {response: Standing.TRAILING}]
