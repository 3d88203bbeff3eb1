"""An upper bound on the defender's value, by branch and bound over boxes of mixtures.

`box_relaxation` bounds each box, and errs in two ways. Its mixture varies within the box, which splitting the
box mends. And it reads only the first layers of the attacker's decisions, which reading deeper mends. The box
with the largest bound is refined against the larger error, so boxes far from the optimum stay cheap.

Beyond the layers that are read, the defender is paid a level z. What attacks pay above z is added separately,
as in `hitting_bound`, so a well-covered target that is hardly ever attacked does not inflate the bound.
"""

import heapq
import itertools
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from ssg_envs.core.arrays import FloatArray
from ssg_envs.surveillance.beliefs import Beliefs
from ssg_solvers.core.budget import Budget
from ssg_solvers.surveillance.decision_graph import DecisionGraph
from ssg_solvers.surveillance.defender.box_relaxation import first_tableau, solve_relaxation
from ssg_solvers.surveillance.defender.hitting_bound import COVERAGE_GRID, excess_over_level

# The unit of work is one entry of the tableau in one pivot, and a node takes about as many pivots as rows.
BOX_OVERHEAD = 150_000
MAX_BOX_WORK = 100_000_000  # One relaxation takes no more, since it cannot be interrupted.
MIN_THREADED_WORK = 1_500_000  # A smaller batch is solved in one thread.
MAX_BYTES = 2e8  # The search ends when the open boxes take this much memory.
BATCH = 4  # Boxes refined at once. It is fixed, so that the result does not depend on the number of threads.
SPLIT_TOWARD_MEAN = 0.3  # A side is split this far from its middle toward the mean point played.
DEEPENING_BIAS = 2.0  # Reading deeper is preferred until splitting would gain this many times as much.
MIN_GAIN = 0.01  # Refining ends when it could remove only this fraction of the gap.
LEVELS = np.linspace(0, 1, 65)  # The choices of z.
ROUNDING = 1e-11  # Added to every bound, in units of the defender's payoff range.


class _Box(NamedTuple):
    """A box whose relaxation is yet to be solved."""

    bound: float  # The bound of its parent.
    sides: FloatArray  # (2, outcome + candidate): the lower and the upper bounds.
    max_nodes: int  # The decision graph is read to this size.
    unknown: float  # The probability of passing beyond the layers read. It too is the parent's until solved.


class _SolvedBox(NamedTuple):
    """A box with its own bound, and the errors of that bound."""

    box: _Box
    mean: FloatArray  # (outcome + candidate,): the mean point that the relaxed defender plays.
    gains: FloatArray  # (outcome + candidate,): roughly what splitting each side would remove from the bound.
    unknown_gain: float  # Roughly what reading deeper would remove from the bound.


