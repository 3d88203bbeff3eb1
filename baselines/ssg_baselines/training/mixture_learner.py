"""`oracle-ppo`: column generation with a learned oracle, one round at a time.

`solve` stops when its oracle finds nothing better. A learned oracle may only need more training, so this
goes on for a fixed number of steps.
"""

from collections.abc import Mapping

import numpy as np

from ssg_baselines.core.settings import Plan
from ssg_baselines.sb3.oracle import LearnedOracle
from ssg_envs import CoverageGame
from ssg_envs.core.arrays import FloatArray, StateDict
from ssg_envs.core.attacker_models import AttackerModel
from ssg_envs.core.payoffs import defender_upper_bounds
from ssg_solvers import Budget, Column, Priced, Solution
from ssg_solvers.column_generation.master import Master, MasterSolution
from ssg_solvers.column_generation.quantal.search import QuantalSearch
from ssg_solvers.column_generation.sampled import NetworkStrategy, resample_mixture
from ssg_solvers.column_generation.solution import CoverageSolution
from ssg_solvers.core.dense_network import DenseNetwork, Layer

MIN_RATE_FRACTION = 0.15  # The learning rate falls to this fraction of its first value.
MAX_IDLE_ROUNDS = 40  # A column that the master has not used for longer is dropped.
MINIMAX_FRACTION = 0.6  # With the SSE as the aim, this fraction of the steps goes to minimax first.
MAX_CANDIDATES = 8  # Targets whose LP is solved in one round.
MAX_MISSES = 10  # Rounds spent on making one target the best response, before the next target's turn.
SHORTFALL_TOLERANCE = 1e-9


