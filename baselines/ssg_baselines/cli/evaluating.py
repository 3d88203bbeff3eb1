"""`ssg evaluate` and `ssg render`."""

from pathlib import Path
from typing import Annotated, NamedTuple

import typer

from ssg_baselines.cli.terminal import (
    AttackerModelOption,
    GameArgument,
    JsonFlag,
    ReferenceOption,
    SeedOption,
    answer,
    progress_bar,
)
from ssg_baselines.training.runs import load_run
from ssg_envs import Game, InputError, load_game
from ssg_envs.core.errors import located, unknown, without_none
from ssg_envs.core.files import STILLS
from ssg_envs.core.game import with_attacker_model
from ssg_envs.core.text import printable
from ssg_solvers import Policy, Solution, evaluate, load_solution, solve
from ssg_solvers.core.budget import reraising_ctrl_c
from ssg_solvers.core.registry import check_fit, solvers_for
from ssg_solvers.core.rosters import strategy_to_draw
from ssg_solvers.evaluation.environments import rollouts_in
from ssg_solvers.evaluation.evaluate import baseline, same_game
from ssg_solvers.evaluation.rendering import check_picture_name, save_episode, save_still
from ssg_solvers.evaluation.roster_days import RosterDays, is_roster, read_roster

PICTURE_EPISODES = 20_000

PolicyArgument = Annotated[
    str,
    typer.Argument(
        metavar="POLICY",
        help="A solution file, a run folder, a roster (.csv or .xlsx), or a baseline such as uniform.",
    ),
]
StoredRoleOption = Annotated[
    str | None, typer.Option(help="defender or attacker. Default: a run's own, or else the defender.")
]


def evaluate_policy(
    game: GameArgument,
    policy: PolicyArgument,
    role: StoredRoleOption = None,
    reference: ReferenceOption = None,
    time_limit: Annotated[
        float | None, typer.Option(help="Seconds for solving the game, if there is no --reference.")
    ] = None,
    episodes: Annotated[
        int | None,
        typer.Option(help="How many to sample, unless the policy is evaluated exactly. Default: 100,000."),
    ] = None,
    max_episodes: Annotated[
        int | None,
        typer.Option(
            help="Go on up to this many while several targets could be the attacker's best response. "
            "Default: --episodes if given, or else 400,000."
        ),
    ] = None,
    attacker_model: AttackerModelOption = None,
    tolerance: Annotated[
        float | None,
        typer.Option(
            help="defender_worst counts the targets that trail the attacker's best by less than this. "
            "Default: 2% of the attacker's range."
        ),
    ] = None,
    robust: Annotated[
        bool,
        typer.Option("--robust", help="Evaluate the strategy that `ssg schedule` draws from this solution."),
    ] = False,
    seed: SeedOption = 0,
    as_json: JsonFlag = False,
) -> None:
    """Evaluate a policy against the attacker's response and the proved optimum."""
    loaded = with_attacker_model(load_game(game), attacker_model)
    evaluated, role, solved = _open_policy(policy, loaded, role, seed)
    with progress_bar() as progress:
        if robust:
            if solved is None:
                raise InputError("needs a solution file as the POLICY", ("robust",))
            drawn = strategy_to_draw(solved, tolerance, progress)
            evaluated = solvers_for(loaded.kind).as_policy(drawn, loaded, role, seed)
        if reference is not None:
            solved = load_solution(reference)
        elif solved is None or solved.status != "optimal" or not same_game(solved.game, loaded):
            with reraising_ctrl_c():
                solved = solve(loaded, time_limit=time_limit, progress=progress)
        options = without_none(episodes=episodes, max_episodes=max_episodes, tolerance=tolerance)
        report = evaluate(
            evaluated, loaded, role=role, reference=solved, seed=seed, progress=progress, **options
        )
    answer(report.summary(), report, as_json)


def render(
    game: GameArgument,
    policy: PolicyArgument,
    out: Annotated[
        Path, typer.Option(help="A .png, .svg or .pdf of the policy's coverage, or a .gif of one episode.")
    ],
    role: StoredRoleOption = None,
    attacker_model: AttackerModelOption = None,
    seed: SeedOption = 0,
    as_json: JsonFlag = False,
) -> None:
    """Draw what a policy does."""
    check_picture_name(out)
    loaded = with_attacker_model(load_game(game), attacker_model)
    drawn, role, _ = _open_policy(policy, loaded, role, seed)
    with progress_bar() as progress:
        rollouts = rollouts_in(loaded, PICTURE_EPISODES, seed, progress, role)
        if out.suffix.lower() in STILLS:
            save_still({Path(policy).name: drawn}, rollouts, out)
        elif isinstance(drawn, RosterDays):
            raise InputError("a roster has no episodes to show; ask for a picture of its coverage", file=out)
        else:
            save_episode(drawn, rollouts, out)
    answer({"out": str(out)}, printable(f"Wrote {out}."), as_json)


class _OpenedPolicy(NamedTuple):
    policy: Policy | dict[str, Policy] | RosterDays
    role: str
    solution: Solution | None = None  # If the policy came from one.


def _open_policy(source: str, game: Game, role: str | None, seed: int) -> _OpenedPolicy:
    """The policy that a command's argument names: a run folder, a roster, a solution or a baseline."""
    path = Path(source)
    if path.is_dir():
        run = load_run(path)
        with located(file=source):
            check_fit(run.game, game)
            if role not in (None, run.record.role):
                raise InputError(f"was trained as the {run.record.role}, not the {role}")
        return _OpenedPolicy(run.policy(seed), run.record.role)
    role = rollouts_in(game, 1, role=role).role
    if is_roster(path):
        return _OpenedPolicy(read_roster(path, game), role)
    if path.exists():
        solution = load_solution(path)
        with located(file=source):
            return _OpenedPolicy(solvers_for(game.kind).as_policy(solution, game, role, seed), role, solution)
    if source not in (baselines := solvers_for(game.kind).baselines_for(role)):
        raise unknown("solution file, run folder or baseline", source, baselines)
    return _OpenedPolicy(baseline(source, game, seed, role), role)
