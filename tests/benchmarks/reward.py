"""What other people's learners reach on the default reward. Each run's last policy is scored."""

import itertools
import re
import runpy
from pathlib import Path

import gymnasium as gym
import numpy as np
import torch
from stable_baselines3 import PPO

from ssg_baselines.sb3 import ExploitabilityCallback, make_vec_env
from ssg_envs import generate, load_game
from ssg_envs.core.registry import environment_for
from ssg_solvers import evaluate
from tests.benchmarks.harness import Figure, Row
from tests.benchmarks.rail import bart

ROOT = Path(__file__).parents[2]
STEPS = 4_000_000
FIRST_SEED = 301  # Each seed is a game's and its learner's. Nothing was tuned on these.
SIZES = {
    "rail games of 8x8x4": ("rail", {}),
    "rail games of 10x6x4": ("rail", {"stations": 10, "steps": 6}),
    "ports of 15 targets": ("port", {"targets": 15}),
    "games of 20 targets and 5 resources": ("allocation", {"targets": 20, "resources": 5}),
    "rail games of 35x8x10": ("rail", {"stations": 35, "units": 10}),
}


def scored(policy, env):
    """The defender's gap closed, and whether the attack falls on the target that the reward chose."""
    report, chosen = evaluate(policy, env.game), env.episodes.final_info()["chosen_target"][0]
    return report.defender_gap_closed, chosen < 0 or report.attacked == env.game.target(chosen)


def torch_ppo(game, seed):
    example = runpy.run_path(str(ROOT / "examples" / "torch_ppo.py"))
    torch.set_num_threads(1)
    envs = gym.make_vec(
        environment_for(game.kind).id, example["NUM_ENVS"], game=game, autoreset_mode="SameStep"
    )
    return scored(example["train"](envs, STEPS, seed), envs)


def readme_ppo(game, seed):
    """Run the README's own code, up to its evaluation."""
    code = re.search(r"```python\n(.*?)print", (ROOT / "README.md").read_text("utf-8"), re.S)[1]
    names = {"game": game}
    torch.set_num_threads(1)
    exec(code.replace('game="rail"', "game=game").replace("seed=0", f"seed={seed}"), names)
    return scored(names["model"], names["env"].env)


class HoldingCallback(ExploitabilityCallback):
    """Notes at each checkpoint whether the chosen target is the one attacked."""

    held = ()

    def _evaluate(self):
        self._next_evaluation = self.num_timesteps + self._every
        env = self.training_env.env
        if (chosen := env.episodes.final_info()["chosen_target"][0]) >= 0:
            report = evaluate(self.model, env.game, reference=self._reference, episodes=50_000)
            self.held += (report.attacked == env.game.target(chosen),)


def default_ppo(seed, steps=500_000):
    torch.set_num_threads(1)
    env = make_vec_env("ssg/RailPatrol-v1", 1)
    callback = HoldingCallback(env, every=steps // 20)
    closed, _ = scored(PPO("MlpPolicy", env, seed=seed).learn(steps, callback), env.env)
    return Figure(
        closed, f"{closed:.0%}; the target holds at {sum(callback.held)} of {len(callback.held)} checkpoints"
    )


def summary(runs):
    closed, held = zip(*runs, strict=True)
    text = f"mean {np.mean(closed):.1%}, worst {min(closed):.1%}; {held.count(False)} of {len(held)} slip"
    return Figure(np.mean(closed), text, {"worst": min(closed), "slips": held.count(False)})


def weighted(games):
    closed = [evaluate("weighted", game).defender_gap_closed for game in games]
    return Figure(np.mean(closed), f"mean {np.mean(closed):.1%}")


def games_of(name):
    """Five games by their seeds. A fraction of the gap means nothing where a uniform patrol leaves none."""
    kind, options = SIZES[name]
    games = ((generate(kind, seed=seed, **options), seed) for seed in itertools.count(FIRST_SEED))
    return list(itertools.islice((pair for pair in games if leaves_a_gap(pair[0])), 5))


def leaves_a_gap(game):
    return evaluate("uniform", game).regret > 0.01 * game.payoffs.defender_range


def torch_row(name, mean, worst):
    return Row(
        f"`examples/torch_ppo.py` on five {name}",
        lambda: summary(itertools.starmap(torch_ppo, games_of(name))),
        "`weighted`",
        lambda: weighted(game for game, _ in games_of(name)),
        f"mean {mean:.0%}, worst {worst:.0%}",
        lambda ours, _: ours.value >= mean and ours.facts["worst"] >= worst,
    )


ROWS = [
    *(torch_row(name, 0.92, 0.85) for name in list(SIZES)[:-1]),
    torch_row(list(SIZES)[-1], 0.8, 0),
    Row(
        "The README's PPO on `rail`, ten seeds",
        lambda: summary(readme_ppo(load_game("rail"), seed) for seed in range(FIRST_SEED, FIRST_SEED + 10)),
        "`weighted`",
        lambda: weighted(["rail"]),
        "mean 90%, and no slip",
        lambda ours, _: ours.value >= 0.9 and not ours.facts["slips"],
    ),
    Row(
        "The README's PPO on BART, one seed",
        lambda: summary([readme_ppo(bart(), FIRST_SEED)]),
        "`weighted`",
        lambda: weighted([bart()]),
        "beats the baseline",
        lambda ours, theirs: ours.value > theirs.value,
    ),
    Row(
        "PPO with the library's defaults on `rail`, 500,000 steps, one seed",
        lambda: default_ppo(FIRST_SEED),
        "`weighted`",
        lambda: weighted(["rail"]),
    ),
]