class MixtureLearner:
    """A `Learner` of a mixture of networks. The reference only supplies the solution's proved bounds."""

    def __init__(self, game: CoverageGame, plan: Plan, reference: Solution) -> None:
        self._game, self._plan = game, plan
        self._bounds = reference.model_dump(include={"defender_bound", "minimax_bound", "team_bound"})
        steps = max(1, plan.steps // plan.settings.rounds)
        self._oracle = LearnedOracle(game, steps=steps, seed=plan.seed, settings=plan.settings.to_data())
        self._idle_rounds: dict[Column, int] = {}  # The rounds since the master used each column.
        # (target,): rounds that failed to make it the attacker's best response.
        self._misses = np.zeros(game.payoffs.attacker_covered.size, dtype=np.int64)
        self._weights = _normalised(game.payoffs.attacker_uncovered - game.payoffs.attacker_covered).ravel()

    @property
    def steps(self) -> int:
        return self._oracle.model.num_timesteps

    def update(self) -> None:
        """Learn one column, solve the master, and move the oracle's weights toward its duals."""
        rate_fraction = max(MIN_RATE_FRACTION, 1 - self.steps / self._plan.steps)
        self._idle_rounds[self._oracle.column(self._weights, rate_fraction)] = 0
        master = Master(self._game.payoffs)
        master.add(self._idle_rounds)
        if (solved := master.solve(Budget())) is None:
            raise ArithmeticError("HiGHS could not solve the master LP")
        self._minimax = self._best = solved.mixture
        weights = None
        if self._plan.aim == "sse" and self._game.attacker_model is not None:
            weights = self._solve_against_model(self._game.attacker_model)
        elif self._plan.aim == "sse" and self.steps >= MINIMAX_FRACTION * self._plan.steps:
            solved = self._solve_targets(master) or solved
        mixtures = self._minimax, self._best, solved.mixture
        used = {id(column.strategy) for mixture in mixtures for column in mixture.columns}
        idle = {
            column: 0 if id(column.strategy) in used else rounds + 1
            for column, rounds in self._idle_rounds.items()
        }
        self._idle_rounds = {column: rounds for column, rounds in idle.items() if rounds <= MAX_IDLE_ROUNDS}
        # The master's own duals jump between a few targets, faster than a learner can follow.
        smoothing = self._plan.settings.smoothing
        weights = solved.dual.weights if weights is None else weights
        self._weights = smoothing * self._weights + (1 - smoothing) * _normalised(weights)

    def metrics(self) -> Mapping[str, float]:
        return self._oracle.model.logger.name_to_value

    def learned(self) -> CoverageSolution:
        rng, episodes = np.random.default_rng([self._plan.seed, self.steps]), self._plan.settings.episodes
        best = minimax = resample_mixture(self._game, self._minimax, rng, episodes)
        if self._best is not self._minimax:
            best = resample_mixture(self._game, self._best, rng, episodes)
        return CoverageSolution.of(self._game, best, minimax, **self._bounds).replace(method=self._plan.algo)

    def model_zip(self) -> None:
        return None

    def state_dict(self) -> StateDict:
        return {
            "oracle": self._oracle.state_dict(),
            "columns": [_column_state(column) | {"idle": idle} for column, idle in self._idle_rounds.items()],
            "misses": self._misses,
            "weights": self._weights,
        }

    def load_state_dict(self, saved: StateDict) -> None:
        self._oracle.load_state_dict(saved["oracle"])
        self._idle_rounds = {_load_column(self._game, column): column["idle"] for column in saved["columns"]}
        self._misses, self._weights = saved["misses"], saved["weights"]

    def _solve_against_model(self, model: AttackerModel) -> FloatArray:
        """Keep the best mixture of the columns so far, and return the gradient of its value."""
        payoffs, columns = self._game.payoffs, list(self._idle_rounds)
        coverages = np.array([column.coverage.ravel() for column in columns])

        def best_known(weights: FloatArray) -> Priced:
            return Priced((columns[int((coverages @ weights.ravel()).argmax())],))

        search = QuantalSearch(
            self._game, [best_known], None, np.ones(payoffs.shape), [self._minimax], Budget(), None
        )
        search.climb()
        self._best = search.best
        uncovered, covered = payoffs.defender_uncovered, payoffs.defender_covered
        return model.response(payoffs).value_and_gradient(uncovered, covered, self._best.coverage)[1].ravel()

    def _solve_targets(self, master: Master) -> MasterSolution | None:
        """Solve the LPs of the most promising targets, each of which must be the best response by the margin.

        Keeps the mixture that pays the defender most, and returns the LP whose duals to train on next.
        """
        payoffs = self._game.payoffs
        minimax_value = float(payoffs.attacker(self._minimax.coverage).max())
        upper_bounds = defender_upper_bounds(payoffs, minimax_value, np.ones(payoffs.shape))
        ranked = np.argsort(-upper_bounds, kind="stable").tolist()
        candidates = [t for t in ranked if upper_bounds[t] > -np.inf and self._misses[t] < MAX_MISSES]
        best_payoff, first_solved = -np.inf, None
        for target in candidates[:MAX_CANDIDATES]:
            if upper_bounds[target] <= best_payoff:
                break
            master.minimise_shortfall(target, self._plan.settings.margin)
            solved = master.solve(Budget())
            if solved is not None and solved.value >= -SHORTFALL_TOLERANCE:
                master.maximise_defender_payoff(-solved.value)
                if (solved := master.solve(Budget())) is not None:
                    defender_payoff = float(payoffs.defender(solved.mixture.coverage).flat[target])
                    if defender_payoff > best_payoff:
                        self._best, best_payoff = solved.mixture, defender_payoff
            elif first_solved is None:
                self._misses[target] += 1
            first_solved = first_solved or solved
        return first_solved


def _normalised(weights: FloatArray) -> FloatArray:
    """Scaled so that the absolute values add up to 1."""
    return weights / (np.abs(weights).sum() or 1.0)


def _column_state(column: Column) -> StateDict:
    network = column.strategy.network
    return {
        "coverage": column.coverage,
        "episodes": column.episodes,
        "layers": [dict(layer) for layer in network.layers],
        "choice": network.choice,
    }


def _load_column(game: CoverageGame, saved: StateDict) -> Column:
    network = DenseNetwork(layers=tuple(Layer(**layer) for layer in saved["layers"]), choice=saved["choice"])
    return Column(saved["coverage"], NetworkStrategy(game, network), saved["episodes"])
