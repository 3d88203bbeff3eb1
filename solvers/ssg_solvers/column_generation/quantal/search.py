"""The search for the best strategy against an attacker model: local ascent, then branch and price."""

import copy
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ssg_envs.core.arrays import FloatArray
from ssg_envs.core.game import CoverageGame
from ssg_solvers.column_generation.claims import Claims
from ssg_solvers.column_generation.mixture import Mixture
from ssg_solvers.column_generation.oracle import Oracle
from ssg_solvers.column_generation.pricing import Pricer, score
from ssg_solvers.column_generation.quantal.cuts import Bounder, BounderFactory, value_bound
from ssg_solvers.column_generation.quantal.master import MAX_NEWTON_WORK, QuantalMaster
from ssg_solvers.column_generation.quantal.terms import QUANTAL_OPTIMALITY, Box, Envelope, Terms
from ssg_solvers.core.budget import Budget

# Unless an oracle is exact, ascent stops once no column gains this fraction of the range of the payoffs.
HEURISTIC_TOLERANCE = 1e-4
PATIENCE = 60  # Rounds over which progress is measured.
# Ascent stops if the oracles' best gain stays above this fraction of what it was that long ago.
STALLED = 0.7
NEWTON_STEPS = 30  # The most that one round takes.
NEWTON_WORK_PER_COLUMN = 5e5  # A large master gathers columns, one for this much work, before a Newton step.
MAX_NODES = 2000
# The relaxation is worked on while it may yet close this fraction of the gap: during the ascent, and after.
SLACK, FINAL_SLACK = 0.25, 0.05
SMALL_GAP = 0.02  # A gap below this fraction of what patrols gain counts as that much, unless one is asked.
BOUND_TIME = 0.4  # The fraction of the time left that it may take at once.
# First-order steps end after this many, once a stage closes less than this fraction of the gap.
MIN_STEPS, MIN_PROGRESS = 200, 0.02
# Ascent crawls against a sharp attacker, so it goes by way of softer ones, whose scores change this much with
# coverage. Beyond the last figure, floating point cannot follow the scores at all.
SOFTER_SLOPES, MAX_STEEPNESS = (50.0, 300.0, 2e3, 2e4, 2e5), 1e8

# Why the search ended, for `Budget.explain_stop`.
GAP_PROVED = "the gap asked for is proved"
LOCAL_OPTIMUM = "the oracles no longer improve the strategy or its bound, so more time would not help"
TOO_MANY_NODES = f"branching has reached its limit of {MAX_NODES:,} nodes, so more time would not help"
TOO_SHARP = "the attacker model is too sharp for floating point to prove more; solve against a best response"


@dataclass(eq=False)
class BranchNode:
    """The strategies whose coverage lies in a box, a proved bound on their value, and where to start."""

    box: Box
    bound: float
    start: Mixture


