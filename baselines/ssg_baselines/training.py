"""Training the defender with stable-baselines3."""

import contextlib
import time
from importlib.metadata import version
from typing import Any

from ssg_baselines.extras import require
from ssg_baselines.runs import Run, RunRecord
from ssg_envs import load_game
from ssg_envs.errors import look_up
from ssg_envs.kinds import environment_for
from ssg_envs.records import Count, Whole, checked
from ssg_envs.terminal import Progress, silent

COPIES = 256
STEPS = 2_000_000
LEARNING_RATE = (
    2e-3  # At the start. It falls to zero, which settles the cycling against an adaptive attacker.
)

# Large batches and few epochs run about ten times faster than the library's defaults. Any discount would
# change the game.
SETTINGS: dict[str, dict[str, Any]] = {
    "ppo": {
        "n_steps": 16,
        "batch_size": 1024,
        "n_epochs": 3,
        "gamma": 1.0,
        "gae_lambda": 0.9,
        "ent_coef": 0.01,
    },
}


@checked
def train(
    game: Any, *, algo: str = "ppo", steps: Count = STEPS, seed: Whole = 0, progress: Progress = silent
) -> Run:
    """Train against the adaptive attacker. Ctrl-C returns what has been learned so far."""
    game, settings = load_game(game), look_up("algorithm", algo, SETTINGS)
    require("rl", "training")
    from stable_baselines3 import PPO
    from stable_baselines3.common.utils import LinearSchedule
    from stable_baselines3.common.vec_env import VecNormalize

    from ssg_baselines.sb3 import make_vec_env

    env = VecNormalize(
        make_vec_env(environment_for(game.kind).id, COPIES, game=game), norm_obs=False, gamma=1.0
    )
    rate = LinearSchedule(LEARNING_RATE, 0.0, 1.0)
    model = PPO("MlpPolicy", env, learning_rate=rate, seed=seed, device="cpu", **settings)

    def report(*_: object) -> bool:
        progress(f"training: step {model.num_timesteps:,} of {steps:,}", model.num_timesteps / steps)
        return True

    began = time.perf_counter()
    with contextlib.suppress(KeyboardInterrupt):
        model.learn(steps, callback=report)
    record = RunRecord(
        algo=algo,
        seed=seed,
        steps=model.num_timesteps,
        seconds=time.perf_counter() - began,
        settings={**settings, "copies": COPIES, "learning_rate": LEARNING_RATE},
        versions={name: version(name) for name in ("ssg-envs", "stable-baselines3", "torch", "gymnasium")},
    )
    return Run(game, record, model)
