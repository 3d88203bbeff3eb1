"""What to train: the algorithms, and their settings for a game of a given size."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

import gymnasium
import numpy as np
from gymnasium import spaces
from pydantic import Field

from ssg_baselines.core.curve import CURVE_POINTS
from ssg_envs import CoverageGame, Game
from ssg_envs.core.episodes import Episodes, action_sizes
from ssg_envs.core.errors import look_up
from ssg_envs.core.minimax_attacker import MEMORY, TEMPERATURE
from ssg_envs.core.records import Count, NonNegative, Positive, Probability, Record, Whole
from ssg_envs.core.registry import environment_for
from ssg_envs.core.rewards import CoverageEpisodes
from ssg_envs.core.sse_attacker import MARGIN

RANDOM_EPISODES = 256  # This many are played to estimate the episodes' length and the returns' scale.
MAX_RANDOM_STEPS = 200_000  # The most steps in all of those episodes.
MAX_ROLLOUT_VALUES = 50_000_000  # Entries of observations and masks that are held between updates.

Seed = Annotated[Whole, Field(lt=2**32)]
Aim = Literal["minimax", "sse"]


@dataclass(frozen=True)
class Algorithm:
    """What a name such as "ippo" stands for."""

    model_class: str = "PPO"  # It is a name, since importing the class loads torch.
    by_unit: bool = False  # The units share one network, and each acts on its own observation.
    as_oracle: bool = False  # The model is the pricing oracle of column generation.
    on_graph: bool = False  # The network scores a rail game's moves, and has a training loop of its own.

    @property
    def learns_solution(self) -> bool:
        """Whether the result is a `Solution`, and not an `Agent`."""
        return self.as_oracle or self.on_graph

    @property
    def masked(self) -> bool:
        return self.model_class == "MaskablePPO"

    @property
    def off_policy(self) -> bool:
        return self.model_class == "DQN"


ALGORITHMS = {
    "ppo": Algorithm(),
    "maskable-ppo": Algorithm("MaskablePPO"),
    "ippo": Algorithm("MaskablePPO", by_unit=True),
    "dqn": Algorithm("DQN"),
    "oracle-ppo": Algorithm(as_oracle=True),
    "graph-ppo": Algorithm(on_graph=True),
}


class Settings(Record):
    """Hyperparameters. A name that stable-baselines3 also has means the same here.

    Run folders store these, so a field that is added needs a default.
    """

    copies: Annotated[Count, Field(le=65_536)]  # How many environments are stepped together.
    n_steps: Annotated[Count, Field(ge=2, le=4096)]  # Each copy's steps between updates.
    batch_size: Annotated[Count, Field(ge=2)]
    n_epochs: Count = 2
    learning_rate: Positive = 3e-3  # It falls from this to zero, which damps the players' cycling.
    gae_lambda: Probability = 0.9
    ent_coef: NonNegative = 0.01  # The entropy coefficient falls from this too, except in oracle-ppo.
    final_ent_coef: NonNegative | None = None  # The last entropy coefficient, if it is not zero.
    width: Annotated[Count, Field(le=4096)] = 64  # The size of each of the two hidden layers.
    temperature: Positive = TEMPERATURE  # The attacker's softmax temperature at the start.
    cooling: Positive = 1.0  # The attacker's last temperature divided by the first.
    memory: Count = MEMORY  # The episodes over which the attacker averages coverage.
    episodes: Annotated[Count, Field(ge=2)]  # The sample size for each point of the learning curve.
    rounds: Count  # This and the next two are for oracle-ppo's column generation.
    column_episodes: Count  # The sample size for each column's coverage.
    smoothing: Annotated[Probability, Field(lt=1)] = 0.9  # The share of the duals kept from round to round.
    # The least lead of the SSE's chosen target, as a fraction of the range of the attacker's payoffs.
    margin: NonNegative = MARGIN
    # How many values of the shared signal graph-ppo's units tell apart. Each gives one patrol.
    draws: Annotated[Count, Field(le=1024)] | None = None

    def ent_coef_at(self, done: float) -> float:
        """The entropy coefficient when this fraction of training is done."""
        return self.ent_coef * (1 - done) + (self.final_ent_coef or 0.0) * done


class Plan(Record):
    """What one run trains. With the game and the libraries' versions, this fixes the result."""

    algo: str
    role: str
    aim: Aim
    seed: Seed
    steps: Count
    settings: Settings

    @property
    def algorithm(self) -> Algorithm:
        return look_up("algorithm", self.algo, ALGORITHMS)


