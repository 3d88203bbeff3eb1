"""The actions of an allocation or schedule game as arrays: what each covers, and who may take it."""

import numpy as np
from scipy import sparse

from ssg_envs.core.arrays import BoolArray, IntArray


class ActionTable:
    """An action covers one target in an allocation game, and one schedule's targets in a schedule game.

    Resources are assigned one per turn, type by type. An allocation game has a single type.

    Args:
        covers: (action, target), without the idle action.
        allowed: (type, action), without the idle action.
        resource_counts: (type,).

    Attributes:
        idle_action: the last action, which covers nothing.
        covers: (action, target), sparse.
        allowed: (type, action). An extra last row, for the terminal state, allows only the idle action.
        resource_counts: (type,), reduced where a type has more resources than allowed actions.
        turn_count: the length of an episode, which is at least 1.
        type_at_turn: (turn_count + 1,): the row of `allowed` for each turn and for the terminal state.
    """

    def __init__(self, covers: sparse.csr_array, allowed: BoolArray, resource_counts: IntArray) -> None:
        self.idle_action, self.target_count = covers.shape
        starts = np.append(covers.indptr, covers.nnz)
        shape = self.idle_action + 1, self.target_count
        self.covers = sparse.csr_array((covers.data, covers.indices, starts), shape)
        self.allowed = np.pad(allowed, (0, 1))
        self.allowed[:, self.idle_action] = True
        self.resource_counts = np.minimum(resource_counts, allowed.sum(axis=1))
        resources, type_count = int(self.resource_counts.sum()), len(resource_counts)
        self.turn_count = max(1, resources)
        self.type_at_turn = np.full(self.turn_count + 1, type_count)
        self.type_at_turn[:resources] = np.repeat(np.arange(type_count), self.resource_counts)
        self._sizes = np.diff(starts)
        self._targets = np.append(covers.indices, 0).astype(np.int64)

    def targets_of(self, actions: IntArray) -> tuple[IntArray, BoolArray]:
        """Each action's targets, padded to (action, slot), and a mask of the slots that are not padding."""
        sizes = self._sizes[actions, None]
        slots = np.arange(sizes.max(initial=0))
        return self._targets.take(self.covers.indptr[actions, None] + slots, mode="clip"), slots < sizes

    def overlaps(self, covered: BoolArray, rows: IntArray, actions: IntArray) -> BoolArray:
        """Whether each action would cover a target twice, in its row of `covered` (episode, target)."""
        targets, valid = self.targets_of(actions)
        return np.logical_or.reduce(covered[rows[:, None], targets] & valid, axis=1)

    def mark_covered(self, covered: BoolArray, actions: IntArray) -> None:
        """Set the targets of each episode's action in `covered` (episode, target), in place."""
        targets, valid = self.targets_of(actions)
        covered[valid.nonzero()[0], targets[valid]] = True

    def legal_actions(self, turn: IntArray, covered: BoolArray) -> BoolArray:
        """The (episode, action) mask of actions that are allowed at this turn and cover no target twice."""
        return self.allowed[self.type_at_turn[turn]] & ~(self.covers @ covered.T).T

    def pure_strategies(self, limit: int) -> BoolArray | None:
        """The targets covered, as (pure strategy, target), or None if there are more than `limit` rows.

        This is a breadth-first search over the sets of targets, which adds one resource at a time.
        """
        found, starts = {0}, self.covers.indptr  # Each set of targets is a bit mask.
        for type_ in np.flatnonzero(self.resource_counts):
            options: set[int] = set()
            for action in np.flatnonzero(self.allowed[type_, :-1]):
                options.add(sum(1 << t for t in self._targets[starts[action] : starts[action + 1]].tolist()))
                if len(options) > limit:
                    return None
            frontier = set(found)
            for _ in range(self.resource_counts[type_]):
                reached: set[int] = set()
                for covered in frontier:
                    reached |= {covered | option for option in options if not covered & option} - found
                    if len(found) + len(reached) > limit:
                        return None
                found, frontier = found | reached, reached
        width = -(-self.target_count // 8)
        packed = np.frombuffer(b"".join(bits.to_bytes(width, "little") for bits in sorted(found)), np.uint8)
        covered_bits = np.unpackbits(packed.reshape(-1, width), axis=1, bitorder="little")
        return covered_bits[:, : self.target_count].view(bool)
