"""The solver set of any coverage game, built on its oracles and its pure strategies."""

import secrets
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from ssg_envs import CoverageGame, Game, InputError
from ssg_envs.core.arrays import BoolArray, FloatArray
from ssg_envs.core.attackers import per_target
from ssg_envs.core.errors import located, look_up, without_none
from ssg_envs.core.factory import episodes_for
from ssg_envs.core.records import Array, Count, NonNegative, Record, checked
from ssg_envs.core.registry import viewer_for
from ssg_solvers.column_generation.claims import check_strategies
from ssg_solvers.column_generation.mixture import Mixture, MixturePolicy, mean_coverage
from ssg_solvers.column_generation.oracle import Column, Oracle, Relaxation, Strategy
from ssg_solvers.column_generation.quantal.cuts import Bounder
from ssg_solvers.column_generation.quantal.terms import Terms
from ssg_solvers.column_generation.sampled import NetworkStrategy
from ssg_solvers.column_generation.solution import CoverageSolution
from ssg_solvers.column_generation.stackelberg import solve_stackelberg
from ssg_solvers.core.budget import Budget
from ssg_solvers.core.dense_network import DenseNetwork
from ssg_solvers.core.registry import Baseline, Method, RosterRows, SolverSet, check_same, solvers_for
from ssg_solvers.core.solution import Solution
from ssg_solvers.coverage import refining
from ssg_solvers.coverage.baselines import UniformOverMasks
from ssg_solvers.coverage.evaluation import evaluate_coverage
from ssg_solvers.coverage.measuring import (
    RISK,
    CoverageRollouts,
    Coverages,
    CoverageSource,
    Measured,
    measure,
)
from ssg_solvers.coverage.quantal import solve_against_model
from ssg_solvers.coverage.roster_report import evaluate_roster
from ssg_solvers.evaluation.intervals import Estimate, estimate
from ssg_solvers.evaluation.players import Player
from ssg_solvers.evaluation.report import Report
from ssg_solvers.evaluation.rollouts import Rollouts
from ssg_solvers.evaluation.roster_days import RosterDays

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SHARED_MEMORY = (
    "Units that share memory play outside the game's rules, in which they cannot see each other, "
    "so they can beat its optimum."
)


@checked
def column_generation(
    game: CoverageGame,
    budget: Budget,
    *,
    oracle: Any = None,
    gap: float | None = None,
    margin: NonNegative = 0.0,
) -> CoverageSolution:
    """The minimax problem, then the few targets that can matter."""
    solvers = coverage_solvers(game)
    oracles = solvers.oracle_chain(game, budget, oracle)
    relaxation = solvers.relax(game, budget.sub_budget(0.4))
    solution = solve_stackelberg(game, oracles, relaxation, budget, gap=gap, margin=margin)
    check_strategies(oracle, solution.mixture, solution.minimax_mixture)
    return solution if solvers.centralisation_helps else solution.replace(team_bound=solution.minimax_bound)


def _make_robust(
    solution: CoverageSolution, tolerance: float, budget: Budget, *, oracle: object = None
) -> CoverageSolution:
    if solution.episodes:
        raise InputError("this solution's coverage is only sampled, so it cannot be made robust")
    mixture = coverage_solvers(solution.game).robust_strategy(solution, tolerance, budget, oracle)
    return solution.with_strategies(mixture, solution.minimax_mixture).model_copy(update={"margin": None})


def policy_coverages(player: Player, rollouts: CoverageRollouts) -> Coverages:
    """A policy's coverage in the rollouts' game: exact if its strategies know theirs, or else sampled."""
    game, policy = rollouts.game, player.known
    if isinstance(policy, np.ndarray):
        return policy
    if isinstance(policy, RosterDays):
        return policy.coverage.mean
    if player.members:
        members, probabilities = zip(*player.members, strict=True)
        parts = [coverage_solvers(game).coverages(member, rollouts) for member in members]
        if len(exact := [part for part in parts if isinstance(part, np.ndarray)]) == len(parts):
            return mean_coverage(exact, np.array(probabilities))
    if isinstance(policy, MixturePolicy):
        strategies: Sequence[Strategy] = policy.strategies
        if policy.game != game:
            strategies = [coverage_solvers(game).strategy_from(game, each.to_data()) for each in strategies]
        coverages = [found for strategy in strategies if (found := strategy.coverage()) is not None]
        if len(coverages) == len(strategies):
            return mean_coverage(coverages, policy.probabilities)
    return (episodes.coverage for episodes, _ in rollouts.play(player))


def measure_coverage(player: Player, rollouts: CoverageRollouts) -> Estimate:
    """From exactly `rollouts.count` episodes, unless it can be computed."""
    coverages = coverage_solvers(rollouts.game).coverages(player, rollouts)
    return Estimate.exact(coverages) if isinstance(coverages, np.ndarray) else estimate(coverages, 0, 1, RISK)


