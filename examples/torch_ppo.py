"""PPO in one file of plain torch, which knows only Gymnasium's vector interface.

    python examples/torch_ppo.py --env ssg/RailPatrol-v1 --game rail

Nothing here is particular to security games, except that rewards are not discounted, and that the policy is
evaluated by sampling its actions: a defender who is predictable loses.
"""

import argparse

import gymnasium as gym
import numpy as np
import torch
from torch import nn

import ssg_envs  # noqa: F401  (Registers the environments.)
from ssg_solvers import evaluate

NUM_ENVS, ROLLOUT_STEPS = 512, 8
EPOCHS, MINIBATCHES = 2, 4
LEARNING_RATE, ENTROPY_COEF = 2e-3, 0.01  # Both fall to zero, so that the policy settles.
GAE_LAMBDA, CLIP_RANGE, MAX_GRAD_NORM = 0.9, 0.2, 0.5
WIDTH = 64


def mlp(inputs: int, outputs: int, last_gain: float) -> nn.Sequential:
    layers = [nn.Linear(inputs, WIDTH), nn.Linear(WIDTH, WIDTH), nn.Linear(WIDTH, outputs)]
    for layer, gain in zip(layers, (2**0.5, 2**0.5, last_gain), strict=True):
        nn.init.orthogonal_(layer.weight, gain)
        nn.init.zeros_(layer.bias)
    return nn.Sequential(layers[0], nn.ReLU(), layers[1], nn.ReLU(), layers[2])


class Agent(nn.Module):
    """An actor and a critic. An action has one part for each unit, and the parts have as many choices."""

    def __init__(self, envs: gym.vector.VectorEnv) -> None:
        super().__init__()
        space, inputs = envs.single_action_space, envs.single_observation_space.shape[0]
        sizes = np.atleast_1d(space.n if isinstance(space, gym.spaces.Discrete) else space.nvec)
        self.action_shape, self.parts = space.shape, len(sizes)
        self.actor, self.critic = mlp(inputs, int(sizes.sum()), 0.01), mlp(inputs, 1, 1.0)

    def log_probabilities(self, observations: torch.Tensor, masks: torch.Tensor) -> torch.Tensor:
        """Log-probabilities as (row, choice, part), since torch's soft-max is slow on the last axis."""
        logits = self.actor(observations).masked_fill(~masks, -30.0)
        return logits.view(len(logits), self.parts, -1).transpose(1, 2).log_softmax(dim=1)

    @torch.no_grad()
    def sample(self, observations: torch.Tensor, masks: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        """Actions as (row, 1, part), and their log probabilities."""
        log_p = self.log_probabilities(observations, masks)
        below = log_p.exp().cumsum(dim=1)[:, :-1] < torch.rand(len(log_p), 1, self.parts)
        actions = below.sum(dim=1, keepdim=True)
        return actions, log_p.gather(1, actions).sum(dim=(1, 2))

    def predict(self, observations: np.ndarray, action_masks: np.ndarray) -> tuple[np.ndarray, None]:
        """What `evaluate` calls, as it would a model of stable-baselines3."""
        actions, _ = self.sample(torch.tensor(observations), torch.tensor(action_masks))
        return actions.view(-1, *self.action_shape).numpy(), None


def advantages_of(rewards: torch.Tensor, ended: torch.Tensor, values: torch.Tensor) -> torch.Tensor:
    """Generalised advantage estimates with no discount, as (step, copy). `values` has one more step."""
    advantages, following = torch.zeros_like(rewards), 0.0
    for step in reversed(range(len(rewards))):
        future = (values[step + 1] + GAE_LAMBDA * following) * ~ended[step]
        advantages[step] = following = rewards[step] + future - values[step]
    return advantages


def train(envs: gym.vector.VectorEnv, steps: int, seed: int) -> Agent:
    """Learn in environments that reset in the step at which they end. Returns the last policy."""
    torch.manual_seed(seed)
    agent, updates = Agent(envs), max(1, steps // (envs.num_envs * ROLLOUT_STEPS))
    optimizer = torch.optim.Adam(agent.parameters(), eps=1e-5, fused=True)
    observation, info = envs.reset(seed=seed)
    for update in range(updates):
        remaining = 1 - update / updates
        optimizer.param_groups[0]["lr"] = LEARNING_RATE * remaining
        rollout = []
        for _ in range(ROLLOUT_STEPS):
            seen = torch.from_numpy(observation), torch.from_numpy(info["action_mask"]).bool()
            action, log_p = agent.sample(*seen)
            observation, reward, ended, _, info = envs.step(action.view(-1, *agent.action_shape).numpy())
            rollout.append((*seen, action, log_p, torch.from_numpy(reward).float(), torch.from_numpy(ended)))
        observations, masks, actions, old_log_p, rewards, ends = map(torch.stack, zip(*rollout, strict=True))
        with torch.no_grad():
            values = agent.critic(torch.cat([observations, torch.from_numpy(observation)[None]]))[..., 0]
        advantages = advantages_of(rewards, ends, values)
        batch = (observations, masks, actions, old_log_p, advantages, advantages + values[:-1])
        for _ in range(EPOCHS):
            for rows in torch.randperm(advantages.numel()).chunk(MINIBATCHES):
                minibatch = (part.flatten(0, 1)[rows] for part in batch)
                optimizer.zero_grad()
                loss(agent, *minibatch, entropy_coef=ENTROPY_COEF * remaining).backward()
                nn.utils.clip_grad_norm_(agent.actor.parameters(), MAX_GRAD_NORM)
                optimizer.step()
    return agent


def loss(
    agent: Agent,
    observations: torch.Tensor,
    masks: torch.Tensor,
    actions: torch.Tensor,
    old_log_p: torch.Tensor,
    advantages: torch.Tensor,
    returns: torch.Tensor,
    entropy_coef: float,
) -> torch.Tensor:
    """The clipped objective of Schulman et al., "Proximal Policy Optimization Algorithms" (2017)."""
    log_p = agent.log_probabilities(observations, masks)
    ratio = (log_p.gather(1, actions).sum(dim=(1, 2)) - old_log_p).exp()
    advantages = (advantages - advantages.mean()) / (advantages.std() + 1e-8)
    gain = torch.min(ratio * advantages, ratio.clamp(1 - CLIP_RANGE, 1 + CLIP_RANGE) * advantages).mean()
    entropy = -(log_p.exp() * log_p).sum() / len(log_p)
    value_loss = (agent.critic(observations)[:, 0] - returns).square().mean()
    return value_loss / 2 - gain - entropy_coef * entropy


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--env", default="ssg/RailPatrol-v1")
    parser.add_argument("--game", help="a game file or a preset (default: the environment's own)")
    parser.add_argument("--steps", type=int, default=4_000_000)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    torch.set_num_threads(1)
    envs = gym.make_vec(args.env, NUM_ENVS, game=args.game, autoreset_mode="SameStep")
    print(evaluate(train(envs, args.steps, args.seed), envs))
