"""The MDP's solver set: its methods and baselines, by name."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from ssg_envs.mdp import MDPGame
from ssg_solvers.core.policy import Policy
from ssg_solvers.core.registry import SolverSet, check_same
from ssg_solvers.evaluation.players import Player
from ssg_solvers.mdp.additive_entropy import additive
from ssg_solvers.mdp.evaluation import MDPRollouts, evaluate, measure_occupancy, reward_and_entropy
from ssg_solvers.mdp.linear_programs import brlp, crlp, reward_lp
from ssg_solvers.mdp.solution import MDPSolution, TablePolicy
from ssg_solvers.mdp.tabular import TabularMDP, uniform_over
from ssg_solvers.mdp.weighted_entropy import entropy_curve, max_entropy

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def uniform(game: MDPGame, seed: int | None) -> Policy:
    """Uniform over the available actions."""
    return TablePolicy(game, uniform_over(game.allowed), seed)


def myopic(game: MDPGame, seed: int | None) -> Policy:
    """Uniform over the actions with the highest immediate reward."""
    best = game.rewards.max(axis=1, keepdims=True, where=game.allowed, initial=game.rewards.min())
    return TablePolicy(game, uniform_over(game.allowed & (game.rewards == best)), seed)


def draw(players: Mapping[str, Player], rollouts: MDPRollouts) -> "Figure":
    """Each policy's occupancy measure, beside the curve of entropy against reward."""
    from ssg_envs.mdp import viewer

    mdp = TabularMDP(rollouts.game)
    measured = {title: measure_occupancy(player, rollouts).mean(axis=0) for title, player in players.items()}
    summaries = {
        title: viewer.PolicySummary(occupancy, *reward_and_entropy(mdp, occupancy))
        for title, occupancy in measured.items()
    }
    return viewer.draw_policies(rollouts.game, summaries, entropy_curve(rollouts.game))


def check_fit(solved: MDPGame, other: MDPGame) -> None:
    """Require the same states and actions. The transitions, the rewards and the start may differ."""
    check_same(states_or_actions=(solved.allowed.tolist(), other.allowed.tolist()))
    for key in ("states", "actions"):
        if all(names := (getattr(solved, key), getattr(other, key))):
            check_same(**{key: names})


SOLVERS = SolverSet(
    solution_type=MDPSolution,
    methods={"max-entropy": max_entropy, "lp": reward_lp, "crlp": crlp, "brlp": brlp, "additive": additive},
    baselines={"uniform": uniform, "myopic": myopic},
    evaluate=evaluate,
    draw=draw,
    check_fit=check_fit,
)
