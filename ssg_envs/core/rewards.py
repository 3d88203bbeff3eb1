"""Episodes whose reward is linear in coverage, and the signal that a team shares."""

from typing import Any, Self

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from ssg_envs.core.arrays import BoolArray, FloatArray, Observations, StateDict, row_starts
from ssg_envs.core.attacker_models import AttackerModelSource
from ssg_envs.core.attackers import (
    AdaptiveAttacker,
    Attacker,
    FixedAttacker,
    NamedAttacker,
    is_built_in,
    make_attacker,
    per_target,
    reward_terms,
)
from ssg_envs.core.episodes import ALL, Episodes, Rows
from ssg_envs.core.errors import InputError, warn
from ssg_envs.core.game import CoverageGame, with_attacker_model
from ssg_envs.core.loading import GameSource, choose_game
from ssg_envs.core.records import Positive, checked
from ssg_envs.core.registry import kind_named
from ssg_envs.core.rules import Gain, Rules, is_team
from ssg_envs.core.sse_attacker import SSEAttacker

# Observations begin with this many uniform random numbers, drawn at reset and the same for all units.
# They let units correlate their actions without communicating.
SIGNAL_SIZE = 4
MAX_FROZEN_RESETS = 100  # Checkers and tests seed a few episodes in a row, which is no mistake.


class SignalEpisodes(Episodes):
    """Episodes whose observation is the shared signal, followed by the rules' observation."""

    def __init__(self, count: int, rules: Rules) -> None:
        super().__init__(count, rules)
        self.observation_space = self.wrap_space(rules.observation_space)

    def reset(self, rng: np.random.Generator, rows: Rows = ALL) -> None:
        if self.state is None:
            self._allocate()
        self._reset_state(rng, rows)
        if rows is ALL:
            rng.random(dtype=np.float32, out=self.signal)
        else:
            self.signal[rows] = rng.random((self._size(rows), SIGNAL_SIZE), dtype=np.float32)

    def _allocate(self) -> None:
        """Make the arrays that `reset` fills."""
        self.signal = np.zeros((self.count, SIGNAL_SIZE), dtype=np.float32)

    def observe(self) -> Observations:
        return self.wrap_observations(super().observe())

    def wrap_observations(self, observations: Observations, rows: Rows = ALL) -> Observations:
        """Add the signal, and any weights, to the rules' observations of these rows, as (row, feature)."""
        return np.concatenate([self.signal[rows], observations], axis=1)

    def observe_units(self, observations: Observations) -> Observations:
        """`TeamRules.observe_units`, given the latest result of `observe`, which may spare the work."""
        assert is_team(self.rules)
        return self.rules.observe_units(self.state)

    def state_dict(self) -> StateDict:
        return super().state_dict() | {"signal": self.signal.copy()}

    def load_state_dict(self, saved: StateDict) -> None:
        super().load_state_dict(saved)
        self.signal = saved["signal"].copy()

    def wrap_space(self, space: spaces.Box) -> spaces.Box:
        """The space of `wrap_observations`, given that of the rules' observations."""
        return _padded(space, (SIGNAL_SIZE, 0), low=0)


