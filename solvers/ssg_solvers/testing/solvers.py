"""Checks that a coverage game's oracles and strategies describe the game that its rules play."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ssg_envs import CoverageGame
from ssg_envs.core.arrays import FloatArray
from ssg_envs.core.registry import environment_for
from ssg_solvers.column_generation.mixture import MixturePolicy
from ssg_solvers.column_generation.oracle import Priced
from ssg_solvers.column_generation.solution import CoverageSolution
from ssg_solvers.core.budget import Budget
from ssg_solvers.core.rosters import draw_roster
from ssg_solvers.core.solve import load_solution, solve
from ssg_solvers.coverage.solver_set import coverage_solvers
from ssg_solvers.evaluation.evaluate import evaluate, rollouts_in
from ssg_solvers.evaluation.intervals import Estimate, estimate
from ssg_solvers.testing.playing import Subject, checks_in, require

EPISODES = 4000
RISK = 1e-6  # The probability that one comparison with a sample fails a correct kind.
SECONDS = 10.0  # The time limit of each oracle's answers, and of solving.
ROUNDING = 1e-7


def _answers(game: CoverageGame) -> Iterator[tuple[FloatArray, Priced]]:
    """What the default oracles answer to positive weights, and to weights of both signs."""
    rng = np.random.default_rng(0)
    for oracle in coverage_solvers(game).oracle_chain(game, Budget(SECONDS), None):
        for lowest in (0, -1):
            weights = rng.uniform(lowest, 1, game.payoffs.shape)
            yield weights, oracle(weights)


def _coverages(policy: object, game: CoverageGame) -> FloatArray:
    """(episode, *payoffs' shape), from playing the policy by the rules."""
    return np.concatenate([batch.coverage for batch, _ in rollouts_in(game, EPISODES).play(policy)])


def _contains(sample: Estimate, value: FloatArray) -> bool:
    return bool(np.all((sample.low - ROUNDING <= value) & (value <= sample.high + ROUNDING)))


def coverage_is_a_probability(subject: Subject) -> None:
    game = subject.options["game"]
    coverages = _coverages(coverage_solvers(game).baselines["uniform"](game, 0), game)
    within = coverages.min() >= -ROUNDING and coverages.max() <= 1 + ROUNDING
    require(within, "the gains at one target must add up to between 0 and 1 in an episode")


def a_column_has_the_coverage_that_its_strategy_plays(subject: Subject) -> None:
    game = subject.options["game"]
    for _, answer in _answers(game):
        for column in answer.columns[:2]:
            strategy = column.playable_strategy()
            team = MixturePolicy(game, [strategy], np.ones(1), 0)
            by_unit = environment_for(game.kind).multi_agent and team.decentralised
            for policy in (team, team.per_agent()) if by_unit else (team,):
                played = estimate([_coverages(policy, game)], 0, 1, RISK)
                require(
                    _contains(played, column.coverage), "the oracle claims another coverage than `act` gives"
                )
            own = strategy.coverage()
            require(own is None or np.allclose(own, column.coverage), "the column and its strategy disagree")


def no_known_strategy_beats_an_oracles_bound(subject: Subject) -> None:
    game = subject.options["game"]
    answers = list(_answers(game))
    played = _coverages(coverage_solvers(game).baselines["uniform"](game, 0), game)
    for weights, answer in answers:
        if answer.bound is not None:
            scores = [np.vdot(weights, column.coverage) for _, other in answers for column in other.columns]
            ends = np.minimum(weights, 0).sum(), np.maximum(weights, 0).sum()
            uniform = estimate([played.reshape(EPISODES, -1) @ weights.ravel()], *ends, RISK)
            best = max([float(uniform.low), *map(float, scores)])
            require(
                best <= answer.bound + ROUNDING, f"a strategy scores {best}, above the bound {answer.bound}"
            )


def a_solution_can_be_stored_evaluated_and_rostered(subject: Subject) -> None:
    solution: CoverageSolution = solve(subject.options["game"], time_limit=SECONDS)
    with tempfile.TemporaryDirectory() as folder:
        solution.save(Path(folder, "solution.json"))
        stored = load_solution(Path(folder, "solution.json"))
    require(stored.game == solution.game, "the game changes when it is saved and read back")
    value = evaluate(stored, solution.game, reference=solution, episodes=EPISODES).attacker_value
    require(np.isclose(value or 0.0, solution.attacker_value), "the stored strategies give another value")
    require(
        len({tuple(row) for row in draw_roster(stored, days=3, seed=0)}) <= 1,
        "roster rows differ in their keys",
    )


CHECKS = checks_in(globals())
