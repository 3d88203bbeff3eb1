"""Maximising additive entropy, the unweighted sum over states. It is not concave, so the search is local."""

from collections.abc import Iterator

import numpy as np
from scipy import optimize, special

from ssg_envs.core.arrays import BoolArray, FloatArray
from ssg_envs.core.records import Count, Number, checked
from ssg_envs.mdp import MDPGame
from ssg_solvers.core.budget import Budget
from ssg_solvers.mdp.solution import MDPSolution
from ssg_solvers.mdp.tabular import InducedChain, TabularMDP, state_entropies
from ssg_solvers.mdp.weighted_entropy import maximise_entropy

MAX_MULTIPLIER_UPDATES = 12  # Outer iterations of the augmented Lagrangian method.
MAX_LBFGS_STEPS = 150  # The steps allowed in each outer iteration.


@checked
def additive(
    game: MDPGame, budget: Budget, *, min_reward: Number | None = None, iterations: Count = 3
) -> MDPSolution:
    """Local search for the highest additive entropy that meets a minimum reward.

    Args:
        min_reward: the expected return that the policy must reach. Default: the best possible.
        iterations: the number of starts. The first is the `max-entropy` policy, and the rest are random.
    """
    mdp = TabularMDP(game, budget, min_reward)
    if not mdp.is_solved:
        return MDPSolution.of_unsolved(mdp, min_reward)
    max_regret = mdp.max_regret(min_reward)
    weighted, bound = maximise_entropy(mdp, max_regret, budget)
    feasible, uniform = mdp.chain(mdp.greedy), mdp.chain(mdp.uniform)
    # Randomising in states that are never visited costs no reward.
    random_off_path = mdp.chain(np.where(_reachable_states(mdp)[:, None], mdp.greedy, mdp.uniform))
    candidates = [random_off_path, mdp.mix(feasible, uniform, max_regret)]
    # Work that was cut short is left out, since a longer run might never match its result.
    best = max(candidates if budget.expired else [weighted, *candidates], key=_additive_bits)
    for search in range(iterations if 0 < max_regret < uniform.total(mdp.regrets) else 0):
        if budget.expired:
            break
        budget.report(f"search {search + 1} of {iterations}")
        start = budget.rng.normal(0, 2, game.rewards.shape) if search else np.log(weighted.table + 1e-9)
        for chain in _augmented_lagrangian(mdp, start, max_regret, budget):
            best = max(best, mdp.mix(feasible, chain, max_regret), key=_additive_bits)
    budget.explain_stop(
        "the local searches have ended; no method proves additive entropy optimal, but more iterations "
        "may raise it"
    )
    return MDPSolution.of(mdp, best, min_reward, bound, objective="additive")


def _additive_bits(chain: InducedChain) -> float:
    return float(state_entropies(chain.table).sum())


def _reachable_states(mdp: TabularMDP) -> BoolArray:
    """The states that some optimal policy can visit, as (state,)."""
    transitions, reached = (mdp.state_action_matrix(mdp.greedy) @ mdp.transitions).T, mdp.game.start > 0
    while (new := (transitions @ reached > 0) & ~reached).any():
        reached |= new
    return reached


def _augmented_lagrangian(
    mdp: TabularMDP, logits: FloatArray, max_regret: float, budget: Budget
) -> Iterator[InducedChain]:
    """Each outer iteration's policy, from the given logits, (state, action). It may exceed `max_regret`."""
    allowed, multiplier, penalty = mdp.game.allowed, 0.0, float(len(logits))

    def chain_of(point: FloatArray) -> InducedChain:
        return mdp.chain(special.softmax(np.where(allowed, point.reshape(allowed.shape), -np.inf), axis=1))

    def updated_multiplier(chain: InducedChain) -> float:
        return max(0.0, multiplier + penalty * (chain.total(mdp.regrets) / max_regret - 1))

    def loss(point: FloatArray) -> tuple[float, FloatArray]:
        chain = chain_of(point)
        table, effective = chain.table, updated_multiplier(chain)
        regrets = mdp.regrets + mdp.expected_next(chain.values(mdp.regrets))
        log_table = np.log(np.where(table > 0, table, 1))
        slopes = effective / max_regret * chain.visits[:, None] * regrets + log_table
        gradient = table * (slopes - np.vecdot(table, slopes)[:, None])
        return effective**2 / (2 * penalty) - special.entr(table).sum(), gradient.ravel()

    def stop_if_expired(_: FloatArray) -> None:
        if budget.expired:
            raise StopIteration

    point = logits.ravel()
    for _ in range(MAX_MULTIPLIER_UPDATES):
        options = {"maxiter": MAX_LBFGS_STEPS, "ftol": 1e-12}
        point = optimize.minimize(
            loss, point, jac=True, method="L-BFGS-B", callback=stop_if_expired, options=options
        ).x
        if budget.expired:
            return
        yield (chain := chain_of(point))
        if abs(chain.total(mdp.regrets) / max_regret - 1) < 1e-6:
            return
        multiplier, penalty = updated_multiplier(chain), 3 * penalty
