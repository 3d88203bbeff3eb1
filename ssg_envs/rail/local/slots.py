"""Which of a unit's choices its actions stand for. The shared signal fixes every draw that is made here."""

import numpy as np

from ssg_envs.core.arrays import IntArray
from ssg_envs.core.compilation import CompiledLoop

SLOTS = 8
FIXED_SLOTS = 4  # Where there are more choices than slots, these hold the first, and the others are drawn.


@CompiledLoop
def fill_slots(
    ties_before: IntArray, key: int, rank: int, peers: int, scratch: IntArray, slots: IntArray
) -> int:
    """Write a node's edges into `slots`, counting from its first. Returns how many are from the unit's hand.

    The edges are dealt like cards among `peers` units, the best first, beginning with a random unit. A unit
    lists its own hand and then the others'. If the list is too long, each of the last slots draws from a band
    of it, and the bands widen geometrically. So any choice may be offered, and a better one more often.

    Args:
        ties_before: (edge,), as in `ChoiceGraph`. Tied edges are shuffled, so that no numbering shows.
        key: seeds the draws. Units with the same key see the same deal.
        scratch: (2, at least the number of edges).
    """
    count, shuffled, listed = len(ties_before), scratch[0], scratch[1]
    for edge in range(count):
        other = edge - _draw(key, edge, ties_before[edge] + 1)
        shuffled[edge] = shuffled[other]
        shuffled[other] = edge
    hand, length = (rank + _draw(key, count, peers)) % peers, 0
    for offset in range(peers):
        for position in range((hand + offset) % peers, count, peers):
            listed[length] = shuffled[position]
            length += 1

    start = own = 0
    for slot in range(min(count, SLOTS)):
        stop = start + 1
        if count > SLOTS and slot >= FIXED_SLOTS:
            exponent = (slot + 1 - FIXED_SLOTS) / (SLOTS - FIXED_SLOTS)
            stop = max(stop, round(FIXED_SLOTS * (count / FIXED_SLOTS) ** exponent))
        position = start + _draw(key, count + 1 + rank * SLOTS + slot, stop - start)
        slots[slot], start = listed[position], stop
        own += position < len(range(hand, count, peers))
    return own


@CompiledLoop
def _draw(key: int, counter: int, limit: int) -> int:
    """A whole number below `limit`, from the output function of SplitMix64 (Steele, Lea and Flood, 2014)."""
    if limit == 1:
        return 0
    bits = np.uint64(key) + np.uint64(counter + 1) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64((bits ^ (bits >> np.uint64(31))) % np.uint64(limit))  # type: ignore[return-value]
