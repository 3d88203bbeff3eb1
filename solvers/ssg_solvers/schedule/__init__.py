"""Methods and oracles for schedule games."""

from ssg_solvers.schedule.assignment import Assignment

__all__ = ["Assignment"]
