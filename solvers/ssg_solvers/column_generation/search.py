"""The incumbents and bounds of a search for the equilibrium, and the LP for one target."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ssg_envs.core.arrays import FloatArray
from ssg_envs.core.game import CoverageGame
from ssg_envs.core.payoffs import defender_upper_bounds
from ssg_solvers.column_generation.bounds import trivial_lower_bound
from ssg_solvers.column_generation.claims import Claims, check_mixture
from ssg_solvers.column_generation.loop import SMOOTHING, GenerationResult, StopCriteria, generate_columns
from ssg_solvers.column_generation.master import PRECISION, Master
from ssg_solvers.column_generation.mixture import Mixture
from ssg_solvers.column_generation.near_best import keeps_margin
from ssg_solvers.column_generation.oracle import Oracle, Relaxation
from ssg_solvers.column_generation.pricing import Pricer
from ssg_solvers.column_generation.sampled import resample_mixture
from ssg_solvers.column_generation.solution import CoverageSolution
from ssg_solvers.core.budget import Budget

SHORTFALL_TOLERANCE = 5 * PRECISION  # A shortfall this small is within the tolerance for ties.


class StackelbergSearch:
    """The state of a search for the strong Stackelberg equilibrium: the best mixtures and bounds so far.

    Every mixture offered is evaluated at its true coverage, so the values are exact whenever it stops.

    Attributes:
        best, value: the defender's best mixture among those that keep the margin, and its payoff.
        minimax, minimax_value: the mixture that minimises the attacker's best payoff, and that payoff.
        lower_bound: proved, on the minimax value.
        team_lower_bound: the same, but valid even for units that observe each other.
        upper_bounds: proved, on the defender's payoff at each target among the strategies that keep the
            margin. A flat array.
    """

    def __init__(
        self, game: CoverageGame, oracles: Sequence[Oracle], relaxation: Relaxation, budget: Budget
    ) -> None:
        self.game, self.payoffs, self.budget = game, game.payoffs, budget
        self.max_coverage = relaxation.max_coverage
        self.lower_bound = self.team_lower_bound = max(
            relaxation.lower_bound, trivial_lower_bound(self.payoffs, self.max_coverage)
        )
        self.upper_bounds = defender_upper_bounds(self.payoffs, self.lower_bound, self.max_coverage)
        self.pricer = Pricer(oracles, Claims(self.max_coverage), budget)
        self.margin, self.value, self.minimax_value = 0.0, -np.inf, np.inf
        self.best: Mixture | None = None
        protection = self.payoffs.attacker_uncovered - self.payoffs.attacker_covered
        attack = 1.0 if relaxation.attack_probabilities is None else relaxation.attack_probabilities
        self.first_columns = self.pricer.first_columns((attack * protection).ravel())
        self.offer(Mixture(self.first_columns[:1], np.ones(1)))

    def offer(self, mixture: Mixture) -> None:
        """Keep a mixture if it is the best so far for the defender, or for the minimax problem."""
        check_mixture(self.payoffs, mixture, self.lower_bound)
        if (highest := float(self.payoffs.attacker(mixture.coverage).max())) < self.minimax_value:
            self.minimax, self.minimax_value = mixture, highest
        target = self.payoffs.best_reply(mixture.coverage)
        value = float(self.payoffs.defender(mixture.coverage).flat[target])
        if value > self.value and keeps_margin(self.payoffs, mixture.coverage, target, self.margin):
            self.best, self.value = mixture, value

    def raise_lower_bound(self, bound: float) -> None:
        """Record a proved lower bound on the minimax value, and tighten the defender's upper bounds by it."""
        self.lower_bound = max(self.lower_bound, min(bound, self.minimax_value))
        self.upper_bounds = np.minimum(self.upper_bounds, self.upper_bounds_at(self.lower_bound))

    def upper_bounds_at(self, lower_bound: float) -> FloatArray:
        return defender_upper_bounds(self.payoffs, lower_bound, self.max_coverage)

    def require(self, margin: float) -> None:
        """From now on, accept only mixtures whose attacked target wins by a margin."""
        earlier, self.margin, self.best, self.value = self.best, margin, None, -np.inf
        if earlier is not None:
            self.offer(earlier)

    def solve_minimax(
        self, master: Master, stop: StopCriteria, budget: Budget, guess: FloatArray | None, **options: Any
    ) -> GenerationResult:
        """Minimise the attacker's best payoff, and keep the mixture and the lower bound that are found.

        Args:
            guess: attack probabilities that are believed to be near the optimal duals.
            options: for `generate_columns`.
        """
        attacker = master.attacker

        def report(value: float, bound: float) -> None:
            gets, at_least = attacker.unscale(-value), attacker.unscale(-bound)
            budget.report(f"minimax: attacker gets {gets:.5g}, at least {at_least:.5g}")

        bound = -attacker.scale(self.lower_bound)
        centre = None if guess is None else master.dual(guess.ravel())
        found = generate_columns(
            master, self.pricer, budget, stop, bound=bound, centre=centre, report=report, **options
        )
        if found.optimum is not None:
            self.offer(found.optimum.mixture)
        self.raise_lower_bound(attacker.unscale(-found.bound))
        return found

    def solve_target(self, master: Master, target: int, stop: StopCriteria, *, plain: bool = False) -> None:
        """Find the defender's best mixture under which a target is attacked, and tighten that target's bound.

        Args:
            stop: for the defender's payoff there, in the master's scaled units.
            plain: neither smooth the duals nor stop at the known upper bound, as in the papers.
        """
        defender, first = master.defender, len(master.columns)
        smoothing = 0 if plain else SMOOTHING

        def report(value: float, bound: float) -> None:
            self.budget.report(
                f"equilibrium: defender gets {self.value:.5g}, at most {self.upper_bounds.max():.5g}"
            )

        master.minimise_shortfall(target, self.margin / master.attacker.range)
        phase_one_stop = StopCriteria(
            value_at_least=-SHORTFALL_TOLERANCE,
            bound_at_most=-2 * SHORTFALL_TOLERANCE,
            heuristic_gap=None if plain else 0,
            max_columns=stop.max_columns,
        )
        phase_one = generate_columns(
            master, self.pricer, self.budget, phase_one_stop, bound=0, smoothing=smoothing, report=report
        )
        if phase_one.bound <= -2 * SHORTFALL_TOLERANCE:
            self.upper_bounds[target] = -np.inf
        if phase_one.optimum is None:
            return
        self.offer(phase_one.optimum.mixture)
        if phase_one.optimum.value < -2 * SHORTFALL_TOLERANCE:
            return
        master.maximise_defender_payoff(-phase_one.optimum.value)
        stop = replace(stop, max_columns=stop.max_columns - (len(master.columns) - first))
        upper_bound = np.inf if plain else defender.scale(self.upper_bounds[target])
        found = generate_columns(
            master, self.pricer, self.budget, stop, bound=upper_bound, smoothing=smoothing, report=report
        )
        self.upper_bounds[target] = min(self.upper_bounds[target], defender.unscale(found.bound))
        if found.optimum is not None:
            self.offer(found.optimum.mixture)

    def solution(self, defender_bound: float) -> CoverageSolution:
        """The best mixtures so far, with the given upper bound on the equilibrium value."""
        assert self.best is not None
        return CoverageSolution.of(
            self.game,
            resample_mixture(self.game, self.best, self.budget.rng),
            resample_mixture(self.game, self.minimax, self.budget.rng),
            defender_bound=defender_bound,
            minimax_bound=self.lower_bound,
            team_bound=self.team_lower_bound,
        )
