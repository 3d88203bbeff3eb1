"""The training of the rail oracle `pretrained`, and a way to make that oracle."""

from ssg_envs.core.files import PathLike
from ssg_envs.core.loading import GameSource
from ssg_solvers import Oracle, make_oracle


def pretrained_oracle(game: GameSource, *, parameters: PathLike | None = None) -> Oracle:
    """Make the oracle "pretrained", in which a message-passing network plans each unit in turn.

    It takes any rail game with no further training, and does not need torch. Its columns are ordinary
    patrols with exact coverage. It is a heuristic, so it proves no bound.

    Args:
        game: a rail game, in any form that `load_game` takes.
        parameters: a file from `ssg pretrain`, in place of the one that ships with the package.

    Returns:
        An `Oracle` for that game, which `solve` takes as `oracle=`.

    Example:
        >>> from ssg_envs import generate
        >>> from ssg_solvers import solve
        >>> game = generate("rail", stations=5, steps=4, units=2)
        >>> solve(game, oracle=pretrained_oracle(game)).coverage.shape
        (5, 4)
    """
    return make_oracle(game, "pretrained", parameters=parameters)
