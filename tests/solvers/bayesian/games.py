"""Random Bayesian games, and their optimum by enumeration."""

import itertools

import numpy as np
from scipy.optimize import linprog

from ssg_envs.bayesian import BayesianGame, FollowerType


def random_game(seed, max_types=3):
    """Odd seeds draw from few values, so that ties, duplicates and dominated actions abound."""
    rng = np.random.default_rng(seed)
    weights = rng.integers(0, 4, rng.integers(1, max_types + 1)).astype(float)
    weights[0] += 1
    rows, types = rng.integers(1, 5), []
    for number, probability in enumerate(weights / weights.sum()):
        shape = (2, rows, rng.integers(1, 4))
        leader, follower = rng.integers(-1, 2, shape) if seed % 2 else rng.normal(size=shape)
        types.append(
            FollowerType(name=f"t{number}", probability=probability, leader=leader, follower=follower)
        )
    return BayesianGame(types=types)


def rescaled(game, leader_scale, follower_scale):
    return game.replace(
        types=[
            type_.replace(leader=leader_scale * type_.leader, follower=follower_scale * type_.follower)
            for type_ in game.types
        ]
    )


def by_enumeration(game):
    best = -np.inf
    for responses in itertools.product(*(range(type_.leader.shape[1]) for type_ in game.types)):
        pairs = list(zip(game.types, responses, strict=True))
        gains = sum(type_.probability * type_.leader[:, response] for type_, response in pairs)
        advantages = np.vstack([type_.follower.T - type_.follower[:, response] for type_, response in pairs])
        found = linprog(
            -gains, advantages, np.zeros(len(advantages)), np.ones((1, game.leader_action_count)), [1]
        )
        best = max(best, -found.fun) if found.success else best
    return best


def joint_patrols(seed, rows, targets, types=1):
    """A security game as a normal form, with a row for each placing of four units."""
    rng = np.random.default_rng(seed)
    coverage = 1 - 0.4 ** rng.multinomial(4, np.full(targets, 1 / targets), rows)
    followers = []
    for number in range(types):
        reward, penalty, gain, loss = rng.uniform(1, 10, (4, targets))
        leader, follower = coverage * (reward + penalty) - penalty, gain - coverage * (gain + loss)
        followers.append(
            FollowerType(name=str(number), probability=1 / types, leader=leader, follower=follower)
        )
    return BayesianGame(types=followers)


def unstructured(seed, rows, targets, types):
    payoffs = np.random.default_rng(seed).integers(-9, 10, (types, 2, rows, targets))
    return BayesianGame(
        types=[
            FollowerType(name=str(number), probability=1 / types, leader=leader, follower=follower - leader)
            for number, (leader, follower) in enumerate(payoffs)
        ]
    )
