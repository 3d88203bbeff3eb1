"""Real-time dynamic programming: LRTDP, BRTDP and VPI-RTDP.

All start from the paper's upper bound, the attacker's largest reward. They differ in how a rollout, which
the RTDP papers call a trial, samples the next belief.
"""

from collections.abc import Callable

from ssg_envs.core.records import Count, NonNegative, checked
from ssg_envs.surveillance.beliefs import Beliefs
from ssg_solvers.core.budget import Budget
from ssg_solvers.surveillance.attacker.result import ALL_DEPTHS, AttackerResult
from ssg_solvers.surveillance.attacker.tree import BeliefNode, BeliefTree

BRTDP_GAP_RATIO = 10  # A rollout ends where the children's expected gap is below the root's divided by this.

SamplingWeights = Callable[[BeliefTree, BeliefNode], list[float]]  # One per outcome. All zeros end a rollout.


@checked
def lrtdp(beliefs: Beliefs, budget: Budget, *, iterations: Count | None = None) -> AttackerResult:
    """LRTDP: acts greedily on an upper bound, and labels the beliefs that are solved."""
    tree = BeliefTree(
        beliefs, budget, lambda node: node.observe_upper if node.children else node.attack_value
    )
    return _run_rollouts(tree, iterations, 0.0, _unsolved_weights)


@checked
def brtdp(
    beliefs: Beliefs, budget: Budget, *, iterations: Count | None = None, gap: NonNegative = 0.0
) -> AttackerResult:
    """BRTDP: keeps lower and upper bounds, and samples the beliefs where they are furthest apart."""
    return _run_rollouts(BeliefTree(beliefs, budget), iterations, gap, _gap_weights)


@checked
def vpi_rtdp(
    beliefs: Beliefs, budget: Budget, *, iterations: Count | None = None, gap: NonNegative = 0.0
) -> AttackerResult:
    """VPI-RTDP: keeps both bounds, and samples beliefs by their value of perfect information."""
    return _run_rollouts(BeliefTree(beliefs, budget), iterations, gap, _vpi_weights)


def _run_rollouts(
    tree: BeliefTree, iterations: int | None, gap: float, weigh: SamplingWeights
) -> AttackerResult:
    """Run rollouts from the root, until it is solved, its bounds are within `gap`, or the budget ends."""
    for _ in tree.iterations(iterations):
        path = [tree.root]
        while not tree.exhausted:
            _backup(tree, path[-1])
            if path[-1].solved or not any(weights := weigh(tree, path[-1])):
                break
            path.append(tree.child(path[-1], tree.sample_outcome(weights)))
        for node in reversed(path):
            if node.children:  # The last has none if the budget ran out, and expanding it takes long.
                _backup(tree, node)
        if gap and _gap(tree.root) <= gap:
            break
    if tree.horizon < tree.tau_max:  # MAX_OBSERVATIONS cut the tree short, so it proves nothing.
        return AttackerResult(tree.continuation_set())
    return AttackerResult(
        tree.continuation_set(), tree.root.upper_bound, ALL_DEPTHS if tree.root.solved else 0
    )


def _backup(tree: BeliefTree, node: BeliefNode) -> None:
    """Update both bounds on the value of observing, and the solved label."""
    if node.solved:
        return
    children = tree.children(node)
    node.observe_value = tree.expectation(node, [child.value for child in children])
    upper = tree.expectation(node, [child.upper_bound for child in children])
    node.observe_upper = min(node.observe_upper, upper)
    attack_is_optimal = node.observe_upper <= node.attack_value + tree.tolerance
    node.solved = attack_is_optimal or all(child.solved for child in children)


def _gap(node: BeliefNode) -> float:
    return 0.0 if node.solved else max(node.upper_bound - node.value, 0.0)


def _expected_gaps(tree: BeliefTree, node: BeliefNode) -> list[float]:
    """Each child's gap times its probability."""
    return [p * _gap(child) for p, child in zip(tree.predictive(node), tree.children(node), strict=True)]


def _unsolved_weights(tree: BeliefTree, node: BeliefNode) -> list[float]:
    """LRTDP samples the unsolved children by their probabilities."""
    return [
        p * (not child.solved) for p, child in zip(tree.predictive(node), tree.children(node), strict=True)
    ]


def _gap_weights(tree: BeliefTree, node: BeliefNode) -> list[float]:
    """BRTDP samples the children by their expected gaps."""
    gaps = _expected_gaps(tree, node)
    if not any(gaps):  # The gaps are lost in rounding, but some children still need their labels.
        return _unsolved_weights(tree, node)
    return gaps if sum(gaps) >= _gap(tree.root) / BRTDP_GAP_RATIO else []


def _vpi_weights(tree: BeliefTree, node: BeliefNode) -> list[float]:
    """VPI-RTDP samples by the value of knowing a child's value, taken as uniform between its bounds."""
    margin = abs((node.observe_value + node.observe_upper) / 2 - node.attack_value)
    vpi = [(gap / 2 - margin) ** 2 / gap if gap / 2 > margin else 0.0 for gap in _expected_gaps(tree, node)]
    return vpi if any(vpi) else _gap_weights(tree, node)
