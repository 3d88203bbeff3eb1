"""Evaluating a policy in an MDP: its expected reward and its weighted entropy."""

import numpy as np
from scipy import special

from ssg_envs import InputError
from ssg_envs.core.arrays import FloatArray
from ssg_envs.core.records import Number
from ssg_envs.mdp import MDPGame
from ssg_envs.mdp.env import MDPEpisodes
from ssg_solvers.core.budget import Budget
from ssg_solvers.evaluation.players import Player
from ssg_solvers.evaluation.report import (
    CONFIDENCE,
    Interval,
    Report,
    drop_point_intervals,
    gap_closed_interval,
)
from ssg_solvers.evaluation.rollouts import Rollouts
from ssg_solvers.mdp.solution import TablePolicy
from ssg_solvers.mdp.tabular import TabularMDP, state_entropies, table_from_occupancy
from ssg_solvers.mdp.weighted_entropy import maximise_entropy

MDPRollouts = Rollouts[MDPGame, MDPEpisodes]

MAX_GROUPS = 50  # Episodes are dealt into groups, and the spread of their means gives the intervals.
MAX_COUNTS = 50_000_000  # Groups times state-action pairs.
MAX_STEPS = 100_000  # A sampled episode that lasts longer is refused.

SAMPLING_NOTE = (
    "Returns have no upper limit, so the intervals are approximate (Student's t over groups of episodes). "
    "The entropy is that of the actions sampled in each state, which is too low where visits are few."
)
MEMORY_NOTE = (
    "The policy has memory, and the entropy is that of its actions given the state alone. An observer who "
    "sees the whole episode may find it more predictable."
)


class MDPReport(Report):
    """What `evaluate` returns for an MDP. There is no attacker, and `defender_value` equals `reward`.

    Attributes:
        reward: the policy's expected return.
        regret: the best possible return less `reward`.
        entropy_bits: the policy's weighted entropy.
        most_entropy_bits: the highest weighted entropy of any policy with at least this reward.
    """

    reward: Number
    regret: Number
    entropy_bits: Number
    most_entropy_bits: Number


def measure_occupancy(player: Player, rollouts: MDPRollouts) -> FloatArray:
    """Occupancy measures as (group, state, action): one exact group for a table, else sampled means."""
    if isinstance(policy := player.known, TablePolicy):
        return TabularMDP(rollouts.game).chain(policy.table).occupancy[None]
    rewards = rollouts.game.rewards
    groups, done = min(MAX_GROUPS, rollouts.count, max(2, MAX_COUNTS // rewards.size)), 0
    counts = np.zeros((groups, rewards.size))
    # A population's members play in turn, so only random groups are independent.
    group_of = np.random.default_rng(rollouts.seed).permutation(rollouts.count) % groups
    for episodes, steps in rollouts.batches(player):
        group, playing = group_of[done : done + episodes.count], np.ones(episodes.count, dtype=bool)
        for step, _ in enumerate(steps):
            if step == MAX_STEPS:
                raise InputError(
                    f"an episode has lasted {step:,} steps; evaluate this policy as a TablePolicy"
                )
            np.add.at(counts, (group[playing], episodes.state.pair[playing]), 1)
            playing = ~episodes.rules.is_terminal(episodes.state)
        done += episodes.count
    return (counts / np.bincount(group_of)[:, None]).reshape(groups, *rewards.shape)


def reward_and_entropy(mdp: TabularMDP, occupancy: FloatArray) -> tuple[float, float]:
    """The expected return and the weighted entropy of an occupancy measure, (state, action)."""
    entropy = occupancy.sum(axis=1) @ state_entropies(table_from_occupancy(occupancy, mdp.uniform))
    return float(np.vdot(occupancy, mdp.game.rewards)), float(entropy)


def evaluate(player: Player, rollouts: MDPRollouts, reference: object, tolerance: float | None) -> MDPReport:
    """Report on a policy: exactly for a `TablePolicy`, and with confidence intervals for any other."""
    if tolerance is not None:
        raise InputError("has no meaning without an attacker", ("tolerance",))
    mdp, groups = TabularMDP(rollouts.game), measure_occupancy(player, rollouts)
    occupancy, sampled, best = groups.mean(axis=0), len(groups) > 1, mdp.best_reward
    reward, entropy = reward_and_entropy(mdp, occupancy)
    table = table_from_occupancy(occupancy, mdp.uniform)
    reward_interval = _interval(reward, groups, rollouts.game.rewards)
    uniform = mdp.chain(mdp.uniform).total(rollouts.game.rewards)
    closed = gap_closed_interval(reward_interval, (uniform, uniform), (best, best), mdp.tolerance)

    def max_entropy_at(earned: float) -> float:
        return maximise_entropy(mdp, max(0.0, best - earned), Budget())[0].entropy_bits

    if player.remembers:
        player.remarks.append(MEMORY_NOTE)
    intervals: dict[str, Interval | None] = {}
    if sampled:
        intervals = {
            "defender_value": reward_interval,
            "reward": reward_interval,
            "regret": (best - reward_interval[1], best - reward_interval[0]),
            "gap_closed": closed,
            "entropy_bits": _interval(entropy, groups, -np.log2(np.where(table > 0, table, 1))),
            "most_entropy_bits": (max_entropy_at(reward_interval[1]), max_entropy_at(reward_interval[0])),
        }
    return MDPReport(
        defender_value=reward,
        attacker_value=None,
        exploitability=None,
        gap_closed=(reward - uniform) / (best - uniform) if closed else None,
        reward=reward,
        regret=best - reward,
        entropy_bits=entropy,
        most_entropy_bits=max_entropy_at(reward),
        reference="the best reward",
        episodes=rollouts.count if sampled else 0,
        intervals=drop_point_intervals(intervals, 0.0),
        notes=(SAMPLING_NOTE,) if sampled else (),
    )


def _interval(mean: float, groups: FloatArray, rewards: FloatArray) -> Interval:
    """Student's t interval around `mean`, from each group's total of `rewards`, (state, action)."""
    if len(groups) == 1:
        return mean, mean
    # A Bonferroni correction, for both tails of both reward and entropy.
    quantile = special.stdtrit(len(groups) - 1, 1 - (1 - CONFIDENCE) / 4)
    radius = float(quantile * np.tensordot(groups, rewards).std(ddof=1) / np.sqrt(len(groups)))
    return mean - radius, mean + radius
