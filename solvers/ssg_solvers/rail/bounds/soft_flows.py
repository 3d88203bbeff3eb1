"""The flow relaxation against an attacker model, maximised by accelerated dual averaging.

Each step adds the gradient to a running sum of prices for mass, and soft-max value iteration gives the flow
that earns most at that sum, less its entropy. The mean of those flows approaches the optimum, and the mean
price proves a cut that approaches it from above, both as 1 / steps ** 2. No LP is built.

The steps are those of Nesterov, "Smooth Minimization of Non-smooth Functions" (2005).
"""

import math
from collections import defaultdict

import numpy as np

from ssg_envs.core.arrays import FloatArray
from ssg_envs.rail import RailGame
from ssg_solvers.column_generation.quantal.cuts import Cut
from ssg_solvers.column_generation.quantal.terms import EASY_STEEPNESS, Terms
from ssg_solvers.core.budget import Budget
from ssg_solvers.rail.bounds.flow_lp import envelope
from ssg_solvers.rail.bounds.flow_relaxation import lagrangian_bound
from ssg_solvers.rail.event_tree import tree_of
from ssg_solvers.rail.value_iteration import compute_values, soft_max_presence

FIRST_STAGE, STAGE_GROWTH = 24, 0.5  # A later stage adds that fraction to the steps taken.
MAX_STEPS, MAX_STEPS_PER_TARGET = 3000, 25  # The second spares a tiny game, which the exact oracle can prove.
# The step size grows by the first factor until a step overshoots, and never by more than the second in all.
STEP_GROWTH, MAX_GROWTH = 1.1, 1e9
SMOOTHING = 0.5  # The envelope's corners are rounded over this much mass, divided by the root of the steps.
SHARPENING = 0.01  # The steps follow this much more steepness of the scores, times their number squared.


class SoftFlows:
    """A `Bounder` for a rail game. Arrays of mass and of its prices are (layer, target).

    Args:
        coverage: flat, that of a good strategy.
    """

    def __init__(self, game: RailGame, terms: Terms, coverage: FloatArray) -> None:
        tree = self._tree = tree_of(game, ())
        self._terms, self._level = terms, terms.expectation(coverage)
        # Units whose effectiveness differs only by a factor can follow one flow.
        groups = defaultdict(list)
        for unit in np.flatnonzero(tree.effectiveness.max(axis=0)).tolist():
            layers = tuple(tree.effectiveness[:, unit] > 0)
            groups[tree.tables.unit_class[unit], tree.hazard[unit].tobytes(), layers].append(unit)
        self._groups = [(units[0], tree.effectiveness[:, units].sum(axis=1)) for units in groups.values()]
        # Each layer's envelope, as the mass and the coverage at its corners. It continues below a mass of 0.
        self._corners = [
            (np.append([-1, 0], widths.cumsum()), np.append([-1, 0], (widths * slopes).cumsum()))
            for widths, slopes in map(envelope, tree.effectiveness)
        ]
        self._steps, self._step_sum = 0, 0.0
        self._weight_sum = np.zeros(len(coverage))
        self._price_sum = np.zeros((len(tree.layer_weights), len(coverage)))
        self._mass = self._soft_mass = self._soft_best_mass(self._price_sum)
        self._step_size = 1 / (self._gradient(self._mass)[1].max() or 1.0)
        self._max_step_size = MAX_GROWTH * self._step_size

    def next_cut(self, known: float, budget: Budget) -> Cut | None:
        if self._steps >= min(MAX_STEPS, MAX_STEPS_PER_TARGET * len(self._weight_sum)):
            return None
        for _ in range(max(FIRST_STAGE, int(STAGE_GROWTH * self._steps))):
            self._step()
            if budget.expired:
                break
        shape = self._tree.game.payoffs.shape
        weights, prices = (total / (self._step_sum or 1.0) for total in (self._weight_sum, self._price_sum))
        bound = lagrangian_bound(self._tree, weights.reshape(shape), prices.reshape(-1, *shape))
        return Cut(weights, bound, self._coverage(self._mass, self._terms))

    def _step(self) -> None:
        """Try one step, and keep it unless it goes past the highest point on its line."""
        self._steps += 1
        size = self._step_size / 2 + math.sqrt(self._step_size * (self._step_size / 4 + self._step_sum))
        share = size / (self._step_sum + size)
        weights, prices = self._gradient(self._mass + share * (self._soft_mass - self._mass))
        soft_mass = self._soft_best_mass(self._price_sum + size * prices)
        mass = self._mass + share * (soft_mass - self._mass)
        if (self._gradient(mass)[1] * (soft_mass - self._soft_mass)).sum() < 0:
            self._step_size /= 2
            return
        self._mass, self._soft_mass = mass, soft_mass
        self._weight_sum += size * weights
        self._price_sum += size * prices
        self._step_sum += size
        self._step_size = min(STEP_GROWTH * self._step_size, self._max_step_size)

    def _soft_best_mass(self, prices: FloatArray) -> FloatArray:
        """The mass of units that play soft-max policies for these prices, at a temperature of 1."""
        tree, total = self._tree, np.zeros_like(prices)
        for unit, mass in self._groups:
            own_prices = prices[mass > 0].sum(axis=0).reshape(tree.game.payoffs.shape)
            reward = np.ascontiguousarray(tree.node_rewards(own_prices) * tree.on_duty[unit, :, None])
            values = compute_values(reward, np.ones(len(reward)), unit, tree.dynamics)
            presence = soft_max_presence(values, unit, tree.dynamics) * tree.on_duty[unit, :, None]
            total += mass[:, None] * tree.mean_over_histories(presence).ravel()
        return total

    def _gradient(self, mass: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The gradient of the defender's value by coverage, which is flat, and by mass."""
        terms = self._terms.softened(EASY_STEEPNESS + SHARPENING * self._steps**2)
        coverage = self._coverage(mass, terms)
        centred = terms.at(coverage)
        self._level, weights = centred.level, np.maximum(centred.derivative(coverage), 0)
        width = SMOOTHING / math.sqrt(1 + self._steps)
        return weights, weights * (self._covered(mass + width / 2) - self._covered(mass - width / 2)) / width

    def _coverage(self, mass: FloatArray, terms: Terms) -> FloatArray:
        """The best coverage that this mass allows. The relaxation may shed any that is not wanted."""
        return np.minimum(self._covered(mass).sum(axis=0), terms.peak(self._level))

    def _covered(self, mass: FloatArray) -> FloatArray:
        """The most that each layer can add to each target's coverage."""
        layers = [np.interp(own, *corners) for own, corners in zip(mass, self._corners, strict=True)]
        return self._tree.layer_weights[:, None] * np.array(layers)
