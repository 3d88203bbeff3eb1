"""Importing an MDP from a table with a row for each transition."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from ssg_envs.core.errors import located, look_up
from ssg_envs.core.records import Probability, checked
from ssg_envs.importers.importer import Importer
from ssg_envs.importers.notes import listed, note
from ssg_envs.importers.tables import Layout, Row, read_sole_table
from ssg_envs.importers.text.numerals import plain_integer
from ssg_envs.mdp.game import MDPGame, check_size

TRANSITIONS = Layout(
    "a table of states, actions and transitions",
    required={
        "state": ("from_state", "from", "s"),
        "action": ("a",),
        "next_state": ("to_state", "next", "to", "successor"),
        "reward": ("payoff", "r"),
    },
    optional={
        "probability": ("transition_probability", "prob", "p"),
        "done": (
            *("terminated", "terminal", "terminates", "dones", "terminals", "terminations"),
            *("is_done", "is_terminal", "is_last", "episode_end", "end", "ends", "final", "absorbing"),
        ),
    },
)

ROUNDING_TOLERANCE = 1e-3  # Probabilities whose sum is this close to 1, such as 3 x 0.3333, are rescaled.

# Spreadsheets write true and false in their own language: here English, German, French and Spanish.
_TRUE = ("true", "t", "yes", "y", "1", "x", "wahr", "vrai", "verdadero")
_FALSE = ("false", "f", "no", "n", "0", "", "falsch", "faux", "falso")


@checked
def build(
    sources: Sequence[Path],
    *,
    discount: Probability = 1,
    start_state: str | None = None,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
) -> MDPGame:
    """Build an MDP from one table.

    A transition ends the episode if it is marked as done, or if its next state is empty or has no rows.

    Args:
        discount: every transition probability is multiplied by this.
        start_state: the name of the first state of every episode. Default: the table's first.
    """
    table = read_sole_table(sources, TRANSITIONS, columns=columns, encoding=encoding)
    states, actions = table.names("state"), table.names("action")
    with located(file=table.file):
        check_size(len(states), len(actions))
    transitions = np.zeros((len(states), len(actions), len(states)))
    totals, weighted_rewards = np.zeros((2, len(states), len(actions)))
    by_number = {plain_integer(name): name for name in states}
    seen, terminal, repeat = set(), [], None
    for row in table:
        state, action = states[row.text("state")], actions[row.text("action")]
        # A data frame writes 7 as 7.0 in a column that has blanks.
        if (next_state := row.get("next_state")) not in states:
            next_state = by_number.get(plain_integer(next_state), next_state)
        if (state, action, next_state) in seen:
            repeat = repeat or row
        seen.add((state, action, next_state))
        probability = row.number("probability", 0, 1) if "probability" in table.headers else 1.0
        totals[state, action] += probability
        if totals[state, action] > 1 + ROUNDING_TOLERANCE:
            raise row.error(
                "probability", f"brings this state and action to {totals[state, action]:g}, over 1"
            )
        weighted_rewards[state, action] += probability * row.number("reward")
        if _is_done(row):
            continue
        if next_state in states:
            transitions[state, action, states[next_state]] += probability
        elif next_state:
            terminal.append(next_state)
    if repeat:
        note(str(repeat.error("next_state", "follows this state and action again; such rows are added up.")))
    if names := listed(dict.fromkeys(terminal), 10):
        note(f"These states have no rows of their own, so they end the episode: {names}.")
    if unread := listed(table.other_columns(), 10):
        note(
            f"{table.file}: left out the columns {unread}. Name any that ends episodes: --column done=HEADER."
        )
    rounded = np.abs(totals - 1) <= ROUNDING_TOLERANCE
    if (np.abs(totals[rounded] - 1) > 1e-9).any():
        note(f"Probabilities that add up to within {ROUNDING_TOLERANCE:g} of 1 were scaled to add up to 1.")
    transitions[rounded] /= totals[rounded, None]
    if start_state is None:
        start_state = next(iter(states))
        note(f'Episodes start in "{start_state}", the first state; name another with --start-state.')
    start = np.eye(1, len(states), look_up("state", start_state, states, ("start_state",)))[0]
    with located(file=table.file):
        return MDPGame(
            transitions=discount * transitions,
            rewards=weighted_rewards / np.where(totals > 0, totals, 1),
            start=start,
            available=None if totals.all() else (totals > 0).tolist(),
            states=tuple(states),
            actions=tuple(actions),
        )


def _is_done(row: Row) -> bool:
    word = plain_integer(row.value("done")).casefold()
    if word not in _TRUE + _FALSE:
        raise row.error("done", "must be true or false; if it does not end the episode, rename the column")
    return word in _TRUE


IMPORTER = Importer(TRANSITIONS.what, build, (TRANSITIONS,), one_table=True)
