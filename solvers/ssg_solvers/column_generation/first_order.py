"""The equilibrium of a large game by first-order steps, with a strategy and bounds ready at any time.

The search goes in rounds. In each, three tasks take a fixed number of steps: one `ProximalMaster` on the
minimax problem, a second on the defender's most promising target, and the relaxation. They share nothing
within a round, so they can run on threads. Nothing depends on the clock, so a longer run extends a shorter.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from operator import call
from typing import NamedTuple

import numpy as np

from ssg_envs.core.arrays import FloatArray
from ssg_envs.core.game import CoverageGame
from ssg_envs.core.payoffs import defender_upper_bounds
from ssg_envs.core.threads import thread_count
from ssg_solvers.column_generation.bounds import attackable_targets
from ssg_solvers.column_generation.mixture import Mixture
from ssg_solvers.column_generation.oracle import Column, Relaxation
from ssg_solvers.column_generation.proximal_master import PRECISION, ProximalMaster
from ssg_solvers.column_generation.stackelberg import HEURISTIC_GAP, MAX_STALLED, default_gap
from ssg_solvers.core.budget import Budget

STEPS_PER_ROUND, STEPS_PER_BOUND = 20, 5
# A master has stalled if the second half of its steps gained less than this fraction of the gap left.
MIN_PROGRESS, MIN_STEPS = 0.15, 1000
# Likewise, it is slow enough to need better columns, or to stop once within the usual default gap.
SLOW_PROGRESS = 0.7

# Given weights, random numbers and whether to be thorough, a column. Several threads may call it at once.
Planner = Callable[[FloatArray, np.random.Generator, bool], Column]


class Incumbent(NamedTuple):
    """A mixture and its value, which is the higher the better."""

    value: float = -np.inf
    mixture: Mixture | None = None


class _Run:
    """The steps of one master, and the best mixtures that it has passed through.

    Attributes:
        minimax: valued at minus the attacker's best payoff.
        best: valued at the defender's payoff, among the mixtures that keep the margin.
        history: after each step, the value of the one of those that this run is for.
    """

    def __init__(self, game: CoverageGame, master: ProximalMaster, margin: float, target: int | None) -> None:
        self.master, self.target, self._margin = master, target, margin
        self.minimax = self.best = Incumbent()
        self.history: list[float] = []
        payoffs = game.payoffs
        self._precision = PRECISION * payoffs.attacker_range
        self._attacker, self._defender = (
            (uncovered.take(master.targets), (covered - uncovered).take(master.targets))
            for uncovered, covered in (
                (payoffs.attacker_uncovered, payoffs.attacker_covered),
                (payoffs.defender_uncovered, payoffs.defender_covered),
            )
        )

    def add(self, column: Column) -> None:
        master = self.master
        master.add(column)
        attacker, defender = (
            base + slope * master.coverage for base, slope in (self._attacker, self._defender)
        )
        top = attacker.max()
        if -top > self.minimax.value:
            self.minimax = Incumbent(-top, master.mixture)
        rivals = defender[attacker >= top - self._margin - self._precision]  # Any may be the one attacked.
        if rivals.min() > self.best.value and (len(rivals) == 1 or not self._margin):
            self.best = Incumbent(rivals.min(), master.mixture)
        self.history.append((self.minimax if self.target is None else self.best).value)

    def has_stalled(self, goal: float, min_progress: float = MIN_PROGRESS) -> bool:
        """Whether it has no prospect of bringing its value up to a goal."""
        if len(self.history) < MIN_STEPS:
            return False
        halfway, latest = self.history[len(self.history) // 2], self.history[-1]
        return latest <= halfway or latest - halfway < min_progress * (goal - latest)


class FirstOrderSearch:
    """Searches until the gaps are small enough, progress stalls, or time is up.

    Args:
        plan: quick enough to call thousands of times.
        relaxation: what is proved already.
        tighter: ever tighter relaxations. One is taken in each round.
        prove: gives a lower bound on the minimax value from any attack probabilities.
        gap, margin: as for `solve_stackelberg`.

    Attributes:
        relaxation: the tightest so far.
        minimax: the mixture that holds the attacker lowest, valued at minus the attacker's best payoff.
        best: the defender's best mixture among those that keep the margin.
    """

    def __init__(
        self,
        game: CoverageGame,
        plan: Planner,
        relaxation: Relaxation,
        tighter: Iterator[Relaxation],
        prove: Callable[[FloatArray], float],
        budget: Budget,
        *,
        gap: float | None,
        margin: float,
    ) -> None:
        self._game, self._payoffs, self._plan, self._budget = game, game.payoffs, plan, budget
        self._thorough = False
        self._tighter: Iterator[Relaxation] | None = tighter
        self._prove, self._gap, self._margin = prove, gap, margin
        self.relaxation, self.minimax, self.best = relaxation, Incumbent(), Incumbent()
        lowest = relaxation.lower_bound - margin - game.payoffs.attacker_tolerance
        master = ProximalMaster(
            game.payoffs, attackable_targets(game.payoffs, lowest), budget.rng.spawn(1)[0]
        )
        self._minimax_run = _Run(game, master, margin, None)
        self._target_run: _Run | None = None
        self._stalled_targets: dict[int, float] = {}  # With the minimax gap at which each was given up.

    @property
    def defender_bound(self) -> float:
        """Proved: no strategy gives the defender more."""
        return float(self._upper_bounds(self.relaxation.lower_bound).max())

    @property
    def is_closed(self) -> bool:
        """Whether both mixtures are as close to their bounds as was asked."""
        return self._minimax_gap <= self._tolerance and self.best.value >= self._defender_goal()

    def run(self) -> None:
        first = self._minimax_run.master
        self._minimax_run.add(self._plan(first.weights, first.rng, False))  # Even with no time, one strategy.
        self._collect()
        with ThreadPoolExecutor(thread_count()) as pool:
            while not (self._budget.expired or self.is_closed) and (tasks := self._tasks()):
                proved = list(pool.map(call, tasks) if thread_count() > 1 else map(call, tasks))
                self.relaxation = max(self.relaxation, *proved, key=lambda each: each.lower_bound)
                self._collect()
                value, bound = -self.minimax.value, self.relaxation.lower_bound
                self._budget.report(f"minimax: attacker gets {value:.5g}, at least {bound:.5g}")

    @property
    def _minimax_gap(self) -> float:
        """The minimax gap, as finely as the masters' precision can tell."""
        return max(
            -self.minimax.value - self.relaxation.lower_bound, PRECISION * self._payoffs.attacker_range
        )

    @property
    def _tolerance(self) -> float:
        """The minimax gap allowed: by default half the usual, since the defender's mixture gets as much."""
        asked = (
            default_gap(self._payoffs, self.relaxation.lower_bound) / 2 if self._gap is None else self._gap
        )
        return max(asked, 10 * PRECISION * self._payoffs.attacker_range)

    def _upper_bounds(self, attacker_payoff: float) -> FloatArray:
        """Bounds on the defender's payoff at each target, if it pays the attacker at least this."""
        return defender_upper_bounds(self._payoffs, attacker_payoff, self.relaxation.max_coverage)

    def _defender_goal(self) -> float:
        """The value at which the defender's mixture is good enough."""
        level = self.relaxation.lower_bound + self._margin
        bound, if_tolerated = (self._upper_bounds(level + slack).max() for slack in (0, 2 * self._tolerance))
        if self._gap:
            return float(bound - self._gap)
        return float(max(if_tolerated, bound - HEURISTIC_GAP * self._payoffs.defender_range))

    def _tasks(self) -> list[Callable[[], Relaxation]]:
        """The tasks that are worth another round."""
        goal = -self.relaxation.lower_bound
        if not self._thorough and self._minimax_run.has_stalled(goal, SLOW_PROGRESS):
            self._thorough = True
            self._minimax_run.history.clear()
        is_near = self._gap is None and self._minimax_gap <= 2 * self._tolerance
        has_stalled = self._minimax_run.has_stalled(goal, SLOW_PROGRESS if is_near else MIN_PROGRESS)
        runs = [] if has_stalled else [self._minimax_run]
        if (target_run := self._choose_target_run()) is not None:
            runs.append(target_run)
        tasks: list[Callable[[], Relaxation]] = [partial(self._take_steps, run) for run in runs]
        return tasks if self._tighter is None else [*tasks, self._tighten]

    def _choose_target_run(self) -> _Run | None:
        """The run for the target that promises the defender most at the minimax value reached so far."""
        promised = self._upper_bounds(-self.minimax.value + self._margin)
        run = self._target_run
        if run is not None and run.target is not None and run.has_stalled(promised[run.target]):
            self._stalled_targets[run.target], self._target_run = self._minimax_gap, None
        # A target gets another try once the minimax gap has halved.
        stalled = [target for target, gap in self._stalled_targets.items() if gap <= 2 * self._minimax_gap]
        promised[stalled] = -np.inf
        target = int(promised.argmax())
        enough = min(promised[target] - PRECISION * self._payoffs.defender_range, self._defender_goal())
        if self.best.value >= enough or len(stalled) >= MAX_STALLED:
            return None
        if self._target_run is None or promised[self._target_run.target] < promised[target]:
            master = self._minimax_run.master.for_target(target, self._margin / self._payoffs.attacker_range)
            self._target_run = _Run(self._game, master, self._margin, target)
        return self._target_run

    def _take_steps(self, run: _Run) -> Relaxation:
        """Returns the tightest relaxation that the run's multipliers have proved."""
        best, master = self.relaxation, run.master
        for step in self._budget.until_expired(range(1, STEPS_PER_ROUND + 1)):
            column = self._plan(master.weights, master.rng, self._thorough)
            if self._budget.expired:  # The column may be unfinished, and so not that of a longer run.
                break
            run.add(column)
            if run.target is None and step % STEPS_PER_BOUND == 0:
                probabilities = master.attack_probabilities
                if (bound := self._prove(probabilities)) > best.lower_bound:
                    best = Relaxation(bound, best.max_coverage, probabilities)
        return best

    def _tighten(self) -> Relaxation:
        assert self._tighter is not None
        if (latest := next(self._tighter, None)) is None:
            self._tighter = None
        return latest or self.relaxation

    def _collect(self) -> None:
        """Keep the runs' best mixtures."""
        for run in filter(None, (self._minimax_run, self._target_run)):
            self.minimax = max(self.minimax, run.minimax, key=lambda incumbent: incumbent.value)
            self.best = max(self.best, run.best, key=lambda incumbent: incumbent.value)
            # A mixture that is not the best would keep columns in memory that its master has since dropped.
            run.minimax, run.best = Incumbent(run.minimax.value), Incumbent(run.best.value)