@dataclass(frozen=True)
class RandomPlay:
    """Statistics of episodes played with uniformly random actions."""

    length: float  # The mean number of steps.
    mean: float  # The mean return.
    scale: float  # The return's standard deviation, or its absolute value if it never varies.


def random_play(game: Game, role: str) -> RandomPlay:
    """Play a game at random, always with the same seed."""
    # Against this attacker even the first episodes return the defender's payoff.
    options: dict[str, Any] = {"attacker": "adaptive"} if isinstance(game, CoverageGame) else {}
    env = gymnasium.make_vec(environment_for(game.kind, role).id, RANDOM_EPISODES, game=game, **options)
    env.reset(seed=0)
    env.action_space.seed(0)
    playing, returns, steps = np.ones(RANDOM_EPISODES, dtype=bool), np.zeros(RANDOM_EPISODES), 0
    while playing.any() and steps < MAX_RANDOM_STEPS:
        _, rewards, ended, _, _ = env.step(env.action_space.sample())
        returns += playing * rewards
        steps += int(playing.sum())
        playing &= ~ended
    varies = returns.std() > 1e-9 * np.abs(returns).max()
    scale = returns.std() if varies else np.abs(returns).max() or 1.0
    return RandomPlay(steps / RANDOM_EPISODES, float(returns.mean()), float(scale))


def default_settings(
    algorithm: Algorithm,
    episodes: Episodes,
    episode_length: float,
    steps: int | None = None,
    *,
    precise: bool = False,
) -> tuple[int, Settings]:
    """The number of steps, unless it is given, and the settings that suit it and the game's size.

    Args:
        precise: for the SSE against a best response, where one target must win by a small margin.
    """
    space, is_attacker = episodes.action_space, episodes.role == "attacker"
    actions = space.shape[0] if isinstance(space, spaces.Box) else int(action_sizes(space).sum())
    units = len(action_sizes(space)) if algorithm.by_unit else 1
    if steps is None:
        min_steps = 1_500_000 if is_attacker and not algorithm.off_policy else 600_000
        steps = int(np.clip(round(125_000 * (episode_length * actions) ** 0.5, -5), min_steps, 10_000_000))
        if algorithm.as_oracle:
            steps = min(7 * steps, 20_000_000)
        elif precise:  # Small games can afford to train for longer, which leaves less noise in the coverage.
            steps = max(steps, min(3 * steps, 4_000_000 if algorithm.by_unit else 5_000_000))
    n_steps = int(np.clip(round(episode_length), 8, 32))
    max_copies = MAX_ROLLOUT_VALUES // (n_steps * (episodes.observation_space.shape[0] + actions))
    # A short run still needs its hundred updates, so it takes smaller ones.
    copies = int(np.clip(min(steps // (100 * n_steps), max_copies), 16, 512))
    rounds = int(np.clip(steps // 40_000, 20, 300))
    settings = Settings(
        copies=copies,
        n_steps=n_steps,
        batch_size=copies * n_steps * units // 4,
        rounds=rounds,
        column_episodes=int(np.clip(steps / (rounds * episode_length), 200, 4000)),
        episodes=int(np.clip(steps / (2 * CURVE_POINTS * episode_length), 1000, 30_000)),
    )
    if algorithm.off_policy:
        copies = min(copies, 128)
        return steps, settings.replace(copies=copies, n_steps=2, batch_size=4 * copies, learning_rate=1e-3)
    if algorithm.as_oracle:  # Nothing is added to this margin, so it must cover the columns' sampling error.
        return steps, settings.replace(margin=0.01)
    if precise:
        return steps, settings.replace(learning_rate=1.5e-3)
    if is_attacker:
        # Observing pays little, and only once the attacker has learned to use it. Entropy keeps it in play.
        return steps, settings.replace(ent_coef=0.1, gae_lambda=0.5)
    # A defender cannot see what a surveilling attacker has seen, so only whole returns can credit an action.
    return steps, settings if isinstance(episodes, CoverageEpisodes) else settings.replace(gae_lambda=1.0)
