"""Bayesian Stackelberg games: a leader commits to a mixed strategy, and each type of follower replies."""

from ssg_envs.bayesian.game import BayesianGame, FollowerType, from_matrices
from ssg_envs.bayesian.generator import generate
from ssg_envs.kinds import Kind

__all__ = ["BayesianGame", "FollowerType"]

KIND = Kind(game=BayesianGame, generate=generate, adopt=from_matrices)