def _evaluate(
    player: Player, rollouts: CoverageRollouts, reference: CoverageSolution, tolerance: float | None
) -> Report:
    """Measure the coverage of the policy and of the uniform baseline, and compare them."""
    if reference.episodes:
        raise InputError("must have exact values, and this solution's are sampled", ("reference",))
    solvers = coverage_solvers(rollouts.game)
    reachable = solvers.reachable(rollouts.game)
    if isinstance(player.known, RosterDays):
        return evaluate_roster(player.known, _measure_uniform(rollouts), reference, reachable, tolerance)
    uniform: Measured | None
    if player.baseline == "uniform":
        measured = uniform = _measure_uniform(rollouts)
    else:
        measured = measure(solvers.coverages, player, rollouts)
        uniform = _measure_uniform(rollouts) if "uniform" in solvers.baselines else None
    decentralised = player.decentralised or not solvers.centralisation_helps
    report = evaluate_coverage(
        measured, uniform, reference, reachable=reachable, decentralised=decentralised, tolerance=tolerance
    )
    # Sampled values can beat a proved bound only by play that the game's rules do not allow.
    beats_bound = any(report.intervals.get(figure, (0, 0))[1] < 0 for figure in ("exploitability", "regret"))
    if beats_bound and report.episodes and player.decentralised and solvers.centralisation_helps:
        player.remarks.append(f"The units have beaten a proved bound. {SHARED_MEMORY}")
    return report


_latest_uniform: dict[object, Measured] = {}  # Training evaluates many policies in one game, with one seed.


def _measure_uniform(rollouts: CoverageRollouts) -> Measured:
    game, count, max_count = rollouts.game, rollouts.count, rollouts.max_count
    seed = secrets.randbits(64) if rollouts.seed is None else rollouts.seed
    if (measured := _latest_uniform.get(key := (game, count, max_count, seed))) is None:

        def progress(message: str, fraction: float | None) -> None:
            rollouts.progress(f"the uniform baseline: {message}", fraction)

        rollouts.progress("measuring the uniform baseline", None)
        solvers = coverage_solvers(game)
        own = Rollouts(game, episodes_for(game), count, seed, progress=progress, max_count=max_count)
        measured = measure(solvers.coverages, own.player("uniform"), own)
        _latest_uniform.clear()
        _latest_uniform[key] = measured
    return measured


def mean_coverages(players: Mapping[str, Player], rollouts: CoverageRollouts) -> dict[str, FloatArray]:
    """The coverage of each titled policy, for a picture."""
    return {title: measure_coverage(player, rollouts).mean for title, player in players.items()}


def _draw(players: Mapping[str, Player], rollouts: CoverageRollouts) -> "Figure":
    """Each titled policy's coverage, as its kind's viewer draws it."""
    viewer: Any = viewer_for(rollouts.game.kind)
    return viewer.draw_coverage(rollouts.game, mean_coverages(players, rollouts))


def sample_strategy(solution: CoverageSolution, rng: np.random.Generator) -> Strategy:
    """The pure strategy of one day of a roster."""
    mixture = solution.mixture
    return mixture.strategies()[rng.choice(len(mixture.columns), p=mixture.probabilities)]


def _roster(solution: CoverageSolution, rng: np.random.Generator) -> RosterRows:
    return sample_strategy(solution, rng).duties(rng)


def _check_same_but_payoffs(solved: CoverageGame, other: CoverageGame) -> None:
    """A strategy fits a game that differs only in its payoffs, name or positions."""
    ours, theirs = (
        game.model_dump(exclude=set(CoverageGame.model_fields), mode="json") for game in (solved, other)
    )
    check_same(targets=(solved.payoffs.shape, other.payoffs.shape))
    check_same(**{f"values of {key}": (ours[key], theirs[key]) for key in ours})


def _no_relaxation(game: CoverageGame, budget: Budget) -> Relaxation:
    return Relaxation(-np.inf, np.ones(game.payoffs.shape))


class _Sample(Record):
    """The stored coverage of a column whose strategy cannot compute it."""

    coverage: Array
    episodes: Count


