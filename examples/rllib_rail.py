"""Train RLlib's PPO on the PettingZoo rail game, with one network for all units, and evaluate it.

RLlib's runner and learner both work in this process, so Ray itself is never started.
"""

import argparse
import os

os.environ["RAY_ENABLE_AUTO_CONNECT"] = "0"  # Fail, rather than start Ray unasked.

import pettingzoo
import torch
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.core.rl_module.default_model_config import DefaultModelConfig
from ray.rllib.env.multi_agent_env_runner import MultiAgentEnvRunner
from ray.rllib.env.wrappers.pettingzoo_env import ParallelPettingZooEnv

from ssg_envs import AdaptiveAttacker, load_game
from ssg_solvers import evaluate

BATCH = 512  # Steps of the game between updates.

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--game", default="rail-8x8x4")
parser.add_argument("--steps", type=int, default=40_000)
arguments = parser.parse_args()
game = load_game(arguments.game)
# A run this short needs an attacker who reacts sooner than the default one, and learns only minimax.
attacker = AdaptiveAttacker(game.payoffs, temperature=0.03, memory=100)


class Rail(ParallelPettingZooEnv):
    def __init__(self, config=None):
        super().__init__(pettingzoo.make("parallel", "ssg/RailPatrol-v1", game=game, attacker=attacker))


config = (
    PPOConfig()
    .environment(Rail)
    .env_runners(num_env_runners=0, num_envs_per_env_runner=8, batch_mode="complete_episodes")
    .multi_agent(policies={"unit"}, policy_mapping_fn=lambda *_, **__: "unit")
    .rl_module(model_config=DefaultModelConfig(fcnet_hiddens=[64, 64]))
    # Discounting would change the game: late steps count as much as early ones.
    .training(
        gamma=1.0, lambda_=0.9, lr=[[0, 3e-3], [arguments.steps, 1e-4]], entropy_coeff=0.01, use_kl_loss=False
    )
    .debugging(seed=0)
)
runner = MultiAgentEnvRunner(config=config)
learner = config.build_learner_group(spaces=runner.get_spaces())

for done in range(0, arguments.steps, BATCH):
    episodes = runner.sample(num_timesteps=BATCH)
    timesteps = {"num_env_steps_sampled_lifetime": done + BATCH}
    learner.update(episodes=episodes, timesteps=timesteps, num_epochs=2, minibatch_size=BATCH)
    runner.module.set_state(learner.get_weights())


class UnitPolicy:
    """`evaluate` calls `predict` with a batch of one unit's observations."""

    @torch.no_grad()
    def predict(self, observations):
        output = runner.module["unit"].forward_inference({"obs": torch.as_tensor(observations)})
        return torch.distributions.Categorical(logits=output["action_dist_inputs"]).sample().numpy(), None


print(evaluate(UnitPolicy(), Rail().par_env, episodes=50_000))
