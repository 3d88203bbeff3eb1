"""The Bayesian game's methods and baselines, by name."""

from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ssg_envs.arrays import FloatArray
from ssg_envs.bayesian import BayesianGame
from ssg_envs.kinds import viewer_of
from ssg_solvers.bayesian.judging import judge, played_strategies
from ssg_solvers.bayesian.lps import multiple_lps
from ssg_solvers.bayesian.milps import asap, dobss, tight_milp
from ssg_solvers.bayesian.nash import mip_nash
from ssg_solvers.bayesian.scaled import best_pure
from ssg_solvers.bayesian.solution import BayesianSolution, Commitment
from ssg_solvers.policy import Policy
from ssg_solvers.rollouts import Trial
from ssg_solvers.toolbox import Method, Toolbox, check_same

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def uniform(game: BayesianGame, seed: int | None) -> Policy:
    """Plays every action equally often."""
    return Commitment(game, np.full(game.size, 1 / game.size), seed)


def pure(game: BayesianGame, seed: int | None) -> Policy:
    """Commits to the best single action."""
    return Commitment(game, best_pure(game), seed)


class BayesianToolbox(Toolbox):
    solution_type = BayesianSolution
    judge = staticmethod(judge)

    @property
    def methods(self) -> Mapping[str, Method]:
        return {
            "tight-milp": tight_milp,
            "dobss": dobss,
            "asap": asap,
            "multiple-lps": multiple_lps,
            "mip-nash": mip_nash,
        }

    @property
    def baselines(self) -> Mapping[str, Callable[[Any, int | None], Policy]]:
        return {"uniform": uniform, "pure": pure}

    def draw(self, policies: Mapping[str, Any], trial: Trial) -> "Figure":
        strategies = dict(_mean_strategy(title, policy, trial) for title, policy in policies.items())
        return viewer_of(trial.game).draw_strategies(trial.game, strategies)

    def check_fit(self, solved: BayesianGame, other: BayesianGame) -> None:
        """The types and all payoffs may differ."""
        check_same(leader_actions=(solved.size, other.size))
        if solved.leader_actions and other.leader_actions:
            check_same(leader_actions=(solved.leader_actions, other.leader_actions))

    def roster(self, solution: BayesianSolution, rng: np.random.Generator) -> Iterator[Mapping[str, object]]:
        chances = solution.strategy / solution.strategy.sum()
        yield {"action": solution.game.action(int(rng.choice(len(chances), p=chances)))}


def _mean_strategy(title: str, policy: Any, trial: Trial) -> tuple[str, FloatArray]:
    if isinstance(policy, Commitment):
        return title, policy.strategy
    totals = [batch.sum(axis=0) for batch in played_strategies(policy, trial)]
    return f"{title}, on average", np.sum(totals, axis=0) / trial.count


TOOLBOX = BayesianToolbox()
