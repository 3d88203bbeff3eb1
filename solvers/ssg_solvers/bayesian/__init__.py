"""Methods for Bayesian games."""

from ssg_solvers.bayesian.solution import BayesianSolution, Commitment

__all__ = ["BayesianSolution", "Commitment"]
