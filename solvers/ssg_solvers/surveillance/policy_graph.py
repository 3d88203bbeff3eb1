"""A stopping policy unrolled from the root belief, from which both players' values are computed exactly."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ssg_envs.core.arrays import FloatArray, IntArray
from ssg_envs.surveillance.beliefs import Beliefs, CountVectors
from ssg_envs.surveillance.stopping_policy import StoppingPolicy

CHUNK_CELLS = 1_000_000  # Nodes times outcomes times candidates, expanded at once.

Successors = NDArray[np.int32]  # (node, outcome)


@dataclass(frozen=True)
class PolicyGraph:
    """The reachable beliefs at which a stopping policy observes, as nodes in order of depth.

    A *successor* is a node's index, or the negative number `~candidate` for an attack on that candidate.
    """

    policy: StoppingPolicy
    rows: IntArray  # (node,): its row in the policy's continuation set.
    root: int  # The successor before any observation.
    successors: Successors  # The successor after one more observation.
    layer_starts: IntArray  # The nodes of depth n are those from layer_starts[n] up to layer_starts[n + 1].
    attacker_value: float  # This and the next are expectations under the prior.
    expected_observations: float

    @property
    def beliefs(self) -> Beliefs:
        return self.policy.beliefs

    @property
    def attacks_at_once(self) -> bool:
        return self.root < 0

    @property
    def max_observations(self) -> int:
        return len(self.layer_starts) - 1

    @cached_property
    def counts(self) -> CountVectors:
        """Each node's count vector."""
        return self.policy.continuation_set[self.rows]

    def plays_like(self, other: "PolicyGraph") -> bool:
        """Whether both make the same decision after every sequence of observations."""
        return (
            np.array_equal(self.beliefs.candidates, other.beliefs.candidates)
            and self.root == other.root
            and np.array_equal(self.successors, other.successors)
        )

    def truncated(self, nodes: int) -> Successors:
        """The successors of the first `nodes` nodes, with an attack in place of any later node."""
        successors = self.successors[:nodes].copy()
        beyond = successors >= nodes
        successors[beyond] = ~self.beliefs.best_response(self.counts[successors[beyond]])
        return successors


def unroll(policy: StoppingPolicy) -> PolicyGraph:
    """Follow a stopping policy from the root, one depth at a time, summing the attacker's value."""
    beliefs = policy.beliefs
    rows = policy.find(beliefs.root)
    if rows[0] < 0:
        no_successors = np.zeros((0, beliefs.num_outcomes), np.int32)
        attack = ~int(beliefs.best_response(beliefs.root)[0])
        return PolicyGraph(
            policy, rows[:0], attack, no_successors, np.zeros(1, np.int64), beliefs.at_once_value, 0.0
        )
    all_rows, all_successors, layer_starts = [], [], [0]
    reach, payoff, observations = np.ones(1), 0.0, 0.0  # `reach` is the probability of each node of a layer.
    chunk = max(1, CHUNK_CELLS // beliefs.covers.size)
    while len(rows):
        flows = reach[:, None] * beliefs.predictive(policy.continuation_set[rows])
        parts = [_expand(policy, rows[start : start + chunk]) for start in range(0, len(rows), chunk)]
        successors, attack_values = (np.concatenate(part) for part in zip(*parts, strict=True))
        continues = successors >= 0
        payoff += float(np.sum(flows * attack_values, where=~continues))
        observations += float(reach.sum())
        all_rows.append(rows)
        layer_starts.append(layer_starts[-1] + len(rows))
        rows, index_in_layer = np.unique(successors[continues], return_inverse=True)
        reach = np.bincount(index_in_layer, flows[continues], len(rows)).astype(float)
        successors[continues] = layer_starts[-1] + index_in_layer
        all_successors.append(successors.astype(np.int32, order="C"))
    return PolicyGraph(
        policy,
        rows=np.concatenate(all_rows),
        root=0,
        successors=np.concatenate(all_successors),
        layer_starts=np.array(layer_starts),
        attacker_value=payoff - beliefs.cost * observations,
        expected_observations=observations,
    )


def _expand(policy: StoppingPolicy, rows: IntArray) -> tuple[IntArray, FloatArray]:
    """The next row or `~candidate` after one more observation, and the attack value, as (row, outcome)."""
    targets, attack_values = look_ahead(policy.beliefs, policy.continuation_set[rows])
    children = policy.find_children(rows)
    return np.where(children >= 0, children, ~targets), attack_values


def look_ahead(beliefs: Beliefs, counts: CountVectors) -> tuple[IntArray, FloatArray]:
    """The best candidate and its value after one more observation, as (belief, outcome), for one depth."""
    weights = beliefs.prior + counts
    total = weights[0].sum() + 1
    attacker_values, defender_values = (  # (candidate, row, outcome)
        ((payoffs.T @ weights.T)[:, :, None] + payoffs.T[:, None, :]) / total
        for payoffs in (beliefs.attacker_payoff, beliefs.defender_payoff)
    )
    return beliefs.best_candidate(attacker_values, defender_values), attacker_values.max(axis=0)
