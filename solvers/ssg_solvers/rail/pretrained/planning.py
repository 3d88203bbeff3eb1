"""A mixed strategy from the network, which plans each unit of each patrol once, given those before it."""

from collections.abc import Iterator, Sequence

import numpy as np

from ssg_envs.core.arrays import FloatArray
from ssg_solvers.rail.pretrained.features import Targets
from ssg_solvers.rail.pretrained.graph import Graph
from ssg_solvers.rail.pretrained.network import UnitPlan, plan_unit, target_weights
from ssg_solvers.rail.pretrained.parameters import Parameters

# More patrols give finer coverage. A small team is quick to plan, so it gets as many as make `PLANS` plans.
MIN_PATROLS, MAX_PATROLS, PLANS = 12, 32, 96
# Presence is rounded to this many levels. Otherwise rounding errors, which depend on the order of the
# stations, would grow from one unit to the next.
LEVELS = 2.0**20


def count_patrols(units: int) -> int:
    """How many patrols the mixture has."""
    return min(max(PLANS // units, MIN_PATROLS), MAX_PATROLS)


def plan_patrols(
    parameters: Parameters, targets: Targets, graphs: Sequence[Graph], patrols: int
) -> Iterator[tuple[FloatArray, UnitPlan]]:
    """The features and the plan of each unit of the first patrol, then of the second, and so on."""
    coverage = np.zeros_like(targets.base)
    for patrol in range(patrols):
        miss = np.ones_like(coverage)
        for unit, graph in enumerate(graphs):
            features = targets.features(coverage, miss, patrol, patrols, unit)
            plan = plan_unit(parameters, graph, target_weights(parameters, features))
            yield features, plan
            stopped = miss * targets.effectiveness[unit] * np.rint(plan.presence * LEVELS) / LEVELS
            coverage, miss = coverage + targets.ceiling * stopped / patrols, miss - stopped
