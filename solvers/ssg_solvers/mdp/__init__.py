"""Methods that trade an MDP's reward for entropy."""

from ssg_solvers.mdp.entropy import entropy_curve
from ssg_solvers.mdp.solution import MDPSolution, TablePolicy

__all__ = ["MDPSolution", "TablePolicy", "entropy_curve"]
