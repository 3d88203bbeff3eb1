"""Simple policies, and learning with stable-baselines3. Only `ssg_baselines.sb3` and training load torch."""

from ssg_baselines.runs import Run, load_run
from ssg_baselines.training import train
from ssg_solvers.evaluation import baseline

__all__ = ["Run", "baseline", "load_run", "train"]
