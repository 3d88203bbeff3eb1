"""What the network is told about each target, when it plans one unit of one patrol."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from ssg_envs.core.arrays import FloatArray, IntArray
from ssg_envs.core.attacker_models import SoftMax
from ssg_envs.rail import RailGame
from ssg_envs.rail.model import tables_of
from ssg_solvers.rail.event_tree import tree_of
from ssg_solvers.rail.pretrained.network import group_max, group_sum

TINY = 1e-12  # Keeps a ratio or a logarithm finite where a target counts for nothing.
MIN_LOG = -8.0  # The network is told no difference between logarithms below this.


class Targets(NamedTuple):
    """The targets of one game, or of several with as many steps and units, numbered as in `Graph`.

    Attributes:
        base, slope: the attacker's `SoftMax`.
        uncovered, saving: the defender's payoff without coverage, and what full coverage adds to it, both
            divided by the range of the defender's payoffs.
        ceiling: the coverage that any number of units can give: 1, unless the game has no teamwork.
        effectiveness: (unit, target), the share of the ceiling that a unit gives there, allowing for events.
        even_share: (unit, target), the coverage if a unit spread evenly over the stations within its reach.
        game, step: the number of the target's game, and of its step among those of all the games.
    """

    base: FloatArray
    slope: FloatArray
    uncovered: FloatArray
    saving: FloatArray
    ceiling: FloatArray
    effectiveness: FloatArray
    even_share: FloatArray
    game: IntArray
    step: IntArray

    @classmethod
    def of(cls, games: Sequence[RailGame], attackers: Sequence[SoftMax]) -> Self:
        by_game = map(_arrays_of, games, attackers, range(len(games)))
        return cls._make(map(np.hstack, zip(*by_game, strict=True)))

    def game_sum(self, values: FloatArray) -> FloatArray:
        """At each target, the sum of the values over its game."""
        return group_sum(values, self.game, self.game[-1] + 1)[self.game]

    def odds(self, scores: FloatArray) -> FloatArray:
        """The odds of an attack on each target, relative to the likeliest in its game."""
        return np.exp(scores - group_max(scores, self.game, self.game[-1] + 1)[self.game])

    def attack(self, coverage: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The probability of an attack on each target, and the defender's payoff there less its mean."""
        odds, payoff = self.odds(self.base + self.slope * coverage), self.uncovered + self.saving * coverage
        probability = odds / self.game_sum(odds)
        return probability, payoff - self.game_sum(probability * payoff)

    def features(
        self, coverage: FloatArray, miss: FloatArray, patrol: int, patrols: int, unit: int
    ) -> FloatArray:
        """Describe each target, as (target, feature), in terms that depend on no game's size or scale.

        Args:
            coverage: that of the units planned so far, each patrol being played with equal probability.
            miss: the share of the ceiling that this patrol's earlier units leave uncovered.
            patrol, patrols: the number of this patrol, and how many the mixture will have.
        """
        _, advantage = self.attack(coverage)
        in_reach = self.even_share[unit] > 0
        odds = self.odds(np.where(in_reach, self.base + self.slope * coverage, -1 / TINY)) * in_reach
        # A visit adds coverage, which both sends attacks elsewhere and stops some of those that remain.
        added = self.ceiling * self.effectiveness[unit] * miss / patrols
        remaining = np.exp(self.slope * added)
        gain = odds * (remaining * (advantage + self.saving * added) - advantage)
        marginal_gain = odds * added * (self.saving + self.slope * advantage)
        deterred = odds * (1 - remaining) / 5
        stake = np.abs(gain) + deterred + TINY
        in_game, in_step = _typical(stake, self.game), _typical(stake, self.step)
        team_share = self.even_share.sum(axis=0) + TINY
        units_planned = self.even_share[:unit].sum(axis=0) / team_share
        columns = (
            *(each / in_game for each in (gain, marginal_gain, deterred)),
            *(each / in_step for each in (gain, deterred)),
            *(np.log(each).clip(min=MIN_LOG) / 3 for each in (stake / in_game, in_step / in_game)),
            np.log(team_share).clip(min=MIN_LOG) / 2 + 1,
            np.log1p(-self.slope * added),
            *(2 * each for each in (advantage, self.saving, coverage, self.even_share[unit] ** 0.5)),
            miss,
            units_planned,
            (patrol + units_planned) / patrols,
            np.ones_like(miss),
        )
        return np.array(columns).T


def _typical(stake: FloatArray, group: IntArray) -> FloatArray:
    """At each target, its group's mean stake, weighted by the stakes so that idle targets do not count."""
    groups = group[-1] + 1
    return (group_sum(stake**2, group, groups) / group_sum(stake, group, groups))[group]


def _arrays_of(game: RailGame, attacker: SoftMax, number: int) -> Targets:
    payoffs, stations, scale = game.payoffs, len(game.stations), game.payoffs.defender_range
    in_reach = np.array(tables_of(game).can_cover())[:, 1:]  # (unit, step, station)
    effectiveness = (
        np.array([unit.effectiveness for unit in game.units])[:, None] * tree_of(game, ()).survival
    )
    even_share = in_reach * (effectiveness / in_reach.sum(axis=2).clip(min=1))[:, :, None]
    ceiling = 1.0 if game.teamwork else max(effectiveness.max(), TINY)
    step = np.arange(game.steps).repeat(stations)
    return Targets(
        base=attacker.base.T.ravel(),
        slope=attacker.slope.T.ravel(),
        uncovered=payoffs.defender_uncovered.T.ravel() / scale,
        saving=(payoffs.defender_covered - payoffs.defender_uncovered).T.ravel() / scale,
        ceiling=np.full(len(step), ceiling),
        effectiveness=effectiveness[:, step] / ceiling,
        even_share=even_share.reshape(len(game.units), -1),
        game=np.full_like(step, number),
        step=number * game.steps + step,
    )
