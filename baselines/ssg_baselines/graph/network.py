"""The policy network, whose one forward pass gives every unit's probabilities in every state."""

import numpy as np
import torch
from torch import Tensor, nn

from ssg_baselines.graph.layout import Layout
from ssg_envs import Payoffs
from ssg_envs.rail.tables import NONE

MIN_LOGIT = -30.0  # Relative to a state's highest. Smaller probabilities only slow the arithmetic down.
# Adam moves all parameters at one rate. These factors let those that affect few scores count for more.
TARGET_GAIN, STATION_GAIN, UNIT_GAIN = 100.0, 10.0, 30.0
UNIT_SPREAD = 3.0  # The first queries differ, since units that began alike would be slow to spread out.
# A message shrinks at each step back. Undamped, small changes in many later scores add up to a large one.
DAMPING = 0.3


class GraphPolicy(nn.Module):
    """Scores each target for each table, and passes the scores backward along the moves.

    A target's *key* comes from its payoffs and its place in the graph, through layers that all targets share,
    plus embeddings of its station and of itself. A table's *query* is a vector that all share, plus
    embeddings of the unit's part in that draw and situation. A score is the product of the two.

    A move's logit is the message from where it leads: the score there, plus a damped soft maximum of the
    messages that follow. So raising one target's score also draws units toward it in the steps before.
    """

    def __init__(self, layout: Layout, width: int) -> None:
        super().__init__()
        game, (draws, situations, units) = layout.game, layout.table_shape
        tables, stations = layout.tree.tables, len(game.stations)
        self._features = _target_features(layout)
        self._turns = [_Turn(layout, turn) for turn in range(game.steps)]
        self._damping = torch.tensor(np.where(tables.places.steps_left > 0, 1, DAMPING)[:, None]).float()
        # What each table's unit covers, as (step, place, table).
        covers = torch.tensor(tables.covers[tables.stage[:, 1:]]).permute(1, 2, 0).tile(draws * situations)
        self._covers, self._is_covering = covers.clamp(min=0), (covers != NONE).float()

        self.encoder = nn.Sequential(
            nn.Linear(self._features.shape[-1], width), nn.ReLU(), nn.Linear(width, width)
        )
        self.target_keys = nn.Parameter(torch.zeros(game.steps, stations, width))
        self.station_keys = nn.Parameter(torch.randn(stations, width) / STATION_GAIN)
        self.shared_query = nn.Parameter(torch.ones(width))
        self.unit_queries = nn.Parameter(UNIT_SPREAD * torch.randn(draws, 1, units, width) / UNIT_GAIN)
        self.situation_queries = nn.Parameter(torch.zeros(draws, situations, units, width))

    def forward(self) -> Tensor:
        """Log-probabilities, as (choice, table)."""
        scores = (self._scores().gather(1, self._covers) * self._is_covering).unbind()
        messages, by_turn = scores[-1], []  # The messages are (place, table).
        for turn in reversed(range(len(self._turns))):
            log_probabilities, onward = self._turns[turn].soft_max(messages)
            by_turn.append(log_probabilities)
            if turn:
                messages = torch.addcmul(scores[turn - 1], self._damping, onward)
        return torch.cat(by_turn[::-1])

    def _scores(self) -> Tensor:
        """The targets' scores, as (step, station, table)."""
        keys = (
            self.encoder(self._features) + TARGET_GAIN * self.target_keys + STATION_GAIN * self.station_keys
        )
        queries = self.shared_query + UNIT_GAIN * (self.unit_queries + self.situation_queries)
        return keys @ (queries.flatten(end_dim=-2).T / len(self.shared_query))


class _Turn:
    """The choices of one turn, as the edges of a graph."""

    def __init__(self, layout: Layout, turn: int) -> None:
        own, (draws, situations, _) = layout.choices_at(turn), layout.table_shape
        origin, _, next_place, if_delayed, delay, _ = layout.choices.take(own)
        first = np.unique(origin, return_index=True)[1]  # Each place's first choice.
        is_open = np.tile(layout.rank[own] != NONE, draws * situations)  # (choice, table)
        self._origin, self._next_place = torch.tensor(origin), torch.tensor(next_place)
        self._if_delayed = torch.tensor(if_delayed[first])
        self._delay = torch.tensor(np.maximum.reduceat(delay, first)[:, None]).float()
        self._closed = None if is_open.all() else torch.tensor(~is_open)
        self._log_counts = torch.tensor(np.add.reduceat(1.0 * is_open, first)).float().log()

    def soft_max(self, messages: Tensor) -> tuple[Tensor, Tensor]:
        """From the next turn's messages: each choice's log-probability, and each place's soft maximum.

        That is the logarithm of a mean, since a sum would draw an untrained unit to the busiest junctions.
        It is mixed with the message from where a delay would leave the unit.
        """
        logits, origin = messages.index_select(0, self._next_place), self._origin
        if self._closed is not None:
            logits = logits.masked_fill(self._closed, -torch.inf)
        zeros, owners = torch.zeros_like(messages), origin[:, None].expand_as(logits)
        highest = zeros.scatter_reduce(0, owners, logits.detach(), "amax", include_self=False)
        logits = (logits - highest.index_select(0, origin)).clamp(min=MIN_LOGIT)
        log_sums = zeros.index_add(0, origin, logits.exp()).log()
        on_time, delayed = log_sums + (highest - self._log_counts), messages.index_select(0, self._if_delayed)
        return logits - log_sums.index_select(0, origin), torch.lerp(on_time, delayed, self._delay)


def _target_features(layout: Layout) -> Tensor:
    """Each target's standardised payoffs, number of moves and step, as (step, station, feature)."""
    game, tables = layout.game, layout.tree.tables
    moves = np.diff(tables.first_choice[:, : len(game.stations) + 1])[tables.stage[:, 1:]].max(axis=0)
    steps = np.indices(moves.shape)[0]
    payoffs = (getattr(game.payoffs, name).T for name in Payoffs.model_fields)
    features = np.stack([*payoffs, np.log(moves), steps], axis=-1)
    features /= np.where(features.any(axis=(0, 1)), np.abs(features).max(axis=(0, 1)), 1)
    features -= features.mean(axis=(0, 1))
    return torch.tensor(features / np.maximum(features.std(axis=(0, 1)), 1e-6), dtype=torch.float32)
