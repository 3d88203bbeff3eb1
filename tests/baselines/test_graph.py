"""`graph-ppo`: its network, rollouts, loss and tables, each against an answer reached another way."""

import signal

import numpy as np
import pytest

pytest.importorskip("sb3_contrib")

import torch

from ssg_baselines import load_run, train
from ssg_baselines.core.plans import make_plan
from ssg_baselines.graph.layout import Layout
from ssg_baselines.graph.network import GraphPolicy
from ssg_baselines.graph.ppo import clipped_objective
from ssg_baselines.graph.rollout import NO_CHOICE, play, sum_advantages
from ssg_baselines.graph.tables import to_mixture
from ssg_envs import InputError, Payoffs, generate, load_game
from ssg_envs.rail.episodes import RailEpisodes
from ssg_solvers import evaluate, load_solution, solve
from tests.envs.rail.games import line_game
from tests.support import CASES, case, solved

SMALL = "rail-two-units"
VARIED = [
    "rail-two-events",
    "rail-no-teamwork",
    "rail-depot",
    "timetable-depot-event",
    "timetable-long-rides",
    "rail-duty-event",
    "rail-duty-timetable",
]


def random_policy(game, draws=2):
    """A layout, and probabilities that differ between any two tables."""
    torch.manual_seed(0)
    layout = Layout(game, draws)
    policy = GraphPolicy(layout, width=4)
    with torch.no_grad():
        policy.situation_queries.normal_(std=0.1)
        return layout, policy().exp().numpy()


def played(layout, probabilities, count):
    weights = np.random.default_rng(0).normal(size=layout.game.payoffs.shape)
    episodes = RailEpisodes(count, layout.game, observation="indices", credit="marginal", weights=weights)
    return episodes, play(episodes, layout, probabilities, np.random.default_rng(1))


def briefly(game=None, updates=4, **options):
    game = game or case(SMALL)
    options = {"settings": {"copies": 16}, "reference": solved(SMALL)} | options
    return train(
        game, algo="graph-ppo", steps=updates * options["settings"]["copies"] * game.steps, **options
    )


@pytest.mark.parametrize("name", [*VARIED, "timetable-no-trains"])
def test_the_tables_cover_what_the_network_does_in_the_environment(name):
    layout, probabilities = random_policy(case(name))
    assert np.add.reduceat(probabilities, layout.first_choice[:-1]) == pytest.approx(1, abs=1e-5)
    episodes, _ = played(layout, probabilities, 40_000)
    exact = to_mixture(layout, probabilities).coverage
    assert episodes.coverage.mean(axis=0) == pytest.approx(exact, abs=0.01)


def test_a_targets_score_draws_units_from_earlier_steps():
    layout = Layout(line_game("abc", steps=3), draws=1)
    policy = GraphPolicy(layout, width=4)
    with torch.no_grad():
        for parameter in policy.parameters():
            parameter.zero_()
        assert policy().exp()[3:6, 0].tolist() == pytest.approx([1 / 3] * 3)
        policy.shared_query += 1
        policy.target_keys[2, 2] = 1  # Station c, at the last step.
        first_moves = policy().exp()[layout.choices_at(1), 0]
    stay_at_a, leave_for_b = first_moves[:2].tolist()
    assert leave_for_b > 0.99 > stay_at_a


