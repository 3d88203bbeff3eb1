"""Solve Stackelberg security games with proved bounds, and judge policies against the optimum."""

from ssg_solvers.coverage.oracle import Column, Oracle, Priced
from ssg_solvers.evaluation import evaluate
from ssg_solvers.policy import Policy
from ssg_solvers.report import Report
from ssg_solvers.rosters import draw_roster
from ssg_solvers.solution import Solution
from ssg_solvers.solving import load_solution, make_oracle, solve

__all__ = [
    "Column",
    "Oracle",
    "Policy",
    "Priced",
    "Report",
    "Solution",
    "draw_roster",
    "evaluate",
    "load_solution",
    "make_oracle",
    "solve",
]
