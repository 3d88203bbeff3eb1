"""The strategy behind the baselines `uniform` and `weighted`: a random legal action for each resource."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ssg_envs import InputError
from ssg_envs.assignment.game import AssignmentGame
from ssg_envs.assignment.rules import read_covered, read_turn
from ssg_envs.core.arrays import BoolArray, FloatArray, IntArray, Observations
from ssg_solvers.column_generation.mixture import MixturePolicy
from ssg_solvers.coverage.measuring import Coverages
from ssg_solvers.coverage.solver_set import policy_coverages
from ssg_solvers.evaluation.players import Player
from ssg_solvers.evaluation.rollouts import Rollouts

MAX_REJECTIONS = 6  # Rounds of rejection sampling, before the legal actions are listed in full.
MAX_BATCH_ENTRIES = 4_000_000  # Limits the memory of one batch of sampled episodes.


class RandomAssignment:
    """Assigns each resource in turn to a random legal action.

    Args:
        target_weights: (target,). An action is drawn in proportion to the sum over its targets, so a
            resource idles only when it must. With None, the draw is uniform and includes the idle action.
    """

    def __init__(self, game: AssignmentGame, target_weights: FloatArray | None) -> None:
        self.game = game
        self._action_weights = (
            np.ones(game.action_table.idle_action + 1)
            if target_weights is None
            else game.action_table.covers @ target_weights
        )

    def coverage(self) -> FloatArray | None:
        """Return None, since this coverage can only be sampled."""
        return None

    def act(self, observations: Observations, rng: np.random.Generator, unit: int | None = None) -> IntArray:
        turns, covered = read_turn(self.game, observations), read_covered(self.game, observations)
        actions = np.empty(len(turns), dtype=np.int64)
        for turn in np.unique(turns):
            actions[turns == turn] = self._sample_actions(turn, covered[turns == turn], rng)
        return actions

    def sample(self, count: int, rng: np.random.Generator) -> Iterator[FloatArray]:
        """The coverage of `count` episodes, in (episode, target) batches. Faster than playing them."""
        table = self.game.action_table
        size = max(1, MAX_BATCH_ENTRIES // max(table.target_count, table.idle_action))
        for done in range(0, count, size):
            covered = np.zeros((min(size, count - done), table.target_count), dtype=bool)
            for turn in range(table.turn_count):
                table.mark_covered(covered, self._sample_actions(turn, covered, rng))
            yield covered.astype(np.float64)

    def duties(self, rng: np.random.Generator) -> Iterator[Mapping[str, object]]:
        raise InputError("a baseline has no roster; solve the game")

    def to_data(self) -> dict[str, Any]:
        raise InputError("a baseline cannot be saved; ask for it by name")

    def _sample_actions(self, turn: int, covered: BoolArray, rng: np.random.Generator) -> IntArray:
        """One legal action for each row of `covered` (episode, target)."""
        table = self.game.action_table
        cumulative = np.cumsum(self._action_weights * table.allowed[table.type_at_turn[turn]])
        actions, rows = np.empty(len(covered), dtype=np.int64), np.arange(len(covered))
        for _ in range(MAX_REJECTIONS):
            actions[rows] = np.searchsorted(
                cumulative[:-1], rng.random(len(rows)) * cumulative[-1], side="right"
            )
            if not (rows := rows[table.overlaps(covered, rows, actions[rows])]).size:
                return actions
        cumulative = np.cumsum(
            self._action_weights * table.legal_actions(np.array([turn]), covered[rows]), axis=1
        )
        actions[rows] = (cumulative[:, :-1] <= rng.random((len(rows), 1)) * cumulative[:, -1:]).sum(axis=1)
        return actions


def coverages(player: Player, rollouts: Rollouts) -> Coverages:
    """A policy's coverage, with a short cut for the baselines.

    A baseline's coverage is computed or sampled without playing episodes. It holds in any game that the
    baseline fits, since those differ only in their payoffs.
    """
    match player.known:
        case MixturePolicy(strategies=[RandomAssignment() as baseline]):
            if (coverage := baseline.coverage()) is not None:
                return coverage
            return baseline.sample(rollouts.count, np.random.default_rng(rollouts.seed))
    return policy_coverages(player, rollouts)
