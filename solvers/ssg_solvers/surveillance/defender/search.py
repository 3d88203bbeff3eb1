"""The defender's problem: local search for a strategy, and then ever tighter bounds."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from ssg_envs.core.arrays import FloatArray
from ssg_envs.core.threads import thread_count
from ssg_solvers.core.budget import Budget
from ssg_solvers.surveillance.attacker.result import ALL_DEPTHS, AttackerResult
from ssg_solvers.surveillance.decision_graph import DecisionGraph
from ssg_solvers.surveillance.defender.bernstein_bound import bernstein_bound
from ssg_solvers.surveillance.defender.box_search import BoxSearch
from ssg_solvers.surveillance.defender.hitting_bound import hitting_bound, hitting_probabilities, hitting_work
from ssg_solvers.surveillance.defender.local_search import best_mixture, local_optimum
from ssg_solvers.surveillance.defender.objective import defender_value
from ssg_solvers.surveillance.policy_graph import PolicyGraph

QUICK_HITTING_WORK = 3e7  # Up to this, the hitting bound comes first, so that a short limit has a bound.
# Without a time limit, branching over boxes ends at either of these.
DEFAULT_WORK = 1e10  # This much `BoxSearch.work` takes some seconds.
DEFAULT_GAP = 0.01  # A fraction of the defender's payoff range, used unless a gap is given.


class DefenderSearch:
    """The defender's best mixture against a stopping policy so far, and the bounds on any mixture.

    The stages run in a fixed order, and each ends by a count of work. So a longer run extends a shorter one.

    Attributes:
        mixture, value: the incumbent, as (outcome,), and its exact value.
        rule_bound: against this stopping policy.
        optimal_bound: against the optimal one. It holds only together with `value`: the larger is the bound.
    """

    def __init__(self, graph: PolicyGraph, attacker: AttackerResult, start: FloatArray) -> None:
        self._graph, self._attacker = graph, attacker
        self._is_optimal = attacker.proved_depth == ALL_DEPTHS
        self.mixture, self.value = start, defender_value(graph, start)
        self.rule_bound = self.optimal_bound = float(graph.beliefs.defender_payoff.max())
        self._rule_hit = self._optimal_hit = np.ones((1, 1))  # Bounds on the probability of each attack.

    def run(self, starts: int, gap: float, tolerance: float, budget: Budget) -> None:
        """Search until the bounds are within `gap` or `tolerance` of the value, or can come no closer."""
        graph, proved_depth, close = self._graph, self._attacker.proved_depth, max(gap, tolerance)
        if hitting_is_quick := hitting_work(graph, proved_depth) <= QUICK_HITTING_WORK:
            self._bound_by_hitting(budget)
        self._offer(best_mixture(graph, starts, budget))
        budget.report("bounding the defender's value")
        if not hitting_is_quick:
            self._bound_by_hitting(budget)
        bound, better = bernstein_bound(graph, ALL_DEPTHS, self.value, close, budget)
        self.rule_bound = min(self.rule_bound, bound)
        self._climb_from(better, budget)
        if not self._is_optimal:
            bound, _ = bernstein_bound(graph, proved_depth, max(self.value, self.rule_bound), close, budget)
            self.optimal_bound = min(self.optimal_bound, bound)
        if not budget.expired:
            self._branch_over_boxes(close, gap > 0, budget)
        if self._is_optimal:
            self.optimal_bound = self.rule_bound

    def _bound_by_hitting(self, budget: Budget) -> None:
        graph, beliefs = self._graph, self._graph.beliefs
        if not self._is_optimal:
            self._optimal_hit = hitting_probabilities(graph, self._attacker.proved_depth, budget)
            self.optimal_bound = min(self.optimal_bound, hitting_bound(beliefs, self._optimal_hit))
        if not graph.attacks_at_once:
            self._rule_hit = hitting_probabilities(graph, ALL_DEPTHS, budget)
            self.rule_bound = min(self.rule_bound, hitting_bound(beliefs, self._rule_hit))

    def _offer(self, mixture: FloatArray) -> bool:
        """Keep a mixture if it is at least as good as the incumbent, and say whether it was."""
        if kept := (value := defender_value(self._graph, mixture)) >= self.value:
            self.mixture, self.value = mixture, value
        return kept

    def _climb_from(self, mixture: FloatArray | None, budget: Budget) -> None:
        if mixture is not None and not self._graph.attacks_at_once and self._offer(mixture):
            self._offer(local_optimum(self._graph, mixture, budget))

    def _branch_over_boxes(self, close: float, gap_is_given: bool, budget: Budget) -> None:
        """Refine whichever of the two bounds is the larger."""
        graph, decisions = self._graph, self._attacker.decisions
        rule = optimal = None
        if self.rule_bound > self.value + close:
            rule = BoxSearch(graph.beliefs, DecisionGraph.of(graph), self._rule_hit, self.rule_bound)
        if decisions is not None and not self._is_optimal:
            optimal = BoxSearch(graph.beliefs, decisions, self._optimal_hit, self.optimal_bound)
        searches = [search for search in (rule, optimal) if search is not None]
        unlimited, next_offer = budget.seconds_left == np.inf, 0.0
        default_gap = 0.0 if gap_is_given else DEFAULT_GAP * graph.beliefs.game.payoffs.defender_range
        with ThreadPoolExecutor(thread_count()) as pool:
            threads = pool if thread_count() > 1 else None
            while not budget.expired:
                open_ = [each for each in searches if each.can_improve and each.bound > self.value + close]
                if not open_:
                    break
                search, work = max(open_, key=lambda each: each.bound), sum(each.work for each in searches)
                if unlimited and (work >= DEFAULT_WORK or search.bound <= self.value + default_gap):
                    budget.explain_stop(
                        "the defender's bound is as tight as it gets by default; with a time limit, "
                        "branching goes on until then"
                    )
                    break
                budget.report(f"defender gets {self.value:.5g}, at most {search.bound:.5g}")
                search.step(self.value, threads, budget)
                if work >= next_offer:
                    self._climb_from(search.promising_mixture, budget)
                    next_offer = 1.5 * work
        self.rule_bound = self.rule_bound if rule is None else rule.bound
        self.optimal_bound = self.optimal_bound if optimal is None else optimal.bound
        if any(not each.can_improve and each.bound > self.value + close for each in searches):
            if self._is_optimal:
                budget.explain_stop("the stopping policy is too large for a tighter bound on the defender")
            elif gap_is_given and optimal is not None:
                budget.explain_stop("a tighter bound on the defender needs a smaller gap for the attacker")
