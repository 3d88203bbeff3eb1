"""The refined and the robust strategy over a list of all pure strategies, straight from their definitions."""

import itertools

import numpy as np
from scipy.optimize import linprog

SLACK = 1e-9


class Enumeration:
    """Tries every attacked target, with every set of other targets that may be near-best responses."""

    def __init__(self, payoffs, coverages):
        coverages = np.unique(np.reshape(coverages, (len(coverages), -1)).round(12), axis=0)
        self.attacker, self.defender = (
            np.array([player(coverage.reshape(payoffs.shape)).ravel() for coverage in coverages]).T
            for player in (payoffs.attacker, payoffs.defender)
        )
        self.targets, self.count = self.attacker.shape

    def refined_minimax(self):
        return self._least(np.zeros((0, self.count)))

    def refined_equilibrium(self):
        return self._best(0.0, [(target, [target]) for target in range(self.targets)])

    def robust(self, tolerance):
        everything = range(self.targets)
        subsets = [list(each) for size in everything for each in itertools.combinations(everything, size + 1)]
        return self._best(tolerance, [(target, near) for near in subsets for target in near])

    def _best(self, tolerance, cases):
        """The defender's best value, and the least sorted attacker payoffs of the cases that reach it."""
        found = []
        for target, near in cases:
            lead = np.where(np.isin(range(self.targets), near), 0, tolerance)
            rows = self.attacker - self.attacker[target] + lead[:, None]
            matrix = np.block(
                [[rows, np.zeros((self.targets, 1))], [-self.defender[near], np.ones((len(near), 1))]]
            )
            if (result := self._solve([-1], matrix, np.zeros(len(matrix)), [(None, None)])).success:
                found.append((-result.fun, rows, near))
        best = max(value for value, _, _ in found)
        sorted_payoffs = [
            self._least(np.vstack([rows, best - SLACK - self.defender[near]]))
            for value, rows, near in found
            if value >= best - SLACK / 2
        ]
        return best, min(sorted_payoffs, key=lambda payoffs: payoffs.round(5).tolist())

    def _least(self, rows):
        """Minimise the sum of the k highest attacker payoffs for each k in turn, subject to `rows @ x <= 0`.

        That sum is the least `k * threshold + sum(excess)`, with `excess >= payoff - threshold` and >= 0.
        """
        size, sums = self.targets, []
        block = np.hstack([-np.ones((size, 1)), -np.eye(size)])
        totals = np.array([np.kron(np.eye(size)[k], np.append(k + 1, np.ones(size))) for k in range(size)])
        matrix = np.block(
            [
                [rows, np.zeros((len(rows), totals.shape[1]))],
                [np.tile(self.attacker, (size, 1)), np.kron(np.eye(size), block)],
                [np.zeros((size, self.count)), totals],
            ]
        )
        for k in range(size):
            limits = np.append(np.zeros(len(matrix) - size), np.add(sums, 100 * SLACK))
            bounds = ([(None, None)] + [(0, None)] * size) * size
            sums.append(self._solve(totals[k], matrix[: len(limits)], limits, bounds).fun)
        return np.diff(sums, prepend=0)

    def _solve(self, costs, matrix, limits, bounds):
        total = np.append(np.ones(self.count), np.zeros(len(costs)))[None]
        options = {"presolve": False, "primal_feasibility_tolerance": 1e-9}
        costs, bounds = np.append(np.zeros(self.count), costs), [(0, None)] * self.count + bounds
        return linprog(costs, matrix, limits, total, [1], bounds, options=options)
