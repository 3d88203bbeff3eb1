"""A kind of game of your own: rangers walk a grid from their post, and a poacher picks one cell."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from gymnasium import spaces
from pydantic import Field, model_validator

from ssg_envs import SIGNAL_SIZE, CoverageGame, Gain, InputError, Kind, Payoffs, register_kind
from ssg_solvers import Budget, Column, Oracle, Priced, register_solvers
from ssg_solvers.coverage import CoverageSolverSet

MOVES = np.array([(0, 0), (-1, 0), (1, 0), (0, -1), (0, 1)])  # Stay, north, south, west, east.


class RangerGame(CoverageGame):
    """The payoffs are (row, column). A cell is covered if some ranger ends a step in it."""

    kind: ClassVar[str] = "rangers"

    post: tuple[int, int]
    rangers: int = Field(ge=1)
    steps: int = Field(ge=1)
    detection: float = Field(ge=0, le=1)  # The probability of catching a poacher in a covered cell.

    @model_validator(mode="after")
    def _check_post(self) -> Self:
        if len(self.payoffs.shape) != 2 or self.post not in np.ndindex(self.payoffs.shape):
            raise InputError("must be a cell of the payoffs' grid", ("post",))
        return self


def generate(*, size: int = 4, rangers: int = 2, steps: int = 4, seed: int = 0) -> RangerGame:
    """A square reserve with random numbers of animals, and a post near its middle."""
    animals, fines = np.random.default_rng(seed).integers(1, 10, (2, size, size))
    payoffs = Payoffs(
        defender_covered=fines / 2,
        defender_uncovered=-animals,
        attacker_covered=-fines,
        attacker_uncovered=animals,
    )
    return RangerGame(
        payoffs=payoffs, post=(size // 2, size // 2), rangers=rangers, steps=steps, detection=0.8
    )


class State(NamedTuple):  # Every field has a leading axis over the episodes of a batch.
    step: np.ndarray  # (episode,)
    cell: np.ndarray  # (episode, ranger), as flat indices.
    visited: np.ndarray  # (episode, cell)


class RangerRules:
    def __init__(self, game: RangerGame) -> None:
        self.game, shape = game, game.payoffs.shape
        reached = np.array(list(np.ndindex(shape)))[:, None] + MOVES
        # (cell, move): where the move leads. A move off the grid means stay.
        self.next_cell = np.ravel_multi_index((reached[..., 0], reached[..., 1]), shape, mode="clip")
        self.post, self.cells = np.ravel_multi_index(game.post, shape), len(self.next_cell)
        self.action_space: spaces.Space = spaces.MultiDiscrete([len(MOVES)] * game.rangers)
        self.observation_space = spaces.Box(0, 1, (game.steps + 1 + game.rangers * self.cells,))
        self.unit_observation_space = spaces.Box(0, 1, (game.steps + 1 + self.cells + game.rangers,))

    def init(self, count: int, rng: np.random.Generator) -> State:
        cell = np.full((count, self.game.rangers), self.post)
        return State(np.zeros(count, dtype=int), cell, np.zeros((count, self.cells), dtype=bool))

    def step(self, state: State, actions: np.ndarray, rng: np.random.Generator) -> tuple[State, Gain]:
        cell = self.next_cell[state.cell, actions]
        visited = state.visited | np.eye(self.cells, dtype=bool)[cell].any(axis=1)
        gained = self.game.detection * (visited & ~state.visited)
        return State(state.step + 1, cell, visited), Gain(np.indices(gained.shape)[1], gained)

    def is_terminal(self, state: State) -> np.ndarray:
        return state.step == self.game.steps

    def legal_action_mask(self, state: State) -> np.ndarray:
        legal = self.next_cell[state.cell] != state.cell[:, :, None]
        legal[:, :, 0] = True
        return legal.reshape(len(legal), -1)

    def observe(self, state: State) -> np.ndarray:
        """The step and every ranger's cell, one-hot."""
        cells = np.eye(self.cells)[state.cell].reshape(len(state.step), -1)
        return np.concatenate([np.eye(self.game.steps + 1)[state.step], cells], axis=1, dtype=np.float32)

    def observe_units(self, state: State) -> np.ndarray:
        """PettingZoo's observations, as (episode, ranger, feature): the step, own cell and own number."""
        steps, numbers = np.broadcast_arrays(state.step[:, None], np.arange(self.game.rangers))
        parts = (
            np.eye(self.game.steps + 1)[steps],
            np.eye(self.cells)[state.cell],
            np.eye(self.game.rangers)[numbers],
        )
        return np.concatenate(parts, axis=2, dtype=np.float32)


@dataclass(frozen=True, eq=False)
class Walks:
    """A pure strategy."""

    rules: RangerRules
    moves: np.ndarray  # (ranger, step)

    @classmethod
    def read(cls, game: RangerGame, data: dict[str, Any]) -> "Walks":
        moves = np.array(data.get("moves"), dtype=object)
        if moves.shape != (game.rangers, game.steps) or not np.isin(moves, range(len(MOVES))).all():
            raise InputError("must hold a move from 0 to 4 for each ranger and step", ("moves",))
        return cls(RangerRules(game), moves.astype(int))

    def to_data(self) -> dict[str, Any]:
        return {"moves": self.moves.tolist()}

    def cells(self) -> np.ndarray:
        """(step, ranger)"""
        walk = itertools.accumulate(
            self.moves.T, lambda *at: self.rules.next_cell[at], initial=self.rules.post
        )
        return np.array(list(walk)[1:])

    def coverage(self) -> np.ndarray:
        game = self.rules.game
        return game.detection * np.isin(range(self.rules.cells), self.cells()).reshape(game.payoffs.shape)

    def act(self, observations: np.ndarray, rng: np.random.Generator, unit: int | None = None) -> np.ndarray:
        step = observations[:, SIGNAL_SIZE : SIGNAL_SIZE + self.rules.game.steps].argmax(axis=1)
        return self.moves.T[step] if unit is None else self.moves[unit, step]

    def duties(self, rng: np.random.Generator) -> Iterator[dict[str, object]]:
        for (ranger, step), cell in np.ndenumerate(self.cells().T):
            row, column = self.rules.game.target(cell)
            yield {"ranger": ranger + 1, "step": step, "row": row, "column": column}


def best_walks(game: RangerGame, budget: Budget) -> Oracle:
    """Exact, for small games: tries every team of walks that differ in the cells they visit."""
    rules = RangerRules(game)
    walks = {(rules.post, frozenset()): ()}  # One walk for each last cell and set of visited cells.
    for _ in range(game.steps):
        walks = {
            (cell, visited | {cell}): (*moves, move)
            for (here, visited), moves in walks.items()
            for move, cell in enumerate(rules.next_cell[here])
        }
    distinct = {visited: moves for (_, visited), moves in walks.items()}
    visits = np.array([[cell in visited for cell in range(rules.cells)] for visited in distinct])
    teams = np.array(list(itertools.combinations_with_replacement(range(len(visits)), game.rangers)))
    moves, coverages = np.array(list(distinct.values())), game.detection * visits[teams].any(axis=1)

    def oracle(weights: np.ndarray) -> Priced:
        scores = coverages @ weights.ravel()
        best = Walks(rules, moves[teams[scores.argmax()]])
        return Priced((Column(best.coverage(), best),), bound=scores.max())

    return oracle


register_kind("rangers/Rangers-v0", Kind(game=RangerGame, rules=RangerRules, generate=generate))
register_solvers("rangers", CoverageSolverSet(oracles={"exact": best_walks}, read_strategy=Walks.read))