class QuantalSearch:
    """Every mixture met is valued at its true coverage, so `value` is exact whenever the search stops.

    Args:
        oracles: the chain, cheapest first.
        bounder: makes the game's relaxation, which gives bounds before any exact oracle does.
        max_coverage: shaped like the payoffs.
        starts: mixtures, from the best of which the search begins.
        gap: stop once the bound is this close to the value.

    Attributes:
        best, value: the best mixture so far, and the defender's expected payoff from it.
    """

    def __init__(
        self,
        game: CoverageGame,
        oracles: Sequence[Oracle],
        bounder: BounderFactory | None,
        max_coverage: FloatArray,
        starts: Sequence[Mixture],
        budget: Budget,
        gap: float | None,
    ) -> None:
        payoffs = self._payoffs = game.payoffs
        self._terms, self._make_bounder, self._budget = Terms.of_defender(game), bounder, budget
        self._claims = Claims(max_coverage)
        self._pricer = Pricer(oracles, self._claims, budget)
        self._oracles_bound = False  # Whether any oracle has given a bound.
        self._precision = QUANTAL_OPTIMALITY * payoffs.defender_range / 2
        self._tolerance = max(gap or 0.0, self._precision)
        self._heuristic_tolerance = HEURISTIC_TOLERANCE * payoffs.defender_range if gap is None else 0.0
        self.best = max(starts, key=lambda mixture: self._terms.expectation(mixture.coverage.ravel()))
        self.value = self._terms.expectation(self.best.coverage.ravel())
        highest = float(np.maximum(payoffs.defender_uncovered, payoffs.defender(max_coverage)).max())
        self._root = BranchNode(Box(np.zeros(max_coverage.size), max_coverage.ravel()), highest, self.best)
        self._leaves = [self._root]  # Their boxes cover every strategy.
        self._highest = highest
        self._relaxed_value = -np.inf  # The relaxation can prove no lower bound than this.

    @property
    def bound(self) -> float:
        """Proved: no mixture of any strategies gives the defender more."""
        return max(self.value, *(node.bound for node in self._leaves))

    @cached_property
    def _bounder(self) -> Bounder | None:
        """Made when first needed, since that takes time which a short limit may not leave."""
        return self._make_bounder(self._terms, self.best.coverage.ravel()) if self._make_bounder else None

    def climb(self) -> None:
        """Find a local optimum. It is the global one if units can shed any coverage that is not wanted."""
        self._ascend(self._root, local=True)

    def run(self, quick_oracles: Sequence[Oracle] = ()) -> None:
        """Climb, and then branch and price until the bound meets the value or can fall no further.

        Args:
            quick_oracles: for a large game, which begins with first-order steps by each of these in turn.
        """
        self._tighten()
        for oracle in quick_oracles:
            self._take_first_order_steps(Pricer([oracle], self._claims, self._budget))
        if quick_oracles and self.best.coverage.size * len(self.best.columns) ** 2 > MAX_NEWTON_WORK:
            self._tighten(final=True)
            self._budget.explain_stop(GAP_PROVED if self._is_closed(self._root) else LOCAL_OPTIMUM)
            return
        for steepness in SOFTER_SLOPES:
            if 2 * steepness < self._terms.steepness and not self._is_closed(self._root):
                self._climb_softer(steepness)
        if self._terms.steepness > MAX_STEEPNESS:
            self._budget.explain_stop(TOO_SHARP)
            return
        self.climb()
        # Branching is of no use without the oracles' bounds.
        unexplored = [self._root] if self._oracles_bound else []
        while unexplored and len(self._leaves) < MAX_NODES and not self._budget.expired:
            node = max(unexplored, key=lambda node: node.bound)
            unexplored.remove(node)
            if not self._is_closed(node) and (children := self._ascend(node, local=False)):
                self._leaves.remove(node)
                self._leaves += children
                unexplored += children
        if self.bound <= self.value + self._tolerance:
            self._budget.explain_stop(GAP_PROVED)
        else:
            self._budget.explain_stop(TOO_MANY_NODES if unexplored else LOCAL_OPTIMUM)

    def _take_first_order_steps(self, pricer: Pricer) -> None:
        """Until the value stalls, or is close to the bound."""
        # Imported here because it loads numba, which small allocation and schedule games never need.
        from ssg_solvers.column_generation.quantal.first_order import ascend_by_steps

        if self._is_closed(self._root) or self._budget.expired:
            return
        for steps, mixture in ascend_by_steps(self._payoffs, self._terms, self.best, pricer, self._budget):
            before = self.value
            self._offer(mixture)
            self._tighten()
            gap = self.bound - self.value
            stalled = steps >= MIN_STEPS and self.value - before < MIN_PROGRESS * gap
            if stalled or gap <= max(self._tolerance, self._heuristic_tolerance):
                break
        self._root.start = self.best

    def _offer(self, mixture: Mixture) -> None:
        if (value := self._terms.expectation(mixture.coverage.ravel())) > self.value:
            self.best, self.value = mixture, value

    def _report(self) -> None:
        self._budget.report(f"attacker model: defender gets {self.value:.5g}, at most {self.bound:.5g}")

    def _climb_softer(self, steepness: float) -> None:
        """Climb against the same attacker with smaller scores, and keep the result if it is truly better."""
        softer = copy.copy(self)
        softer._terms = self._terms.softened(steepness)
        softer.best = self._root.start
        softer.value = softer._terms.expectation(softer.best.coverage.ravel())
        softer._root, softer._bounder = replace(self._root, bound=self._highest), None
        softer.climb()
        self._root.start = softer.best
        self._offer(softer.best)
        self._tighten()

    def _is_closed(self, node: BranchNode) -> bool:
        return node.bound <= self.value + self._tolerance

    def _ascend(self, node: BranchNode, *, local: bool) -> list[BranchNode]:
        """Solve the master and price its gradient in turn, lowering the node's bound. Returns any children.

        Args:
            local: climb V itself from the node's start, in place of the envelopes over its box.
        """
        master, gains = QuantalMaster(node.start), deque[float](maxlen=PATIENCE)
        gain = np.inf
        while not (self._is_closed(node) or self._budget.expired):
            self._report()
            terms, envelope = self._solve_master(master, None if local else node.box, gain)
            weights = envelope.derivative(master.coverage)
            negligible = max(self._tolerance / 20, 1e-11 * float(np.abs(weights).sum()))
            enough = negligible if self._pricer.exact else max(negligible, self._heuristic_tolerance)
            gains.append(min([gain, *gains]))
            stalled = (len(gains) == PATIENCE and gains[-1] > STALLED * gains[0]) or master.is_full
            gain, proved_gain = self._price(master, weights, np.inf if stalled else enough)
            enough = negligible if self._pricer.exact else enough
            finished = stalled or gain <= enough
            if local and not self._pricer.exact:
                self._tighten(final=finished)
            if np.isfinite(proved_gain):
                weights_bound = float(weights @ master.coverage) + proved_gain
                node.bound = terms.upper_bound(weights, weights_bound, node.box, node.bound)
            excess = envelope.excess(master.coverage)
            if not local and excess.sum() > max(self._tolerance / 4, 2 * proved_gain):
                return [] if self._is_closed(node) else self._branch(node, master, int(excess.argmax()))
            if finished:
                break
            self._gather(master, None if local else node.box)
        node.start = master.mixture
        return []

    def _tighten(self, *, final: bool = False) -> None:
        """Lower the root's bound, for as long as the relaxation may yet close much of the gap."""
        root, budget = self._root, self._budget if final else self._budget.sub_budget(BOUND_TIME)
        small_gap = SMALL_GAP * abs(self.value - self._terms.expectation(root.box.low))
        while not (self._is_closed(root) or budget.expired) and self._bounder is not None:
            self._report()
            gap = max(root.bound - self.value, small_gap if self._heuristic_tolerance or not final else 0.0)
            if root.bound - self._relaxed_value <= (FINAL_SLACK if final else SLACK) * gap:
                return
            if (cut := self._bounder.next_cut(root.bound, budget)) is None:
                return
            if scale := float(cut.weights.max()):
                self._claims.add_bound(cut.weights / scale, cut.bound / scale)
            self._relaxed_value = max(self._relaxed_value, self._terms.expectation(cut.coverage))
            root.bound = value_bound(self._terms, cut, root.box, self.value, root.bound, self._precision)

    def _envelope(self, master: QuantalMaster, box: Box | None) -> tuple[Terms, Envelope]:
        """Dinkelbach's step: keep the master's mixture if it is the best, and raise the level to match."""
        if (value := self._terms.expectation(master.coverage)) > self.value:
            self.best, self.value = master.mixture, value
        terms = self._terms.around(master.coverage, self.value)
        return terms, Envelope(terms, box or Box(master.coverage, master.coverage))

    def _solve_master(self, master: QuantalMaster, box: Box | None, gain: float) -> tuple[Terms, Envelope]:
        """Until the known columns offer much less than the oracles' latest gain."""
        terms, envelope = self._envelope(master, box)
        for _ in self._budget.until_expired(range(NEWTON_STEPS)):
            master.frank_wolfe_step(envelope)
            master.newton_step(envelope)
            terms, envelope = self._envelope(master, box)
            if master.best_gain(envelope.derivative(master.coverage)) <= max(gain / 5, self._tolerance / 50):
                break
        return terms, envelope

    def _price(self, master: QuantalMaster, weights: FloatArray, enough: float) -> tuple[float, float]:
        """Go down the chain until a column gains enough on the mixture. Returns the gain, and its bound."""
        own, gain, proved_gain = float(weights @ master.coverage), 0.0, np.inf
        for answer in self._pricer.answers(weights):
            master.add(column for column in answer.columns if score(column, weights) > own)
            gain = max([gain, *(score(column, weights) - own for column in answer.columns)])
            if answer.bound is not None:
                proved_gain, self._oracles_bound = min(proved_gain, answer.bound - own), True
            if gain > enough or self._budget.expired:
                break
        return gain, proved_gain

    def _gather(self, master: QuantalMaster, box: Box | None) -> None:
        """Frank-Wolfe steps with the first oracle, where they are much cheaper than a Newton step."""
        for _ in self._budget.until_expired(range(min(int(master.newton_work / NEWTON_WORK_PER_COLUMN), 50))):
            if master.is_full:
                return
            envelope = self._envelope(master, box)[1]
            master.frank_wolfe_step(envelope)
            self._price(master, envelope.derivative(master.coverage), -np.inf)

    def _branch(self, node: BranchNode, master: QuantalMaster, target: int) -> list[BranchNode]:
        """Split a target's interval near its coverage, where the envelopes of both halves meet the term."""
        low, high = node.box
        margin = 0.1 * (high[target] - low[target])
        split = np.clip(master.coverage[target], low[target] + margin, high[target] - margin)
        lower_high, upper_low = high.copy(), low.copy()
        lower_high[target] = upper_low[target] = split
        return [
            BranchNode(box, node.bound, master.mixture)
            for box in (Box(low, lower_high), Box(upper_low, high))
        ]
