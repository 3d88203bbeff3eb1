"""`Solution`, the base of every kind's solution."""

import warnings
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import PlainSerializer, PlainValidator

from ssg_envs import Game, InputError
from ssg_envs.core.files import PathLike, check_ending, write_json
from ssg_envs.core.loading import game_from_data
from ssg_envs.core.progress import Progress, silent
from ssg_envs.core.records import NonNegative
from ssg_solvers.core.policy import Policy
from ssg_solvers.core.result import Result

SOLUTION_FORMAT = 2

Status = Literal["optimal", "feasible"]


def _as_game(value: object) -> Game:
    if not isinstance(value, Game | dict):
        raise InputError("must be a game, {...}")
    return value if isinstance(value, Game) else game_from_data(value)


class Solution(Result):
    """A strategy with its values and bounds, as `solve` returns it. Each kind's subclass adds the values.

    Attributes:
        status: "optimal" only when that is proved, and otherwise "feasible".
        stop_reason: why the search ended without that proof, in words. None if it is "optimal".
        method: the name of the method that found it.
        seconds: the wall-clock time of the solve.
        game: the game that was solved, as an instance of its kind's class.

    Example:
        >>> from ssg_solvers import solve
        >>> solution = solve("allocation")
        >>> solution.status, solution.game.kind
        ('optimal', 'allocation')
    """

    _not_in_summary: ClassVar[frozenset[str]] = frozenset({"game"})

    status: Status
    # `solve` fills in the next three, though a method may name what it chose to run.
    stop_reason: str | None = None
    method: str = ""
    seconds: NonNegative = 0.0
    # Not typed as `Game`, which would make `solution.game.stations` an error to a type checker.
    game: Annotated[Any, PlainValidator(_as_game), PlainSerializer(lambda game: game.to_file_data())]

    def summary(self) -> dict[str, Any]:
        figures = super().summary()
        if self.stop_reason is None:
            del figures["stop_reason"]
        return figures

    def policy(self, seed: int | None = None) -> Policy:
        """The defender's strategy as a policy for the game's environment.

        Args:
            seed: for any random choice that the observation's shared signal does not decide.

        Returns:
            A `Policy`.

        Example:
            >>> from ssg_solvers import evaluate, solve
            >>> report = evaluate(solve("allocation").policy(seed=0))
            >>> round(report.gap_closed, 6)
            1.0
        """
        raise NotImplementedError

    def robust(
        self, tolerance: float | None = None, *, time_limit: float | None = None, progress: Progress = silent
    ) -> Self:
        """The strategy that is best for the defender if the attacker may pick any nearly best action.

        In a kind of game with no such strategy, as with surveillance and MDPs, this is the solution itself.

        Args:
            tolerance: by how much, in payoff units, an action may trail the attacker's best. The default is
                2% of the range of the attacker's payoffs.
            time_limit: in seconds.
            progress: as for `solve`.

        Returns:
            A solution of the same game.

        Example:
            >>> from ssg_solvers import solve
            >>> best = solve("mdp")
            >>> best.robust() is best
            True
        """
        return self

    @property
    def drawn_as_is(self) -> bool:
        """Whether rosters draw from this strategy, rather than from `robust()`, unless given a tolerance."""
        return True

    def _restate(self, **figures: object) -> None:
        """While a stored solution is being validated: replace figures that do not hold, with a warning."""
        if changed := {name: value for name, value in figures.items() if value != getattr(self, name)}:
            warnings.warn(
                f"this solution's {', '.join(changed)} had to be corrected, since each player's ties are "
                "measured on that player's own scale; solve the game again for the best strategy",
                stacklevel=2,
            )
            self.__dict__.update(changed)

    def save(self, path: PathLike) -> None:
        """Write the solution and its game to one JSON file, which `load_solution` reads.

        Args:
            path: the file to write. An existing one is replaced only once the new one is complete.

        Example:
            >>> from ssg_solvers import solve
            >>> solve("allocation").save("solution.json")
        """
        check_ending(path, ".json")
        write_json(path, {"format": SOLUTION_FORMAT, **self.to_data()})