@pytest.mark.parametrize("name", ["rail-two-events", "timetable-long-rides"])
@pytest.mark.parametrize("gae_lambda", [0.0, 0.6, 1.0])
def test_the_summed_objective_is_ppos_over_single_samples(name, gae_lambda):
    layout, probabilities = random_policy(case(name))
    _, rollout = played(layout, probabilities, 50)
    tables = rollout.first_table[:, :, None] + np.arange(len(layout.game.units))
    returns, samples = np.zeros(rollout.rewards.shape[1:]), []
    for choices, table, rewards in zip(
        rollout.choices[::-1], tables[::-1], rollout.rewards[::-1], strict=True
    ):
        returns, acted = returns + rewards, choices != NO_CHOICE
        places = np.column_stack([layout.state[choices[acted]], table[acted]])
        values = np.array([returns[acted][(places == place).all(axis=1)].mean() for place in places])
        samples.append((choices[acted], table[acted], returns[acted] - values))
        returns[acted] = gae_lambda * returns[acted] + (1 - gae_lambda) * values
    choice, table, advantage = map(np.concatenate, zip(*samples, strict=True))
    advantage /= np.sqrt(np.mean(advantage**2))
    log_ratio = 0.3 * torch.randn(probabilities.shape)
    ratio = log_ratio.exp().numpy()[choice, table]
    expected = np.minimum(ratio * advantage, ratio.clip(0.8, 1.2) * advantage).mean()
    summed = clipped_objective(log_ratio, sum_advantages(rollout, layout, gae_lambda))
    assert summed.item() == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(
    ("name", "aim", "model"),
    [("timetable-long-rides", "minimax", None), (SMALL, "sse", None), (SMALL, "sse", "suqr:-9.85,0.37,0.15")],
)
def test_it_nears_the_optimum_for_each_aim(name, aim, model):
    best = solve(case(name), attacker_model=model) if model else solved(name)
    settings = {"copies": 256, "learning_rate": 6e-4}
    run = briefly(best.game, 150, aim=aim, reference=best, settings=settings)
    report = evaluate(run.policy(), run.game, reference=best)
    assert report.episodes == 0
    assert (report.gap_closed if aim == "minimax" else report.defender_gap_closed) > 0.8
    assert (run.learned.status, run.learned.defender_bound) == ("feasible", best.defender_bound)


def test_the_reference_changes_nothing_that_is_learned():
    weaker = solved(SMALL).replace(minimax_bound=-100, team_bound=-100, defender_bound=100, status="feasible")
    assert (briefly(reference=weaker).learned.coverage == briefly().learned.coverage).all()
    assert (briefly(seed=1).learned.coverage != briefly().learned.coverage).any()


@pytest.mark.parametrize("scale", [2.0**-60, 2.0**200])
def test_the_payoffs_unit_does_not_matter(scale):
    game = case(SMALL)
    scaled = game.replace(
        payoffs=Payoffs(**{k: scale * np.array(v) for k, v in game.payoffs.to_data().items()})
    )
    coverage = briefly(scaled, reference=solve(scaled)).learned.coverage
    assert coverage == pytest.approx(briefly().learned.coverage, abs=1e-3)


@pytest.mark.parametrize("aim", ["minimax", "sse"])
def test_a_paused_run_ends_as_an_unbroken_one(aim, tmp_path):
    def interrupt(message, fraction):
        if fraction == 0.5:
            signal.raise_signal(signal.SIGINT)

    whole = briefly(updates=6, aim=aim)
    assert not briefly(updates=6, aim=aim, out=tmp_path, progress=interrupt).record.finished
    resumed = briefly(updates=6, aim=aim, out=tmp_path)
    assert [point.replace(seconds=0) for point in resumed.record.curve] == [
        point.replace(seconds=0) for point in whole.record.curve
    ]
    assert load_run(tmp_path).learned.to_data() == whole.learned.to_data()


@pytest.mark.parametrize(
    "game",
    [line_game("a", steps=1), line_game("ab", units=(0.0,)), line_game("ab", delay=1.0)],
    ids=["one target", "no reward", "no move succeeds"],
)
def test_a_degenerate_game_gives_a_solution_that_loads(game, tmp_path):
    run = briefly(game, 2, reference=solve(game), out=tmp_path)
    assert load_solution(tmp_path / "solution.json").coverage == pytest.approx(run.learned.coverage)


def test_the_commands_evaluate_draw_and_roster_a_run(ssg):
    game = CASES / "timetable-depot-event.json"
    assert "ssg schedule" in ssg("train", game, "--algo", "graph-ppo", "--steps", 100, "--out", "run").out
    report = ssg("evaluate", game, "run", "--json").json
    assert (report["episodes"], report["gap_closed"]) == (0, load_run("run").record.kept.gap_closed)
    assert ssg("render", game, "run", "--out", "run.png").code == 0
    rows = ssg("schedule", game, "run/solution.json", "--days", 2, "--json").json["rows"]
    assert {row["unit"] for row in rows} == {unit.name for unit in load_game(game).units}


def test_other_kinds_and_huge_games_are_refused():
    with pytest.raises(InputError, match="which port games lack; use ppo"):
        make_plan(load_game("port"), algo="graph-ppo")
    with pytest.raises(InputError, match="too large for graph-ppo"):
        make_plan(generate("rail", stations=40, units=10), algo="graph-ppo", settings={"draws": 1000})
