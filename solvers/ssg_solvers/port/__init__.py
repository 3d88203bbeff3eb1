"""Oracles and bounds for port games."""

from ssg_solvers.port.patrol import Patrol

__all__ = ["Patrol"]
