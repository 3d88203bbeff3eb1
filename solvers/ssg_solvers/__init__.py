"""Solve Stackelberg security games with proved bounds, and evaluate policies against the optimum."""

from ssg_solvers.column_generation.oracle import Column, Oracle, Priced, Strategy
from ssg_solvers.core.budget import Budget
from ssg_solvers.core.policy import Policy
from ssg_solvers.core.registry import register_solvers
from ssg_solvers.core.roster_files import save_roster
from ssg_solvers.core.rosters import draw_roster
from ssg_solvers.core.solution import Solution
from ssg_solvers.core.solve import load_solution, make_oracle, solve
from ssg_solvers.evaluation.evaluate import evaluate
from ssg_solvers.evaluation.mixing import mix
from ssg_solvers.evaluation.report import Report

__all__ = [
    "Budget",
    "Column",
    "Oracle",
    "Policy",
    "Priced",
    "Report",
    "Solution",
    "Strategy",
    "draw_roster",
    "evaluate",
    "load_solution",
    "make_oracle",
    "mix",
    "register_solvers",
    "save_roster",
    "solve",
]
