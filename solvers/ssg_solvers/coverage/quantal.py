"""The method for a coverage game with an attacker model."""

from functools import partial
from typing import Any

from ssg_envs import CoverageGame, InputError
from ssg_solvers.column_generation.claims import check_mixture, check_strategies
from ssg_solvers.column_generation.quantal.search import QuantalSearch
from ssg_solvers.column_generation.sampled import resample_mixture
from ssg_solvers.column_generation.solution import CoverageSolution
from ssg_solvers.core.budget import Budget
from ssg_solvers.coverage.solvers import Solvers

PLAIN_TIME = 0.3  # The fraction of a time limit that solving the game without its model may use.
LARGE = 300  # A game with more targets than this begins with first-order steps.


def solve_against_model(
    solvers: Solvers,
    game: CoverageGame,
    budget: Budget,
    *,
    oracle: Any = None,
    gap: float | None = None,
    margin: float | None = None,
) -> CoverageSolution:
    """Solve the game without its model, which gives the minimax figures and a start, and then with it."""
    if margin:
        raise InputError("has no meaning against an attacker model, which spreads its attacks", ("margin",))
    plain = solvers.solve_by_default(
        game.replace(attacker_model=None), budget.sub_budget(PLAIN_TIME), oracle=oracle, gap=gap
    )
    starts = [plain.mixture, plain.minimax_mixture]
    if solvers.quantal_start is not None and oracle is None:
        starts.append(solvers.quantal_start(game, budget.sub_budget(0.8)))
    oracles, max_coverage = solvers.oracle_chain(game, budget, oracle), solvers.max_coverage(game)
    bounder = None if solvers.bounder is None else partial(solvers.bounder, game)
    search = QuantalSearch(game, oracles, bounder, max_coverage, starts, budget, gap)
    if oracle is None and solvers.quick_oracle is not None and max_coverage.size > LARGE:
        search.run([solvers.quick_oracle(game, budget), oracles[0]])
    else:
        search.run()
    check_mixture(game.payoffs, search.best, plain.minimax_bound)
    check_strategies(oracle, search.best)
    return type(plain).of(
        game,
        resample_mixture(game, search.best, budget.rng),
        plain.minimax_mixture,
        defender_bound=search.bound,
        minimax_bound=plain.minimax_bound,
        team_bound=plain.team_bound,
    )
