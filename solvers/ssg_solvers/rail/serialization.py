"""Writing a patrol's policies to a solution file, and reading them back."""

import base64
import zlib
from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from ssg_envs import InputError
from ssg_envs.core.arrays import IntArray
from ssg_envs.core.errors import check_distinct, located, look_up
from ssg_envs.core.records import Count, Name, Record, as_array
from ssg_envs.rail import RailGame
from ssg_solvers.rail.model import MAX_TRACKED, RailModel, model_of, planning_cost
from ssg_solvers.rail.value_iteration import UnitPolicy

MAX_STORED_PLANNING_COST = 200_000_000  # Above that of any patrol that the solvers make.

_Packed = Annotated[str, Field(max_length=2**31)]


class _StoredUnitPolicy(Record):
    """A `UnitPolicy` under the keys of format 1."""

    situations: list[int]  # The states.
    goals: list[int]  # The actions.
    chances: list[float] | None = None  # The probabilities. Left out when all are 1.


class _StoredRailPatrol(Record):
    watched: tuple[Name, ...]  # The tracked responders.
    reviews: tuple[Count, ...] | None = None  # Left out when every step is one.
    states: _Packed = ""
    choices: _Packed = ""
    probabilities: _Packed | None = None  # Left out when all are 1.
    orders: tuple[_StoredUnitPolicy, ...] | None = None  # Format 1 has these in place of the last three.


def write_policies(model: RailModel, policies: Sequence[UnitPolicy]) -> dict[str, object]:
    """The JSON data of a patrol."""
    network, places, nodes = model.network, model.network.places + 2, len(model.step) + 1
    unit = np.repeat(np.arange(len(policies)), [len(policy.states) for policy in policies])
    states, actions = (np.concatenate([policy[i] for policy in policies]).astype(np.int64) for i in (0, 1))
    node, station = np.divmod(states - 1, network.size)
    moves = network.move(model.step[node], station, actions) - network.first_move[model.step[node], station]
    choices = np.where(states > 0, moves, actions * (model.depot[unit] < 0))
    keys = (unit * places + np.where(states > 0, station, places - 2)) * nodes + node + 1
    order = np.argsort(keys, kind="stable")
    data: dict[str, object] = {
        "watched": [model.game.units[unit].name for unit in model.tracked],
        "states": _pack(np.diff(keys[order], prepend=0)),
        "choices": _pack(choices[order]),
    }
    if ((probabilities := np.concatenate([policy.probabilities for policy in policies])) != 1).any():
        data["probabilities"] = _pack(probabilities[order].view(np.int64))
    return data | ({} if model.reviews is None else {"reviews": list(model.reviews)})


def read_policies(game: RailGame, data: Mapping[str, Any]) -> tuple[RailModel, tuple[UnitPolicy, ...]]:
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
    model, policies = model_of(game, tracked, reviews), []
    if stored.orders is None:
        return model, _read_packed(model, stored)
    if len(stored.orders) != len(game.units):
        raise InputError(f"must have one entry for each of the {len(game.units)} units", ("orders",))
    for unit, policy in enumerate(stored.orders):
        with located("orders", unit):
            policies.append(_read_policy(model, unit, policy))
    return model, tuple(policies)


def _read_packed(model: RailModel, stored: _StoredRailPatrol) -> tuple[UnitPolicy, ...]:
    network, units = model.network, len(model.depot)
    shape = units, network.places + 2, len(model.step) + 1
    max_rows = planning_cost(model.game, len(model.tracked), model.reviews) + units * network.size
    steps, choices = (_unpack(stored, key, max_rows) for key in ("states", "choices"))
    probabilities = np.ones(len(choices))
    if stored.probabilities is not None:
        probabilities = _unpack(stored, "probabilities", max_rows).view(np.float64)
    if not len(steps) == len(choices) == len(probabilities):
        raise InputError("must have a choice and a probability for each state")
    if (steps < 0).any() or steps.sum(dtype=float) >= np.prod(shape):
        raise InputError(f"must be numbers from 0 to {np.prod(shape) - 1}, in order", ("states",))
    unit, place, node = np.unravel_index(steps.cumsum(), shape)
    starting, step, station = node == 0, model.step[node - 1], np.minimum(place, network.size - 1)
    first = network.first_move[step, station]
    starts = np.where(model.depot[unit] < 0, network.size, 1) * (place == network.places)
    counts = np.where(starting, starts, (network.first_move[step, station + 1] - first) * (place == station))
    if ((choices < 0) | (choices >= counts)).any():
        raise InputError("a unit can only try a ride or a link from where it stands", ("choices",))
    totals = np.bincount(np.cumsum(steps > 0), probabilities)
    at_start = np.bincount(unit[starting], probabilities[starting], units)
    if not ((probabilities >= 0).all() and (totals <= 1 + 1e-9).all() and (at_start >= 1 - 1e-9).all()):
        raise InputError("must be at least 0, and add up to at most 1 in each state", ("probabilities",))
    moved_to = network.destination[first + choices * ~starting]
    actions = np.where(starting, np.maximum(choices, model.depot[unit]), moved_to).astype(np.int16)
    states = np.where(starting, 0, 1 + (node - 1) * network.size + place).astype(np.int32)
    rows = np.split(np.lexsort((states, unit)), np.searchsorted(unit, np.arange(1, units)))
    return tuple(
        UnitPolicy(states[own], actions[own], None if stored.probabilities is None else probabilities[own])
        for own in rows
    )


def _pack(numbers: IntArray) -> str:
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


def _read_policy(model: RailModel, unit: int, stored: _StoredUnitPolicy) -> UnitPolicy:
    """One unit's policy, once it is known to be a distribution over legal actions in each state."""
    network = model.network
    if not stored.situations or min(stored.situations) < 0 or max(stored.situations) >= model.state_count:
        raise InputError(f"must be numbers from 0 to {model.state_count - 1}", ("situations",))
    if (
        len(stored.goals) != len(stored.situations)
        or min(stored.goals) < 0
        or max(stored.goals) >= network.size
    ):
        raise InputError(f"must be one station from 0 to {network.size - 1} per situation", ("goals",))
    states, actions = np.array(stored.situations, np.int32), np.array(stored.goals, np.int16)
    probabilities = np.ones(len(actions)) if stored.chances is None else as_array(stored.chances).copy()
    if (np.diff(states) < 0).any():
        raise InputError("must be in order", ("situations",))
    if len(probabilities) != len(actions) or probabilities.min() < 0:
        raise InputError("must be one probability per situation", ("chances",))
    starting = states == 0
    totals = np.add.reduceat(probabilities, np.flatnonzero(np.diff(states, prepend=-1)))
    if totals.max() > 1 + 1e-9 or abs(probabilities[starting].sum() - 1) > 1e-9:
        raise InputError(
            "must add up to 1 at the start, and to at most 1 in any other situation", ("chances",)
        )
    if model.depot[unit] >= 0 and (actions[starting] != model.depot[unit]).any():
        raise InputError("the unit must start at its depot", ("goals",))
    (nodes, origins), destinations = np.divmod(states[~starting] - 1, network.size), actions[~starting]
    moves = network.move(model.step[nodes], origins, destinations.astype(np.int64))
    if (network.destination[moves] != destinations).any():
        option = "a ride that departs from" if network.has_timetable else "a link of"
        raise InputError(f"a unit can only try {option} the station where it stands", ("goals",))
    return UnitPolicy(states, actions, None if stored.chances is None else probabilities)
