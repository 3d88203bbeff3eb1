"""`ssg/Surveillance-v0` and `ssg/SurveillanceDefender-v0`, as Gymnasium, vector and PettingZoo envs."""

import functools
from collections.abc import Callable
from typing import Any, Protocol, Self

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike, NDArray

from ssg_envs.core.arrays import BoolArray, FloatArray, IntArray, Observations
from ssg_envs.core.episodes import ALL, Episodes, Rows
from ssg_envs.core.errors import InputError, located
from ssg_envs.core.loading import GameSource, choose_game
from ssg_envs.core.records import as_array
from ssg_envs.interfaces.parallel import ATTACKER, ByAgent, MultiAgentEnv
from ssg_envs.interfaces.single import SingleEnv
from ssg_envs.interfaces.vector import NativeVectorEnv
from ssg_envs.surveillance.default_attacker import short_horizon_policy
from ssg_envs.surveillance.game import SurveillanceGame
from ssg_envs.surveillance.rules import AttackerRules, DefenderRules, State, TwoPlayerRules
from ssg_envs.surveillance.stopping_policy import StoppingPolicy
from ssg_envs.surveillance.user_attacker import UserAttacker, checked_actions

DEFENDER = "defender_0"


class SupportsPredict(Protocol):
    """A policy in the style of stable-baselines3: `predict` returns the actions and a recurrent state."""

    def predict(self, observations: Observations, /) -> tuple[ArrayLike, object]: ...


class SupportsOpponents(Protocol):
    """What the environments use of a `SurveillanceSolution`, which they cannot import."""

    @property
    def mixture(self) -> FloatArray: ...

    def attacker_policy(self) -> SupportsPredict: ...


UserPolicy = SupportsPredict | Callable[[Observations], int]


def checked_mixture(game: SurveillanceGame, probabilities: ArrayLike) -> FloatArray:
    """The defender's mixed strategy as an array, or an `InputError`."""
    mixture = as_array(probabilities)
    if mixture.shape != (game.strategy_count,) or mixture.min() < 0 or abs(mixture.sum() - 1) > 1e-6:
        raise InputError(f"must be {game.strategy_count} probabilities that sum to 1: one per pure strategy")
    return mixture


class _SurveillanceEpisodes(Episodes):
    state: State

    def final_info(self) -> dict[str, Any]:
        return {"looks": self.state.num_observations.copy(), "attacked": self.state.attacked.copy()}


class AttackerEpisodes(_SurveillanceEpisodes):
    """A batch of the attacker's episodes. `AttackerEnv` describes the options."""

    role = "attacker"

    def __init__(
        self,
        count: int,
        game: GameSource | None = None,
        *,
        defender: ArrayLike | SupportsOpponents | None = None,
        **options: Any,
    ) -> None:
        chosen, mixture = choose_game(SurveillanceGame, game, options), None
        if defender is not None:
            with located("defender"):
                mixture = checked_mixture(
                    chosen, defender.mixture if hasattr(defender, "mixture") else defender
                )
        super().__init__(count, AttackerRules(chosen, mixture))


class DefenderEpisodes(_SurveillanceEpisodes):
    """A batch of the defender's episodes. `DefenderEnv` describes the options.

    Attributes:
        user_attacker: the policy that was given as `attacker`, unless that is a solution.
    """

    def __init__(
        self,
        count: int,
        game: GameSource | None = None,
        *,
        attacker: UserPolicy | SupportsOpponents | None = None,
        **options: Any,
    ) -> None:
        chosen = choose_game(SurveillanceGame, game, options)
        self.user_attacker: UserAttacker | None = None
        act: Callable[[TwoPlayerRules, State], IntArray]
        if attacker is None:
            act = functools.partial(_table_actions, short_horizon_policy(chosen))
        elif hasattr(attacker, "attacker_policy"):
            act = functools.partial(_solution_actions, attacker.attacker_policy())
        elif hasattr(attacker, "predict") or callable(attacker):
            act = self.user_attacker = UserAttacker(attacker, TwoPlayerRules(chosen))
        else:
            cause = f"must be a solution, a callable or an object with predict, not {attacker!r}"
            raise InputError(cause, ("attacker",))
        super().__init__(count, DefenderRules(chosen, act))

    def new_batch(self, count: int) -> Self:
        batch = super().new_batch(count)
        if self.user_attacker is not None:
            batch.user_attacker = self.user_attacker.new_batch()
            batch.rules = DefenderRules(self.game, batch.user_attacker)
        return batch

    def step(
        self, actions: NDArray[Any], rng: np.random.Generator, rows: Rows = ALL
    ) -> tuple[FloatArray, BoolArray]:
        if self.user_attacker is not None:
            self.user_attacker.prepare(np.arange(self.count)[rows], rng)
        return super().step(actions, rng, rows)


def _table_actions(policy: StoppingPolicy, rules: TwoPlayerRules, state: State) -> IntArray:
    return policy.actions(state.counts)


def _solution_actions(policy: SupportsPredict, rules: TwoPlayerRules, state: State) -> IntArray:
    return checked_actions(policy.predict(rules.attacker_observation(state))[0], rules, state)


class TwoPlayerEpisodes(_SurveillanceEpisodes):
    """A batch of episodes in which both players are agents."""

    rules: TwoPlayerRules

    def __init__(self, count: int, game: GameSource | None = None, **options: Any) -> None:
        super().__init__(count, TwoPlayerRules(choose_game(SurveillanceGame, game, options)))


