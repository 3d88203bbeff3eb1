"""The toolbox of any coverage game, built on its oracles and its pure strategies."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ssg_envs import InputError
from ssg_envs.arrays import FloatArray
from ssg_envs.errors import located, look_up
from ssg_envs.kinds import viewer_of
from ssg_envs.records import NonNegative, checked
from ssg_solvers.budget import Budget
from ssg_solvers.coverage.engine import find_equilibrium
from ssg_solvers.coverage.judging import judge_coverage
from ssg_solvers.coverage.mixture import MixturePolicy, mean_coverage
from ssg_solvers.coverage.oracle import Oracle, Relaxation, Strategy
from ssg_solvers.coverage.sampled import NetworkStrategy
from ssg_solvers.coverage.solution import CoverageSolution
from ssg_solvers.network import Network
from ssg_solvers.policy import Policy
from ssg_solvers.report import CONFIDENCE, Report
from ssg_solvers.rollouts import Trial
from ssg_solvers.sampling import Estimate, estimate
from ssg_solvers.toolbox import Toolbox

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class CoverageToolbox(Toolbox):
    """`oracles` maps each name to a function that makes the oracle from a game and a budget."""

    solution_type = CoverageSolution
    sight_helps = False  # Whether units that see each other can do better than units that do not.

    @abstractmethod
    def default_oracles(self, game: Any, budget: Budget) -> Sequence[Oracle]:
        """Cheapest first."""

    @abstractmethod
    def read_strategy(self, game: Any, data: dict[str, Any]) -> Strategy:
        """Invert `Strategy.to_data`, raising an `InputError` on a strategy that the rules forbid."""

    @abstractmethod
    def random_strategy(self, game: Any, odds: FloatArray | None) -> Strategy:
        """Picks among the unmasked actions: evenly, or by the odds of the targets that they lead to."""

    def strategy_from(self, game: Any, data: dict[str, Any]) -> Strategy:
        """One of the kind's own strategies, or a network."""
        if not isinstance(data.get("network"), dict):
            return self.read_strategy(game, data)
        with located("network"):
            return NetworkStrategy(game, Network(**data["network"]))

    def relax(self, game: Any, budget: Budget) -> Relaxation:
        return Relaxation(-np.inf, np.ones(game.payoffs.shape))

    def seeder(self, game: Any, budget: Budget) -> Oracle | None:
        """An oracle quick enough to call thousands of times, with which the default seeds a large master."""
        return None

    def chain(self, game: Any, budget: Budget, oracle: Any) -> Sequence[Oracle]:
        """The oracles that a user's `oracle=` stands for: a name, a callable, or a list of those."""
        if oracle is None:
            return self.default_oracles(game, budget)
        links = oracle if isinstance(oracle, list | tuple) else [oracle]
        if not links:
            raise InputError("the list is empty", ("oracle",))
        return [
            link if callable(link) else look_up("oracle", link, self.oracles)(game, budget) for link in links
        ]

    @checked
    def column_generation(
        self,
        game: Any,
        budget: Budget,
        *,
        oracle: Any = None,
        gap: float | None = None,
        margin: NonNegative = 0.0,
    ) -> CoverageSolution:
        """The minimax problem, then the few targets that can matter."""
        oracles = self.chain(game, budget, oracle)
        seeder = self.seeder(game, budget) if oracle is None else None
        solution = find_equilibrium(
            game, oracles, self.relax(game, budget.share(0.4)), budget, gap=gap, margin=margin, seeder=seeder
        )
        return solution if self.sight_helps else solution.replace(team_bound=solution.minimax_bound)

    @property
    def baselines(self) -> Mapping[str, Callable[[Any, int | None], Policy]]:
        def uniform(game: Any, seed: int | None) -> Policy:
            """Picks evenly among the unmasked actions."""
            return MixturePolicy(game, [self.random_strategy(game, None)], np.ones(1), seed)

        def weighted(game: Any, seed: int | None) -> Policy:
            """Picks among them in proportion to what the attacker would gain there."""
            payoffs = game.payoffs
            odds = payoffs.attacker_uncovered - min(0.0, payoffs.attacker_uncovered.min())
            odds = odds + 1e-9 * payoffs.attacker_range  # Among worthless targets, pick evenly.
            return MixturePolicy(game, [self.random_strategy(game, odds)], np.ones(1), seed)

        return {"uniform": uniform, "weighted": weighted}

    def measure(self, policy: Any, trial: Trial) -> Estimate:
        """A policy's coverage in the trial's game: exact for tables, and otherwise sampled."""
        if isinstance(policy, MixturePolicy):
            strategies: Sequence[Strategy] = policy.strategies
            if policy.game != trial.game:
                strategies = [self.strategy_from(trial.game, strategy.to_data()) for strategy in strategies]
            coverages = [found for strategy in strategies if (found := strategy.coverage()) is not None]
            if len(coverages) == len(strategies):
                return Estimate.exact(mean_coverage(coverages, policy.probabilities))
        # Half of the risk is kept for the uniform baseline, which may be sampled too.
        return estimate((episodes.coverage for episodes, _ in trial.play(policy)), 0, 1, (1 - CONFIDENCE) / 2)

    def judge(self, policy: Any, trial: Trial, reference: Any, tolerance: float | None) -> Report:
        if reference.episodes:
            raise InputError("must have exact values, and this solution's are sampled", ("reference",))
        measured = self.measure(policy, trial)
        uniform = self.measure(self.baselines["uniform"](trial.game, None), replace(trial, by_unit=False))
        apart = policy.decentralised if isinstance(policy, MixturePolicy) else trial.is_decentralised(policy)
        decentralised = apart or not self.sight_helps
        return judge_coverage(measured, uniform, reference, decentralised=decentralised, tolerance=tolerance)

    def draw(self, policies: Mapping[str, Any], trial: Trial) -> "Figure":
        coverages = {title: self.measure(policy, trial).mean for title, policy in policies.items()}
        return viewer_of(trial.game).draw_coverage(trial.game, coverages)

    def roster(self, solution: Any, rng: np.random.Generator) -> Iterator[Mapping[str, object]]:
        mixture = solution.mixture
        return mixture.strategies()[rng.choice(len(mixture.columns), p=mixture.probabilities)].duties(rng)
