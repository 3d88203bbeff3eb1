"""The search tree of beliefs that the MCTS and RTDP methods share."""

import itertools
import random
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ssg_envs.surveillance.beliefs import Beliefs, CountVectors
from ssg_envs.surveillance.stopping_policy import StoppingPolicy
from ssg_solvers.core.budget import Budget
from ssg_solvers.surveillance.policy_graph import unroll

DEFAULT_ITERATIONS = 2000  # The search ends here if neither iterations nor a time limit is given.
MAX_BYTES = 1e9
# Under a time limit, the policy is evaluated when the iterations and beliefs together reach this number, and
# then whenever they have grown by this factor.
FIRST_CHECKPOINT, CHECKPOINT_GROWTH = 200, 1.25

# Sorted (outcome, count) pairs. With thousands of outcomes, a dense count vector would be mostly zeros.
SparseCounts = tuple[tuple[int, int], ...]


class BeliefNode:
    """One belief. Its values subtract the cost of the observations so far, like the paper's W and V.

    Attributes:
        payoff_sums: for each candidate, the attacker's payoff summed over the belief's weights.
        attack_value: the value of attacking now.
        observe_value: the method's estimate of the value of observing again.
        observe_upper: an upper bound on that value, for RTDP.
        visits, observe_visits: how often MCTS came here, and how often it then observed.
        solved: RTDP's label.
    """

    def __init__(
        self, tree: "BeliefTree", counts: SparseCounts, depth: int, payoff_sums: list[float]
    ) -> None:
        self.counts, self.depth, self.payoff_sums = counts, depth, payoff_sums
        self.attack_value = max(payoff_sums) / (tree.prior_weight + depth) - tree.cost * depth
        self.at_horizon = depth >= tree.horizon
        self.children: dict[int, BeliefNode] = {}
        self.observe_value: float = -np.inf if self.at_horizon else self.attack_value - tree.cost
        self.observe_upper = -np.inf if self.at_horizon else tree.max_reward - tree.cost * depth
        self.visits = self.observe_visits = 0
        self.solved = self.at_horizon

    @property
    def value(self) -> float:
        return max(self.attack_value, self.observe_value)

    @property
    def upper_bound(self) -> float:
        return max(self.attack_value, self.observe_upper)


class BeliefTree:
    """The beliefs visited so far. Equal count vectors share a node, whatever the order of observations.

    Args:
        observe_value: the value of observing that the method's policy compares with attacking.
    """

    def __init__(
        self,
        beliefs: Beliefs,
        budget: Budget,
        observe_value: Callable[[BeliefNode], float] = lambda node: node.observe_value,
    ) -> None:
        self._beliefs, self._observe_value = beliefs, observe_value
        self._has_time_limit = budget.seconds_left < np.inf
        self._best_value, self._best_set = beliefs.at_once_value, beliefs.empty
        self.cost, self.tolerance = beliefs.cost, beliefs.attacker_tolerance
        self.horizon, self.tau_max = beliefs.game.horizon, beliefs.game.tau_max
        self.payoff_range = beliefs.game.payoffs.attacker_range
        self.max_reward, self.prior_weight = float(beliefs.reward.max()), float(beliefs.prior.sum())
        self.outcomes = range(beliefs.num_outcomes)
        self.random = random.Random(int(budget.rng.integers(2**63)))
        self._budget, self._prior = budget, beliefs.prior.tolist()
        self._attacker_payoff = beliefs.attacker_payoff.tolist()
        self._bytes = 0  # An estimate of the memory in use.
        self.root = BeliefNode(self, (), 0, (beliefs.prior @ beliefs.attacker_payoff).tolist())
        self.nodes = {self.root.counts: self.root}

    @property
    def exhausted(self) -> bool:
        """Whether time or memory has run out."""
        return self._budget.expired or self._bytes > MAX_BYTES

    def iterations(self, limit: int | None) -> Iterator[int]:
        """Count iterations, until the limit is reached, time or memory runs out, or the root is solved."""
        if limit is None and not self._has_time_limit:
            limit = DEFAULT_ITERATIONS
        checkpoint = float(FIRST_CHECKPOINT)
        for iteration in itertools.count() if limit is None else range(limit):
            if self.exhausted or self.root.solved:
                break
            if self._has_time_limit and (work := iteration + len(self.nodes)) >= checkpoint:
                self._keep_if_best()
                checkpoint = CHECKPOINT_GROWTH * work
            if iteration % 256 == 0:
                self._budget.report(f"iteration {iteration:,}, {len(self.nodes):,} beliefs")
            yield iteration
        ending = "filled its memory" if self._bytes > MAX_BYTES else "run to its end"
        self._budget.explain_stop(f"the search has {ending}; exact proves the attacker's policy optimal")

    def predictive(self, node: BeliefNode) -> list[float]:
        """The probability of each outcome of the next observation."""
        total = self.prior_weight + node.depth
        probabilities = [prior / total for prior in self._prior]
        for outcome, count in node.counts:
            probabilities[outcome] += count / total
        return probabilities

    def child(self, node: BeliefNode, outcome: int) -> BeliefNode:
        """The belief after observing an outcome, added to the tree if it is new."""
        if outcome not in node.children:
            if not node.children:  # The node may join the continuation set, whose rows are dense.
                self._bytes += 8 * len(self.outcomes)
            updated = dict(node.counts)
            updated[outcome] = updated.get(outcome, 0) + 1
            counts = tuple(sorted(updated.items()))
            if counts not in self.nodes:
                sums = [a + b for a, b in zip(node.payoff_sums, self._attacker_payoff[outcome], strict=True)]
                self.nodes[counts] = BeliefNode(self, counts, node.depth + 1, sums)
                self._bytes += 700 + 64 * len(counts) + 32 * len(sums)
            node.children[outcome] = self.nodes[counts]
        return node.children[outcome]

    def children(self, node: BeliefNode) -> list[BeliefNode]:
        return [self.child(node, outcome) for outcome in self.outcomes]

    def sample_outcome(self, weights: Sequence[float]) -> int:
        return self.random.choices(self.outcomes, weights)[0]

    def sample_child(self, node: BeliefNode) -> BeliefNode:
        """The belief after one observation, drawn from the predictive distribution."""
        return self.child(node, self.sample_outcome(self.predictive(node)))

    def expectation(self, node: BeliefNode, values: Sequence[float]) -> float:
        """The mean of one value per outcome, under the predictive distribution."""
        return sum(p * value for p, value in zip(self.predictive(node), values, strict=True))

    def continuation_set(self) -> CountVectors:
        """The method's policy. Sampling can worsen it, so under a time limit it is the best checkpoint's."""
        if self.root.solved or not self._has_time_limit:
            return self._current_set()
        if not self._budget.expired:
            self._keep_if_best()
        return self._best_set

    def _keep_if_best(self) -> None:
        current = self._current_set()
        if (value := unroll(StoppingPolicy(self._beliefs, current)).attacker_value) > self._best_value:
            self._best_value, self._best_set = value, current

    def _current_set(self) -> CountVectors:
        """The beliefs at which observing now seems better than attacking."""
        value, tolerance = self._observe_value, self.tolerance
        chosen = [node for node in self.nodes.values() if value(node) > node.attack_value + tolerance]
        counts = np.zeros((len(chosen), len(self.outcomes)), dtype=np.uint16)
        for row, node in enumerate(chosen):
            for outcome, count in node.counts:
                counts[row, outcome] = count
        return counts
