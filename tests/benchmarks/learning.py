"""The agents at their default settings, each beside the `weighted` patrol or a simple rule."""

import time

from ssg_baselines import train
from ssg_envs import load_game
from ssg_solvers import evaluate, solve
from tests.benchmarks.environments import RAIL
from tests.benchmarks.harness import Figure, Row, seconds
from tests.benchmarks.rail import bart
from tests.support import CASES


def gap_closed(policy, game, role="defender"):
    report = evaluate(policy, game, role=role)
    ends = report.intervals.get("gap_closed") if report.episodes else None
    text = f"{report.gap_closed:.1%} of the gap" + (" ({:.1%} to {:.1%})".format(*ends) if ends else "")
    return Figure(report.gap_closed, text)


def learned(game, algo, role):
    """The time is all of `train`'s, with solving the game and the learning curve."""
    start = time.perf_counter()
    run = train(game, algo=algo, role=role, aim="minimax", seed=102)
    elapsed, figure = time.perf_counter() - start, gap_closed(run.policy(), run.game, role)
    return Figure(figure.value, f"{figure.text} in {seconds(elapsed)}", {"seconds": elapsed})


def agent(name, game, algo, fraction=None, minutes=None, role="defender", against="weighted"):
    def met(ours, _):
        return ours.value >= fraction and (minutes is None or ours.facts["seconds"] <= 60 * minutes)

    return Row(
        f"`{algo}` as the {role} on {name}",
        lambda: learned(game(), algo, role),
        f"`{against}`",
        lambda: gap_closed(against, game(), role),
        (f"{fraction:.0%}" if fraction else "") + (f" in {minutes} minutes" if minutes else ""),
        met if fraction else None,
    )


def preset(name, algo, *target, **options):
    return agent(f"`{name}`", lambda: name, algo, *target, **options)


def surveillance(algo, fraction, role, against):
    game = CASES / "surveillance-3.json"
    return agent("`surveillance-3`", lambda: game, algo, fraction, role=role, against=against)


def ppo_rate(tuned, steps):
    """Steps per second and the env's part of the time, with `train`'s model or the library's defaults."""
    from stable_baselines3 import PPO

    from ssg_baselines.core.plans import make_plan
    from ssg_baselines.sb3 import make_vec_env
    from ssg_baselines.training.agent_learner import AgentLearner

    game = load_game("rail")
    model = (
        AgentLearner(game, make_plan(game), None).model if tuned else PPO("MlpPolicy", make_vec_env(RAIL, 8))
    )
    step, env_seconds = model.env.step, []

    def timed(actions):
        start = time.perf_counter()
        result = step(actions)
        env_seconds.append(time.perf_counter() - start)
        return result

    model.env.step, start = timed, time.perf_counter()
    model.learn(steps)
    elapsed = time.perf_counter() - start
    rate, fraction = model.num_timesteps / elapsed, sum(env_seconds) / elapsed
    return Figure(rate, f"{rate:,.0f} steps/s, {fraction:.0%} in the env", {"fraction": fraction})


def evaluation_time(stored):
    from stable_baselines3 import PPO

    from ssg_baselines.sb3 import make_vec_env

    best = solve("rail")
    policy = (
        train("rail", steps=1, reference=best).policy() if stored else PPO("MlpPolicy", make_vec_env(RAIL, 1))
    )
    start = time.perf_counter()
    evaluate(policy, "rail", reference=best)
    elapsed = time.perf_counter() - start
    return Figure(elapsed, seconds(elapsed))


ROWS = [
    Row(
        "PPO on the rail vector env, as `train` sets it up",
        lambda: ppo_rate(True, 500_000),
        "the library's defaults",
        lambda: ppo_rate(False, 16_384),
        "under 10% of the time in the env",
        lambda ours, _: ours.facts["fraction"] < 0.1,
    ),
    Row(
        "`evaluate` of a run, 100,000 episodes of default rail",
        lambda: evaluation_time(True),
        "of a plain PPO model",
        lambda: evaluation_time(False),
        "both under 5 s",
        lambda ours, theirs: max(ours.value, theirs.value) < 5,
    ),
    preset("rail-8x8x4", "ppo", 0.85, 5),
    preset("rail-8x8x4", "maskable-ppo"),
    preset("rail-8x8x4", "ippo", 0.8, 5),
    preset("rail-8x8x4", "oracle-ppo", 0.95, 15),
    agent("BART by its timetable", bart, "ppo", 0.85, 20),
    agent("BART by its links", lambda: bart(moves="links"), "ppo", 0.75, 20),
    preset("port-6", "maskable-ppo", 0.9),
    surveillance("dqn", 0.5, "attacker", "short-horizon"),
    surveillance("ppo", 0.5, "attacker", "short-horizon"),
    surveillance("ppo", 0.8, "defender", "sse"),
]
