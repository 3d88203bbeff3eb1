"""Policy-space response oracles (PSRO) on a rail game, with a learner of its own in NumPy.

Each round trains a patrol against the attacker's present mixed strategy, and adds it to the population.
Usage: python examples/psro.py [ROUNDS]
"""

import sys

import gymnasium as gym
import numpy as np
from scipy import optimize, special

from ssg_envs import SIGNAL_SIZE, load_game
from ssg_solvers import evaluate, mix, solve

game, rng = load_game("rail"), np.random.default_rng(0)
best, payoffs = solve(game), game.payoffs
envs = gym.make_vec("ssg/RailPatrol-v0", 256, game=game, observation="indices")


class Routes:
    """A soft-max over the stations that each unit may head for at each step."""

    def __init__(self):
        self.logits = np.zeros((game.steps, len(game.units), len(game.stations)))

    def masked_logits(self, observations, action_masks):
        logits = self.logits[observations[:, SIGNAL_SIZE].astype(int)]
        return np.where(action_masks.reshape(logits.shape), logits, -np.inf)

    def predict(self, observations, action_masks):
        logits = self.masked_logits(observations, action_masks)
        return (logits + rng.gumbel(size=logits.shape)).argmax(axis=2), None


def best_response(weights):
    """REINFORCE on the return `weights . coverage`."""
    envs.set_weights(weights)
    policy = Routes()
    for _ in range(60):
        (observations, info), scores, returns = envs.reset(seed=int(rng.integers(2**31))), [], 0
        for _ in range(game.steps):
            probabilities = special.softmax(policy.masked_logits(observations, info["action_mask"]), axis=2)
            actions, _ = policy.predict(observations, info["action_mask"])
            scores.append(np.eye(len(game.stations))[actions] - probabilities)
            observations, rewards, _, _, info = envs.step(actions)
            returns += rewards
        advantages = (returns - returns.mean()) / (returns.std() + 1e-9)
        policy.logits += 5 * np.einsum("e,seua->sua", advantages, scores) / len(returns)
    return policy


def solve_meta_game(coverages):
    """Both players' minimax strategies: probabilities for the population's members, and for the targets."""
    table = np.array([payoffs.attacker(coverage).ravel() for coverage in coverages]).T
    targets, members = table.shape
    # The variables are the members' probabilities, and the attacker's best payoff, which is minimised.
    below_best, total = np.hstack([table, -np.ones((targets, 1))]), [[1] * members + [0]]
    bounds = [(0, 1)] * members + [(None, None)]
    found = optimize.linprog([0] * members + [1], below_best, np.zeros(targets), total, [1], bounds)
    return found.x[:-1], -found.ineqlin.marginals.reshape(payoffs.shape)


population, coverages, attack = [], [], np.ones(payoffs.shape)
for _ in range(int(sys.argv[1]) if len(sys.argv) > 1 else 40):
    population.append(best_response(attack * (payoffs.attacker_uncovered - payoffs.attacker_covered)))
    coverages.append(evaluate(population[-1], envs, reference=best, episodes=5000).coverage)
    probabilities, attack = solve_meta_game(coverages)
    estimate = evaluate(np.tensordot(probabilities, coverages, 1), game, reference=best)
    print(f"{len(population)} members close about {estimate.gap_closed:.0%} of the minimax gap")
print(evaluate(mix(population, probabilities), envs, reference=best, episodes=20_000))
