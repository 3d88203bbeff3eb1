"""Importing a rail game from a GTFS feed or from tables. Start at `build`."""

from ssg_envs.rail.importer.build import IMPORTER

__all__ = ["IMPORTER"]
