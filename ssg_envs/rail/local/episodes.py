"""Batches of episodes with local observations: of one game, or of many, each with its own attacker."""

import copy
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ssg_envs.core.arrays import BoolArray, FloatArray, IntArray, Observations
from ssg_envs.core.attackers import AdaptiveAttacker, make_attacker, reward_terms
from ssg_envs.core.episodes import ALL, Rows
from ssg_envs.core.errors import InputError, located, options_of
from ssg_envs.core.game import with_attacker_model
from ssg_envs.core.loading import GameSource, choose_game
from ssg_envs.core.rewards import SIGNAL_SIZE, SignalEpisodes
from ssg_envs.rail.episodes import RailEpisodes
from ssg_envs.rail.game import RailGame
from ssg_envs.rail.generator import generate
from ssg_envs.rail.local.rules import LocalRules
from ssg_envs.rail.splits import load_split

LOCAL, GRAPH = "local", "graph"
# Among many games each is seldom played, so an adaptive attacker must forget sooner to follow a learner.
MEMORY = 20
UPDATE_EPISODES = 5  # A game's attacker is shown its episodes once this many have ended.


class LocalEpisodes(RailEpisodes):
    """Episodes of one game, whose actions are slots."""

    rules: LocalRules  # type: ignore[assignment]

    def __init__(self, count: int, game: GameSource | None = None, **options: Any) -> None:
        if options.get("observe_weights"):
            raise InputError("would make a local observation's size depend on the game", ("observe_weights",))
        super().__init__(count, game, **options)

    def reset(self, rng: np.random.Generator, rows: Rows = ALL) -> None:
        super().reset(rng, rows)
        self._key_from_signal(rows)

    def observe_units(self, observations: Observations) -> Observations:
        return observations[:, SIGNAL_SIZE:].reshape(self.count, self.rules.units, -1)

    def with_observation(self, observation: str) -> Self:
        raise InputError(
            f'this policy names stations, and with observation="{self._observation}" an action is a slot; '
            "evaluate it by itself, in the game"
        )

    def with_default_actions(self) -> RailEpisodes:
        return self._by_station

    @cached_property
    def _by_station(self) -> RailEpisodes:
        return RailEpisodes(self.count, self.game)

    def _key_from_signal(self, rows: Rows) -> None:
        self.state.key[rows] = self.signal.view(np.int64)[rows, 0]

    def _make_rules(self, game: Any) -> Any:
        return LocalRules([game], self._observation == GRAPH)


class ManyGameEpisodes(LocalEpisodes):
    """Each row draws a game from its own share of the games whenever an episode begins.

    The games are shared out in order of their teams' sizes, so that a row seldom needs padding. `game` is
    the one that the first row is playing.
    """

    draws_games = True

    def __init__(self, count: int, games: str | Sequence[GameSource], **options: Any) -> None:
        model, temperature = options.pop("attacker_model", None), options.pop("temperature", None)
        self.games = tuple(with_attacker_model(game, model) for game in _load(games))
        name = options.get("attacker")
        if not isinstance(name, str | None):
            raise InputError('must be a name, such as "sse", since each game has its own', ("attacker",))
        if generator_options := options.keys() & {"game_seed", *options_of(generate)} - {"seed"}:
            raise InputError(f'no option "{min(generator_options)}" beside games=; generate the games first')
        super().__init__(count, self.games[0], **{"credit": "marginal"} | options)
        self._attacker = None
        name = name or options.get("default_attacker", "adaptive")
        self._attackers = [_Opponent(game, name, self.rules.target_shape) for game in self.games]
        if temperature is not None:
            self.set_temperature(temperature=temperature)
        self._by_size = np.argsort(self.rules.arrays.units, kind="stable")
        # Where each row's share begins and ends in that order. Neighbours may have a game in common.
        ends = np.arange(count + 1) * len(self.games)
        self._shares = ends[:-1] // count, -(-ends[1:] // count)

    def team_sizes(self) -> IntArray:
        return self.rules.arrays.units[self._by_size[self._shares[1] - 1]]

    def reset(self, rng: np.random.Generator, rows: Rows = ALL) -> None:
        SignalEpisodes.reset(self, rng, rows)
        self._key_from_signal(rows)
        opponents = [self._attackers[game] for game in self.state.game[rows].tolist()]
        self._weights[rows] = [opponent.weights for opponent in opponents]
        self._coverage[rows], self._unpaid[rows] = 0, [opponent.constant for opponent in opponents]
        self.game = self.games[self.state.game[0]]

    def set_weights(self, weights: ArrayLike) -> None:
        raise InputError('weights, and attacker="agent", belong to one game; give game=', ("games",))

    def set_temperature(self, *, temperature: float) -> None:
        for opponent in self._attackers:
            self._attacker = opponent.attacker
            try:
                super().set_temperature(temperature=temperature)
            finally:
                self._attacker = None
            opponent.update_reward()

    def reset_attacker(self) -> None:
        for opponent in self._attackers:
            opponent.reset()

    def reset_memory(self) -> None:
        if self._seed_resets_attacker:
            self.reset_attacker()

    def final_info(self) -> dict[str, Any]:
        return super().final_info() | {"game": self.state.game.copy()}

    def for_viewer(self, row: int) -> Self:
        view = copy.copy(self)
        view.game = game = self.games[self.state.game[row]]
        place, onset = self.state.place[:, : len(game.units)], self.state.onset[:, : len(game.events)]
        view.state = self.state._replace(place=place, onset=onset)
        view._coverage = self.coverage[:, : len(game.stations), : game.steps]
        view._coverage_view_shape = view._coverage.shape
        return view

    def _make_rules(self, game: Any) -> Any:
        return LocalRules(self.games, self._observation == GRAPH)

    def _allocate(self) -> None:
        super()._allocate()
        self._coverage_view_shape = self.count, *self.rules.target_shape
        self._coverage, self._weights = np.empty((2, self.count, np.prod(self.rules.target_shape)))

    def _reset_state(self, rng: np.random.Generator, rows: Rows) -> None:
        if self.state is None:
            self.state = self.rules.init(self.count, rng)
        games = self._by_size[rng.integers(self._shares[0][rows], self._shares[1][rows])]
        for field, initial in zip(self.state, self.rules.init_games(games, 0 * games), strict=True):
            field[rows] = initial

    def _show_attacker(self, ended: BoolArray, rows: Rows) -> None:
        finished = ended.nonzero()[0] if isinstance(rows, slice) else rows[ended]
        for game, coverage in zip(self.state.game[finished].tolist(), self.coverage[finished], strict=True):
            self._attackers[game].add(coverage)
        for game in set(self.state.game[finished].tolist()):
            self._attackers[game].catch_up()


