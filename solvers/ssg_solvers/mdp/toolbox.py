"""The MDP's methods and baselines, by name."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from ssg_envs.kinds import viewer_of
from ssg_envs.mdp import MDPGame
from ssg_solvers.mdp.additive import additive
from ssg_solvers.mdp.entropy import entropy_curve, max_entropy
from ssg_solvers.mdp.judging import figures, judge, measure
from ssg_solvers.mdp.lps import brlp, crlp, reward_lp
from ssg_solvers.mdp.process import Process, even
from ssg_solvers.mdp.solution import MDPSolution, TablePolicy
from ssg_solvers.policy import Policy
from ssg_solvers.rollouts import Trial
from ssg_solvers.toolbox import Method, Toolbox, check_same

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def uniform(game: MDPGame, seed: int | None) -> Policy:
    """Picks evenly among the available actions."""
    return TablePolicy(game, even(game.allowed), seed)


def myopic(game: MDPGame, seed: int | None) -> Policy:
    """Picks evenly among those that pay the most at once."""
    most = game.rewards.max(axis=1, keepdims=True, where=game.allowed, initial=game.rewards.min())
    return TablePolicy(game, even(game.allowed & (game.rewards == most)), seed)


class MDPToolbox(Toolbox):
    solution_type = MDPSolution
    judge = staticmethod(judge)

    @property
    def methods(self) -> Mapping[str, Method]:
        return {"max-entropy": max_entropy, "lp": reward_lp, "crlp": crlp, "brlp": brlp, "additive": additive}

    @property
    def baselines(self) -> Mapping[str, Callable[[Any, int | None], Policy]]:
        return {"uniform": uniform, "myopic": myopic}

    def draw(self, policies: Mapping[str, Any], trial: Trial) -> "Figure":
        viewer, process = viewer_of(trial.game), Process(trial.game)
        measured = {title: measure(policy, trial).mean(axis=0) for title, policy in policies.items()}
        played = {title: viewer.Played(flows, *figures(process, flows)) for title, flows in measured.items()}
        return viewer.draw_policies(trial.game, played, entropy_curve(trial.game))

    def check_fit(self, solved: MDPGame, other: MDPGame) -> None:
        """The transitions, the rewards and the start may differ."""
        check_same(states_or_actions=(solved.allowed.tolist(), other.allowed.tolist()))
        for key in ("states", "actions"):
            if all(names := (getattr(solved, key), getattr(other, key))):
                check_same(**{key: names})


TOOLBOX = MDPToolbox()
