"""The leaderboard: its ranks, `score` of a user's training function, and the command."""

import csv
import signal
from dataclasses import replace
from functools import partial
from pathlib import Path
from runpy import run_path

import gymnasium
import numpy as np
import pytest
from scipy import stats

from ssg_baselines.leaderboard import learners, score, tracks
from ssg_baselines.leaderboard.curves import draw_curves
from ssg_baselines.leaderboard.tables import BEGIN, END, Ranking
from ssg_baselines.sweeps.summary import mean_and_half_width
from ssg_envs import InputError, load_game
from ssg_envs.rail import load_split
from ssg_solvers import evaluate, solve

SEEDS = tracks.SEEDS[:2]


@pytest.fixture(autouse=True)
def short(tmp_path, monkeypatch):
    """Two seeds, few episodes and none of our learners, in an empty folder."""

    def shortened(task):
        baselines = {name: method for name, method in task.methods.items() if name in ("uniform", "weighted")}
        return replace(task, episodes=2000, methods=baselines)

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tracks, "SEEDS", SEEDS)
    monkeypatch.setattr(tracks, "TASKS", tuple(map(shortened, tracks.TASKS)))
    ours = [row("rail-quantal", "quarter", seed, 0.25) for seed in SEEDS]
    monkeypatch.setattr("ssg_baselines.leaderboard.scoring.published_scores", lambda: ours)


def row(game, method, seed, closed, steps=100):
    figures = {"defender_gap_closed": closed, "equilibrium_gap": 1 - closed, "cpu_seconds": 2}
    return {"track": "erring", "game": game, "method": method, "seed": seed, "steps": steps, **figures}


def tasks(*only):
    return tracks.select("ssg-v3", only)


def table(path):
    return list(csv.DictReader(Path(path).read_text("utf-8-sig").splitlines()))


def test_the_interval_is_students():
    values = [0.71, 0.8, 0.86]
    mean, half_width = mean_and_half_width(values)
    expected = stats.ttest_1samp(values, 0).confidence_interval()
    assert (mean - half_width, mean + half_width) == pytest.approx(expected)


def test_the_last_policies_are_ranked_and_a_game_not_played_is_no_score():
    games = "rail-quantal", "port-suqr"
    rows = [
        *(row(game, "peaked", seed, closed) for game in games for seed in (0, 1) for closed in (0.99, 0.3)),
        *(row(game, "steady", seed, 0.5 + 0.1 * seed) for game in games for seed in (0, 1)),
        *(row("rail-quantal", "specialist", seed, 0.9) for seed in (0, 1)),
        *(row(game, "unfinished", 0, 0.8) for game in games),
    ]
    assert list(Ranking(tasks("erring"), rows).ranks()) == [
        ("1", "steady", "55.0±63.5", "50.0"),  # 12.706 x 5
        ("2", "peaked", "30.0±0.0", "30.0"),
        ("-", "specialist", "-", "-"),
        ("-", "unfinished", "-", "-"),
    ]
    assert next(Ranking(tasks("rail-quantal"), rows).ranks())[:2] == ("1", "specialist")


def test_a_curve_is_the_mean_over_seeds():
    points = [(0, 0.1, 100), (0, 0.5, 200), (1, 0.3, 100), (1, 0.9, 200)]
    rows = [row("rail-quantal", "_mine", *point) for point in points]
    closed, gap = draw_curves(tasks("rail-quantal"), rows).axes
    assert closed.lines[0].get_xydata() == pytest.approx(np.array([[100, 0.2], [200, 0.7]]))
    assert gap.lines[0].get_ydata() == pytest.approx([0.8, 0.3])


def test_a_function_plays_every_seed_and_is_printed_beside_ours(capsys):
    calls = []

    def weighted(game, seed):
        calls.append((game, seed))
        return "weighted"

    rows = score(weighted, name="mine", only="rail-quantal")
    assert calls == [(load_game("rail-quantal"), seed) for seed in SEEDS]
    lines = [line.split() for line in capsys.readouterr().out.splitlines()[3:5]]
    closed = 100 * rows[0]["defender_gap_closed"]
    assert sorted(line[1:] for line in lines) == [
        ["mine", f"{closed:.1f}±0.0", f"{closed:.1f}", "<-"],
        ["quarter", "25.0±0.0", "25.0"],
    ]
    assert not list(Path().iterdir())


