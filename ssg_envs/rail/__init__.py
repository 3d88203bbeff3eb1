"""Rail patrols: units ride a network over time, with delays and global events.

The game is that of Shieh et al., "Unleashing Dec-MDPs in Security Games: Enabling Effective Defender
Teamwork" (ECAI 2014).
"""

from ssg_envs.core.registry import Kind
from ssg_envs.rail.game import Event, RailGame, Ride, Unit
from ssg_envs.rail.generator import generate
from ssg_envs.rail.local.graph import PaddedGraphs, padded_graphs
from ssg_envs.rail.rules import RailRules
from ssg_envs.rail.splits import load_split

__all__ = ["Event", "PaddedGraphs", "RailGame", "Ride", "Unit", "load_split", "padded_graphs"]

KIND = Kind(
    game=RailGame,
    generate=generate,
    rules=RailRules,
    viewer="ssg_envs.rail.viewer",
    importer="ssg_envs.rail.importer:IMPORTER",
)
