"""Pictures and text of the leader's commitment and the best responses to it."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ssg_envs.bayesian.game import BayesianGame
from ssg_envs.bayesian.rules import ACTION_TOLERANCE
from ssg_envs.core.arrays import FloatArray
from ssg_envs.core.episodes import Episodes
from ssg_envs.core.pictures import ATTACK_COLOUR, figure, label
from ssg_envs.core.text import aligned

MAX_BARS = 24


def draw_strategies(game: BayesianGame, strategies: Mapping[str, FloatArray]) -> Figure:
    """Plot each titled strategy, beside each type's best response and the leader's payoff from it."""
    height = 1.6 + 0.2 * np.clip(max(game.leader_action_count, len(game.types)), 8, MAX_BARS)
    picture = figure(8.6, height * len(strategies))
    grid = picture.subplots(len(strategies), 2, squeeze=False)
    for (title, strategy), (left, right) in zip(strategies.items(), grid, strict=True):
        shown = _likeliest(strategy)
        _draw_bars(left, [label(game.action_name(i), 24) for i in shown], strategy[shown], "tab:blue")
        left.set(xlim=(0, 1), xlabel=_axis_label("probability", game.leader_action_count, "actions"))
        left.set_title(label(title, 50), fontsize=10)
        if strategy.any():
            _draw_responses(right, game, strategy)
        else:
            right.set_axis_off()
    return picture


def draw_episode(episodes: Episodes, row: int) -> Figure:
    """One episode's commitment, as `draw_strategies` shows it."""
    title = "the leader's commitment" if episodes.state.committed[row] else "before the leader commits"
    return draw_strategies(episodes.game, {title: episodes.state.strategy[row]})


def describe_episode(episodes: Episodes, row: int) -> str:
    """Tables of one episode's commitment and the best responses to it."""
    game, strategy = episodes.game, episodes.state.strategy[row]
    if not episodes.state.committed[row]:
        return f"before the leader commits: {game.describe()}\n"
    played = [(game.action_name(action), strategy[action]) for action in np.flatnonzero(strategy).tolist()]
    responses = aligned([("type", "best response", "leader's payoff"), *_best_responses(game, strategy)])
    return f"{aligned([('action', 'probability'), *played])}\n\n{responses}\n"


def _best_responses(game: BayesianGame, strategy: FloatArray) -> list[tuple[str, str | int, float]]:
    """Each type's name, its best response, and the leader's payoff."""
    responses = (
        (follower, int(follower.best_response(strategy, ACTION_TOLERANCE))) for follower in game.types
    )
    return [
        (type_.name, type_.action_name(action), float(strategy @ type_.leader[:, action]))
        for type_, action in responses
    ]


def _draw_responses(axes: Axes, game: BayesianGame, strategy: FloatArray) -> None:
    priors = np.array([follower.probability for follower in game.types])
    responses = _best_responses(game, strategy)
    payoffs, shown = np.array([payoff for *_, payoff in responses]), _likeliest(priors)
    names = [
        f"{label(responses[i][0], 16)} ({priors[i]:.0%}) picks {label(responses[i][1], 16)}" for i in shown
    ]
    _draw_bars(axes, names, payoffs[shown], ATTACK_COLOUR)
    axes.axvline(0, color="0.3", linewidth=0.8)
    axes.axvline(priors @ payoffs, color="0.3", linestyle="--")
    axes.set_xlabel(_axis_label("leader's payoff", len(priors), "types"))
    axes.set_title(f"best responses; mean {priors @ payoffs:.4g} (dashed)", fontsize=10)


def _likeliest(probabilities: FloatArray) -> list[int]:
    """The indices of the `MAX_BARS` largest probabilities, in the game's order."""
    return sorted(np.argsort(-probabilities, kind="stable")[:MAX_BARS].tolist())


def _axis_label(quantity: str, count: int, things: str) -> str:
    return quantity if count <= MAX_BARS else f"{quantity} (the likeliest {MAX_BARS} of {count:,} {things})"


def _draw_bars(axes: Axes, names: list[str], lengths: FloatArray, colour: str) -> None:
    axes.barh(range(len(names)), lengths, color=colour)
    axes.set_yticks(range(len(names)), names, fontsize=8)
    axes.invert_yaxis()
