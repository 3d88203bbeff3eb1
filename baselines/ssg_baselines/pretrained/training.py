"""Training the network against quantal attackers, by exact gradients. Only this module needs torch."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import torch

from ssg_envs.core.arrays import FloatArray
from ssg_envs.core.attacker_models import SoftMax
from ssg_envs.core.progress import Progress, silent
from ssg_envs.rail import RailGame
from ssg_envs.rail.model import tables_of
from ssg_solvers.rail.pretrained.features import Targets
from ssg_solvers.rail.pretrained.graph import Edges, Graph
from ssg_solvers.rail.pretrained.network import Backend, plan_unit, target_weights
from ssg_solvers.rail.pretrained.parameters import Parameters, random_parameters
from ssg_solvers.rail.pretrained.planning import plan_patrols

# Each game is given an attacker with one of these.
PRECISIONS = (0.2, 0.76, 0.76, 0.76, 0.76, 2.0, 5.0, 10.0)
MAX_PATROLS = 24  # The mixtures that it trains on grow to this size.
GAMES_PER_BATCH = 8
UNITS_PER_UPDATE = 8  # Of all the patrols' units, this many give an update its gradient.
# The random weights of the pricing problem are scaled by the first for the layer, and the second in the loss.
PRICE_SCALE, PRICE_SHARE = 5.0, 0.5
LEARNING_RATE = 0.01
WARM_UP_UPDATES = 20
MAX_GRADIENT_NORM = 0.1


class Batch(NamedTuple):
    """Games with as many steps and units, side by side."""

    targets: Targets
    graphs: list[Graph]  # There is one for each unit.


def pretrain(
    games: Sequence[RailGame], updates: int, seed: int = 0, progress: Progress = silent
) -> Parameters:
    """Train a new network on these games with Adam, and return its parameters as NumPy arrays."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)  # Sums must not depend on the number of cores.
    try:
        return _pretrain(games, updates, np.random.default_rng(seed), progress)
    finally:
        torch.set_num_threads(threads)


def _pretrain(
    games: Sequence[RailGame], updates: int, rng: np.random.Generator, progress: Progress
) -> Parameters:
    parameters = {name: _tensor(array).requires_grad_() for name, array in random_parameters(rng).items()}
    arrays = {name: tensor.detach().numpy() for name, tensor in parameters.items()}  # They share memory.
    progress("preparing the games", None)
    batches, optimiser = _batches(games, rng), torch.optim.Adam(parameters.values())
    for update in range(updates):
        done = update / updates
        optimiser.param_groups[0]["lr"] = LEARNING_RATE * min((update + 1) / WARM_UP_UPDATES, 1 - done)
        # A mixture of few patrols is quick to plan, and keeps the units exploring while the network is poor.
        patrols = 1 + int(MAX_PATROLS * done * rng.uniform(0.25, 1))
        loss = _loss(parameters, arrays, batches[rng.integers(len(batches))], patrols, rng)
        optimiser.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(parameters.values(), MAX_GRADIENT_NORM)
        optimiser.step()
        progress("training", (update + 1) / updates)
    return arrays


def _loss(
    parameters: Parameters, arrays: Parameters, batch: Batch, patrols: int, rng: np.random.Generator
) -> torch.Tensor:
    """A loss whose gradient is minus that of the defender's value, with each unit's features held fixed.

    The whole mixture is planned in NumPy, and then some of its units again in torch, all at once.
    """
    (targets, graphs), units = batch, len(batch.graphs)
    features, plans = zip(*plan_patrols(arrays, targets, graphs, patrols), strict=True)
    gradient = value_gradient(targets, np.reshape([plan.presence for plan in plans], (patrols, units, -1)))
    chosen = rng.permutation(len(plans))[:UNITS_PER_UPDATE]
    weights = target_weights(parameters, _tensor(np.vstack([features[each] for each in chosen])), TORCH)
    worth = gradient[chosen].ravel() * len(plans) / len(chosen)
    # The layer is also the oracle, so one more unit is given random weights and paid by them.
    prices = rng.uniform(-0.7, 1, graphs[0].targets) ** 3
    graph = _as_tensors(Graph.side_by_side([*(graphs[each % units] for each in chosen), graphs[0]]))
    plan = plan_unit(parameters, graph, torch.cat([weights, _tensor(PRICE_SCALE * prices)]), TORCH)
    return (
        -plan.presence @ _tensor(np.append(worth, PRICE_SHARE * prices / len(graph.edges))) / graphs[0].games
    )


def value_gradient(targets: Targets, presence: FloatArray) -> FloatArray:
    """The derivative of the defender's value by `presence`, from (patrol, unit, target) to (plan, target)."""
    own_miss = (1 - targets.effectiveness * presence).clip(min=1e-9)
    miss = own_miss.prod(axis=1, keepdims=True)
    probability, advantage = targets.attack(targets.ceiling * (1 - miss.mean(axis=(0, 1))))
    by_coverage = probability * (targets.saving + targets.slope * advantage)
    by_presence = by_coverage * targets.ceiling * targets.effectiveness * miss / own_miss / len(presence)
    return by_presence.reshape(-1, len(by_coverage))


def _batches(games: Sequence[RailGame], rng: np.random.Generator) -> list[Batch]:
    by_size = defaultdict(list)
    for game in games:
        by_size[game.steps, len(game.units)].append(game)
    batches = []
    for (_, units), alike in by_size.items():
        for part in np.array_split(np.arange(len(alike)), -(-len(alike) // GAMES_PER_BATCH)):
            own = [alike[each] for each in part]
            attackers = [SoftMax.quantal(game.payoffs, rng.choice(PRECISIONS)) for game in own]
            graphs = [[Graph.of(tables_of(game), unit) for game in own] for unit in range(units)]
            batches.append(Batch(Targets.of(own, attackers), list(map(Graph.side_by_side, graphs))))
    return batches


def _tensor(array: Any) -> Any:
    return torch.tensor(array, dtype=torch.float32 if array.dtype.kind == "f" else None)


def _as_tensors(graph: Graph) -> Graph:
    edges, *arrays, targets = graph
    return Graph._make([[Edges(*map(_tensor, turn)) for turn in edges], *map(_tensor, arrays), targets])


def _group_max(rows: torch.Tensor, group: torch.Tensor, groups: int) -> torch.Tensor:
    index = group.view(-1, *[1] * (rows.ndim - 1)).expand_as(rows)
    return rows.new_full((groups, *rows.shape[1:]), -torch.inf).scatter_reduce(0, index, rows, "amax")


def _group_sum(values: torch.Tensor, group: torch.Tensor, groups: int) -> torch.Tensor:
    return values.new_zeros(groups).index_add(0, group, values)


TORCH = Backend(torch, _group_max, _group_sum, torch.relu_)
