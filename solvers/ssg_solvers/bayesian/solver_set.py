"""The solver set of Bayesian games: their methods and baselines, by name."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np

from ssg_envs.bayesian import BayesianGame
from ssg_envs.core.arrays import FloatArray
from ssg_solvers.bayesian.evaluation import evaluate_leader, played_strategies
from ssg_solvers.bayesian.lps import multiple_lps
from ssg_solvers.bayesian.milps import asap, dobss, tight_milp
from ssg_solvers.bayesian.mip_nash import mip_nash
from ssg_solvers.bayesian.robust import make_robust
from ssg_solvers.bayesian.search import best_pure_strategy
from ssg_solvers.bayesian.solution import BayesianSolution, Commitment
from ssg_solvers.core.policy import Policy
from ssg_solvers.core.registry import SolverSet, check_same
from ssg_solvers.evaluation.players import Player
from ssg_solvers.evaluation.rollouts import Rollouts

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def uniform(game: BayesianGame, seed: int | None) -> Policy:
    """Plays every action equally often."""
    return Commitment(game, np.full(game.leader_action_count, 1 / game.leader_action_count), seed)


def pure(game: BayesianGame, seed: int | None) -> Policy:
    """Commits to the best single action."""
    return Commitment(game, best_pure_strategy(game), seed)


def draw(players: Mapping[str, Player], rollouts: Rollouts) -> "Figure":
    """Plot each titled policy's mixed strategy, and the best responses to it."""
    from ssg_envs.bayesian.viewer import draw_strategies

    strategies = dict(_mean_strategy(title, player, rollouts) for title, player in players.items())
    return draw_strategies(rollouts.game, strategies)


def check_fit(solved: BayesianGame, other: BayesianGame) -> None:
    """Raise an `InputError` unless the games have the same leader actions."""
    check_same(leader_actions=(solved.leader_action_count, other.leader_action_count))
    if solved.leader_actions and other.leader_actions:
        check_same(leader_actions=(solved.leader_actions, other.leader_actions))


def roster(solution: BayesianSolution, rng: np.random.Generator) -> Iterator[Mapping[str, object]]:
    """One day's roster: a single action, drawn from the solution's strategy."""
    probabilities = solution.strategy / solution.strategy.sum()
    yield {"action": solution.game.action_name(int(rng.choice(len(probabilities), p=probabilities)))}


def _mean_strategy(title: str, player: Player, rollouts: Rollouts) -> tuple[str, FloatArray]:
    """A policy's title and its mixed strategy, averaged over the episodes if that varies."""
    if isinstance(player.known, Commitment):
        return title, player.known.strategy
    totals = [batch.sum(axis=0) for batch in played_strategies(player, rollouts)]
    return f"{title}, on average", np.sum(totals, axis=0) / rollouts.count


SOLVERS = SolverSet(
    solution_type=BayesianSolution,
    methods={
        "tight-milp": tight_milp,
        "dobss": dobss,
        "asap": asap,
        "multiple-lps": multiple_lps,
        "mip-nash": mip_nash,
    },
    baselines={"uniform": uniform, "pure": pure},
    evaluate=evaluate_leader,
    draw=draw,
    check_fit=check_fit,
    make_robust=make_robust,
    roster=roster,
)
