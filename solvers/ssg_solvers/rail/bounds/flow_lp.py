"""The constraints of the flow relaxation: conservation of mass, and the envelope of coverage."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ssg_envs.core.arrays import FloatArray, IntArray
from ssg_envs.rail.tables import NONE
from ssg_solvers.core.lp import INFINITY
from ssg_solvers.rail.event_tree import EventTree

MAX_PIECES = 6  # The LP's envelopes have at most this many pieces.


class Envelope(NamedTuple):
    """An upper bound on one layer's coverage as a function of mass. Both arrays are (piece,)."""

    widths: FloatArray
    slopes: FloatArray


class _Flows(NamedTuple):
    """`matrix @ flow == supply`, where `flow` is a group of units' mass on each choice at each turn."""

    matrix: sparse.sparray
    supply: FloatArray
    mass: sparse.csr_array  # `mass @ flow` is the mass at each (station, step).


class FlowConstraints(NamedTuple):
    """The constraints. The variables are the mass used in each (layer, piece, target), then the flows.

    The first rows say that each (layer, target) uses no more mass than is there. Their duals are its prices.
    """

    matrix: sparse.sparray
    row_lower: FloatArray
    row_upper: FloatArray
    variable_upper: FloatArray
    coverage: sparse.sparray  # `coverage @ variables` is the coverage of each target.


def flow_constraints(tree: EventTree, targets: IntArray, max_variables: float) -> FlowConstraints | None:
    """The constraints for these targets. None if no unit has any effect, or the LP would be too large."""
    tables, count, layers = tree.tables, len(targets), len(tree.layer_weights)
    # Units can share one flow if they have the same hazard and layers, and move alike once they have started.
    groups: dict[tuple[bytes, bytes, tuple[bool, ...]], list[int]] = {}
    for unit in np.flatnonzero(tree.effectiveness.max(axis=0)).tolist():
        covers = tuple(tree.effectiveness[:, unit] > 0)
        key = tree.hazard[unit].tobytes(), tables.stage[unit, 1:].tobytes(), covers
        groups.setdefault(key, []).append(unit)
    from_stations = tables.first_choice[:, tables.places.stations] - tables.first_choice[:, 0]
    variables = sum(from_stations[tables.stage[units[0], 1:]].sum() for units in groups.values())
    variables += count * layers * min(MAX_PIECES, len(tables.stage))
    if not (groups and count and variables <= max_variables):
        return None
    flows = [_conservation(tree, units) for units in groups.values()]
    mass_present = sparse.hstack(
        [
            sparse.kron(np.array(covers, dtype=float)[:, None], flow.mass[targets])
            for (*_, covers), flow in zip(groups, flows, strict=True)
        ]
    )
    envelopes = [_coarse_envelope(effectiveness) for effectiveness in tree.effectiveness]
    mass_used = sparse.block_diag(
        [sparse.kron(np.ones((1, len(widths))), sparse.eye_array(count)) for widths, _ in envelopes]
    )
    coverage_per_mass = np.concatenate(
        [weight * slopes for weight, (_, slopes) in zip(tree.layer_weights, envelopes, strict=True)]
    )
    flow_count = mass_present.shape[1]
    widths = np.repeat(np.concatenate([widths for widths, _ in envelopes]), count)
    coverage = sparse.kron(coverage_per_mass[None, :], sparse.eye_array(count))
    return FlowConstraints(
        sparse.block_array(
            [[mass_used, -mass_present], [None, sparse.block_diag([flow.matrix for flow in flows])]]
        ),
        np.concatenate([np.full(layers * count, -INFINITY), *(flow.supply for flow in flows)]),
        np.concatenate([np.zeros(layers * count), *(flow.supply for flow in flows)]),
        np.append(widths, np.full(flow_count, INFINITY)),
        sparse.hstack([coverage, sparse.csr_array((count, flow_count))], format="csr"),
    )


def envelope(effectiveness: FloatArray) -> Envelope:
    """One piece per unit, the most effective first."""
    widths = -np.sort(-effectiveness)
    return Envelope(widths, np.append(1, np.cumprod(1 - widths)[:-1]))


def _coarse_envelope(effectiveness: FloatArray) -> Envelope:
    """At most `MAX_PIECES` pieces. The later ones are merged at their steepest slope, so it stays a bound."""
    widths, slopes = envelope(effectiveness)
    rising = int(np.count_nonzero(slopes))
    count = min(MAX_PIECES, rising)
    return Envelope(np.append(widths[: count - 1], widths[count - 1 : rising].sum()), slopes[:count])


def _conservation(tree: EventTree, units: list[int]) -> _Flows:
    """Conservation of mass under delays and call-outs, for units that differ at most in how they start."""
    tables, choices, steps = tree.tables, tree.tables.choices, tree.game.steps
    places, arrivals = tables.places, tables.arrivals(units[0])
    # Mass needs no variables where it is only carried along, as on board a train.
    turn, choice = tables.list_choices(units[0], np.arange(steps + 1))
    row = turn * places.size + choices.origin[choice]
    kept = (turn > 0) & (arrivals.take(row) == row)
    turn, choice, row = turn[kept], choice[kept], row[kept]
    # Each class has one more row, which supplies its mass to its own starts.
    masses: dict[int, float] = defaultdict(float)
    for unit in units:
        masses[tables.unit_class[unit]] += tree.effectiveness[:, unit].max()
    for number, stage in enumerate(tables.stage[list(masses), 0]):
        starts = np.arange(*tables.first_choice[stage, places.waiting : places.waiting + 2])
        turn, choice = np.append(turn, np.zeros_like(starts)), np.append(choice, starts)
        row = np.append(row, np.full_like(starts, arrivals.size + number))

    flow, survival = np.arange(len(row)), np.append(1, tree.survival[units[0]])  # As (turn,).
    shape = arrivals.size + len(masses), len(flow)
    balance, moving = sparse.csr_array((np.ones(len(flow)), (row, flow)), shape=shape), flow[turn < steps]
    delay, before = choices.delay[choice[moving]], survival[turn[moving]]
    for end, probability in (choices.next_place, 1 - delay), (choices.if_delayed, delay):
        arrival = arrivals[turn[moving] + 1, end[choice[moving]]]
        on_duty = survival[arrival // places.size] / np.where(before > 0, before, 1)
        balance -= sparse.csr_array((probability * on_duty, (arrival, moving)), shape=shape)
    station = tables.covers[tables.stage[units[0], turn], choices.origin[choice]]
    covering = flow[station != NONE]
    entries = np.ones(len(covering)), ((station * steps + turn - 1)[covering], covering)
    rows, supply = np.unique(row), np.append(np.zeros(arrivals.size), list(masses.values()))
    return _Flows(
        balance[rows], supply[rows], sparse.csr_array(entries, shape=(places.stations * steps, len(flow)))
    )
