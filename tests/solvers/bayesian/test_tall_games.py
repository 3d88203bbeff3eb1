"""Games with far more leader actions than an LP's first model holds."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ssg_solvers import solve
from ssg_solvers.bayesian import strategy_lp
from tests.solvers.bayesian.games import by_enumeration, joint_patrols, unstructured


@given(st.integers(0, 10**6), st.sampled_from([joint_patrols, unstructured]), st.integers(1, 2))
def test_adding_actions_by_reduced_cost_agrees_with_lps_over_them_all(seed, make, types):
    game = make(seed, 60, 4, types)
    with pytest.MonkeyPatch.context() as patch:
        # So small a model starts infeasible for most responses.
        patch.setattr(strategy_lp, "FIRST_ACTIONS", 1)
        patch.setattr(strategy_lp, "ACTIONS_PER_ROUND", 1)
        solution = solve(game)
    assert solution.status == "optimal"
    assert solution.defender_value == pytest.approx(by_enumeration(game), abs=1e-7)


def test_a_tall_matrix_is_proved_with_few_of_its_rows(monkeypatch):
    added, add_columns = [], strategy_lp.add_columns

    def counting(model, cost, *rest):
        added.append(len(cost))
        add_columns(model, cost, *rest)

    monkeypatch.setattr(strategy_lp, "add_columns", counting)
    assert solve(joint_patrols(0, 40_000, 23)).status == "optimal"
    assert sum(added) < 4000


@pytest.mark.parametrize("types", [1, 2])
@pytest.mark.parametrize("limit", [0, 0.003, 0.01, 0.03])
def test_a_time_limit_leaves_true_bounds(types, limit):
    game = joint_patrols(1, 3000, 8, types)
    solution = solve(game, time_limit=limit)
    assert solution.defender_value - 1e-9 <= solve(game).defender_value <= solution.defender_bound + 1e-9