class AttackerEnv(SingleEnv):
    """`ssg/Surveillance-v0`: the attacker pays to observe a hidden mixed strategy, and then attacks.

    Below, the game has `T` targets and `S` pure strategies.

    Observation space:
        `Box(0, 1, (3 + 3T + S,))`, which holds in order:

        - 1: the prior's fraction of the belief's total weight.
        - 1: the number of observations, divided by the horizon.
        - 1: the closeness of the second-best target. Observing can pay only when this is high.
        - T: the best target, one-hot.
        - T: each target's closeness to the best, `exp(-shortfall / unit)`. The unit is about what one
          observation can change: the attacker's payoff range / (the belief's total weight + 1).
        - T: the posterior mean coverage.
        - S: how often each pure strategy was observed, as `log(1 + count) / log(10001)`.

    Action space:
        `Discrete(T + 1)`. Action `i < T` attacks target `i`, and `T` observes. After `game.horizon`
        observations, `T` is masked and attacks the best target.

    Reward:
        `-observation_cost` for an observation. An attack pays its expected payoff over the hidden strategy.

    End of episode:
        It terminates with the attack, and is never truncated. The last `info` has `looks`, the number of
        observations, and `attacked`, the target's index.

    Options:
        game: a game, a file or a preset's name. Or pass the generator's options, such as `targets`.
        defender: a probability per pure strategy, or a solution. By default, drawn from the prior.
        render_mode: "rgb_array", "ansi" or "human".

    Example:
        >>> import gymnasium as gym
        >>> env = gym.make("ssg/Surveillance-v0", game="surveillance-table-1")
        >>> observation, info = env.reset(seed=0)
        >>> env.step(5)[1:3]  # Observe.
        (-0.06, False)
        >>> env.step(0)[2]  # Attack the first target.
        True
    """

    episodes_type = AttackerEpisodes


class AttackerVectorEnv(NativeVectorEnv):
    """Many copies of `AttackerEnv`, with its spaces, reward and options, stepped as arrays."""

    episodes_type = AttackerEpisodes


class DefenderEnv(SingleEnv):
    """`ssg/SurveillanceDefender-v0`: the defender covers targets day by day, until the attack.

    Observation space:
        `Box(0, 1, (2,))`: `[1, 0]` in play and `[0, 1]` at the end. There is no clock or history, so a
        memoryless policy is a mixed strategy.

    Action space:
        `Discrete(S)`, for `S` pure strategies. `game.covers[action]` shows the targets that one covers.

    Reward:
        0 while the attacker observes, and then the defender's payoff at the attacked target on that day.

    End of episode:
        It terminates with the attack, and is never truncated. The last `info` has `looks`, the number of
        observations, and `attacked`, the target's index.

    Options:
        game: a game, a file or a preset's name. Or pass the generator's options, such as `targets`.
        attacker: a solution, or a policy for `ssg/Surveillance-v0`: anything with `predict`, or a callable on
            one observation. The default is the optimal attacker with at most 24 observations (fewer in large
            games).
        render_mode: "rgb_array", "ansi" or "human".

    Example:
        >>> import gymnasium as gym
        >>> env = gym.make("ssg/SurveillanceDefender-v0", game="surveillance-table-1", attacker=lambda _: 1)
        >>> observation, info = env.reset(seed=0)
        >>> env.step(1)[1:3]  # Cover the target that is attacked.
        (6.0, True)
    """

    episodes_type = DefenderEpisodes


class DefenderVectorEnv(NativeVectorEnv):
    """Many copies of `DefenderEnv`, with its spaces, reward and options, stepped as arrays."""

    episodes_type = DefenderEpisodes


class AttackerParallelEnv(MultiAgentEnv):
    """`ssg/Surveillance-v0` in PettingZoo, where both players are agents.

    Observation and action spaces:
        `defender_0` has those of `DefenderEnv`, and `attacker_0` those of `AttackerEnv`. `state()` is the
        attacker's observation.

    Reward:
        An observation costs the attacker `observation_cost`. An attack pays each player its payoff under the
        defender's action on that day.

    End of episode:
        It terminates for both with the attack. The last infos have `looks` and `attacked`.

    Options:
        game: a game, a file or a preset's name. Or pass the generator's options, such as `targets`.
        render_mode: "rgb_array", "ansi" or "human".

    Example:
        >>> env = AttackerParallelEnv("surveillance-table-1")
        >>> observations, infos = env.reset(seed=0)
        >>> env.step({"defender_0": 3, "attacker_0": 3})[1]
        {'defender_0': 2.0, 'attacker_0': -4.0}
    """

    episodes_type = TwoPlayerEpisodes
    episodes: TwoPlayerEpisodes

    def __init__(
        self, game: GameSource | None = None, *, render_mode: str | None = None, **options: Any
    ) -> None:
        self._open(1, game, render_mode, options)
        rules = self.episodes.rules
        self.observation_spaces = {
            DEFENDER: rules.defender_observation_space,
            ATTACKER: rules.attacker_observation_space,
        }
        self.action_spaces = {
            DEFENDER: spaces.Discrete(self.game.strategy_count),
            ATTACKER: spaces.Discrete(rules.observe_action + 1),
        }
        self._init_agents()

    def _step_agents(self, actions: ByAgent) -> tuple[ByAgent, bool]:
        joint_action = np.array([[self._action(actions, agent) for agent in self.agents]])
        rewards, ended = self.episodes.step(joint_action, self.np_random)
        return dict(zip(self.agents, rewards[0].tolist(), strict=True)), bool(ended[0])

    def _observations(self) -> ByAgent:
        rules, state = self.episodes.rules, self.episodes.state
        return {
            DEFENDER: rules.defender_observation(state)[0],
            ATTACKER: rules.attacker_observation(state)[0],
        }

    def _masks(self) -> ByAgent:
        rules, state = self.episodes.rules, self.episodes.state
        masks = {DEFENDER: rules.defender_mask(state), ATTACKER: rules.attacker_mask(state)}
        return {agent: mask[0].astype(np.int8) for agent, mask in masks.items()}
