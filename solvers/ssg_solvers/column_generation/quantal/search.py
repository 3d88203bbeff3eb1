"""The search for the best strategy against an attacker model: local ascent, then branch and price."""

import copy
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ssg_envs.core.arrays import FloatArray
from ssg_envs.core.game import CoverageGame
from ssg_solvers.column_generation.claims import Claims
from ssg_solvers.column_generation.mixture import Mixture
from ssg_solvers.column_generation.oracle import Oracle
from ssg_solvers.column_generation.pricing import Pricer, score
from ssg_solvers.column_generation.quantal.master import QuantalMaster
from ssg_solvers.column_generation.quantal.terms import QUANTAL_OPTIMALITY, Bounder, Box, Envelope, Terms
from ssg_solvers.core.budget import Budget

# Unless an oracle is exact, ascent stops once no column gains this fraction of the range of the payoffs.
HEURISTIC_TOLERANCE = 1e-4
PATIENCE = 60  # Rounds over which progress is measured.
# Ascent stops if the oracles' best gain stays above this fraction of what it was that long ago.
STALLED = 0.7
NEWTON_STEPS = 30  # The most that one round takes.
NEWTON_WORK_PER_COLUMN = 5e5  # A large master gathers columns, one for this much work, before a Newton step.
MAX_NODES = 2000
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
        bounder: for when no oracle is exact.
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
        bounder: Bounder | None,
        max_coverage: FloatArray,
        starts: Sequence[Mixture],
        budget: Budget,
        gap: float | None,
    ) -> None:
        payoffs = game.payoffs
        assert game.attacker_model is not None
        response = game.attacker_model.response(payoffs)
        self._terms = Terms.of(response, payoffs.defender_uncovered, payoffs.defender_covered)
        self._claims = Claims(max_coverage)
        self._pricer, self._bounder, self._budget = Pricer(oracles, self._claims, budget), bounder, budget
        self._oracles_bound = False  # Whether any oracle has given a bound.
        self._tolerance = max(gap or 0.0, QUANTAL_OPTIMALITY * payoffs.defender_range / 2)
        self._heuristic_tolerance = HEURISTIC_TOLERANCE * payoffs.defender_range if gap is None else 0.0
        self.best = max(starts, key=lambda mixture: self._terms.expectation(mixture.coverage.ravel()))
        self.value = self._terms.expectation(self.best.coverage.ravel())
        highest = float(np.maximum(payoffs.defender_uncovered, payoffs.defender(max_coverage)).max())
        self._root = BranchNode(Box(np.zeros(max_coverage.size), max_coverage.ravel()), highest, self.best)
        self._leaves = [self._root]  # Their boxes cover every strategy.

    @property
    def bound(self) -> float:
        """Proved: no mixture of any strategies gives the defender more."""
        return max(self.value, *(node.bound for node in self._leaves))

    def climb(self) -> None:
        """Find a local optimum. It is the global one if units can shed any coverage that is not wanted."""
        self._ascend(self._root, local=True)

    def run(self) -> None:
        """Climb, and then branch and price until the bound meets the value or can fall no further."""
        steepest = float(np.abs(self._terms.slope).max())
        for slope in SOFTER_SLOPES:
            if 2 * slope < steepest and not self._is_closed(self._root):
                self._climb_softer(slope / steepest)
        if steepest > MAX_STEEPNESS:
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

    def _climb_softer(self, scale: float) -> None:
        """Climb against the same attacker with smaller scores, and keep the result if it is truly better."""
        softer = copy.copy(self)
        softer._terms = replace(self._terms, base=scale * self._terms.base, slope=scale * self._terms.slope)
        softer.best = self._root.start
        softer.value = softer._terms.expectation(softer.best.coverage.ravel())
        softer._root, softer._bounder = replace(self._root), None
        softer.climb()
        self._root.start = softer.best
        if (value := self._terms.expectation(softer.best.coverage.ravel())) > self.value:
            self.best, self.value = softer.best, value

    def _is_closed(self, node: BranchNode) -> bool:
        return node.bound <= self.value + self._tolerance

    def _ascend(self, node: BranchNode, *, local: bool) -> list[BranchNode]:
        """Solve the master and price its gradient in turn, lowering the node's bound. Returns any children.

        Args:
            local: climb V itself from the node's start, in place of the envelopes over its box.
        """
        master, gains = QuantalMaster(node.start), deque[float](maxlen=PATIENCE)
        gain, rounds = np.inf, 0
        while not (self._is_closed(node) or self._budget.expired):
            self._budget.report(f"attacker model: defender gets {self.value:.5g}, at most {self.bound:.5g}")
            terms, envelope = self._solve_master(master, None if local else node.box, gain)
            weights = envelope.derivative(master.coverage)
            negligible = max(self._tolerance / 20, 1e-11 * float(np.abs(weights).sum()))
            enough = negligible if self._pricer.exact else max(negligible, self._heuristic_tolerance)
            gains.append(min([gain, *gains]))
            stalled = (len(gains) == PATIENCE and gains[-1] > STALLED * gains[0]) or master.is_full
            gain, proved_gain = self._price(master, weights, np.inf if stalled else enough)
            enough = negligible if self._pricer.exact else enough
            finished, rounds = stalled or gain <= enough, rounds + 1
            # The bounder is slow, so it is asked only in rounds 2, 4, 8 and so on, and at the end.
            if local and not self._pricer.exact and (finished or (rounds > 1 and rounds.bit_count() == 1)):
                self._bound_by_relaxation(terms, master.coverage)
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

    def _bound_by_relaxation(self, terms: Terms, coverage: FloatArray) -> None:
        if self._bounder is not None:
            gradient, root = terms.derivative(coverage), self._root
            unit = float(np.abs(gradient).max()) or 1.0
            weights, weights_bound = self._bounder(terms.pieces(coverage, unit), gradient / unit)
            if scale := float(weights.max()):
                self._claims.add_bound(weights / scale, weights_bound / scale)
            root.bound = terms.upper_bound(unit * weights, unit * weights_bound, root.box, root.bound)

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
