"""The Gymnasium and vector environments of `ssg/PatrolMDP-v0`."""

from ssg_envs.core.loading import GameSource, choose_game
from ssg_envs.core.rewards import SignalEpisodes
from ssg_envs.interfaces.single import SingleEnv
from ssg_envs.interfaces.vector import NativeVectorEnv
from ssg_envs.mdp.game import MDPGame
from ssg_envs.mdp.rules import MDPRules


class MDPEpisodes(SignalEpisodes):
    """A batch of episodes of a given MDP, or of one generated from the options."""

    def __init__(self, count: int, game: GameSource | None = None, **options: object) -> None:
        super().__init__(count, MDPRules(choose_game(MDPGame, game, options)))


class MDPEnv(SingleEnv):
    """A tabular MDP, by default a patrol on a ring of sites. It has no attacker.

    Observation space:
        `Box(0, 1, (4 + states,))`: a random signal of 4 numbers, drawn at reset, and then the state,
        one-hot. After the last step the state's part is all zeros.

    Action space:
        `Discrete(actions)`. An action that is unavailable in the state is replaced by the first available
        one. `action_masks()` marks the available actions.

    Reward:
        `game.rewards[state, action]`. There is no entropy bonus.

    End of episode:
        It terminates with probability `1 - game.transitions[state, action].sum()`, and is never truncated.

    Args:
        game: an `MDPGame`, a preset's name or a file. Default: the preset "mdp".
        render_mode: "ansi", "rgb_array" or "human".
        **options: for `ssg_envs.mdp.generator.generate`, in place of `game`.

    Example:
        >>> import gymnasium as gym
        >>> env = gym.make("ssg/PatrolMDP-v0", sites=4, steps=1)
        >>> observation, info = env.reset(seed=0)
        >>> observation, reward, terminated, truncated, info = env.step(0)
        >>> terminated
        True
    """

    episodes_type = MDPEpisodes


class MDPVectorEnv(NativeVectorEnv):
    """Many copies of `MDPEnv`, with its spaces, reward and options, stepped as arrays."""

    episodes_type = MDPEpisodes
