"""Bayesian Stackelberg games: the leader commits to a mixed strategy, and the follower best-responds."""

from ssg_envs.bayesian.game import BayesianGame, FollowerType, from_matrices
from ssg_envs.bayesian.generator import generate
from ssg_envs.core.registry import Kind

__all__ = ["BayesianGame", "FollowerType"]

KIND = Kind(
    game=BayesianGame,
    generate=generate,
    from_value=from_matrices,
    viewer="ssg_envs.bayesian.viewer",
    importer="ssg_envs.bayesian.importer:IMPORTER",
)
