"""The pretrained patrol: the network's plans for one game, as a policy whose coverage is exact."""

import itertools

import numpy as np

from ssg_envs.core.arrays import IntArray
from ssg_envs.core.attacker_models import SoftMax
from ssg_envs.rail import RailGame
from ssg_envs.rail.model import tables_of
from ssg_solvers.column_generation.mixture import Mixture, MixturePolicy
from ssg_solvers.column_generation.solution import CoverageSolution
from ssg_solvers.rail.event_tree import EventTree, tree_of
from ssg_solvers.rail.patrol import Patrol
from ssg_solvers.rail.pretrained.features import Targets
from ssg_solvers.rail.pretrained.graph import Graph
from ssg_solvers.rail.pretrained.network import UnitPlan, group_max
from ssg_solvers.rail.pretrained.parameters import Parameters, load_parameters
from ssg_solvers.rail.pretrained.planning import count_patrols, plan_patrols
from ssg_solvers.rail.value_iteration import UnitPolicy

# The network plans for quantal attackers, whose scores span the precision times the range of their payoffs.
MAX_SCORE_RANGE, MINIMAX_SCORE_RANGE = 200.0, 40.0
# The tables leave out unlikely choices, relative to the likeliest in their state, and unlikely states.
# They are not round, since a probability that equals one would fall to either side by rounding errors.
MIN_CHOICE_PROBABILITY, MIN_STATE_PROBABILITY = 1.3e-3, 1.3e-5


class PretrainedPolicy(MixturePolicy):
    """Plays one of the network's patrols in each episode, each with the same probability."""

    def __init__(self, game: RailGame, mixture: Mixture, seed: int | None) -> None:
        super().__init__(game, mixture.strategies(), mixture.probabilities, seed)
        self._game, self._mixture = game, mixture

    def as_solution(self) -> CoverageSolution:
        game, mixture, payoffs = self._game, self._mixture, self._game.payoffs
        # No patrol does better than to cover every target fully.
        lowest = float(payoffs.attacker_covered.max())
        bounds = {"minimax_bound": lowest, "team_bound": lowest}
        highest = float(payoffs.defender_covered.max())
        solution = CoverageSolution.of(game, mixture, mixture, defender_bound=highest, **bounds)
        return solution.replace(method="pretrained")


def pretrained_patrol(
    game: RailGame, seed: int | None, network: Parameters | None = None
) -> PretrainedPolicy:
    """A trained network plans a few patrols, for any rail game."""
    network, payoffs = network or load_parameters(None), game.payoffs
    if game.attacker_model is not None:
        mixture = _plan(network, game, _softened(game.attacker_model.response(payoffs)))
    else:
        mixture = _plan_for_best_response(network, game)
    return PretrainedPolicy(game, mixture, seed)


def _plan_for_best_response(network: Parameters, game: RailGame) -> Mixture:
    """Plan for a very precise quantal attacker, where steering the attack to a target can pay the defender.

    It cannot in a zero-sum game, or if the attack falls out of every unit's reach. The patrols then hold down
    the attacker's payoffs at the targets within reach.
    """
    payoffs, in_reach = game.payoffs, np.any(tables_of(game).can_cover(), axis=0)[1:].T
    precision = 1 / payoffs.attacker_range
    if not payoffs.zero_sum:
        mixture = _plan(network, game, SoftMax.quantal(payoffs, MAX_SCORE_RANGE * precision))
        if in_reach.flat[game.likeliest_target(mixture.coverage)]:
            return mixture
    attacker = SoftMax.quantal(payoffs, MINIMAX_SCORE_RANGE * precision)
    zero_sum = payoffs.replace(
        defender_covered=-payoffs.attacker_covered, defender_uncovered=-payoffs.attacker_uncovered
    )
    base = np.where(in_reach, attacker.base, attacker.base.min() - MAX_SCORE_RANGE)
    return _plan(network, game.replace(payoffs=zero_sum), SoftMax(base, attacker.slope))


def _softened(attacker: SoftMax) -> SoftMax:
    """The same attacker, with scores that span at most `MAX_SCORE_RANGE`."""
    span = attacker.base.max() - (attacker.base + attacker.slope).min()
    excess = max(1.0, span / MAX_SCORE_RANGE)
    return SoftMax(attacker.base / excess, attacker.slope / excess)


def _plan(network: Parameters, game: RailGame, attacker: SoftMax) -> Mixture:
    tree, units = tree_of(game, ()), len(game.units)
    by_class = {unit: Graph.of(tree.tables, unit) for unit in tree.tables.classes}
    graphs, count = [by_class[unit] for unit in tree.tables.unit_class], count_patrols(units)
    plans = plan_patrols(network, Targets.of([game], [attacker]), graphs, count)
    choices = {unit: tree.list_choices(unit) for unit in by_class}
    policies = (
        _table(tree, *choices[unit], plan)
        for unit, (_, plan) in zip(itertools.cycle(tree.tables.unit_class), plans)
    )
    patrols = (Patrol(tree, tuple(itertools.islice(policies, units))) for _ in range(count))
    return Mixture(tuple(patrol.column() for patrol in patrols), np.full(count, 1 / count))


def _table(tree: EventTree, state: IntArray, choice: IntArray, plan: UnitPlan) -> UnitPolicy:
    """A plan as a sparse table. `state` and `choice` are from `list_choices`, in its edges' order."""
    probability = np.concatenate(plan.probabilities)
    # A state that is left out gets its default. If that is a ride, it depends on the order of the stations.
    choices, default = tree.tables.choices, choice - tree.tables.rank[choice]
    is_kept = choices.next_place[default] != choices.if_delayed[default]
    is_kept |= np.concatenate(plan.reached)[state] >= MIN_STATE_PROBABILITY
    is_kept &= probability >= MIN_CHOICE_PROBABILITY * group_max(probability, state, state[-1] + 1)[state]
    state, choice, probability = state[is_kept], choice[is_kept], probability[is_kept]
    return UnitPolicy.of(
        state, tree.tables.rank[choice], probability / np.bincount(state, probability)[state]
    )
