"""The environment's attacker for a plan, and its state from a checkpoint of any format."""

import numpy as np

from ssg_baselines.core.settings import Plan
from ssg_envs import CoverageGame, MinimaxAttacker
from ssg_envs.core.arrays import StateDict
from ssg_envs.core.attackers import NamedAttacker, named_attacker
from ssg_envs.core.minimax_attacker import UPDATE_EPISODES


def attacker_for(game: CoverageGame, plan: Plan) -> NamedAttacker:
    """What `attacker=plan.aim` gives in the game's environment, with the plan's settings."""
    names = {"temperature", "memory"}
    if plan.aim == "sse" and game.attacker_model is None:
        names.add("margin")
    return named_attacker(game, plan.aim, **plan.settings.model_dump(include=names))


def restore_attacker(attacker: NamedAttacker, saved: StateDict) -> None:
    """Put a checkpoint's state into a new attacker."""
    if isinstance(attacker, MinimaxAttacker) and "episodes" in saved:
        saved = _from_format_1(saved)
    attacker.load_state_dict(saved)


def _from_format_1(saved: StateDict) -> StateDict:
    """Format 1 held the mean coverage. It also held multipliers and a chosen target, for some learners."""
    coverage = np.ravel(saved["coverage"])
    state = {
        "updates": saved["episodes"] // UPDATE_EPISODES,
        "recent": coverage,
        "long_run": coverage,
        "max_coverage": np.ravel(saved.get("max_coverage", np.zeros_like(coverage))),
    }
    if "log_multipliers" in saved:
        multipliers = np.exp(np.ravel(saved["log_multipliers"]))
        state["multipliers"] = multipliers / multipliers.sum()
    if saved.get("target") is not None:
        state |= {"target": saved["target"], "left_out": np.array([saved["target"]]), "lead": saved["margin"]}
    return state