@pytest.mark.parametrize("game", ["schedule-20", "allocation-20"])
def test_the_shipped_optimum_gives_the_scores_that_a_solve_gives(game):
    scored = score(lambda game, seed: solve(game), only=game)[0]
    assert (scored["defender_gap_closed"], scored["equilibrium_gap"]) == pytest.approx((1, 0), abs=1e-3)


def test_a_generator_gives_a_curve_and_only_its_last_policy_is_scored(capsys):
    def worsening(game, seed):
        yield 100, "weighted"
        yield 5e6, "uniform"

    rows = score(worsening, only="rail-small", out="mine")
    assert [(row["steps"], row["defender_gap_closed"]) for row in rows] == [(5_000_000, 0)] * 2
    curve = [(row["steps"], float(row["defender_gap_closed"]) > 0) for row in table("mine/scores.csv")]
    assert curve == [("100", True), ("5000000", False)] * 2
    assert "5M, over the budget of 4M" in capsys.readouterr().out
    assert Path("mine/curves.png").stat().st_size > 10_000


def test_a_run_is_scored_on_its_last_policy_and_not_its_best():
    pytest.importorskip("sb3_contrib")
    from ssg_baselines import load_run, train

    options = {"reference": solve("rail-small", time_limit=0), "settings": {"learning_rate": 0.3, "draws": 1}}
    run = train("rail-small", algo="graph-ppo", steps=1000, out="run", **options)
    assert run.record.kept != run.record.curve[-1]
    scored = score(lambda game, seed: run, only="rail-small")[0]
    assert scored["defender_value"] == pytest.approx(run.record.curve[-1].defender_value)
    assert scored["steps"] == run.record.trained
    with pytest.raises(InputError, match="holds the best checkpoint"):
        score(lambda game, seed: load_run("run"), only="rail-small")


def test_each_side_of_the_surveillance_game_has_its_track():
    game = load_game("surveillance-4")
    defender = score(lambda game, seed: "sse", only="surveillance")[0]
    expected = evaluate("sse", game, role="defender")
    assert defender["defender_gap_closed"] == expected.gap_closed < 0.5
    assert defender["equilibrium_gap"] == expected.regret
    attacker = score(lambda game, seed: "at-once", only="surveillance-attacker")[0]
    assert attacker["gap_closed"] == 0
    assert attacker["regret"] > 0.5  # Watching pays.


def test_an_entry_for_unseen_networks_trains_once_a_seed_and_never_on_a_test_game(monkeypatch):
    monkeypatch.setattr("ssg_envs.rail.load_split", partial(load_split, count=1))
    monkeypatch.setattr("ssg_envs.rail.splits.TEST_SPLITS", ("test", "shapes"))
    given = []

    def training(games, seed):
        given.append(games)
        return lambda game: "weighted"

    scored = score(training, only="unseen", out="mine")[0]
    assert given == [load_split("train", count=1)] * 2
    test, shapes = (
        evaluate("weighted", load_split(name)[0]).defender_gap_closed for name in ("test", "shapes")
    )
    assert scored["defender_gap_closed"] == pytest.approx((test + shapes) / 2)
    listed = {row["game"]: float(row["defender_gap_closed"]) for row in table("mine/scores.csv")}
    assert listed == pytest.approx({"unseen": (test + shapes) / 2, "test": test, "shapes": shapes}, abs=1e-5)
    with pytest.raises(InputError, match="a function from a game to its policy"):
        score(lambda games, seed: "weighted", only="unseen")


def test_by_default_a_function_gets_single_games_and_none_skips_one():
    given = set()

    def only_one(game, seed):
        given.add(game.name)
        return "uniform" if game.name == "rail-small" else None

    assert {row["game"] for row in score(only_one)} == {"rail-small"}
    assert len(given) == 10


def test_a_policy_can_come_with_its_environment():
    def stay(game, seed):
        env = gymnasium.make("ssg/RailPatrol-v1", game=game, observation="indices")

        class Policy:
            def predict(self, observations):
                assert observations.shape[1:] == env.observation_space.shape
                return np.zeros((len(observations), len(game.units)), dtype=int), None

        return Policy(), env

    assert [row["episodes"] for row in score(stay, only="rail-small")] == [2000, 2000]


