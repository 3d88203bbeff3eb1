"""Writing a patrol's policies to a solution file, and reading them back."""

import base64
import zlib
from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from ssg_envs import InputError
from ssg_envs.core.arrays import FloatArray, IntArray
from ssg_envs.core.errors import check_distinct, located, look_up
from ssg_envs.core.records import Count, Name, Record, as_array
from ssg_envs.rail import RailGame
from ssg_solvers.rail.event_tree import MAX_TRACKED, EventTree, planning_cost, tree_of
from ssg_solvers.rail.value_iteration import UnitPolicy

MAX_STORED_PLANNING_COST = 200_000_000  # Above that of any patrol that the solvers make.

_NOT_OPEN = "a unit can only try a ride or a link from where it stands, and must start at its depot"
_Packed = Annotated[str, Field(max_length=2**31)]


class _ListedPolicy(Record):
    """One unit's policy in format 1, with a row for each entry of the lists."""

    situations: list[int]  # 0 for the start, and `1 + (node - 1) * stations + station` after it.
    goals: list[int]  # The actions.
    chances: list[float] | None = None  # The probabilities. Left out when all are 1.


class _StoredRailPatrol(Record):
    watched: tuple[Name, ...]  # The tracked responders.
    reviews: tuple[Count, ...] | None = None  # Left out when every step is one.
    states: _Packed = ""
    choices: _Packed = ""
    probabilities: _Packed | None = None  # Left out when all are 1.
    orders: tuple[_ListedPolicy, ...] | None = None  # Format 1 has these in place of the last three.


def write_policies(tree: EventTree, policies: Sequence[UnitPolicy]) -> dict[str, object]:
    """The JSON data of a patrol. Rows are sorted by place before node, since they then compress better."""
    unit = np.repeat(np.arange(len(policies)), [len(policy.states) for policy in policies])
    node, place = np.divmod(np.concatenate([policy.states for policy in policies]), tree.tables.places.size)
    states = np.ravel_multi_index((unit, place, node), _stored_shape(tree))
    order = np.argsort(states, kind="stable")
    data: dict[str, object] = {
        "watched": [tree.game.units[unit].name for unit in tree.tracked],
        "states": _pack(np.diff(states[order], prepend=0)),
        "choices": _pack(np.concatenate([policy.ranks for policy in policies])[order]),
    }
    if ((probabilities := np.concatenate([policy.probabilities for policy in policies])) != 1).any():
        data["probabilities"] = _pack(probabilities[order].view(np.int64))
    return data | ({} if tree.reviews is None else {"reviews": list(tree.reviews)})


def read_policies(game: RailGame, data: Mapping[str, Any]) -> tuple[EventTree, tuple[UnitPolicy, ...]]:
    """The inverse of `write_policies`. It checks every index, because the compiled code checks none."""
    stored = _StoredRailPatrol(**data)
    numbers = {unit.name: number for number, unit in enumerate(game.units)}
    check_distinct(stored.watched, "watched")
    tracked = tuple(look_up("unit", name, numbers, ("watched",)) for name in stored.watched)
    reviews = stored.reviews
    if reviews is not None and list(reviews) != sorted({step for step in reviews if step < game.steps}):
        raise InputError(f"must be steps before {game.steps}, in ascending order", ("reviews",))
    if len(tracked) > MAX_TRACKED or (
        tracked and planning_cost(game, len(tracked), reviews) > MAX_STORED_PLANNING_COST
    ):
        raise InputError("names more responders than a patrol can react to", ("watched",))
    tree, policies = tree_of(game, tracked, reviews), []
    if stored.orders is None:
        return tree, _read_packed(tree, stored)
    if len(stored.orders) != len(game.units):
        raise InputError(f"must have one entry for each of the {len(game.units)} units", ("orders",))
    for unit, policy in enumerate(stored.orders):
        with located("orders", unit):
            policies.append(_read_listed(tree, unit, policy))
    return tree, tuple(policies)


def _stored_shape(tree: EventTree) -> tuple[int, int, int]:
    return len(tree.game.units), tree.tables.places.size, len(tree.turn)


