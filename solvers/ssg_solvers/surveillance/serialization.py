"""How a solution file stores the attacker's stopping policy."""

import base64
import zlib
from typing import Any

import numpy as np
from pydantic import ValidationInfo

from ssg_envs import InputError
from ssg_envs.surveillance.beliefs import Beliefs, beliefs_of
from ssg_envs.surveillance.stopping_policy import StoppingPolicy
from ssg_solvers.surveillance.policy_graph import PolicyGraph, unroll

MAX_STORED_BYTES = 2**29  # A stopping policy that decompresses to more counts as damaged.


def write_stopping_rule(graph: PolicyGraph) -> dict[str, int | str]:
    """The nodes' count vectors, sorted, as compressed columns of 16-bit counts: there can be millions."""
    columns = graph.counts[np.lexsort(graph.counts.T)].T.astype("<u2")
    watched = base64.b64encode(zlib.compress(columns.tobytes())).decode()
    return {"sights": len(columns), "watched": watched, "own_scales": True}


def read_stopping_rule(value: Any, info: ValidationInfo) -> PolicyGraph:
    """The inverse of `write_stopping_rule`, for data that may be damaged.

    Without the key "own_scales", the larger of the players' tolerances served both. That can change the
    candidates, and so the meaning of the counts.
    """
    if isinstance(value, PolicyGraph):
        return value
    try:
        game, inflater = info.data["game"], zlib.decompressobj()
        shared = max(game.payoffs.attacker_tolerance, game.payoffs.defender_tolerance)
        beliefs = beliefs_of(game) if "own_scales" in value else Beliefs(game, shared)
        flat = np.frombuffer(inflater.decompress(base64.b64decode(value["watched"]), MAX_STORED_BYTES), "<u2")
        intact = inflater.eof and value["sights"] == beliefs.num_outcomes
        counts = flat.reshape(beliefs.num_outcomes, -1).T if intact else None
    except (KeyError, TypeError, ValueError, zlib.error):
        counts = None
    if counts is None or (counts.sum(axis=1) >= beliefs.game.horizon).any():
        raise InputError("is damaged: it is not a stopping policy for the stored game")
    return unroll(StoppingPolicy(beliefs, counts))


def on_own_scales(graph: PolicyGraph) -> PolicyGraph:
    """A policy that was read with one tolerance, over the game's own beliefs, which may merge outcomes."""
    beliefs, counts = beliefs_of(graph.beliefs.game), graph.counts
    if not np.array_equal(beliefs.outcome_of, graph.beliefs.outcome_of):
        merge = np.zeros((graph.beliefs.num_outcomes, beliefs.num_outcomes), np.uint16)
        merge[graph.beliefs.outcome_of, beliefs.outcome_of] = 1
        counts = np.unique(counts @ merge, axis=0)
    return unroll(StoppingPolicy(beliefs, counts))
