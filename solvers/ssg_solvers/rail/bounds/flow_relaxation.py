"""The flow relaxation: a lower bound on the minimax value of any rail game.

Call the summed effectiveness of the units at a station their *mass*. Under any joint policy, even one whose
units observe each other, the expected mass moves through the network as a flow. A given mass covers most when
it is made of the most effective units, so coverage is at most a concave, piecewise linear function of mass:
its *envelope*. By Jensen's inequality the same holds of their expectations. Minimising the attacker's best
payoff over all flows is then an LP. Without teamwork, this applies to each layer of `EventTree` in turn.

Any prices for the LP's rows prove a bound by value iteration, so every iterate of its solver gives one.
"""

from collections import Counter
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from ssg_envs.core.arrays import FloatArray, IntArray
from ssg_envs.rail import RailGame
from ssg_solvers.column_generation.bounds import trivial_lower_bound
from ssg_solvers.column_generation.master import ScaledPayoffs
from ssg_solvers.column_generation.oracle import Relaxation
from ssg_solvers.core import lp
from ssg_solvers.core.budget import Budget
from ssg_solvers.core.lp import INFINITY
from ssg_solvers.rail.bounds.flow_lp import envelope, flow_constraints
from ssg_solvers.rail.bounds.pdhg import PDHG, LinearProgram
from ssg_solvers.rail.event_tree import EventTree, tree_of
from ssg_solvers.rail.value_iteration import compute_values

LARGE = 5_000  # With more moves x steps, the LP is solved by PDHG rather than by an interior point method.
PDHG_TOLERANCE = 2e-6  # As a fraction of the range of the attacker's payoffs.
MAX_PDHG_ITERATIONS = 100_000
MAX_VARIABLES = 1_000_000  # HiGHS needs about a kilobyte for each.
# An LP's set-up cannot be interrupted, so with less time than this it is left out.
SET_UP_SECONDS_PER_VARIABLE = 3e-6
INTERIOR_POINT_SECONDS_PER_VARIABLE = 2e-5


def relax(game: RailGame, budget: Budget) -> Relaxation:
    """A lower bound on the minimax value, and an upper bound on each target's coverage."""
    budget.report("bounding by the flow relaxation")
    sequence = relaxations(game, budget)
    *_, best = next(sequence), *budget.until_expired(sequence)
    return polish(game, best, budget)


def polish(game: RailGame, best: Relaxation, budget: Budget) -> Relaxation:
    """The last digits of the bound, which a proof of optimality needs and PDHG is too slow to give."""
    tree = tree_of(game, ())
    targets = _targets_above(tree, best.lower_bound)
    if (
        not is_large(tree)
        or (program := _minimax_program(tree, best.lower_bound, _affordable_variables(budget))) is None
    ):
        return best
    return _tighter(best, tree, targets, _row_prices(program, budget))


def relaxations(game: RailGame, budget: Budget, work: float = 0.0) -> Iterator[Relaxation]:
    """Ever tighter relaxations. The first needs no LP, and the last is the LP's optimum unless time runs out.

    Args:
        work: about how many entries of the LP's matrix to visit between one and the next.
    """
    tree, payoffs = tree_of(game, ()), game.payoffs
    can_cover = tree.tables.can_cover()
    max_coverage = _max_coverage(tree, can_cover)
    best = Relaxation(
        max(trivial_lower_bound(payoffs, max_coverage), _single_step_bound(tree, can_cover)), max_coverage
    )
    yield best
    targets = _targets_above(tree, best.lower_bound)
    max_variables = min(MAX_VARIABLES, budget.seconds_left / SET_UP_SECONDS_PER_VARIABLE)
    if (program := _minimax_program(tree, best.lower_bound, max_variables)) is None:
        return
    if not is_large(tree):
        yield _tighter(best, tree, targets, _row_prices(program, budget))
        return
    solver, first_bound = PDHG(program), best.lower_bound
    while solver.iterations < MAX_PDHG_ITERATIONS:
        solver.run(work, budget)
        if budget.expired:  # A longer run would not try this iterate, and so might prove less.
            return
        yield (best := _tighter(best, tree, targets, solver.row_prices))
        proved = (best.lower_bound - first_bound) / payoffs.attacker_range
        if max(solver.objective - proved, solver.infeasibility) <= PDHG_TOLERANCE:
            return


