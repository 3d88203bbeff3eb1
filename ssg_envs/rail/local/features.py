"""What a target is worth to a patrol, on a scale that is the same in every game.

Each figure is a formula in the payoffs and the attacker model. None depends on how stations are numbered.
"""

import numpy as np

from ssg_envs.core.arrays import FloatArray
from ssg_envs.core.attacker_models import SoftMax
from ssg_envs.rail.game import RailGame

# A best response is described as a soft-max at this fraction of the range of the attacker's payoffs.
TEMPERATURE = 0.05
MAX_FEATURE = 3  # Every feature lies within this distance of 0.
TARGET_FEATURES = ("worth", "marginal_worth", "attack_probability", "deterrence")


def log_scale(values: FloatArray) -> FloatArray:
    """A signed logarithm that takes 0 to 0, 0.1 to about 0.5, and 1 to about 1.5.

    Coverage lowers a target's attack probability exponentially, so what it needs grows as such a logarithm.
    """
    return np.sign(values) * np.minimum(np.log1p(20 * np.abs(values)) / 2, MAX_FEATURE)


def target_features(game: RailGame) -> FloatArray:
    """The `TARGET_FEATURES`, as (station, step, feature)."""
    payoffs, model, visits = game.payoffs, game.attacker_model, len(game.units) * game.steps
    precision = 1 / (TEMPERATURE * payoffs.attacker_range)
    response = model.response(payoffs) if model else SoftMax.quantal(payoffs, precision)
    probability = response.probabilities(np.zeros(payoffs.shape))
    effectiveness = np.mean([unit.effectiveness for unit in game.units])
    stake = payoffs.defender_covered - payoffs.defender_uncovered

    def relative(values: FloatArray) -> FloatArray:
        """Beside the mean of as many of the largest as the units can visit."""
        return log_scale(values / (np.sort(np.abs(values), axis=None)[-visits:].mean() or 1))

    def worths(shares: FloatArray) -> tuple[FloatArray, FloatArray]:
        """What one unit adds to the defender's value at a bare target, and what the first trace of one adds.

        An attack that it turns away falls elsewhere, and there the units are spread in these proportions.
        """
        coverage = np.minimum(effectiveness * visits * shares / (shares.sum() or 1), 1)
        loss = (
            np.vdot(response.probabilities(coverage), payoffs.defender(coverage)) - payoffs.defender_uncovered
        )
        whole = loss + np.exp(response.slope * effectiveness) * (stake * effectiveness - loss)
        return relative(probability * whole), relative(probability * (stake - response.slope * loss))

    first_guess, _ = worths(np.ones(payoffs.shape))
    deterrence = np.minimum(-response.slope * effectiveness / 8, MAX_FEATURE)
    return np.dstack([*worths(np.maximum(first_guess, 0)), relative(probability), deterrence])