class CoverageEpisodes(SignalEpisodes):
    """Episodes that pay `weights . coverage` as it is earned.

    Against an attacker, the weights and a constant paid on the first step make the return the
    defender's expected payoff. An episode keeps the weights that it began with.

    Args:
        kind: the name of the kind of game, whose record gives the rules.
        default_attacker, seed_resets_attacker, seed_picks_game: what differs between an id's versions, and
            is set where it is registered.
        options: those of `CoverageEnv`.
    """

    _weights: FloatArray  # (episode, target). One row serves all, until episodes begin at different times.

    def __init__(
        self,
        count: int,
        game: GameSource | None = None,
        *,
        kind: str,
        attacker: Attacker | ArrayLike | None = None,
        weights: ArrayLike | None = None,
        observe_weights: bool = False,
        attacker_model: AttackerModelSource | None = None,
        temperature: float | None = None,
        default_attacker: str = "adaptive",
        seed_resets_attacker: bool = True,
        seed_picks_game: bool = True,
        **options: Any,
    ) -> None:
        if attacker is not None and weights is not None:
            raise InputError("give attacker= or weights=, not both")
        if observe_weights and weights is None:
            raise InputError(
                "observe_weights=True needs weights=; the defender never observes the attacker's strategy"
            )
        if "seed" in options and not seed_picks_game:
            raise InputError(
                'no option "seed". Seed the episodes with reset(seed=...), or generate another game with '
                "game_seed="
            )
        record = kind_named(kind)
        chosen = with_attacker_model(choose_game(record.game, game, options), attacker_model)
        assert isinstance(chosen, CoverageGame)
        self._payoffs = chosen.payoffs
        self._observe_weights, self._seed_resets_attacker = observe_weights, seed_resets_attacker
        super().__init__(count, self._make_rules(chosen))
        self._attacker: Attacker | None = None
        self._remembered = 0  # The episodes that the attacker has seen since the last seed.
        self._frozen_resets = 0  # Seeds in a row that came before the attacker could use what it had seen.
        if weights is None:
            self._attacker = make_attacker(chosen, default_attacker if attacker is None else attacker)
        else:
            self.set_weights(weights)
        if temperature is not None:
            self.set_temperature(temperature=temperature)

    @checked
    def set_temperature(self, *, temperature: Positive) -> None:
        """Set that of the attacker's soft-max, for the episodes that begin from now on."""
        if not isinstance(self._attacker, NamedAttacker):
            raise InputError('is for the attackers that have a name, such as "sse"', ("temperature",))
        if isinstance(self._attacker, AdaptiveAttacker) and self._attacker.model is not None:
            raise InputError(f"has no effect on the attacker_model {self._attacker.model}", ("temperature",))
        self._attacker.temperature = temperature

    def set_weights(self, weights: ArrayLike) -> None:
        """Pay `weights . coverage` in the episodes that begin from now on."""
        self._next_weights = per_target(self._payoffs, weights, "weights").ravel()
        self._attacker = None

    def new_batch(self, count: int) -> Self:
        batch = super().new_batch(count)
        if self._attacker is not None:  # The attacker must not learn from the new batch.
            batch.set_weights(np.zeros(self._payoffs.shape))
        return batch

    def reset_attacker(self) -> None:
        """Clear the attacker's memory of past episodes."""
        if self._attacker is not None:
            self._attacker.reset()

    def reset_memory(self) -> None:
        if not self._seed_resets_attacker or isinstance(self._attacker, FixedAttacker | None):
            return
        self.reset_attacker()
        if self._remembered:
            self._frozen_resets = self._frozen_resets + 1 if self._remembered < 2 * self.count else 0
            self._remembered = 0
            if self._frozen_resets == MAX_FROZEN_RESETS:
                warn(
                    "Every episode is being seeded. reset(seed=...) clears the attacker's memory, so the "
                    "attacker never adapts to the defender. Seed only the first reset."
                )

    def reset(self, rng: np.random.Generator, rows: Rows = ALL) -> None:
        super().reset(rng, rows)
        weights, constant = self._reward_terms()
        if rows is ALL:
            if len(self._weights) > 1:
                self._weights = self._weights[:1]
            self._weights[...] = weights
            self._coverage.fill(0)
            self._unpaid.fill(constant)
        else:
            if len(self._weights) < self.count:
                self._weights = self._weights.repeat(self.count, axis=0)
            self._coverage[rows], self._weights[rows], self._unpaid[rows] = 0, weights, constant

    def _allocate(self) -> None:
        super()._allocate()
        targets = self._payoffs.defender_covered.size
        self._coverage, self._unpaid = np.empty((self.count, targets)), np.empty(self.count)
        self._weights = np.empty((1, targets))
        self._coverage_view_shape = self.count, *self._payoffs.shape

    @property
    def coverage(self) -> FloatArray:
        """The coverage realised so far, as (episode, *payoffs' shape). A view, which steps change."""
        return self._coverage.reshape(self._coverage_view_shape)

    def final_info(self) -> dict[str, Any]:
        info: dict[str, Any] = {"coverage": self.coverage.copy()}
        if isinstance(self._attacker, SSEAttacker):
            info["chosen_target"] = np.full(self.count, self._attacker.target)
        return info

    def state_dict(self) -> StateDict:
        return super().state_dict() | {
            "coverage": self._coverage.copy(),
            "weights": self._weights.copy(),
            "unpaid": self._unpaid.copy(),
        }

    def load_state_dict(self, saved: StateDict) -> None:
        super().load_state_dict(saved)
        self._coverage, self._weights = saved["coverage"].copy(), saved["weights"].copy()
        self._unpaid = np.zeros(self.count) if saved["unpaid"] is None else saved["unpaid"].copy()

    def wrap_observations(self, observations: Observations, rows: Rows = ALL) -> Observations:
        wrapped = super().wrap_observations(observations, rows)
        if not self._observe_weights:
            return wrapped
        largest = np.abs(self._weights).max(axis=1, keepdims=True)
        scaled = np.broadcast_to(self._weights / np.where(largest > 0, largest, 1), self._coverage.shape)
        return np.concatenate([wrapped, scaled[rows].astype(np.float32)], axis=1)

    def wrap_space(self, space: spaces.Box) -> spaces.Box:
        shown = self._payoffs.defender_covered.size if self._observe_weights else 0
        return _padded(super().wrap_space(space), (0, shown), low=-1)

    def _make_rules(self, game: CoverageGame) -> Rules:
        make = kind_named(game.kind).rules
        assert make is not None
        return make(game)

    def _reward_terms(self) -> tuple[FloatArray, float]:
        """The weights and the constant for an episode that begins now."""
        if self._attacker is None:
            return self._next_weights, 0.0
        return reward_terms(self._attacker, self._payoffs)

    def _reward(self, earned: Gain, ended: BoolArray, rows: Rows) -> FloatArray:
        """Add the gain to the coverage, pay for it, and show the attacker the episodes that ended."""
        cells = earned.targets + row_starts(*self._coverage.shape)[rows]
        np.add.at(self._coverage.ravel(), cells.ravel(), earned.amounts.ravel())
        weights = self._weights.take(earned.targets if len(self._weights) == 1 else cells)
        reward = np.einsum("ij,ij->i", weights, earned.amounts) + self._unpaid[rows]
        self._unpaid[rows] = 0
        if np.count_nonzero(ended):
            self._show_attacker(ended, rows)
        return reward

    def _show_attacker(self, ended: BoolArray, rows: Rows) -> None:
        """Let the attacker remember those of these rows that have just ended."""
        if self._attacker is None:
            return
        finished = ended.nonzero()[0] if isinstance(rows, slice) else rows[ended]
        self._remembered += len(finished)
        if len(finished) == self.count and is_built_in(self._attacker):  # Another might keep the array.
            self._attacker.remember(self.coverage)
        else:
            self._attacker.remember(self.coverage.take(finished, axis=0))


def _padded(space: spaces.Box, widths: tuple[int, int], low: float) -> spaces.Box:
    """The space with `widths` more entries before and after it, each in [low, 1]."""
    return spaces.Box(
        np.pad(space.low, widths, constant_values=low), np.pad(space.high, widths, constant_values=1)
    )
