"""A rule that is changed in `ssg_envs.rail.model`, and nowhere else, reaches everything that moves a unit."""

import gymnasium as gym
import numpy as np
import pytest

from ssg_baselines import pretrained_oracle
from ssg_envs import generate
from ssg_envs.rail import Ride, model, rules
from ssg_envs.rail.pricing import problems
from ssg_envs.rail.pricing import rules as pricing_rules
from ssg_solvers import make_oracle
from ssg_solvers.core.budget import Budget
from ssg_solvers.rail.bounds.centralised import CentralisedOracle
from ssg_solvers.rail.bounds.flow_relaxation import relax
from ssg_solvers.rail.event_tree import tree_of
from tests.support import zero_sum

WEIGHTS = np.array([[1.0, 0.1, 0.3], [0.2, 0.1, 0.9], [0.1, 0.8, 0.0]])  # They pay a unit to keep moving.
GAME = generate("rail", stations=3, steps=3, units=2, delay=0).replace(payoffs=zero_sum(WEIGHTS))
TRAVEL, DUTY = model.travel, model.duty


def delay_every_move(monkeypatch):
    """Each of these changes a rule, and returns the game that has the same effect under the usual rules."""
    for module in (model, problems, pricing_rules):
        monkeypatch.setattr(module, "travel", lambda at, to, duration, _: TRAVEL(at, to, duration, 0.25))
    return GAME.replace(delay=0.25)


def start_at_the_second_station(monkeypatch):
    def duty(game, unit, *network):
        return DUTY(game, unit.replace(start="s2"), *network)

    monkeypatch.setattr(model, "duty", duty)
    return GAME.replace(units=[unit.replace(start="s2") for unit in GAME.units])


def make_links_one_way(monkeypatch):
    def duty(*arguments):
        start, *stages = DUTY(*arguments)
        return [start, *(only(stage, stage.choices.next_place <= stage.choices.origin) for stage in stages)]

    monkeypatch.setattr(model, "duty", duty)
    rides = [Ride(origin=b, destination=a, departs=t, arrives=t + 1) for a, b in GAME.links for t in (0, 1)]
    return GAME.replace(rides=rides)


def only(stage, is_open):
    return stage._replace(choices=stage.choices.take(is_open))


def everything(game):
    """What each reader of the tables makes of a game."""
    envs, seen = gym.make_vec("ssg/RailPatrol-v1", 200, game=game), []
    envs.reset(seed=0)
    for actions in np.random.default_rng(0).integers(3, size=(game.steps, 200, 2)):
        observations, *_, info = envs.step(actions)
        seen += [observations.tolist(), info.get("action_mask", np.empty(0)).tolist()]
    exact = make_oracle(game, "exact")(WEIGHTS)
    return {
        "environment": seen[:-1],
        "exact oracle": round(exact.bound, 9),
        "greedy oracle": make_oracle(game, "greedy")(WEIGHTS).columns[0].coverage.round(9).tolist(),
        "pretrained oracle": pretrained_oracle(game)(WEIGHTS).columns[0].coverage.round(9).tolist(),
        "flow bound": round(relax(game, Budget()).lower_bound, 5),
        "centralised bound": round(CentralisedOracle(tree_of(game, ()), Budget())(WEIGHTS).bound, 9),
        "roster": list(exact.columns[0].strategy.duties(np.random.default_rng(0))),
    }


@pytest.mark.parametrize("change", [delay_every_move, start_at_the_second_station, make_links_one_way])
def test_a_changed_rule_changes_the_environment_the_oracles_the_bounds_and_the_roster_alike(change):
    with pytest.MonkeyPatch.context() as monkeypatch:
        equivalent = change(monkeypatch)
        changed = everything(GAME.replace())  # A new object, whose tables are not in the cache.
    before, expected = everything(GAME), everything(equivalent)
    for reader in before:
        assert changed[reader] == expected[reader], reader
        assert changed[reader] != before[reader], reader


def test_a_changed_rule_changes_the_pricing_environment_and_graph_ppo(monkeypatch):
    torch = pytest.importorskip("torch")
    from ssg_baselines.graph.layout import Layout
    from ssg_baselines.graph.network import GraphPolicy

    def results(game):
        torch.manual_seed(0)
        envs = gym.make_vec("ssg/RailOracle-v0", 50, game=game)
        optimal = envs.reset(seed=0)[1]["optimal_value"]
        rewards = [envs.step(np.full(50, station))[1].tolist() for station in range(3)]
        return optimal.tolist(), rewards, GraphPolicy(Layout(game, 1), width=4)().tolist()

    before, expected = results(GAME), results(GAME.replace(delay=0.25))
    delay_every_move(monkeypatch)
    assert results(GAME.replace()) == expected
    assert all(old != new for old, new in zip(before, expected, strict=True))


def test_a_game_too_large_for_decoded_actions_plays_the_same(monkeypatch):
    game = GAME.replace(delay=0.25, links=GAME.links[:2])
    expected = everything(game)["environment"]
    monkeypatch.setattr(rules, "MAX_DECODED_ACTIONS", 0)
    assert everything(game)["environment"] == expected
