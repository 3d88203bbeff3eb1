"""The Gymnasium and vector environments of `ssg/Bayesian-v0`."""

from typing import Any

from ssg_envs.bayesian.game import BayesianGame
from ssg_envs.bayesian.rules import BayesianRules
from ssg_envs.core.loading import GameSource, choose_game
from ssg_envs.core.rewards import SignalEpisodes
from ssg_envs.interfaces.single import SingleEnv
from ssg_envs.interfaces.vector import NativeVectorEnv


class BayesianEpisodes(SignalEpisodes):
    """A batch of episodes, whose last `info` has the mixed strategy that was played."""

    def __init__(self, count: int, game: GameSource | None = None, **options: Any) -> None:
        super().__init__(count, BayesianRules(choose_game(BayesianGame, game, options)))

    def entries_per_episode(self) -> int:
        """A step also holds a payoff for each of one type's actions."""
        return max(super().entries_per_episode(), *(type_.leader.shape[1] for type_ in self.game.types))

    def final_info(self) -> dict[str, Any]:
        return {"strategy": self.state.strategy.copy()}


class BayesianEnv(SingleEnv):
    """The leader commits to a mixed strategy, and each follower type best-responds to it.

    Observation space:
        `Box(0, 1, (5,), float32)`: four uniform numbers drawn at reset, and a flag that is 1 once the
        leader has committed. The follower's type is never observed.

    Action space:
        `Box(-1, 1, (leader actions,), float32)`. The action is clipped to the box and projected onto the
        simplex, so a probability vector stands for itself.

    Reward:
        The leader's expected payoff over the types, when each best-responds to this episode's strategy.
        Ties are broken in the leader's favour.

    End of episode:
        It terminates after one step, and is never truncated. The last `info` has the projected `strategy`.

    Options:
        game: a `BayesianGame`, a pair of matrices `(leader, follower)`, a file or a preset's name. Or give
            the options of `generate`.
        render_mode: "rgb_array", "human" or "ansi".

    Example:
        >>> import gymnasium as gym
        >>> env = gym.make("ssg/Bayesian-v0", game=([[2, 4], [1, 3]], [[1, 0], [0, 2]]))
        >>> observation, info = env.reset(seed=0)
        >>> observation, reward, terminated, truncated, info = env.step([0.5, 0.5])
        >>> reward, terminated
        (3.5, True)
    """

    episodes_type = BayesianEpisodes


class BayesianVectorEnv(NativeVectorEnv):
    """Many copies of `BayesianEnv`, with its spaces, reward and options, stepped as arrays."""

    episodes_type = BayesianEpisodes
