"""Oracles and bounds for rail games."""

from ssg_solvers.rail.patrol import Patrol

__all__ = ["Patrol"]
