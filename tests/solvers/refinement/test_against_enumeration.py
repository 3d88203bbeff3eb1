"""The refined and the robust strategy of small random games. `SSG_GAMES` is how many to draw in all."""

import os

import numpy as np
import pytest

from ssg_envs import Payoffs, generate
from ssg_solvers import Column, Priced, solve
from tests.envs.port.enumeration import all_coverages as port_coverages
from tests.solvers.assignment.games import pure_coverages
from tests.solvers.awkward import games
from tests.solvers.awkward.games import pick
from tests.solvers.rail.enumeration import all_coverages as rail_coverages
from tests.solvers.refinement.enumeration import Enumeration


def random_payoffs(rng, shape, protective):
    """Often with ties, and often with a target that stays the attacker's best however it is covered."""
    values = pick(rng, rng.integers(-3, 4, (2, 2, *shape)), rng.uniform(-9, 9, (2, 2, *shape))).astype(float)
    if rng.random() < 0.4:
        values[1].reshape(2, -1)[:, rng.integers(np.prod(shape))] = 9 + rng.integers(3, size=2)
    defender, attacker = (
        (np.sort(values[0], axis=0)[::-1], np.sort(values[1], axis=0)) if protective else values
    )
    return Payoffs(**dict(zip(Payoffs.model_fields, [*defender, *attacker], strict=True)))


def draw(kind, rng):
    """A game, the options that solve it, and all of its pure strategies' coverages."""
    if kind == "oracle":
        coverages = rng.integers(0, 3, (rng.integers(2, 9), rng.integers(2, 6))) / 2

        def oracle(weights):
            return Priced((Column(coverages[np.argmax(coverages @ weights)]),), (coverages @ weights).max())

        return random_payoffs(rng, coverages.shape[1:], rng.random() < 0.5), {"oracle": oracle}, coverages
    if kind == "port" and rng.random() < 0.5:
        game = generate("port", targets=4, boats=2, max_minutes=20, seed=int(rng.integers(1000)))
    else:
        game = getattr(games, kind)(rng)
    protective = kind in ("rail", "port") or rng.random() < 0.6
    game = game.replace(payoffs=random_payoffs(rng, game.payoffs.shape, protective))
    enumerate_all = {"rail": rail_coverages, "port": port_coverages}.get(kind, pure_coverages)
    return game, {}, np.array(list(enumerate_all(game)))


def sorted_attacker_payoffs(payoffs, mixture):
    return np.sort(payoffs.attacker(mixture.coverage), axis=None)[::-1]


@pytest.mark.parametrize("seed", range(int(os.environ.get("SSG_GAMES", 20)) // 5))
@pytest.mark.parametrize("kind", ["rail", "port", "allocation", "schedule", "oracle"])
def test_the_refined_and_the_robust_strategy_are_those_of_enumeration(kind, seed):
    rng = np.random.default_rng(seed)
    game, options, coverages = draw(kind, rng)
    best = solve(game, **options)
    payoffs = best.game.payoffs
    known = Enumeration(payoffs, coverages)

    value, refined = known.refined_equilibrium()
    assert (best.status, best.defender_value) == ("optimal", pytest.approx(value, abs=1e-6))
    assert sorted_attacker_payoffs(payoffs, best.mixture) == pytest.approx(refined, abs=1e-4)
    minimax = sorted_attacker_payoffs(payoffs, best.minimax_mixture)
    assert minimax == pytest.approx(known.refined_minimax(), abs=1e-4)

    tolerance = pick(rng, 0.02, 0.1, 0.3) * payoffs.attacker_range
    robust, (worst, refined) = best.robust(tolerance, time_limit=60, **options), known.robust(tolerance)
    assert robust.defender_worst == pytest.approx(worst, abs=1e-5)
    assert sorted_attacker_payoffs(payoffs, robust.mixture) == pytest.approx(refined, abs=1e-4)
