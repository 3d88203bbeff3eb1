"""The leaderboard's own learners. Each is a training function like a user's, which also takes the steps.

None of them is given a solution, so none can choose a checkpoint or stop by one.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING

from ssg_baselines.core.agents import Agent
from ssg_baselines.core.plans import make_plan
from ssg_baselines.pretrained import DEFAULT_UPDATES
from ssg_envs import Game
from ssg_envs.core.registry import environment_for

if TYPE_CHECKING:
    from ssg_envs.rail import RailGame

Checkpoints = Iterator[tuple[int, object]]

CHECKPOINTS = 10


def checkpoint_steps(steps: int) -> list[int]:
    """The steps at which a run of this length yields its policy."""
    return [steps * number // CHECKPOINTS for number in range(1, CHECKPOINTS + 1)]


def fixed(baseline: str, game: Game, seed: int, steps: int) -> str:
    """A baseline, which learns nothing."""
    return baseline


def fixed_everywhere(baseline: str, games: Sequence[Game], seed: int, steps: int) -> Callable[[Game], str]:
    """A baseline as an entry for unseen networks."""
    return lambda game: baseline


def ppo(game: Game, seed: int, steps: int, role: str = "defender") -> Checkpoints:
    """The learner of `ssg train`, with its default settings."""
    from ssg_baselines.training.agent_learner import AgentLearner

    learner = AgentLearner(game, make_plan(game, role=role, seed=seed, steps=steps), None)
    for due in checkpoint_steps(steps):
        while learner.steps < due:
            learner.update()
        yield learner.steps, learner.learned().policy(game, role, seed)


def graph_ppo(game: "RailGame", seed: int, steps: int) -> Checkpoints:
    """The learner of `ssg train --algo graph-ppo`, with its default settings."""
    from ssg_baselines.training.graph_learner import GraphLearner

    plan = make_plan(game, algo="graph-ppo", seed=seed, steps=steps)
    learner = GraphLearner(game, plan, None)
    for due in checkpoint_steps(steps):
        while learner.steps < due:
            learner.update()
        yield learner.steps, learner.learned().policy(seed)


def sb3_ppo(game: Game, seed: int, steps: int, role: str = "defender") -> Checkpoints:
    """Stable-baselines3's own PPO and `MlpPolicy`, with the README's settings in every game."""
    from stable_baselines3 import PPO

    from ssg_baselines.sb3 import make_vec_env
    from ssg_baselines.sb3.policies import network_of

    env = make_vec_env(environment_for(game.kind, role).id, 512, game=game, infos=False)
    settings = {"n_steps": 8, "batch_size": 1024, "n_epochs": 2, "gae_lambda": 0.9, "ent_coef": 0.01}
    model = PPO("MlpPolicy", env, gamma=1, seed=seed, device="cpu", **settings)  # type: ignore[arg-type]
    # The schedule's own argument would start again at each call of `learn`.
    model.lr_schedule = lambda _: 0.002 * max(0, 1 - model.num_timesteps / steps)
    for due in checkpoint_steps(steps):
        model.learn(due - model.num_timesteps, reset_num_timesteps=False)
        # The same network in NumPy is evaluated ten times as fast, and leaves torch's generator to training.
        agent = Agent(network=network_of(model.policy), masked=False, by_unit=False)
        yield model.num_timesteps, agent.policy(game, role, seed)


def sb3_ppo_local(games: Sequence["RailGame"], seed: int, steps: int) -> Checkpoints:
    """Stable-baselines3's own PPO and `MlpPolicy` on local observations. A step is one unit's action."""
    from stable_baselines3 import PPO

    from ssg_baselines.sb3 import make_vec_env

    make = partial(make_vec_env, "ssg/RailPatrol-v1", by_unit=True, observation="local", infos=False)
    settings = {"n_steps": 8, "batch_size": 2048, "n_epochs": 1, "gae_lambda": 0.7, "ent_coef": 0.01}
    model = PPO(
        "MlpPolicy",
        make(256, games=games),
        gamma=1,
        learning_rate=lambda remaining: 0.001 * max(0, remaining),
        seed=seed,
        device="cpu",
        **settings,  # type: ignore[arg-type]
    ).learn(steps)
    yield model.num_timesteps, lambda game: (model, make(1, game=game))


def pretrained(games: Sequence["RailGame"], seed: int, steps: int) -> Callable[["RailGame"], object]:
    """The network of `ssg pretrain`, trained afresh. It follows exact gradients, and so takes no steps."""
    from ssg_baselines.pretrained.training import pretrain
    from ssg_solvers.rail.pretrained.policy import pretrained_patrol

    network = pretrain(games, DEFAULT_UPDATES, seed)
    return lambda game: pretrained_patrol(game, seed, network)
