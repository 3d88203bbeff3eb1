"""The reader of GTFS feeds."""

from ssg_envs.importers.gtfs.feed import Feed, read_feed
from ssg_envs.importers.gtfs.files import is_feed
from ssg_envs.importers.gtfs.routes import RouteTypes

__all__ = ["Feed", "RouteTypes", "is_feed", "read_feed"]
