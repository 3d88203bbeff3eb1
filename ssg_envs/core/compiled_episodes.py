"""Episodes that run the loops of `CompiledRules` on their own arrays, and pay for coverage in another."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ssg_envs.core import compiled_attackers
from ssg_envs.core.arrays import BoolArray, FloatArray, Int8Array, IntArray, Observations, StateDict
from ssg_envs.core.compilation import CompiledLoop, unsigned
from ssg_envs.core.compiled_rules import CompiledRules
from ssg_envs.core.episodes import ALL, Rows
from ssg_envs.core.rewards import CoverageEpisodes

_FLOAT32, _INT8 = np.dtype(np.float32), np.dtype(np.int8)


class CompiledEpisodes(CoverageEpisodes):
    """`CoverageEpisodes` of `CompiledRules`. They play the same, but change `state` in place."""

    rules: Any  # `CompiledRules`, which a kind completes to `TeamRules`.

    def step(
        self, actions: NDArray[Any], rng: np.random.Generator, rows: Rows = ALL
    ) -> tuple[FloatArray, BoolArray]:
        loops, count = self._loops, self._size(rows)
        numbers = loops.every_row if isinstance(rows, slice) else rows
        rewards, ended = np.empty(count), np.empty(count, dtype=bool)
        draws = rng.random(out=loops.draws[: count * self.rules.draws_per_step])
        self.rules.step_loop(self.state)(numbers, actions, draws, *loops.gain, ended)
        if _pay(self._weights, self._coverage, self._unpaid, numbers, *loops.gain, ended, rewards):
            self._show_attacker(ended, rows)
        return rewards, ended

    def step_one(self, action: ArrayLike, rng: np.random.Generator) -> tuple[float, bool]:
        loops, given = self._loops, np.asarray(action)
        if given.dtype.kind not in "iu" or given.shape != self._action_shape:
            return super().step_one(given, rng)
        loops.actions[...] = given
        if not loops.actions_are_valid():
            return super().step_one(given, rng)
        if loops.draws.size:
            rng.random(out=loops.draws)
        loops.step()
        if ended := loops.pay():
            self._show_attacker(loops.ended, ALL)
        return loops.rewards.item(), ended

    def observe(self) -> Observations:
        if self._observe_weights:
            return super().observe()
        loops = self._loops
        loops.observe(features := np.zeros(loops.observation_shape, _FLOAT32))
        return features

    def int8_masks(self) -> Int8Array:
        loops = self._loops
        loops.mask(legal := np.zeros(loops.mask_shape, _INT8))
        return legal

    def check_actions(self, actions: ArrayLike) -> NDArray[Any]:
        given, rules = np.asarray(actions), self.rules
        # Numba would compile anew for any other type or layout.
        fits = given.dtype == np.int64 and given.flags.carray and given.shape == (self.count, rules.units)
        if fits and _all_below(given, rules.actions_per_unit):
            return given
        return super().check_actions(given).copy()

    def state_dict(self) -> StateDict:
        return super().state_dict() | {"state": [field.copy() for field in self.state]}

    def load_state_dict(self, saved: StateDict) -> None:
        super().load_state_dict(saved | {"state": [field.copy() for field in saved["state"]]})
        vars(self).pop("_loops", None)

    def __getstate__(self) -> dict[str, Any]:
        """A copy must bind the loops to its own arrays."""
        return {name: value for name, value in vars(self).items() if name != "_loops"}

    @cached_property
    def _loops(self) -> "_BoundLoops":
        return _BoundLoops(self)

    def _reward_terms(self) -> tuple[FloatArray, float]:
        if compiled_attackers.is_adaptive(self._attacker):
            return compiled_attackers.reward_terms(self._attacker, self._payoffs)
        return super()._reward_terms()

    def _show_attacker(self, ended: BoolArray, rows: Rows) -> None:
        if self.count == 1 and compiled_attackers.is_adaptive(self._attacker):
            self._remembered += 1
            compiled_attackers.remember_one(self._attacker, self._coverage)
        else:
            super()._show_attacker(ended, rows)

    def _reset_state(self, rng: np.random.Generator, rows: Rows) -> None:
        if self.state is None:
            self._initial = self.rules.init(1, rng)
            self.state = self.rules.init(self.count, rng)
            return
        for field, initial in zip(self.state, self._initial, strict=True):
            field[... if rows is ALL else rows] = initial


class _BoundLoops:
    """The loops as machine code with their arguments in place, since one episode's step is mostly calls.

    They hold the batch's arrays, so those must be changed in place.
    """

    def __init__(self, episodes: CompiledEpisodes) -> None:
        rules: CompiledRules = episodes.rules
        count, state = episodes.count, episodes._take(ALL)
        self.every_row, self.gain = np.arange(count), rules.empty_gain(count)
        self.actions = np.zeros((count, rules.units), dtype=np.int64)
        self.draws = np.empty(count * rules.draws_per_step)
        self.rewards, self.ended = np.empty(count), np.empty(count, dtype=bool)
        self.observation_shape = count, episodes.signal.shape[1] + rules.observation_space.shape[0]
        self.mask_shape = count, rules.units * rules.actions_per_unit

        self.observe = _bound(partial(rules.observation_loop(state), episodes.signal), _FLOAT32)
        self.mask = _bound(rules.mask_loop(state), _INT8)
        if count == 1:
            ledger = episodes._weights, episodes._coverage, episodes._unpaid
            outcome = *self.gain, self.ended
            self.actions_are_valid = _bound(partial(_all_below, self.actions, rules.actions_per_unit))
            self.step = _bound(
                partial(rules.step_loop(state), self.every_row, self.actions, self.draws, *outcome)
            )
            self.pay = _bound(partial(_pay, *ledger, self.every_row, *outcome, self.rewards))


def _bound(call: partial[Any], *outputs: np.dtype[Any]) -> Callable[..., Any]:
    """A `CompiledLoop` and its arguments as a quicker call, which takes only new matrices of these types."""
    assert isinstance(call.func, CompiledLoop)
    examples = (np.empty((1, 1), dtype) for dtype in outputs)
    return partial(call.func.machine_code(*call.args, *examples), *call.args)


@CompiledLoop
def _all_below(actions: IntArray, limit: int) -> bool:
    """Whether every action is at least 0, and below the limit."""
    lowest = highest = 0
    for action in actions.flat:
        lowest, highest = min(lowest, int(action)), max(highest, int(action))
    return lowest == 0 and highest < limit


@CompiledLoop
def _pay(
    weights: FloatArray,
    coverage: FloatArray,
    unpaid: FloatArray,
    rows: IntArray,
    targets: IntArray,
    amounts: FloatArray,
    ended: BoolArray,
    rewards: FloatArray,
) -> bool:
    """Add a gain to these rows' coverage, and fill in their rewards. Returns whether any has ended."""
    # A loop of its own, since a short one lets the processor fetch several episodes' coverage at once.
    for row in range(len(rows)):
        for unit in range(targets.shape[1]):
            coverage[unsigned(rows[row]), unsigned(targets[row, unit])] += amounts[row, unit]
    any_ended = False
    for row in range(len(rows)):
        episode = unsigned(rows[row])
        own, reward = episode if len(weights) > 1 else 0, unpaid[episode]
        for unit in range(targets.shape[1]):
            reward += weights[own, unsigned(targets[row, unit])] * amounts[row, unit]
        rewards[row], unpaid[episode] = reward, 0.0
        any_ended |= ended[row]
    return any_ended