def _read_packed(tree: EventTree, stored: _StoredRailPatrol) -> tuple[UnitPolicy, ...]:
    tables, (units, places, nodes) = tree.tables, _stored_shape(tree)
    max_rows = tree.cost + units * places
    differences, ranks = _unpack(stored, "states", max_rows), _unpack(stored, "choices", max_rows)
    probabilities = np.ones(len(ranks))
    if stored.probabilities is not None:
        probabilities = _unpack(stored, "probabilities", max_rows).view(np.float64)
    if not len(differences) == len(ranks) == len(probabilities):
        raise InputError("must have a choice and a probability for each state")
    if (differences < 0).any() or differences.sum(dtype=float) >= units * places * nodes:
        raise InputError(f"must be numbers from 0 to {units * places * nodes - 1}, in order", ("states",))
    unit, place, node = np.unravel_index(differences.cumsum(), (units, places, nodes))
    stage = tables.stage[unit, tree.turn[node]]
    counts = tables.first_choice[stage, place + 1] - tables.first_choice[stage, place]
    if ((ranks < 0) | (ranks >= counts)).any():
        raise InputError(_NOT_OPEN, ("choices",))
    _check_probabilities(differences, probabilities, "probabilities")
    states = node * places + place
    order = np.argsort(unit * places * nodes + states, kind="stable")
    return tuple(
        UnitPolicy.of(states[own], ranks[own], None if stored.probabilities is None else probabilities[own])
        for own in np.split(order, np.searchsorted(unit, np.arange(1, units)))
    )


def _read_listed(tree: EventTree, unit: int, stored: _ListedPolicy) -> UnitPolicy:
    tables, places = tree.tables, tree.tables.places
    highest = (len(tree.turn) - 1) * places.stations
    if (
        not stored.situations
        or stored.situations[0] != 0
        or not all(0 <= n <= highest for n in stored.situations)
    ):
        raise InputError(f"must be numbers from 0 to {highest}, beginning with 0", ("situations",))
    if len(stored.goals) != len(stored.situations) or not all(0 <= n < places.stations for n in stored.goals):
        raise InputError(f"must be one station from 0 to {places.stations - 1} per situation", ("goals",))
    situations, actions = np.array(stored.situations), np.array(stored.goals)
    probabilities = None if stored.chances is None else as_array(stored.chances)
    if ((differences := np.diff(situations, prepend=0)) < 0).any():
        raise InputError("must be in order", ("situations",))
    if probabilities is not None and len(probabilities) != len(actions):
        raise InputError("must be one probability per situation", ("chances",))
    _check_probabilities(
        differences, np.ones(len(actions)) if probabilities is None else probabilities, "chances"
    )
    node, station = np.divmod(situations - 1 + places.stations, places.stations)
    place = np.where(situations == 0, places.waiting, station)
    chosen = tables.choose(tables.stage[unit, tree.turn[node]], place, actions)
    if (tables.choices.action[chosen] != actions).any():
        raise InputError(_NOT_OPEN, ("goals",))
    return UnitPolicy.of(node * places.size + place, tables.rank[chosen], probabilities)


def _check_probabilities(differences: IntArray, probabilities: FloatArray, key: str) -> None:
    """`differences` is 0 where a row has the same state as the row before."""
    totals = np.bincount(np.cumsum(differences > 0), probabilities)
    if not ((probabilities >= 0).all() and (totals <= 1 + 1e-9).all()):
        raise InputError("must be at least 0, and add up to at most 1 in each state", (key,))


def _pack(numbers: NDArray[np.integer]) -> str:
    """Compress 64-bit numbers as text. Their lowest bytes come first, so that the high zeros make one run."""
    planes = numbers.astype("<i8").view(np.uint8).reshape(-1, 8).T
    compressor = zlib.compressobj(strategy=zlib.Z_RLE)
    return base64.b64encode(compressor.compress(planes.tobytes()) + compressor.flush()).decode()


def _unpack(stored: _StoredRailPatrol, key: str, max_count: int) -> IntArray:
    """The inverse of `_pack`, for a field that may be damaged."""
    decompressor = zlib.decompressobj()
    try:
        planes = decompressor.decompress(base64.b64decode(getattr(stored, key)), 8 * max_count + 1)
    except (ValueError, zlib.error):
        planes = b""
    if not decompressor.eof or len(planes) % 8:
        raise InputError("is missing or damaged", (key,))
    return np.frombuffer(np.frombuffer(planes, np.uint8).reshape(8, -1).T.tobytes(), "<i8").astype(np.int64)