@dataclass(frozen=True, kw_only=True)
class CoverageSolverSet(SolverSet):
    """How a kind of coverage game is solved. Give yours to `register_solvers`.

    Args:
        oracles: by name, cheapest first. Each takes a game and a `Budget`, and returns an `Oracle`.
            `solve` asks them in this order. An oracle's bound must hold for every policy in the
            Gymnasium environment.
        read_strategy: takes a game and the result of `Strategy.to_data`, and returns that strategy. It
            raises an `InputError` for one that the rules forbid.

    Any other field serves the built-in kinds, and may change.

    Example:
        >>> from rangers import Walks, best_walks  # doctest: +SKIP
        >>> CoverageSolverSet(oracles={"exact": best_walks}, read_strategy=Walks.read)  # doctest: +SKIP
    """

    read_strategy: Callable[[Any, dict[str, Any]], Strategy]
    # The chain that `solve` uses unless it is given one. None stands for all of `oracles`.
    default_oracles: Callable[[Any, Budget], Sequence[Oracle]] | None = None
    relax: Callable[[Any, Budget], Relaxation] = _no_relaxation
    # Against an attacker model: a relaxation's bounds, and a strategy from which to start.
    bounder: Callable[[Any, Terms, FloatArray], Bounder] | None = None
    quantal_start: Callable[[Any, Budget], Mixture] | None = None
    coverages: CoverageSource = policy_coverages
    # Whether units that observe each other can do better than units that do not.
    centralisation_helps: bool = False
    # Up to this many targets, the refinement takes every oracle's help, and as many columns as it needs.
    refined_exactly_up_to: int = 40
    # Whether units work shifts. Such a game is always refined in full, since one might idle through its own.
    has_duties: Callable[[Any], bool] = lambda game: False
    # The refinement of a large game calls this thousands of times. None stands for the default chain's first.
    quick_oracle: Callable[[Any, Budget], Oracle] | None = None

    solution_type: type[Solution] = CoverageSolution
    methods: Mapping[str, Method] = field(default_factory=lambda: {"column-generation": column_generation})
    baselines: Mapping[str, Baseline] = field(default_factory=lambda: {"uniform": UniformOverMasks})
    evaluate: Callable[[Player, Rollouts, Any, float | None], Report] = _evaluate
    draw: Callable[[Mapping[str, Player], Rollouts], "Figure"] = _draw
    check_fit: Callable[[Any, Any], None] = _check_same_but_payoffs
    make_robust: Callable[..., Any] = _make_robust
    roster: Callable[[Any, np.random.Generator], RosterRows] = _roster

    def method(self, game: Game, name: str | None) -> tuple[str, Method]:
        named, method = super().method(game, name)
        if not isinstance(game, CoverageGame) or game.attacker_model is None:
            return named, refining.with_refinement(self, method) if named == "column-generation" else method
        if named not in (next(iter(self.methods)), "column-generation"):
            raise InputError(
                f"{named} is for an attacker who best-responds, and this game's attacker_model is "
                f'{game.attacker_model}; use column-generation, or the attacker model "best"'
            )
        return "column-generation", partial(solve_against_model, self)

    def solve_by_default(self, game: CoverageGame, budget: Budget, **options: Any) -> CoverageSolution:
        """The default method, with the options that are not None."""
        return cast(CoverageSolution, self.method(game, None)[1](game, budget, **without_none(**options)))

    def robust_strategy(
        self, solution: CoverageSolution, tolerance: float, budget: Budget, oracle: object
    ) -> Mixture:
        """The mixture of `solution.robust`."""
        return refining.robust_strategy(self, solution, tolerance, budget, oracle)

    def max_coverage(self, game: CoverageGame) -> FloatArray:
        """An upper bound on each target's coverage, shaped like the payoffs."""
        return self.relax(game, Budget(time_limit=0)).max_coverage

    def reachable(self, game: CoverageGame) -> BoolArray:
        """False at the targets that no strategy can cover, shaped like the payoffs."""
        return self.max_coverage(game) > 0

    def oracle_chain(self, game: CoverageGame, budget: Budget, oracle: object) -> Sequence[Oracle]:
        """The oracles that a user's `oracle=` stands for: None, a name, a callable, or a list of those."""
        if oracle is None and self.default_oracles is not None:
            return self.default_oracles(game, budget)
        if oracle is None:
            return [make(game, budget) for make in self.oracles.values()]
        chain = oracle if isinstance(oracle, list | tuple) else [oracle]
        if not chain:
            raise InputError("the list is empty", ("oracle",))
        return [
            link if callable(link) else look_up("oracle", link, self.oracles)(game, budget) for link in chain
        ]

    def strategy_from(self, game: CoverageGame, data: dict[str, Any]) -> Strategy:
        """One of the kind's own strategies, or a network."""
        if not isinstance(data.get("network"), dict):
            return self.read_strategy(game, data)
        with located("network"):
            return NetworkStrategy(game, DenseNetwork(**data["network"]))

    def write_column(self, column: Column) -> dict[str, Any]:
        data = column.playable_strategy().to_data()
        if column.episodes:
            data["sample"] = _Sample(coverage=column.coverage, episodes=column.episodes).to_data()
        return data

    def read_column(self, game: CoverageGame, data: dict[str, Any]) -> Column:
        sampled = data.pop("sample", None)
        strategy = self.strategy_from(game, data)
        if (coverage := strategy.coverage()) is not None:
            return Column(coverage, strategy)
        with located("sample"):
            if not isinstance(sampled, dict):
                raise InputError("must be an object with coverage and episodes")
            sample = _Sample(**sampled)
            return Column(per_target(game.payoffs, sample.coverage, "coverage"), strategy, sample.episodes)


def coverage_solvers(game: CoverageGame) -> CoverageSolverSet:
    """The solver set of a coverage game's kind."""
    solvers = solvers_for(game.kind)
    assert isinstance(solvers, CoverageSolverSet)
    return solvers
