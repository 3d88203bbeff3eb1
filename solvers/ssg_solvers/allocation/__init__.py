"""Methods for allocation games."""

from ssg_solvers.allocation.comb import Comb

__all__ = ["Comb"]