def _load(games: str | Sequence[GameSource]) -> list[RailGame]:
    """The games that `games=` stands for."""
    with located("games"):
        if isinstance(games, str):
            return load_split(games)
        if not isinstance(games, list | tuple) or not games:
            raise InputError('must be the name of a split, such as "train", or a list of at least one game')
        loaded = []
        for position, source in enumerate(games):
            with located(position):
                loaded.append(choose_game(RailGame, source, {}))
        return loaded


class _Opponent:
    """One game's attacker, and the reward that it sets.

    A few neglected targets can hold nearly all of a game's weight, and then its rewards would swamp those of
    the other games. So the weights are scaled to a root mean square of `1 / steps`, which keeps the
    direction of each game's policy gradient. The constant holds the mean return at the defender's gain over
    no patrol, in units of the mean stake divided by the stations.

    Attributes:
        weights, constant: the return is `constant + weights . coverage`, for flat and padded coverage.
    """

    def __init__(self, game: RailGame, name: str, padded_shape: tuple[int, int]) -> None:
        self._payoffs = payoffs = game.payoffs
        self._real, self._padded_shape = tuple(map(slice, payoffs.shape)), padded_shape
        self.attacker = make_attacker(game, name)
        if isinstance(self.attacker, AdaptiveAttacker):
            self.attacker = type(self.attacker)(payoffs, memory=MEMORY, attacker_model=game.attacker_model)
        self._no_patrol = game.expected_payoffs(np.zeros(payoffs.shape))[0]
        stake = np.mean(payoffs.defender_covered - payoffs.defender_uncovered) or 1.0
        self._unit = stake / len(game.stations)
        self.reset()

    def reset(self) -> None:
        self.attacker.reset()
        self._unseen: list[FloatArray] = []
        self._mean_coverage = np.zeros(self._payoffs.shape)
        self.update_reward()

    def add(self, padded_coverage: FloatArray) -> None:
        """Keep a finished episode until `catch_up`."""
        self._unseen.append(padded_coverage[self._real].copy())

    def catch_up(self) -> None:
        """Show the attacker the unseen episodes, if there are enough."""
        if len(self._unseen) >= UPDATE_EPISODES:
            coverages, self._unseen = np.array(self._unseen), []
            self.attacker.remember(coverages)
            rate = 1 - (1 - 1 / MEMORY) ** len(coverages)
            self._mean_coverage += rate * (coverages.mean(axis=0) - self._mean_coverage)
            self.update_reward()

    def update_reward(self) -> None:
        weights, constant = reward_terms(self.attacker, self._payoffs)
        shape, mean = self._payoffs.shape, self._mean_coverage.ravel()
        scaled = weights / (np.sqrt(weights @ weights / weights.size) * shape[1] or 1)
        padded = np.zeros(self._padded_shape)
        padded[self._real] = scaled.reshape(shape)
        self.weights = padded.ravel()
        self.constant = (constant + weights @ mean - self._no_patrol) / self._unit - scaled @ mean
