"""A briefing on a rail plan, for whoever signs it.

`loss` is the figure by which it compares patrols, `staffing` solves the game with other teams, `exposure`
finds the weak spots, `pictures` and `station_map` draw them, and `page` fills in `briefing.html`.
"""

from ssg_solvers.rail.briefing.page import save_briefing

__all__ = ["save_briefing"]
