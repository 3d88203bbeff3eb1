"""Evaluating either player's policy against a reference solution: exactly if possible, or by rollouts."""

from dataclasses import replace
from typing import Any

import numpy as np

from ssg_envs.core.arrays import FloatArray
from ssg_envs.core.records import Number
from ssg_envs.surveillance import SurveillanceGame
from ssg_envs.surveillance.beliefs import beliefs_of
from ssg_envs.surveillance.env import AttackerEpisodes, DefenderEpisodes
from ssg_envs.surveillance.rules import State, TwoPlayerRules, believed_coverage
from ssg_solvers.core.policy import Policy
from ssg_solvers.evaluation.intervals import estimate
from ssg_solvers.evaluation.players import Player
from ssg_solvers.evaluation.report import (
    CONFIDENCE,
    CONFIDENCE_NOTE,
    Interval,
    Report,
    drop_point_intervals,
    gap_closed_interval,
)
from ssg_solvers.evaluation.rollouts import Rollouts
from ssg_solvers.surveillance.defender.objective import defender_value, expected_observations
from ssg_solvers.surveillance.defender.sse import comb_mixture, sse_coverage
from ssg_solvers.surveillance.policies import StoppingAttacker
from ssg_solvers.surveillance.policy_graph import unroll
from ssg_solvers.surveillance.solution import SurveillanceSolution, optimality_tolerance

DEFENDER_MEMORY = (
    "A defender with memory plays outside the game's rules, in which each day is an independent draw from "
    "one mixed strategy, so it can mislead the attacker and beat the optimum."
)


class SurveillanceReport(Report):
    """What the reports on both players have."""

    regret: Number  # The upper bound on the player's optimum, minus the policy's value.
    mean_looks: Number  # The attacker's mean number of observations.


class AttackerReport(SurveillanceReport):
    """The evaluation of an attacker's policy."""

    at_once_value: Number  # The attacker's value without any observation.

    def _meanings(self) -> dict[str, str]:
        return super()._meanings() | {"gap_closed": "0 is attacking at once, and 1 the optimum."}


class DefenderReport(SurveillanceReport):
    """The evaluation of a defender's policy."""

    uniform_value: Number  # The value of the uniform mixed strategy.
    sse_value: Number  # The value of the strong Stackelberg strategy, against this attacker.
    sse_loss: Number  # The reference's value minus `sse_value`.


def evaluate_attacker(player: Player, rollouts: Rollouts, reference: SurveillanceSolution) -> AttackerReport:
    """Evaluate against defenders drawn from the prior, whatever opponent the environment has."""
    game, beliefs = rollouts.game, beliefs_of(rollouts.game)
    if isinstance(policy := player.known, StoppingAttacker) and policy.game == game:
        graph = unroll(policy.stopping_policy)
        value = low = high = graph.attacker_value
        observations, episodes = graph.expected_observations, 0
    else:
        played = replace(rollouts, template=AttackerEpisodes(1, game)).play(player)
        batches = [(_gains(game, batch.state), batch.state.num_observations.sum()) for batch, _ in played]
        best = game.payoffs.attacker_range
        worst = -best - beliefs.cost * game.horizon
        gain = estimate((gains for gains, _ in batches), worst, best, 1 - CONFIDENCE)
        value, low, high = (beliefs.at_once_value + float(each) for each in (gain.mean, gain.low, gain.high))
        observations, episodes = float(sum(total for _, total in batches) / gain.count), gain.count
    optimum = reference.attacker_value, reference.attacker_bound
    tolerance = optimality_tolerance(game, "attacker")
    return AttackerReport(
        attacker_value=value,
        defender_value=None,
        mean_looks=observations,
        at_once_value=beliefs.at_once_value,
        **_regret_fields("attacker", value, (low, high), beliefs.at_once_value, optimum, episodes, tolerance),
    )


def _gains(game: SurveillanceGame, state: State) -> FloatArray:
    """Each finished episode's gain over attacking at once, which has far less variance than its return.

    Under the prior, the last belief is the mean of the true strategy, and each target's expected payoff is a
    martingale. So the gain is the attacked target's expected payoff minus that of the target that was best at
    first, both under the last belief, minus the cost.
    """
    first_best = game.payoffs.attacker(believed_coverage(game, np.zeros((1, 1), np.int64))).argmax()
    values = game.payoffs.attacker(believed_coverage(game, state.counts))
    attacked = values[np.arange(len(values)), state.attacked]
    return attacked - values[:, first_best] - game.observation_cost * state.num_observations


