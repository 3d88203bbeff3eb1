"""Turning a plan into jobs. Every error that can be found without running them is raised here."""

import inspect
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ssg_baselines.core.plans import make_plan
from ssg_baselines.sweeps.functions import UserFunction
from ssg_baselines.sweeps.jobs import GameJob, Job
from ssg_baselines.sweeps.plan_file import GameEntry, MethodEntry, PlanFile, read_plan_file
from ssg_envs import Game, InputError, load_game
from ssg_envs.core.errors import check_distinct, check_options, located, look_up, unknown
from ssg_envs.core.files import PathLike
from ssg_envs.core.game import fingerprint, with_attacker_model
from ssg_envs.core.loading import default_game
from ssg_envs.core.records import NonNegative, Record
from ssg_envs.core.registry import environment_for, kind_named, kind_names, presets
from ssg_solvers.core.registry import solvers_for

MAX_JOBS = 1_000_000
DEFAULT = "default"  # This solver's name stands for the default method of each game's kind.
TRAINING_OPTIONS = ("steps", "aim", "settings", "time_limit")


@dataclass(frozen=True)
class Entry:
    """A row of the results: a job, under the names that the plan gives it."""

    game: str
    method: str
    job: Job


class _Limits(Record):
    """Checks the two options that end a job early."""

    time_limit: NonNegative | None = None
    gap: NonNegative | None = None


def read_plan(path: PathLike) -> list[Entry]:
    """The entries, by game, then method, then seed, each in the plan's order."""
    plan = read_plan_file(path)
    with located(file=path):
        titles = [entry.title for entry in plan.games]
        _check_lists(plan, titles)
        functions = {}
        for position, method in enumerate(plan.methods):
            if method.function is not None:
                with located("methods", position, "function"):
                    functions[method.function] = _function(method, Path(path).parent)
        entries: list[Entry] = []
        for position, listed in enumerate(plan.games):
            with located("games", position):
                game = with_attacker_model(_game(listed, Path(path).parent), listed.attacker_model)
            overrides = listed.reference is not None
            with located(*(("games", position) if overrides else ()), "reference"):
                options = dict(plan.reference if listed.reference is None else listed.reference)
                reference = _solver_job(game, fingerprint(game), options.pop("method", DEFAULT), options)
            entries += _entries(plan, listed.title, reference, listed.episodes or plan.episodes, functions)
        return entries


def _check_lists(plan: PlanFile, titles: list[str]) -> None:
    """Refuse repeated games or seeds, a method's unknown games, and too many jobs."""
    check_distinct(titles, "games")
    if len(set(plan.seeds)) < len(plan.seeds):
        raise InputError("must all differ", ("seeds",))
    for position, method in enumerate(plan.methods):
        for name in method.games or ():
            if name not in titles:
                raise unknown("game of this plan", name, titles, ("methods", position, "games"))
    count = len(plan.seeds) * sum(len(method.games or titles) for method in plan.methods)
    if count > MAX_JOBS:
        raise InputError(f"makes {count:,} jobs, and the limit is {MAX_JOBS:,}; split it")


def _game(listed: GameEntry, folder: Path) -> Game:
    """Generate or load a game. Files are looked for in the plan's folder."""
    if listed.game is None:
        generator = kind_named(listed.generate).generate
        check_options(generator, listed.options, f"the {listed.generate} generator")
        return generator(**listed.options)
    if os.path.isfile(folder / listed.game):  # noqa: PTH113 (`Path.is_file` raises on a long name.)
        return load_game(folder / listed.game)
    known = {path.name: path for path in folder.glob("*.json") if path.is_file()} | presets()
    if listed.game not in known and listed.game in kind_names():
        return default_game(listed.game)
    return load_game(look_up("game file or preset", listed.game, known))


def _function(listed: MethodEntry, folder: Path) -> UserFunction:
    """Find a user's function, and check that it can be imported and takes the method's options."""
    found = UserFunction.find(listed.method, folder)
    try:
        with found.imported() as function:
            inspect.signature(function).bind("game", "seed", **listed.options)
    except Exception as error:  # Importing runs the user's code.
        call = f"{listed.method}({', '.join(['game', 'seed', *(f'{name}=...' for name in listed.options)])})"
        raise InputError(f"cannot call {call}: {type(error).__name__}: {error}") from error
    return found


def _entries(
    plan: PlanFile, title: str, reference: GameJob, episodes: int, functions: Mapping[str, UserFunction]
) -> Iterator[Entry]:
    """The entries of one game, which the reference job holds."""
    used: set[tuple[str, str | None]] = set()
    for position, listed in enumerate(plan.methods):
        if listed.games is None or title in listed.games:
            name = listed.name or listed.method
            try:
                job = replace(_job(listed, reference, episodes), function=functions.get(listed.method))
                if (name, job.role) in used:
                    raise InputError(f'the name "{name}" is used twice; give this method another', ("name",))
            except InputError as error:
                cause = f'for the game "{title}", {error.cause}'
                raise InputError(cause, ("methods", position, *error.place)) from None
            used.add((name, job.role))
            yield from (Entry(title, name, replace(job, seed=seed)) for seed in plan.seeds)


def _job(listed: MethodEntry, reference: GameJob, episodes: int) -> GameJob:
    """The job for one method on the reference's game, with seed 0."""
    game, method, options = reference.game, listed.method, listed.options
    if listed.action == "solver":
        return _solver_job(game, reference.fingerprint, method, options)
    with located("role"):
        role = environment_for(game.kind, listed.role or "defender").role
    if listed.action == "baseline":
        look_up(f"{game.kind} baseline", method, solvers_for(game.kind).baselines_for(role))
    elif listed.action == "algo":
        if unknown_options := [name for name in options if name not in TRAINING_OPTIONS]:
            raise unknown("option", unknown_options[0], TRAINING_OPTIONS, ("options",))
        # With the defaults written out, a release that changes one changes the job's key.
        # A new setting whose default is None does not.
        filled = make_plan(game, algo=method, role=role, **_without_time_limit(options))
        options = options | filled.model_dump(mode="json", include=set(TRAINING_OPTIONS), exclude_none=True)
    return replace(
        reference,
        action=listed.action,
        method=method,
        options=options,
        role=role,
        episodes=episodes,
        reference=reference,
    )


def _solver_job(game: Game, game_fingerprint: str, method: str, options: dict[str, Any]) -> GameJob:
    name, run = solvers_for(game.kind).method(game, None if method == DEFAULT else method)
    check_options(run, _without_time_limit(options), f"the method {name}")
    return GameJob(game=game, fingerprint=game_fingerprint, action="solver", method=name, options=options)


def _without_time_limit(options: dict[str, Any]) -> dict[str, Any]:
    """Check the limits, and drop the time limit, which every solver and algo takes."""
    _Limits(time_limit=options.get("time_limit"), gap=options.get("gap"))
    return {name: value for name, value in options.items() if name != "time_limit"}