def is_large(tree: EventTree) -> bool:
    """Whether the flow LP is too large for an interior point method to be quick."""
    return tree.tables.choices_per_step * tree.game.steps > LARGE


def _targets_above(tree: EventTree, lower_bound: float) -> IntArray:
    """The flat indices of the targets that pay the attacker at least this when uncovered."""
    payoffs = tree.game.payoffs
    return np.flatnonzero(payoffs.attacker_uncovered.ravel() >= lower_bound - payoffs.attacker_tolerance)


def _tighter(best: Relaxation, tree: EventTree, targets: IntArray, row_prices: FloatArray) -> Relaxation:
    """`best`, or what these prices for the rows of `_minimax_program` prove, if that is no less."""
    payoffs, layers = tree.game.payoffs, len(tree.layer_weights)
    duals = np.zeros((1 + layers, payoffs.attacker_uncovered.size))
    duals[:, targets] = np.maximum(row_prices[: (1 + layers) * len(targets)], 0).reshape(1 + layers, -1)
    if not duals[0].any():
        return best
    duals = duals.reshape(-1, *payoffs.shape) / duals[0].sum()
    attack_probabilities, mass_prices = duals[0], duals[1:] * payoffs.attacker_range
    weights = attack_probabilities * (payoffs.attacker_uncovered - payoffs.attacker_covered)
    uncovered_payoff = float((attack_probabilities * payoffs.attacker_uncovered).sum())
    bound = uncovered_payoff - lagrangian_bound(tree, weights, mass_prices)
    if bound < best.lower_bound and best.attack_probabilities is not None:
        return best
    return Relaxation(max(bound, best.lower_bound), best.max_coverage, attack_probabilities)


def quick_bound(game: RailGame, attack_probabilities: FloatArray) -> float:
    """The lower bound that any attack probabilities prove, by one value iteration for each kind of unit."""
    payoffs = game.payoffs
    weights = attack_probabilities * (payoffs.attacker_uncovered - payoffs.attacker_covered)
    uncovered_payoff = float((attack_probabilities * payoffs.attacker_uncovered).sum())
    return uncovered_payoff - bound_without_overlap(tree_of(game, ()), np.maximum(weights, 0))


def _single_step_bound(tree: EventTree, can_cover: list[FloatArray]) -> float:
    """A lower bound on the minimax value that needs no LP.

    Coverage at one step adds up to at most the mass on duty. The bound is the payoff to which that much
    coverage could hold the attacker at the step's best targets, if units could be anywhere.
    """
    payoffs = tree.game.payoffs
    is_patrolling = np.array([own[1:].max(axis=1) for own in can_cover])
    mass = tree.layer_weights @ tree.effectiveness @ (tree.survival * is_patrolling)  # (step,)
    order = np.argsort(-payoffs.attacker_uncovered, axis=0)
    uncovered, covered = (
        np.take_along_axis(payoff, order, axis=0) / payoffs.attacker_range
        for payoff in (payoffs.attacker_uncovered, payoffs.attacker_covered)
    )
    # The coverage that lowers a target's payoff by 1. Understating it keeps the bound valid.
    cost = 1 / np.maximum(uncovered - covered, 1e-9)
    levels = ((cost * uncovered).cumsum(axis=0) - mass) / cost.cumsum(axis=0)
    return float(levels.max()) * payoffs.attacker_range


def _max_coverage(tree: EventTree, can_cover: list[FloatArray]) -> FloatArray:
    """Each target's coverage if every unit that can reach it in time is there, as (station, step)."""
    miss = np.ones((1, 1, 1))
    for unit, presence in enumerate(can_cover):
        miss = miss * tree.miss_probability(unit, presence)
    return tree.coverage(miss)


