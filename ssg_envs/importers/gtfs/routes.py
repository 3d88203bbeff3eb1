"""Choosing a feed's routes by their type."""

import re
from collections import Counter
from collections.abc import Sequence

from ssg_envs.errors import InputError
from ssg_envs.game import counted
from ssg_envs.importers.gtfs.files import FeedFiles, whole

RouteTypes = str | int | Sequence[int]  # Text is a list such as "1,2,100-117".


def chosen_routes(files: FeedFiles, route_types: RouteTypes) -> set[str]:
    """The ids of the routes of these types."""
    ranges = _ranges(route_types)
    table = files.table("routes.txt", ("route_id", "route_type"))
    types = {row.text("route_id"): whole(row, "route_type") for row in table}
    if chosen := {route for route, type_ in types.items() if any(type_ in each for each in ranges)}:
        return chosen
    counts = sorted(Counter(types.values()).items())
    present = ", ".join(f"{counted(count, 'route')} of type {type_}" for type_, count in counts)
    cause = f"has no route of the types wanted, but {present}; choose with --route-types"
    raise InputError(cause if types else "lists no routes", file=table.file)


def _ranges(route_types: RouteTypes) -> list[range]:
    parts = re.findall(r"[^,\s]+", str(route_types)) if isinstance(route_types, str | int) else route_types
    ranges = []
    for part in parts:
        if not (ends := re.fullmatch(r"(\d{1,9})(?:-(\d{1,9}))?", str(part))):
            raise InputError(f'"{part}" is no route type; write a list such as 1,2,100-117', ("route_types",))
        ranges.append(range(int(ends[1]), int(ends[2] or ends[1]) + 1))
    return ranges