class BoxSearch:
    """A best-first search that bounds the defender's value against every policy that `decisions` allows.

    Values are scaled to [0, 1] inside, and are payoffs in the public members.

    Args:
        hit: those policies' `hitting_probabilities`.

    Attributes:
        work: done so far.
        can_improve: false once refining would not lower the bound, or the boxes fill their memory.
    """

    def __init__(
        self, beliefs: Beliefs, decisions: DecisionGraph, hit: FloatArray, known_bound: float
    ) -> None:
        payoffs, candidates = beliefs.game.payoffs, beliefs.candidates
        self._covers, self._decisions = beliefs.covers, decisions
        self._lowest = float(payoffs.defender_uncovered[candidates].min())
        self._range = float(payoffs.defender_covered[candidates].max()) - self._lowest or 1.0
        self._base = (payoffs.defender_uncovered[candidates] - self._lowest) / self._range
        self._slope = (payoffs.defender_covered - payoffs.defender_uncovered)[candidates] / self._range
        self._max_covered = float(beliefs.covers.sum(axis=1).max())
        size, rows = sum(beliefs.covers.shape), len(candidates) + 1
        self._node_work, self._max_boxes = size * rows**2, MAX_BYTES / (32 * size + 800)
        self._graphs: dict[int, DecisionGraph] = {}
        self._heap: list[tuple[float, int, _SolvedBox]] = []
        self._tie_breaker = itertools.count()
        self._unsolved = [_Box(1.0, np.array([np.zeros(size), np.ones(size)]), 1, 1.0)]
        self._known_bound, self._incumbent = known_bound, -np.inf
        self.work, self.can_improve = 0, self._node_work <= MAX_BOX_WORK / beliefs.num_outcomes
        if self.can_improve:
            self._tableau, self._basis = first_tableau(beliefs.covers)
            excess = [excess_over_level(beliefs, hit, self._lowest + self._range * z) for z in LEVELS]
            # The table is (candidate, interval, z).
            self._excess = np.ascontiguousarray(np.transpose(excess)) / self._range

    @property
    def bound(self) -> float:
        """No mixture's value exceeds both this and the incumbent's."""
        boxes = [*self._unsolved, *(solved.box for _, _, solved in self._heap[:1])]
        scaled = max((box.bound for box in boxes), default=self._incumbent)
        return min(self._known_bound, self._lowest + self._range * scaled)

    @property
    def promising_mixture(self) -> FloatArray | None:
        """A mixture from the box with the largest bound, as (outcome,)."""
        if not self._heap:
            return None
        weights = self._heap[0][2].mean[: len(self._covers)].clip(0)
        return weights / weights.sum() if weights.any() else None

    def step(self, incumbent: float, threads: Executor | None, budget: Budget) -> None:
        """Solve a batch of boxes, and refine the best into the next batch.

        Args:
            incumbent: the best value known. It must not fall between calls.
        """
        self._incumbent = (incumbent - self._lowest) / self._range
        # The graphs are built before any thread reads them.
        work = sum(len(self._graph(box.max_nodes).successors) * self._node_work for box in self._unsolved)
        self.work += work + BOX_OVERHEAD * len(self._unsolved)
        apply = threads.map if threads is not None and work >= MIN_THREADED_WORK else map
        batch = list(apply(lambda box: None if budget.expired else self._solve(box), self._unsolved))
        self._unsolved = [box for box, solved in zip(self._unsolved, batch, strict=True) if solved is None]
        for solved in batch:
            if solved is not None and solved.box.bound > self._incumbent:
                heapq.heappush(self._heap, (-solved.box.bound, next(self._tie_breaker), solved))
        for _ in range(BATCH):
            if not self._heap or not (parts := self._refine(self._heap[0][2])):
                break
            heapq.heappop(self._heap)
            self._unsolved += parts
        self.can_improve = bool(self._unsolved) and len(self._heap) < self._max_boxes

    def _graph(self, max_nodes: int) -> DecisionGraph:
        if max_nodes not in self._graphs:
            self._graphs[max_nodes] = self._decisions.truncated(max_nodes).merged()
        return self._graphs[max_nodes]

    def _solve(self, box: _Box) -> _SolvedBox:
        graph, outcomes = self._graphs[box.max_nodes], len(self._covers)
        highest = box.sides[1, outcomes:]
        payoffs = self._base + self._slope * highest
        level, excess, setter = self._level(box, payoffs)
        value, mean, gains, endings = solve_relaxation(
            graph.successors,
            graph.may_attack,
            self._covers,
            np.append(payoffs, level),
            box.sides,
            self._tableau.copy(),
            self._basis.copy(),
        )
        attacked, unknown = endings[:-1], endings[-1]
        attacked[setter] += unknown
        gains[outcomes:] += attacked * self._slope * (highest - mean[outcomes:]) / 2
        gains[outcomes:] += excess * (highest - box.sides[0, outcomes:])
        solved = box._replace(bound=min(box.bound, value + excess.sum() + ROUNDING), unknown=unknown)
        return _SolvedBox(solved, mean, gains, unknown * (level - self._incumbent) + excess.sum())

    def _level(self, box: _Box, payoffs: FloatArray) -> tuple[float, FloatArray, int]:
        """A good z; a bound on what each candidate pays above it; and the candidate that keeps it so high."""
        intervals = np.searchsorted(COVERAGE_GRID[1:-1], box.sides[:, len(self._covers) :]).T.tolist()
        excess = np.array(
            [
                table[low : high + 1].max(axis=0)
                for table, (low, high) in zip(self._excess, intervals, strict=True)
            ]
        )
        costs = box.unknown * LEVELS + excess.sum(axis=0)
        if costs[best := costs.argmin()] >= box.unknown * payoffs.max():
            return payoffs.max(), np.zeros(len(payoffs)), int(payoffs.argmax())
        return LEVELS[best], excess[:, best], int(np.argmax(excess[:, max(best - 1, 0)] - excess[:, best]))

    def _refine(self, solved: _SolvedBox) -> list[_Box]:
        """The box read deeper, or its two parts; nothing if neither would help."""
        box, split_gain = solved.box, solved.gains.sum()
        if DEEPENING_BIAS * solved.unknown_gain > split_gain and (deeper := self._deeper(box.max_nodes)):
            return [box._replace(max_nodes=deeper)]
        if split_gain <= max(MIN_GAIN * (box.bound - self._incumbent), ROUNDING):
            return []
        side = solved.gains.argmax()
        low, high = box.sides[:, side]
        middle = (low + high) / 2
        cut = middle + SPLIT_TOWARD_MEAN * (min(max(solved.mean[side], low), high) - middle)
        parts = [box.sides.copy(), box.sides.copy()]
        parts[0][1, side] = parts[1][0, side] = cut
        # A candidate can have only the coverage that the others' lower bounds leave.
        least, most = parts[1][:, len(self._covers) :]
        np.minimum(most, least + max(self._max_covered - least.sum(), 0) + ROUNDING, out=most)
        return [box._replace(sides=sides) for sides in parts]

    def _deeper(self, max_nodes: int) -> int | None:
        """The next size at which to read the decisions, about twice as large or more; None at the last."""
        starts = self._decisions.layer_starts
        deeper = next((start for start in starts if start >= 2 * max_nodes), starts[-1])
        affordable = len(self._graph(deeper).successors) * self._node_work <= MAX_BOX_WORK
        return deeper if deeper > max_nodes and affordable else None
