"""`ssg demo`."""

from pathlib import Path
from typing import Annotated

import typer

from ssg_baselines.cli.evaluating import PICTURE_EPISODES
from ssg_baselines.cli.terminal import JsonFlag, answer, progress_bar, say
from ssg_baselines.training.train import train
from ssg_envs import load_game
from ssg_envs.core.text import aligned, printable
from ssg_solvers import Report, evaluate, solve
from ssg_solvers.core.budget import reraising_ctrl_c
from ssg_solvers.evaluation.environments import rollouts_in
from ssg_solvers.evaluation.evaluate import baseline
from ssg_solvers.evaluation.rendering import STILLS, check_picture_name, save_still

ROWS = {
    "defender_value": "defender's payoff",
    "regret": "regret",
    "defender_gap_closed": "defender's gap closed",
    "attacker_value": "attacker's payoff",
}


def demo(
    out: Annotated[Path, typer.Option(help="The picture to write.")] = Path("demo.png"),
    steps: Annotated[
        int | None, typer.Option(help="How many steps to train for. Default: as `ssg train`.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Solve the default rail game, learn the defender's strategy, and show both beside a uniform patrol."""
    check_picture_name(out, STILLS)
    game = load_game("rail")
    say(f"A rail game with {game.describe()}. Solving it, then training PPO to lead the attacker.")
    with progress_bar() as progress:
        with reraising_ctrl_c():
            best = solve(game, progress=progress)
        with reraising_ctrl_c():
            learned = train(game, steps=steps, reference=best, progress=progress).policy()
        policies = {"uniform": baseline("uniform", game), "PPO": learned, "optimum": best.policy()}
        reports = {
            name: evaluate(policy, game, reference=best, progress=progress)
            for name, policy in policies.items()
        }
        save_still(policies, rollouts_in(game, PICTURE_EPISODES, progress=progress), out)
    rows = [(title, *(_figure(report, key) for report in reports.values())) for key, title in ROWS.items()]
    text = (
        f"{aligned([('', *reports), *rows])}\n\n"
        "The attacker studies each patrol, and strikes where that pays best.\n"
        f"Regret is the distance from {best.defender_bound:.3f}, a proved bound on the defender's payoff.\n"
        "PPO's figures are sampled, with 95% intervals; the others are exact.\n"
        f"Wrote {printable(out)}."
    )
    answer({name: report.summary() for name, report in reports.items()}, text, as_json)


def _figure(report: Report, key: str) -> str:
    """One figure of a report, with its interval if it is sampled."""
    form = "{:z.0%}" if key.endswith("gap_closed") else "{:z.2f}"
    ends = report.intervals.get(key) if report.episodes else None
    return form.format(getattr(report, key)) + (f" ({form} to {form})".format(*ends) if ends else "")
