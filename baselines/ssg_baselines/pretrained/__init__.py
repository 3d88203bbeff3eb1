"""The pretrained rail network as a policy and as an oracle, and its training."""

from pydantic import SkipValidation

from ssg_envs import InputError, load_game
from ssg_envs.core.files import PathLike
from ssg_envs.core.loading import GameSource
from ssg_envs.core.records import Whole, checked
from ssg_envs.rail import RailGame
from ssg_solvers import Oracle, Policy, make_oracle

DEFAULT_UPDATES = 1200  # The shipped parameters had this many.


@checked
def pretrained_policy(
    game: SkipValidation[GameSource], *, seed: Whole | None = None, parameters: PathLike | None = None
) -> Policy:
    """Plan a patrol for any rail game with the pretrained network, with no training, no solver and no torch.

    Args:
        game: a rail game, in any form that `load_game` takes. The plan is for its `attacker_model`.
        seed: for the policy's random choices as it plays. The plan itself is not random.
        parameters: a file from `ssg pretrain`, in place of the one that ships with the package.

    Returns:
        A `Policy`, which `evaluate` measures exactly and `draw_roster` takes.

    Example:
        >>> from ssg_envs import load_game
        >>> from ssg_solvers import evaluate
        >>> game = load_game("rail").replace(attacker_model="quantal:0.76")
        >>> evaluate(pretrained_policy(game), game).defender_gap_closed > 0.9
        True
    """
    # Importing the network loads numba, which most users of this package do not need.
    from ssg_solvers.rail.pretrained.parameters import load_parameters
    from ssg_solvers.rail.pretrained.policy import pretrained_patrol

    if not isinstance(loaded := load_game(game), RailGame):
        raise InputError(f"the pretrained network plays rail games, and this is a {loaded.kind} game")
    return pretrained_patrol(loaded, seed, load_parameters(parameters))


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