def evaluate_defender(player: Player, rollouts: Rollouts, reference: SurveillanceSolution) -> DefenderReport:
    """Evaluate against the reference's attacker, whatever opponent the environment has."""
    game, graph = rollouts.game, reference.stopping_rule
    payoffs, by_outcome = game.payoffs, beliefs_of(game).sum_by_outcome
    if (mixture := _mixed_strategy(player.known, game)) is not None:
        value = low = high = defender_value(graph, by_outcome(mixture))
        observations, episodes = expected_observations(graph, by_outcome(mixture)), 0
    else:
        played = replace(rollouts, template=DefenderEpisodes(1, game, attacker=reference)).play(player)
        batches = [(returns, batch.state.num_observations.sum()) for batch, returns in played]
        worst, best = payoffs.defender_uncovered.min(), payoffs.defender_covered.max()
        sampled = estimate((returns for returns, _ in batches), worst, best, 1 - CONFIDENCE)
        value, low, high = float(sampled.mean), float(sampled.low), float(sampled.high)
        observations, episodes = float(sum(total for _, total in batches) / sampled.count), sampled.count
    uniform = defender_value(graph, by_outcome(np.full(game.strategy_count, 1 / game.strategy_count)))
    sse = defender_value(graph, by_outcome(comb_mixture(game, sse_coverage(game))))
    optimum = reference.defender_value, reference.defender_bound
    tolerance = optimality_tolerance(game, "defender")
    fields = _regret_fields("defender", value, (low, high), uniform, optimum, episodes, tolerance)
    if (gap := reference.attacker_bound - reference.attacker_value) > optimality_tolerance(game, "attacker"):
        fields["notes"] += (
            f"The attacker's stopping policy is only proved to be within {gap:.2g} of optimal.",
        )
    if episodes and low > reference.defender_bound + tolerance:
        player.remarks.append(f"The policy has beaten the proved bound. {DEFENDER_MEMORY}")
    elif player.remembers:
        player.remarks.append(f"The policy has memory. {DEFENDER_MEMORY}")
    if isinstance(rollouts.episodes, DefenderEpisodes) and rollouts.episodes.user_attacker is not None:
        player.remarks.append("The policy played the reference's attacker, and not the environment's own.")
    return DefenderReport(
        attacker_value=None,
        defender_value=value,
        mean_looks=observations,
        uniform_value=uniform,
        sse_value=sse,
        sse_loss=reference.defender_value - sse,
        **fields,
    )


def _mixed_strategy(policy: object, game: SurveillanceGame) -> FloatArray | None:
    """A memoryless policy's action probabilities, if known. The defender's observation never changes."""
    rules = TwoPlayerRules(game)
    observation = rules.defender_observation(rules.init(1, np.random.default_rng(0)))[0]
    return policy._action_probabilities(observation) if isinstance(policy, Policy) else None


def _regret_fields(
    role: str,
    value: float,
    interval: Interval,
    baseline: float,
    optimum: Interval,
    episodes: int,
    tolerance: float,
) -> dict[str, Any]:
    """The fields of a report that place a player's value between a baseline and the optimum.

    Args:
        interval: the confidence interval of `value`.
        baseline: the value at which none of the gap is closed.
        optimum: the reference's value and its upper bound.
        episodes: how many were sampled, or 0 if the value is exact.
    """
    baselines, bound = (baseline, baseline), optimum[1]
    closed = gap_closed_interval((value, value), baselines, (bound, bound), tolerance)
    regret = optimum[0] - interval[1], bound - interval[0]
    intervals = drop_point_intervals({f"{role}_value": interval, "regret": regret}, tolerance)
    proved = bound - optimum[0] <= tolerance
    if episodes or not proved:
        closed_interval = gap_closed_interval(interval, baselines, optimum, tolerance)
        intervals |= drop_point_intervals({"gap_closed": closed_interval}, 1e-6)
    return {
        "exploitability": None,
        "regret": bound - value,
        "gap_closed": None if closed is None else closed[0],
        "reference": f"the {role}'s optimum, proved" if proved else f"a proved bound on the {role}'s optimum",
        "episodes": episodes,
        "intervals": intervals,
        "notes": (CONFIDENCE_NOTE,) if episodes else (),
    }