@pytest.mark.parametrize("failure", [ZeroDivisionError, KeyboardInterrupt])
def test_a_failure_keeps_what_was_finished_and_the_next_call_goes_on(failure):
    seeds = []

    def training(game, seed):
        seeds.append(seed)
        if len(seeds) == 2:
            signal.raise_signal(signal.SIGINT) if failure is KeyboardInterrupt else 1 / 0
        return "uniform"

    with pytest.raises(failure) as raised:
        score(training, only="rail-small", out="mine")
    assert failure is KeyboardInterrupt or raised.value.__notes__ == [
        f"This was on rail-small, seed {SEEDS[1]}."
    ]
    assert len(table("mine/results.csv")) == 1
    assert len(score(training, only="rail-small", out="mine")) == 2
    assert seeds == [*SEEDS, SEEDS[1]]


def test_an_edited_agent_does_not_get_the_old_scores():
    def scored(baseline):
        Path("agent.py").write_text(f"POLICY = {baseline!r}\ndef learn(game, seed): return POLICY\n")
        return score(run_path("agent.py")["learn"], only="rail-small", out="mine")[0]["defender_gap_closed"]

    assert scored("uniform") == 0 < scored("weighted")


@pytest.mark.parametrize(
    ("training", "options", "message"),
    [
        ("uniform", {}, "must be a function"),
        (lambda game, seed: None, {}, "returned None for every game"),
        (pytest.fail, {"name": "weighted"}, "is one of the methods of ssg-v3"),
        (pytest.fail, {"name": ""}, "name"),
        (pytest.fail, {"only": "smal"}, 'Did you mean "small"'),
        (pytest.fail, {"game_set": "ssg-v2"}, 'the only leaderboard is "ssg-v3"'),
    ],
)
def test_bad_input_is_refused(training, options, message):
    with pytest.raises(InputError, match=message):
        score(training, **options)


@pytest.mark.parametrize("learner", [learners.ppo, learners.graph_ppo, learners.sb3_ppo])
def test_our_learners_get_the_default_reward_and_no_solution(learner, monkeypatch):
    pytest.importorskip("sb3_contrib")
    from ssg_envs.core.attackers import attacker_data
    from ssg_envs.core.rewards import CoverageEpisodes

    game, paid = load_game("rail-small"), set()
    default = attacker_data(gymnasium.make("ssg/RailPatrol-v1", game=game).unwrapped.episodes._attacker)
    reset = CoverageEpisodes.reset
    monkeypatch.setattr(CoverageEpisodes, "reset", lambda self, *given: paid.add(self) or reset(self, *given))
    monkeypatch.setattr("ssg_solvers.core.solve.solvers_for", pytest.fail)
    assert list(learner(game, 0, 1000))[-1][0] >= 1000
    assert default in [attacker_data(episodes._attacker) for episodes in paid]


def test_one_command_updates_a_page_and_resumes(ssg):
    pytest.importorskip("sb3_contrib")
    page = Path("page.md")
    page.write_text(f"Mine.\n{BEGIN}\nstale\n{END}\nMine too.\n")
    command = "leaderboard", "--only", "rail-small", "--page", page, "--workers", 1, "--json"
    assert ssg(*command).json["done"] == 4
    text = page.read_text("utf-8")
    assert ssg(*command).json["skipped"] == 4
    scored = score(lambda game, seed: "weighted", only="rail-small")[0]
    assert (
        text.startswith(f"Mine.\n{BEGIN}\n") and text.endswith(f"{END}\nMine too.\n") and "stale" not in text
    )
    assert f"| {100 * scored['defender_gap_closed']:.1f}±0.0 ({scored['equilibrium_gap']:.2f}) |" in text
    assert len(table("ssg-v3-results/scores.csv")) == 4
    assert page.read_text("utf-8") == text


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["ssg-v1"], 'the only leaderboard is "ssg-v3"'),
        (["--only", "rial"], 'Did you mean "rail"?'),
        (["--page", "notes.md"], "notes.md: has no lines"),
        (["--page", "page.png"], "must be a Markdown file"),
    ],
)
def test_the_command_refuses_bad_input_before_any_work(ssg, arguments, message):
    Path("notes.md").write_text("Mine.")
    code, _, err = ssg("leaderboard", *arguments)
    assert code == 2
    assert message in err
    assert [path.name for path in Path().iterdir()] == ["notes.md"]
