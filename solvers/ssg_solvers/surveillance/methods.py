"""The methods by name. Each finds the attacker's stopping policy, and then the defender's best strategy."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from ssg_envs import InputError
from ssg_envs.core.records import NonNegative, Whole, checked
from ssg_envs.surveillance import SurveillanceGame
from ssg_envs.surveillance.beliefs import beliefs_of
from ssg_envs.surveillance.default_attacker import short_horizon_policy
from ssg_envs.surveillance.stopping_policy import StoppingPolicy
from ssg_solvers.core.budget import Budget
from ssg_solvers.core.registry import Method
from ssg_solvers.core.solve import as_solution
from ssg_solvers.evaluation.evaluate import same_game
from ssg_solvers.surveillance.attacker import exact, induction, mcts, rtdp
from ssg_solvers.surveillance.attacker.gain_bound import root_upper_bound
from ssg_solvers.surveillance.attacker.result import ALL_DEPTHS, AttackerResult
from ssg_solvers.surveillance.defender.search import DefenderSearch
from ssg_solvers.surveillance.policy_graph import unroll
from ssg_solvers.surveillance.solution import SurveillanceSolution, optimality_tolerance

DEFAULT_STARTS = 40
# The rest of a time limit is for the defender's problem, which is known only once the attacker's is solved.
ATTACKER_TIME_FRACTION = 0.7

AttackerMethod = Callable[..., AttackerResult]  # Takes `Beliefs`, a `Budget` and keyword-only options.

ATTACKER_METHODS: dict[str, AttackerMethod] = {
    "exact": exact.exact,
    "backward-induction": induction.backward_induction,
    "bi-fs": induction.bi_fs,
    "id-bi": induction.id_bi,
    "uct": mcts.uct,
    "mc-voi": mcts.mc_voi,
    "mc-voi-partial": mcts.mc_voi_partial,
    "mc-voi-improved": mcts.mc_voi_improved,
    "brue-ic": mcts.brue_ic,
    "lrtdp": rtdp.lrtdp,
    "brtdp": rtdp.brtdp,
    "vpi-rtdp": rtdp.vpi_rtdp,
}


def with_defender(attacker_method: AttackerMethod) -> Method:
    """Extend an attacker's method to both players. The result has its options and docstring, and `starts`."""

    @checked
    def method(
        game: SurveillanceGame, budget: Budget, *, starts: Whole = DEFAULT_STARTS, **options: Any
    ) -> SurveillanceSolution:
        attacker_budget = budget.sub_budget(ATTACKER_TIME_FRACTION if starts else 1)
        result = attacker_method(beliefs_of(game), attacker_budget, **options)
        if attacker_budget.expired and result.proved_depth < ALL_DEPTHS:
            budget.explain_stop(
                "the attacker's search used up its share of the time; a longer limit extends it"
            )
        return _complete_solution(game, result, starts, options.get("gap") or 0.0, budget)

    own, inner = (list(inspect.signature(each).parameters.values()) for each in (method, attacker_method))
    method.__signature__ = inspect.Signature(own[:-1] + inner[2:])  # type: ignore[attr-defined]
    method.__doc__ = attacker_method.__doc__
    return method


@checked
def df_opt(
    game: SurveillanceGame,
    budget: Budget,
    *,
    against: Any = None,
    starts: Whole = DEFAULT_STARTS,
    gap: NonNegative = 0.0,
) -> SurveillanceSolution:
    """DF-OPT: only the defender's mixed strategy, against a given stopping policy.

    Args:
        against: a solution of this game, or its file, whose stopping policy is used. By default, the
            attacker of `ssg/SurveillanceDefender-v0`.
        starts: the number of starts of the local search.
        gap: stop refining the defender's bound when it is this close to the value.
    """
    if against is None:
        continuation_set = short_horizon_policy(game).continuation_set
    elif isinstance(solved := as_solution(against), SurveillanceSolution) and same_game(solved.game, game):
        continuation_set = solved.stopping_rule.counts
    else:
        raise InputError("must be a solution of the same game", ("against",))
    budget.explain_stop("DF-OPT does not prove the attacker's policy optimal; exact does")
    return _complete_solution(game, AttackerResult(continuation_set), starts, gap, budget)


def _complete_solution(
    game: SurveillanceGame, result: AttackerResult, starts: int, gap: float, budget: Budget
) -> SurveillanceSolution:
    """Evaluate the attacker's result exactly, and add the defender's strategy and both players' bounds."""
    beliefs, tolerance = beliefs_of(game), optimality_tolerance(game, "defender")
    graph = unroll(StoppingPolicy(beliefs, result.continuation_set))
    attacker_bound = max(graph.attacker_value, min(result.upper_bound, root_upper_bound(beliefs)))
    attacker_seconds, proved_depth = budget.elapsed, result.proved_depth
    # A method that had no time to run must not pass off the gain bound as its own proof.
    meets_bound = attacker_bound <= graph.attacker_value + beliefs.attacker_tolerance
    if graph.attacks_at_once and meets_bound and not budget.expired:
        proved_depth = ALL_DEPTHS

    strategies_per_outcome = beliefs.sum_by_outcome(np.ones(game.strategy_count))
    attacker = result._replace(proved_depth=proved_depth)
    defender = DefenderSearch(graph, attacker, strategies_per_outcome / strategies_per_outcome.sum())
    if starts:
        defender.run(starts, gap, tolerance / 2, budget)
    elif proved_depth == ALL_DEPTHS:
        budget.explain_stop("with starts=0, the defender's strategy is not searched for")
    value, rule_bound = defender.value, max(defender.rule_bound, defender.value)
    bound = max(defender.optimal_bound, rule_bound)
    return SurveillanceSolution(
        game=game,
        status="optimal" if proved_depth == ALL_DEPTHS and bound - value <= tolerance else "feasible",
        attacker_seconds=attacker_seconds,
        attacker_value=graph.attacker_value,
        attacker_bound=attacker_bound,
        defender_value=value,
        defender_bound=bound,
        rule_bound=rule_bound,
        mixture=(defender.mixture / strategies_per_outcome)[beliefs.outcome_of],
        stopping_rule=graph,
    )


METHODS = {name: with_defender(method) for name, method in ATTACKER_METHODS.items()} | {"df-opt": df_opt}
