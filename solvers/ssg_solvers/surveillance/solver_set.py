"""The surveillance game's `SolverSet`, with the baselines, picture and roster that it names."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, cast

import numpy as np

from ssg_envs import InputError
from ssg_envs.surveillance import SurveillanceGame
from ssg_envs.surveillance.beliefs import beliefs_of
from ssg_envs.surveillance.default_attacker import short_horizon_policy
from ssg_envs.surveillance.rules import believed_coverage
from ssg_envs.surveillance.stopping_policy import StoppingPolicy
from ssg_solvers.core.policy import Policy
from ssg_solvers.core.registry import SolverSet, check_same, solution_policy
from ssg_solvers.core.solution import Solution
from ssg_solvers.evaluation.players import Player
from ssg_solvers.evaluation.report import Report
from ssg_solvers.evaluation.rollouts import Rollouts
from ssg_solvers.surveillance.defender.sse import comb_mixture, sse_coverage
from ssg_solvers.surveillance.evaluation import evaluate_attacker, evaluate_defender
from ssg_solvers.surveillance.methods import METHODS
from ssg_solvers.surveillance.policies import MixedStrategyPolicy, StoppingAttacker, UniformAttacker
from ssg_solvers.surveillance.solution import SurveillanceSolution

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ssg_envs.allocation import AllocationGame
    from ssg_solvers.column_generation.solution import CoverageSolution


def uniform(game: SurveillanceGame, seed: int | None) -> Policy:
    """Chooses uniformly among the pure strategies."""
    return MixedStrategyPolicy(game, np.full(game.strategy_count, 1 / game.strategy_count), seed)


def sse(game: SurveillanceGame, seed: int | None) -> Policy:
    """The strong Stackelberg strategy, which assumes that the attacker knows it without observing."""
    return MixedStrategyPolicy(game, comb_mixture(game, sse_coverage(game)), seed)


def at_once(game: SurveillanceGame, seed: int | None) -> Policy:
    """The attacker who never observes."""
    return StoppingAttacker(StoppingPolicy(beliefs_of(game), beliefs_of(game).empty))


def short_horizon(game: SurveillanceGame, seed: int | None) -> Policy:
    """The optimal attacker over a short horizon: the default opponent in the defender's environment."""
    return StoppingAttacker(short_horizon_policy(game))


def as_policy(solution: Solution, game: SurveillanceGame, role: str, seed: int | None) -> Policy:
    """A solution's policy for a role. That of an allocation game is played by comb sampling its coverage."""
    if role == "defender" and solution.game.kind == "allocation":
        check_fit(solution.game, game)
        return MixedStrategyPolicy(
            game, comb_mixture(game, cast("CoverageSolution", solution).coverage), seed
        )
    policy = solution_policy(solution, game, role, seed)
    assert isinstance(solution, SurveillanceSolution)
    return solution.attacker_policy() if role == "attacker" else policy


def evaluate(
    player: Player,
    rollouts: Rollouts,
    reference: SurveillanceSolution,
    tolerance: float | None,
) -> Report:
    """Evaluate the policy of the player whose episodes `rollouts` holds."""
    if tolerance is not None:
        raise InputError("has no meaning against an attacker who pays to observe", ("tolerance",))
    evaluate_role = evaluate_attacker if rollouts.role == "attacker" else evaluate_defender
    return evaluate_role(player, rollouts, reference)


def draw(players: Mapping[str, Player], rollouts: Rollouts) -> "Figure":
    """Play each titled policy, and draw the statistics of its episodes' final states."""
    from ssg_envs.surveillance.viewer import PolicyStatistics, draw_statistics

    game, statistics = rollouts.game, {}
    for title, player in players.items():
        states = (episodes.state for episodes, _ in rollouts.play(player))
        parts = [
            (
                state.mixture @ game.covers,
                believed_coverage(game, state.counts),
                state.attacked,
                state.num_observations,
            )
            for state in states
        ]
        truth, believed, attacked, observations = (np.concatenate(part) for part in zip(*parts, strict=True))
        attacks = np.bincount(attacked, minlength=len(game.targets)) / rollouts.count
        statistics[title] = PolicyStatistics(
            truth.mean(axis=0), believed.mean(axis=0), attacks, np.bincount(observations) / rollouts.count
        )
    return draw_statistics(game, statistics)


def check_fit(solved: "SurveillanceGame | AllocationGame", other: SurveillanceGame) -> None:
    """The targets and resources must match. Payoffs, the prior and the observation cost may differ."""
    check_same(targets=(solved.targets, other.targets), resources=(solved.resources, other.resources))


def roster(solution: SurveillanceSolution, rng: np.random.Generator) -> Iterator[Mapping[str, object]]:
    """Sample one day's pure strategy, as one row per resource."""
    game = solution.game
    played = rng.choice(game.strategy_count, p=solution.mixture / solution.mixture.sum())
    for resource, target in enumerate(np.flatnonzero(game.covers[played]), start=1):
        yield {"resource": resource, "target": game.targets[target]}


SOLVERS = SolverSet(
    solution_type=SurveillanceSolution,
    methods=METHODS,
    baselines={"uniform": uniform, "sse": sse},
    attacker_baselines={"uniform": UniformAttacker, "at-once": at_once, "short-horizon": short_horizon},
    evaluate=evaluate,
    draw=draw,
    check_fit=check_fit,
    as_policy=as_policy,
    roster=roster,
)