def lagrangian_bound(tree: EventTree, weights: FloatArray, mass_prices: FloatArray) -> float:
    """An upper bound on `weights . coverage`, valid for any nonnegative weights and prices.

    It relaxes the constraint that a target uses no more mass than is there. The problem then splits into one
    per target, and one MDP per unit. So the bound holds however inaccurate the LP's prices are.

    Args:
        weights: (station, step).
        mass_prices: (layer, station, step), the multipliers of that constraint.
    """
    total = 0.0
    layers = zip(tree.layer_weights, tree.effectiveness, mass_prices, strict=True)
    for layer_weight, effectiveness, prices in layers:
        # Pieces are ever flatter, so once one is worth its price nowhere, neither is any later one.
        for width, slope in zip(*envelope(effectiveness), strict=True):
            if not (surplus := np.maximum(layer_weight * slope * weights - prices, 0).sum()):
                break
            total += width * surplus
    temperature = np.zeros(len(tree.step))
    for unit, copies in Counter(tree.first_alike.tolist()).items():
        unit_prices = (tree.effectiveness[:, unit, None, None] * mass_prices).sum(axis=0)
        reward = tree.node_rewards(unit_prices) * tree.on_duty[unit, :, None]
        values = compute_values(np.ascontiguousarray(reward), temperature, unit, tree.dynamics)
        total += copies * values[-1, tree.tables.places.waiting]
    return float(total)


def bound_without_overlap(tree: EventTree, weights: FloatArray) -> float:
    """An upper bound on `weights . coverage`: what the units would cover if they never met."""
    return lagrangian_bound(tree, weights, tree.layer_weights[:, None, None] * weights)


def _affordable_variables(budget: Budget) -> float:
    return min(MAX_VARIABLES, budget.seconds_left / INTERIOR_POINT_SECONDS_PER_VARIABLE)


def _row_prices(program: LinearProgram, budget: Budget) -> FloatArray:
    """Each row's price by the interior point method, or zeros if it gives none."""
    highs, matrix = lp.new_model(run_crossover="off"), sparse.csc_array(program.matrix)
    matrix.eliminate_zeros()
    lp.add_rows(highs, program.row_lower, program.row_upper)
    lp.add_columns(highs, program.cost, program.lower, program.upper, matrix)
    lp.run_interior_point(highs, budget)  # Even if it is stopped early, its duals give a bound.
    prices = -np.array(highs.getSolution().row_dual)
    usable = len(prices) == matrix.shape[0] and np.isfinite(prices).all()
    return np.maximum(prices, 0) if usable else np.zeros(matrix.shape[0])


def _minimax_program(tree: EventTree, lower_bound: float, max_variables: float) -> LinearProgram | None:
    """Minimise the attacker's best payoff, over the targets above a lower bound. None if there is no such LP.

    The objective is the scaled excess over that bound, since PDHG starts from 0.
    The prices of the first rows are the attack probabilities. Those of the next are the prices of mass.
    """
    payoffs, targets = tree.game.payoffs, _targets_above(tree, lower_bound)
    count = len(targets)
    attacker = ScaledPayoffs(payoffs.attacker_uncovered, payoffs.attacker_covered)
    if (relaxed := flow_constraints(tree, targets, max_variables)) is None:
        return None
    # One more variable, the attacker's best payoff, and rows that say no target pays more.
    payoff_change = sparse.diags_array(attacker.slope[targets]) @ relaxed.coverage
    zeros = np.zeros(len(relaxed.variable_upper))
    return LinearProgram(
        np.append(1.0, zeros),
        sparse.block_array([[-np.ones((count, 1)), payoff_change], [None, relaxed.matrix]]),
        np.append(np.full(count, -INFINITY), relaxed.row_lower),
        np.append(attacker.scale(lower_bound) - attacker.base[targets], relaxed.row_upper),
        np.append(-INFINITY, zeros),
        np.append(INFINITY, relaxed.variable_upper),
    )
