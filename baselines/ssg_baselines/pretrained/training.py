"""Training the network to imitate exact values, on small generated problems. Only this module needs torch."""

from typing import NamedTuple

import numpy as np
import torch

from ssg_envs.core.progress import Progress, silent
from ssg_envs.rail.model import network_stages, starting_stage
from ssg_envs.rail.moves import Moves
from ssg_envs.rail.pricing.generator import RandomNetworks
from ssg_envs.rail.tables import NONE, UnitTables
from ssg_solvers.rail.oracles.pretrained.network import (
    Graph,
    Groups,
    Parameters,
    random_parameters,
    score_places,
)

STATIONS, STEPS = (4, 16), (4, 12)
PROBLEMS_PER_BATCH = 16
UPDATES_PER_BATCH = 10  # This is a mean. Making a batch's graph takes about as long as an update.
VALIDATION_BATCHES = 16
LEARNING_RATE = 5e-3
MAX_GRADIENT_NORM = 1.0
MIN_SCALE = 1e-3  # Spares a problem whose places are all alike from a division by 0.


class Batch(NamedTuple):
    """Problems of one size, side by side in one graph."""

    graph: Graph
    weights: torch.Tensor  # (step, place, 1)
    delay: torch.Tensor  # (place, 1)
    values: torch.Tensor  # (place on a network, step): exact, less the best in that problem at that step.
    scale: torch.Tensor  # (place on a network, 1): the mean size of that problem's `values`.


def pretrain(updates: int, seed: int = 0, progress: Progress = silent) -> tuple[Parameters, float]:
    """Train a new network with Adam. Returns its parameters as NumPy arrays, and its loss on new problems."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)  # Sums must not depend on the number of cores.
    try:
        return _pretrain(updates, np.random.default_rng(seed), progress)
    finally:
        torch.set_num_threads(threads)


def _pretrain(updates: int, rng: np.random.Generator, progress: Progress) -> tuple[Parameters, float]:
    parameters = {
        name: torch.tensor(array, requires_grad=True) for name, array in random_parameters(rng).items()
    }
    progress("drawing problems", None)
    batches = [_draw_batch(rng) for _ in range(1 + updates // UPDATES_PER_BATCH)]
    optimiser = torch.optim.Adam(parameters.values())
    for update in range(updates):
        optimiser.param_groups[0]["lr"] = LEARNING_RATE * (1 - update / updates) ** 2
        loss = _loss(parameters, batches[rng.integers(len(batches))])
        optimiser.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(parameters.values(), MAX_GRADIENT_NORM)
        optimiser.step()
        progress(f"relative error {loss.item():.4f}", (update + 1) / updates)
    error = np.mean([_loss(parameters, _draw_batch(rng)).item() for _ in range(VALIDATION_BATCHES)])
    return {name: tensor.detach().numpy() for name, tensor in parameters.items()}, float(error)


def _loss(parameters: Parameters, batch: Batch) -> torch.Tensor:
    """The mean absolute error of the scores, relative to each problem's scale."""
    scores = torch.stack(score_places(parameters, batch.graph, batch.weights, batch.delay, _group_max), dim=1)
    on_network = _less_the_best(scores, batch.graph.problems)[: len(batch.values)]
    return ((on_network - batch.values).abs() / batch.scale).mean()


def _draw_batch(rng: np.random.Generator) -> Batch:
    stations, steps = (int(rng.integers(*ends, endpoint=True)) for ends in (STATIONS, STEPS))
    problems = RandomNetworks((stations, stations), (steps, steps)).draw(PROBLEMS_PER_BATCH, rng)
    moves = []
    for durations in problems.durations.swapaxes(0, 1):
        problem, origin, destination = rides = durations.nonzero()
        first = problem * stations
        moves.append(Moves(first + origin, first + destination, durations[rides], np.zeros_like(first)))
    places, stages = network_stages(PROBLEMS_PER_BATCH * stations, moves, delay=0)  # The network is told it.
    tables = UnitTables.of(places, [[starting_stage(places, np.arange(places.stations)), *stages]])
    graph = Graph.of_each_class(tables, stations)[0]

    group, station = np.divmod(places.station, stations)
    problem = group % PROBLEMS_PER_BATCH  # The places off the network have no problem, and count for nothing.
    arrival = np.minimum(np.arange(steps)[:, None] + places.steps_left, steps)
    weights = problems.weights[problem, :, station].T * (tables.covers[tables.stage[0, 1:]] != NONE)
    values = _less_the_best(_tensor(problems.values()[problem, arrival, station].T), graph.problems)
    sizes = np.bincount(group, values.abs().mean(dim=1).numpy()) / np.bincount(group)
    delay, scale = _tensor(problems.delay[problem, None]), _tensor(np.maximum(sizes, MIN_SCALE)[group, None])
    return Batch(
        graph, _tensor(weights[:, :, None]), delay, values[: places.waiting], scale[: places.waiting]
    )


def _tensor(array: np.ndarray) -> torch.Tensor:
    return torch.tensor(array, dtype=torch.float32)


def _less_the_best(rows: torch.Tensor, groups: Groups) -> torch.Tensor:
    return rows - _group_max(rows, groups)[groups.group]


def _group_max(rows: torch.Tensor, groups: Groups) -> torch.Tensor:
    index = torch.from_numpy(groups.group)[:, None].expand_as(rows)
    lowest = rows.new_full((len(groups.first_row), rows.shape[1]), -torch.inf)
    return lowest.scatter_reduce(0, index, rows, "amax")
