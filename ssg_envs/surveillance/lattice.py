"""Every tally up to some number of looks, numbered so that one table serves each depth."""

import bisect
import math

import numpy as np

from ssg_envs.surveillance.beliefs import Tallies


def layer_size(sights: int, looks: int) -> int:
    """How many tallies have exactly this many looks."""
    return math.comb(looks + sights - 1, looks)


def deepest(sights: int, cells: int, limit: int) -> int:
    """The most looks, up to the limit, whose layer fits in a (tally, sight) table of so many cells."""
    return bisect.bisect(range(1, limit + 1), cells, key=lambda looks: sights * layer_size(sights, looks))


class Lattice:
    """A tally's number is the rank of its partial sums in the combinatorial number system.

    The last sight's count plays no part in it, so each layer is numbered like the start of the next.
    """

    def __init__(self, sights: int, depth: int) -> None:
        self.sights = sights
        ranks = np.arange(layer_size(sights, depth))
        binomials = np.zeros((sights, depth + 2), dtype=np.int64)  # [j, s] is (s + j - 1) choose j.
        binomials[0, 1:] = 1
        for place in range(1, sights):
            binomials[place] = binomials[place - 1].cumsum()
        sums = np.zeros((len(ranks), sights), dtype=np.int32)
        self.children = np.tile(ranks.astype(np.int32)[:, None], sights)  # (tally, sight), one layer on.
        for place in range(sights - 1, 0, -1):
            partial = sums[:, place] = np.searchsorted(binomials[place], ranks, side="right") - 1
            ranks -= binomials[place, partial]
            self.children[:, place - 1] = self.children[:, place] + binomials[place - 1, partial + 1]
        self._tallies = np.diff(sums, axis=1, append=np.int32(0))

    def layer(self, looks: int) -> Tallies:
        """The tallies with exactly this many looks, in order."""
        tallies = self._tallies[: layer_size(self.sights, looks)].copy()
        tallies[:, -1] += looks
        return tallies
