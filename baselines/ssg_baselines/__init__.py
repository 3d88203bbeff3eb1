"""Baseline policies, training with stable-baselines3, sweeps, the leaderboard and the `ssg` command.

Only `ssg_baselines.sb3` and a call of `train` load torch.
"""

from ssg_baselines.pretrained import pretrained_oracle, pretrained_policy
from ssg_baselines.training.runs import Run, load_run
from ssg_baselines.training.train import train
from ssg_solvers.evaluation.evaluate import baseline

__all__ = ["Run", "baseline", "load_run", "pretrained_oracle", "pretrained_policy", "train"]
